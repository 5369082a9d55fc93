from libc.stdint cimport int64_t

from skybus.protocols.modes.cpr cimport Place
from skybus.protocols.modes.message cimport Message
from skybus.tracking.state.aircraft cimport Aircraft, Reception

cdef enum Placing:  # what became of a position
    MOVED = 0
    PLACED = 1  # it starts the track, or replaces one that was wrong
    UNUSED = 2  # through no fault of its own
    MISFIT = 3
    UNPLACED = 4  # a surface pair, which needs Vantage.near

cdef inline bint has_moved(int outcome) noexcept nogil:
    return outcome in (MOVED, PLACED)

cdef struct Vantage:  # what is known of where a frame was heard
    Place* receiver  # may be NULL
    Place* near  # within 45 degrees; may be NULL
    double max_range_nm  # 0 for no limit

cdef int locate(Aircraft* aircraft, Message* message, Reception* heard, Vantage* vantage, int64_t* counters) noexcept
cdef int place_report(Aircraft* aircraft, Place place, bint surface, Reception* heard) noexcept
cdef bint witness(Aircraft* aircraft, Reception* heard) noexcept
cdef bint is_followed(Aircraft* aircraft, int64_t now_ms) noexcept
cdef bint fall_back(Aircraft* aircraft, int64_t now_ms) noexcept
