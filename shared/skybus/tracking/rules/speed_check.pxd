from libc.stdint cimport int32_t, int64_t

from skybus.tracking.state.aircraft cimport Aircraft, Fix

cdef enum:
    FOLLOWED_MS = 5000  # a track with positions this recent is being followed
    SPEED_KEPT_MS = 30000

cdef struct Offset:
    double north_m
    double east_m

cdef bint is_recent(Fix* fix, int64_t now_ms, int32_t within_ms) noexcept
cdef bint is_in_reach(Aircraft* aircraft, Fix* start, Fix* end, int32_t doubt_ms) noexcept
cdef bint is_backwards(Aircraft* aircraft, Fix* fix) noexcept
cdef void move(Aircraft* aircraft, Fix* fix) noexcept
