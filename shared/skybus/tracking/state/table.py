"""A partition's aircraft, side by side in memory, so that a checkpoint is one copy."""

from __future__ import annotations

import cython
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.libc.stdint import uint32_t
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.posix.stdlib import posix_memalign
from cython.cimports.skybus.tracking.state.aircraft import Aircraft
from cython.cimports.skybus.tracking.state.index import Index

CACHE_LINE = 64
SMALLEST = 16


class Table:
    def __cinit__(self) -> None:
        self.index = Index()
        self.count = 0
        self._resize(SMALLEST)

    def __dealloc__(self) -> None:
        free(self.aircraft)

    def __len__(self) -> int:
        return self.count

    def add(self, key: uint32_t) -> cython.pointer[Aircraft]:
        if self.count == self.capacity:
            self._resize(2 * self.capacity)
        self.index.put(key, self.count)
        aircraft: cython.pointer[Aircraft] = self.aircraft + self.count
        self.count += 1
        memset(aircraft, 0, cython.sizeof(Aircraft))
        aircraft.key = key
        return aircraft

    def remove(self, place: cython.int) -> cython.void:
        """Puts the last aircraft in its place. Nothing can be found until `reindex`."""
        self.count -= 1
        self.aircraft[place] = self.aircraft[self.count]

    def reindex(self) -> cython.int:
        if self.capacity > 4 * max(self.count, SMALLEST):
            self._resize(2 * max(self.count, SMALLEST))
        self.index.clear(self.count)
        place: cython.int
        for place in range(self.count):
            self.index.put(self.aircraft[place].key, place)
        return 0

    def dump(self, head: bytes) -> bytes:
        size: cython.size_t = self.count * cython.sizeof(Aircraft)
        dumped: bytes = PyBytes_FromStringAndSize(cython.NULL, len(head) + size)
        out: cython.p_char = dumped
        memcpy(out, cython.cast(cython.p_char, head), len(head))
        memcpy(out + len(head), self.aircraft, size)
        return dumped

    def _resize(self, capacity: cython.int) -> cython.int:
        memory: cython.p_void = cython.NULL
        if posix_memalign(cython.address(memory), CACHE_LINE, capacity * cython.sizeof(Aircraft)):
            raise MemoryError
        if self.count:
            memcpy(memory, self.aircraft, self.count * cython.sizeof(Aircraft))
        free(self.aircraft)
        self.aircraft: cython.pointer[Aircraft] = cython.cast(cython.pointer[Aircraft], memory)
        self.capacity = capacity
        return 0
