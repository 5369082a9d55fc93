from skybus.mlat.algebra cimport Ellipse
from skybus.mlat.earth cimport Horizon, Vector

cdef enum:
    MAX_ARRIVALS = 32  # of one transmission; more add cost and little accuracy

cdef struct Arrival:
    Vector place  # the receiver's
    double range_m  # the time of arrival as a distance, from any zero that all arrivals share
    double variance
    int receiver
    bint used
    double residual_m
    double redundancy  # the share of its own error that shows in the residual
    Vector slope  # of the range by east, north and height, less the mean of all

cdef struct Problem:
    int count
    Arrival arrivals[MAX_ARRIVALS]
    double height_m  # as expected from the pressure altitude
    double height_variance

cdef struct Solution:
    Horizon horizon
    double height_m
    double east_m  # from where the search began
    double north_m
    Ellipse information  # from the arrivals alone
    Ellipse covariance
    double by_height_east  # how far the position moves for each metre that the expected height is wrong
    double by_height_north
    double solved_height_variance
    double misfit  # chi-squared
    int used
    int worst  # the arrival that fits least
    double worst_misfit

cdef bint refine(Problem* problem, const Horizon* expected, Ellipse covariance, Solution* solution) noexcept
cdef bint search(Problem* problem, Solution* solution) noexcept
