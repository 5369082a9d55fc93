"""Where a simulated aircraft is at a given time. Motion has no state, so a restarted demo carries on."""

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

NM_PER_DEGREE = 60.0
# Bounds how far before a corner the turn begins. An airliner's turns have about this radius.
TURN_NM = 5.0
RUNWAY_KT = 145.0
ACCELERATION_S = 600.0
CLIMB_FPM = 2200.0
DESCENT_FPM = 1600.0
FIELD_FT = 300.0


class Point(NamedTuple):
    lat: float
    lon: float


class State(NamedTuple):
    lat: float
    lon: float
    altitude_ft: float
    speed_kt: float
    track_deg: float
    rate_fpm: float


def measure(start: Point | State, end: Point | State) -> tuple[float, float]:
    """Distance in NM and bearing in degrees, on a flat earth, which is close enough over a few hundred miles."""
    north = (end.lat - start.lat) * NM_PER_DEGREE
    east = (end.lon - start.lon) * NM_PER_DEGREE * math.cos(math.radians((start.lat + end.lat) / 2))
    return math.hypot(north, east), math.degrees(math.atan2(east, north)) % 360


def offset(start: Point, bearing_deg: float, distance_nm: float) -> Point:
    bearing, degrees = math.radians(bearing_deg), distance_nm / NM_PER_DEGREE
    return Point(
        start.lat + degrees * math.cos(bearing),
        start.lon + degrees * math.sin(bearing) / math.cos(math.radians(start.lat)),
    )


def between(start: Point, end: Point, share: float) -> Point:
    return Point(start.lat + (end.lat - start.lat) * share, start.lon + (end.lon - start.lon) * share)


class Path:
    """A line through waypoints, with its corners rounded by cutting them repeatedly."""

    def __init__(self, waypoints: Sequence[Point]) -> None:
        points = list(waypoints)
        for cut_nm in (TURN_NM, TURN_NM / 2, TURN_NM / 4):
            rounded = [points[0]]
            for before, corner, after in zip(points, points[1:], points[2:], strict=False):
                for neighbour in (before, after):
                    rounded.append(between(corner, neighbour, min(0.28, cut_nm / measure(corner, neighbour)[0])))
            points = [*rounded, points[-1]]
        self._points = points
        self._flown_nm = [0.0, *itertools.accumulate(measure(a, b)[0] for a, b in itertools.pairwise(points))]
        self.length_nm = self._flown_nm[-1]

    def at(self, flown_nm: float) -> tuple[Point, float]:
        """The position and the track."""
        index = min(bisect.bisect_right(self._flown_nm, flown_nm), len(self._points) - 1) - 1
        start, end = self._points[index : index + 2]
        length_nm, track_deg = measure(start, end)
        return between(start, end, (flown_nm - self._flown_nm[index]) / length_nm), track_deg


class Cruise:
    """Level flight along a path, over and over."""

    def __init__(self, waypoints: Sequence[Point], altitude_ft: float, speed_kt: float) -> None:
        self._path = Path(waypoints)
        self._altitude_ft = altitude_ft
        self._speed_kt = speed_kt
        self.duration_s = self._path.length_nm / speed_kt * 3600

    def at(self, time_s: float) -> State:
        position, track_deg = self._path.at(time_s % self.duration_s * self._speed_kt / 3600)
        return State(*position, self._altitude_ft, self._speed_kt, track_deg, 0.0)


class Sector:
    """One flight from runway to runway: it climbs and gathers speed, cruises, then slows and descends."""

    def __init__(self, waypoints: Sequence[Point], cruise_ft: float, cruise_kt: float) -> None:
        self._path = Path(waypoints)
        self._cruise_ft = cruise_ft
        self._cruise_kt = cruise_kt
        self.duration_s = (self._path.length_nm * 3600 + ACCELERATION_S * (cruise_kt - RUNWAY_KT)) / cruise_kt

    def at(self, time_s: float) -> State:
        left_s = self.duration_s - time_s
        # The two ends mirror each other, so both are measured from the nearer runway.
        from_runway_s = min(time_s, left_s)
        accelerating_s = min(from_runway_s, ACCELERATION_S)
        speed_kt = RUNWAY_KT + (self._cruise_kt - RUNWAY_KT) * accelerating_s / ACCELERATION_S
        from_runway_nm = (speed_kt * from_runway_s - (speed_kt - RUNWAY_KT) / 2 * accelerating_s) / 3600
        position, track_deg = self._path.at(
            from_runway_nm if time_s < left_s else self._path.length_nm - from_runway_nm
        )
        altitude_ft, rate_fpm = min(
            (self._cruise_ft, 0.0),
            (FIELD_FT + CLIMB_FPM * time_s / 60, CLIMB_FPM),
            (FIELD_FT + DESCENT_FPM * left_s / 60, -DESCENT_FPM),
        )
        return State(*position, altitude_ft, speed_kt, track_deg, rate_fpm)


class Shuttle:
    """A sector out, and a sector back."""

    def __init__(self, out: Sector, back: Sector) -> None:
        self._out = out
        self._back = back
        self.duration_s = out.duration_s + back.duration_s

    def at(self, time_s: float) -> State:
        time_s %= self.duration_s
        if time_s < self._out.duration_s:
            return self._out.at(time_s)
        return self._back.at(time_s - self._out.duration_s)


class Thermal:
    """A glider that circles while its thermal wanders, slowly gaining and losing height."""

    RADIUS_NM = 0.11
    CIRCLE_S = 48.0
    WANDER_NM = 1.2
    SWING_FT = 1300.0
    duration_s = 30 * CIRCLE_S

    def __init__(self, centre: Point, altitude_ft: float) -> None:
        self._centre = centre
        self._altitude_ft = altitude_ft

    def _place(self, time_s: float) -> tuple[Point, float]:
        cycles = time_s / self.duration_s % 1
        core = offset(self._centre, 360 * cycles, self.WANDER_NM)
        altitude_ft = self._altitude_ft + self.SWING_FT * math.sin(math.tau * cycles)
        return offset(core, 360 * (time_s / self.CIRCLE_S % 1), self.RADIUS_NM), altitude_ft

    def at(self, time_s: float) -> State:
        (position, altitude_ft), (ahead, ahead_ft) = self._place(time_s), self._place(time_s + 1)
        distance_nm, track_deg = measure(position, ahead)
        return State(*position, altitude_ft, distance_nm * 3600, track_deg, (ahead_ft - altitude_ft) * 60)
