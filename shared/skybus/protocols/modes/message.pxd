# What a decoder gives out, and the little it needs to know about the sender.

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from skybus.model.field_sets cimport add, empty, has
from skybus.model.fields cimport FIELD_COUNT, SET_WORDS

cdef enum Ground:
    AIRBORNE = 0
    ON_GROUND = 1
    PROBABLY_AIRBORNE = 2  # what a transponder without a ground sensor also says

cdef enum NavMode:
    AUTOPILOT = 1
    VNAV = 2
    ALTITUDE_HOLD = 4
    APPROACH = 8
    LNAV = 16
    TCAS = 32

cdef enum SilType:
    UNKNOWN = 0
    PER_HOUR = 1
    PER_SAMPLE = 2

cdef enum Check:
    VERIFIED = 0  # the parity proves the address
    UNVERIFIED = 1  # a wrong bit would give another address, so the frame counts only for a known aircraft
    BAD_LENGTH = 2
    BAD_PARITY = 3
    BAD_FORMAT = 4  # a downlink format that is not assigned, or not public
    NO_AIRCRAFT = 5  # TIS-B management, or an address that is never assigned

cdef enum Cpr:
    NO_POSITION = 0
    IN_FLIGHT = 1
    SURFACE = 2
    FAULTY = 3  # a pattern that faulty transponders send in place of a position

cdef enum:
    NO_VALUE = -1000000  # outside the range of every field
    NIC_UNKNOWN = 0xFF  # where 0 is a sender's own word that it cannot vouch for its position
    AMBIGUOUS_REGISTER = 0xFF

cdef struct Sender:
    uint32_t address  # with NON_ICAO where it applies
    uint8_t kind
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
    uint64_t present[SET_WORDS]
    uint64_t callsign  # eight characters in memory order
    uint64_t advisory  # the 56 bits of an ACAS resolution advisory; 0 if none
    uint32_t cpr_lat
    uint32_t cpr_lon
    uint32_t rc_m
    uint8_t nic
    uint8_t cpr
    uint8_t cpr_odd
    uint8_t bds  # the Comm-B register, 0x50 for 5,0; 0 if unknown
    int32_t value[FIELD_COUNT]  # in aircraft.json's units; a field named _En is times 10^n


cdef inline uint32_t bits(uint64_t payload, int first, int last) noexcept nogil:
    # Bits of a 56-bit payload, numbered from 1 as the standards number them.
    return (payload >> (56 - last)) & ((<uint64_t>1 << (last - first + 1)) - 1)

cdef inline uint32_t bit(uint64_t payload, int number) noexcept nogil:
    return (payload >> (56 - number)) & 1

cdef inline bint is_sound(Sender sender) noexcept nogil:
    return sender.check in (VERIFIED, UNVERIFIED)

cdef inline int32_t rounded(double value) noexcept nogil:
    return <int32_t>(value + 0.5 if value >= 0 else value - 0.5)

cdef inline void put(Message* message, int field, int32_t value) noexcept nogil:
    if value != NO_VALUE:
        add(message.present, field)
        message.value[field] = value

cdef inline int32_t value_or(const Message* message, int field, int32_t otherwise) noexcept nogil:
    return message.value[field] if has(message.present, field) else otherwise

cdef inline void clear(Message* message) noexcept nogil:
    empty(message.present)
    message.advisory = message.cpr = message.bds = 0

cdef inline int32_t turn_e2(int32_t from_e2, int32_t to_e2) noexcept nogil:
    # The angle between two directions of 0 to 360 degrees, the short way round.
    cdef int32_t angle = to_e2 - from_e2 if to_e2 > from_e2 else from_e2 - to_e2
    return angle if angle <= 18000 else 36000 - angle
