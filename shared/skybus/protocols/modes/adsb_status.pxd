from libc.stdint cimport uint64_t

from skybus.protocols.modes.message cimport Equipment, Message

cdef void read_status(uint64_t payload, Equipment* equipment, Message* message) noexcept
