# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""Where an aircraft is: CPR frames and reported positions, checked for age, range and speed.

An even and an odd frame give the first fix. After that each frame is decoded beside the anchor and must be within
reach of it. Even and odd frames that both fit are a pair that agrees; beside a wrong anchor only one kind can fit.

The anchor follows one receiver for as long as that one delivers, so another cannot lead the track away in small steps.
Frames that do not fit build a rival track, which takes over once it is better supported.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.libc.stdlib import abs
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.kinds import KINDS
from cython.cimports.skybus.protocols.modes.cpr import Encoded, Place, decode_near, decode_pair, distance_nm
from cython.cimports.skybus.protocols.modes.message import NIC_UNKNOWN, Cpr, Message, rounded
from cython.cimports.skybus.tracking.rules.positions import Placing, Vantage, has_moved
from cython.cimports.skybus.tracking.rules.speed_check import (
    FOLLOWED_MS,
    SPEED_KEPT_MS,
    is_backwards,
    is_in_reach,
    is_recent,
    move,
)
from cython.cimports.skybus.tracking.state import counter, times
from cython.cimports.skybus.tracking.state.aircraft import (
    Aircraft,
    Fix,
    Flag,
    Half,
    Integrity,
    Reception,
    fresh,
    outranks,
    since,
    supersedes,
)

# The two frames of a pair must be within 3 NM of each other, or 0.75 NM on the surface (DO-260B, A.1.7.7 and A.1.7.8).
AIRBORNE_PAIR_MS = cython.declare(cython.const[cython.int], 10_000)
SURFACE_PAIR_MS = cython.declare(cython.const[cython.int], 25_000)
SLOW_SURFACE_PAIR_MS = cython.declare(cython.const[cython.int], 50_000)
SLOW_SURFACE_KT_E1 = cython.declare(cython.const[cython.int], 250)
HALF_ZONE_NM = cython.declare(cython.const[cython.double], 180)

ANCHOR_LAPSE_MS = cython.declare(cython.const[cython.int], 3_000)
RIVAL_FIXES = cython.declare(cython.const[cython.int], 2)  # in a row; one corrupt frame spoils two pairs differently
WITNESSED_RIVAL_FIXES = cython.declare(cython.const[cython.int], 6)


@cython.cfunc
def _place_of(fix: cython.pointer[Fix]) -> Place:
    return Place(fix.lat_e6 * 1e-6, fix.lon_e6 * 1e-6)


@cython.cfunc
def _fix_at(place: Place, surface: cython.bint, heard: cython.pointer[Reception]) -> Fix:
    lat_e6: int32_t = rounded(place.lat * 1e6)
    return Fix(heard.time_ms, lat_e6, rounded(place.lon * 1e6), heard.key, heard.receiver, heard.kind, surface)


@cython.cfunc
def _advance(aircraft: cython.pointer[Aircraft], fix: cython.pointer[Fix]) -> cython.int:
    """Takes a fix that is within reach of the anchor."""
    anchor: cython.pointer[Fix] = cython.address(aircraft.anchor)
    leads: cython.bint = fix.receiver == anchor.receiver
    if leads or fix.kind != anchor.kind or fix.time_ms - anchor.time_ms > ANCHOR_LAPSE_MS:
        aircraft.anchor = fix[0]
    if is_backwards(aircraft, fix):
        return Placing.UNUSED if leads else Placing.MISFIT
    move(aircraft, fix)
    return Placing.MOVED


@cython.cfunc
def _start(aircraft: cython.pointer[Aircraft], fix: cython.pointer[Fix]) -> cython.int:
    aircraft.position = aircraft.anchor = fix[0]
    aircraft.fit_ms[0] = aircraft.fit_ms[1] = aircraft.witnessed_ms = fix.time_ms - times.TRACK_LIFE_MS
    aircraft.rival_fixes = aircraft.suspects = aircraft.declination_ms = 0
    aircraft.flags &= ~Flag.SETTLED
    return Placing.PLACED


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
        and is_recent(rival, fix.time_ms, times.EXPIRY_MS)
        and is_in_reach(aircraft, rival, fix, doubt_ms)
    ):
        aircraft.rival_fixes = aircraft.rival_witnessed = 0
    aircraft.rival = fix[0]
    aircraft.rival_fixes = min(aircraft.rival_fixes + 1, WITNESSED_RIVAL_FIXES)
    undefended: cython.bint = fix.receiver == aircraft.anchor.receiver or not is_followed(aircraft, fix.time_ms)
    outvoted: cython.bint = aircraft.rival_witnessed and since(aircraft.witnessed_ms, fix.time_ms) > FOLLOWED_MS
    if (
        outranks(fix.kind, aircraft.anchor.kind)
        or (undefended and aircraft.rival_fixes >= RIVAL_FIXES)
        or (outvoted and aircraft.rival_fixes >= WITNESSED_RIVAL_FIXES)
    ):
        return _start(aircraft, fix)
    return Placing.MISFIT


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
    return bool(last.time_ms and not supersedes(heard.kind, last.kind, heard.time_ms - last.time_ms))


@cython.cfunc
def _pair_window_ms(aircraft: cython.pointer[Aircraft], surface: cython.bint, now_ms: int64_t) -> int32_t:
    if not surface:
        return AIRBORNE_PAIR_MS
    slow: cython.bint = 0 <= fresh(aircraft, fields.GS_E1, now_ms, SPEED_KEPT_MS) <= SLOW_SURFACE_KT_E1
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
    surface: cython.bint = message.cpr == Cpr.SURFACE
    anchor: cython.pointer[Fix] = cython.address(aircraft.anchor)
    place = cython.declare(Place)
    code: Encoded = Encoded(message.cpr_lat, message.cpr_lon)
    if not decode_near(code, message.cpr_odd, surface, _place_of(anchor), cython.address(place)):
        return Placing.UNPLACED
    fix: Fix = _fix_at(place, surface, heard)
    if not is_in_reach(aircraft, anchor, cython.address(fix), heard.doubt_ms):
        return Placing.UNPLACED
    outcome: cython.int = _advance(aircraft, cython.address(fix))
    if outcome != Placing.MOVED:
        counters[counter.LOCAL_SKIPPED] += 1
        counters[counter.LOCAL_SPEED] += 1
        return outcome
    aircraft.fit_ms[message.cpr_odd] = heard.time_ms
    other_ms: int32_t = since(aircraft.fit_ms[1 - message.cpr_odd], heard.time_ms)
    if other_ms <= _pair_window_ms(aircraft, surface, heard.time_ms):
        counters[counter.GLOBAL_OK] += 1
        aircraft.flags |= Flag.SETTLED
        if other_ms <= FOLLOWED_MS and heard.receiver == aircraft.rival.receiver:
            aircraft.rival_fixes = 0
    else:
        counters[counter.LOCAL_OK] += 1
        counters[counter.LOCAL_AIRCRAFT_RELATIVE] += 1
    return Placing.MOVED


@cython.cfunc
def _locate_by_pair(
    aircraft: cython.pointer[Aircraft],
    message: cython.pointer[Message],
    heard: cython.pointer[Reception],
    vantage: cython.pointer[Vantage],
    counters: cython.pointer[int64_t],
) -> cython.int:
    surface: cython.bint = message.cpr == Cpr.SURFACE
    near = cython.declare(Place)
    if surface:
        if vantage.near == cython.NULL and not aircraft.position.time_ms:
            return Placing.UNPLACED
        near = _place_of(cython.address(aircraft.position)) if aircraft.position.time_ms else vantage.near[0]
    place = cython.declare(Place)
    even: Encoded = Encoded(aircraft.halves[0].lat, aircraft.halves[0].lon)
    odd: Encoded = Encoded(aircraft.halves[1].lat, aircraft.halves[1].lon)
    if not decode_pair(
        even, odd, message.cpr_odd, cython.address(near) if surface else cython.NULL, cython.address(place)
    ):
        counters[counter.GLOBAL_SKIPPED] += 1
        return Placing.UNUSED
    if not _is_in_range(place, vantage):
        counters[counter.GLOBAL_BAD] += 1
        counters[counter.GLOBAL_RANGE] += 1
        return Placing.MISFIT
    fix: Fix = _fix_at(place, surface, heard)
    if not is_recent(cython.address(aircraft.anchor), heard.time_ms, times.TRACK_LIFE_MS):
        _start(aircraft, cython.address(fix))
    elif _challenge(aircraft, cython.address(fix), heard.doubt_ms) == Placing.MISFIT:
        counters[counter.GLOBAL_BAD] += 1
        counters[counter.GLOBAL_SPEED] += 1
        return Placing.MISFIT
    counters[counter.GLOBAL_OK] += 1
    return Placing.PLACED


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
    if vantage.receiver != cython.NULL and sure_nm > 0 and message.cpr == Cpr.IN_FLIGHT:
        code: Encoded = Encoded(message.cpr_lat, message.cpr_lon)
        if (
            decode_near(code, message.cpr_odd, False, vantage.receiver[0], cython.address(place))
            and distance_nm(vantage.receiver[0], place) <= sure_nm
        ):
            counters[counter.LOCAL_OK] += 1
            counters[counter.LOCAL_RECEIVER_RELATIVE] += 1
            fix: Fix = _fix_at(place, False, heard)
            return _start(aircraft, cython.address(fix))
        counters[counter.LOCAL_RANGE] += 1
    counters[counter.LOCAL_SKIPPED] += 1
    return Placing.UNUSED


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
        counters[counter.LOCAL_SKIPPED] += 1
        return Placing.UNUSED
    anchored: cython.bint = is_recent(cython.address(aircraft.anchor), heard.time_ms, times.TRACK_LIFE_MS)
    outcome: cython.int = _locate_by_anchor(aircraft, message, heard, counters) if anchored else Placing.UNPLACED
    if outcome != Placing.UNPLACED and is_followed(aircraft, heard.time_ms):
        return outcome  # the halves are left to a rival
    aircraft.halves[message.cpr_odd] = Half(message.cpr_lat, message.cpr_lon, heard.time_ms, message.cpr, heard.kind)
    if outcome != Placing.UNPLACED:
        return outcome
    other: cython.pointer[Half] = aircraft.halves + (1 - message.cpr_odd)
    window_ms: int32_t = _pair_window_ms(aircraft, message.cpr == Cpr.SURFACE, heard.time_ms)
    if other.cpr == message.cpr and other.kind == heard.kind and abs(since(other.time_ms, heard.time_ms)) <= window_ms:
        return _locate_by_pair(aircraft, message, heard, vantage, counters)
    if not anchored:
        return _locate_by_receiver(aircraft, message, heard, vantage, counters)
    counters[counter.LOCAL_SKIPPED] += 1
    counters[counter.LOCAL_SPEED] += 1
    return Placing.MISFIT


@cython.cfunc
def _adopt(aircraft: cython.pointer[Aircraft], fix: cython.pointer[Fix]) -> cython.void:
    """Takes a position unchecked. A datalink's time is too rough to check by, or to check others against."""
    move(aircraft, fix)
    aircraft.anchor = fix[0]
    if KINDS[fix.kind].datalink:
        aircraft.anchor.time_ms = 0
    aircraft.flags |= Flag.SETTLED


@cython.cfunc
def place_report(
    aircraft: cython.pointer[Aircraft], place: Place, surface: cython.bint, heard: cython.pointer[Reception]
) -> cython.int:
    fix: Fix = _fix_at(place, surface, heard)
    anchor: cython.pointer[Fix] = cython.address(aircraft.anchor)
    if _is_outranked(aircraft, heard):
        if fix.time_ms > aircraft.standby.time_ms:
            aircraft.standby = fix
        return Placing.UNUSED
    outcome: cython.int = Placing.MOVED
    if (
        not KINDS[heard.kind].speed_checked
        or heard.kind != anchor.kind
        or not is_recent(anchor, heard.time_ms, times.EXPIRY_MS)
    ):
        _adopt(aircraft, cython.address(fix))
    elif is_in_reach(aircraft, anchor, cython.address(fix), heard.doubt_ms):
        outcome = _advance(aircraft, cython.address(fix))
        if heard.receiver == aircraft.rival.receiver:
            aircraft.rival_fixes = 0
    else:
        outcome = _challenge(aircraft, cython.address(fix), heard.doubt_ms)
    if has_moved(outcome):
        aircraft.fit_ms[0] = aircraft.fit_ms[1] = heard.time_ms
        aircraft.flags |= Flag.SETTLED
    return outcome


@cython.cfunc
def fall_back(aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> cython.bint:
    """Once the position's source has gone quiet, takes a newer one that it had outranked. Returns whether it did."""
    last: cython.pointer[Fix] = cython.address(aircraft.position)
    if aircraft.standby.time_ms <= last.time_ms or not supersedes(
        aircraft.standby.kind, last.kind, now_ms - last.time_ms
    ):
        return False
    _adopt(aircraft, cython.address(aircraft.standby))
    aircraft.nic, aircraft.integrity = NIC_UNKNOWN, Integrity(0, 0)
    aircraft.flags |= Flag.CHANGED
    return True
