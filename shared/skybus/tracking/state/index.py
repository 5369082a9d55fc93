"""A hash table from integers to places in an array. Keys leave it only when it is cleared and filled again."""

from __future__ import annotations

import secrets

import cython
from cython.cimports.libc.stdint import int32_t, uint64_t
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memset
from cython.cimports.skybus.tracking.state.index import Slot, slot_of

FEWEST_SLOTS = 64


class Index:
    def __cinit__(self) -> None:
        self.salt = secrets.randbits(64)  # so that no receiver can choose addresses that collide
        self.clear(0)

    def __dealloc__(self) -> None:
        free(self.slots)

    def clear(self, expected: uint64_t) -> cython.int:
        size: uint64_t = FEWEST_SLOTS
        while size < 3 * expected:
            size *= 2
        slots: cython.pointer[Slot] = cython.cast(cython.pointer[Slot], malloc(size * cython.sizeof(Slot)))
        if slots == cython.NULL:
            raise MemoryError
        memset(slots, 0xFF, size * cython.sizeof(Slot))
        free(self.slots)
        self.slots: cython.pointer[Slot] = slots
        self.mask, self.used = size - 1, 0
        return 0

    def put(self, key: uint64_t, place: int32_t) -> cython.int:
        """Adds a key that is not there yet."""
        at: uint64_t
        if 2 * self.used > self.mask:
            larger: Index = Index()
            larger.clear(self.used)
            for at in range(self.mask + 1):
                if self.slots[at].place >= 0:
                    larger.put(self.slots[at].key, self.slots[at].place)
            self.slots, larger.slots = larger.slots, self.slots
            self.mask, self.salt = larger.mask, larger.salt
        slot: cython.pointer[Slot] = slot_of(self, key)
        slot.key, slot.place = key, place
        self.used += 1
        return 0
