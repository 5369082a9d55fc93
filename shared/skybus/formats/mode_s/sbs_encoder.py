# cython: cdivision=True
# mypy: warn-return-any=False
"""Writes frames and reports as SBS lines; sbs.py has the layout. A line holds what its own frame says.

Transmission types: 1 identification, 2 surface position, 3 airborne position, 4 velocity, 5 altitude reply,
6 identity reply, 7 air-air reply, 8 all-call reply.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import cython
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.libc.stdint import int32_t, int64_t, uint32_t
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.formats.text import put_bytes, put_hex, put_number, put_text
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.field_sets import discard, has
from cython.cimports.skybus.model.layouts import FRAME_MLAT, NON_ICAO, FrameRecord
from cython.cimports.skybus.protocols.modes.cpr import Place
from cython.cimports.skybus.protocols.modes.message import NO_VALUE, Ground, Message, clear, put, rounded, value_or
from cython.cimports.skybus.protocols.modes.stream import Decoded, StreamDecoder

from skybus.formats.receptions.merging import Copies
from skybus.model.kinds import DATALINK_ORIGINS
from skybus.model.observations import Report, Source

MAX_LINE_BYTES = cython.declare(cython.const[cython.int], 256)  # with every number at its longest it has under 200
LATEST_MS = cython.declare(cython.const[cython.longlong], 8_000_000_000_000)

_NOT_A_WORD = re.compile(r"[^A-Za-z0-9 -]")
_SQUAWK = re.compile(r"[0-7]{4}")


@cython.final
@cython.cclass
class SbsEncoder:
    """`lat` and `lon` place the receivers, for surface positions. `mlat` admits reports from multilateration."""

    decoder: StreamDecoder
    copies: Any
    mlat: cython.bint
    date: bytes
    date_s: int64_t

    def __init__(self, lat: float | None, lon: float | None, *, mlat: bool) -> None:
        self.decoder, self.copies, self.mlat, self.date_s = StreamDecoder(lat, lon), Copies(), mlat, -1

    def encode(self, records: bytes) -> bytes:
        count: cython.size_t = len(records) // cython.sizeof(FrameRecord)
        frames = cython.cast(cython.pointer[FrameRecord], cython.cast(cython.p_char, records))
        room: bytes = PyBytes_FromStringAndSize(cython.NULL, count * MAX_LINE_BYTES)
        start: cython.p_char = room
        out: cython.p_char = start
        decoded = cython.declare(Decoded)
        message: cython.pointer[Message] = cython.address(decoded.message)
        at: cython.size_t
        for at in range(count):
            record: cython.pointer[FrameRecord] = frames + at
            transmission: cython.int = _type_of_frame(record.frame)
            if self.decoder.take(record, cython.address(decoded)) and transmission:
                time_ms: int64_t = record.received_ns // 1_000_000
                out = self._put_head(out, record.flags & FRAME_MLAT, transmission, decoded.address, time_ms)
                if has(message.present, fields.CALLSIGN):
                    memcpy(out, cython.address(message.callsign), 8)
                    out += 8
                if value_or(message, fields.GROUND, Ground.AIRBORNE) == Ground.ON_GROUND:
                    discard(message.present, fields.ALT_BARO)
                out = _put_values(out, transmission, cython.address(decoded))
        return room[: out - start]

    def encode_reports(self, reports: Iterable[Report], now_ns: int, shift_ns: int) -> list[bytes]:
        """A datalink position can be minutes old, and a client takes every line for the present, so those stay out."""
        lines = []
        room = bytearray(MAX_LINE_BYTES)
        start: cython.p_char = room
        decoded = cython.declare(Decoded)
        for report in reports:
            mlat: cython.bint = report.source is Source.MLAT
            if report.origin in DATALINK_ORIGINS or (mlat and not self.mlat):
                continue
            # A callsign from the air must not open a field, a line or a spreadsheet's formula.
            callsign = _NOT_A_WORD.sub("", report.callsign or "").lstrip(" -")[:8].encode()
            _read_report(report, cython.address(decoded))
            transmission: cython.int = _type_of_report(cython.address(decoded), bool(callsign))
            time_ms = max(0, min((report.time_ns + shift_ns) // 1_000_000, LATEST_MS))
            head_end: cython.p_char = self._put_head(start, mlat, transmission, decoded.address, time_ms)
            end: cython.p_char = _put_values(put_bytes(head_end, callsign), transmission, cython.address(decoded))
            key = hash((report.address, head_end[: end - head_end])) & 0xFFFFFFFFFFFFFFFF
            if not self.copies.is_copy(key, report.receiver & 0xFFFFFFFF, now_ns // 1_000_000 & 0xFFFFFFFF):
                lines.append(start[: end - start])
        return lines

    @cython.cfunc
    def _put_head(
        self, out: cython.p_char, mlat: cython.bint, transmission: cython.int, address: uint32_t, time_ms: int64_t
    ) -> cython.p_char:
        time_ms = max(0, min(time_ms, LATEST_MS))
        if time_ms // 1000 != self.date_s:
            self.date_s = time_ms // 1000
            self.date = f",{datetime.fromtimestamp(self.date_s, UTC):%Y/%m/%d,%H:%M:%S}".encode()
        out = put_number(put_text(out, b"MLAT,") if mlat else put_text(out, b"MSG,"), transmission, 0)
        out = put_text(out, b",1,1,~") if address & NON_ICAO else put_text(out, b",1,1,")
        generated: cython.p_char = put_text(put_hex(out, address, 6, b"0123456789ABCDEF"), b",1")
        point: cython.p_char = put_bytes(generated, self.date)
        logged: cython.p_char = put_number(point, 1000 + time_ms % 1000, 0)
        point[0] = ord(".")  # over the 1 that kept the zeros
        memcpy(logged, generated, logged - generated)
        return put_text(logged + (logged - generated), b",")


@cython.cfunc
@cython.exceptval(check=False)
def _type_of_frame(frame: cython.p_const_uchar) -> cython.int:
    """0 for a frame that gives no line."""
    df: cython.int = frame[0] >> 3
    if df not in (17, 18):
        return 5 if df in (4, 20) else 6 if df in (5, 21) else 7 if df in (0, 16) else 8 if df == 11 else 0
    type_code: cython.int = 0 if frame[0] == 0x93 else frame[4] >> 3  # coarse TIS-B has none
    if type_code in (19, 28):
        return 4 if type_code == 19 else 6
    return 1 if 1 <= type_code <= 4 else 2 if 5 <= type_code <= 8 else 3 if type_code <= 22 else 0


@cython.cfunc
@cython.exceptval(check=False)
def _type_of_report(decoded: cython.pointer[Decoded], named: cython.bint) -> cython.int:
    message: cython.pointer[Message] = cython.address(decoded.message)
    if decoded.placed:
        return 2 if value_or(message, fields.GROUND, Ground.AIRBORNE) == Ground.ON_GROUND else 3
    if has(message.present, fields.GS_E1):
        return 4
    if has(message.present, fields.SQUAWK):
        return 6
    return 5 if has(message.present, fields.ALT_BARO) else 1 if named else 8


@cython.cfunc
def _read_report(report: Report, decoded: cython.pointer[Decoded]) -> cython.void:
    message: cython.pointer[Message] = cython.address(decoded.message)
    clear(message)
    for field, value, scale in (
        (fields.ALT_BARO, report.alt_baro_ft, 1),
        (fields.ALT_GEOM, report.alt_geom_ft, 1),
        (fields.GS_E1, report.speed_kt, 10),
        (fields.TRACK_E2, report.track_deg, 100),
        (fields.BARO_RATE, report.baro_rate_fpm, 1),
        (fields.GEOM_RATE, report.geom_rate_fpm, 1),
        (fields.ALERT, report.alert, 1),
        (fields.SPI, report.spi, 1),
        (fields.GROUND, report.on_ground, 1),
    ):
        if value is not None and abs(value * scale) < -NO_VALUE:
            put(message, field, rounded(value * scale))
    if report.squawk and _SQUAWK.fullmatch(report.squawk):
        put(message, fields.SQUAWK, int(report.squawk, 16))
    lat, lon = report.lat, report.lon
    decoded.address = report.address & 0x1FFFFFF
    decoded.placed = lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 180
    if decoded.placed:
        decoded.place = Place(lat, lon)


@cython.cfunc
@cython.exceptval(check=False)
def _put_field(out: cython.p_char, value: int32_t) -> cython.p_char:
    out = put_text(out, b",")
    return out if value == NO_VALUE else put_number(out, value, 0)


@cython.cfunc
@cython.exceptval(check=False)
def _put_flag(
    out: cython.p_char, message: cython.pointer[Message], field: cython.int, on: cython.bint
) -> cython.p_char:
    return _put_field(out, NO_VALUE if not has(message.present, field) else -1 if on else 0)


@cython.cfunc
@cython.exceptval(check=False)
def _put_values(out: cython.p_char, transmission: cython.int, decoded: cython.pointer[Decoded]) -> cython.p_char:
    """All that follows the callsign."""
    message: cython.pointer[Message] = cython.address(decoded.message)
    out = _put_field(out, value_or(message, fields.ALT_BARO, value_or(message, fields.ALT_GEOM, NO_VALUE)))
    if has(message.present, fields.ALT_GEOM) and not has(message.present, fields.ALT_BARO):
        out = put_text(out, b"H")
    gs_e1: int32_t = value_or(message, fields.GS_E1, NO_VALUE)
    out = _put_field(out, NO_VALUE if gs_e1 == NO_VALUE else (gs_e1 + 5) // 10)
    heading_e2: int32_t = value_or(message, fields.TRUE_HEADING_E2, value_or(message, fields.MAG_HEADING_E2, NO_VALUE))
    track_e2: int32_t = value_or(message, fields.TRACK_E2, heading_e2 if transmission == 2 else NO_VALUE)
    out = put_text(_put_field(out, NO_VALUE if track_e2 == NO_VALUE else (track_e2 + 36050) // 100 % 360), b",")
    if decoded.placed:
        out = put_number(out, rounded(decoded.place.lat * 1e6), 6)
        out = put_number(put_text(out, b","), rounded(decoded.place.lon * 1e6), 6)
    else:
        out = put_text(out, b",")
    out = _put_field(out, value_or(message, fields.BARO_RATE, value_or(message, fields.GEOM_RATE, NO_VALUE)))
    out = put_text(out, b",")
    squawk: int32_t = value_or(message, fields.SQUAWK, NO_VALUE)
    if squawk != NO_VALUE:
        out = put_hex(out, squawk, 4, b"0123456789ABCDEF")
    out = _put_flag(out, message, fields.ALERT, value_or(message, fields.ALERT, 0))
    out = _put_flag(out, message, fields.SQUAWK, squawk in (0x7500, 0x7600, 0x7700))
    out = _put_flag(out, message, fields.SPI, value_or(message, fields.SPI, 0))
    out = _put_flag(out, message, fields.GROUND, value_or(message, fields.GROUND, Ground.AIRBORNE) == Ground.ON_GROUND)
    return put_text(out, b"\r\n")
