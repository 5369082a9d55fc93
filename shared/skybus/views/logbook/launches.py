"""How each glider got into the air: behind which tug, or on a winch."""

import bisect
from collections.abc import Sequence

import numpy as np

from skybus.protocols.sphere import distance_nm
from skybus.views.logbook.flights import Flight
from skybus.views.logbook.track import GLIDER

TOGETHER_MS = 45_000  # between the take-offs of a tug and its glider, one of which may be an estimate
SHORTEST_TOW_MS = 30_000
ROPE_NM = 0.15  # a rope has 60 m; the rest is for the errors of two positions and their times
ROPE_FT = 250
# A winch gives 1,000 ft in half a minute. A tug or a glider's own engine takes over a minute for half of that.
WINCH_FPM = 1400
WINCH_FT = 300
WINCH_MS = 60_000
SAMPLES = 6


def mark_launches(flights: Sequence[Flight]) -> None:
    leaving = sorted((each for each in flights if each.climb is not None), key=_takeoff_ms)
    for glider in (each for each in leaving if each.category == GLIDER):
        first, last = (
            bisect.bisect(leaving, _takeoff_ms(glider) + by, key=_takeoff_ms) for by in (-TOGETHER_MS, TOGETHER_MS)
        )
        # A motor glider can tow, but then neither is known to be the tug.
        tugs = [each for each in leaving[first:last] if each.category != GLIDER and _climb_together(glider, each)]
        if tugs:
            glider.launch = "aerotow"
            if len(tugs) == 1:
                glider.tow_hex, tugs[0].tow_hex = tugs[0].hex, glider.hex
        elif _climbs_steeply(glider):
            glider.launch = "winch"


def _takeoff_ms(flight: Flight) -> int:
    return flight.takeoff.time_ms or 0


def _climb_together(glider: Flight, tug: Flight) -> bool:
    assert glider.climb is not None and tug.climb is not None
    start_ms = max(glider.climb[0, 0], tug.climb[0, 0])
    end_ms = min(glider.climb[0, -1], tug.climb[0, -1], start_ms + 2 * SHORTEST_TOW_MS)
    if end_ms - start_ms < SHORTEST_TOW_MS:
        return False
    times_ms = np.linspace(start_ms, end_ms, SAMPLES)
    ours, theirs = (np.stack([np.interp(times_ms, c[0], row) for row in c[1:]], 1) for c in (glider.climb, tug.climb))
    apart_ft = ours[:, 2] - theirs[:, 2]  # one may give pressure altitudes and the other not
    close = all(distance_nm(*a[:2], *b[:2]) <= ROPE_NM for a, b in zip(ours.tolist(), theirs.tolist(), strict=True))
    return close and not np.ptp(apart_ft) > ROPE_FT


def _climbs_steeply(glider: Flight) -> bool:
    assert glider.climb is not None
    times_ms, _, _, altitudes_ft = glider.climb[:, glider.climb[0] <= _takeoff_ms(glider) + WINCH_MS]
    gained_ft, taken_ms = altitudes_ft - altitudes_ft[:, None], times_ms - times_ms[:, None]
    return bool(((taken_ms > 0) & (gained_ft >= WINCH_FT) & (gained_ft * 60_000 >= WINCH_FPM * taken_ms)).any())
