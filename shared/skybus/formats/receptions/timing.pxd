from libc.stdint cimport int64_t, uint32_t, uint64_t

cimport cython

cdef enum:
    RUNS = 8  # clocks that one receiver's frames may interleave, as a hub's merged output does
    SENDER_SLOTS = 256

cdef extern from *:
    const int64_t MAX_DISORDER_NS "2000000000LL"  # of a recording's frames
    const int64_t PLAIN_GAP_NS "300000000000LL"  # a longer step may be a damaged stamp, which the next one shows
    const int64_t LATEST_NS "7258118400000000000LL"  # the year 2200, well inside 64 bits

cdef struct Run:  # a stretch over which a clock has run without a jump, by its latest reading
    uint64_t ticks
    int64_t time_ns
    int64_t reset_ns  # when it began, if that was an unknown time after a steady run

@cython.final
cdef class ReceiverClock:
    cdef public double ns_per_tick
    cdef Run runs[RUNS]  # the most recently used first
    cdef int run_count
    cdef Run before_jump
    cdef bint jumped
    cdef int streak  # readings in a row of the latest run
    cdef int64_t after_gap_ns  # if the latest reading may have ended a long silence, its time in that case
    cdef int64_t steady_since_ns
    cdef int64_t late_since_ns
    cdef int64_t on_time_ns

    cdef int64_t live_time(self, uint64_t ticks, double ns_per_tick, int64_t read_ns) noexcept
    cdef int64_t recorded_time(self, uint64_t ticks, double ns_per_tick, int64_t now_ns) noexcept
    cdef void _promote(self, int index, uint64_t ticks, int64_t time_ns) noexcept

cdef struct Sender:
    uint32_t address
    uint32_t parity
    int64_t time_ns

@cython.final
cdef class SquitterClock:
    cdef Sender senders[SENDER_SLOTS]

    cdef int64_t time_of(self, const unsigned char* frame, int length, int64_t now_ns) noexcept
