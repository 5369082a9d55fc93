cimport cython
from libc.stdint cimport int32_t, uint64_t

cdef struct Slot:
    uint64_t key
    int32_t place  # -1 in an empty slot

@cython.final
cdef class Index:
    cdef Slot* slots
    cdef uint64_t mask
    cdef uint64_t used
    cdef uint64_t salt

    cdef int put(self, uint64_t key, int32_t place) except -1
    cdef int clear(self, uint64_t expected) except -1

cdef inline uint64_t first_try(Index index, uint64_t key) noexcept:
    cdef uint64_t mixed = (key ^ index.salt) * 0xD6E8FEB86659FD93ULL
    return ((mixed ^ mixed >> 32) * 0xD6E8FEB86659FD93ULL) >> 32 & index.mask

cdef inline Slot* slot_of(Index index, uint64_t key) noexcept:
    # The key's slot, or the empty one where it would go.
    cdef uint64_t at = first_try(index, key)
    while index.slots[at & index.mask].place >= 0 and index.slots[at & index.mask].key != key:
        at += 1
    return &index.slots[at & index.mask]
