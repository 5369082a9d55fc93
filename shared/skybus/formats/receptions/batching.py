"""Sorts receptions into one batch for each partition, with no Python object per frame."""

from __future__ import annotations

from collections.abc import Callable

import cython
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.libc.stdint import int64_t, uint32_t
from cython.cimports.libc.stdlib import calloc, free, realloc
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.skybus.formats.receptions.batching import Lane
from cython.cimports.skybus.formats.receptions.timing import ReceiverClock
from cython.cimports.skybus.model.layouts import FrameRecord
from cython.cimports.skybus.model.partitions import partition_number
from cython.cimports.skybus.protocols.modes.crc import frame_address

from skybus.model.observations import ObservationBatch, Receiver, Report

FIRST_CAPACITY = 64
REPORT_WEIGHT = 4  # a report takes about as many bytes as this many frames


class ActiveReceiver:
    """A receiver while it feeds: its counts, its clock, and the partitions that have been told of it."""

    def __init__(self, receiver: Receiver, partitions: int) -> None:
        if self.announced != cython.NULL:
            raise TypeError("an active receiver is set up once")
        self.announced: cython.p_uint = cython.cast(cython.p_uint, calloc(partitions, cython.sizeof(uint32_t)))
        if self.announced == cython.NULL:
            raise MemoryError
        self.partitions = partitions
        self.clock = ReceiverClock(0)
        self.wire_id = 0  # what a Beast stream calls it
        self.muted = False  # it is not admitted, so what it sends goes no further
        self.messages = 0
        self.errors = 0
        self.last_message_ns = 0
        self.become(receiver)

    def __dealloc__(self) -> None:
        free(self.announced)

    def become(self, receiver: Receiver) -> None:
        """Takes a new name, position or clock rate, which each partition learns with the next data."""
        self.receiver = receiver
        self.id = receiver.id
        self.clock.ns_per_tick = 1e9 / receiver.clock_hz
        memset(self.announced, 0, self.partitions * cython.sizeof(uint32_t))


class Batcher:
    """Collects frames and reports until `take`.

    It calls `on_first` when it stops being empty, and `on_full` when it holds about `full` frames, so that whoever
    empties it need not look after each read.
    """

    def __init__(
        self,
        partitions: int,
        full: int = 0,
        on_first: Callable[[], object] | None = None,
        on_full: Callable[[], object] | None = None,
    ) -> None:
        if partitions < 1 or self.lanes != cython.NULL:
            raise ValueError("a batcher is set up once, with at least one partition")
        self.lanes: cython.pointer[Lane] = cython.cast(cython.pointer[Lane], calloc(partitions, cython.sizeof(Lane)))
        if self.lanes == cython.NULL:
            raise MemoryError
        self.partitions = partitions
        self.receivers: list[list[Receiver]] = [[] for _ in range(partitions)]
        self.reports: list[list[Report]] = [[] for _ in range(partitions)]
        self.round = 1
        self.full = full
        self.on_first = on_first
        self.on_full = on_full
        self.pending = 0
        self.frames = 0  # Mode S frames, ever
        self.mode_ac = 0
        self.report_count = 0

    def __dealloc__(self) -> None:
        partition: cython.int
        for partition in range(self.partitions):
            free(self.lanes[partition].records)
        free(self.lanes)

    def add(self, active: ActiveReceiver, record: cython.pointer[FrameRecord]) -> cython.int:
        """Copies a record in as that receiver's."""
        address: uint32_t
        if active.muted:
            active.messages += 1
            active.last_message_ns = record.received_ns
            return 0
        if record.length == 2:
            address = record.frame[0] << 8 | record.frame[1]
            self.mode_ac += 1
        else:
            address = frame_address(record.frame, record.length)
            self.frames += 1
        partition: cython.int = partition_number(address, self.partitions)
        lane: cython.pointer[Lane] = self.lanes + partition
        if lane.count == lane.capacity:
            _grow(lane)
        record.receiver_low = cython.cast(uint32_t, active.id)
        record.receiver_high = active.id >> 32
        lane.records[lane.count] = record[0]
        lane.count += 1
        return self._admit(active, partition, record.received_ns, 1)

    def add_records(self, active: ActiveReceiver, records: bytes) -> None:
        """Adds packed FRAME_RECORDs as that receiver's, whatever receiver they name."""
        record = cython.declare(FrameRecord)
        size: cython.Py_ssize_t = cython.sizeof(FrameRecord)
        if len(records) % size:
            raise ValueError(f"{len(records)} bytes are not whole records of {size}")
        data: cython.p_const_char = records
        index: cython.Py_ssize_t
        for index in range(len(records) // size):
            memcpy(cython.address(record), data + index * size, size)
            if record.length not in (2, 7, 14):
                raise ValueError(f"a frame has 2, 7 or 14 bytes, not {record.length}")
            self.add(active, cython.address(record))

    def add_report(self, active: ActiveReceiver, report: Report) -> None:
        """Adds a report as that receiver's, whatever receiver it names."""
        if active.muted:
            active.messages += 1
            active.last_message_ns = report.time_ns
            return
        partition: cython.int = partition_number(report.address, self.partitions)
        report.receiver = active.id
        self.reports[partition].append(report)
        self.report_count += 1
        self._admit(active, partition, report.time_ns, REPORT_WEIGHT)

    def announce_again(self) -> None:
        """Lists every receiver anew with its next data in each partition."""
        self.round += 1

    def widen(self, partitions: int) -> None:
        """Goes on with more partitions. It must be empty."""
        if self.pending or partitions < self.partitions:
            raise ValueError("only an empty batcher can change, and only to more partitions")
        self.lanes = cython.cast(
            cython.pointer[Lane], _widened(self.lanes, self.partitions, partitions, cython.sizeof(Lane))
        )
        self.partitions = partitions
        self.receivers, self.reports = [[] for _ in range(partitions)], [[] for _ in range(partitions)]
        self.announce_again()

    def take(self) -> list[tuple[int, ObservationBatch]]:
        """Empties the batcher into a batch for each partition that has data."""
        batches = []
        partition: cython.int
        for partition in range(self.partitions):
            lane: cython.pointer[Lane] = self.lanes + partition
            reports = self.reports[partition]
            if lane.count or reports:
                size: cython.Py_ssize_t = lane.count * cython.sizeof(FrameRecord)
                frames = memoryview(PyBytes_FromStringAndSize(cython.cast(cython.p_char, lane.records), size))
                batch = ObservationBatch(receivers=self.receivers[partition], reports=reports, frames=frames)
                batches.append((partition, batch))
                lane.count = 0
                self.receivers[partition] = []
                self.reports[partition] = []
        self.pending = 0
        return batches

    def _admit(self, active: ActiveReceiver, partition: cython.int, time_ns: int64_t, weight: cython.int) -> cython.int:
        if partition >= active.partitions:
            active.announced = cython.cast(
                cython.p_uint, _widened(active.announced, active.partitions, self.partitions, cython.sizeof(uint32_t))
            )
            active.partitions = self.partitions
        if active.announced[partition] != self.round:
            active.announced[partition] = self.round
            self.receivers[partition].append(active.receiver)
        active.messages += 1
        active.last_message_ns = time_ns
        self.pending += weight
        if self.pending == weight and self.on_first is not None:
            self.on_first()
        if self.pending >= self.full and self.on_full is not None:
            self.on_full()
        return 0


@cython.cfunc
@cython.exceptval(-1)
def _grow(lane: cython.pointer[Lane]) -> cython.int:
    capacity: cython.int = max(FIRST_CAPACITY, 2 * lane.capacity)
    grown: cython.p_void = realloc(lane.records, capacity * cython.sizeof(FrameRecord))
    if grown == cython.NULL:
        raise MemoryError
    lane.records = cython.cast(cython.pointer[FrameRecord], grown)
    lane.capacity = capacity
    return 0


@cython.cfunc
def _widened(array: cython.p_void, had: cython.size_t, wanted: cython.size_t, size: cython.size_t) -> cython.p_void:
    """The array with more items, which are zero."""
    grown: cython.p_char = cython.cast(cython.p_char, realloc(array, wanted * size))
    if grown == cython.NULL:
        raise MemoryError
    memset(grown + had * size, 0, (wanted - had) * size)
    return grown


def sort_records(records: bytes, partitions: cython.uint) -> dict[int, bytearray]:
    """Packed FRAME_RECORDs by partition, each one's in their order."""
    record = cython.declare(FrameRecord)
    size: cython.Py_ssize_t = cython.sizeof(FrameRecord)
    if len(records) % size:
        raise ValueError(f"{len(records)} bytes are not whole records of {size}")
    data: cython.p_const_char = records
    lanes: dict[int, bytearray] = {}
    index: cython.Py_ssize_t
    for index in range(len(records) // size):
        memcpy(cython.address(record), data + index * size, size)
        address: uint32_t = record.frame[0] << 8 | record.frame[1]
        if record.length in (7, 14):
            address = frame_address(record.frame, record.length)
        lane = lanes.setdefault(partition_number(address, partitions), bytearray())
        lane += records[index * size : (index + 1) * size]
    return lanes
