cimport cython
from libc.stdint cimport int64_t

from skybus.mlat.clocks.clock cimport KNOTS
from skybus.mlat.clocks.network cimport Network

cdef struct Unknowns:  # one clock's part of the conjugate gradient method
    double inverse[KNOTS][KNOTS]
    double step[KNOTS]
    double pull[KNOTS]
    double direction[KNOTS]
    double product[KNOTS]
    # How the island that it is the root of is to be moved to the bus's time.
    double slew_ns
    double step_ns
    bint in_step

@cython.final
cdef class Fitter:
    cdef Network network
    cdef Unknowns* unknowns
    cdef int capacity

    cdef int fit(self, int64_t now_ns) except -1
    cdef void _prepare(self) noexcept
    cdef double _multiply(self) noexcept
    cdef double _precondition(self) noexcept
    cdef void _solve(self) noexcept
    cdef void _keep_bus_time(self) noexcept
