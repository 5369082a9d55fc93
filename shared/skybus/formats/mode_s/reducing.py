# cython: cdivision=True
"""Thins frames out as aggregators ask: each subject of each aircraft once in a while, and what is urgent at once.

The intervals are those of readsb's beast_reduce: three quarters of the one that is asked for between frames of what
changes all the time, and four times it between those of what seldom does.
"""

from __future__ import annotations

import cython
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.libc.stdint import int64_t, uint32_t, uint64_t
from cython.cimports.libc.stdlib import calloc, free, llabs
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.skybus.formats.mode_s import subjects
from cython.cimports.skybus.formats.mode_s.subjects import PROBES, Passed
from cython.cimports.skybus.model.layouts import FrameRecord
from cython.cimports.skybus.protocols.modes.frames import decode, identify
from cython.cimports.skybus.protocols.modes.message import (
    AMBIGUOUS_REGISTER,
    NO_VALUE,
    UNVERIFIED,
    VERIFIED,
    Equipment,
    Message,
    Motion,
    Sender,
    bit,
    bits,
)

FIRST_SLOTS = 1 << 8
MAX_SLOTS = cython.declare(cython.size_t, 1 << 18)  # 42 MB, for some 100,000 aircraft
TRUSTED_MS = cython.declare(int64_t, 60_000)  # after a frame whose parity proves the address
FIRST_FRAMES = cython.declare(uint32_t, 3)  # these all pass, since a tracker does not believe a single one
FIRST_POSITIONS = cython.declare(uint32_t, 2)  # of each kind, since it shows a position once a second fix agrees
LONGEST_POSITION_MS = cython.declare(int64_t, 7_000)  # a first fix needs both kinds of position within 10 s
LONGEST_PRESENCE_MS = cython.declare(int64_t, 30_000)  # a server, too, forgets an address after a minute
POSITION_GAP_MS = cython.declare(int64_t, 1_500)  # while positions come this often, they give the altitude
SQUAWK_REPEAT_MS = cython.declare(int64_t, 1_000)  # a tracker wants a new squawk twice, about that far apart
ADVISORY_REGISTER = cython.declare(uint32_t, 0x30)


@cython.final
@cython.cclass
class Reducer:
    slots: cython.pointer[Passed]
    size: cython.size_t
    often_ms: int64_t
    seldom_ms: int64_t
    now_ms: int64_t

    def __cinit__(self) -> None:
        self._replace_table(FIRST_SLOTS)

    def __dealloc__(self) -> None:
        free(self.slots)

    def reduce(self, records: bytes, interval_s: float) -> bytes:
        """Those of the packed FRAME_RECORDs that pass. Mode A/C and frames of no known aircraft never do."""
        self.often_ms, self.seldom_ms = int(interval_s * 750), int(interval_s * 4000)
        record = cython.declare(FrameRecord)
        source: cython.p_const_char = records
        room: bytes = PyBytes_FromStringAndSize(cython.NULL, len(records))
        out: cython.p_char = room
        kept: cython.size_t = 0
        index: cython.size_t
        for index in range(len(records) // cython.sizeof(FrameRecord)):
            memcpy(cython.address(record), source + index * cython.sizeof(FrameRecord), cython.sizeof(FrameRecord))
            if self._passes(cython.address(record)):
                memcpy(out + kept, cython.address(record), cython.sizeof(FrameRecord))
                kept += cython.sizeof(FrameRecord)
        return room[:kept]

    @cython.cfunc
    def _passes(self, record: cython.pointer[FrameRecord]) -> cython.bint:
        sender: Sender = identify(record.frame, record.length)
        verified: cython.bint = sender.check == VERIFIED
        if not verified and sender.check != UNVERIFIED:
            return False
        self.now_ms = record.received_ns // 1_000_000
        aircraft: cython.pointer[Passed] = self._find(sender.address)
        if aircraft == cython.NULL:
            if not verified:
                return False
            aircraft = self._admit(sender.address)
        if verified:
            aircraft.verified_ms = self.now_ms
        due: cython.bint = self._tells_news(aircraft, record.frame, sender)
        if aircraft.frames < FIRST_FRAMES:
            aircraft.frames += 1
            return True
        return due

    @cython.cfunc
    @cython.exceptval(check=False)
    def _tells_news(self, aircraft: cython.pointer[Passed], frame: cython.p_const_uchar, sender: Sender) -> cython.bint:
        df: cython.int = frame[0] >> 3
        payload: uint64_t = 0
        index: cython.int
        for index in range(4, 11):
            payload = payload << 8 | frame[index]
        if df in (17, 18):
            if sender.has_position:
                coarse: cython.bint = df == 18 and frame[0] & 7 == 3  # TIS-B's short form keeps the bit elsewhere
                return self._position_due(aircraft, bit(payload, 32 if coarse else 22))
            return self._squitter_due(aircraft, payload)
        if df == 11:
            presence_ms: int64_t = min(self.seldom_ms, LONGEST_PRESENCE_MS)
            return sender.check == VERIFIED and self._due(aircraft, subjects.PRESENCE, presence_ms)
        if df >= 24:
            return False
        due: cython.bint = df >= 16 and bits(payload, 1, 8) == ADVISORY_REGISTER
        if df & 1:
            due |= self._squawk_due(aircraft, (frame[2] & 31) << 8 | frame[3])
        elif self._position_age_ms(aircraft) > self.often_ms + POSITION_GAP_MS:
            due |= self._due(aircraft, subjects.ALTITUDE, self.often_ms)
        return due | (df >= 20 and self._register_due(aircraft, frame))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _position_due(self, aircraft: cython.pointer[Passed], odd: uint32_t) -> cython.bint:
        subject: cython.int = subjects.ODD_POSITION if odd else subjects.EVEN_POSITION
        is_first: cython.bint = aircraft.positions[odd] < FIRST_POSITIONS
        aircraft.positions[odd] += is_first
        return self._due(aircraft, subject, 0 if is_first else min(self.often_ms, LONGEST_POSITION_MS))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _position_age_ms(self, aircraft: cython.pointer[Passed]) -> int64_t:
        return llabs(
            self.now_ms - max(aircraft.time_ms[subjects.EVEN_POSITION], aircraft.time_ms[subjects.ODD_POSITION])
        )

    @cython.cfunc
    @cython.exceptval(check=False)
    def _squitter_due(self, aircraft: cython.pointer[Passed], payload: uint64_t) -> cython.bint:
        type_code: uint32_t = bits(payload, 1, 5)
        changed: cython.bint
        if type_code == 19:
            return self._due(aircraft, subjects.VELOCITY, self.often_ms)
        if type_code == 0:  # an altitude without a position
            return self._due(aircraft, subjects.ALTITUDE, self.often_ms)
        if type_code <= 4:
            changed, aircraft.identity = aircraft.identity != payload, payload
            return self._due(aircraft, subjects.IDENTITY, 0 if changed else self.seldom_ms)
        if type_code == 28:
            if bits(payload, 6, 8) == 2:  # an ACAS advisory
                return True
            changed, aircraft.emergency = aircraft.emergency != payload, payload
            if changed:
                aircraft.squawk_repeats = 2
            return self._repeat_due(aircraft, subjects.EMERGENCY, changed)
        if type_code == 29:
            return self._due(aircraft, subjects.TARGET_STATE, self.seldom_ms)
        subject: cython.int = subjects.OPERATIONAL_STATUS if type_code == 31 else subjects.OTHER_SQUITTER
        return self._due(aircraft, subject, self.seldom_ms)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _squawk_due(self, aircraft: cython.pointer[Passed], code: uint32_t) -> cython.bint:
        changed: cython.bint = aircraft.squawk != code
        if changed:
            aircraft.squawk, aircraft.squawk_repeats = code, 2
        return self._repeat_due(aircraft, subjects.SQUAWK, changed)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _repeat_due(self, aircraft: cython.pointer[Passed], subject: cython.int, changed: cython.bint) -> cython.bint:
        """For the two subjects that hold the squawk."""
        if changed or not aircraft.squawk_repeats:
            return self._due(aircraft, subject, 0 if changed else self.seldom_ms)
        due: cython.bint = self._due(aircraft, subject, min(SQUAWK_REPEAT_MS, self.seldom_ms))
        aircraft.squawk_repeats -= due
        return due

    @cython.cfunc
    @cython.exceptval(check=False)
    def _register_due(self, aircraft: cython.pointer[Passed], frame: cython.p_const_uchar) -> cython.bint:
        """A Comm-B reply does not name its register. The server, which knows how the aircraft moves, may tell more."""
        equipment, motion, message = cython.declare(Equipment), cython.declare(Motion), cython.declare(Message)
        memset(cython.address(equipment), 0, cython.sizeof(Equipment))
        motion.altitude_ft = motion.gs_e1 = motion.track_e2 = NO_VALUE
        decode(frame, cython.address(equipment), cython.address(motion), cython.address(message))
        if message.bds == 0x50:
            return self._due(aircraft, subjects.TRACK_AND_TURN, self.often_ms)
        if message.bds == 0x60:
            return self._due(aircraft, subjects.HEADING_AND_SPEED, self.often_ms)
        if message.bds == AMBIGUOUS_REGISTER:
            return self._due(aircraft, subjects.UNCERTAIN_REGISTER, self.often_ms)
        if message.bds == 0x20:
            return self._due(aircraft, subjects.IDENTITY, self.seldom_ms)
        if message.bds == 0x40:
            return self._due(aircraft, subjects.INTENTION, self.seldom_ms)
        is_weather: cython.bint = message.bds > 0x40  # those below only list what the transponder can do
        return is_weather and self._due(aircraft, subjects.OTHER_REGISTER, self.seldom_ms)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _due(self, aircraft: cython.pointer[Passed], subject: cython.int, interval_ms: int64_t) -> cython.bint:
        if llabs(self.now_ms - aircraft.time_ms[subject]) < interval_ms:  # either way, for a clock that was set back
            return False
        aircraft.time_ms[subject] = self.now_ms
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _slot(self, address: uint32_t, probe: cython.int) -> cython.pointer[Passed]:
        spread: uint64_t = cython.cast(uint64_t, address) * cython.cast(uint64_t, 0x9E3779B1) >> 12
        slot: cython.pointer[Passed] = self.slots + (spread + probe & self.size - 1)
        return slot

    @cython.cfunc
    @cython.exceptval(check=False)
    def _is_trusted(self, slot: cython.pointer[Passed]) -> cython.bint:
        trusted: cython.bint = slot.address != 0 and llabs(self.now_ms - slot.verified_ms) <= TRUSTED_MS
        return trusted

    @cython.cfunc
    @cython.exceptval(check=False)
    def _find(self, address: uint32_t) -> cython.pointer[Passed]:
        probe: cython.int
        for probe in range(PROBES):
            slot: cython.pointer[Passed] = self._slot(address, probe)
            if slot.address == address and self._is_trusted(slot):
                return slot
        return cython.NULL  # type: ignore[no-any-return]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _place_for(self, address: uint32_t) -> cython.pointer[Passed]:
        """A free slot, or else one to overwrite, whose aircraft then counts as new."""
        probe: cython.int
        for probe in range(PROBES):
            slot: cython.pointer[Passed] = self._slot(address, probe)
            if not self._is_trusted(slot):
                break
        return slot

    @cython.cfunc
    def _admit(self, address: uint32_t) -> cython.pointer[Passed]:
        if self._is_trusted(self._place_for(address)) and self.size < MAX_SLOTS:
            self._replace_table(2 * self.size)
        slot: cython.pointer[Passed] = self._place_for(address)
        memset(slot, 0, cython.sizeof(Passed))
        slot.address = address
        return slot

    @cython.cfunc
    def _replace_table(self, size: cython.size_t) -> cython.void:
        old: cython.pointer[Passed] = self.slots
        old_size: cython.size_t = self.size
        new: cython.p_void = calloc(size, cython.sizeof(Passed))
        if new == cython.NULL:
            raise MemoryError
        self.slots, self.size = cython.cast(cython.pointer[Passed], new), size
        index: cython.size_t
        for index in range(old_size):
            if self._is_trusted(old + index):
                self._place_for(old[index].address)[0] = old[index]
        free(old)
