# cython: cdivision=True, legacy_implicit_noexcept=True
"""A tracker's aircraft as JSON: the Picture of those that are listed, and the event of those that have changed."""

from __future__ import annotations

from collections.abc import Sequence

import cython
import msgspec
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.cpython.memoryview import PyMemoryView_GET_BUFFER
from cython.cimports.libc.stdint import int32_t, int64_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.skybus.model import layouts
from cython.cimports.skybus.model.layouts import PictureRow
from cython.cimports.skybus.protocols.modes import message as m
from cython.cimports.skybus.protocols.modes.message import Message, flag
from cython.cimports.skybus.tracking import state as s
from cython.cimports.skybus.tracking.fields import View, view_at
from cython.cimports.skybus.tracking.hearing import is_listening
from cython.cimports.skybus.tracking.rendering import (
    MAX_OBJECT_BYTES,
    put_hex_member,
    put_names,
    put_place,
    put_rssi,
    put_type,
    put_values,
)
from cython.cimports.skybus.tracking.state import Aircraft, held_by_datalink
from cython.cimports.skybus.tracking.text import Letter, put_bytes, put_number, put_text
from cython.cimports.skybus.tracking.tracker import Tracker

from skybus.model.events.aircraft import AIRCRAFT_VERSION
from skybus.model.observations import Origin
from skybus.model.tracks import Picture
from skybus.protocols.modes.acas import describe_advisory
from skybus.tracking.stations import MAX_LABEL_LENGTH

ADVISORY_SHOWN_MS = cython.declare(cython.const[cython.longlong], 15_000)
# JSON may take six bytes for a character of a name.
MAX_BODY_BYTES = cython.declare(cython.int, MAX_OBJECT_BYTES + s.LISTENERS * (6 * MAX_LABEL_LENGTH + 3))
ROW_BYTES = cython.declare(cython.Py_ssize_t, cython.sizeof(PictureRow))
ADSC_ORIGIN = cython.declare(cython.int, Origin.ADSC)
ACARS_ORIGIN = cython.declare(cython.int, Origin.ACARS)

_bodies = bytearray()  # kept between pictures, so that its pages stay mapped
_encode = msgspec.msgpack.Encoder().encode


@cython.cfunc
def _is_listed(aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> cython.bint:
    """As in readsb, a lone frame is not enough: a receiver's error correction can make one out of noise."""
    believed: cython.bint = aircraft.messages > 1 or aircraft.flags & s.REPORTED != 0 or aircraft.position.time_ms != 0
    current: cython.bint = now_ms - aircraft.seen_ms <= s.EXPIRY_MS or held_by_datalink(aircraft, now_ms)
    return bool(aircraft.key <= s.ADDRESS_MASK and believed and current)


@cython.cfunc
def _value(values: cython.pointer[Message], field: cython.int, otherwise: int32_t) -> int32_t:
    value: int32_t = values.value[field] if values.present & flag(field) else otherwise
    return value


@cython.cfunc
def _fill_row(
    row: cython.pointer[PictureRow], aircraft: cython.pointer[Aircraft], view: cython.pointer[View], now_ms: int64_t
) -> cython.void:
    values: cython.pointer[Message] = cython.address(view.values)
    memset(row, 0, cython.sizeof(PictureRow))
    row.address, row.messages, row.seen_ms, row.source = aircraft.key, aircraft.messages, aircraft.seen_ms, view.source
    row.origin = aircraft.origin
    if row.origin < ADSC_ORIGIN and now_ms - aircraft.position.time_ms > s.EXPIRY_MS and view.has_position:
        row.origin = ADSC_ORIGIN if aircraft.datalink_rank == m.ADSC else ACARS_ORIGIN
    if aircraft.position.time_ms:
        row.flags = layouts.ROW_POSITION if view.has_position else layouts.ROW_LAST_POSITION
        row.position_ms = aircraft.position.time_ms
        row.lat_e6, row.lon_e6 = aircraft.position.lat_e6, aircraft.position.lon_e6
    row.altitude_ft = _value(values, m.ALT_BARO, _value(values, m.ALT_GEOM, 0))
    row.speed_kt_e1 = _value(values, m.GS_E1, 0)
    row.track_deg_e2 = _value(
        values, m.TRACK_E2, _value(values, m.TRUE_HEADING_E2, 100 * _value(values, m.CALC_TRACK, 0))
    )
    row.vertical_rate_fpm = max(-32767, min(_value(values, m.BARO_RATE, _value(values, m.GEOM_RATE, 0)), 32767))
    row.squawk = _value(values, m.SQUAWK, 0xFFFF)
    row.category = _value(values, m.CATEGORY, 0)
    if values.present & flag(m.CALLSIGN):
        memcpy(row.callsign, cython.address(values.callsign), 8)
    if values.present & (flag(m.ALT_BARO) | flag(m.ALT_GEOM)):
        row.flags |= layouts.ROW_ALTITUDE
    if _value(values, m.GROUND, m.AIRBORNE) == m.ON_GROUND:
        row.flags |= layouts.ROW_GROUND
    if values.present & flag(m.GS_E1):
        row.flags |= layouts.ROW_SPEED
    if values.present & (flag(m.TRACK_E2) | flag(m.TRUE_HEADING_E2) | flag(m.CALC_TRACK)):
        row.flags |= layouts.ROW_TRACK
    if row.squawk in (0x7500, 0x7600, 0x7700) or _value(values, m.EMERGENCY, 0):
        row.flags |= layouts.ROW_EMERGENCY
    if aircraft.flags & s.CHANGED:
        row.flags |= layouts.ROW_CHANGED


@cython.cfunc
def _put_receivers(
    out: cython.p_char, aircraft: cython.pointer[Aircraft], labels: list[bytes], row: cython.pointer[PictureRow]
) -> cython.p_char:
    out = put_text(out, b',"receivers":[')
    slot: cython.int
    for slot in range(s.LISTENERS):
        if aircraft.listeners[slot] and is_listening(aircraft, slot):
            label: bytes = labels[aircraft.listeners[slot]]
            if label:
                out = put_text(put_bytes(out, label), b",")
                row.receiver_count += 1
    return put_text(out - (row.receiver_count > 0), b"]")


@cython.cfunc
def _put_body(
    out: cython.p_char,
    aircraft: cython.pointer[Aircraft],
    view: cython.pointer[View],
    row: cython.pointer[PictureRow],
    labels: list[bytes],
    rare: bytes,
) -> cython.p_char:
    out = put_type(put_hex_member(put_text(out, b"{"), aircraft.key), view.source)
    out = put_bytes(put_values(out, cython.address(view.values), view.values.present), rare)
    rank: cython.int = aircraft.position.rank if view.has_position else m.MODE_S
    out = put_names(put_text(out, b',"mlat":'), view.mlat, rank == m.MLAT)
    out = put_names(put_text(out, b',"tisb":'), view.tisb, rank in (m.TISB_ICAO, m.TISB_OTHER, m.TISB_TRACKFILE))
    out = put_rssi(put_number(put_text(out, b',"messages":'), aircraft.messages, 0), aircraft.power)
    out = _put_receivers(out, aircraft, labels, row)
    if aircraft.position.time_ms:
        out = put_text(out, b",") if view.has_position else put_text(out, b',"lastPosition":{')
        out = put_place(out, row.lat_e6, row.lon_e6, aircraft.nic, aircraft.rc_m)
    return out


@cython.cfunc
def _rare_members(tracker: Tracker, aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> bytes:
    members: bytes = tracker.notes.members(aircraft.key, now_ms) if aircraft.flags & s.NOTED else b""
    if aircraft.advisory and now_ms - aircraft.advisory_ms <= ADVISORY_SHOWN_MS:
        members += b',"acas_ra":' + msgspec.json.encode(describe_advisory(aircraft.advisory, aircraft.advisory_ms))
    return members


def draw(tracker: Tracker, now_ns: int, *, aside: cython.bint = False) -> bytes:
    """The Picture in msgpack. Its aircraft then count as unchanged, unless it is drawn `aside`."""
    now_ms: int64_t = now_ns // 1_000_000
    rows = bytearray(tracker.table.count * cython.sizeof(PictureRow))
    first = cython.cast(cython.pointer[PictureRow], cython.cast(cython.p_char, rows))
    row: cython.pointer[PictureRow] = first
    bodies: bytearray = _bodies
    used: cython.Py_ssize_t = 0
    view = cython.declare(View)
    place: cython.int
    for place in range(tracker.table.count):
        aircraft: cython.pointer[Aircraft] = tracker.table.aircraft + place
        if not _is_listed(aircraft, now_ms):
            continue
        rare: bytes = _rare_members(tracker, aircraft, now_ms)
        if used + MAX_BODY_BYTES + len(rare) > len(bodies):
            bodies += bytes(used + MAX_BODY_BYTES + len(rare))
        view_at(aircraft, now_ms, cython.address(view))
        _fill_row(row, aircraft, cython.address(view), now_ms)
        receiver: uint64_t = tracker.stations.all[
            aircraft.position.station if view.has_position else aircraft.last_station
        ].id
        row.receiver_low, row.receiver_high = receiver, receiver >> 32
        start: cython.p_char = cython.cast(cython.p_char, bodies) + used
        end: cython.p_char = _put_body(start, aircraft, cython.address(view), row, tracker.stations.labels, rare)
        row.body_offset, row.body_length = used, end - start
        used += end - start
        if not aside:
            aircraft.flags &= ~s.CHANGED
        row += 1
    listed = memoryview(rows)[: (row - first) * cython.sizeof(PictureRow)]
    return _encode(Picture(now_ns=now_ns, messages=tracker.messages, rows=listed, bodies=memoryview(bodies)[:used]))


@cython.cfunc
def _put_ages(out: cython.p_char, row: cython.pointer[PictureRow], now_ms: int64_t) -> cython.p_char:
    if row.flags & (layouts.ROW_POSITION | layouts.ROW_LAST_POSITION):
        out = put_number(put_text(out, b',"seen_pos":'), max(0, now_ms - row.position_ms), 3)
        if row.flags & layouts.ROW_LAST_POSITION:
            out = put_text(out, b"}")
    out = put_number(put_text(out, b',"seen":'), (max(0, now_ms - row.seen_ms) + 50) // 100, 1)
    return put_text(out, b"},")


def event_of(pictures: Sequence[Picture], messages: int) -> bytes | None:
    """An AircraftEvent with the changed aircraft of pictures that `draw` made, or None if there are none."""
    now_ms: int64_t = max([picture.now_ns for picture in pictures]) // 1_000_000
    head = f'{{"version":{AIRCRAFT_VERSION},"now":{now_ms / 1000.0:.3f},"messages":{messages},"aircraft":['.encode()
    ages = cython.declare(Letter[72])  # two numbers of any size, with their keys
    size: cython.Py_ssize_t = 0
    at: cython.Py_ssize_t
    for picture in pictures:
        rows = cython.cast(cython.pointer[PictureRow], PyMemoryView_GET_BUFFER(picture.rows).buf)
        for at in range(len(picture.rows) // ROW_BYTES):
            if rows[at].flags & layouts.ROW_CHANGED:
                size += rows[at].body_length + (_put_ages(ages, rows + at, now_ms) - ages)
    if not size:
        return None
    event: bytes = PyBytes_FromStringAndSize(cython.NULL, len(head) + size + 1)
    out: cython.p_char = put_bytes(event, head)
    for picture in pictures:
        rows = cython.cast(cython.pointer[PictureRow], PyMemoryView_GET_BUFFER(picture.rows).buf)
        bodies = cython.cast(cython.p_char, PyMemoryView_GET_BUFFER(picture.bodies).buf)
        for at in range(len(picture.rows) // ROW_BYTES):
            if rows[at].flags & layouts.ROW_CHANGED:
                memcpy(out, bodies + rows[at].body_offset, rows[at].body_length)
                out = _put_ages(out + rows[at].body_length, rows + at, now_ms)
    put_text(out - 1, b"]}")
    return event
