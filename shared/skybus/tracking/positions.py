# cython: cdivision=True, legacy_implicit_noexcept=True
"""Where an aircraft is: CPR frames and reported positions, checked for age, range and speed.

An even and an odd frame give the first fix. After that each frame is decoded beside the anchor and must be within
reach of it. Even and odd frames that both fit are a pair that agrees; beside a wrong anchor only one kind can fit.

The anchor follows one receiver for as long as that one delivers, so another cannot lead the track away in small steps.
Frames that do not fit build a rival track, which takes over once it is better supported.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import M_PI, acos, atan2, cos, fabs, sin
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.libc.stdlib import abs, llabs
from cython.cimports.skybus.modes import message as m
from cython.cimports.skybus.modes.cpr import Encoded, Place, decode_near, decode_pair
from cython.cimports.skybus.modes.message import Message, rounded
from cython.cimports.skybus.tracking import state as s
from cython.cimports.skybus.tracking.positions import MISFIT, MOVED, PLACED, UNPLACED, UNUSED, Vantage
from cython.cimports.skybus.tracking.state import (
    Aircraft,
    Fix,
    Half,
    Reception,
    fresh,
    is_datalink,
    precedence,
    since,
    store,
    supersedes,
)

# The two frames of a pair must be within 3 NM of each other, or 0.75 NM on the surface (DO-260B, A.1.7.7 and A.1.7.8).
AIRBORNE_PAIR_MS = cython.declare(cython.const[int32_t], 10_000)
SURFACE_PAIR_MS = cython.declare(cython.const[int32_t], 25_000)
SLOW_SURFACE_PAIR_MS = cython.declare(cython.const[int32_t], 50_000)
SLOW_SURFACE_KT_E1 = cython.declare(cython.const[int32_t], 250)
HALF_ZONE_NM = cython.declare(cython.const[cython.double], 180)

ANCHOR_LAPSE_MS = cython.declare(cython.const[int32_t], 3_000)
FOLLOWED_MS = cython.declare(cython.const[int32_t], 5_000)
RIVAL_FIXES = cython.declare(cython.const[cython.int], 2)  # in a row; one corrupt frame spoils two pairs differently
WITNESSED_RIVAL_FIXES = cython.declare(cython.const[cython.int], 6)

# Reach is a source's own scatter, plus the way flown at a generous speed.
SCATTER_M = cython.declare(cython.const[cython.double], 200)
ROUGH_SCATTER_M = cython.declare(cython.const[cython.double], 2_500)  # of multilateration and radar
UNKNOWN_AIRBORNE_KT = cython.declare(cython.const[cython.double], 1_000)
UNKNOWN_SURFACE_KT = cython.declare(cython.const[cython.double], 150)
SPEED_MARGIN = cython.declare(cython.const[cython.double], 1.3)
SPEED_GAIN_KT_PER_S = cython.declare(cython.const[cython.double], 4)
SPEED_KEPT_MS = cython.declare(cython.const[int32_t], 30_000)
# A receiver that drops samples, or sends in bursts, makes an aircraft seem to leap ahead along its track.
LOST_TIME_S = cython.declare(cython.const[cython.double], 10)
BACKWARDS_M = cython.declare(cython.const[cython.double], 60)
FLYING_KT_E1 = cython.declare(cython.const[int32_t], 500)
TRACK_BASE_M = cython.declare(cython.const[cython.double], 20)  # between two positions that give calc_track

M_PER_E6 = cython.declare(cython.const[cython.double], 0.111195)
MPS_PER_KT = cython.declare(cython.const[cython.double], 0.514444)
RADIANS = cython.declare(cython.double, M_PI / 180)

Offset = cython.struct(north_m=cython.double, east_m=cython.double)


@cython.cfunc
def distance_nm(a: Place, b: Place) -> cython.double:
    across: cython.double = cos(a.lat * RADIANS) * cos(b.lat * RADIANS) * cos((a.lon - b.lon) * RADIANS)
    arc: cython.double = acos(max(-1.0, min(sin(a.lat * RADIANS) * sin(b.lat * RADIANS) + across, 1.0)))
    return 60 * arc / RADIANS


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
def _place_of(fix: cython.pointer[Fix]) -> Place:
    return Place(fix.lat_e6 * 1e-6, fix.lon_e6 * 1e-6)


@cython.cfunc
def _fix_at(place: Place, surface: cython.bint, heard: cython.pointer[Reception]) -> Fix:
    lat_e6: int32_t = rounded(place.lat * 1e6)
    return Fix(heard.time_ms, lat_e6, rounded(place.lon * 1e6), heard.key, heard.station, heard.rank, surface)


@cython.cfunc
def _is_precise(rank: cython.int) -> cython.bint:
    return rank in (m.ADSB_ICAO, m.ADSB_ICAO_NT, m.ADSR_ICAO, m.ADSB_OTHER, m.ADSR_OTHER, s.FLARM)


@cython.cfunc
def _is_recent(fix: cython.pointer[Fix], now_ms: int64_t, within_ms: int32_t) -> cython.bint:
    return bool(fix.time_ms and now_ms - fix.time_ms <= within_ms)


@cython.cfunc
def _is_in_reach(
    aircraft: cython.pointer[Aircraft], start: cython.pointer[Fix], end: cython.pointer[Fix], doubt_ms: int32_t
) -> cython.bint:
    seconds: cython.double = (llabs(end.time_ms - start.time_ms) + doubt_ms) / 1000.0
    speed_kt: cython.double = UNKNOWN_SURFACE_KT if start.surface and end.surface else UNKNOWN_AIRBORNE_KT
    gs_e1: int32_t = fresh(aircraft, m.GS_E1, end.time_ms, SPEED_KEPT_MS)
    if gs_e1 != m.NO_VALUE and start.surface == end.surface:
        speed_kt = SPEED_MARGIN * gs_e1 / 10 + min(SPEED_GAIN_KT_PER_S * seconds, speed_kt / 2)
    reach_m: cython.double = SCATTER_M if _is_precise(start.rank) and _is_precise(end.rank) else ROUGH_SCATTER_M
    reach_m += seconds * speed_kt * MPS_PER_KT
    moved: Offset = _offset(start, end)
    if moved.north_m * moved.north_m + moved.east_m * moved.east_m <= reach_m * reach_m:
        return True
    track_e2: int32_t = fresh(aircraft, m.TRACK_E2, end.time_ms, SPEED_KEPT_MS)
    if start.station != end.station or m.NO_VALUE in (track_e2, gs_e1):
        return False
    ahead_m: cython.double = _along(moved, track_e2)
    return bool(
        0 < ahead_m <= reach_m + LOST_TIME_S * gs_e1 / 10 * MPS_PER_KT
        and fabs(_along(moved, track_e2 + 9000)) <= reach_m
    )


@cython.cfunc
def _is_backwards(aircraft: cython.pointer[Aircraft], fix: cython.pointer[Fix]) -> cython.bint:
    """Whether a receiver that lags, and cannot be told by its times, gives a place that the aircraft has passed."""
    last: cython.pointer[Fix] = cython.address(aircraft.position)
    if fix.station == last.station or fix.rank != last.rank or not _is_recent(last, fix.time_ms, FOLLOWED_MS):
        return False
    track_e2: int32_t = fresh(aircraft, m.TRACK_E2, fix.time_ms, FOLLOWED_MS)
    if track_e2 == m.NO_VALUE or fresh(aircraft, m.GS_E1, fix.time_ms, FOLLOWED_MS) < FLYING_KT_E1:
        return False
    return _along(_offset(last, fix), track_e2) < -BACKWARDS_M


@cython.cfunc
def _move(aircraft: cython.pointer[Aircraft], fix: cython.pointer[Fix]) -> cython.void:
    last: cython.pointer[Fix] = cython.address(aircraft.position)
    if fresh(aircraft, m.TRACK_E2, fix.time_ms, s.STALE_MS) == m.NO_VALUE and _is_recent(
        last, fix.time_ms, s.DATALINK_LIFE_MS
    ):
        moved: Offset = _offset(last, fix)
        if fabs(moved.north_m) + fabs(moved.east_m) > TRACK_BASE_M:
            track_deg: int32_t = rounded(360 + atan2(moved.east_m, moved.north_m) / RADIANS) % 360
            store(aircraft, m.CALC_TRACK, track_deg, fix.time_ms, fix.rank)
    aircraft.position = fix[0]


@cython.cfunc
def _advance(aircraft: cython.pointer[Aircraft], fix: cython.pointer[Fix]) -> cython.int:
    """Takes a fix that is within reach of the anchor."""
    anchor: cython.pointer[Fix] = cython.address(aircraft.anchor)
    leads: cython.bint = fix.station == anchor.station
    if leads or fix.rank != anchor.rank or fix.time_ms - anchor.time_ms > ANCHOR_LAPSE_MS:
        aircraft.anchor = fix[0]
    if _is_backwards(aircraft, fix):
        return UNUSED if leads else MISFIT
    _move(aircraft, fix)
    return MOVED


@cython.cfunc
def _start(aircraft: cython.pointer[Aircraft], fix: cython.pointer[Fix]) -> cython.int:
    aircraft.position = aircraft.anchor = fix[0]
    aircraft.fit_ms[0] = aircraft.fit_ms[1] = aircraft.witnessed_ms = fix.time_ms - s.TRACK_LIFE_MS
    aircraft.rival_fixes = aircraft.suspects = aircraft.declination_ms = 0
    aircraft.flags &= ~s.SETTLED
    return PLACED


@cython.cfunc
def is_followed(aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> cython.bint:
    """Whether even and odd frames both keep fitting the track."""
    quiet_ms: int32_t = max(since(aircraft.fit_ms[0], now_ms), since(aircraft.fit_ms[1], now_ms))
    return bool(aircraft.anchor.time_ms and quiet_ms <= FOLLOWED_MS)


@cython.cfunc
def _challenge(aircraft: cython.pointer[Aircraft], fix: cython.pointer[Fix], doubt_ms: int32_t) -> cython.int:
    """Takes a fix that is out of the anchor's reach."""
    rival: cython.pointer[Fix] = cython.address(aircraft.rival)
    if not (
        aircraft.rival_fixes
        and _is_recent(rival, fix.time_ms, s.EXPIRY_MS)
        and _is_in_reach(aircraft, rival, fix, doubt_ms)
    ):
        aircraft.rival_fixes = aircraft.rival_witnessed = 0
    aircraft.rival = fix[0]
    aircraft.rival_fixes = min(aircraft.rival_fixes + 1, WITNESSED_RIVAL_FIXES)
    undefended: cython.bint = fix.station == aircraft.anchor.station or not is_followed(aircraft, fix.time_ms)
    outvoted: cython.bint = aircraft.rival_witnessed and since(aircraft.witnessed_ms, fix.time_ms) > FOLLOWED_MS
    if (
        precedence(fix.rank) < precedence(aircraft.anchor.rank)
        or (undefended and aircraft.rival_fixes >= RIVAL_FIXES)
        or (outvoted and aircraft.rival_fixes >= WITNESSED_RIVAL_FIXES)
    ):
        return _start(aircraft, fix)
    return MISFIT


@cython.cfunc
def witness(aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception]) -> cython.bint:
    """Takes a second receiver's copy of a position frame. Returns whether it is the aircraft's position."""
    if heard.key == aircraft.position.key:
        aircraft.witnessed_ms = heard.time_ms
        return True
    if aircraft.rival_fixes and heard.key == aircraft.rival.key:
        aircraft.rival_witnessed = True
    return False


@cython.cfunc
def _is_outranked(aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception]) -> cython.bint:
    last: cython.pointer[Fix] = cython.address(aircraft.position)
    return bool(last.time_ms and not supersedes(heard.rank, last.rank, heard.time_ms - last.time_ms))


@cython.cfunc
def _pair_window_ms(aircraft: cython.pointer[Aircraft], surface: cython.bint, now_ms: int64_t) -> int32_t:
    if not surface:
        return AIRBORNE_PAIR_MS
    slow: cython.bint = 0 <= fresh(aircraft, m.GS_E1, now_ms, SPEED_KEPT_MS) <= SLOW_SURFACE_KT_E1
    return SLOW_SURFACE_PAIR_MS if slow else SURFACE_PAIR_MS


@cython.cfunc
def _is_in_range(place: Place, vantage: cython.pointer[Vantage]) -> cython.bint:
    if vantage.receiver == cython.NULL or not vantage.max_range_nm:
        return True
    return distance_nm(vantage.receiver[0], place) <= vantage.max_range_nm


@cython.cfunc
def _locate_by_anchor(
    aircraft: cython.pointer[Aircraft],
    message: cython.pointer[Message],
    heard: cython.pointer[Reception],
    counters: cython.pointer[int64_t],
) -> cython.int:
    """UNPLACED if the frame does not fit the anchor."""
    surface: cython.bint = message.cpr == m.CPR_SURFACE
    anchor: cython.pointer[Fix] = cython.address(aircraft.anchor)
    place = cython.declare(Place)
    code: Encoded = Encoded(message.cpr_lat, message.cpr_lon)
    if not decode_near(code, message.cpr_odd, surface, _place_of(anchor), cython.address(place)):
        return UNPLACED
    fix: Fix = _fix_at(place, surface, heard)
    if not _is_in_reach(aircraft, anchor, cython.address(fix), heard.doubt_ms):
        return UNPLACED
    outcome: cython.int = _advance(aircraft, cython.address(fix))
    if outcome != MOVED:
        counters[s.LOCAL_SKIPPED] += 1
        counters[s.LOCAL_SPEED] += 1
        return outcome
    aircraft.fit_ms[message.cpr_odd] = heard.time_ms
    other_ms: int32_t = since(aircraft.fit_ms[1 - message.cpr_odd], heard.time_ms)
    if other_ms <= _pair_window_ms(aircraft, surface, heard.time_ms):
        counters[s.GLOBAL_OK] += 1
        aircraft.flags |= s.SETTLED
        if other_ms <= FOLLOWED_MS and heard.station == aircraft.rival.station:
            aircraft.rival_fixes = 0
    else:
        counters[s.LOCAL_OK] += 1
        counters[s.LOCAL_AIRCRAFT_RELATIVE] += 1
    return MOVED


@cython.cfunc
def _locate_by_pair(
    aircraft: cython.pointer[Aircraft],
    message: cython.pointer[Message],
    heard: cython.pointer[Reception],
    vantage: cython.pointer[Vantage],
    counters: cython.pointer[int64_t],
) -> cython.int:
    surface: cython.bint = message.cpr == m.CPR_SURFACE
    near = cython.declare(Place)
    if surface:
        if vantage.near == cython.NULL and not aircraft.position.time_ms:
            return UNPLACED
        near = _place_of(cython.address(aircraft.position)) if aircraft.position.time_ms else vantage.near[0]
    place = cython.declare(Place)
    even: Encoded = Encoded(aircraft.halves[0].lat, aircraft.halves[0].lon)
    odd: Encoded = Encoded(aircraft.halves[1].lat, aircraft.halves[1].lon)
    if not decode_pair(
        even, odd, message.cpr_odd, cython.address(near) if surface else cython.NULL, cython.address(place)
    ):
        counters[s.GLOBAL_SKIPPED] += 1
        return UNUSED
    if not _is_in_range(place, vantage):
        counters[s.GLOBAL_BAD] += 1
        counters[s.GLOBAL_RANGE] += 1
        return MISFIT
    fix: Fix = _fix_at(place, surface, heard)
    if not _is_recent(cython.address(aircraft.anchor), heard.time_ms, s.TRACK_LIFE_MS):
        _start(aircraft, cython.address(fix))
    elif _challenge(aircraft, cython.address(fix), heard.doubt_ms) == MISFIT:
        counters[s.GLOBAL_BAD] += 1
        counters[s.GLOBAL_SPEED] += 1
        return MISFIT
    counters[s.GLOBAL_OK] += 1
    return PLACED


@cython.cfunc
def _locate_by_receiver(
    aircraft: cython.pointer[Aircraft],
    message: cython.pointer[Message],
    heard: cython.pointer[Reception],
    vantage: cython.pointer[Vantage],
    counters: cython.pointer[int64_t],
) -> cython.int:
    """One frame is enough where no other place that it fits is within the receiver's range."""
    sure_nm: cython.double = min(vantage.max_range_nm, 2 * HALF_ZONE_NM - vantage.max_range_nm)
    place = cython.declare(Place)
    if vantage.receiver != cython.NULL and sure_nm > 0 and message.cpr == m.CPR_AIRBORNE:
        code: Encoded = Encoded(message.cpr_lat, message.cpr_lon)
        if (
            decode_near(code, message.cpr_odd, False, vantage.receiver[0], cython.address(place))
            and distance_nm(vantage.receiver[0], place) <= sure_nm
        ):
            counters[s.LOCAL_OK] += 1
            counters[s.LOCAL_RECEIVER_RELATIVE] += 1
            fix: Fix = _fix_at(place, False, heard)
            return _start(aircraft, cython.address(fix))
        counters[s.LOCAL_RANGE] += 1
    counters[s.LOCAL_SKIPPED] += 1
    return UNUSED


@cython.cfunc
def locate(
    aircraft: cython.pointer[Aircraft],
    message: cython.pointer[Message],
    heard: cython.pointer[Reception],
    vantage: cython.pointer[Vantage],
    counters: cython.pointer[int64_t],
) -> cython.int:
    """Takes a CPR frame. After UNPLACED it has counted nothing, and may be called again."""
    if _is_outranked(aircraft, heard):
        counters[s.LOCAL_SKIPPED] += 1
        return UNUSED
    anchored: cython.bint = _is_recent(cython.address(aircraft.anchor), heard.time_ms, s.TRACK_LIFE_MS)
    outcome: cython.int = _locate_by_anchor(aircraft, message, heard, counters) if anchored else UNPLACED
    if outcome != UNPLACED and is_followed(aircraft, heard.time_ms):
        return outcome  # the halves are left to a rival
    aircraft.halves[message.cpr_odd] = Half(message.cpr_lat, message.cpr_lon, heard.time_ms, message.cpr, heard.rank)
    if outcome != UNPLACED:
        return outcome
    other: cython.pointer[Half] = aircraft.halves + (1 - message.cpr_odd)
    window_ms: int32_t = _pair_window_ms(aircraft, message.cpr == m.CPR_SURFACE, heard.time_ms)
    if other.kind == message.cpr and other.rank == heard.rank and abs(since(other.time_ms, heard.time_ms)) <= window_ms:
        return _locate_by_pair(aircraft, message, heard, vantage, counters)
    if not anchored:
        return _locate_by_receiver(aircraft, message, heard, vantage, counters)
    counters[s.LOCAL_SKIPPED] += 1
    counters[s.LOCAL_SPEED] += 1
    return MISFIT


@cython.cfunc
def _adopt(aircraft: cython.pointer[Aircraft], fix: cython.pointer[Fix]) -> cython.void:
    """Takes a position unchecked. A datalink's time is too rough to check by, or to check others against."""
    _move(aircraft, fix)
    aircraft.anchor = fix[0]
    if is_datalink(fix.rank):
        aircraft.anchor.time_ms = 0
    aircraft.flags |= s.SETTLED


@cython.cfunc
def place_report(
    aircraft: cython.pointer[Aircraft], place: Place, surface: cython.bint, heard: cython.pointer[Reception]
) -> cython.int:
    fix: Fix = _fix_at(place, surface, heard)
    anchor: cython.pointer[Fix] = cython.address(aircraft.anchor)
    if _is_outranked(aircraft, heard):
        if fix.time_ms > aircraft.standby.time_ms:
            aircraft.standby = fix
        return UNUSED
    outcome: cython.int = MOVED
    if (
        heard.rank in (m.ADSC, s.DATALINK, s.FLARM)
        or heard.rank != anchor.rank
        or not _is_recent(anchor, heard.time_ms, s.EXPIRY_MS)
    ):
        _adopt(aircraft, cython.address(fix))
    elif _is_in_reach(aircraft, anchor, cython.address(fix), heard.doubt_ms):
        outcome = _advance(aircraft, cython.address(fix))
        if heard.station == aircraft.rival.station:
            aircraft.rival_fixes = 0
    else:
        outcome = _challenge(aircraft, cython.address(fix), heard.doubt_ms)
    if outcome <= PLACED:
        aircraft.fit_ms[0] = aircraft.fit_ms[1] = heard.time_ms
        aircraft.flags |= s.SETTLED
    return outcome


@cython.cfunc
def fall_back(aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> cython.bint:
    """Once the position's source has gone quiet, takes a newer one that it had outranked. Returns whether it did."""
    last: cython.pointer[Fix] = cython.address(aircraft.position)
    if aircraft.standby.time_ms <= last.time_ms or not supersedes(
        aircraft.standby.rank, last.rank, now_ms - last.time_ms
    ):
        return False
    _adopt(aircraft, cython.address(aircraft.standby))
    aircraft.nic = aircraft.rc_m = 0
    aircraft.flags |= s.CHANGED
    return True
