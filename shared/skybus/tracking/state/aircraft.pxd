# What is kept of an aircraft, ordered by how often a frame touches it. A checkpoint is these bytes. It names the
# fields and kinds that it has, so those may change; a change from Aircraft.key on needs a new CHECKPOINT_VERSION.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from skybus.model.field_sets cimport add, has
from skybus.model.fields cimport FIELDS, GROUND, KEPT_FIELD_COUNT, SET_WORDS
from skybus.model.kinds cimport KINDS
from skybus.protocols.modes.message cimport NO_VALUE, ON_GROUND, Equipment
from skybus.tracking.state.times cimport DATALINK_LIFE_MS, DISORDER_MS, EXPIRY_MS, LANDED_MS, TRACK_LIFE_MS

cdef extern from *:
    """
    typedef struct { _Alignas(64) char nothing[0]; } CacheLine;
    """
    ctypedef struct CacheLine:  # takes no room, and makes the struct that has it whole cache lines
        pass
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil

cdef enum:
    RECEIVERS = 16
    CLAIMS = 3
    RECENT_WAYS = 8
    SPANS = 4
    ADDRESS_MASK = 0x1FFFFFF
    LANE_SHIFT = 25  # above it, a key names the site whose backlog the record follows; 0 is the live aircraft

cdef enum Flag:
    CHANGED = 0x01  # since the last picture
    REPORTED = 0x02  # by a source that has done its own checks
    HAS_EXTRAS = 0x04
    SENDS_ADSB = 0x08
    SETTLED = 0x10  # the position is past the doubt about a first fix
    PRIVATE = 0x20  # it has asked not to be tracked, and was admitted all the same

cdef struct Reception:  # the circumstances of one frame or report; not stored
    int64_t time_ms
    uint32_t key  # a hash of the frame
    int32_t doubt_ms  # how wrong the time may be
    uint16_t receiver
    uint8_t kind
    uint8_t verified  # no bit error can have made it
    uint8_t reported

cdef struct Held:  # a field
    int32_t value_and_kind  # the kind is the low byte
    uint32_t time_ms

cdef struct Integrity:  # of a position, beside its NIC; 0 is unknown
    uint16_t rc_m
    uint16_t error_m

cdef struct Recent:  # a transmission, to know other receivers' copies by
    uint32_t key
    uint16_t receiver
    uint16_t time_ms

cdef struct Fix:
    int64_t time_ms  # 0 if there is none
    int32_t lat_e6
    int32_t lon_e6
    uint32_t key
    uint16_t receiver
    uint8_t kind
    uint8_t surface

cdef struct Half:  # of a CPR pair
    uint32_t lat
    uint32_t lon
    uint32_t time_ms
    uint16_t cpr
    uint16_t kind

cdef struct Point:  # of a trace
    int64_t time_ms  # 0 if there is none
    int32_t lat_e6
    int32_t lon_e6
    int32_t altitude_ft  # this and the next three may be NO_VALUE
    int32_t speed_kt_e1
    int32_t track_deg_e2
    int32_t rate_fpm
    uint32_t details  # a hash of the slow fields
    uint16_t flags  # TracePoint.flags
    uint16_t on_ground

cdef struct Span:
    uint32_t first_ms
    uint32_t last_ms

cdef struct Claim:  # a value that contradicts the one held, and waits for support
    uint64_t value
    uint32_t time_ms
    uint32_t receiver

cdef struct Aircraft:  # A uint32_t time is the low bits of Unix milliseconds.
    CacheLine aligned
    uint64_t present[SET_WORDS]
    Held fields[KEPT_FIELD_COUNT]

    uint32_t key
    uint32_t messages
    int64_t seen_ms
    int64_t verified_ms
    uint64_t contested  # a bit for each of `claims` that is open
    uint32_t touched_ms  # when data last arrived, however old it was
    float power  # mean signal power, as a fraction of full scale
    uint32_t lead_ms
    uint16_t lead  # the receiver that has heard it longest without a break
    uint16_t founder  # the receiver that alone has heard it, else 0
    uint16_t last_receiver
    uint16_t suspects  # a bit for each receiver whose last position did not fit
    uint8_t flags
    uint8_t origin
    uint8_t nic
    uint8_t datalink_kind

    uint16_t receivers[RECEIVERS]
    uint16_t received[RECEIVERS]  # when, in 64 ms
    Recent recent[3 * RECENT_WAYS]  # a set for positions, and two for the rest

    Fix position
    Fix anchor  # what new positions are checked against
    uint32_t fit_ms[2]  # when an even and an odd frame last fitted the anchor
    uint32_t witnessed_ms  # when a second receiver last had the same position
    Integrity integrity
    Equipment equipment
    uint8_t rival_fixes
    uint8_t rival_witnessed
    uint8_t alerted_emergency
    uint64_t callsign
    Point kept  # the trace's last point
    Point pending  # the last position, if it is not in the trace
    Span spans[SPANS]  # unbroken runs of positions, newest first

    Half halves[2]
    Fix rival  # where the positions that do not fit say it is
    Fix standby  # the last position of an outranked source
    Claim claims[CLAIMS]
    int64_t datalink_ms  # of the last datalink position
    int64_t datalink_heard_ms  # of the last datalink message of any kind
    uint64_t advisory
    int64_t advisory_ms
    uint32_t declination_ms
    int16_t declination_e2
    uint16_t alerted_squawk


cdef inline int32_t since(uint32_t then_ms, int64_t now_ms) noexcept nogil:
    return <int32_t>(<uint32_t>now_ms - then_ms)

cdef inline int32_t age_ms(const Aircraft* aircraft, int field, int64_t now_ms) noexcept nogil:
    return since(aircraft.fields[field].time_ms, now_ms)

cdef inline int kind_of(const Aircraft* aircraft, int field) noexcept nogil:
    return aircraft.fields[field].value_and_kind & 0xFF

cdef inline int32_t value_of(const Aircraft* aircraft, int field) noexcept nogil:
    return aircraft.fields[field].value_and_kind >> 8

cdef inline int32_t fresh(const Aircraft* aircraft, int field, int64_t now_ms, int32_t within_ms) noexcept nogil:
    # A field's value, or NO_VALUE unless it was true within so long of now.
    if has(aircraft.present, field) and -within_ms <= age_ms(aircraft, field, now_ms) <= within_ms:
        return value_of(aircraft, field)
    return NO_VALUE

cdef inline bint ended_with_flight(const Aircraft* aircraft, int field) noexcept nogil:
    # Whether the aircraft has been heard on the ground well after it last gave a value that describes flight.
    return (
        value_of(aircraft, GROUND) == ON_GROUND
        and FIELDS[field].of_flight
        and has(aircraft.present, GROUND)
        and age_ms(aircraft, field, aircraft.fields[<int>GROUND].time_ms) > LANDED_MS
    )

cdef inline void store(Aircraft* aircraft, int field, int32_t value, int64_t time_ms, int kind) noexcept nogil:
    add(aircraft.present, field)
    aircraft.fields[field] = Held(<uint32_t>value << 8 | kind, time_ms)

cdef inline bint outranks(int kind, int other) noexcept nogil:
    return KINDS[kind].rank < KINDS[other].rank

cdef inline bint supersedes(int kind, int held, int64_t held_age_ms) noexcept nogil:
    # Whether new data replaces what is held. Older data does only if it is a better live source's, just behind.
    if held_age_ms < 0:
        return outranks(kind, held) and held_age_ms > -DISORDER_MS and not KINDS[kind].datalink
    return kind == held or not outranks(held, kind) or held_age_ms > KINDS[kind].waits_ms

cdef inline void offer(Aircraft* aircraft, int field, int32_t value, const Reception* heard) noexcept nogil:
    cdef int32_t held_ms = age_ms(aircraft, field, heard.time_ms)
    if not has(aircraft.present, field) or supersedes(heard.kind, kind_of(aircraft, field), held_ms):
        store(aircraft, field, value, heard.time_ms, heard.kind)

cdef inline bint is_live(const Aircraft* aircraft) noexcept nogil:
    return aircraft.key <= ADDRESS_MASK

cdef inline bint held_by_datalink(const Aircraft* aircraft, int64_t now_ms) noexcept nogil:
    return aircraft.datalink_ms != 0 and now_ms - aircraft.datalink_ms <= DATALINK_LIFE_MS

cdef inline bint is_late(const Aircraft* aircraft, int64_t time_ms) noexcept nogil:
    return aircraft.position.time_ms - time_ms > DISORDER_MS or aircraft.seen_ms - time_ms > EXPIRY_MS

cdef inline bint is_gone(const Aircraft* aircraft, int64_t now_ms) noexcept nogil:
    # Whether a message at this time would begin a new track.
    if now_ms - aircraft.seen_ms <= TRACK_LIFE_MS:
        return False
    return aircraft.datalink_heard_ms == 0 or now_ms - aircraft.datalink_heard_ms > DATALINK_LIFE_MS
