from libc.stdint cimport int32_t, uint32_t, uint64_t

from skybus.protocols.modes.message cimport Message

cdef int32_t altitude_ft(uint32_t code) noexcept
cdef int32_t squawk(uint32_t code) noexcept
cdef bint read_callsign(uint64_t payload, Message* message) noexcept
cdef bint read_advisory(uint64_t payload, Message* message) noexcept
