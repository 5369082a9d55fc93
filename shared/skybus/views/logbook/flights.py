"""Cuts an aircraft's track into flights, and finds each one's take-off and landing.

Every decision rests on positions within LONGEST_SILENCE_MS, so a day's flights do not depend on how much of the day
before is read with it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from skybus.protocols.sphere import distance_nm
from skybus.views.files.legs import has_landed_unseen
from skybus.views.logbook.airfields import Airfield, Airfields
from skybus.views.logbook.track import (
    GLIDER,
    HOVERING,
    PRESSURE_DOUBT_FT,
    SOARING,
    Flags,
    Track,
    airfield_under,
    find_ground,
    runs,
)

LONGEST_SILENCE_MS = 3 * 3_600_000  # a longer one always ends a flight
LONGEST_TAXI_MS = 30 * 60_000
SEEN_WITHIN_MS = 30_000  # positions this close on either side give the time of a take-off or landing
SHORTEST_TURNAROUND_MS = 3 * 60_000  # out of sight; a circuit's low part takes less

# A landing that goes straight on to a take-off is a touch-and-go.
LONGEST_TOUCH_MS = 60_000
SLOWEST_TOUCH_KT = 15
TOUCH_FT = 50  # above the runway, where the aircraft does not say that it is on the ground
TOUCH_NM = 1
FASTEST_TOUCH_KT = 85
CIRCUIT_FT = 200  # it climbs this high between two touches

# Between two times on the ground, less than this is a fast taxi or an abandoned take-off.
LOWEST_FLIGHT_FT = 80
SHORTEST_FLIGHT_MS = 60_000

# An aircraft that is lost this low, sinking towards an airfield, lands there.
FINAL_FT = 700
FINAL_NM_PER_KT = 1 / 35  # 4 NM for an airliner
SHORTEST_FINAL_NM = 1.5
SLOWEST_FINAL_FPM = 100
LONGEST_FINAL_S = 120

CLIMB_MS = 150_000  # of a flight's start, which shows how it was launched

Evidence = Literal["seen", "estimated", "datalink"]


class Movement(NamedTuple):
    """A take-off or a landing."""

    airfield: str | None = None
    time_ms: int | None = None
    source: Evidence | None = None  # of the time
    lat: float | None = None
    lon: float | None = None


@dataclass
class Flight:
    hex: str | None
    first_ms: int
    last_ms: int
    airborne_ms: tuple[int, int]  # the first and last time that it was known to be in the air
    callsign: str | None = None
    registration: str | None = None
    category: str | None = None
    takeoff: Movement = field(default_factory=Movement)
    landing: Movement = field(default_factory=Movement)
    max_altitude_ft: int | None = None
    positions: int = 0
    touch_and_goes: int = 0
    launch: Literal["aerotow", "winch"] | None = None
    tow_hex: str | None = None  # a glider's tug, or a tug's glider
    origin: str | None = None
    destination: str | None = None
    out_ms: int | None = None
    in_ms: int | None = None
    climb: np.ndarray | None = None  # time, lat, lon and altitude after the take-off, for telling the launch


def find_flights(track: Track, airfields: Airfields) -> list[Flight]:
    if track.category is not None and track.category.startswith("C"):  # vehicles and obstacles
        return []
    return _Cutter(track, airfields).flights()


class _Cutter:
    """An `end` is the index after the last position."""

    def __init__(self, track: Track, airfields: Airfields) -> None:
        self._track, self._airfields = track, airfields
        self._ground: Flags = find_ground(track, airfields)
        self._pauses_ms = np.diff(track.time_ms)

    def flights(self) -> list[Flight]:
        airborne: list[tuple[int, int]] = []
        for start, end in self._spells_in_the_air():
            if airborne and self._is_touch_and_go(airborne[-1][1], start):
                start = airborne.pop()[0]
            airborne.append((start, end))
        flights = []
        for number, (start, end) in enumerate(airborne):
            before = airborne[number - 1][1] if number else None
            after = airborne[number + 1][0] if number + 1 < len(airborne) else None
            flights.append(self._flight(self._taxi_out(before, start), start, end, self._taxi_in(end, after)))
        return flights

    def _spells_in_the_air(self) -> Iterator[tuple[int, int]]:
        silences = (np.flatnonzero(self._pauses_ms >= SHORTEST_TURNAROUND_MS) + 1).tolist()
        for start, end in list(runs(~self._ground)) if self._ground.any() else [(0, len(self._track))]:
            cuts = [at for at in silences if start < at < end and self._has_landed_unseen(at)]
            for first, last in zip([start, *cuts], [*cuts, end], strict=True):
                if self._has_flown(first, last):
                    yield first, last
                else:
                    self._ground[first:last] = True

    def _has_flown(self, start: int, end: int) -> bool:
        track = self._track
        on_ground = [at for at in (start - 1, end) if 0 <= at < len(track) and self._ground[at]]
        close = [at for at in on_ground if self._pauses_ms[min(at, end - 1)] <= SHORTEST_FLIGHT_MS]
        if len(close) < 2:
            return True
        heights_ft = track.altitude_ft[start - 1 : end + 1]
        if np.isnan(heights_ft[[0, -1]]).any():
            return track.between_ms(start - 1, end) >= SHORTEST_FLIGHT_MS / 2
        climbed = np.nanmax(heights_ft) - np.nanmin(heights_ft) >= LOWEST_FLIGHT_FT
        return bool(climbed or (track.category in HOVERING and track.between_ms(start, end - 1) >= SHORTEST_FLIGHT_MS))

    def _has_landed_unseen(self, after: int) -> bool:
        track, before = self._track, after - 1
        away_ms = track.between_ms(before, after)
        if away_ms > LONGEST_SILENCE_MS or self._estimate(before, -1) or self._estimate(after, +1):
            return True
        if track.category in SOARING:
            return False
        if min(track.callsign[before], track.callsign[after]) >= 0 and track.callsign[before] != track.callsign[after]:
            return True
        highest_ft = float(np.nan_to_num(track.altitude_ft[before : after + 1]).max())
        speed_kt = float(np.nan_to_num(track.speed_kt[before]))
        return has_landed_unseen(away_ms, track.between_nm(before, after), highest_ft, speed_kt)

    def _is_touch_and_go(self, start: int, end: int) -> bool:
        track = self._track
        if start == end or track.between_ms(start - 1, end) >= SHORTEST_TURNAROUND_MS:
            return False
        stopped = (track.speed_kt[start:end] < SLOWEST_TOUCH_KT).any()
        return not stopped and track.between_ms(start, end - 1) <= LONGEST_TOUCH_MS

    def _at_the_stand(self, landed: int | None, leaves: int | None) -> int | None:
        """Between two flights, the longest pause is the time at the stand. None if they are far apart."""
        if landed is None or leaves is None or self._track.between_ms(landed - 1, leaves) > 2 * LONGEST_TAXI_MS:
            return None
        if leaves - landed < 2:
            return leaves
        return landed + 1 + int(np.argmax(self._pauses_ms[landed : leaves - 1]))

    def _taxi_out(self, landed: int | None, start: int) -> int:
        earliest = int(np.searchsorted(self._track.time_ms, self._track.time_ms[start] - LONGEST_TAXI_MS))
        return max(earliest, self._at_the_stand(landed, start) or landed or 0)

    def _taxi_in(self, end: int, leaves: int | None) -> int:
        latest = int(np.searchsorted(self._track.time_ms, self._track.time_ms[end - 1] + LONGEST_TAXI_MS, "right"))
        return min(latest, self._at_the_stand(end, leaves) or leaves or len(self._track))

    def _flight(self, first: int, start: int, end: int, last: int) -> Flight:
        track = self._track
        times_ms = track.time_ms[[first, last - 1, start, end - 1]].tolist()
        flight = Flight(track.hex, times_ms[0], times_ms[1], (times_ms[2], times_ms[3]), category=track.category)
        flight.positions = last - first
        for named in (track.callsign[start:end], track.callsign[first:last]):
            if len(known := named[named >= 0]):
                numbers, counts = np.unique(known, return_counts=True)
                flight.callsign = min(track.callsigns[number] for number in numbers[counts == counts.max()])
                break
        if not math.isnan(highest_ft := np.fmax.reduce(track.altitude_ft[start:end])):
            flight.max_altitude_ft = round(highest_ft)
        flight.takeoff, flight.landing = self._movement(start, +1), self._movement(end - 1, -1)
        flight.touch_and_goes = self._count_touches(start, end)
        if flight.takeoff.time_ms is not None:
            climbing = slice(start, int(np.searchsorted(track.time_ms, track.time_ms[start] + CLIMB_MS)))
            flight.climb = np.stack(
                [each[climbing] for each in (track.time_ms, track.lat, track.lon, track.altitude_ft)]
            )
        return flight

    def _on_the_ground_beside(self, at: int, upwards: int) -> int | None:
        """`upwards` is +1 at a flight's first position in the air, and -1 at its last."""
        beside = at - upwards
        if not (0 <= beside < len(self._track) and self._ground[beside]):
            return None
        longest_ms = LONGEST_SILENCE_MS if self._track.category in SOARING else LONGEST_TAXI_MS
        return beside if abs(self._track.between_ms(at, beside)) <= longest_ms else None

    def _movement(self, at: int, upwards: int) -> Movement:
        track = self._track
        beside = self._on_the_ground_beside(at, upwards)
        if beside is None:
            return self._estimate(at, upwards) or Movement()
        later = max(at, beside)
        airfield = airfield_under(track, beside, self._airfields)
        code = airfield and airfield.code
        # A parked aircraft has few positions, but its first one on the move follows at once.
        heard = upwards > 0 and not track.stale[later] and track.between_nm(at, beside) < TOUCH_NM / 2
        if heard or abs(track.between_ms(at, beside)) <= SEEN_WITHIN_MS:
            return Movement(code, int(track.time_ms[later]), "seen", *track.place(later))
        if (estimate := self._estimate(at, upwards, beside)) and estimate.airfield == code and estimate.time_ms:
            earliest_ms, latest_ms = sorted(track.time_ms[[at, beside]].tolist())
            return Movement(code, min(max(estimate.time_ms, earliest_ms), latest_ms), "estimated", *track.place(beside))
        return Movement(code, None, None, *track.place(beside))

    def _estimate(self, at: int, upwards: int, on_ground: int | None = None) -> Movement | None:
        """Carries a low climb back to its airfield, or a low descent on to it."""
        track = self._track
        rate_fpm, speed_kt = self._rate_fpm(at, upwards) * upwards, float(np.nan_to_num(track.speed_kt[at]))
        if not rate_fpm >= SLOWEST_FINAL_FPM or not track.altitude_ft[at] < 16_000:  # no airfield is higher
            return None
        reach_nm = max(SHORTEST_FINAL_NM, speed_kt * FINAL_NM_PER_KT)
        fitting = []
        for airfield in self._airfields.within(*track.place(at), reach_nm):
            height_ft = track.height_ft(at, airfield)
            if on_ground is not None and not math.isnan(track.altitude_ft[on_ground]):
                height_ft = track.altitude_ft[at] - track.altitude_ft[on_ground]
            if -PRESSURE_DOUBT_FT < height_ft <= FINAL_FT and self._is_bound_for(airfield, at, upwards):
                seconds = min(LONGEST_FINAL_S, max(0, height_ft) / rate_fpm * 60)
                time_ms = int(track.time_ms[at]) - upwards * round(seconds) * 1000
                fitting.append(Movement(airfield.code, time_ms, "estimated", airfield.lat, airfield.lon))
        return fitting[0] if len(fitting) == 1 else None

    def _neighbour_in_the_air(self, at: int, upwards: int) -> int | None:
        other = at + upwards
        near = 0 <= other < len(self._track) and abs(self._track.between_ms(at, other)) <= LONGEST_TOUCH_MS
        return other if near else None

    def _rate_fpm(self, at: int, upwards: int) -> float:
        track = self._track
        if math.isnan(track.rate_fpm[at]) and (other := self._neighbour_in_the_air(at, upwards)) is not None:
            return float((track.altitude_ft[other] - track.altitude_ft[at]) / track.between_ms(at, other) * 60_000)
        return float(track.rate_fpm[at])

    def _is_bound_for(self, airfield: Airfield, at: int, upwards: int) -> bool:
        """Whether it is in the circuit, or else flies straight to the airfield or from it."""
        track, other = self._track, self._neighbour_in_the_air(at, upwards)
        away_nm = distance_nm(*track.place(at), airfield.lat, airfield.lon)
        if away_nm <= SHORTEST_FINAL_NM or other is None:
            return away_nm <= SHORTEST_FINAL_NM
        gained_nm = distance_nm(*track.place(other), airfield.lat, airfield.lon) - away_nm
        return gained_nm >= 0.9 * track.between_nm(at, other)

    def _count_touches(self, start: int, end: int) -> int:
        """Altitudes alone show a touch only at an airfield whose level the aircraft has measured by standing on it."""
        track, touching = self._track, self._ground[start:end]
        altitudes_ft = track.altitude_ft[start:end]
        ends = self._on_the_ground_beside(start, +1), self._on_the_ground_beside(end - 1, -1)
        standing = [at for at in ends if at is not None and not math.isnan(track.altitude_ft[at])]
        if not standing or track.category in (GLIDER, *HOVERING):
            return len(list(runs(touching))) if touching.any() else 0
        in_circuit = np.zeros(end - start, bool)
        for at in standing:
            over = track.distances_nm(at, slice(start, end)) <= TOUCH_NM
            heights_ft = altitudes_ft - track.altitude_ft[at]
            in_circuit |= over & (heights_ft < CIRCUIT_FT)
            touching = touching | over & (heights_ft <= TOUCH_FT) & (track.speed_kt[start:end] <= FASTEST_TOUCH_KT)
        dips = runs(in_circuit | touching)
        return sum(first > 0 and last < end - start and bool(touching[first:last].any()) for first, last in dips)
