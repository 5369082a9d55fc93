# A position that a receiver heard. Coverage outlines are stored as runs of these; coverage.py has the same layout.

from libc.stdint cimport int32_t, uint32_t

cdef packed struct Sighting:
    int32_t lat_e6
    int32_t lon_e6
    int32_t altitude_ft
    uint32_t time_s
