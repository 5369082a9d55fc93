from libc.stdint cimport int64_t, uint64_t

cimport cython

from skybus.model.layouts cimport FrameRecord
from skybus.formats.receptions.batching cimport Batcher, ActiveReceiver
from skybus.formats.receptions.timing cimport SquitterClock

cdef extern from *:
    # Stamps that are marks and no clock readings. All begin FF00 and "MLA".
    const uint64_t MLAT_STAMP "0xFF004D4C4154ULL"  # mlat-client's results
    const uint64_t NO_FORWARD_STAMP "0xFF004D4C4160ULL"  # readsb: use this frame, but do not pass it on
    const uint64_t ANY_STAMP "0xFFFFFFFFFFFFULL"  # readsb's reduced dumps

cdef enum:
    GPS_SECOND_SHIFT = 30

@cython.final
cdef class Intake:
    cdef public int64_t read_ns
    cdef readonly int64_t now_ns
    cdef readonly int64_t first_date_ns
    cdef readonly int64_t accepted
    cdef public int64_t keep_alives
    cdef readonly int64_t rewinds
    cdef public bint untimed
    cdef public bint gps
    cdef readonly bint mlat
    cdef readonly bint recorded
    cdef readonly object roster
    cdef readonly ActiveReceiver active
    cdef readonly dict rejected
    cdef readonly dict counts
    cdef public object peer
    cdef list examples
    cdef Batcher batcher
    cdef int64_t date_ns
    cdef int64_t doubted_ns
    cdef list held
    cdef SquitterClock squitters
    cdef uint64_t last_ticks
    cdef int unclocked

    cdef int put_stamped(self, FrameRecord* record, uint64_t stamp) except -1
    cdef int put(self, FrameRecord* record) except -1
    cpdef set_date(self, int64_t unix_ns)
    cdef void _go_to(self, int64_t unix_ns) noexcept
    cdef int64_t _time_of(self, FrameRecord* record) except? -1
    cdef int64_t _counted_time(self, FrameRecord* record, uint64_t ticks, double ns_per_tick) except? -1
