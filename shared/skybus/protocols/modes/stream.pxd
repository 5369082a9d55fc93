cimport cython
from libc.stdint cimport int64_t, uint32_t

from skybus.model.layouts cimport FrameRecord
from skybus.protocols.modes.cpr cimport Encoded, Place
from skybus.protocols.modes.message cimport Equipment, Message, Motion

cdef enum:
    RECENT = 1 << 16

cdef struct Decoded:
    uint32_t address
    bint placed
    Place place
    Message message

cdef struct Fix:
    int64_t time_ms  # 0 if there is none
    Place place

cdef struct Half:  # of a CPR pair
    int64_t time_ms
    Encoded code
    int cpr

@cython.final
cdef class Context:
    cdef uint32_t key
    cdef int64_t verified_ms
    cdef int64_t motion_ms
    cdef Equipment equipment
    cdef Motion motion
    cdef Half halves[2]
    cdef Fix fix
    cdef Fix rival

@cython.final
cdef class StreamDecoder:
    cdef dict contexts
    cdef void** recent  # some of them, by a hash of the key: a dict would need an object for each look
    cdef object surroundings
    cdef bint has_home
    cdef Place home
    cdef int64_t swept_ms

    cdef bint take(self, const FrameRecord* record, Decoded* decoded) except -1
    cdef bint _locate(self, Context context, const FrameRecord* record, Decoded* decoded) except -1
    cdef bint _find_near(self, Context context, const FrameRecord* record, Place* near) except -1
