# Register 4,4: meteorological routine air report.
#
#     1-4    source (no status bit)                     35-46  pressure (hPa)
#     5-23   wind speed (kt) and direction (180/256°)   47-49  turbulence
#     24-34  ±temperature (0.25 °C, no status bit)      50-56  humidity (100/64 %)

from libc.stdint cimport uint64_t

from skybus.model cimport fields
from skybus.protocols.modes.message cimport Message, bit, bits, put, rounded
from skybus.protocols.modes.registers.ranges cimport is_consistent, signed_bits

cdef inline bint could_be_44(uint64_t payload) noexcept nogil:
    return (
        bits(payload, 1, 4) <= 4
        and bit(payload, 5)
        and bits(payload, 6, 14) <= 250
        and -80 * 4 <= signed_bits(payload, 24, 34) <= 60 * 4
        and bits(payload, 6, 34) != 0
        and is_consistent(payload, 35, 46)
        and is_consistent(payload, 47, 49)
        and is_consistent(payload, 50, 56)
        and bits(payload, 36, 46) <= 1100
    )

cdef inline void read_44(uint64_t payload, Message* message) noexcept nogil:
    put(message, fields.WIND_SPEED, bits(payload, 6, 14))
    put(message, fields.WIND_DIRECTION, rounded(bits(payload, 15, 23) * (180.0 / 256)) % 360)
    put(message, fields.OAT, rounded(signed_bits(payload, 24, 34) * 0.25))
    if bit(payload, 35):
        put(message, fields.PRESSURE, bits(payload, 36, 46))
    if bit(payload, 47):
        put(message, fields.TURBULENCE, bits(payload, 48, 49))
    if bit(payload, 50):
        put(message, fields.HUMIDITY, rounded(bits(payload, 51, 56) * (100.0 / 64)))
