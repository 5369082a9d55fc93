"""Whether an aircraft can be flying from one airport to another. Callsigns are reused, so a listed route may be old."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from skybus.model.database import Airport
from skybus.protocols.sphere import Place, bearing_deg, distance_nm

Leg = tuple[Airport, Airport]

ON_AIRPORT_NM = 6
TERMINAL_NM = 60  # departures, holds and approaches point anywhere within this
DETOUR_NM = 100  # that any flight may make; a long one may go round a closed country
DETOUR_SHARE = 0.25
OFF_COURSE_DEG = 90
LOW_FT = 5000  # no airliner cruises below it
CLIMBING_FPM = 1000


class Fix(NamedTuple):
    place: Place
    on_ground: bool = False
    altitude_ft: int | None = None
    track_deg: float | None = None
    rate_fpm: int = 0


def fits(leg: Leg, fix: Fix) -> bool:
    start, end = leg[0].place, leg[1].place
    if start is None or end is None:
        return False
    flown_nm, left_nm = distance_nm(*start, *fix.place), distance_nm(*fix.place, *end)
    length_nm = distance_nm(*start, *end)
    if fix.on_ground:
        return min(flown_nm, left_nm) <= ON_AIRPORT_NM
    if flown_nm <= TERMINAL_NM and (left_nm <= TERMINAL_NM or fix.rate_fpm > -CLIMBING_FPM):
        return True
    if left_nm <= TERMINAL_NM:
        return fix.rate_fpm < CLIMBING_FPM
    if flown_nm <= TERMINAL_NM or flown_nm + left_nm - length_nm > max(DETOUR_NM, DETOUR_SHARE * length_nm):
        return False
    if fix.altitude_ft is not None and fix.altitude_ft < LOW_FT:
        return False
    if fix.track_deg is None:
        return True
    return abs((bearing_deg(fix.place, end) - fix.track_deg + 180) % 360 - 180) <= OFF_COURSE_DEG


def leg_flown(stops: Sequence[Airport], fix: Fix, before: Leg | None) -> Leg | None:
    """Where several fit, only the one that it was flying before."""
    legs = {leg for leg in itertools.pairwise(stops) if fits(leg, fix)}
    return before if before in legs else legs.pop() if len(legs) == 1 else None
