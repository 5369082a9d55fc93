from libc.stdint cimport uint32_t

ctypedef double Degrees

cdef struct Place:
    double lat
    double lon

cdef struct Encoded:  # 17-bit fractions of a zone
    uint32_t lat
    uint32_t lon

cdef bint decode_pair(Encoded even, Encoded odd, bint newest_odd, const Place* surface_near, Place* place) noexcept
cdef bint decode_near(Encoded code, bint odd, bint surface, Place near, Place* place) noexcept
cdef bint decode_lone_surface(Encoded code, bint odd, Place receiver, Place* place) noexcept
cdef double distance_nm(Place a, Place b) noexcept
