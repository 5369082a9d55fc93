from libc.stdint cimport int64_t, uint32_t, uint64_t

cimport cython

from skybus.model.layouts cimport FrameRecord
from skybus.formats.receptions.timing cimport ReceiverClock

@cython.final
cdef class ActiveReceiver:
    cdef readonly object receiver
    cdef readonly uint64_t id
    cdef readonly ReceiverClock clock
    cdef public uint64_t wire_id
    cdef public bint muted
    cdef public int64_t messages
    cdef public int64_t errors
    cdef readonly int64_t last_message_ns
    cdef uint32_t* announced  # for each partition, the round in which it was last listed there
    cdef int partitions

cdef struct Lane:  # one partition's frames
    FrameRecord* records
    int count
    int capacity

@cython.final
cdef class Batcher:
    cdef readonly int partitions
    cdef readonly int pending
    cdef readonly int64_t frames
    cdef readonly int64_t mode_ac
    cdef readonly int64_t report_count
    cdef Lane* lanes
    cdef list receivers
    cdef list reports
    cdef uint32_t round
    cdef int full
    cdef object on_first
    cdef object on_full

    cdef int add(self, ActiveReceiver active, FrameRecord* record) except -1
    cdef int _admit(self, ActiveReceiver active, int partition, int64_t time_ns, int weight) except -1
