# Pressure altitude is not height: the weather moves the two apart by hundreds of metres, the more the higher up.
# Each receiver keeps a regression of the difference over the aircraft that it hears, so the model is as local as it.

cimport cython

from skybus.mlat.clocks.clock cimport Atmosphere
from skybus.mlat.clocks.network cimport Height

cdef inline void add_atmosphere(Atmosphere* total, const Atmosphere* one, double share) noexcept:
    total.weight += share * one.weight
    total.level += share * one.level
    total.level_squared += share * one.level_squared
    total.excess += share * one.excess
    total.level_excess += share * one.level_excess

cdef inline double altimeter_variance() noexcept:
    return 30.0 * 30.0  # one aircraft's altimeter against another's, and the weather across a receiver's range

@cython.cdivision(True)
cdef inline Atmosphere lesson(double baro_m, Height height) noexcept:
    # An aircraft repeats its own error in every position, so each counts for a tenth.
    cdef double weight = 0.1 / (height.variance + altimeter_variance()), excess_m = height.metres - baro_m
    return Atmosphere(weight, weight * baro_m, weight * baro_m * baro_m, weight * excess_m, weight * baro_m * excess_m)

@cython.cdivision(True)
cdef inline Height height_at(const Atmosphere* known, double baro_m) noexcept:
    # With nothing known, the sea's pressure is worth 150 m either way, and the air's temperature 3% of the altitude.
    cdef double weight = known.weight + 1 / (150.0 * 150.0), level_squared = known.level_squared + 1 / (0.03 * 0.03)
    cdef double scale = 1 / (weight * level_squared - known.level * known.level)
    cdef double by_excess = (level_squared - known.level * baro_m) * scale
    cdef double by_level = (weight * baro_m - known.level) * scale
    return Height(
        baro_m + by_excess * known.excess + by_level * known.level_excess,
        by_excess + by_level * baro_m + altimeter_variance(),
    )
