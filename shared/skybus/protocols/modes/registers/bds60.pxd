# Register 6,0: heading and speed.
#
#     1-12   magnetic heading (90/512°)   35-45  ±barometric rate (32 ft/min)
#     13-23  indicated airspeed (kt)      46-56  ±inertial rate (32 ft/min)
#     24-34  Mach (0.004)

from libc.math cimport exp, fabs, pow, sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport abs

from skybus.model cimport fields
from skybus.protocols.modes.message cimport NO_VALUE, Message, Motion, bit, bits, put, turn_e2
from skybus.protocols.modes.registers.ranges cimport angle_e2, is_consistent, signed_bits

cdef enum:
    # Airspeed, Mach and altitude agree this closely in about one reply in fifty that is not of this register.
    TELLING_MATCH_KT = 4

cdef inline bint could_be_60(uint64_t payload) noexcept nogil:
    return (
        bit(payload, 1) + bit(payload, 13) + bit(payload, 24) >= 2
        and is_consistent(payload, 1, 12)
        and is_consistent(payload, 13, 23)
        and is_consistent(payload, 24, 34)
        and is_consistent(payload, 35, 45)
        and is_consistent(payload, 46, 56)
        and bits(payload, 14, 23) <= 500
        and bits(payload, 25, 34) <= 250  # Mach 1
        and (bits(payload, 14, 23) or bits(payload, 25, 34))
        and 32 * max(abs(signed_bits(payload, 36, 45)), abs(signed_bits(payload, 47, 56))) <= 8000
    )

cdef inline double calibrated_airspeed_kt(double mach, double altitude_ft) noexcept nogil:
    # In the ICAO standard atmosphere, whose tropopause is at 36,089 ft.
    cdef double pressure = pow(1 - 6.8756e-6 * min(altitude_ft, 36089.0), 5.2559)  # of that at sea level
    pressure *= exp(-max(altitude_ft - 36089, 0.0) / 20806)
    cdef double impact = pressure * (pow(1 + 0.2 * mach * mach, 3.5) - 1)
    cdef double speed_kt = 661.47 * sqrt(5 * (pow(impact + 1, 2.0 / 7) - 1))
    return speed_kt

cdef inline double misfit_60(uint64_t payload, Motion* motion) noexcept nogil:
    cdef double off_kt
    cdef double mach = 0.004 * bits(payload, 25, 34)
    cdef double misfit = 0 if bit(payload, 13) and bit(payload, 24) else 1
    if bit(payload, 35) and bit(payload, 46):
        misfit = max(misfit, 32 * fabs(signed_bits(payload, 36, 45) - signed_bits(payload, 47, 56)) / 2000)
    cdef double credit = 0
    if bit(payload, 13) and bit(payload, 24) and motion.altitude_ft != NO_VALUE:
        off_kt = fabs(bits(payload, 14, 23) - calibrated_airspeed_kt(mach, motion.altitude_ft))
        misfit = max(misfit, off_kt / 20)
        credit = 1 if off_kt <= TELLING_MATCH_KT else 0
    if bit(payload, 24) and motion.gs_e1 != NO_VALUE:
        misfit = max(misfit, fabs(610 * mach - motion.gs_e1 / 10.0) / 200)
    if bit(payload, 1) and motion.track_e2 != NO_VALUE:  # drift and declination lie between the two
        misfit = max(misfit, turn_e2(angle_e2(payload, 2), motion.track_e2) / 4500.0)
    return misfit - credit

cdef inline void read_60(uint64_t payload, Message* message) noexcept nogil:
    if bit(payload, 1):
        put(message, fields.MAG_HEADING_E2, angle_e2(payload, 2))
    if bit(payload, 13):
        put(message, fields.IAS, bits(payload, 14, 23))
    if bit(payload, 24):
        put(message, fields.MACH_E3, 4 * bits(payload, 25, 34))
    if bit(payload, 35):
        put(message, fields.BARO_RATE, 32 * signed_bits(payload, 36, 45))
    if bit(payload, 46):
        put(message, fields.GEOM_RATE, 32 * signed_bits(payload, 47, 56))
