# cython: cdivision=True
"""What happens to a tracker between events, as time passes."""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.skybus.tracking.output.traces import close_trace, extend_trace
from cython.cimports.skybus.tracking.rules.positions import fall_back
from cython.cimports.skybus.tracking.rules.values import drop_expired
from cython.cimports.skybus.tracking.state import counter
from cython.cimports.skybus.tracking.state.aircraft import Aircraft, is_gone, is_live, since
from cython.cimports.skybus.tracking.tracker import Tracker

from skybus.model import kinds

# A backlog is old when it comes, so its records are judged by when data last arrived for them.
BACKLOG_PAUSE_MS = cython.declare(cython.const[cython.int], 3_000)
BACKLOG_KEPT_MS = cython.declare(cython.const[cython.int], 30_000)
LOST_MS = cython.declare(cython.const[cython.longlong], 20_000)  # without a position
SHORTEST_WAIT_MS = cython.declare(cython.longlong, 1000 * min([kind.waits_s for kind in kinds.KINDS]))
CHORES_MS = cython.declare(cython.const[cython.longlong], 60_000)


def sweep(tracker: Tracker, since_ms: int64_t, now_ms: int64_t) -> None:
    """Ends the traces and tracks that have run out between two times, and falls back from quiet sources."""
    chores: cython.bint = now_ms // CHORES_MS != since_ms // CHORES_MS
    count: cython.int = tracker.table.count
    place: cython.int
    for place in range(count - 1, -1, -1):
        aircraft: cython.pointer[Aircraft] = tracker.table.aircraft + place
        idle_ms: int32_t = since(aircraft.touched_ms, now_ms)
        live: cython.bint = is_live(aircraft)
        if now_ms - aircraft.position.time_ms > SHORTEST_WAIT_MS or not live:
            if live and fall_back(aircraft, now_ms):
                extend_trace(aircraft, False, tracker.points)
            heard_ms: int64_t = now_ms if idle_ms > BACKLOG_PAUSE_MS else aircraft.seen_ms
            if heard_ms - aircraft.position.time_ms > LOST_MS:
                close_trace(aircraft, tracker.points)
        if idle_ms > BACKLOG_KEPT_MS and (not live or is_gone(aircraft, now_ms)):
            _remove(tracker, place)
        elif chores:
            drop_expired(aircraft, max(aircraft.seen_ms, aircraft.datalink_heard_ms))
    if tracker.table.count != count:
        tracker.table.reindex()
    if chores:
        tracker.receivers.forget_silent(now_ms)


@cython.cfunc
@cython.exceptval(-1, check=False)
def _remove(tracker: Tracker, place: cython.int) -> cython.int:
    aircraft: cython.pointer[Aircraft] = tracker.table.aircraft + place
    tracker.receivers.all[aircraft.founder].founded -= aircraft.founder != 0
    if is_live(aircraft):
        tracker.counters[counter.SINGLE_MESSAGE_TRACKS] += aircraft.messages == 1
        tracker.extras.forget(aircraft.key)
    tracker.table.remove(place)
    return 0


def close_traces(tracker: Tracker) -> None:
    """Ends every trace at its last position, as the end of a recording does."""
    place: cython.int
    for place in range(tracker.table.count):
        close_trace(tracker.table.aircraft + place, tracker.points)
