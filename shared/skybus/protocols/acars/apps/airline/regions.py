"""Roughly where an airport is, from the start of its ICAO code. Enough to tell a position from one an ocean away."""

from typing import NamedTuple


class Region(NamedTuple):
    south: int
    north: int
    west: int = -180
    east: int = 180


ANYWHERE = Region(-90, 90)
# By two letters, else by one. Those that cross the date line have no bounds of longitude.
REGIONS = {
    "A": Region(-13, 1, 140, 171),
    "B": Region(59, 84, -75, -12),
    "BK": Region(41, 44, 19, 23),
    "C": Region(41, 84, -142, -52),
    "D": Region(4, 24, -9, 16),
    "DA": Region(18, 38, -9, 12),
    "DT": Region(30, 38, 7, 12),
    "E": Region(47, 80, -11, 32),
    "F": Region(-35, 24, -15, 73),
    "FA": Region(-35, -22, 16, 33),
    "G": Region(4, 28, -26, 5),
    "GC": Region(27, 30, -19, -13),
    "GE": Region(35, 36, -6, -2),
    "GM": Region(21, 36, -18, -1),
    "H": Region(-12, 23, 21, 52),
    "HE": Region(22, 32, 24, 37),
    "HL": Region(19, 34, 9, 26),
    "K": Region(24, 50, -125, -66),
    "L": Region(29, 52, -57, 45),
    "M": Region(7, 28, -93, -68),
    "MM": Region(14, 33, -119, -86),
    "N": Region(-78, 4),
    "O": Region(12, 40, 34, 78),
    "P": Region(-4, 72),
    "R": Region(20, 46, 118, 155),
    "RP": Region(4, 21, 116, 127),
    "S": Region(-63, 14, -110, -32),
    "T": Region(10, 33, -68, -59),
    "U": Region(35, 82),
    "V": Region(-1, 35, 68, 115),
    "VH": Region(22, 23, 113, 115),
    "VI": Region(23, 35, 70, 84),
    "W": Region(-11, 8, 95, 141),
    "Y": Region(-44, -9, 96, 169),
    "Z": Region(18, 54, 73, 135),
}
# The Falklands have a British code.
REGIONS_OF_AIRPORTS = {"EGYP": Region(-53, -51, -62, -57)}
# A flight may bend this far towards the equator from both of its ends.
DETOUR_DEG = 3


def region_of(airport: str | None) -> Region:
    if airport is None or len(airport) != 4:
        return ANYWHERE
    return REGIONS_OF_AIRPORTS.get(airport) or REGIONS.get(airport[:2]) or REGIONS.get(airport[0], ANYWHERE)


def is_at_an_end(departure: str | None, destination: str | None, latitude: float, longitude: float) -> bool:
    return any(
        south <= latitude <= north and west <= longitude <= east
        for south, north, west, east in map(region_of, (departure, destination))
    )


def may_pass(departure: str | None, destination: str | None, latitude: float) -> bool:
    """A great circle bulges towards the pole, so only the side of the equator is bounded."""
    one, other = region_of(departure), region_of(destination)
    south, north = min(one.south, other.south), max(one.north, other.north)
    return not (south > 0 and latitude < south - DETOUR_DEG) and not (north < 0 and latitude > north + DETOUR_DEG)
