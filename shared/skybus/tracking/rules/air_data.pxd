from libc.stdint cimport int64_t, uint64_t

from skybus.tracking.state.aircraft cimport Aircraft, Reception

cdef bint needs_declination(Aircraft* aircraft, int64_t now_ms) noexcept
cdef void set_declination(Aircraft* aircraft, double lat, double lon, int64_t now_ms) noexcept
cdef void derive(Aircraft* aircraft, uint64_t* updated, Reception* heard) noexcept
