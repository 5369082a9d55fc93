cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from skybus.mlat.clocks.clock cimport Atmosphere
from skybus.mlat.clocks.network cimport Height
from skybus.mlat.solver cimport MAX_ARRIVALS
from skybus.mlat.track cimport Track
from skybus.protocols.modes.cpr cimport Encoded, Place

cdef enum:
    NO_ALTITUDE = -100000

@cython.final
cdef class Aircraft:
    cdef uint32_t address
    cdef int64_t heard_ns

    cdef int64_t reported_ns  # its last position frame
    cdef Encoded halves[2]
    cdef int64_t half_ns[2]
    cdef Place position
    cdef int64_t position_ns
    cdef int type_code
    cdef double excess_m  # its height less its pressure altitude
    cdef int64_t excess_ns
    cdef double credit  # towards being a reference again

    cdef double baro_m
    cdef double climb  # metres a second
    cdef int64_t baro_ns
    cdef int64_t climb_since_ns

    cdef Track track
    cdef bint moved
    cdef int receivers[MAX_ARRIVALS]  # of the track's last transmission
    cdef int receiver_count

    cdef int64_t doubted_ns  # when a position that it reported last failed to fit
    cdef int64_t astray_since_ns
    cdef int64_t astray_ns
    cdef bint alerted

    cdef bint take_position(self, uint64_t payload, int64_t time_ns) noexcept
    cdef void take_altitude(self, int32_t altitude_ft, int64_t time_ns) noexcept
    cdef Height height(self, const Atmosphere* atmosphere, int64_t time_ns) noexcept
    cdef bint is_reporting(self, int64_t time_ns) noexcept
    cdef bint is_doubted(self, int64_t time_ns) noexcept
    cdef double stray_m(self) noexcept

cdef int32_t squitter_altitude_ft(uint64_t payload) noexcept
cdef int32_t reply_altitude_ft(const unsigned char* frame) noexcept
