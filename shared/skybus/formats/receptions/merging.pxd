from libc.stdint cimport uint32_t, uint64_t

cdef enum:
    PROBES = 8  # slots in which a message can be, side by side

cdef struct Sighting:
    uint64_t key
    uint32_t receiver
    uint32_t time_ms
