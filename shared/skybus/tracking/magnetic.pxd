cdef double declination_deg(double lat, double lon, double height_km, double year) noexcept
