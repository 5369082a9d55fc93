# Register 4,0: selected vertical intention.
#
#     1-13   MCP altitude (16 ft)       40-47  zero
#     14-26  FMS altitude (16 ft)       48-51  VNAV, altitude hold, approach
#     27-39  QNH (0.1 hPa over 800)     52-53  zero;  54-56 altitude source

from libc.stdint cimport int32_t, uint64_t

from skybus.model cimport fields
from skybus.protocols.modes.message cimport Message, NavMode, bit, bits, put
from skybus.protocols.modes.registers.ranges cimport is_consistent

cdef inline bint could_be_40(uint64_t payload) noexcept nogil:
    return (
        bits(payload, 40, 47) == 0
        and bits(payload, 52, 53) == 0
        and (bit(payload, 1) or bit(payload, 14) or bit(payload, 27))
        and is_consistent(payload, 1, 13)
        and is_consistent(payload, 14, 26)
        and is_consistent(payload, 27, 39)
        and is_consistent(payload, 48, 51)
        and is_consistent(payload, 54, 56)
        and 16 * max(bits(payload, 2, 13), bits(payload, 15, 26)) <= 52_000
        and bits(payload, 28, 39) <= 3000  # 1100 hPa
    )

cdef inline void read_40(uint64_t payload, Message* message) noexcept nogil:
    cdef int32_t modes
    if bit(payload, 1):
        put(message, fields.NAV_ALTITUDE_MCP, 16 * bits(payload, 2, 13))
    if bit(payload, 14):
        put(message, fields.NAV_ALTITUDE_FMS, 16 * bits(payload, 15, 26))
    if bits(payload, 28, 39):
        put(message, fields.NAV_QNH_E1, 8000 + bits(payload, 28, 39))
    if bit(payload, 48):
        modes = bit(payload, 49) * NavMode.VNAV | bit(payload, 50) * NavMode.ALTITUDE_HOLD | bit(payload, 51) * NavMode.APPROACH
        put(message, fields.NAV_MODES, modes)
