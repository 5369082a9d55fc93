cimport cython
from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t

from skybus.model.layouts cimport FrameRecord
from skybus.protocols.modes.message cimport Message, Sender
from skybus.tracking.state.aircraft cimport Aircraft, Reception
from skybus.tracking.state.counter cimport COUNTERS
from skybus.tracking.state.receivers cimport Receivers
from skybus.tracking.state.table cimport Table

@cython.final
cdef class Tracker:
    cdef readonly Table table
    cdef readonly Receivers receivers
    cdef readonly object extras
    cdef readonly object profiles
    cdef readonly object surroundings
    cdef public int64_t surroundings_stored  # its count of changes at the last checkpoint
    cdef public list points
    cdef public list alerts
    cdef public int64_t messages
    cdef public int64_t clock_ms
    cdef public int64_t milestone_ms
    cdef public object on_milestone
    cdef int64_t counters[COUNTERS]
    cdef int64_t shift_ns
    cdef int64_t arrived_ms
    cdef double max_range_nm
    cdef int max_aircraft
    cdef int max_founded
    cdef bint recorded
    cdef int last_receiver

    cdef int64_t time_of(self, int64_t time_ns) except -1
    cdef Aircraft* open_track(self, uint32_t key, Reception* heard) except? NULL
    cdef Aircraft* backlog_of(self, uint32_t address, Reception* heard) except? NULL
    cdef void touch(self, Aircraft* aircraft, Reception* heard) noexcept
    cdef int take_frame(self, const FrameRecord* record, Sender sender) except -1
    cdef int _take_late_frame(self, Aircraft* live, const FrameRecord* record, Sender sender, Reception* heard) except -1
    cdef int _follow(self, Aircraft* aircraft, const FrameRecord* record, Sender sender, Reception* heard) except -1
    cdef int _locate(self, Aircraft* aircraft, Message* message, Reception* heard) except -1
    cdef int take_values(self, Aircraft* aircraft, Message* message, Reception* heard) except -1
    cdef int _find_declination(self, Aircraft* aircraft, Reception* heard) except -1

cdef enum:  # what became of a frame
    REFUSED = 0
    COPIED = 1  # accepted, but it adds nothing: a copy, or not believed
    TAKEN = 2
    LOCATED = 3  # taken, and it gave the live aircraft's position
