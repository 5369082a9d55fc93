# Written from fields.py by `make schemas`.

cdef enum:
    FIELD_COUNT = 44
    KEPT_FIELD_COUNT = 41
    SET_WORDS = 1  # of a set of fields
    WORD_COUNT = 23

cdef enum:
    CALLSIGN, ALT_BARO, ALT_GEOM, ALT_MSL, GS_E1, IAS, TAS, MACH_E3, WIND_DIRECTION, WIND_SPEED, OAT, TAT, TRACK_E2,
    CALC_TRACK, TRACK_RATE_E2, ROLL_E2, MAG_HEADING_E2, TRUE_HEADING_E2, BARO_RATE, GEOM_RATE, NAV_QNH_E1,
    NAV_ALTITUDE_MCP, NAV_ALTITUDE_FMS, NAV_HEADING_E2, VERSION, NIC_BARO, NAC_P, NAC_V, SIL, GVA, SDA, ALERT, SPI,
    SQUAWK, EMERGENCY, CATEGORY, NAV_MODES, SIL_TYPE, GROUND, GEOM_DELTA, HEARD, PRESSURE, HUMIDITY, TURBULENCE

cdef extern from *:
    """
    typedef struct { int lifetime_ms, of_flight; } FieldRow;
    static const FieldRow FIELDS[] = {
    {180000,0}, {60000,0}, {60000,1}, {60000,1}, {60000,0}, {60000,1}, {60000,1}, {60000,1}, {60000,1}, {60000,1},
    {60000,1}, {60000,1}, {60000,0}, {60000,0}, {60000,1}, {60000,1}, {60000,0}, {60000,0}, {60000,1}, {60000,1},
    {60000,0}, {60000,0}, {60000,0}, {60000,0}, {60000,0}, {60000,0}, {60000,0}, {60000,0}, {60000,0}, {60000,0},
    {60000,0}, {60000,0}, {60000,0}, {60000,0}, {60000,0}, {1980000,0}, {60000,0}, {60000,0}, {180000,0}, {60000,1},
    {60000,0}, {0,0}, {0,0}, {0,0}};
    """
    ctypedef struct FieldRow:
        int lifetime_ms, of_flight
    const FieldRow* FIELDS
