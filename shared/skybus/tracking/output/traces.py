# cython: cdivision=True, legacy_implicit_noexcept=True
"""Thins an aircraft's positions to those that a line through them needs."""

from __future__ import annotations

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t, int64_t, uint32_t, uint64_t
from cython.cimports.libc.stdlib import abs
from cython.cimports.skybus.formats.text import put_text
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.field_sets import discard
from cython.cimports.skybus.protocols.modes.message import NO_VALUE, Ground, turn_e2
from cython.cimports.skybus.tracking.output.rendering import ObjectText, put_integrity, put_type, put_values
from cython.cimports.skybus.tracking.rules.values import View, view_at
from cython.cimports.skybus.tracking.state import times
from cython.cimports.skybus.tracking.state.aircraft import (
    ADDRESS_MASK,
    SPANS,
    Aircraft,
    Flag,
    Point,
    age_ms,
    ended_with_flight,
    fresh,
    since,
    value_of,
)

from skybus.model.tracks import PRIVATE, TracePoint

STALE = cython.declare(cython.const[cython.int], 1)
GEOMETRIC_RATE = cython.declare(cython.const[cython.int], 4)
GEOMETRIC_ALTITUDE = cython.declare(cython.const[cython.int], 8)
STALE_AFTER_MS = cython.declare(cython.const[cython.longlong], 20_000)
SPAN_BREAK_MS = cython.declare(cython.const[cython.int], 10_000)

STEADY_MS = cython.declare(cython.const[cython.longlong], 30_000)
TAXIING_MS = cython.declare(cython.const[cython.longlong], 10_000)
PARKED_MS = cython.declare(cython.const[cython.longlong], 120_000)
UNSTEERED_MS = cython.declare(cython.const[cython.longlong], 10_000)  # with no track to show a turn by
DETAILS_MS = cython.declare(cython.const[cython.longlong], 900_000)
CLOSEST_MS = cython.declare(cython.const[cython.longlong], 2_000)
UNDISPUTED_MS = cython.declare(cython.const[cython.longlong], 10_000)  # after which a first fix is believed anyway
TURN_E2 = cython.declare(cython.const[cython.int], 300)
TAXI_TURN_E2 = cython.declare(cython.const[cython.int], 1000)
CLIMB_FT = cython.declare(cython.const[cython.int], 400)
SPEED_CHANGE_KT_E1 = cython.declare(cython.const[cython.int], 100)
PARKED_E6 = cython.declare(cython.const[cython.int], 100)  # about 10 m


@cython.cfunc
def _slow_fields_hash(aircraft: cython.pointer[Aircraft]) -> uint32_t:
    mixed: uint64_t = aircraft.callsign + aircraft.position.kind
    field: cython.int
    for field in (fields.SQUAWK, fields.EMERGENCY, fields.CATEGORY):
        mixed = (mixed ^ mixed >> 29) * cython.cast(uint64_t, 0x9E3779B1) + value_of(aircraft, field)
    selected_ft: int32_t = value_of(aircraft, fields.NAV_ALTITUDE_MCP)  # Comm-B and ADS-B round it differently
    mixed = (mixed ^ mixed >> 29) * cython.cast(uint64_t, 0x9E3779B1) + (selected_ft + 50) // 100
    return mixed ^ mixed >> 32


@cython.cfunc
def _point_of(aircraft: cython.pointer[Aircraft]) -> Point:
    point = cython.declare(Point)
    now_ms: int64_t = aircraft.position.time_ms
    point.time_ms, point.lat_e6, point.lon_e6 = now_ms, aircraft.position.lat_e6, aircraft.position.lon_e6
    point.flags = 0
    point.details = _slow_fields_hash(aircraft)
    point.on_ground = (
        aircraft.position.surface or fresh(aircraft, fields.GROUND, now_ms, times.STALE_MS) == Ground.ON_GROUND
    )
    point.speed_kt_e1 = fresh(aircraft, fields.GS_E1, now_ms, times.STALE_MS)
    point.track_deg_e2 = (
        fresh(aircraft, fields.TRUE_HEADING_E2, now_ms, times.STALE_MS) if point.on_ground else NO_VALUE
    )
    if point.track_deg_e2 == NO_VALUE:
        point.track_deg_e2 = fresh(aircraft, fields.TRACK_E2, now_ms, times.STALE_MS)
    point.altitude_ft = fresh(aircraft, fields.ALT_BARO, now_ms, times.STALE_MS)
    if point.altitude_ft == NO_VALUE:
        point.altitude_ft = fresh(aircraft, fields.ALT_GEOM, now_ms, times.STALE_MS)
        point.flags |= GEOMETRIC_ALTITUDE * (point.altitude_ft != NO_VALUE)
    point.rate_fpm = fresh(aircraft, fields.BARO_RATE, now_ms, times.STALE_MS)
    geometric_fpm: int32_t = fresh(aircraft, fields.GEOM_RATE, now_ms, times.STALE_MS)
    if geometric_fpm != NO_VALUE and (
        point.rate_fpm == NO_VALUE
        or age_ms(aircraft, fields.BARO_RATE, now_ms) > age_ms(aircraft, fields.GEOM_RATE, now_ms) + CLOSEST_MS
    ):
        point.rate_fpm = geometric_fpm
        point.flags |= GEOMETRIC_RATE
    if ended_with_flight(aircraft, fields.GEOM_RATE if point.flags & GEOMETRIC_RATE else fields.BARO_RATE):
        point.rate_fpm = NO_VALUE
        point.flags &= ~GEOMETRIC_RATE
    return point


@cython.cfunc
def _crosses(aircraft: cython.pointer[Aircraft], point: cython.pointer[Point], period_ms: int64_t) -> cython.bint:
    """Periods are fixed on the clock, so two sites' backlogs keep the same positions. They differ by aircraft, so
    the points of a whole sky do not come in one second."""
    phase_ms: int64_t = (aircraft.key & ADDRESS_MASK) * cython.cast(int64_t, 7919)
    return bool((point.time_ms + phase_ms) // period_ms != (aircraft.kept.time_ms + phase_ms) // period_ms)


@cython.cfunc
def _differ(a: int32_t, b: int32_t, by: int32_t) -> cython.bint:
    return bool(a != NO_VALUE and b != NO_VALUE and abs(a - b) >= by)


@cython.cfunc
def _is_needed(aircraft: cython.pointer[Aircraft], point: cython.pointer[Point]) -> cython.bint:
    kept: cython.pointer[Point] = cython.address(aircraft.kept)
    if point.time_ms - kept.time_ms < CLOSEST_MS:
        return False
    distressed: cython.bint = aircraft.alerted_emergency or aircraft.alerted_squawk in (0x7500, 0x7600, 0x7700)
    if point.on_ground != kept.on_ground or (distressed and point.details != kept.details):
        return True
    if point.on_ground and max(abs(point.lat_e6 - kept.lat_e6), abs(point.lon_e6 - kept.lon_e6)) < PARKED_E6:
        return _crosses(aircraft, point, PARKED_MS)
    if point.track_deg_e2 == NO_VALUE or kept.track_deg_e2 == NO_VALUE:
        return _crosses(aircraft, point, UNSTEERED_MS)
    return bool(
        turn_e2(kept.track_deg_e2, point.track_deg_e2) >= (TAXI_TURN_E2 if point.on_ground else TURN_E2)
        or _differ(point.altitude_ft, kept.altitude_ft, CLIMB_FT)
        or _differ(point.speed_kt_e1, kept.speed_kt_e1, SPEED_CHANGE_KT_E1)
        or _crosses(aircraft, point, TAXIING_MS if point.on_ground else STEADY_MS)
    )


@cython.cfunc
def _details(aircraft: cython.pointer[Aircraft]) -> bytes:
    view = cython.declare(View)
    view_at(aircraft, aircraft.position.time_ms, cython.address(view))
    in_a_point: cython.int
    for in_a_point in (fields.ALT_BARO, fields.GROUND, fields.GS_E1):
        discard(view.values.present, in_a_point)
    room = cython.declare(ObjectText)
    out: cython.p_char = put_values(put_type(room.text, view.source), cython.address(view.values))
    out = put_text(put_integrity(out, aircraft.nic, aircraft.integrity, False), b"}")
    room.text[0] = ord("{")  # over the first comma
    details: bytes = room.text[: out - room.text]
    return details


@cython.cfunc
def _known(value: int32_t) -> Any:
    return None if value == NO_VALUE else value


@cython.cfunc
@cython.exceptval(-1, check=False)
def _keep(aircraft: cython.pointer[Aircraft], point: cython.pointer[Point], points: list[TracePoint]) -> cython.int:
    described: cython.bint = point.details != aircraft.kept.details or _crosses(aircraft, point, DETAILS_MS)
    points.append(
        TracePoint(
            aircraft.key & ADDRESS_MASK,
            point.time_ms,
            point.lat_e6,
            point.lon_e6,
            _known(point.altitude_ft),
            point.on_ground != 0,
            _known(point.speed_kt_e1),
            None if point.track_deg_e2 == NO_VALUE else (point.track_deg_e2 + 5) // 10 % 3600,
            point.flags | (PRIVATE if aircraft.flags & Flag.PRIVATE else 0),
            _known(point.rate_fpm),
            _details(aircraft) if described else None,
        )
    )
    aircraft.kept = point[0]
    aircraft.pending.time_ms = 0
    return 0


@cython.cfunc
@cython.exceptval(-1, check=False)
def close_trace(aircraft: cython.pointer[Aircraft], points: list[TracePoint]) -> cython.int:
    """Keeps the last position, so that the line ends where the aircraft was lost."""
    if aircraft.pending.time_ms:
        _keep(aircraft, cython.address(aircraft.pending), points)
    return 0


@cython.cfunc
def _cover(aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> cython.void:
    index: cython.int
    if not aircraft.spans[0].last_ms or since(aircraft.spans[0].last_ms, now_ms) > SPAN_BREAK_MS:
        for index in range(SPANS - 1, 0, -1):
            aircraft.spans[index] = aircraft.spans[index - 1]
        aircraft.spans[0].first_ms = now_ms
    aircraft.spans[0].last_ms = now_ms


@cython.cfunc
def is_covered(aircraft: cython.pointer[Aircraft], time_ms: int64_t) -> cython.bint:
    """Whether the aircraft's positions were coming in at that time."""
    index: cython.int
    for index in range(SPANS):
        if since(aircraft.spans[index].first_ms, time_ms) >= 0 >= since(aircraft.spans[index].last_ms, time_ms):
            return True
    return False


@cython.cfunc
@cython.exceptval(-1, check=False)
def extend_trace(aircraft: cython.pointer[Aircraft], placed: cython.bint, points: list[TracePoint]) -> cython.int:
    """Takes the aircraft's new position. One that has only just been `placed` waits until it is confirmed."""
    point: Point = _point_of(aircraft)
    pending: cython.pointer[Point] = cython.address(aircraft.pending)
    previous_ms: int64_t = max(pending.time_ms, aircraft.kept.time_ms)
    if point.time_ms <= previous_ms:
        return 0
    stale: cython.bint = point.time_ms - previous_ms > STALE_AFTER_MS
    if not aircraft.flags & Flag.SETTLED:
        if placed:  # what is pending may be the fix that this one corrects
            if stale:
                close_trace(aircraft, points)
            point.flags |= STALE * (point.time_ms - aircraft.kept.time_ms > STALE_AFTER_MS)
            aircraft.pending = point
        if point.time_ms - previous_ms < UNDISPUTED_MS or placed:
            return 0
        aircraft.flags |= Flag.SETTLED
    _cover(aircraft, point.time_ms)
    if stale or pending.flags & STALE:
        close_trace(aircraft, points)
    point.flags |= STALE * stale
    if stale or _is_needed(aircraft, cython.address(point)):
        return _keep(aircraft, cython.address(point), points)
    aircraft.pending = point
    return 0
