"""One aircraft's positions as columns, and which of them are on the ground.

A transponder says when it is on the ground. FLARM's data port does not, so there a glider has landed when it is slow
and level on an airfield, or stands still anywhere.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skybus.protocols.geoid import geoid_height_m
from skybus.protocols.sphere import distance_nm
from skybus.views.logbook.airfields import FEET_PER_METRE, Airfield, Airfields

Numbers = NDArray[np.float64]  # NaN is unknown
Flags = NDArray[np.bool_]

# ADS-B's emitter categories.
GLIDER = "B1"
SOARING = (GLIDER, "B2", "B4")  # these stay up for hours without getting far
HOVERING = ("A7", "B2", "B3", "B4", "B6")  # these fly at walking pace

ON_AIRFIELD_NM = 3  # a large airport's runways end this far from its reference point
ROLLING_KT = 25  # no aeroplane or glider flies so slowly, unless into a wind
WALKING_KT = 4
LEVEL_FPM = 250
LEVEL_FT = 60
# How far an aircraft on the ground can seem to be from its airfield's elevation.
DATUM_DOUBT_FT = 300  # some receivers give sea level for the ellipsoid
PRESSURE_DOUBT_FT = 900
STANDSTILL_MS = 60_000
FALSE_GROUND_MS = 120_000  # a shorter stop amid a flight, away from any airfield, is a wrong bit
AIR_BELOW_FT, AIR_BELOW_NM, AIR_BELOW_MS = 1000, 0.7, 30 * 60_000


@dataclass
class Track:
    hex: str
    category: str | None
    callsigns: list[str]
    time_ms: NDArray[np.int64]
    lat: Numbers
    lon: Numbers
    altitude_ft: Numbers
    geometric: Flags
    speed_kt: Numbers
    rate_fpm: Numbers
    said_ground: Flags
    stale: Flags  # no position came in the 20 s before
    callsign: NDArray[np.int32]  # an index into `callsigns`, or -1

    def __len__(self) -> int:
        return len(self.time_ms)

    def place(self, at: int) -> tuple[float, float]:
        return float(self.lat[at]), float(self.lon[at])

    def height_ft(self, at: int, airfield: Airfield) -> float:
        """Above the airfield; NaN if that or the altitude is unknown."""
        if airfield.elevation_ft is None:
            return math.nan
        sea_level_ft = geoid_height_m(airfield.lat, airfield.lon) * FEET_PER_METRE if self.geometric[at] else 0
        return float(self.altitude_ft[at]) - sea_level_ft - airfield.elevation_ft

    def between_ms(self, first: int, second: int) -> int:
        return int(self.time_ms[second] - self.time_ms[first])

    def between_nm(self, first: int, second: int) -> float:
        return distance_nm(*self.place(first), *self.place(second))

    def distances_nm(self, at: int, to: slice) -> Numbers:
        """On a flat earth, which is good for a few miles."""
        east = (self.lon[to] - self.lon[at]) * math.cos(math.radians(self.lat[at]))
        return np.asarray(np.hypot(self.lat[to] - self.lat[at], east) * 60)


def runs(flags: Flags) -> Iterator[tuple[int, int]]:
    """The start and the end, not included, of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def airfield_under(track: Track, at: int, airfields: Airfields) -> Airfield | None:
    """Where an aircraft on the ground is. A strip that is not listed must not pass for its neighbour."""
    large = track.category in ("A2", "A3", "A4", "A5", "A6") or (
        track.said_ground[at] and track.category in (None, "A0")
    )
    doubt_ft = DATUM_DOUBT_FT if track.geometric[at] else PRESSURE_DOUBT_FT
    for airfield in airfields.within(*track.place(at), ON_AIRFIELD_NM if large else ON_AIRFIELD_NM / 2):
        if not abs(track.height_ft(at, airfield)) > doubt_ft:
            return airfield
    return None


def find_ground(track: Track, airfields: Airfields) -> Flags:
    ground = track.said_ground.copy()
    slow = track.speed_kt < (WALKING_KT if track.category in HOVERING else ROLLING_KT)
    if not (slow.any() or ground.any()):
        return ground
    for start, end in runs(slow & ~(np.abs(track.rate_fpm) > LEVEL_FPM)):
        for first, last in _level_stretches(track, start, end):
            if not ground[first:last].all():
                ground[first:last] |= _is_at_rest(track, first, last, airfields)
    for start, end in list(runs(ground)):
        if start > 0 and end < len(track) and airfield_under(track, start, airfields) is None:
            ground[start:end] = track.between_ms(start - 1, end) >= FALSE_GROUND_MS and not _has_air_below(track, start)
    return ground


def _has_air_below(track: Track, at: int) -> bool:
    """Whether the aircraft has flown far below this place. FLARM takes a glider that stands in a wave for landed."""
    around = slice(*np.searchsorted(track.time_ms, track.time_ms[at] + [-AIR_BELOW_MS, AIR_BELOW_MS]))
    below = track.altitude_ft[around] < track.altitude_ft[at] - AIR_BELOW_FT
    return bool((below & (track.distances_nm(at, around) < AIR_BELOW_NM)).any())


def _level_stretches(track: Track, start: int, end: int) -> Iterator[tuple[int, int]]:
    steps = np.flatnonzero(np.abs(np.diff(track.altitude_ft[start:end])) > LEVEL_FT) + start + 1
    edges = [start, *steps.tolist(), end]
    return itertools.pairwise(edges)


def _is_at_rest(track: Track, start: int, end: int, airfields: Airfields) -> bool:
    """A glider in a wave or on a ridge can be slow and level too, but not low over an airfield, nor quite still."""
    slowest = start + int(np.argmin(track.speed_kt[start:end]))
    airfield = airfield_under(track, slowest, airfields)
    if airfield is not None and (airfield.elevation_ft is not None or track.speed_kt[slowest] < WALKING_KT):
        return True
    if track.said_ground[start:end].any():
        return True
    still = np.flatnonzero(track.speed_kt[start:end] < 1) + start
    ends_there = start == 0 or end == len(track)
    if track.category == "A7" and not ends_there:
        return False
    return len(still) > 0 and (ends_there or track.between_ms(still[0], still[-1]) >= STANDSTILL_MS)
