cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from skybus.mlat.clocks.clock cimport Between, Clock
from skybus.mlat.earth cimport Horizon, Vector

ctypedef int[::1] Numbers

cdef enum Verdict:
    UNUSED
    AGREES  # with the other receivers of its island
    DISAGREES  # with others, who agree among themselves
    DISPUTED  # there is no majority
    OUTSIDE  # the others are of another island

cdef enum:
    GPS_TIE = 0  # in place of an address: a made-up reference, which says that GPS clocks read the same

cdef struct Timing:  # one receiver's time of arrival of a reference
    int64_t local_ns
    int receiver
    int reference
    int older  # the receiver's timing before this one
    Verdict verdict
    Between at
    double sent_m  # when the reference was sent, by this clock
    double slope_up  # of the range by the aircraft's height
    double variance
    double residual_m  # against the others
    double residual_variance
    double weight

cdef struct Reference:  # a transmission from a known place
    int64_t time_ns
    uint32_t address
    Vector ground
    Vector up
    Vector place
    double baro_m
    double height_m
    double height_variance
    bint has_height  # the aircraft gave it
    bint taught  # the atmosphere has learned from it
    int first
    int count
    int leader  # a receiver of the island that times it
    int agreeing
    double weight

cdef struct Height:
    double metres
    double variance

@cython.final
cdef class Network:
    cdef Clock* clocks
    cdef int clock_count, clock_capacity
    cdef Reference* references
    cdef int reference_count, reference_capacity
    cdef Timing* timings
    cdef int timing_count, timing_capacity
    cdef dict numbers
    cdef list vacant
    cdef int64_t now_ns
    cdef int64_t on_time_ns  # when a frame of any receiver last was
    cdef int64_t gps_shift_ns
    cdef bint knows_gps_shift
    cdef uint64_t random_state

    cdef int64_t local_time(self, int number, uint64_t ticks, int kind, int64_t received_ns) noexcept
    cdef void isolate(self, int number, int64_t valid_ns) noexcept
    cdef void restart(self, int number, int64_t local_ns) noexcept
    cdef Reference* add_reference(self, uint32_t address, int64_t time_ns, const Horizon* horizon) except NULL
    cdef int add_timing(self, int number, int64_t local_ns) except -1
    cdef int advance(self, int64_t now_ns) except -1
    cdef int _tie_gps_clocks(self, int64_t time_ns) except -1
    cdef void _expire(self) noexcept

cdef int64_t reading(const Clock* clock, uint64_t ticks, int64_t received_ns) noexcept

cdef inline uint32_t draw(Network network, uint32_t choices) noexcept:
    # Knuth's linear congruential generator: the same input gives the same result.
    network.random_state = network.random_state * 6364136223846793005ULL + 1442695040888963407ULL
    return (network.random_state >> 32) * choices >> 32
