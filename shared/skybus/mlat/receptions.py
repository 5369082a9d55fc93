# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""Receptions wait here until every receiver has had time to deliver, and are then sorted into transmissions.

ADS-B *positions* differ from one another, so they are matched by content, before any clock is known. The *replies* of
an aircraft that is to be located repeat, so they are matched by content and synchronised time.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import int64_t, uint32_t, uint64_t
from cython.cimports.libc.stdlib import free, qsort
from cython.cimports.skybus.mlat.aircraft import NO_ALTITUDE, Aircraft, reply_altitude_ft, squitter_altitude_ft
from cython.cimports.skybus.mlat.algebra import with_room
from cython.cimports.skybus.mlat.clocks.clock import Clock, between_knots, is_usable, value_at
from cython.cimports.skybus.mlat.clocks.network import Network
from cython.cimports.skybus.mlat.earth import metres_per_ns
from cython.cimports.skybus.mlat.receptions import Reception, Transmission
from cython.cimports.skybus.model.layouts import CLOCK_GPS, CLOCK_MASK, FRAME_MLAT, ByteView, FrameRecord
from cython.cimports.skybus.protocols.modes.crc import syndrome

POSITION_SPAN_NS = cython.declare(int64_t, 4_000_000_000)  # between the first receiver's copy and the last one's
REPLY_SPAN_NS = cython.declare(int64_t, 1_700_000)  # 500 km; a radar's next interrogation comes later
# A Radarcape stamps a frame's end, where other receivers stamp a fixed time after its start.
SHORTER_NS = cython.declare(int64_t, 56_000)
MAX_AHEAD_NS = cython.declare(int64_t, 600_000_000_000)
MAX_WAITING = cython.declare(cython.int, 2_000_000)
MAX_AIRCRAFT = cython.declare(cython.int, 50_000)
MAX_INTERROGATOR_CODE = cython.declare(uint32_t, 0x4F)
FOOT_M = cython.declare(cython.double, 0.3048)


@cython.cfunc
@cython.nogil
def _reception_order(one: cython.p_const_void, other: cython.p_const_void) -> cython.int:
    left: cython.pointer[Reception] = cython.cast(cython.pointer[Reception], one)
    right: cython.pointer[Reception] = cython.cast(cython.pointer[Reception], other)
    if left.key != right.key:
        return 1 if left.key > right.key else -1
    if left.island != right.island:
        return left.island - right.island
    return (left.time_ns > right.time_ns) - (left.time_ns < right.time_ns)


@cython.cfunc
@cython.nogil
def _transmission_order(one: cython.p_const_void, other: cython.p_const_void) -> cython.int:
    left: cython.pointer[Transmission] = cython.cast(cython.pointer[Transmission], one)
    right: cython.pointer[Transmission] = cython.cast(cython.pointer[Transmission], other)
    return (left.time_ns > right.time_ns) - (left.time_ns < right.time_ns)


class Queue:
    def __init__(self) -> None:
        self.waiting_count = self.waiting_capacity = self.ripe_capacity = self.capacity = 0

    def __dealloc__(self) -> None:
        free(self.waiting)
        free(self.ripe)
        free(self.transmissions)

    def add(self, reception: cython.pointer[cython.const[Reception]]) -> cython.int:
        room = cython.address(self.waiting_capacity)
        grown: cython.p_void = with_room(self.waiting, room, self.waiting_count + 1, cython.sizeof(Reception))
        self.waiting: cython.pointer[Reception] = cython.cast(cython.pointer[Reception], grown)
        self.waiting[self.waiting_count] = reception[0]
        self.waiting_count += 1
        return 0

    def group(self, ripe_ns: int64_t, span_ns: int64_t) -> cython.int:
        """Fills `transmissions` with those begun by `ripe_ns`, in order of time, and `ripe` with their receptions."""
        needed: cython.int = self.waiting_count + 1
        grown: cython.p_void = with_room(
            self.ripe, cython.address(self.ripe_capacity), needed, cython.sizeof(Reception)
        )
        self.ripe: cython.pointer[Reception] = cython.cast(cython.pointer[Reception], grown)
        grown = with_room(self.transmissions, cython.address(self.capacity), needed, cython.sizeof(Transmission))
        self.transmissions: cython.pointer[Transmission] = cython.cast(cython.pointer[Transmission], grown)
        if self.waiting_count:
            qsort(self.waiting, self.waiting_count, cython.sizeof(Reception), _reception_order)
        self.count = 0
        kept: cython.int = 0
        taken: cython.int = 0
        first = cython.declare(Reception)
        index: cython.int
        for index in range(self.waiting_count):
            reception: Reception = self.waiting[index]
            if (
                not index
                or reception.key != first.key
                or reception.island != first.island
                or reception.time_ns - first.time_ns > span_ns
            ):
                first = reception
                if first.time_ns <= ripe_ns:
                    self.transmissions[self.count] = Transmission(first.key >> 40, first.time_ns, taken, 0)
                    self.count += 1
            if first.time_ns <= ripe_ns:
                self.ripe[taken] = reception
                self.transmissions[self.count - 1].count += 1
                taken += 1
            else:
                self.waiting[kept] = reception
                kept += 1
        self.waiting_count = kept
        qsort(self.transmissions, self.count, cython.sizeof(Transmission), _transmission_order)
        return 0


@cython.cfunc
def _bytes_at(frame: cython.p_const_uchar, first: cython.int) -> uint64_t:
    """Seven of them, as one number."""
    value: uint64_t = 0
    index: cython.int
    for index in range(first, first + 7):
        value = value << 8 | frame[index]
    return value


@cython.cfunc
def _key(address: uint64_t, frame: cython.p_const_uchar) -> uint64_t:
    odd: uint64_t = 0x9E3779B97F4A7C15
    return address << 40 | ((_bytes_at(frame, 0) * odd >> 7) + _bytes_at(frame, 7)) * odd >> 24


@cython.cfunc
def _sender(record: cython.pointer[cython.const[FrameRecord]]) -> uint32_t:
    """0 for a damaged frame, and for DF18, much of which ground stations send on an aircraft's behalf."""
    frame: cython.p_const_uchar = record.frame
    df: cython.int = frame[0] >> 3
    if record.length != (14 if df >= 16 else 7):
        return 0
    remainder: uint32_t = syndrome(frame, record.length)
    if df in (0, 4, 5, 16, 20, 21):
        return remainder
    if (df == 17 and not remainder) or (df == 11 and remainder <= MAX_INTERROGATOR_CODE):
        return frame[1] << 16 | frame[2] << 8 | frame[3]
    return 0


class Receptions:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.aircraft: dict[int, Aircraft] = {}
        self.positions = Queue()
        self.replies = Queue()
        self.ripe_ns = self.taken = self.refused = 0

    def take(self, frames: ByteView, shift_ns: int64_t) -> cython.int:
        size: cython.Py_ssize_t = cython.sizeof(FrameRecord)
        last_id: int64_t = -1
        number: cython.int = -1
        index: cython.Py_ssize_t
        for index in range(len(frames) // size):
            record: cython.pointer[FrameRecord] = cython.cast(
                cython.pointer[FrameRecord], cython.address(frames[index * size])
            )
            receiver: int64_t = cython.cast(int64_t, record.receiver_high) << 32 | record.receiver_low
            if receiver != last_id:
                last_id, number = receiver, self.network.numbers.get(receiver, -1)
            if (
                number >= 0
                and not record.flags & FRAME_MLAT
                and record.length != 2
                and 0 < record.received_ns < 1 << 62
            ):
                self._take(record, number, record.received_ns + shift_ns)
        return 0

    def find(self, address: uint32_t) -> Aircraft:
        """Adds it if it is new. None if there is no room."""
        aircraft: Aircraft = self.aircraft.get(address)
        if aircraft is None and len(self.aircraft) < MAX_AIRCRAFT:
            aircraft = self.aircraft[address] = Aircraft(address)
        return aircraft

    def _take(
        self, record: cython.pointer[cython.const[FrameRecord]], number: cython.int, received_ns: int64_t
    ) -> cython.int:
        address: uint32_t = _sender(record)
        if not address:
            return 0
        local_ns: int64_t = self.network.local_time(number, record.clock, record.flags & CLOCK_MASK, received_ns)
        if not local_ns:
            return 0
        if record.flags & CLOCK_MASK == CLOCK_GPS and record.length == 7:
            local_ns += SHORTER_NS
        self.taken += 1
        if received_ns < self.ripe_ns:
            self.network.clocks[number].tally.late += 1
            return 0
        waiting: cython.int = self.positions.waiting_count + self.replies.waiting_count
        if waiting >= MAX_WAITING or received_ns - self.ripe_ns > MAX_AHEAD_NS:
            self.refused += 1
            return 0
        df: cython.int = record.frame[0] >> 3
        payload: uint64_t = _bytes_at(record.frame, 4) if df == 17 else 0
        type_code: cython.int = payload >> 51
        has_position: cython.bint = 5 <= type_code <= 22 and type_code != 19 and payload & 0x3FFFFFFFF != 0
        aircraft: Aircraft = self.find(address) if has_position else self.aircraft.get(address)
        if aircraft is not None:
            aircraft.heard_ns = received_ns
            if has_position:
                aircraft.reported_ns = received_ns
            elif type_code == 19 and 0 < payload & 127 < 127:
                aircraft.excess_m = ((payload & 127) - 1.0) * (-25 if payload & 128 else 25) * FOOT_M
                aircraft.excess_ns = received_ns
            if not has_position and aircraft.is_reporting(received_ns) and not aircraft.is_doubted(received_ns):
                return 0

        reception: Reception = Reception(
            _key(address, record.frame), received_ns, local_ns, record.clock, payload, NO_ALTITUDE, number, 0
        )
        if df in (0, 4, 16, 20):
            reception.altitude_ft = reply_altitude_ft(record.frame)
        elif df == 17 and (type_code == 0 or 9 <= type_code <= 18):
            reception.altitude_ft = squitter_altitude_ft(payload)
        if has_position and type_code >= 9:
            self.positions.add(cython.address(reception))
        if not has_position or (aircraft is not None and aircraft.is_doubted(received_ns)):
            self.replies.add(cython.address(reception))
        return 0

    def group_positions(self, ripe_ns: int64_t) -> cython.int:
        self.ripe_ns = ripe_ns
        return self.positions.group(ripe_ns, POSITION_SPAN_NS)

    def group_replies(self) -> cython.int:
        """By the clocks as they are now, so call it after a fit."""
        index: cython.int
        for index in range(self.replies.waiting_count):
            reception: cython.pointer[Reception] = self.replies.waiting + index
            clock: cython.pointer[Clock] = self.network.clocks + reception.receiver
            reception.island = -1
            if is_usable(clock) and reception.local_ns >= max(clock.valid_ns, clock.first_knot_ns):
                offset_m: cython.double = value_at(clock.offset_m, between_knots(clock, reception.local_ns))
                reception.time_ns = reception.local_ns + cython.cast(int64_t, offset_m / metres_per_ns())
                reception.island = clock.island
        return self.replies.group(self.ripe_ns, REPLY_SPAN_NS)
