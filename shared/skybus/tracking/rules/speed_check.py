# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""The way from one fix to the next, and whether an aircraft can have made it."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import M_PI, atan2, cos, fabs, sin
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.libc.stdlib import abs, llabs
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.kinds import KINDS
from cython.cimports.skybus.protocols.modes.message import NO_VALUE, rounded
from cython.cimports.skybus.tracking.rules.speed_check import FOLLOWED_MS, SPEED_KEPT_MS, Offset
from cython.cimports.skybus.tracking.state import times
from cython.cimports.skybus.tracking.state.aircraft import Aircraft, Fix, fresh, store

# Reach is a source's own scatter, plus the way flown at a generous speed.
SCATTER_M = cython.declare(cython.const[cython.double], 200)
ROUGH_SCATTER_M = cython.declare(cython.const[cython.double], 2_500)  # of multilateration and radar
UNKNOWN_AIRBORNE_KT = cython.declare(cython.const[cython.double], 1_000)
UNKNOWN_SURFACE_KT = cython.declare(cython.const[cython.double], 150)
SPEED_MARGIN = cython.declare(cython.const[cython.double], 1.3)
SPEED_GAIN_KT_PER_S = cython.declare(cython.const[cython.double], 4)
# A receiver that drops samples, or sends in bursts, makes an aircraft seem to leap ahead along its track.
LOST_TIME_S = cython.declare(cython.const[cython.double], 10)
BACKWARDS_M = cython.declare(cython.const[cython.double], 60)
FLYING_KT_E1 = cython.declare(cython.const[cython.int], 500)
TRACK_BASE_M = cython.declare(cython.const[cython.double], 20)  # between two positions that give calc_track

M_PER_E6 = cython.declare(cython.const[cython.double], 0.111195)
MPS_PER_KT = cython.declare(cython.const[cython.double], 0.514444)
RADIANS = cython.declare(cython.double, M_PI / 180)


@cython.cfunc
def _offset(start: cython.pointer[Fix], end: cython.pointer[Fix]) -> Offset:
    east_e6: int32_t = end.lon_e6 - start.lon_e6
    if abs(east_e6) > 180_000_000:
        east_e6 += -360_000_000 if east_e6 > 0 else 360_000_000
    return Offset(M_PER_E6 * (end.lat_e6 - start.lat_e6), M_PER_E6 * east_e6 * cos(end.lat_e6 * 1e-6 * RADIANS))


@cython.cfunc
def _along(moved: Offset, direction_e2: int32_t) -> cython.double:
    angle: cython.double = direction_e2 * RADIANS / 100
    metres: cython.double = moved.north_m * cos(angle) + moved.east_m * sin(angle)
    return metres


@cython.cfunc
def is_recent(fix: cython.pointer[Fix], now_ms: int64_t, within_ms: int32_t) -> cython.bint:
    return bool(fix.time_ms and now_ms - fix.time_ms <= within_ms)


@cython.cfunc
def is_in_reach(
    aircraft: cython.pointer[Aircraft], start: cython.pointer[Fix], end: cython.pointer[Fix], doubt_ms: int32_t
) -> cython.bint:
    seconds: cython.double = (llabs(end.time_ms - start.time_ms) + doubt_ms) / 1000.0
    speed_kt: cython.double = UNKNOWN_SURFACE_KT if start.surface and end.surface else UNKNOWN_AIRBORNE_KT
    gs_e1: int32_t = fresh(aircraft, fields.GS_E1, end.time_ms, SPEED_KEPT_MS)
    if gs_e1 != NO_VALUE and start.surface == end.surface:
        speed_kt = SPEED_MARGIN * gs_e1 / 10 + min(SPEED_GAIN_KT_PER_S * seconds, speed_kt / 2)
    reach_m: cython.double = SCATTER_M if KINDS[start.kind].precise and KINDS[end.kind].precise else ROUGH_SCATTER_M
    reach_m += seconds * speed_kt * MPS_PER_KT
    moved: Offset = _offset(start, end)
    if moved.north_m * moved.north_m + moved.east_m * moved.east_m <= reach_m * reach_m:
        return True
    track_e2: int32_t = fresh(aircraft, fields.TRACK_E2, end.time_ms, SPEED_KEPT_MS)
    if start.receiver != end.receiver or NO_VALUE in (track_e2, gs_e1):
        return False
    ahead_m: cython.double = _along(moved, track_e2)
    return bool(
        0 < ahead_m <= reach_m + LOST_TIME_S * gs_e1 / 10 * MPS_PER_KT
        and fabs(_along(moved, track_e2 + 9000)) <= reach_m
    )


@cython.cfunc
def is_backwards(aircraft: cython.pointer[Aircraft], fix: cython.pointer[Fix]) -> cython.bint:
    """Whether a receiver that lags, and cannot be told by its times, gives a place that the aircraft has passed."""
    last: cython.pointer[Fix] = cython.address(aircraft.position)
    if fix.receiver == last.receiver or fix.kind != last.kind or not is_recent(last, fix.time_ms, FOLLOWED_MS):
        return False
    track_e2: int32_t = fresh(aircraft, fields.TRACK_E2, fix.time_ms, FOLLOWED_MS)
    if track_e2 == NO_VALUE or fresh(aircraft, fields.GS_E1, fix.time_ms, FOLLOWED_MS) < FLYING_KT_E1:
        return False
    return _along(_offset(last, fix), track_e2) < -BACKWARDS_M


@cython.cfunc
def move(aircraft: cython.pointer[Aircraft], fix: cython.pointer[Fix]) -> cython.void:
    last: cython.pointer[Fix] = cython.address(aircraft.position)
    if fresh(aircraft, fields.TRACK_E2, fix.time_ms, times.STALE_MS) == NO_VALUE and is_recent(
        last, fix.time_ms, times.DATALINK_LIFE_MS
    ):
        moved: Offset = _offset(last, fix)
        if fabs(moved.north_m) + fabs(moved.east_m) > TRACK_BASE_M:
            track_deg: int32_t = rounded(360 + atan2(moved.east_m, moved.north_m) / RADIANS) % 360
            store(aircraft, fields.CALC_TRACK, track_deg, fix.time_ms, fix.kind)
    aircraft.position = fix[0]
