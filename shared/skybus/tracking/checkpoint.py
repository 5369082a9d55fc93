"""Stores a tracker and restores it. state/layout.py has the format.

Fields and kinds of source are matched by name. Of a release that has more, the fields are left out and the kinds count
as `other`, so neither needs a new version.
"""

from __future__ import annotations

import cython
import msgspec
from cython.cimports.libc.stdint import int64_t, uint32_t
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.field_sets import discard, has
from cython.cimports.skybus.model.kinds import Kind
from cython.cimports.skybus.tracking.state.aircraft import RECEIVERS, Aircraft, Held, store
from cython.cimports.skybus.tracking.tracker import Tracker

from skybus.tracking.state.layout import CHECKPOINT_VERSION, CORE_BYTES, HEAD, own_layout, split

_OWN = own_layout(cython.sizeof(Aircraft))
_DESCRIPTION = msgspec.msgpack.encode(_OWN)
_EXTRAS = "notes"  # the part's stored name


def dump(tracker: Tracker) -> tuple[bytes, dict[str, bytes]]:
    """The state, and those of its named parts that have changed since the last call."""
    parts = {}
    if tracker.receivers.changed or tracker.surroundings_stored != tracker.surroundings.changes:
        parts["surroundings"] = tracker.surroundings.dump(tracker.receivers.ids())
        tracker.surroundings_stored = tracker.surroundings.changes
    for name, part in ("receivers", tracker.receivers), (_EXTRAS, tracker.extras):
        if part.changed:
            parts[name], part.changed = part.dump(), False
    head = HEAD.pack(CHECKPOINT_VERSION, tracker.messages, tracker.clock_ms, len(_DESCRIPTION))
    return tracker.table.dump(head + _DESCRIPTION), parts


def restore(tracker: Tracker, state: bytes, parts: dict[str, bytes]) -> None:
    """Fills a new tracker. Raises LaterRelease, or ValueError for what is no checkpoint."""
    records: bytes
    tracker.messages, tracker.clock_ms, layout, records = split(state)
    for name, part in (
        ("receivers", tracker.receivers),
        (_EXTRAS, tracker.extras),
        ("surroundings", tracker.surroundings),
    ):
        if name in parts:
            part.load(parts[name])
    shared = [(at, _OWN.fields.index(name)) for at, name in enumerate(layout.fields) if name in _OWN.fields]
    known = [_OWN.kinds.index(name) if name in _OWN.kinds else Kind.OTHER for name in layout.kinds]
    kinds: bytes = bytes(known).ljust(256, bytes([Kind.OTHER]))  # so that any byte is a kind
    set_bytes: cython.Py_ssize_t = layout.set_bytes
    core_at: cython.Py_ssize_t = set_bytes + 8 * len(layout.fields)
    held = cython.declare(Held)
    key = cython.declare(uint32_t)
    start: cython.Py_ssize_t
    at: cython.Py_ssize_t
    for start in range(0, len(records), layout.record_bytes):
        record: cython.p_const_char = cython.cast(cython.p_const_char, records) + start
        memcpy(cython.address(key), record + core_at, 4)
        aircraft: cython.pointer[Aircraft] = tracker.table.add(key)
        memcpy(cython.address(aircraft.key), record + core_at, CORE_BYTES)
        for at, field in shared:
            memcpy(cython.address(held), record + set_bytes + 8 * at, 8)
            store(aircraft, field, held.value_and_kind >> 8, held.time_ms, kinds[held.value_and_kind & 0xFF])
            if not record[at >> 3] >> (at & 7) & 1:
                discard(aircraft.present, field)
        _renumber_kinds(aircraft, kinds)
        if not _is_safe(aircraft, len(tracker.receivers.labels)):
            raise ValueError(f"its record of {aircraft.key & 0xFFFFFF:06x} is damaged")
        tracker.receivers.all[aircraft.founder].founded += aircraft.founder != 0


@cython.cfunc
@cython.exceptval(check=False)
def _renumber_kinds(aircraft: cython.pointer[Aircraft], kinds: cython.p_const_uchar) -> cython.void:
    aircraft.position.kind, aircraft.anchor.kind = kinds[aircraft.position.kind], kinds[aircraft.anchor.kind]
    aircraft.rival.kind, aircraft.standby.kind = kinds[aircraft.rival.kind], kinds[aircraft.standby.kind]
    aircraft.halves[0].kind = kinds[aircraft.halves[0].kind & 0xFF]
    aircraft.halves[1].kind = kinds[aircraft.halves[1].kind & 0xFF]
    aircraft.datalink_kind = kinds[aircraft.datalink_kind]


@cython.cfunc
@cython.exceptval(check=False)
def _is_safe(aircraft: cython.pointer[Aircraft], receivers: cython.int) -> cython.bint:
    """Whether all that is used as an index, or copied into JSON, is safe."""
    highest: cython.int = max(
        aircraft.founder, aircraft.last_receiver, aircraft.position.receiver, aircraft.standby.receiver
    )
    at: cython.int
    for at in range(RECEIVERS):
        highest = max(highest, aircraft.receivers[at])
    for at in range(8 if has(aircraft.present, fields.CALLSIGN) else 0):
        letter: cython.int = aircraft.callsign >> 8 * at & 255
        if not (letter in (32, 45) or 48 <= letter <= 57 or 65 <= letter <= 90):
            return False
    return bool(
        highest < receivers
        and max(abs(aircraft.anchor.lat_e6 / 90e6), abs(aircraft.position.lat_e6 / 90e6)) <= 1
        and 0 <= aircraft.advisory_ms <= aircraft.seen_ms < cython.cast(int64_t, 1) << 43
    )
