# cython: cdivision=True, legacy_implicit_noexcept=True
"""A tracker's aircraft as JSON: the Picture of those that are listed, and the event of those that have changed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cython
import msgspec
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.cpython.memoryview import PyMemoryView_GET_BUFFER
from cython.cimports.libc.stdint import int32_t, int64_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.skybus.formats.picture_text import MAX_ENDING_BYTES, put_ending
from cython.cimports.skybus.formats.text import put_bytes, put_number, put_text
from cython.cimports.skybus.model import fields, layouts
from cython.cimports.skybus.model.field_sets import has
from cython.cimports.skybus.model.kinds import KINDS, Kind, is_datalink_origin
from cython.cimports.skybus.model.layouts import PictureRow
from cython.cimports.skybus.protocols.modes.message import NO_VALUE, Ground, Message, value_or
from cython.cimports.skybus.tracking.output.rendering import (
    MAX_OBJECT_BYTES,
    put_hex_member,
    put_integrity,
    put_names,
    put_place,
    put_rssi,
    put_type,
    put_values,
)
from cython.cimports.skybus.tracking.rules.receptions import is_receiving
from cython.cimports.skybus.tracking.rules.values import View, view_at
from cython.cimports.skybus.tracking.state import times
from cython.cimports.skybus.tracking.state.aircraft import RECEIVERS, Aircraft, Flag, held_by_datalink, is_live
from cython.cimports.skybus.tracking.state.receivers import Receivers
from cython.cimports.skybus.tracking.tracker import Tracker

from skybus.model.events.aircraft import AIRCRAFT_VERSION
from skybus.model.observations import Origin
from skybus.model.tracks import Picture
from skybus.protocols.modes.acas import describe_advisory
from skybus.tracking.rules.routes import Fix
from skybus.tracking.state.receivers import MAX_LABEL_LENGTH

ADVISORY_SHOWN_MS = cython.declare(cython.const[cython.longlong], 15_000)
# JSON may take six bytes for a character of a name.
MAX_BODY_BYTES = cython.declare(cython.int, MAX_OBJECT_BYTES + RECEIVERS * (6 * MAX_LABEL_LENGTH + 3))
ROW_BYTES = cython.declare(cython.Py_ssize_t, cython.sizeof(PictureRow))
ADSC_ORIGIN = cython.declare(cython.int, Origin.ADSC)
ACARS_ORIGIN = cython.declare(cython.int, Origin.ACARS)

_bodies = bytearray()  # kept between pictures, so that its pages stay mapped
_encode = msgspec.msgpack.Encoder().encode


@cython.cfunc
def _is_listed(aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> cython.bint:
    """As in readsb, a lone frame is not enough: a receiver's error correction can make one out of noise."""
    believed: cython.bint = (
        aircraft.messages > 1 or aircraft.flags & Flag.REPORTED != 0 or aircraft.position.time_ms != 0
    )
    current: cython.bint = now_ms - aircraft.seen_ms <= times.EXPIRY_MS or held_by_datalink(aircraft, now_ms)
    return bool(is_live(aircraft) and believed and current)


@cython.cfunc
def _fill_row(
    row: cython.pointer[PictureRow], aircraft: cython.pointer[Aircraft], view: cython.pointer[View], now_ms: int64_t
) -> cython.void:
    values: cython.pointer[Message] = cython.address(view.values)
    memset(row, 0, cython.sizeof(PictureRow))
    row.address, row.messages, row.seen_ms, row.source = aircraft.key, aircraft.messages, aircraft.seen_ms, view.source
    row.origin = aircraft.origin
    if (
        not is_datalink_origin(row.origin)
        and now_ms - aircraft.position.time_ms > times.EXPIRY_MS
        and view.has_position
    ):
        row.origin = ADSC_ORIGIN if aircraft.datalink_kind == Kind.ADSC else ACARS_ORIGIN
    if aircraft.position.time_ms:
        row.flags = layouts.ROW_POSITION if view.has_position else layouts.ROW_LAST_POSITION
        row.position_ms = aircraft.position.time_ms
        row.lat_e6, row.lon_e6 = aircraft.position.lat_e6, aircraft.position.lon_e6
    row.altitude_ft = value_or(
        values, fields.ALT_BARO, value_or(values, fields.ALT_MSL, value_or(values, fields.ALT_GEOM, 0))
    )
    row.speed_kt_e1 = value_or(values, fields.GS_E1, 0)
    track_e2: int32_t = value_or(values, fields.TRACK_E2, value_or(values, fields.TRUE_HEADING_E2, NO_VALUE))
    if track_e2 == NO_VALUE and has(values.present, fields.CALC_TRACK):
        track_e2 = 100 * values.value[fields.CALC_TRACK]
    if track_e2 != NO_VALUE:
        row.track_deg_e2 = track_e2
        row.flags |= layouts.ROW_TRACK
    row.vertical_rate_fpm = max(
        -32767, min(value_or(values, fields.BARO_RATE, value_or(values, fields.GEOM_RATE, 0)), 32767)
    )
    row.squawk = value_or(values, fields.SQUAWK, 0xFFFF)
    row.category = value_or(values, fields.CATEGORY, 0)
    if has(values.present, fields.CALLSIGN):
        memcpy(row.callsign, cython.address(values.callsign), 8)
    if (
        has(values.present, fields.ALT_BARO)
        or has(values.present, fields.ALT_MSL)
        or has(values.present, fields.ALT_GEOM)
    ):
        row.flags |= layouts.ROW_ALTITUDE
        row.more_flags |= layouts.ROW_NOT_BAROMETRIC * (not has(values.present, fields.ALT_BARO))
    if has(values.present, fields.BARO_RATE) or has(values.present, fields.GEOM_RATE):
        row.more_flags |= layouts.ROW_RATE
    if value_or(values, fields.GROUND, Ground.AIRBORNE) == Ground.ON_GROUND:
        row.flags |= layouts.ROW_GROUND
    if has(values.present, fields.GS_E1):
        row.flags |= layouts.ROW_SPEED
    if row.squawk in (0x7500, 0x7600, 0x7700) or value_or(values, fields.EMERGENCY, 0):
        row.flags |= layouts.ROW_EMERGENCY
    if aircraft.flags & Flag.CHANGED:
        row.flags |= layouts.ROW_CHANGED


@cython.cfunc
def _put_receivers(
    out: cython.p_char,
    aircraft: cython.pointer[Aircraft],
    receivers: Receivers,
    row: cython.pointer[PictureRow],
    ids: cython.pointer[uint64_t],
) -> cython.p_char:
    out = put_text(out, b',"receivers":[')
    slot: cython.int
    for slot in range(RECEIVERS):
        if aircraft.receivers[slot] and is_receiving(aircraft, slot):
            label: bytes = receivers.labels[aircraft.receivers[slot]]
            if label:
                out = put_text(put_bytes(out, label), b",")
                ids[row.receiver_count] = receivers.all[aircraft.receivers[slot]].id
                row.receiver_count += 1
    return put_text(out - (row.receiver_count > 0), b"]")


@cython.cfunc
def _put_members(out: cython.p_char, aircraft: cython.pointer[Aircraft], view: cython.pointer[View]) -> cython.p_char:
    out = put_type(put_hex_member(put_text(out, b"{"), aircraft.key), view.source)
    out = put_values(out, cython.address(view.values))
    out = put_names(put_text(out, b',"mlat":'), view.mlat, view.has_position and KINDS[aircraft.position.kind].mlat)
    out = put_names(put_text(out, b',"tisb":'), view.tisb, view.has_position and KINDS[aircraft.position.kind].tisb)
    return put_rssi(put_number(put_text(out, b',"messages":'), aircraft.messages, 0), aircraft.power)


@cython.cfunc
def _put_position(out: cython.p_char, aircraft: cython.pointer[Aircraft], current: cython.bint) -> cython.p_char:
    if not aircraft.position.time_ms:
        return out
    out = put_text(out, b",") if current else put_text(out, b',"lastPosition":{')
    out = put_place(out, aircraft.position.lat_e6, aircraft.position.lon_e6)
    return put_integrity(out, aircraft.nic, aircraft.integrity, not current)  # LastPosition's schema has both


@cython.cfunc
def _rare_members(tracker: Tracker, aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> bytes:
    members: bytes = tracker.extras.members(aircraft.key, now_ms) if aircraft.flags & Flag.HAS_EXTRAS else b""
    if aircraft.advisory and now_ms - aircraft.advisory_ms <= ADVISORY_SHOWN_MS:
        members += b',"acas_ra":' + msgspec.json.encode(describe_advisory(aircraft.advisory, aircraft.advisory_ms))
    return members


@cython.cfunc
def _fix_of(row: cython.pointer[PictureRow]) -> Any:
    if not row.flags & layouts.ROW_POSITION:
        return None
    return Fix(
        (row.lat_e6 / 1e6, row.lon_e6 / 1e6),
        row.flags & layouts.ROW_GROUND != 0,
        row.altitude_ft if row.flags & layouts.ROW_ALTITUDE else None,
        row.track_deg_e2 / 100.0 if row.flags & layouts.ROW_TRACK else None,
        row.vertical_rate_fpm,
    )


@cython.cfunc
def _profile_of(
    tracker: Tracker, profiles: dict[int, Any], address: Any, row: cython.pointer[PictureRow], now_ms: int64_t
) -> Any:
    profile = profiles.get(address)
    if profile is None:
        profile = profiles[address] = tracker.profiles.make(address)
    callsign = cython.declare(uint64_t)
    memcpy(cython.address(callsign), row.callsign, 8)
    if now_ms >= cython.cast(int64_t, profile.review_ms) or (
        callsign and callsign != cython.cast(uint64_t, profile.callsign)
    ):
        tracker.profiles.review(address, profile, callsign, _fix_of(row), now_ms)
    return profile


def draw(tracker: Tracker, now_ns: int, *, aside: cython.bint = False) -> bytes:
    """The Picture in msgpack. Its aircraft then count as unchanged, unless it is drawn `aside`."""
    now_ms: int64_t = now_ns // 1_000_000
    rows = bytearray(tracker.table.count * cython.sizeof(PictureRow))
    first = cython.cast(cython.pointer[PictureRow], cython.cast(cython.p_char, rows))
    row: cython.pointer[PictureRow] = first
    heard_by: bytes = PyBytes_FromStringAndSize(cython.NULL, 8 * RECEIVERS * tracker.table.count)
    ids = cython.cast(cython.pointer[uint64_t], cython.cast(cython.p_char, heard_by))
    id_count: cython.Py_ssize_t = 0
    airframes = {}
    profiles: dict[int, Any] = tracker.profiles.current()
    bodies: bytearray = _bodies
    used: cython.Py_ssize_t = 0
    view = cython.declare(View)
    place: cython.int
    for place in range(tracker.table.count):
        aircraft: cython.pointer[Aircraft] = tracker.table.aircraft + place
        if not _is_listed(aircraft, now_ms):
            continue
        view_at(aircraft, now_ms, cython.address(view))
        _fill_row(row, aircraft, cython.address(view), now_ms)
        address: Any = aircraft.key
        profile = _profile_of(tracker, profiles, address, row, now_ms)
        named: bytes = profile.members
        rare: bytes = _rare_members(tracker, aircraft, now_ms)
        if used + MAX_BODY_BYTES + len(named) + len(rare) > len(bodies):
            bodies += bytes(used + MAX_BODY_BYTES + len(named) + len(rare))
        receiver: uint64_t = tracker.receivers.all[
            aircraft.position.receiver if view.has_position else aircraft.last_receiver
        ].id
        row.receiver_low, row.receiver_high = receiver, receiver >> 32
        start: cython.p_char = cython.cast(cython.p_char, bodies) + used
        end: cython.p_char = put_bytes(put_bytes(_put_members(start, aircraft, cython.address(view)), named), rare)
        end = _put_position(
            _put_receivers(end, aircraft, tracker.receivers, row, ids + id_count), aircraft, view.has_position
        )
        id_count += row.receiver_count
        if (airframe := profile.airframe) is not None:
            airframes[address] = airframe
        row.body_offset, row.body_length = used, end - start
        used += end - start
        if not aside:
            aircraft.flags &= ~Flag.CHANGED
        row += 1
    listed = memoryview(rows)[: (row - first) * cython.sizeof(PictureRow)]
    picture = Picture(now_ns=now_ns, messages=tracker.messages, rows=listed, bodies=memoryview(bodies)[:used])
    picture.heard_by, picture.airframes = heard_by[: 8 * id_count], airframes
    return _encode(picture)


def event_of(pictures: Sequence[Picture], messages: int) -> bytes | None:
    """An AircraftEvent with the changed aircraft of pictures that `draw` made, or None if there are none."""
    now_ms: int64_t = max([picture.now_ns for picture in pictures]) // 1_000_000
    head = f'{{"version":{AIRCRAFT_VERSION},"now":{now_ms / 1000.0:.3f},"messages":{messages},"aircraft":['.encode()
    scratch = bytearray(MAX_ENDING_BYTES)
    ending: cython.p_char = scratch
    size: cython.Py_ssize_t = 0
    at: cython.Py_ssize_t
    for picture in pictures:
        rows = cython.cast(cython.pointer[PictureRow], PyMemoryView_GET_BUFFER(picture.rows).buf)
        for at in range(len(picture.rows) // ROW_BYTES):
            if rows[at].flags & layouts.ROW_CHANGED:
                size += rows[at].body_length + (put_ending(ending, rows + at, now_ms) - ending) + 1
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
                out = put_text(put_ending(out + rows[at].body_length, rows + at, now_ms), b",")
    put_text(out - 1, b"]}")
    return event
