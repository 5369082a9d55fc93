"""From an offset to a position on the WGS-84 ellipsoid."""

from math import atan2, cos, degrees, hypot, radians, sin, sqrt

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_DECIMALS = 7  # a centimetre


def displace(lat: float, lon: float, north_m: float, east_m: float) -> tuple[float, float]:
    """The end of the geodesic with that length and initial direction, within 2 m up to 500 km.

    It follows the circle that has the ellipsoid's curvature in that direction, in Cartesian coordinates, so the
    poles and the date line are no special cases.
    """
    sin_lat, cos_lat = sin(radians(lat)), cos(radians(lat))
    squash = 1 - _ECCENTRICITY_SQUARED * sin_lat**2
    east_radius = _EQUATOR_RADIUS_M / sqrt(squash)
    north_radius = east_radius * (1 - _ECCENTRICITY_SQUARED) / squash
    azimuth = atan2(east_m, north_m)
    radius = 1 / (cos(azimuth) ** 2 / north_radius + sin(azimuth) ** 2 / east_radius)  # Euler's theorem
    arc = hypot(north_m, east_m) / radius
    ahead, up = radius * sin(arc), radius * (cos(arc) - 1)
    north, east = ahead * cos(azimuth), ahead * sin(azimuth)
    # The axes are turned so that the start lies on the zero meridian.
    x = (east_radius + up) * cos_lat - north * sin_lat
    z = (east_radius * (1 - _ECCENTRICITY_SQUARED) + up) * sin_lat + north * cos_lat
    end_lat = degrees(atan2(z, (1 - _ECCENTRICITY_SQUARED) * hypot(x, east)))
    end_lon = (lon + degrees(atan2(east, x)) + 180) % 360 - 180
    return round(end_lat, _DECIMALS), round(end_lon, _DECIMALS)
