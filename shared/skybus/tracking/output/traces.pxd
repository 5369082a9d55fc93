from libc.stdint cimport int64_t

from skybus.tracking.state.aircraft cimport Aircraft

cdef int extend_trace(Aircraft* aircraft, bint placed, list points) except -1
cdef int close_trace(Aircraft* aircraft, list points) except -1
cdef bint is_covered(Aircraft* aircraft, int64_t time_ms) noexcept
