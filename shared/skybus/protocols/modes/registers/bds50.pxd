# Register 5,0: track and turn.
#
#     1-11   ±roll (45/256°)        35-45  ±track rate (1/32 °/s)
#     12-23  track (90/512°)        46-56  true airspeed (2 kt)
#     24-34  ground speed (2 kt)

from libc.math cimport M_PI, fabs, tan
from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport abs

from skybus.model cimport fields
from skybus.protocols.modes.message cimport NO_VALUE, Message, Motion, bit, bits, put, rounded, turn_e2
from skybus.protocols.modes.registers.ranges cimport angle_e2, is_consistent, signed_bits

cdef enum:
    # Sent by an aircraft that turns faster than the field can hold, and by some that do not measure it.
    SATURATED_TRACK_RATE = 511

cdef inline bint could_be_50(uint64_t payload) noexcept nogil:
    cdef int32_t gs_kt = 2 * bits(payload, 25, 34)
    cdef int32_t tas_kt = 2 * bits(payload, 47, 56)
    return (
        bit(payload, 1) + bit(payload, 12) + bit(payload, 24) + bit(payload, 35) + bit(payload, 46) >= 2
        and is_consistent(payload, 1, 11)
        and is_consistent(payload, 12, 23)
        and is_consistent(payload, 24, 34)
        and is_consistent(payload, 35, 45)
        and is_consistent(payload, 46, 56)
        and abs(signed_bits(payload, 2, 11)) <= 50 * 256 // 45
        and 0 < max(gs_kt, tas_kt) <= 750
        and tas_kt <= 620
        and not (bit(payload, 24) and bit(payload, 46) and abs(gs_kt - tas_kt) > 230)
    )

cdef inline double misfit_50(uint64_t payload, Motion* motion) noexcept nogil:
    cdef double turn_dps
    cdef double gs_kt = 2 * bits(payload, 25, 34)
    cdef double tas_kt = 2 * bits(payload, 47, 56)
    cdef double misfit = 0 if bit(payload, 12) and bit(payload, 24) else 1
    if bit(payload, 24) and bit(payload, 46):
        misfit = max(misfit, fabs(gs_kt - tas_kt) / 150)
    if bit(payload, 1) and bit(payload, 35) and tas_kt and bits(payload, 37, 45) != SATURATED_TRACK_RATE:
        # A coordinated turn: g tan(roll) / speed, in degrees a second and knots.
        turn_dps = 1091 * tan(signed_bits(payload, 2, 11) * (M_PI / 1024)) / tas_kt
        misfit = max(misfit, fabs(turn_dps - signed_bits(payload, 36, 45) / 32.0) / 1.5)
    if bit(payload, 24) and motion.gs_e1 != NO_VALUE:
        misfit = max(misfit, fabs(gs_kt - motion.gs_e1 / 10.0) / 30)
    if bit(payload, 12) and motion.track_e2 != NO_VALUE:
        misfit = max(misfit, turn_e2(angle_e2(payload, 13), motion.track_e2) / 2000.0)
    return misfit

cdef inline void read_50(uint64_t payload, Message* message) noexcept nogil:
    if bit(payload, 1):
        put(message, fields.ROLL_E2, rounded(signed_bits(payload, 2, 11) * (4500.0 / 256)))
    if bit(payload, 12):
        put(message, fields.TRACK_E2, angle_e2(payload, 13))
    if bit(payload, 24):
        put(message, fields.GS_E1, 20 * bits(payload, 25, 34))
    if bit(payload, 35) and signed_bits(payload, 36, 45) != SATURATED_TRACK_RATE:
        put(message, fields.TRACK_RATE_E2, rounded(signed_bits(payload, 36, 45) * (100.0 / 32)))
    if bit(payload, 46):
        put(message, fields.TAS, 2 * bits(payload, 47, 56))
