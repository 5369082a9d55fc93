cdef enum:
    STALE_MS = 15000  # after which a value no longer describes the present
    EXPIRY_MS = 60000
    LONG_EXPIRY_MS = 180000
    TRACK_LIFE_MS = 300000
    DATALINK_LIFE_MS = 1980000
    BUFFERING_MS = 1500  # receivers hold messages back, which bunches their times
    LANDED_MS = 5000  # that a value of flight lasts on the ground
    DISORDER_MS = 2000  # between live feeds; anything later is a backlog
