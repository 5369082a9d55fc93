cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from skybus.protocols.modes.cpr cimport Place
from skybus.tracking.state.index cimport Index

cdef struct ReceiverState:
    uint64_t id
    int64_t heard_ms
    Place place
    int32_t founded  # aircraft that it alone has heard
    uint8_t placed
    uint8_t lane  # its site's, from 1 to 127

@cython.final
cdef class Receivers:
    cdef ReceiverState* all
    cdef Index index
    cdef list receivers
    cdef readonly list labels
    cdef list vacant
    cdef public bint changed

    cdef int number(self, uint64_t id, int64_t now_ms) except -1
    cdef int _append(self) except -1

cdef inline int receiver_number(Receivers receivers, uint64_t id, int last, int64_t now_ms) except -1:
    # Frames come in runs from one receiver, so it is most often the `last` one.
    if receivers.all[last].id == id and receivers.all[last].heard_ms == now_ms:
        return last
    return receivers.number(id, now_ms)
