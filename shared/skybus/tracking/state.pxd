# What is kept of an aircraft. A checkpoint is these bytes, so a change of layout needs a new STATE_VERSION and a
# reader for the old one. Members are ordered by how often a frame touches them, and none is padded.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from skybus.protocols.modes.message cimport ADSB_ICAO, ADSC, NO_VALUE, OTHER, Equipment, flag

cdef extern from *:
    int lowest_bit "__builtin_ctzll"(uint64_t word) noexcept nogil
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil

cdef enum:
    # A rank is a Source, or one of these. The first two show as `other`.
    DATALINK = 12  # HFDL and ACARS reports, which last as long as ADS-C
    FLARM = 13  # satellite positions every second, so it comes before ADS-C and multilateration
    REPLY = 14  # an altitude in a Mode S reply, which is better than any that is worked out or relayed on the ground
    VIA_FLARM = 15  # ADS-B as a FLARM unit passes it on: rounded and late, so the aircraft's own frames come first

cdef enum:
    FIELDS = 40  # of message.pxd's, up to HEARD
    LISTENERS = 16
    RECENT_WAYS = 8
    SPANS = 4
    ADDRESS_MASK = 0x1FFFFFF
    LANE_SHIFT = 25  # above it, a key names the site whose backlog the record follows; 0 is the live aircraft

cdef enum:  # times, as in readsb
    STALE_MS = 15000  # a better source that is quiet for this long gives way to a worse one
    STALE_FOR_FLARM_MS = 5000  # which loses little by taking over early
    EXPIRY_MS = 60000
    LONG_EXPIRY_MS = 180000  # of a callsign, and of being on the ground
    TRACK_LIFE_MS = 300000
    DATALINK_LIFE_MS = 1980000
    BUFFERING_MS = 1500  # feeders hold messages back, which bunches their times
    DISORDER_MS = 2000  # between live feeds; anything later is a backlog

cdef enum:  # Aircraft.flags
    CHANGED = 0x01  # since the last picture
    REPORTED = 0x02  # by a source that has done its own checks
    NOTED = 0x04  # has an entry in Notes
    SENDS_ADSB = 0x08
    SETTLED = 0x10  # the position is past the doubt about a first fix

cdef struct Reception:  # the circumstances of one frame or report; not stored
    int64_t time_ms
    uint32_t key  # a hash of the frame
    int32_t doubt_ms  # how wrong the time may be
    uint16_t station
    uint8_t rank
    uint8_t verified  # no bit error can have made it
    uint8_t reported

cdef struct Field:
    int32_t value
    uint32_t stamp  # the time's low 28 bits, which wrap in three days, then the rank in four

cdef struct Recent:  # a transmission, to know other receivers' copies by
    uint32_t key
    uint16_t station
    uint16_t time_ms

cdef struct Fix:
    int64_t time_ms  # 0 if there is none
    int32_t lat_e6
    int32_t lon_e6
    uint32_t key
    uint16_t station
    uint8_t rank
    uint8_t surface

cdef struct Half:  # of a CPR pair
    uint32_t lat
    uint32_t lon
    uint32_t time_ms
    uint16_t kind  # Message.cpr
    uint16_t rank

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
    uint32_t station

cdef struct Aircraft:  # 1,024 bytes. A uint32_t time is the low bits of Unix milliseconds.
    uint32_t key
    uint32_t messages
    int64_t seen_ms
    int64_t verified_ms
    uint64_t present  # a bit for each of `fields`
    uint64_t contested  # a bit for each field that has a Claim
    uint32_t touched_ms  # when data last arrived, however old it was
    float power  # mean signal power, as a fraction of full scale
    uint32_t lead_ms
    uint16_t lead  # the receiver that has heard it longest without a break
    uint16_t founder  # the receiver that alone has heard it, else 0
    uint16_t last_station
    uint16_t suspects  # a bit for each listener whose last position did not fit
    uint8_t flags
    uint8_t origin
    uint8_t nic
    uint8_t datalink_rank

    uint16_t listeners[LISTENERS]
    uint16_t listened[LISTENERS]  # when, in 64 ms
    Recent recent[3 * RECENT_WAYS]  # a set for positions, and two for the rest
    Field fields[FIELDS]

    Fix position
    Fix anchor  # what new positions are checked against
    uint32_t fit_ms[2]  # when an even and an odd frame last fitted the anchor
    uint32_t witnessed_ms  # when a second receiver last had the same position
    uint32_t rc_m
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
    Claim claims[3]
    int64_t datalink_ms  # of the last datalink position
    int64_t noted_ms  # of the last datalink message of any kind
    uint64_t advisory
    int64_t advisory_ms
    uint32_t declination_ms
    int16_t declination_e2
    uint16_t alerted_squawk
    uint8_t spare[24]  # so that each record starts a cache line

cdef enum:  # counters; tracker.py has their names
    REMOTE = 0
    LOCAL = 8
    # Added to REMOTE or LOCAL:
    ACCEPTED = 0  # four, by repaired bits
    MODE_AC = 4
    MODES = 5
    BAD = 6
    UNKNOWN_ICAO = 7

    CPR_SURFACE_FRAMES = 16
    CPR_AIRBORNE_FRAMES = 17
    GLOBAL_OK = 18
    GLOBAL_BAD = 19
    GLOBAL_RANGE = 20
    GLOBAL_SPEED = 21
    GLOBAL_SKIPPED = 22
    LOCAL_OK = 23
    LOCAL_AIRCRAFT_RELATIVE = 24
    LOCAL_RECEIVER_RELATIVE = 25
    LOCAL_SKIPPED = 26
    LOCAL_RANGE = 27
    LOCAL_SPEED = 28
    CPR_FILTERED = 29
    TRACKS = 30
    SINGLE_MESSAGE_TRACKS = 31
    MESSAGES = 32
    DUPLICATES = 33
    LATE = 34
    FUTURE = 35
    DISTRUSTED = 36
    OVER_RECEIVER_LIMIT = 37
    OVER_TOTAL_LIMIT = 38
    BAD_REPORTS = 39
    COUNTERS = 40


cdef inline int32_t since(uint32_t then_ms, int64_t now_ms) noexcept nogil:
    return <int32_t>(<uint32_t>now_ms - then_ms)

cdef inline int32_t age_ms(const Aircraft* aircraft, int field, int64_t now_ms) noexcept nogil:
    return <int32_t>((<uint32_t>now_ms << 4) - (aircraft.fields[field].stamp & ~15U)) >> 4

cdef inline int rank_of(const Aircraft* aircraft, int field) noexcept nogil:
    return aircraft.fields[field].stamp & 15

cdef inline int32_t fresh(const Aircraft* aircraft, int field, int64_t now_ms, int32_t within_ms) noexcept nogil:
    # A field's value, or NO_VALUE unless it was true within so long of now.
    if aircraft.present & flag(field) and -within_ms <= age_ms(aircraft, field, now_ms) <= within_ms:
        return aircraft.fields[field].value
    return NO_VALUE

cdef inline void store(Aircraft* aircraft, int field, int32_t value, int64_t time_ms, int rank) noexcept nogil:
    aircraft.present |= flag(field)
    aircraft.fields[field].value = value
    aircraft.fields[field].stamp = <uint32_t>time_ms << 4 | rank

cdef inline bint is_datalink(int rank) noexcept nogil:
    return rank == ADSC or rank == DATALINK

cdef inline int source_of(int rank) noexcept nogil:
    return ADSB_ICAO if rank == VIA_FLARM else OTHER if rank >= DATALINK else rank

cdef inline int precedence(int rank) noexcept nogil:
    return 4 * rank if rank < FLARM else 4 * ADSC - 1 - (rank - FLARM)

cdef inline bint supersedes(int rank, int held_rank, int64_t held_age_ms) noexcept nogil:
    # Whether new data replaces what is held. Older data does only if it is a better live source's, just behind.
    if held_age_ms < 0:
        return precedence(rank) < precedence(held_rank) and held_age_ms > -DISORDER_MS and not is_datalink(rank)
    if rank == held_rank or precedence(rank) < precedence(held_rank):
        return True
    return held_age_ms > (STALE_FOR_FLARM_MS if rank in (FLARM, VIA_FLARM) else STALE_MS)

cdef inline bint held_by_datalink(const Aircraft* aircraft, int64_t now_ms) noexcept nogil:
    return aircraft.datalink_ms != 0 and now_ms - aircraft.datalink_ms <= DATALINK_LIFE_MS

cdef inline bint is_late(const Aircraft* aircraft, int64_t time_ms) noexcept nogil:
    return aircraft.position.time_ms - time_ms > DISORDER_MS or aircraft.seen_ms - time_ms > EXPIRY_MS

cdef inline bint is_gone(const Aircraft* aircraft, int64_t now_ms) noexcept nogil:
    # Whether a message at this time would begin a new track.
    if now_ms - aircraft.seen_ms <= TRACK_LIFE_MS:
        return False
    return aircraft.noted_ms == 0 or now_ms - aircraft.noted_ms > DATALINK_LIFE_MS
