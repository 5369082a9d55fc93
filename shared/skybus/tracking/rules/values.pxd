from libc.stdint cimport int64_t, uint64_t

from skybus.model.fields cimport SET_WORDS
from skybus.protocols.modes.message cimport Message, Motion
from skybus.tracking.state.aircraft cimport Aircraft, Reception

cdef struct View:  # an aircraft at one moment
    Message values
    uint64_t mlat[SET_WORDS]  # the values from that source
    uint64_t tisb[SET_WORDS]
    int source
    bint has_position

cdef void absorb(Aircraft* aircraft, Message* message, Reception* heard) noexcept
cdef void keep_contested(Aircraft* aircraft, Message* message) noexcept
cdef bint contradicts_motion(Aircraft* aircraft, Message* message, Reception* heard) noexcept
cdef void view_at(Aircraft* aircraft, int64_t now_ms, View* view) noexcept
cdef void motion_at(Aircraft* aircraft, int64_t now_ms, Motion* motion) noexcept
cdef void drop_expired(Aircraft* aircraft, int64_t now_ms) noexcept
