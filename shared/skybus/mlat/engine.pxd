cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from skybus.mlat.aircraft cimport Aircraft
from skybus.mlat.clocks.fit cimport Fitter
from skybus.mlat.clocks.network cimport Network
from skybus.mlat.receptions cimport Reception, Receptions, Transmission
from skybus.mlat.solver cimport Problem

# What workers send each other: a SharedReference, then `count` SharedTimings, and so on. Little-endian.
cdef packed struct SharedReference:
    int64_t time_ns
    double lat
    double lon
    float baro_m  # not a number if unknown, as is the next
    float height_m
    uint32_t address
    uint8_t count

cdef packed struct SharedTiming:
    uint64_t receiver
    uint64_t ticks

@cython.final
cdef class Engine:
    cdef readonly Network network
    cdef readonly Receptions receptions
    cdef Fitter fitter
    cdef public double share
    cdef bytearray outgoing
    cdef int64_t swept_ns

    cdef int _take_position(self, const Transmission* transmission) except -1
    cdef int _distinct(self, Reception* receptions, int count) noexcept
    cdef int _refer(self, Aircraft aircraft, const Reception* receptions, int count, int64_t time_ns) except -1
    cdef int _add_reference(self, const SharedReference* shared) except -1
    cdef void _pose(
        self, Problem* problem, Aircraft aircraft, const Reception* receptions, int count, int64_t time_ns
    ) noexcept
    cdef int _take_reply(self, const Transmission* transmission, list[Aircraft] moved) except -1
    cdef object _fix(self, Aircraft aircraft)
    cdef object _stray(self, Aircraft aircraft)
