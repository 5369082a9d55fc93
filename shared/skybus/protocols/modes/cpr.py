# cython: cdivision=True, legacy_implicit_noexcept=True
"""Compact Position Reporting (RTCA DO-260B, A.1.7).

A position is sent as its place within a zone. Even frames cut 360 degrees of latitude into 60 zones and odd frames
into 59; longitude has NL or NL - 1 zones, fewer towards the poles. Surface frames cut 90 degrees the same way.
The zone follows from an even and an odd frame together, or from a known place less than half a zone away.
"""

from __future__ import annotations

import math

import cython
from cython.cimports.libc.math import M_PI, acos, cos, fabs, sin
from cython.cimports.libc.stdint import int32_t, uint8_t
from cython.cimports.skybus.protocols.modes.cpr import Degrees, Encoded, Place

STEPS = cython.declare(cython.const[cython.double], 131072.0)
RADIANS = cython.declare(cython.double, M_PI / 180)
# One surface frame fits a place every 90 NM, and no receiver hears the ground at 70.
SURE_SURFACE_NM = cython.declare(cython.const[cython.double], 20)

# NL_LIMIT[n] is the highest latitude with n longitude zones. NL_AT_DEGREE is where to start looking.
NL_LIMIT = cython.declare(Degrees[60])
NL_AT_DEGREE = cython.declare(uint8_t[91])


def _fill_tables() -> None:
    NL_LIMIT[1] = 90
    for zones in range(2, 60):
        ratio = (1 - math.cos(math.pi / 30)) / (1 - math.cos(2 * math.pi / zones))
        NL_LIMIT[zones] = round(math.degrees(math.acos(math.sqrt(ratio))), 10)
        for degree in range(int(NL_LIMIT[zones]) + 1):
            NL_AT_DEGREE[degree] = zones
    for degree in range(88, 91):
        NL_AT_DEGREE[degree] = 1


_fill_tables()


@cython.cfunc
def _nl(lat: cython.double) -> int32_t:
    lat = fabs(lat)
    zones: int32_t = NL_AT_DEGREE[cython.cast(int32_t, lat)]
    while lat > NL_LIMIT[zones]:
        zones -= 1
    return zones


@cython.cfunc
def _nearest(value: cython.double) -> int32_t:
    """floor(value + 0.5) for values above -4096, without the library call that baseline x86-64 needs."""
    return cython.cast(int32_t, value + 4096.5) - 4096


@cython.cfunc
def _closest_to(near: cython.double, angle: cython.double, period: cython.double) -> cython.double:
    turns: cython.int = _nearest((near - angle) / period)
    return angle + period * turns


@cython.cfunc
def decode_pair(
    even: Encoded,
    odd: Encoded,
    newest_odd: cython.bint,
    surface_near: cython.pointer[cython.const[Place]],
    place: cython.pointer[Place],
) -> cython.bint:
    """The newer frame's position. A surface pair fits eight places on Earth; `surface_near` picks one.

    False if the two lie on either side of a change in NL, or give no latitude.
    """
    surface: cython.bint = surface_near != cython.NULL
    span: cython.double = 90 if surface else 360
    zone: int32_t = _nearest((59.0 * even.lat - 60.0 * odd.lat) / STEPS)
    near_lat: cython.double = surface_near.lat if surface else 0
    even_lat: cython.double = _closest_to(near_lat, span / 60 * (zone + even.lat / STEPS), span)
    odd_lat: cython.double = _closest_to(even_lat, span / 59 * (zone + odd.lat / STEPS), span)
    if fabs(even_lat) > 90 or fabs(odd_lat) > 90:
        return False
    nl: int32_t = _nl(even_lat)
    if nl != _nl(odd_lat):
        return False
    zone = _nearest(((nl - 1.0) * even.lon - 1.0 * nl * odd.lon) / STEPS)
    lon: cython.double = span / max(nl - newest_odd, 1) * (zone + (odd.lon if newest_odd else even.lon) / STEPS)
    if surface:
        lon = _closest_to(surface_near.lon, lon, span)
    place.lat = odd_lat if newest_odd else even_lat
    place.lon = _closest_to(0, lon, 360)
    return True


@cython.cfunc
def decode_near(
    code: Encoded, odd: cython.bint, surface: cython.bint, near: Place, place: cython.pointer[Place]
) -> cython.bint:
    """One frame's position, right if it is within 180 NM of `near`, or 45 NM on the surface."""
    span: cython.double = 90 if surface else 360
    height: cython.double = span / (60 - odd)
    place.lat = _closest_to(near.lat, height * code.lat / STEPS, height)
    if fabs(place.lat) > 90:
        return False
    width: cython.double = span / max(_nl(place.lat) - odd, 1)
    place.lon = _closest_to(0, _closest_to(near.lon, width * code.lon / STEPS, width), 360)
    return True


@cython.cfunc
def distance_nm(a: Place, b: Place) -> cython.double:
    across: cython.double = cos(a.lat * RADIANS) * cos(b.lat * RADIANS) * cos((a.lon - b.lon) * RADIANS)
    arc: cython.double = acos(max(-1.0, min(sin(a.lat * RADIANS) * sin(b.lat * RADIANS) + across, 1.0)))
    nm: cython.double = 60 * arc / RADIANS
    return nm


@cython.cfunc
def decode_lone_surface(code: Encoded, odd: cython.bint, receiver: Place, place: cython.pointer[Place]) -> cython.bint:
    return bool(decode_near(code, odd, True, receiver, place) and distance_nm(receiver, place[0]) <= SURE_SURFACE_NM)
