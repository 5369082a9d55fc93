# Written from kinds.py by `make schemas`.

cdef enum:
    SOURCE_COUNT = 12

cdef enum Kind:
    ADSB_ICAO, ADSB_ICAO_NT, ADSR_ICAO, TISB_ICAO, ADSC, MLAT, OTHER, MODE_S, ADSB_OTHER, ADSR_OTHER, TISB_OTHER,
    TISB_TRACKFILE, DATALINK, FLARM, REPLY, VIA_FLARM

cdef extern from *:
    """
    typedef struct { int rank, source, waits_ms, precise, speed_checked, datalink, mlat, tisb; } KindRow;
    static const KindRow KINDS[] = {
    {10,0,15000,1,1,0,0,0}, {20,1,15000,1,1,0,0,0}, {30,2,15000,1,1,0,0,0}, {40,3,15000,0,1,0,0,1},
    {80,4,15000,0,0,1,0,0}, {90,5,15000,0,1,0,1,0}, {100,6,15000,0,1,0,0,0}, {110,7,15000,0,1,0,0,0},
    {120,8,15000,1,1,0,0,0}, {130,9,15000,1,1,0,0,0}, {140,10,15000,0,1,0,0,1}, {150,11,15000,0,1,0,0,1},
    {160,6,15000,0,0,1,0,0}, {70,6,5000,1,0,0,0,0}, {60,6,15000,0,1,0,0,0}, {50,0,5000,1,0,0,0,0}};
    """
    ctypedef struct KindRow:
        int rank, source, waits_ms, precise, speed_checked, datalink, mlat, tisb
    const KindRow* KINDS

cdef inline bint is_datalink_origin(int origin) noexcept nogil:
    return origin in (3, 4, 5)
