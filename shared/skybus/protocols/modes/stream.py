# cython: cdivision=True
# mypy: warn-return-any=False
"""Decodes a merged stream frame by frame, remembering of each address only what its next frame needs to be read.

That is whether the address is real, the sender's ADS-B version, its motion for telling Comm-B registers apart, and the
last CPR frames and position. No value is kept to be given out later, which is a tracker's job.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.stdint import int64_t, uint32_t, uint64_t
from cython.cimports.libc.stdlib import calloc, free, llabs
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.field_sets import has
from cython.cimports.skybus.model.layouts import CLOCK_MASK, CLOCK_NONE, FRAME_MLAT, FRAME_UNTIMED, FrameRecord
from cython.cimports.skybus.protocols.modes.cpr import (
    Encoded,
    Place,
    decode_lone_surface,
    decode_near,
    decode_pair,
    distance_nm,
)
from cython.cimports.skybus.protocols.modes.frames import decode, identify
from cython.cimports.skybus.protocols.modes.message import (
    NO_VALUE,
    Check,
    Cpr,
    Message,
    Motion,
    Sender,
    is_sound,
    value_or,
)
from cython.cimports.skybus.protocols.modes.stream import RECENT, Decoded, Fix, Half

from skybus.protocols.modes.surroundings import Surroundings

MAX_ADDRESSES = 200_000
MLAT_KEY = cython.declare(cython.const[cython.uint], 1 << 25)  # results must not be paired with the aircraft's frames
KNOWN_MS = cython.declare(cython.const[cython.longlong], 300_000)  # since a frame proved the address, or gave a fix
MOTION_MS = cython.declare(cython.const[cython.longlong], 20_000)
AIRBORNE_PAIR_MS = cython.declare(cython.const[cython.longlong], 10_000)
SURFACE_PAIR_MS = cython.declare(cython.const[cython.longlong], 25_000)
MAX_RANGE_NM = cython.declare(cython.const[cython.double], 450)
RIVAL_MS = cython.declare(cython.const[cython.longlong], 60_000)
# An aircraft's reach is the way flown at 1,000 kt, in the time that has passed and some more for scatter and buffering.
NM_PER_MS = cython.declare(cython.const[cython.double], 1000 / 3.6e6)
DOUBT_MS = cython.declare(cython.const[cython.longlong], 7_000)
UNCLOCKED_DOUBT_MS = cython.declare(cython.const[cython.longlong], 30_000)  # a recording without a clock hides its gaps


class Context:
    """What is remembered of one address."""

    if TYPE_CHECKING:
        key: Any
        verified_ms: Any
        motion_ms: Any
        equipment: Any
        motion: Any
        halves: Any
        fix: Any
        rival: Any


class StreamDecoder:
    """`lat` and `lon` place the receivers."""

    def __cinit__(self) -> None:
        self.recent = cython.cast(cython.pointer[cython.p_void], calloc(RECENT, cython.sizeof(cython.p_void)))
        if self.recent == cython.NULL:
            raise MemoryError
        self.contexts: dict[int, Context] = {}

    def __dealloc__(self) -> None:
        free(self.recent)

    def __init__(self, lat: float | None, lon: float | None) -> None:
        self.surroundings = Surroundings()
        self.swept_ms = 0
        self.has_home = lat is not None and lon is not None
        self.home = Place(lat or 0, lon or 0)

    def take(self, record: cython.pointer[cython.const[FrameRecord]], decoded: cython.pointer[Decoded]) -> cython.bint:
        """Whether the frame is sound, and from an address that is known to be real."""
        sender: Sender = identify(record.frame, record.length)
        if not is_sound(sender):
            return False
        time_ms: int64_t = record.received_ns // 1_000_000
        context: Context
        if llabs(time_ms - self.swept_ms) > KNOWN_MS:
            self.swept_ms = time_ms
            for address, context in list(self.contexts.items()):
                if llabs(time_ms - context.verified_ms) > KNOWN_MS:
                    self.recent[_slot_of(address)] = cython.NULL
                    del self.contexts[address]
        key: uint32_t = sender.address | (MLAT_KEY if record.flags & FRAME_MLAT else 0)
        recent: cython.p_void = self.recent[_slot_of(key)]
        if recent != cython.NULL and cython.cast(Context, recent).key == key:
            context = cython.cast(Context, recent)
        else:
            context = self.contexts.get(key)  # type: ignore[assignment]
            if context is not None:
                self.recent[_slot_of(key)] = cython.cast(cython.p_void, context)
        if sender.check == Check.VERIFIED:
            if context is None:
                context = Context()
                context.key = key
                if len(self.contexts) < MAX_ADDRESSES:
                    self.contexts[key] = context
            context.verified_ms = time_ms
        elif context is None or time_ms - context.verified_ms > KNOWN_MS:
            return False

        message: cython.pointer[Message] = cython.address(decoded.message)
        if time_ms - context.motion_ms > MOTION_MS:
            context.motion = Motion(NO_VALUE, NO_VALUE, NO_VALUE)
        motion: Motion = context.motion
        decode(record.frame, cython.address(context.equipment), cython.address(motion), message)
        context.motion.altitude_ft = value_or(message, fields.ALT_BARO, motion.altitude_ft)
        if has(message.present, fields.GS_E1):
            context.motion_ms, context.motion.gs_e1 = time_ms, message.value[fields.GS_E1]
            context.motion.track_e2 = value_or(message, fields.TRACK_E2, NO_VALUE)
        decoded.address = sender.address
        locates: cython.bint = message.cpr in (Cpr.IN_FLIGHT, Cpr.SURFACE) and not record.flags & FRAME_UNTIMED
        decoded.placed = locates and self._locate(context, record, decoded)
        return True

    def _locate(
        self, context: Context, record: cython.pointer[cython.const[FrameRecord]], decoded: cython.pointer[Decoded]
    ) -> cython.bint:
        """A frame is read beside the last position. One that is out of its reach needs two pairs that agree."""
        cpr: cython.int = decoded.message.cpr
        odd: cython.bint = decoded.message.cpr_odd
        surface: cython.bint = cpr == Cpr.SURFACE
        code: Encoded = Encoded(decoded.message.cpr_lat, decoded.message.cpr_lon)
        fix: Fix = Fix(record.received_ns // 1_000_000, self.home)
        place: cython.pointer[Place] = cython.address(fix.place)
        context.halves[odd] = Half(fix.time_ms, code, cpr)
        doubt_ms: int64_t = UNCLOCKED_DOUBT_MS if record.flags & CLOCK_MASK == CLOCK_NONE else DOUBT_MS
        anchored: cython.bint = context.fix.time_ms and fix.time_ms - context.fix.time_ms <= KNOWN_MS
        if (
            anchored
            and decode_near(code, odd, surface, context.fix.place, place)
            and _reaches(context.fix, fix, doubt_ms)
        ):
            context.fix, decoded.place = fix, fix.place
            return True

        halves: cython.pointer[Half] = context.halves
        near = cython.declare(Place)
        if not (
            halves[1 - odd].cpr == cpr
            and llabs(fix.time_ms - halves[1 - odd].time_ms) <= (SURFACE_PAIR_MS if surface else AIRBORNE_PAIR_MS)
            and (not surface or self._find_near(context, record, cython.address(near)))
            and decode_pair(
                halves[0].code, halves[1].code, odd, cython.address(near) if surface else cython.NULL, place
            )
        ):
            lone: cython.bint = surface and self.has_home and not anchored
            return bool(lone and decode_lone_surface(code, odd, self.home, cython.address(decoded.place)))
        if self.has_home and not record.flags & FRAME_MLAT and distance_nm(self.home, fix.place) > MAX_RANGE_NM:
            return False
        if anchored and not (
            fix.time_ms - context.rival.time_ms <= RIVAL_MS and _reaches(context.rival, fix, doubt_ms)
        ):
            context.rival = fix
            return False
        self.surroundings.add(_receiver_of(record), fix.place.lat, fix.place.lon)
        context.fix, context.rival.time_ms, decoded.place = fix, 0, fix.place
        return True

    def _find_near(
        self, context: Context, record: cython.pointer[cython.const[FrameRecord]], near: cython.pointer[Place]
    ) -> cython.bint:
        if context.fix.time_ms or self.has_home:
            near[0] = context.fix.place if context.fix.time_ms else self.home
            return True
        if hint := self.surroundings.of(_receiver_of(record)):
            near[0] = Place(hint[0], hint[1])
        return hint is not None


@cython.cfunc
@cython.exceptval(check=False)
def _slot_of(key: uint32_t) -> uint32_t:
    return (key ^ key >> 11) & RECENT - 1


@cython.cfunc
@cython.exceptval(check=False)
def _receiver_of(record: cython.pointer[cython.const[FrameRecord]]) -> uint64_t:
    return cython.cast(uint64_t, record.receiver_high) << 32 | record.receiver_low


@cython.cfunc
@cython.exceptval(check=False)
def _reaches(start: Fix, end: Fix, doubt_ms: int64_t) -> cython.bint:
    return bool(distance_nm(start.place, end.place) <= NM_PER_MS * (llabs(end.time_ms - start.time_ms) + doubt_ms))
