cimport cython
from libc.stdint cimport int32_t, uint32_t

from skybus.tracking.state.index cimport Index, slot_of
from skybus.tracking.state.aircraft cimport Aircraft

@cython.final
cdef class Table:
    cdef Aircraft* aircraft  # adding one may move them all
    cdef readonly int count
    cdef int capacity
    cdef Index index

    cdef Aircraft* add(self, uint32_t key) except NULL
    cdef void remove(self, int place) noexcept
    cdef int reindex(self) except -1
    cdef int _resize(self, int capacity) except -1

cdef inline Aircraft* find(Table table, uint32_t key) noexcept:
    cdef int32_t place = slot_of(table.index, key).place
    return &table.aircraft[place] if place >= 0 else NULL
