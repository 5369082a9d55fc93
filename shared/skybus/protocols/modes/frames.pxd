from libc.stdint cimport uint8_t

from skybus.protocols.modes.message cimport Equipment, Message, Motion, Sender

# `frame` must hold 14 bytes, whatever its length.
cdef Sender identify(const uint8_t* frame, int length) noexcept
cdef void decode(const uint8_t* frame, Equipment* equipment, Motion* motion, Message* message) noexcept
