"""Distances and bearings between places given as latitude and longitude in degrees."""

import math

Place = tuple[float, float]


def distance_nm(start: Place, end: Place) -> float:
    north, to_north, east = math.radians(start[0]), math.radians(end[0]), math.radians(end[1] - start[1])
    half_chord = math.sin((to_north - north) / 2) ** 2 + math.cos(north) * math.cos(to_north) * math.sin(east / 2) ** 2
    return 120 * math.degrees(math.asin(min(1.0, math.sqrt(half_chord))))


def bearing_deg(start: Place, end: Place) -> float:
    north, to_north, east = math.radians(start[0]), math.radians(end[0]), math.radians(end[1] - start[1])
    ahead = math.cos(north) * math.sin(to_north) - math.sin(north) * math.cos(to_north) * math.cos(east)
    return math.degrees(math.atan2(math.sin(east) * math.cos(to_north), ahead)) % 360
