cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from skybus.mlat.aircraft cimport Aircraft
from skybus.mlat.clocks.network cimport Network
from skybus.model.layouts cimport ByteView, FrameRecord

cdef struct Reception:
    uint64_t key  # the address above 40 bits of the frame's hash
    int64_t time_ns  # when it was received; for a reply, once it is sorted, its island's time
    int64_t local_ns
    uint64_t ticks
    uint64_t payload  # of a position
    int32_t altitude_ft
    int receiver
    int island  # of a reply; -1 if its clock cannot be used

cdef struct Transmission:
    uint32_t address
    int64_t time_ns
    int first  # of its receptions
    int count

@cython.final
cdef class Queue:
    cdef Reception* waiting
    cdef int waiting_count, waiting_capacity
    cdef Reception* ripe
    cdef int ripe_capacity
    cdef Transmission* transmissions
    cdef int count, capacity

    cdef int add(self, const Reception* reception) except -1
    cdef int group(self, int64_t ripe_ns, int64_t span_ns) except -1

@cython.final
cdef class Receptions:
    cdef Network network
    cdef dict aircraft
    cdef Queue positions
    cdef Queue replies
    cdef int64_t ripe_ns
    cdef readonly int64_t taken
    cdef readonly int64_t refused

    cdef int take(self, ByteView frames, int64_t shift_ns) except -1
    cdef int _take(self, const FrameRecord* record, int number, int64_t received_ns) except -1
    cdef Aircraft find(self, uint32_t address)
    cdef int group_positions(self, int64_t ripe_ns) except -1
    cdef int group_replies(self) except -1
