cdef struct Term:  # Gauss coefficients, in nT
    double g
    double h
    double g_per_year
    double h_per_year

cdef double declination_deg(double lat, double lon, double height_km, double year) noexcept
