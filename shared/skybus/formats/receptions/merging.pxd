from libc.stdint cimport uint32_t, uint64_t

cdef extern from *:
    void prefetch "__builtin_prefetch" (const void* address) noexcept nogil

cdef enum:
    AHEAD = 12  # frames; a slot is seldom in the cache, and takes as long to arrive as these take
    DIGITS = 256  # of the sort
    PROBES = 16  # slots in which a message can be, side by side

cdef struct Sighting:
    uint64_t key
    uint32_t receiver
    uint32_t time_ms
