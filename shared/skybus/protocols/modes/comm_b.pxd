from libc.stdint cimport uint64_t

from skybus.protocols.modes.message cimport Message, Motion

cdef void read_comm_b(uint64_t payload, Motion* motion, Message* message) noexcept
