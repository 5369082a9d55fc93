from libc.stdint cimport int64_t

from skybus.mlat.algebra cimport Ellipse
from skybus.mlat.earth cimport Horizon
from skybus.mlat.solver cimport Problem

cdef enum:  # the state, in metres, seconds and radians
    EAST = 0
    NORTH = 1
    EAST_SPEED = 2
    NORTH_SPEED = 3
    TURN_RATE = 4  # to the left
    STATES = 5

cdef enum:
    MODES = 3

cdef struct Estimate:
    double mean[STATES]
    double covariance[STATES][STATES]
    double probability

cdef struct Track:
    int64_t time_ns  # of the last update; 0 while there is no track
    int64_t fixed_ns  # of the last update by three receivers or more
    int64_t searched_ns
    Horizon horizon  # the position, from which the estimates' own are measured
    double height_m
    Estimate modes[MODES]
    Estimate blend
    int fixes
    bint unproven  # it has been through geometry so weak that it may have slipped to a second solution
    int64_t proven_until_ns
    double doubt  # the recent share of transmissions that did not fit
    Ellipse information  # of a recent transmission, on average
    Ellipse height_bias  # the covariance that a wrong height causes

cdef bint follow(Track* track, Problem* problem, int64_t time_ns) noexcept
cdef bint is_confirmed(const Track* track) noexcept
cdef double error_m(const Track* track) noexcept
cdef double speed_error(const Track* track) noexcept
