# The fixed-width records inside bus entries. Little-endian and packed; stored entries depend on every offset.
# observations.py and tracks.py give the same layouts to plain Python.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

ctypedef const unsigned char[::1] ByteView

cdef enum:
    NON_ICAO = 0x1000000  # set beside a 24-bit address that is no ICAO address; shown as "~"

cdef enum:  # FrameRecord.flags
    CLOCK_MASK = 0x03
    CLOCK_NONE = 0
    CLOCK_12MHZ = 1
    CLOCK_GPS = 2  # Radarcape: seconds of the UTC day << 30 | nanoseconds
    CLOCK_OTHER = 3  # ticks at Receiver.clock_hz
    FRAME_MLAT = 0x04  # made by a multilateration server, not heard on the air
    FRAME_LOCAL = 0x08  # demodulated by Skybus
    REPAIRED_SHIFT = 4  # two bits: how many bits were repaired, 3 for three or more
    REPAIRED_MASK = 0x30
    FRAME_UNTIMED = 0x40  # of a recording that does not say how long after the others it came, so it gives no position

cdef packed struct FrameRecord:  # one reception, 40 bytes
    int64_t received_ns
    uint64_t clock
    uint32_t receiver_low  # Receiver.id, 48 bits
    uint16_t receiver_high
    uint16_t signal  # amplitude, 65535 at full scale; 0 if unknown
    uint8_t flags
    uint8_t length  # 2 for Mode A/C, 7 or 14 for Mode S
    uint8_t frame[14]  # zero-padded

cdef enum:  # PictureRow.flags
    ROW_POSITION = 0x01
    ROW_ALTITUDE = 0x02
    ROW_GROUND = 0x04
    ROW_SPEED = 0x08
    ROW_TRACK = 0x10
    ROW_LAST_POSITION = 0x20  # lat, lon and position_ms are those of an expired position
    ROW_EMERGENCY = 0x40
    ROW_CHANGED = 0x80  # heard since the partition's previous picture

cdef enum:  # PictureRow.more_flags
    ROW_NOT_BAROMETRIC = 0x01  # of the altitude
    ROW_RATE = 0x02

cdef packed struct PictureRow:  # one aircraft, 72 bytes
    int64_t seen_ms  # Unix time of the last message
    int64_t position_ms
    uint32_t address
    int32_t lat_e6
    int32_t lon_e6
    int32_t altitude_ft  # barometric, else above sea level, else above the ellipsoid
    uint32_t body_offset  # into Picture.bodies
    uint32_t body_length
    uint32_t messages
    uint16_t speed_kt_e1
    uint16_t track_deg_e2
    uint16_t squawk  # four octal digits as hex nibbles; 0xFFFF if unknown
    uint8_t flags
    uint8_t source  # Source
    uint8_t origin  # Origin
    uint8_t category  # 0xA0 to 0xD7; 0 if unknown
    uint8_t receiver_count
    uint8_t more_flags
    uint32_t receiver_low  # the receiver that gave the position, or else that heard it last
    uint16_t receiver_high
    int16_t vertical_rate_fpm  # barometric, else geometric
    char callsign[8]  # zero bytes if unknown
