# What a decoder gives out, and the little it needs to know about the sender.

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

# A value's place in Message.value and its bit in Message.present. Values are integers in aircraft.json's units;
# a suffix _En means times 10^n. Checkpoints store these numbers, so new ones go at the end.
cdef enum:
    ALT_BARO = 0
    ALT_GEOM = 1
    GS_E1 = 2
    IAS = 3
    TAS = 4
    MACH_E3 = 5
    WIND_DIRECTION = 6
    WIND_SPEED = 7
    OAT = 8
    TAT = 9
    TRACK_E2 = 10
    CALC_TRACK = 11
    TRACK_RATE_E2 = 12
    ROLL_E2 = 13
    MAG_HEADING_E2 = 14
    TRUE_HEADING_E2 = 15
    BARO_RATE = 16
    GEOM_RATE = 17
    NAV_QNH_E1 = 18
    NAV_ALTITUDE_MCP = 19
    NAV_ALTITUDE_FMS = 20
    NAV_HEADING_E2 = 21
    VERSION = 22
    NIC_BARO = 23
    NAC_P = 24
    NAC_V = 25
    SIL = 26
    GVA = 27
    SDA = 28
    ALERT = 29
    SPI = 30
    SQUAWK = 31  # four octal digits as hex nibbles
    EMERGENCY = 32
    CATEGORY = 33
    NAV_MODES = 34
    SIL_TYPE = 35
    CALLSIGN = 36  # the text is in Message.callsign
    GROUND = 37
    GEOM_DELTA = 38  # geometric minus barometric altitude
    HEARD = 39  # no value: says which source an aircraft without a position is heard by
    PRESSURE_HPA = 40
    HUMIDITY_PERCENT = 41
    TURBULENCE = 42
    FIELD_CAPACITY = 48

cdef enum:  # values of GROUND
    AIRBORNE = 0
    ON_GROUND = 1
    PROBABLY_AIRBORNE = 2  # what a transponder without a ground sensor also says

cdef enum:  # bits of NAV_MODES
    AUTOPILOT = 1
    VNAV = 2
    ALTITUDE_HOLD = 4
    APPROACH = 8
    LNAV = 16
    TCAS = 32

cdef enum:  # values of SIL_TYPE
    SIL_UNKNOWN = 0
    SIL_PER_HOUR = 1
    SIL_PER_SAMPLE = 2

cdef enum:  # events.observations.Source
    ADSB_ICAO = 0
    ADSB_ICAO_NT = 1
    ADSR_ICAO = 2
    TISB_ICAO = 3
    ADSC = 4
    MLAT = 5
    OTHER = 6
    MODE_S = 7
    ADSB_OTHER = 8
    ADSR_OTHER = 9
    TISB_OTHER = 10
    TISB_TRACKFILE = 11

cdef enum:  # Sender.check
    VERIFIED = 0  # the parity proves the address
    UNVERIFIED = 1  # a wrong bit would give another address, so the frame counts only for a known aircraft
    BAD_LENGTH = 2
    BAD_PARITY = 3
    BAD_FORMAT = 4  # a downlink format that is not assigned, or not public
    NO_AIRCRAFT = 5  # TIS-B management, or an address that is never assigned

cdef enum:  # Message.cpr
    CPR_NONE = 0
    CPR_AIRBORNE = 1
    CPR_SURFACE = 2
    CPR_FAULTY = 3  # a pattern that faulty transponders send in place of a position

cdef enum:
    NO_VALUE = -1000000  # outside the range of every field
    AMBIGUOUS_REGISTER = 0xFF

cdef struct Sender:
    uint32_t address  # with NON_ICAO where it applies
    uint8_t source
    uint8_t check
    uint8_t has_position

cdef packed struct Equipment:  # from the sender's last operational status message; stored in checkpoints
    uint8_t version
    uint8_t nic_a
    uint8_t nic_c
    uint8_t true_north  # its headings are true, not magnetic
    uint8_t surface_heading  # its surface positions carry heading, not track

cdef struct Motion:  # how the sender is known to move, which tells Comm-B registers apart; NO_VALUE if unknown
    int32_t altitude_ft
    int32_t gs_e1
    int32_t track_e2

cdef struct Message:
    uint64_t present
    uint64_t callsign  # eight characters in memory order
    uint64_t advisory  # the 56 bits of an ACAS resolution advisory; 0 if none
    uint32_t cpr_lat
    uint32_t cpr_lon
    uint32_t rc_m
    uint8_t nic
    uint8_t cpr
    uint8_t cpr_odd
    uint8_t bds  # the Comm-B register, 0x50 for 5,0; 0 if unknown
    int32_t value[FIELD_CAPACITY]


cdef inline uint32_t bits(uint64_t payload, int first, int last) noexcept nogil:
    # Bits of a 56-bit payload, numbered from 1 as the standards number them.
    return (payload >> (56 - last)) & ((<uint64_t>1 << (last - first + 1)) - 1)

cdef inline uint32_t bit(uint64_t payload, int number) noexcept nogil:
    return (payload >> (56 - number)) & 1

cdef inline uint64_t flag(int field) noexcept nogil:
    return <uint64_t>1 << field

cdef inline int32_t rounded(double value) noexcept nogil:
    return <int32_t>(value + 0.5 if value >= 0 else value - 0.5)

cdef inline void put(Message* message, int field, int32_t value) noexcept nogil:
    if value != NO_VALUE:
        message.present |= flag(field)
        message.value[field] = value

cdef inline void clear(Message* message) noexcept nogil:
    message.present = message.advisory = 0
    message.cpr = message.bds = 0

cdef inline int32_t turn_e2(int32_t from_e2, int32_t to_e2) noexcept nogil:
    # The angle between two directions of 0 to 360 degrees, the short way round.
    cdef int32_t angle = to_e2 - from_e2 if to_e2 > from_e2 else from_e2 - to_e2
    return angle if angle <= 18000 else 36000 - angle
