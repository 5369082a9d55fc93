# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""An aircraft's values. Each has its own time and source, so each is outranked and expires on its own."""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import int32_t, int64_t, uint64_t
from cython.cimports.libc.stdlib import abs
from cython.cimports.skybus.protocols.modes import message as m
from cython.cimports.skybus.protocols.modes.message import Message, Motion, flag, put, turn_e2
from cython.cimports.skybus.tracking import state as s
from cython.cimports.skybus.tracking.fields import View
from cython.cimports.skybus.tracking.state import (
    Aircraft,
    Claim,
    Reception,
    age_ms,
    fresh,
    held_by_datalink,
    is_datalink,
    lowest_bit,
    precedence,
    rank_of,
    since,
    source_of,
    store,
    supersedes,
)

TRACKED = cython.declare(uint64_t, flag(s.FIELDS) - 1)
# A reply gives these sooner than a squitter does and from the same source, so it ranks with one.
TRANSPONDERS_OWN = cython.declare(uint64_t, flag(m.SQUAWK) | flag(m.ALERT) | flag(m.SPI))
GUARDED = cython.declare(uint64_t, flag(m.ALT_BARO) | flag(m.SQUAWK) | flag(m.CALLSIGN))
SPECIAL = cython.declare(uint64_t, TRANSPONDERS_OWN | GUARDED | flag(m.GROUND))
# What a datalink position comes with, and what stays as long as it would have when a better source gave it instead.
OF_A_REPORT = cython.declare(uint64_t, flag(m.ALT_BARO) | flag(m.GS_E1) | flag(m.TRACK_E2))

ALTITUDE_JUMP_FT = cython.declare(cython.const[cython.int], 500)
MS_PER_FT = cython.declare(cython.const[cython.int], 5)  # 12,000 ft/min
JUST_NOW_MS = cython.declare(cython.const[cython.int], 3_000)
SPEED_JUMP_KT_E1 = cython.declare(cython.const[cython.int], 500)
TRACK_JUMP_E2 = cython.declare(cython.const[cython.int], 4500)
MOTION_MS = cython.declare(cython.const[cython.int], 20_000)


@cython.cfunc
def _agrees(field: cython.int, value: uint64_t, earlier: uint64_t, apart_ms: int32_t) -> cython.bint:
    if field != m.ALT_BARO:
        return value == earlier
    change_ft: int32_t = cython.cast(int32_t, value - earlier)
    return abs(change_ft) <= ALTITUDE_JUMP_FT + abs(apart_ms) // MS_PER_FT


@cython.cfunc
def _is_believed(
    aircraft: cython.pointer[Aircraft],
    field: cython.int,
    message: cython.pointer[Message],
    heard: cython.pointer[Reception],
) -> cython.bint:
    """Whether a callsign, squawk or altitude may replace the one held.

    A bit error can move a reply to a neighbouring address, so a reply that contradicts must come twice. And one
    receiver's word does not stand against what the aircraft's lead receiver keeps hearing.
    """
    value: uint64_t = message.callsign if field == m.CALLSIGN else message.value[field]
    held: uint64_t = aircraft.callsign if field == m.CALLSIGN else aircraft.fields[field].value
    held_ms: int32_t = age_ms(aircraft, field, heard.time_ms)
    if heard.reported or held_ms > s.LONG_EXPIRY_MS or _agrees(field, value, held, held_ms):
        return True
    # A transponder raises its alert when the squawk changes.
    sure: cython.bint = heard.verified or (
        field == m.SQUAWK and message.present & flag(m.ALERT) != 0 and message.value[m.ALERT] != 0
    )
    unopposed: cython.bint = (
        heard.station == aircraft.lead
        or held_ms > (JUST_NOW_MS if field == m.ALT_BARO else s.STALE_MS)
        or precedence(heard.rank) < precedence(rank_of(aircraft, field))
    )
    if sure and unopposed:
        return True
    claim: cython.pointer[Claim] = aircraft.claims + (0 if field == m.ALT_BARO else 1 if field == m.SQUAWK else 2)
    repeated: cython.bint = aircraft.contested & flag(field) != 0 and _agrees(
        field, value, claim.value, since(claim.time_ms, heard.time_ms)
    )
    if repeated and (unopposed or claim.station != heard.station):
        return True
    aircraft.contested |= flag(field)
    claim.value, claim.time_ms, claim.station = value, heard.time_ms, heard.station
    return False


@cython.cfunc
def _special_rank(field: cython.int, message: cython.pointer[Message], heard: cython.pointer[Reception]) -> cython.int:
    if field == m.GROUND:
        if message.value[field] == m.PROBABLY_AIRBORNE or not heard.verified:
            return m.MODE_S if heard.rank < m.MODE_S else heard.rank
    elif field == m.ALT_BARO:
        return s.REPLY if heard.rank == m.MODE_S else heard.rank
    elif field == m.CALLSIGN:  # a datalink's flight number is seldom the callsign
        return s.DATALINK if is_datalink(heard.rank) else heard.rank
    return m.ADSB_ICAO if heard.rank == m.MODE_S else heard.rank


@cython.cfunc
def absorb(
    aircraft: cython.pointer[Aircraft], message: cython.pointer[Message], heard: cython.pointer[Reception]
) -> cython.void:
    """Takes each of a message's values that is newer and from no worse a source than the one held."""
    remaining: uint64_t = message.present & TRACKED
    while remaining:
        field: cython.int = lowest_bit(remaining)
        remaining &= remaining - 1
        rank: cython.int = _special_rank(field, message, heard) if flag(field) & SPECIAL else heard.rank
        if aircraft.present & flag(field):
            if not supersedes(rank, rank_of(aircraft, field), age_ms(aircraft, field, heard.time_ms)):
                continue
            if flag(field) & GUARDED:
                if not _is_believed(aircraft, field, message, heard):
                    continue
                aircraft.contested &= ~flag(field)
        store(aircraft, field, message.value[field], heard.time_ms, rank)
        if field == m.CALLSIGN:
            aircraft.callsign = message.callsign


@cython.cfunc
def contradicts_motion(
    aircraft: cython.pointer[Aircraft], message: cython.pointer[Message], heard: cython.pointer[Reception]
) -> cython.bint:
    """Whether a velocity is one that the aircraft cannot have reached since the last from the same source."""
    gs_e1: int32_t = fresh(aircraft, m.GS_E1, heard.time_ms, JUST_NOW_MS)
    if gs_e1 == m.NO_VALUE or rank_of(aircraft, m.GS_E1) != heard.rank:
        return False
    track_e2: int32_t = fresh(aircraft, m.TRACK_E2, heard.time_ms, JUST_NOW_MS)
    flying: cython.bint = (
        gs_e1 > SPEED_JUMP_KT_E1 and track_e2 != m.NO_VALUE and message.present & flag(m.TRACK_E2) != 0
    )
    return bool(
        abs(message.value[m.GS_E1] - gs_e1) > SPEED_JUMP_KT_E1
        or (flying and turn_e2(track_e2, message.value[m.TRACK_E2]) > TRACK_JUMP_E2)
    )


@cython.cfunc
def _outlives_expiry(aircraft: cython.pointer[Aircraft], field: cython.int, now_ms: int64_t) -> cython.bint:
    age: int32_t = age_ms(aircraft, field, now_ms)
    if field == m.CATEGORY or is_datalink(rank_of(aircraft, field)):
        return bool(age <= s.DATALINK_LIFE_MS)
    if held_by_datalink(aircraft, now_ms) and (
        field == m.CALLSIGN or (flag(field) & OF_A_REPORT and now_ms - age >= aircraft.datalink_ms - s.STALE_MS)
    ):
        return True
    return field in (m.CALLSIGN, m.GROUND) and age <= s.LONG_EXPIRY_MS


@cython.cfunc
def _source_at(aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> cython.int:
    """The source of the position, or else the best that is heard."""
    rank: cython.int = rank_of(aircraft, m.HEARD)
    if aircraft.position.time_ms and now_ms - aircraft.position.time_ms <= s.EXPIRY_MS:
        rank = aircraft.position.rank
    elif held_by_datalink(aircraft, now_ms):
        rank = aircraft.datalink_rank
    elif rank == m.ADSB_ICAO:  # as in readsb, squitters without a position are not yet ADS-B
        rank = m.MODE_S
    source: cython.int = source_of(rank)
    return source


@cython.cfunc
def view_at(aircraft: cython.pointer[Aircraft], now_ms: int64_t, view: cython.pointer[View]) -> cython.void:
    values: cython.pointer[Message] = cython.address(view.values)
    values.present = view.mlat = view.tisb = 0
    values.callsign = aircraft.callsign
    remaining: uint64_t = aircraft.present & TRACKED
    while remaining:
        field: cython.int = lowest_bit(remaining)
        remaining &= remaining - 1
        if age_ms(aircraft, field, now_ms) <= s.EXPIRY_MS or _outlives_expiry(aircraft, field, now_ms):
            put(values, field, aircraft.fields[field].value)
            rank: cython.int = rank_of(aircraft, field)
            if rank == m.MLAT:
                view.mlat |= flag(field)
            elif rank in (m.TISB_ICAO, m.TISB_OTHER, m.TISB_TRACKFILE):
                view.tisb |= flag(field)

    offset_known: cython.bint = values.present & flag(m.GEOM_DELTA) != 0 and values.present & flag(m.ALT_BARO) != 0
    if offset_known and (
        not values.present & flag(m.ALT_GEOM)
        or supersedes(
            rank_of(aircraft, m.GEOM_DELTA),
            rank_of(aircraft, m.ALT_GEOM),
            age_ms(aircraft, m.ALT_GEOM, now_ms) - age_ms(aircraft, m.GEOM_DELTA, now_ms),
        )
    ):
        put(values, m.ALT_GEOM, values.value[m.ALT_BARO] + values.value[m.GEOM_DELTA])
    if values.present & flag(m.TRACK_E2):
        values.present &= ~flag(m.CALC_TRACK)
    values.present &= ~flag(m.GEOM_DELTA)
    if aircraft.flags & s.SENDS_ADSB:
        put(values, m.VERSION, aircraft.equipment.version)
    view.source = _source_at(aircraft, now_ms)
    view.has_position = aircraft.position.time_ms != 0 and (
        now_ms - aircraft.position.time_ms <= s.EXPIRY_MS or held_by_datalink(aircraft, now_ms)
    )


@cython.cfunc
def motion_at(aircraft: cython.pointer[Aircraft], now_ms: int64_t, motion: cython.pointer[Motion]) -> cython.void:
    motion.altitude_ft = fresh(aircraft, m.ALT_BARO, now_ms, MOTION_MS)
    motion.gs_e1 = fresh(aircraft, m.GS_E1, now_ms, MOTION_MS)
    motion.track_e2 = fresh(aircraft, m.TRACK_E2, now_ms, MOTION_MS)


@cython.cfunc
def drop_expired(aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> cython.void:
    """Forgets what can never be shown again, before its stamp wraps round."""
    field: cython.int
    for field in range(s.FIELDS):
        if field != m.CALLSIGN and age_ms(aircraft, field, now_ms) > 2 * s.DATALINK_LIFE_MS:
            aircraft.present &= ~flag(field)
    if age_ms(aircraft, m.CALLSIGN, now_ms) > 12 * 2 * s.DATALINK_LIFE_MS:  # it lasts a flight across an ocean
        aircraft.present &= ~flag(m.CALLSIGN)
