# Ranges of bits as several registers use them.

from libc.stdint cimport int32_t, uint64_t

from skybus.protocols.modes.message cimport bit, bits, rounded

cdef inline bint is_consistent(uint64_t payload, int status, int last) noexcept nogil:
    return (bit(payload, status) or bits(payload, status + 1, last) == 0)

cdef inline int32_t signed_bits(uint64_t payload, int sign, int last) noexcept nogil:
    cdef int32_t magnitude = bits(payload, sign + 1, last)
    return magnitude - (1 << (last - sign)) if bit(payload, sign) else magnitude

cdef inline int32_t angle_e2(uint64_t payload, int first) noexcept nogil:
    return rounded(bits(payload, first, first + 10) * (9000.0 / 512))
