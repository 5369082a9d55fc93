# cython: cdivision=True
"""What happens to a tracker between events: the passing of time, and being stored and restored."""

from __future__ import annotations

import struct

import cython
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.skybus.protocols.modes import message as m
from cython.cimports.skybus.protocols.modes.message import flag
from cython.cimports.skybus.tracking import state as s
from cython.cimports.skybus.tracking.fields import drop_expired
from cython.cimports.skybus.tracking.positions import fall_back
from cython.cimports.skybus.tracking.state import Aircraft, is_gone, since
from cython.cimports.skybus.tracking.traces import close_trace, extend_trace
from cython.cimports.skybus.tracking.tracker import Tracker

STATE_VERSION = 1
_HEAD = struct.Struct("<Iqq")  # version, messages, clock_ms; then the Aircraft records

# A backlog is old when it comes, so its records are judged by when data last arrived for them.
BACKLOG_PAUSE_MS = cython.declare(cython.const[cython.int], 3_000)
BACKLOG_KEPT_MS = cython.declare(cython.const[cython.int], 30_000)
LOST_MS = cython.declare(cython.const[cython.longlong], 20_000)  # without a position
CHORES_MS = cython.declare(cython.const[cython.longlong], 60_000)


def sweep(tracker: Tracker, since_ms: int64_t, now_ms: int64_t) -> None:
    """Ends the traces and tracks that have run out between two times, and falls back from quiet sources."""
    chores: cython.bint = now_ms // CHORES_MS != since_ms // CHORES_MS
    count: cython.int = tracker.table.count
    place: cython.int
    for place in range(count - 1, -1, -1):
        aircraft: cython.pointer[Aircraft] = tracker.table.aircraft + place
        idle_ms: int32_t = since(aircraft.touched_ms, now_ms)
        live: cython.bint = aircraft.key <= s.ADDRESS_MASK
        if now_ms - aircraft.position.time_ms > s.STALE_FOR_FLARM_MS or not live:
            if live and fall_back(aircraft, now_ms):
                extend_trace(aircraft, False, tracker.points)
            heard_ms: int64_t = now_ms if idle_ms > BACKLOG_PAUSE_MS else aircraft.seen_ms
            if heard_ms - aircraft.position.time_ms > LOST_MS:
                close_trace(aircraft, tracker.points)
        if idle_ms > BACKLOG_KEPT_MS and (not live or is_gone(aircraft, now_ms)):
            _remove(tracker, place)
        elif chores:
            drop_expired(aircraft, max(aircraft.seen_ms, aircraft.noted_ms))
    if tracker.table.count != count:
        tracker.table.reindex()
    if chores:
        tracker.stations.forget_silent(now_ms)


@cython.cfunc
@cython.exceptval(-1, check=False)
def _remove(tracker: Tracker, place: cython.int) -> cython.int:
    aircraft: cython.pointer[Aircraft] = tracker.table.aircraft + place
    tracker.stations.all[aircraft.founder].founded -= aircraft.founder != 0
    if aircraft.key <= s.ADDRESS_MASK:
        tracker.counters[s.SINGLE_MESSAGE_TRACKS] += aircraft.messages == 1
        tracker.notes.forget(aircraft.key)
    tracker.table.remove(place)
    return 0


def close_traces(tracker: Tracker) -> None:
    """Ends every trace at its last position, as the end of a recording does."""
    place: cython.int
    for place in range(tracker.table.count):
        close_trace(tracker.table.aircraft + place, tracker.points)


def dump(tracker: Tracker) -> tuple[bytes, dict[str, bytes]]:
    """The state, and those of its named parts that have changed since the last call."""
    parts = {}
    for name, part in ("receivers", tracker.stations), ("notes", tracker.notes):
        if part.changed:
            parts[name], part.changed = part.dump(), False
    return tracker.table.dump(_HEAD.pack(STATE_VERSION, tracker.messages, tracker.clock_ms)), parts


def restore(tracker: Tracker, state: bytes, parts: dict[str, bytes]) -> None:
    """Fills a new tracker. Raises ValueError for what is no checkpoint of this or an earlier release."""
    if len(state) < _HEAD.size:
        raise ValueError("it is cut short")
    version, tracker.messages, tracker.clock_ms = _HEAD.unpack_from(state)
    if version != STATE_VERSION:
        raise ValueError(f"it has format version {version}, and this release reads {STATE_VERSION}")
    for name, part in ("receivers", tracker.stations), ("notes", tracker.notes):
        if name in parts:
            part.load(parts[name])
    tracker.table.load(state[_HEAD.size :])
    place: cython.int
    for place in range(tracker.table.count):
        aircraft: cython.pointer[Aircraft] = tracker.table.aircraft + place
        if not _is_sound(aircraft, len(tracker.stations.labels)):
            raise ValueError(f"its record of {aircraft.key & 0xFFFFFF:06x} is damaged")
        tracker.stations.all[aircraft.founder].founded += aircraft.founder != 0


@cython.cfunc
@cython.exceptval(check=False)
def _is_sound(aircraft: cython.pointer[Aircraft], stations: cython.int) -> cython.bint:
    """Whether all that is used as an index, or copied into JSON, is safe."""
    highest: cython.int = max(
        aircraft.founder, aircraft.last_station, aircraft.position.station, aircraft.standby.station
    )
    at: cython.int
    for at in range(s.LISTENERS):
        highest = max(highest, aircraft.listeners[at])
    for at in range(8 if aircraft.present & flag(m.CALLSIGN) else 0):
        letter: cython.int = aircraft.callsign >> 8 * at & 255
        if not (letter in (32, 45) or 48 <= letter <= 57 or 65 <= letter <= 90):
            return False
    return bool(
        highest < stations
        and max(abs(aircraft.anchor.lat_e6 / 90e6), abs(aircraft.position.lat_e6 / 90e6)) <= 1
        and 0 <= aircraft.advisory_ms <= aircraft.seen_ms < cython.cast(int64_t, 1) << 43
    )
