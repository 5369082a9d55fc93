from libc.stdint cimport int64_t, uint32_t, uint64_t

cimport cython

cdef enum:
    RUNS = 8  # clocks that one receiver's frames may interleave, as a hub's merged output does
    SENDER_SLOTS = 256

cdef struct Run:  # a stretch over which a clock has run without a jump, by its latest reading
    uint64_t ticks
    int64_t time_ns

@cython.final
cdef class ReceiverClock:
    cdef public double ns_per_tick
    cdef Run runs[RUNS]  # the most recently used first
    cdef int run_count
    cdef Run before_jump
    cdef bint jumped
    cdef int64_t steady_since_ns
    cdef int64_t late_since_ns
    cdef int64_t on_time_ns

    cdef int64_t live_time(self, uint64_t ticks, double ns_per_tick, int64_t read_ns) noexcept
    cdef int64_t recorded_time(self, uint64_t ticks, double ns_per_tick, int64_t now_ns, bint absolute) noexcept
    cdef void _promote(self, int index, uint64_t ticks, int64_t time_ns) noexcept

cdef struct Sender:
    uint32_t address
    uint32_t parity
    int64_t time_ns

@cython.final
cdef class SquitterClock:
    cdef Sender senders[SENDER_SLOTS]

    cdef int64_t time_of(self, const unsigned char* frame, int length, int64_t now_ns) noexcept
