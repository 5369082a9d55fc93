# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""An aircraft's values. Each has its own time and source, so each is outranked and expires on its own."""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import int32_t, int64_t, uint64_t
from cython.cimports.libc.stdlib import abs
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.field_sets import Cursor, add, cursor_at, discard, empty, has, next_field
from cython.cimports.skybus.model.fields import FIELD_COUNT, FIELDS, KEPT_FIELD_COUNT
from cython.cimports.skybus.model.kinds import KINDS, Kind
from cython.cimports.skybus.protocols.modes.message import NO_VALUE, Ground, Message, Motion, put, turn_e2
from cython.cimports.skybus.tracking.rules.values import View
from cython.cimports.skybus.tracking.state import times
from cython.cimports.skybus.tracking.state.aircraft import (
    Aircraft,
    Claim,
    Flag,
    Reception,
    age_ms,
    ended_with_flight,
    fresh,
    held_by_datalink,
    kind_of,
    offer,
    outranks,
    since,
    store,
    supersedes,
    value_of,
)

ALTITUDE_JUMP_FT = cython.declare(cython.const[cython.int], 500)
MS_PER_FT = cython.declare(cython.const[cython.int], 5)  # 12,000 ft/min
JUST_NOW_MS = cython.declare(cython.const[cython.int], 3_000)
SPEED_JUMP_KT_E1 = cython.declare(cython.const[cython.int], 500)
TRACK_JUMP_E2 = cython.declare(cython.const[cython.int], 4500)
MOTION_MS = cython.declare(cython.const[cython.int], 20_000)
LONGEST_FLIGHT_MS = cython.declare(
    cython.const[cython.int], 13 * 3_600_000
)  # datalink keeps a callsign across an ocean


@cython.cfunc
def _claim_of(field: cython.int) -> cython.int:
    """Its place in Aircraft.claims, or -1 for a field that is believed at once."""
    return 0 if field == fields.ALT_BARO else 1 if field == fields.SQUAWK else 2 if field == fields.CALLSIGN else -1


@cython.cfunc
def _agrees(field: cython.int, value: uint64_t, earlier: uint64_t, apart_ms: int32_t) -> cython.bint:
    if field != fields.ALT_BARO:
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
    value: uint64_t = message.callsign if field == fields.CALLSIGN else message.value[field]
    held: uint64_t = aircraft.callsign if field == fields.CALLSIGN else value_of(aircraft, field)
    held_ms: int32_t = age_ms(aircraft, field, heard.time_ms)
    if heard.reported or held_ms > times.LONG_EXPIRY_MS or _agrees(field, value, held, held_ms):
        return True
    # A transponder raises its alert when the squawk changes.
    sure: cython.bint = heard.verified or (
        field == fields.SQUAWK and has(message.present, fields.ALERT) and message.value[fields.ALERT] != 0
    )
    unopposed: cython.bint = (
        heard.receiver == aircraft.lead
        or held_ms > (JUST_NOW_MS if field == fields.ALT_BARO else times.STALE_MS)
        or outranks(heard.kind, kind_of(aircraft, field))
    )
    if sure and unopposed:
        return True
    claim: cython.pointer[Claim] = aircraft.claims + _claim_of(field)
    repeated: cython.bint = aircraft.contested >> _claim_of(field) & 1 and _agrees(
        field, value, claim.value, since(claim.time_ms, heard.time_ms)
    )
    if repeated and (unopposed or claim.receiver != heard.receiver):
        return True
    aircraft.contested |= 1 << _claim_of(field)
    claim.value, claim.time_ms, claim.receiver = value, heard.time_ms, heard.receiver
    return False


@cython.cfunc
def _kind_for(field: cython.int, message: cython.pointer[Message], heard: cython.pointer[Reception]) -> cython.int:
    """The kind of source that a value counts as, which for a few fields is not its message's."""
    if field == fields.GROUND and (message.value[field] == Ground.PROBABLY_AIRBORNE or not heard.verified):
        return Kind.MODE_S if outranks(heard.kind, Kind.MODE_S) else heard.kind
    if field == fields.CALLSIGN and KINDS[heard.kind].datalink:  # its flight number is seldom the callsign
        return Kind.DATALINK
    if heard.kind == Kind.MODE_S and field == fields.ALT_BARO:
        return Kind.REPLY
    if heard.kind == Kind.MODE_S and field in (fields.SQUAWK, fields.ALERT, fields.SPI, fields.GROUND):
        return Kind.ADSB_ICAO  # a reply gives these sooner than a squitter does, and from the same source
    return heard.kind


@cython.cfunc
def absorb(
    aircraft: cython.pointer[Aircraft], message: cython.pointer[Message], heard: cython.pointer[Reception]
) -> cython.void:
    """Takes each of a message's values that is newer and from no worse a source than the one held."""
    rest: Cursor = cursor_at(message.present)
    field: cython.int
    while (field := next_field(cython.address(rest))) < KEPT_FIELD_COUNT:
        if field not in (fields.ALT_BARO, fields.SQUAWK, fields.CALLSIGN, fields.GROUND, fields.ALERT, fields.SPI):
            offer(aircraft, field, message.value[field], heard)
            continue
        kind: cython.int = _kind_for(field, message, heard)
        if has(aircraft.present, field):
            if not supersedes(kind, kind_of(aircraft, field), age_ms(aircraft, field, heard.time_ms)):
                continue
            if _claim_of(field) >= 0:
                if not _is_believed(aircraft, field, message, heard):
                    continue
                aircraft.contested &= ~(1 << _claim_of(field))
        store(aircraft, field, message.value[field], heard.time_ms, kind)
        if field == fields.CALLSIGN:
            aircraft.callsign = message.callsign


@cython.cfunc
def keep_contested(aircraft: cython.pointer[Aircraft], message: cython.pointer[Message]) -> cython.void:
    """Leaves a message only those values that could support a claim."""
    field: cython.int
    for field in range(FIELD_COUNT):
        if _claim_of(field) < 0 or not aircraft.contested >> _claim_of(field) & 1:
            discard(message.present, field)


@cython.cfunc
def contradicts_motion(
    aircraft: cython.pointer[Aircraft], message: cython.pointer[Message], heard: cython.pointer[Reception]
) -> cython.bint:
    """Whether a velocity is one that the aircraft cannot have reached since the last from the same source."""
    gs_e1: int32_t = fresh(aircraft, fields.GS_E1, heard.time_ms, JUST_NOW_MS)
    if gs_e1 == NO_VALUE or kind_of(aircraft, fields.GS_E1) != heard.kind:
        return False
    track_e2: int32_t = fresh(aircraft, fields.TRACK_E2, heard.time_ms, JUST_NOW_MS)
    flying: cython.bint = gs_e1 > SPEED_JUMP_KT_E1 and track_e2 != NO_VALUE and has(message.present, fields.TRACK_E2)
    return bool(
        abs(message.value[fields.GS_E1] - gs_e1) > SPEED_JUMP_KT_E1
        or (flying and turn_e2(track_e2, message.value[fields.TRACK_E2]) > TRACK_JUMP_E2)
    )


@cython.cfunc
def _is_current(aircraft: cython.pointer[Aircraft], field: cython.int, now_ms: int64_t) -> cython.bint:
    age: int32_t = age_ms(aircraft, field, now_ms)
    if age <= FIELDS[field].lifetime_ms:
        return True
    if KINDS[kind_of(aircraft, field)].datalink:
        return bool(age <= times.DATALINK_LIFE_MS)
    # What a datalink position comes with stays as long as it would have, when a better source gave it instead.
    of_a_report: cython.bint = field in (fields.ALT_BARO, fields.GS_E1, fields.TRACK_E2)
    return bool(
        held_by_datalink(aircraft, now_ms)
        and (field == fields.CALLSIGN or (of_a_report and now_ms - age >= aircraft.datalink_ms - times.STALE_MS))
    )


@cython.cfunc
def _source_at(aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> cython.int:
    """The source of the position, or else the best that is heard."""
    kind: cython.int = kind_of(aircraft, fields.HEARD)
    if aircraft.position.time_ms and now_ms - aircraft.position.time_ms <= times.EXPIRY_MS:
        kind = aircraft.position.kind
    elif held_by_datalink(aircraft, now_ms):
        kind = aircraft.datalink_kind
    elif kind == Kind.ADSB_ICAO:  # as in readsb, squitters without a position are not yet ADS-B
        kind = Kind.MODE_S
    source: cython.int = KINDS[kind].source
    return source


@cython.cfunc
def view_at(aircraft: cython.pointer[Aircraft], now_ms: int64_t, view: cython.pointer[View]) -> cython.void:
    values: cython.pointer[Message] = cython.address(view.values)
    empty(values.present)
    empty(view.mlat)
    empty(view.tisb)
    values.callsign = aircraft.callsign
    rest: Cursor = cursor_at(aircraft.present)
    field: cython.int
    while (field := next_field(cython.address(rest))) < KEPT_FIELD_COUNT:
        if _is_current(aircraft, field, now_ms) and not ended_with_flight(aircraft, field):
            put(values, field, value_of(aircraft, field))
            if KINDS[kind_of(aircraft, field)].mlat:
                add(view.mlat, field)
            elif KINDS[kind_of(aircraft, field)].tisb:
                add(view.tisb, field)

    offset_known: cython.bint = has(values.present, fields.GEOM_DELTA) and has(values.present, fields.ALT_BARO)
    if offset_known and (
        not has(values.present, fields.ALT_GEOM)
        or supersedes(
            kind_of(aircraft, fields.GEOM_DELTA),
            kind_of(aircraft, fields.ALT_GEOM),
            age_ms(aircraft, fields.ALT_GEOM, now_ms) - age_ms(aircraft, fields.GEOM_DELTA, now_ms),
        )
    ):
        put(values, fields.ALT_GEOM, values.value[fields.ALT_BARO] + values.value[fields.GEOM_DELTA])
    if has(values.present, fields.TRACK_E2):
        discard(values.present, fields.CALC_TRACK)
    discard(values.present, fields.GEOM_DELTA)
    if aircraft.flags & Flag.SENDS_ADSB:
        put(values, fields.VERSION, aircraft.equipment.version)
    view.source = _source_at(aircraft, now_ms)
    view.has_position = aircraft.position.time_ms != 0 and (
        now_ms - aircraft.position.time_ms <= times.EXPIRY_MS or held_by_datalink(aircraft, now_ms)
    )


@cython.cfunc
def motion_at(aircraft: cython.pointer[Aircraft], now_ms: int64_t, motion: cython.pointer[Motion]) -> cython.void:
    motion.altitude_ft = fresh(aircraft, fields.ALT_BARO, now_ms, MOTION_MS)
    motion.gs_e1 = fresh(aircraft, fields.GS_E1, now_ms, MOTION_MS)
    motion.track_e2 = fresh(aircraft, fields.TRACK_E2, now_ms, MOTION_MS)


@cython.cfunc
def drop_expired(aircraft: cython.pointer[Aircraft], now_ms: int64_t) -> cython.void:
    """Forgets what can never be shown again, before its time wraps round."""
    field: cython.int
    for field in range(KEPT_FIELD_COUNT):
        kept_ms: int32_t = 2 * max(FIELDS[field].lifetime_ms, times.DATALINK_LIFE_MS)
        if age_ms(aircraft, field, now_ms) > (LONGEST_FLIGHT_MS if field == fields.CALLSIGN else kept_ms):
            discard(aircraft.present, field)
