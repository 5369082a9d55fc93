from libc.stdint cimport uint64_t

from skybus.protocols.modes.message cimport Equipment, Message

cdef void read_squitter(uint64_t payload, bint relayed, Equipment* equipment, Message* message) noexcept
cdef void read_coarse_tisb(uint64_t payload, Message* message) noexcept
