# cython: cdivision=True, legacy_implicit_noexcept=True
"""Magnetic declination by the World Magnetic Model (NOAA and BGS), from the coefficients that pygeomag ships.

pygeomag's own evaluation is plain Python, and would cost more than all the rest of an aircraft's tracking.
"""

from __future__ import annotations

import math

import cython
from cython.cimports.libc.math import M_PI, atan2, cos, sin, sqrt
from cython.cimports.skybus.tracking.rules.magnetic import Term
from pygeomag.wmm.wmm_2025 import WMM_2025

DEGREE = cython.declare(cython.const[cython.int], 12)
REFERENCE_KM = cython.declare(cython.const[cython.double], 6371.2)
EQUATOR_KM = cython.declare(cython.const[cython.double], 6378.137)  # WGS 84
ECCENTRICITY_SQUARED = cython.declare(cython.const[cython.double], 0.00669437999014)
MAX_YEARS = cython.declare(cython.const[cython.double], 10)  # from the epoch; the drift is not linear for longer
EPOCH = cython.declare(cython.double, WMM_2025[0][0])

# By degree, then order; scaled for Legendre functions that are not normalised.
TERMS = cython.declare(Term[169])


def _fill_terms() -> None:
    for degree, order, *values in WMM_2025[1]:
        schmidt = math.sqrt((2 if order else 1) * math.factorial(degree - order) / math.factorial(degree + order))
        g, h, g_per_year, h_per_year = [schmidt * value for value in values]
        TERMS[(DEGREE + 1) * degree + order] = Term(g, h, g_per_year, h_per_year)


_fill_terms()


@cython.cfunc
def declination_deg(
    lat: cython.double, lon: cython.double, height_km: cython.double, year: cython.double
) -> cython.double:
    """How far east of true north a compass points."""
    years: cython.double = max(-MAX_YEARS, min(year - EPOCH, MAX_YEARS))
    lat = max(-89.99, min(lat, 89.99)) * M_PI / 180
    normal_km: cython.double = EQUATOR_KM / sqrt(1 - ECCENTRICITY_SQUARED * sin(lat) * sin(lat))
    from_axis_km: cython.double = (normal_km + height_km) * cos(lat)
    from_equator_km: cython.double = (normal_km * (1 - ECCENTRICITY_SQUARED) + height_km) * sin(lat)
    radius_km: cython.double = sqrt(from_axis_km * from_axis_km + from_equator_km * from_equator_km)
    sine: cython.double = from_equator_km / radius_km  # of the geocentric latitude
    cosine: cython.double = from_axis_km / radius_km

    north: cython.double = 0
    east: cython.double = 0
    down: cython.double = 0
    diagonal: cython.double = 1  # the Legendre function whose degree is its order, times (reference / radius)^degree
    ratio: cython.double = REFERENCE_KM / radius_km
    order: cython.int
    degree: cython.int
    for order in range(DEGREE + 1):
        cos_lon: cython.double = cos(order * lon * M_PI / 180)
        sin_lon: cython.double = sin(order * lon * M_PI / 180)
        legendre: cython.double = diagonal
        previous: cython.double = 0
        for degree in range(order, DEGREE + 1):
            term: Term = TERMS[(DEGREE + 1) * degree + order]
            g: cython.double = term.g + years * term.g_per_year
            h: cython.double = term.h + years * term.h_per_year
            lower: cython.double = (degree + order) * ratio * previous
            north -= (g * cos_lon + h * sin_lon) * (lower - degree * sine * legendre) / cosine
            east += (g * sin_lon - h * cos_lon) * order * legendre / cosine
            down -= (g * cos_lon + h * sin_lon) * (degree + 1) * legendre
            previous, legendre = legendre, ratio * ((2 * degree + 1) * sine * legendre - lower) / (degree - order + 1)
        diagonal *= (2 * order + 1) * cosine * ratio
    tilt: cython.double = atan2(sine, cosine) - lat
    declination: cython.double = atan2(east, north * cos(tilt) - down * sin(tilt)) * 180 / M_PI
    return declination
