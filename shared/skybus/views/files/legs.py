"""Finds where one flight of a trace ends and the next begins."""

from collections.abc import Iterator, Sequence

from skybus.model.tracks import TracePoint
from skybus.protocols.sphere import distance_nm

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
    away_nm = distance_nm(*(e6 / 1e6 for e6 in (before.lat_e6, before.lon_e6, after.lat_e6, after.lon_e6)))
    highest_ft = max(before.altitude_ft or 0, after.altitude_ft or 0)
    return has_landed_unseen(after.time_ms - before.time_ms, away_nm, highest_ft, (before.speed_kt_e1 or 0) / 10)


def has_landed_unseen(away_ms: int, away_nm: float, highest_ft: float, last_speed_kt: float) -> bool:
    """For a silence between two positions in the air, of which the higher is at `highest_ft`."""
    if away_ms < SHORTEST_UNSEEN_STOP_MS:
        return False
    speed_kt = away_nm / (away_ms / 3_600_000)
    if away_ms >= LONG_ABSENCE_MS:
        return speed_kt < SLOWEST_CRUISE_KT
    return highest_ft < LOW_FT and speed_kt < max(SLOWEST_FLIGHT_KT, last_speed_kt / 2)
