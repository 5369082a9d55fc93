from skybus.mlat.algebra cimport Ellipse
from skybus.mlat.clocks.network cimport Network
from skybus.mlat.earth cimport Horizon, Vector

cdef struct Point:
    double seconds  # from now
    double range_m  # to the aircraft, with the clock's error in it
    Vector aircraft

cdef struct Result:
    Horizon horizon
    double offset_m
    double drift  # metres a second
    Ellipse covariance

cdef bint survey(Network network, int number) noexcept
