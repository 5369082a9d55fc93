from libc.stdint cimport uint64_t

from skybus.tracking.state cimport Aircraft, Reception

cdef void derive(Aircraft* aircraft, uint64_t updated, Reception* heard) noexcept
