"""Writes frame records as Beast, AVR, Airspy text or adsb-tools JSON. The parsers' files give the layouts."""

from __future__ import annotations

import struct
from collections.abc import Mapping

import cython
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.libc.stdint import int64_t, uint8_t, uint64_t
from cython.cimports.libc.string import memcpy, strlen
from cython.cimports.skybus.formats.mode_s.beast import (
    DATE_VERSION,
    ESCAPE,
    MODE_AC,
    MODE_S_LONG,
    MODE_S_SHORT,
    POSITION,
    RECEIVER_ID,
    SKYBUS_DATE,
    STATUS,
)
from cython.cimports.skybus.formats.receptions.intake import GPS_SECOND_SHIFT, MLAT_STAMP
from cython.cimports.skybus.model.layouts import (
    CLOCK_12MHZ,
    CLOCK_GPS,
    CLOCK_MASK,
    CLOCK_NONE,
    CLOCK_OTHER,
    FRAME_MLAT,
    FrameRecord,
)

from skybus.formats.mode_s.adsb_json import CLOCK_MHZ
from skybus.model.observations import Receiver

BEAST_HZ = cython.declare(uint64_t, 12_000_000)
AIRSPY_STEP_HZ = cython.declare(uint64_t, 2_000_000)
JSON_HZ = cython.declare(uint64_t, CLOCK_MHZ * 1_000_000)
DATE_STEP_NS = cython.declare(int64_t, 10_000_000)  # a recording's resolution; finer than any receiver's buffering
MAX_RECORD_BYTES = cython.declare(cython.int, 256)  # a JSON line has at most 175, and Beast with all its extras 130
# Settings: binary, stamps, GPS time. GPS state: the stamps are UTC.
GPS_STATUS = cython.declare(cython.p_const_uchar, b"\x15\x00\x80\0\0\0\0\0\0\0\0\0\0\0")
UPPER_HEX = cython.declare(cython.p_const_char, b"0123456789ABCDEF")
LOWER_HEX = cython.declare(cython.p_const_char, b"0123456789abcdef")


@cython.cclass
class Encoder:
    """`receivers` gives the rates of clocks that are neither 12 MHz nor GPS. Its owner keeps it up to date."""

    receivers: object
    rate_of: uint64_t  # the receiver whose rate was looked up last
    rate_hz: uint64_t
    out: cython.p_uchar

    def __init__(self, receivers: Mapping[int, Receiver]) -> None:
        self.receivers = receivers

    def encode(self, records: bytes) -> bytes:
        record = cython.declare(FrameRecord)
        count: cython.size_t = len(records) // cython.sizeof(FrameRecord)
        source: cython.p_const_char = records
        room: bytes = PyBytes_FromStringAndSize(cython.NULL, count * MAX_RECORD_BYTES)
        start: cython.p_uchar = room
        self.out = start
        self.rate_hz = 0
        self._begin()
        index: cython.size_t
        for index in range(count):
            memcpy(cython.address(record), source + index * cython.sizeof(FrameRecord), cython.sizeof(FrameRecord))
            if record.length not in (2, 7, 14):
                raise ValueError(f"a frame has 2, 7 or 14 bytes, not {record.length}")
            self._write(cython.address(record))
        return room[: self.out - start]

    @cython.cfunc
    def _begin(self) -> cython.void:
        """A client may join before any call of `encode`, so what one call returns has to stand alone."""

    @cython.cfunc
    def _write(self, record: cython.pointer[FrameRecord]) -> cython.void:
        raise NotImplementedError

    @cython.cfunc
    @cython.final
    def _clock_hz(self, record: cython.pointer[FrameRecord]) -> uint64_t:
        """0 if the record has no clock, or its receiver has not been announced yet."""
        kind: cython.int = record.flags & CLOCK_MASK
        if kind != CLOCK_OTHER:
            return 0 if kind == CLOCK_NONE else BEAST_HZ if kind == CLOCK_12MHZ else 1_000_000_000
        if self.rate_hz == 0 or self.rate_of != _receiver_of(record):
            self.rate_of = _receiver_of(record)
            receiver = cython.cast(object, self.receivers).get(self.rate_of)
            self.rate_hz = receiver.clock_hz if receiver and 0 < receiver.clock_hz <= 10**12 else 0
        return self.rate_hz

    @cython.cfunc
    @cython.final
    def _ticks(self, record: cython.pointer[FrameRecord], wanted_hz: uint64_t) -> uint64_t:
        hz: uint64_t = self._clock_hz(record)
        ticks: uint64_t = record.clock
        if record.flags & CLOCK_MASK == CLOCK_GPS:
            ticks = (ticks >> GPS_SECOND_SHIFT) * hz + (ticks & (1 << GPS_SECOND_SHIFT) - 1)
        if hz in (0, wanted_hz):
            return ticks if hz else 0
        part: uint64_t = cython.cast(uint64_t, cython.cast(cython.double, ticks % hz) * wanted_hz / hz + 0.5)
        return ticks // hz * wanted_hz + part

    @cython.cfunc
    @cython.final
    @cython.inline
    @cython.exceptval(check=False)
    def _byte(self, byte: uint8_t) -> cython.void:
        self.out[0] = byte
        self.out += 1

    @cython.cfunc
    @cython.final
    @cython.inline
    @cython.exceptval(check=False)
    def _text(self, text: cython.p_const_char) -> cython.void:
        memcpy(self.out, text, strlen(text))
        self.out += strlen(text)

    @cython.cfunc
    @cython.final
    @cython.inline
    @cython.exceptval(check=False)
    def _hex(self, value: uint64_t, digits: cython.int, alphabet: cython.p_const_char) -> cython.void:
        index: cython.int
        for index in range(digits):
            self._byte(alphabet[value >> 4 * (digits - 1 - index) & 0xF])

    @cython.cfunc
    @cython.final
    @cython.exceptval(check=False)
    def _frame_hex(self, record: cython.pointer[FrameRecord]) -> cython.void:
        index: cython.int
        for index in range(record.length):
            self._hex(record.frame[index], 2, UPPER_HEX)


@cython.final
@cython.cclass
class BeastEncoder(Encoder):
    """`ids` adds readsb's receiver-id frames, and `recording` the times and places that a replay needs.

    With `keep_gps` a Radarcape's stamps stay GPS time, and a status frame each second says so. That holds for the
    whole stream, so it is only for one receiver's frames. Every other clock is given at 12 MHz.
    """

    ids: cython.bint
    recording: cython.bint
    keep_gps: cython.bint
    receiver: uint64_t
    gps_second: uint64_t
    dated_ns: int64_t

    def __init__(
        self, receivers: Mapping[int, Receiver], *, ids: bool = False, recording: bool = False, keep_gps: bool = False
    ) -> None:
        super().__init__(receivers)
        self.ids = ids
        self.recording = recording
        self.keep_gps = keep_gps

    def place(self, receiver: Receiver) -> bytes:
        """The frames that say where a receiver stands, as a Radarcape does."""
        position = struct.pack("<4xfff5x", receiver.lat or 0, receiver.lon or 0, 0)
        bodies = {RECEIVER_ID: receiver.id.to_bytes(8), POSITION: position} if self.ids else {POSITION: position}
        return b"".join([bytes([ESCAPE, kind]) + body.replace(b"\x1a", b"\x1a\x1a") for kind, body in bodies.items()])

    @cython.cfunc
    def _begin(self) -> cython.void:
        self.receiver = 0
        self.dated_ns = 0

    @cython.cfunc
    def _write(self, record: cython.pointer[FrameRecord]) -> cython.void:
        if self.recording and record.received_ns - self.dated_ns >= DATE_STEP_NS:
            self.dated_ns = record.received_ns
            self._open(SKYBUS_DATE)
            self._number(DATE_VERSION, 1)
            self._number(record.received_ns // 1000, 7)
        if self.ids and self.receiver != _receiver_of(record):
            self.receiver = _receiver_of(record)
            self._open(RECEIVER_ID)
            self._number(self.receiver, 8)
        stamp: uint64_t = record.clock
        if record.flags & FRAME_MLAT:
            stamp = MLAT_STAMP
        elif not (self.keep_gps and record.flags & CLOCK_MASK == CLOCK_GPS):
            stamp = self._ticks(record, BEAST_HZ)
        elif self.gps_second != 1 + (stamp >> GPS_SECOND_SHIFT):
            self.gps_second = 1 + (stamp >> GPS_SECOND_SHIFT)
            self._timed(STATUS, stamp, 0, GPS_STATUS, 14)
        kind: cython.int = MODE_S_LONG if record.length == 14 else MODE_S_SHORT if record.length == 7 else MODE_AC
        self._timed(kind, stamp, _signal_byte(record), record.frame, record.length)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _timed(
        self, kind: uint8_t, stamp: uint64_t, signal: uint8_t, data: cython.p_const_uchar, length: cython.int
    ) -> cython.void:
        self._open(kind)
        self._number(stamp << 8 | signal, 7)
        index: cython.int
        for index in range(length):
            self._number(data[index], 1)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _open(self, kind: uint8_t) -> cython.void:
        self._byte(ESCAPE)
        self._byte(kind)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _number(self, value: uint64_t, length: cython.int) -> cython.void:
        index: cython.int
        for index in range(length):
            byte: uint8_t = value >> 8 * (length - 1 - index) & 0xFF
            self._byte(byte)
            if byte == ESCAPE:
                self._byte(ESCAPE)


@cython.final
@cython.cclass
class AvrEncoder(Encoder):
    """`*` lines, or with `stamps` `@` lines. An MLAT result always has its stamp, which is all that marks it."""

    stamps: cython.bint

    def __init__(self, receivers: Mapping[int, Receiver], *, stamps: bool = False) -> None:
        super().__init__(receivers)
        self.stamps = stamps

    @cython.cfunc
    def _write(self, record: cython.pointer[FrameRecord]) -> cython.void:
        if self.stamps or record.flags & FRAME_MLAT:
            self._text(b"@")
            self._hex(MLAT_STAMP if record.flags & FRAME_MLAT else self._ticks(record, BEAST_HZ), 12, UPPER_HEX)
        else:
            self._text(b"*")
        self._frame_hex(record)
        self._text(b";\n")


@cython.final
@cython.cclass
class AirspyEncoder(Encoder):
    """The format has no Mode A/C, and cannot mark an MLAT result, so both are left out."""

    @cython.cfunc
    def _write(self, record: cython.pointer[FrameRecord]) -> cython.void:
        if record.length == 2 or record.flags & FRAME_MLAT:
            return
        hz: uint64_t = self._clock_hz(record)
        if hz == 0 or hz % AIRSPY_STEP_HZ or hz > 0xFF * AIRSPY_STEP_HZ:
            hz = BEAST_HZ
        self._text(b"*")
        self._frame_hex(record)
        self._text(b";")
        self._hex(self._ticks(record, hz), 8, UPPER_HEX)
        self._text(b";")
        self._hex(hz // AIRSPY_STEP_HZ, 2, UPPER_HEX)
        self._text(b";")
        self._hex(record.signal, 4, UPPER_HEX)
        self._text(b";\r\n")


@cython.final
@cython.cclass
class AdsbJsonEncoder(Encoder):
    """Packets to follow `adsb_json.header_line`. The format cannot mark an MLAT result, so those are left out."""

    @cython.cfunc
    def _write(self, record: cython.pointer[FrameRecord]) -> cython.void:
        if record.flags & FRAME_MLAT:
            return
        if record.length == 14:
            self._text(b'{"type":"Mode-S long","payload":"')
        elif record.length == 7:
            self._text(b'{"type":"Mode-S short","payload":"')
        else:
            self._text(b'{"type":"Mode-AC","payload":"')
        self._frame_hex(record)
        self._text(b'","source_id":"00000000-0000-8000-8000-')  # RFC 9562's version 8, whose bits are ours to choose
        self._hex(_receiver_of(record), 12, LOWER_HEX)
        self._text(b'","mlat_timestamp":')
        self._decimal(self._ticks(record, JSON_HZ) << 1 >> 1)
        self._text(b',"rssi":')
        self._decimal(record.signal)
        self._text(b"}\n")

    @cython.cfunc
    @cython.exceptval(check=False)
    def _decimal(self, value: uint64_t) -> cython.void:
        if value >= 10:
            self._decimal(value // 10)
        self._byte(ord("0") + value % 10)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _receiver_of(record: cython.pointer[FrameRecord]) -> uint64_t:
    receiver: uint64_t = cython.cast(uint64_t, record.receiver_high) << 32 | record.receiver_low
    return receiver


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _signal_byte(record: cython.pointer[FrameRecord]) -> uint8_t:
    """Rounded, but a signal that is known stays above zero."""
    level: uint8_t = max((record.signal + 128) // 257, record.signal != 0)
    return level
