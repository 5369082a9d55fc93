"""Chooses the receptions that an output carries, and puts them back in the order in which they were heard."""

from __future__ import annotations

import cython
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.libc.stdint import int64_t, uint32_t, uint64_t
from cython.cimports.libc.stdlib import calloc, free, malloc, realloc
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.skybus.formats.receptions.intake import NO_FORWARD_STAMP
from cython.cimports.skybus.formats.receptions.merging import AHEAD, DIGITS, PROBES, Sighting, prefetch
from cython.cimports.skybus.model.layouts import CLOCK_MASK, CLOCK_NONE, FRAME_MLAT, ByteView, FrameRecord

# Receivers hold frames back for up to a second or so, and some links add as much again.
COPY_WINDOW_MS = cython.declare(uint32_t, 2_000)
FIRST_SLOTS = 1 << 12
MAX_SLOTS = cython.declare(cython.size_t, 1 << 22)  # 64 MB, for some 700,000 different frames a second
MIX = cython.declare(uint64_t, 0x9E3779B97F4A7C15)


@cython.final
@cython.cclass
class Copies:
    """Tells another receiver's copy of a message from a repeat, which aircraft send many of.

    The receiver that was first with a message owns it until it has not reported it for the window.
    """

    slots: cython.pointer[Sighting]
    size: cython.size_t

    def __cinit__(self) -> None:
        self._replace_table(FIRST_SLOTS)

    def __dealloc__(self) -> None:
        free(self.slots)

    @cython.ccall
    def is_copy(self, key: uint64_t, receiver: uint32_t, now_ms: uint32_t) -> cython.bint:
        key = _mixed(key)
        vacant: cython.pointer[Sighting] = cython.NULL
        probe: cython.int
        for probe in range(PROBES):
            slot: cython.pointer[Sighting] = self.slots + ((key >> 32) + probe & self.size - 1)
            fresh: cython.bint = slot.key != 0 and cython.cast(uint32_t, now_ms - slot.time_ms) <= COPY_WINDOW_MS
            if slot.key == key:
                if fresh and slot.receiver != receiver:
                    return True
                vacant = slot
                break
            if not fresh and vacant == cython.NULL:
                vacant = slot
            if slot.key == 0:  # no slot is ever emptied, so nothing lies beyond
                break
        if vacant == cython.NULL:
            if self.size < MAX_SLOTS:
                self._replace_table(2 * self.size)
            vacant = self._place_for(key)
        vacant.key, vacant.receiver, vacant.time_ms = key, receiver, now_ms
        return False

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def expect(self, key: uint64_t) -> cython.void:
        first: cython.pointer[Sighting] = self.slots + (_mixed(key) >> 32 & self.size - 1)
        prefetch(first)
        prefetch(first + 4)

    @cython.cfunc
    def _replace_table(self, size: cython.size_t) -> cython.void:
        old: cython.pointer[Sighting] = self.slots
        old_size: cython.size_t = self.size
        new: cython.p_void = calloc(size, cython.sizeof(Sighting))
        if new == cython.NULL:
            raise MemoryError
        self.slots, self.size = cython.cast(cython.pointer[Sighting], new), size
        index: cython.size_t
        for index in range(old_size):
            if old[index].key:
                self._place_for(old[index].key)[0] = old[index]
        free(old)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _place_for(self, key: uint64_t) -> cython.pointer[Sighting]:
        """An unused slot, or else one to overwrite, which at worst lets one copy through."""
        probe: cython.int
        for probe in range(PROBES):
            slot: cython.pointer[Sighting] = self.slots + ((key >> 32) + probe & self.size - 1)
            if slot.key == 0:
                break
        return slot


@cython.final
@cython.cclass
class Selection:
    """One receiver's frames, or with no `receiver` everyone's without the copies."""

    receiver: uint64_t
    copies: Copies | None
    mlat: cython.bint
    records: cython.pointer[FrameRecord]
    capacity: cython.size_t
    count: cython.size_t
    settled_ns: int64_t  # the latest time among the records that the last `take` held back

    def __init__(self, receiver: int | None, *, mlat: bool) -> None:
        self.receiver = receiver or 0
        self.copies = Copies() if receiver is None else None
        self.mlat = mlat

    def __dealloc__(self) -> None:
        free(self.records)

    def __len__(self) -> int:
        return self.count

    def add(self, frames: ByteView, now_ns: int64_t, oldest_ns: int64_t = 0, shift_ns: int64_t = 0) -> int:
        """Adds packed FRAME_RECORDs, moved by `shift_ns`. Returns how many it left out as older than `oldest_ns`."""
        given: cython.size_t = frames.shape[0] // cython.sizeof(FrameRecord)
        self._reserve(self.count + given)
        now_ms: uint32_t = cython.cast(uint32_t, now_ns // 1_000_000)
        stale: cython.int = 0
        index: cython.size_t
        for index in range(given):
            record: cython.pointer[FrameRecord] = self.records + self.count
            if self.copies is not None and index + AHEAD < given:
                memcpy(
                    record,
                    cython.address(frames[(index + AHEAD) * cython.sizeof(FrameRecord)]),
                    cython.sizeof(FrameRecord),
                )
                self.copies.expect(_key_of(record))
            memcpy(record, cython.address(frames[index * cython.sizeof(FrameRecord)]), cython.sizeof(FrameRecord))
            if not self._wants(record):
                continue
            record.received_ns += shift_ns
            if record.received_ns < oldest_ns:
                stale += 1
            elif self.copies is None or not self.copies.is_copy(_key_of(record), record.receiver_low, now_ms):
                self.count += 1
        return stale

    def take(self, *, everything: bool = False) -> bytes:
        """Records in the order of their times.

        A producer's flush reaches the partitions one by one, so the newest records wait for the next call, in case
        earlier ones are still on their way.
        """
        if self.count == 0:
            return b""
        room = cython.cast(cython.pointer[uint64_t], malloc(2 * self.count * cython.sizeof(uint64_t)))
        if room == cython.NULL:
            raise MemoryError
        try:
            return self._take_in(_order_by_time(self.records, self.count, room), everything)
        finally:
            free(room)

    @cython.cfunc
    def _take_in(self, order: cython.pointer[uint32_t], everything: cython.bint) -> bytes:
        size: cython.size_t = cython.sizeof(FrameRecord)
        ready: cython.size_t = self.count if everything else 0
        while ready < self.count and self.records[order[ready]].received_ns <= self.settled_ns:
            ready += 1
        taken: bytes = PyBytes_FromStringAndSize(cython.NULL, ready * size)
        out: cython.p_char = taken
        index: cython.size_t
        for index in range(ready):
            memcpy(out + index * size, self.records + order[index], size)
        latest_ns: int64_t = self.records[order[self.count - 1]].received_ns
        held: cython.size_t = 0
        for index in range(self.count if ready < self.count else 0):
            if self.records[index].received_ns > self.settled_ns:
                self.records[held] = self.records[index]
                held += 1
        self.count, self.settled_ns = held, latest_ns
        return taken

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _wants(self, record: cython.pointer[FrameRecord]) -> cython.bint:
        if record.length not in (2, 7, 14) or (record.flags & FRAME_MLAT and not self.mlat):
            return False
        if record.flags & CLOCK_MASK == CLOCK_NONE and record.clock == NO_FORWARD_STAMP:
            return False
        receiver: uint64_t = cython.cast(uint64_t, record.receiver_high) << 32 | record.receiver_low
        return self.copies is not None or receiver == self.receiver

    @cython.cfunc
    def _reserve(self, count: cython.size_t) -> cython.void:
        if count > self.capacity:
            grown: cython.p_void = realloc(self.records, 2 * count * cython.sizeof(FrameRecord))
            if grown == cython.NULL:
                raise MemoryError
            self.records, self.capacity = cython.cast(cython.pointer[FrameRecord], grown), 2 * count


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _key_of(record: cython.pointer[FrameRecord]) -> uint64_t:
    head: uint64_t = 0
    tail: uint64_t = 0
    memcpy(cython.address(head), record.frame, 8)
    memcpy(cython.address(tail), record.frame + 6, 8)
    key: uint64_t = head * MIX + (tail ^ tail >> 29) + record.length
    return key


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _mixed(key: uint64_t) -> uint64_t:
    """Never 0, which is an unused slot."""
    mixed: uint64_t = (key ^ key >> 32) * MIX | 1
    return mixed


@cython.cfunc
@cython.exceptval(check=False)
def _order_by_time(
    records: cython.pointer[FrameRecord], count: cython.size_t, room: cython.pointer[uint64_t]
) -> cython.pointer[uint32_t]:
    """A stable radix sort of their indexes, in a `room` of two words a record. Times that are close need few passes."""
    times: cython.pointer[uint64_t] = room
    order: cython.pointer[uint32_t] = cython.cast(cython.pointer[uint32_t], room + count)
    spare: cython.pointer[uint32_t] = order + count
    earliest_ns: int64_t = records[0].received_ns
    index: cython.size_t
    for index in range(count):
        earliest_ns = min(earliest_ns, records[index].received_ns)
    used_bits: uint64_t = 0
    for index in range(count):
        times[index] = cython.cast(uint64_t, records[index].received_ns) - cython.cast(uint64_t, earliest_ns)
        used_bits |= times[index]
        order[index] = index
    starts = cython.declare(uint32_t[257])
    shift: cython.int = 0
    while shift < 64 and used_bits >> shift:
        memset(starts, 0, cython.sizeof(starts))
        for index in range(count):
            starts[(times[index] >> shift & DIGITS - 1) + 1] += 1
        for index in range(DIGITS):
            starts[index + 1] += starts[index]
        for index in range(count):
            digit: cython.size_t = times[order[index]] >> shift & DIGITS - 1
            spare[starts[digit]] = order[index]
            starts[digit] += 1
        order, spare = spare, order
        shift += 8
    return order
