"""Distances and bearings between places given as latitude and longitude in degrees."""

import math

Place = tuple[float, float]


def distance_nm(lat_a: float, lon_a: float, lat_b: float, lon_b: float) -> float:
    a, b, across = math.radians(lat_a), math.radians(lat_b), math.radians(lon_b - lon_a)
    haversine = math.sin((b - a) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin(across / 2) ** 2
    return 120 * math.degrees(math.asin(min(1.0, math.sqrt(haversine))))


def bearing_deg(start: Place, end: Place) -> float:
    north, to_north, east = math.radians(start[0]), math.radians(end[0]), math.radians(end[1] - start[1])
    ahead = math.cos(north) * math.sin(to_north) - math.sin(north) * math.cos(to_north) * math.cos(east)
    return math.degrees(math.atan2(math.sin(east) * math.cos(to_north), ahead)) % 360
