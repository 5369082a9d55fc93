from libc.stdint cimport uint32_t

from skybus.mlat.clocks.network cimport Network

cdef struct Point:  # how far a clock was from another island's
    double seconds  # from now
    double apart_m
    int leader  # a receiver of that island
    uint32_t address

cdef struct Line:
    double offset_m  # now
    double drift  # metres a second
    double scatter_m
    double since_s  # the oldest point near it

cdef void regroup(Network network) noexcept
cdef bint join(Network network) noexcept
