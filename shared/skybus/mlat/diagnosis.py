"""Why a receiver does or does not take part, in words for the person who looks after it."""

import math

from skybus.mlat.results import ClockFacts
from skybus.model.observations import Receiver
from skybus.model.status import MlatState, MlatStatus, ReceiverStatus

FEWEST_RECEIVERS = 3
SILENT_NS = 60 * 10**9
UNSTABLE_BREAKS = 5  # in about two minutes; a dongle that now and then loses samples has one or two
MANY = 30  # timings or positions: enough that a sound receiver would have been synchronised
METRES_A_DEGREE = 111_200
EARTH_DIAMETER_M = 12_742_000
MAX_DIRECTED_M = 20_000


def without_clock(receiver: ReceiverStatus, located: int) -> MlatStatus:
    """Of a receiver that multilateration has no model of. `located` is how many have a position."""
    state: MlatState
    if not receiver.located:
        lacking = "alt" if receiver.lat is not None else "lat, lon and alt"
        state, reason = "no_position", f"give its input the antenna's {lacking}"
    elif located < FEWEST_RECEIVERS:
        state = "too_few_receivers"
        reason = f"it takes {FEWEST_RECEIVERS} connected receivers with a position, and there are {located}"
    else:
        state, reason = "silent", "no frame has come from it"
    return MlatStatus(site=receiver.site, name=receiver.name, state=state, reason=reason)


def with_clock(receiver: Receiver, facts: ClockFacts, now_ns: int) -> MlatStatus:
    state, reason = _explain(facts, now_ns)
    status = MlatStatus(site=receiver.site, name=receiver.name, state=state, reason=reason)
    if facts.island_size > 1 and not facts.mixed:
        status.peers, status.residual_m = facts.peers, round(facts.residual_m, 1)
        status.outlier_share = round(facts.outlier_share, 3)
    if state == "misplaced" and facts.suggested and receiver.lat is not None and receiver.lon is not None:
        lat, lon, chord_m = facts.suggested
        apart_m = EARTH_DIAMETER_M * math.asin(min(chord_m / EARTH_DIAMETER_M, 1))
        status.misplaced_m = round(apart_m)
        if not receiver.private:
            status.suggested_lat, status.suggested_lon = round(lat, 5), round(lon, 5)
        if apart_m < MAX_DIRECTED_M:
            east_deg = (lon - receiver.lon + 180) % 360 - 180
            status.misplaced_north_m = north_m = round((lat - receiver.lat) * METRES_A_DEGREE)
            status.misplaced_east_m = east_m = round(east_deg * METRES_A_DEGREE * math.cos(math.radians(lat)))
            north, east = "north" if north_m >= 0 else "south", "east" if east_m >= 0 else "west"
            where = f"{abs(north_m)} m {north} and {abs(east_m)} m {east} of"
        else:
            where = f"{apart_m / 1000:.0f} km from"
        status.reason = f"the timings put its antenna {where} its stated position; {reason}"
    return status


def _explain(facts: ClockFacts, now_ns: int) -> tuple[MlatState, str]:
    if now_ns - facts.heard_ns > SILENT_NS or facts.stamped + facts.unstamped < 0.5:
        return "silent", "no frame has come from it lately"
    if facts.unstamped > 4 * facts.stamped:
        return "no_timestamps", "its frames have no timestamps; have it send Beast, or AVR that begins with @"
    if facts.mixed and facts.strays > 0.9 * facts.stamped:
        return "unstable_clock", "its timestamps do not keep time; if they are a GPS clock's, give its input clock=gps"
    if facts.mixed:
        return "mixed_stamps", "its timestamps come from several receivers; give each its own input or receiver id"
    if facts.late > 0.5 * facts.stamped:
        return "late", "its frames arrive seconds after they were heard; check its link and its machine's load"
    if facts.breaks > UNSTABLE_BREAKS:
        return "unstable_clock", "its clock keeps jumping, as when a dongle loses samples; check its power and USB load"
    if facts.suggested:
        return "misplaced", "it takes part from there, but correct its lat and lon"
    if facts.island_size > 1:
        return "synchronised", ""
    if facts.outside > 3 * MANY:
        return "unstable_clock", "its timings fit no steady clock, or too few aircraft show that its position is wrong"
    if facts.shared_positions < 2:
        return "no_shared_aircraft", "it hears no ADS-B aircraft that another receiver hears too"
    if facts.shared_positions > 3 * MANY:
        return "synchronising", "it does not agree with its peers yet; one of them may have a wrong position or clock"
    return "synchronising", "it needs more ADS-B positions that another receiver hears too"
