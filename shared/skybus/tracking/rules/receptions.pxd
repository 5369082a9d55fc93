from libc.stdint cimport int64_t, uint16_t

from skybus.tracking.state.aircraft cimport Aircraft, Reception

cdef uint16_t add_reception(Aircraft* aircraft, Reception* heard, uint16_t signal) noexcept
cdef bint is_receiving(Aircraft* aircraft, int slot) noexcept
cdef bint is_copy(Aircraft* aircraft, Reception* heard, bint has_position) noexcept
