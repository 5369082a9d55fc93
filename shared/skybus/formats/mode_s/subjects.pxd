from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

cdef enum:  # subjects: what a frame tells of its aircraft
    EVEN_POSITION
    ODD_POSITION
    VELOCITY
    ALTITUDE
    TRACK_AND_TURN
    HEADING_AND_SPEED
    UNCERTAIN_REGISTER
    PRESENCE
    IDENTITY
    SQUAWK
    EMERGENCY
    TARGET_STATE
    OPERATIONAL_STATUS
    INTENTION
    OTHER_REGISTER
    OTHER_SQUITTER
    SUBJECTS

cdef enum:
    PROBES = 8  # slots in which an aircraft can be, side by side

cdef struct Passed:  # what has gone out of one aircraft
    uint32_t address  # 0 in an unused slot
    uint16_t frames  # both are counted only as far as the first few
    uint8_t positions[2]  # even, odd
    int64_t verified_ms
    int64_t time_ms[SUBJECTS]
    uint64_t identity
    uint64_t emergency
    uint32_t squawk
    uint32_t squawk_repeats
