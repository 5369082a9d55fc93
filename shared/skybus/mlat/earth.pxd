# Points on and above the WGS 84 ellipsoid, in Earth-centred metres.

cimport cython
from libc.math cimport M_PI, atan2, cos, sin, sqrt

cdef struct Vector:
    double x
    double y
    double z

cdef struct Horizon:  # a point on the ellipsoid, with its unit vectors
    Vector point
    Vector east
    Vector north
    Vector up

cdef inline double metres_per_ns() noexcept:
    return 0.299792458 / 1.0003  # the refractive index of air near the ground (ITU-R P.453)

cdef inline double dot(Vector one, Vector other) noexcept:
    return one.x * other.x + one.y * other.y + one.z * other.z

cdef inline Vector along(Vector start, Vector direction, double length) noexcept:
    return Vector(start.x + length * direction.x, start.y + length * direction.y, start.z + length * direction.z)

cdef inline Vector between(Vector start, Vector end) noexcept:
    return Vector(end.x - start.x, end.y - start.y, end.z - start.z)

cdef inline double distance(Vector one, Vector other) noexcept:
    cdef Vector line = between(one, other)
    return sqrt(dot(line, line))

@cython.cdivision(True)
cdef inline Horizon horizon_towards(Vector point) noexcept:
    # Where the line from the Earth's centre to `point` meets the ellipsoid.
    cdef double stretch = 1 / (1 - 6.69437999014e-3)
    cdef double ring = sqrt(point.x * point.x + point.y * point.y) + 1e-9  # never zero, so a pole has an east too
    cdef double scale = 6378137.0 / sqrt(ring * ring + point.z * point.z * stretch)
    cdef double normal = 1 / sqrt(ring * ring + point.z * point.z * stretch * stretch)
    cdef double sin_lat = point.z * stretch * normal, cos_lat = ring * normal
    cdef double sin_lon = point.y / ring, cos_lon = (point.x + 1e-9 * (ring < 1e-6)) / ring
    return Horizon(
        Vector(point.x * scale, point.y * scale, point.z * scale),
        Vector(-sin_lon, cos_lon, 0),
        Vector(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        Vector(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
    )

cdef inline Horizon horizon_at(double lat, double lon) noexcept:
    cdef double ring = cos(lat * (M_PI / 180)), z = sin(lat * (M_PI / 180)) * (1 - 6.69437999014e-3)
    return horizon_towards(Vector(ring * cos(lon * (M_PI / 180)), ring * sin(lon * (M_PI / 180)), z))

cdef inline Horizon moved(const Horizon* start, double east_m, double north_m) noexcept:
    return horizon_towards(along(along(start.point, start.east, east_m), start.north, north_m))

cdef inline Vector above(const Horizon* horizon, double height_m) noexcept:
    return along(horizon.point, horizon.up, height_m)

cdef inline double latitude(const Horizon* horizon) noexcept:
    return atan2(horizon.up.z, horizon.north.z) * (180 / M_PI)

cdef inline double longitude(const Horizon* horizon) noexcept:
    return atan2(-horizon.east.x, horizon.east.y) * (180 / M_PI)
