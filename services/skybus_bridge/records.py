"""Frame records in bulk: laid out for compression, and sorted into another count of partitions."""

from __future__ import annotations

import cython
from cython.cimports.cpython.bytearray import PyByteArray_Resize
from cython.cimports.libc.stdint import uint32_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.model.layouts import FrameRecord
from cython.cimports.skybus.model.partitions import partition_number
from cython.cimports.skybus.protocols.modes.crc import frame_address

from skybus.model.observations import FRAME_RECORD

HEAD_BYTES = FRAME_RECORD.size - 14  # all but the frame


def _count(records: bytes | bytearray) -> int:
    count, rest = divmod(len(records), FRAME_RECORD.size)
    if rest:
        raise ValueError(f"{len(records)} bytes are not whole frame records")
    return count


def to_columns(records: bytes) -> bytes:
    """Each byte of the heads as a column, the two clocks as differences; then the frames, whole, since they recur."""
    count: cython.Py_ssize_t = _count(records)
    head: cython.Py_ssize_t = HEAD_BYTES
    columns = bytearray(len(records))
    source: cython.p_const_char = records
    target: cython.p_char = columns
    record = cython.declare(FrameRecord)
    fields: cython.p_char = cython.cast(cython.p_char, cython.address(record))
    last_ns: uint64_t = 0
    last_clock: uint64_t = 0
    index: cython.Py_ssize_t
    column: cython.Py_ssize_t
    for index in range(count):
        memcpy(fields, source + index * cython.sizeof(FrameRecord), cython.sizeof(FrameRecord))
        record.received_ns, last_ns = cython.cast(uint64_t, record.received_ns) - last_ns, record.received_ns
        record.clock, last_clock = record.clock - last_clock, record.clock
        for column in range(head):
            target[column * count + index] = fields[column]
        memcpy(target + head * count + index * 14, record.frame, 14)
    return bytes(columns)


def from_columns(columns: bytes, partitions: int) -> list[bytearray]:
    """Undoes `to_columns`, giving each partition's records in their order."""
    count: cython.Py_ssize_t = _count(columns)
    head: cython.Py_ssize_t = HEAD_BYTES
    lanes = [bytearray() for _ in range(partitions)]
    lane_count: uint64_t = partitions
    source: cython.p_const_char = columns
    record = cython.declare(FrameRecord)
    fields: cython.p_char = cython.cast(cython.p_char, cython.address(record))
    last_ns: uint64_t = 0
    last_clock: uint64_t = 0
    index: cython.Py_ssize_t
    column: cython.Py_ssize_t
    for index in range(count):
        for column in range(head):
            fields[column] = source[column * count + index]
        memcpy(record.frame, source + head * count + index * 14, 14)
        last_ns += cython.cast(uint64_t, record.received_ns)
        last_clock += record.clock
        record.received_ns, record.clock = last_ns, last_clock
        _append(lanes[partition_number(_address(cython.address(record)), lane_count)], cython.address(record))
    return lanes


@cython.cfunc
def _address(record: cython.pointer[FrameRecord]) -> uint32_t:
    address: uint32_t
    if record.length == 2:
        address = record.frame[0] << 8 | record.frame[1]
    else:
        address = frame_address(record.frame, record.length)
    return address


@cython.cfunc
def _append(lane: bytearray, record: cython.pointer[FrameRecord]) -> cython.int:
    end: cython.Py_ssize_t = len(lane)
    PyByteArray_Resize(lane, end + cython.sizeof(FrameRecord))
    data: cython.p_char = lane
    memcpy(data + end, record, cython.sizeof(FrameRecord))
    return 0
