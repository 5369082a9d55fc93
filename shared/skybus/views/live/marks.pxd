# What the map knows of an aircraft, as it goes over the WebSocket. Little-endian; fleet.js reads the same layout.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t

cdef packed struct Identity:  # 16 bytes
    uint32_t address
    char callsign[8]
    uint16_t squawk
    uint8_t category
    uint8_t link  # Origin << 4 | Source

cdef packed struct Motion:  # 24 bytes
    uint32_t address
    int32_t lat_e6
    int32_t lon_e6
    uint16_t position_ds  # the low bits of the position's time, in tenths of a second
    int16_t altitude_5ft
    uint16_t speed_kt_e1
    uint16_t track_deg_e2
    int16_t vertical_rate_fpm
    uint8_t flags  # this and the next are PictureRow's
    uint8_t more_flags

cdef packed struct Mark:
    Identity identity
    Motion motion
