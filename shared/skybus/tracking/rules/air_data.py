# cython: cdivision=True, legacy_implicit_noexcept=True
"""True heading, wind and temperature, which few aircraft send but which follow from what they do send.

The wind is the ground vector less the air vector. Temperature follows from the speed of sound, with the sea-level
values of the ICAO standard atmosphere (Doc 7488). The limits on the inputs are readsb's, so that the two agree.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import M_PI, atan2, cos, sin, sqrt
from cython.cimports.libc.stdint import int32_t, int64_t, uint64_t
from cython.cimports.libc.stdlib import abs
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.field_sets import has
from cython.cimports.skybus.protocols.modes.message import NO_VALUE, Ground, rounded
from cython.cimports.skybus.tracking.rules.magnetic import declination_deg
from cython.cimports.skybus.tracking.state import times
from cython.cimports.skybus.tracking.state.aircraft import Aircraft, Reception, fresh, offer, since

DECLINATION_KEPT_MS = cython.declare(cython.const[cython.int], 60_000)
# How far apart in time the inputs may be. In a turn, each second between two directions is 20 kt of wind.
SPEEDS_APART_MS = cython.declare(cython.const[cython.int], 2_500)
DIRECTIONS_APART_MS = cython.declare(cython.const[cython.int], 1_250)
MAX_WIND_KT = cython.declare(cython.const[cython.double], 250)
MIN_MACH_E3 = cython.declare(cython.const[cython.int], 395)  # below it, the steps of Mach and airspeed swamp the result
SEA_LEVEL_SOUND_KT = cython.declare(cython.const[cython.double], 661.47)
SEA_LEVEL_K = cython.declare(cython.const[cython.double], 288.15)
ZERO_C_K = cython.declare(cython.const[cython.double], 273.15)
COLDEST_K = cython.declare(cython.const[cython.double], 173)
HOTTEST_K = cython.declare(cython.const[cython.double], 333)
YEAR_MS = cython.declare(cython.const[cython.double], 365.2425 * 86_400_000)
KM_PER_FT = cython.declare(cython.const[cython.double], 0.0003048)
RADIANS_PER_E2 = cython.declare(cython.double, M_PI / 18000)


@cython.cfunc
def needs_declination(aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> cython.bint:
    return bool(aircraft.declination_ms == 0 or abs(since(aircraft.declination_ms, now_ms)) > DECLINATION_KEPT_MS)


@cython.cfunc
def set_declination(
    aircraft: cython.pointer[Aircraft], lat: cython.double, lon: cython.double, now_ms: int64_t
) -> cython.void:
    height_km: cython.double = KM_PER_FT * max(fresh(aircraft, fields.ALT_BARO, now_ms, times.EXPIRY_MS), 0)
    aircraft.declination_e2 = rounded(100 * declination_deg(lat, lon, height_km, 1970 + now_ms / YEAR_MS))
    aircraft.declination_ms = now_ms


@cython.cfunc
def _derive_true_heading(aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception]) -> cython.void:
    magnetic_e2: int32_t = fresh(aircraft, fields.MAG_HEADING_E2, heard.time_ms, 0)
    if magnetic_e2 != NO_VALUE and not needs_declination(aircraft, heard.time_ms):
        offer(aircraft, fields.TRUE_HEADING_E2, (magnetic_e2 + aircraft.declination_e2 + 36000) % 36000, heard)


@cython.cfunc
def _derive_wind(aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception]) -> cython.void:
    tas_kt: int32_t = fresh(aircraft, fields.TAS, heard.time_ms, SPEEDS_APART_MS)
    gs_e1: int32_t = fresh(aircraft, fields.GS_E1, heard.time_ms, SPEEDS_APART_MS)
    heading_e2: int32_t = fresh(aircraft, fields.TRUE_HEADING_E2, heard.time_ms, DIRECTIONS_APART_MS)
    track_e2: int32_t = fresh(aircraft, fields.TRACK_E2, heard.time_ms, DIRECTIONS_APART_MS)
    if min(tas_kt, gs_e1, heading_e2, track_e2) == NO_VALUE:
        return
    drift: cython.double = (track_e2 - heading_e2) * RADIANS_PER_E2
    from_ahead_kt: cython.double = tas_kt - gs_e1 / 10.0 * cos(drift)
    from_right_kt: cython.double = -gs_e1 / 10.0 * sin(drift)
    speed_kt: cython.double = sqrt(from_ahead_kt * from_ahead_kt + from_right_kt * from_right_kt)
    if speed_kt <= MAX_WIND_KT:
        from_deg: cython.double = heading_e2 / 100.0 + atan2(from_right_kt, from_ahead_kt) * 180 / M_PI
        offer(aircraft, fields.WIND_SPEED, rounded(speed_kt), heard)
        offer(aircraft, fields.WIND_DIRECTION, rounded(from_deg + 360) % 360, heard)


@cython.cfunc
def _derive_temperature(aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception]) -> cython.void:
    tas_kt: int32_t = fresh(aircraft, fields.TAS, heard.time_ms, SPEEDS_APART_MS)
    mach_e3: int32_t = fresh(aircraft, fields.MACH_E3, heard.time_ms, SPEEDS_APART_MS)
    if tas_kt == NO_VALUE or mach_e3 < MIN_MACH_E3:
        return
    mach: cython.double = mach_e3 / 1000.0
    sound: cython.double = tas_kt / mach / SEA_LEVEL_SOUND_KT
    static_k: cython.double = SEA_LEVEL_K * sound * sound
    if COLDEST_K <= static_k <= HOTTEST_K:
        offer(aircraft, fields.OAT, rounded(static_k - ZERO_C_K), heard)
        offer(aircraft, fields.TAT, rounded(static_k * (1 + 0.2 * mach * mach) - ZERO_C_K), heard)


@cython.cfunc
def derive(
    aircraft: cython.pointer[Aircraft], updated: cython.pointer[uint64_t], heard: cython.pointer[Reception]
) -> cython.void:
    """Works out what follows from the fields that a message has just `updated`."""
    if has(updated, fields.MAG_HEADING_E2):
        _derive_true_heading(aircraft, heard)
    if fresh(aircraft, fields.GROUND, heard.time_ms, times.EXPIRY_MS) == Ground.ON_GROUND:
        return
    # The declination at the receiver will do for a heading, but each degree that it is off is 8 kt of wind.
    placed: cython.bint = (
        heard.time_ms - aircraft.position.time_ms <= times.TRACK_LIFE_MS and aircraft.position.time_ms != 0
    )
    if placed and (
        has(updated, fields.TAS) or has(updated, fields.MAG_HEADING_E2) or has(updated, fields.TRUE_HEADING_E2)
    ):
        _derive_wind(aircraft, heard)
    if has(updated, fields.TAS) or has(updated, fields.MACH_E3):
        _derive_temperature(aircraft, heard)
