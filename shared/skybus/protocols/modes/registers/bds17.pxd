# Register 1,7: common usage capability.
#
#     1-29   one bit for each register, 7 being 2,0
#     30-56  zero

from libc.stdint cimport uint64_t

from skybus.protocols.modes.message cimport bit, bits

cdef inline bint could_be_17(uint64_t payload) noexcept nogil:
    # Squitter registers 0,5 to 0,9 come together or not at all, give or take the surface position.
    return (bit(payload, 7) and bits(payload, 30, 56) == 0 and (bits(payload, 1, 5) in (0, 0b10111, 0b11111)))
