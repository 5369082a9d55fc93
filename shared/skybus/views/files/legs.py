"""Finds where one flight of a trace ends and the next begins."""

import math
from collections.abc import Iterator, Sequence

from skybus.model.tracks import TracePoint

# Less time on the ground than this is a touch-and-go, or a transponder unsure of its state.
SHORTEST_STOP_MS = 2 * 60_000
# Most receivers lose an aircraft before it lands. One that is gone for a turnaround's time, and comes back low and
# nearer than flying on would explain, has landed in between.
SHORTEST_UNSEEN_STOP_MS = 15 * 60_000
LOW_FT = 12_000
SLOWEST_FLIGHT_KT = 40
# At any altitude: after this long, an aircraft that flew on would be much farther away.
LONG_ABSENCE_MS = 90 * 60_000
SLOWEST_CRUISE_KT = 150


def leg_starts(trace: Sequence[TracePoint]) -> Iterator[int]:
    """The indices of the points that open a flight after an earlier one, in a trace ordered by time."""
    airborne = None  # the last point in the air
    for index, point in enumerate(trace):
        if point.on_ground:
            continue
        if airborne is not None:
            away_ms = point.time_ms - trace[airborne].time_ms
            if away_ms >= SHORTEST_STOP_MS and (airborne < index - 1 or _landed_unseen(trace[airborne], point)):
                # The longest pause is the time at the gate: taxiing in ends one leg, taxiing out opens the next.
                yield max(range(airborne + 1, index + 1), key=lambda i: trace[i].time_ms - trace[i - 1].time_ms)
        airborne = index


def _landed_unseen(before: TracePoint, after: TracePoint) -> bool:
    away_ms = after.time_ms - before.time_ms
    if away_ms < SHORTEST_UNSEEN_STOP_MS:
        return False
    speed_kt = _distance_nm(before, after) / (away_ms / 3_600_000)
    if away_ms >= LONG_ABSENCE_MS:
        return speed_kt < SLOWEST_CRUISE_KT
    low = max(before.altitude_ft or 0, after.altitude_ft or 0) < LOW_FT
    flying_on_kt = max(SLOWEST_FLIGHT_KT, (before.speed_kt_e1 or 0) / 10 / 2)
    return low and speed_kt < flying_on_kt


def _distance_nm(a: TracePoint, b: TracePoint) -> float:
    lat_a, lat_b, across = (math.radians(e6 / 1e6) for e6 in (a.lat_e6, b.lat_e6, b.lon_e6 - a.lon_e6))
    cosine = math.sin(lat_a) * math.sin(lat_b) + math.cos(lat_a) * math.cos(lat_b) * math.cos(across)
    return 60 * math.degrees(math.acos(max(-1.0, min(1.0, cosine))))
