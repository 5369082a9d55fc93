cdef enum:
    ESCAPE = 0x1A

cdef enum:  # frame types
    MODE_AC = 0x31
    MODE_S_SHORT = 0x32
    MODE_S_LONG = 0x33
    STATUS = 0x34
    POSITION = 0x35
    PING = 0x50
    COMMAND = 0x57
    RECEIVER_ID = 0xE3
    UUID = 0xE4
    READSB_DATE = 0xE8
    SKYBUS_DATE = 0xEB

cdef enum:
    HEADER_BYTES = 7  # the stamp and the signal level
    DATE_VERSION = 1
