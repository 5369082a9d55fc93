"""The way of a Report to a tracker's aircraft, as the Message that a frame with the same values would give."""

from __future__ import annotations

import itertools
import re
from typing import Any

import cython
import msgspec
from cython.cimports.libc.stdint import int32_t, uint16_t
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.kinds import KINDS
from cython.cimports.skybus.protocols.modes.cpr import Place
from cython.cimports.skybus.protocols.modes.message import NIC_UNKNOWN, Message, clear, put, rounded
from cython.cimports.skybus.tracking.output.traces import extend_trace, is_covered
from cython.cimports.skybus.tracking.rules.positions import Placing, has_moved, place_report
from cython.cimports.skybus.tracking.rules.receptions import add_reception
from cython.cimports.skybus.tracking.rules.values import absorb
from cython.cimports.skybus.tracking.state import counter, times
from cython.cimports.skybus.tracking.state.aircraft import ADDRESS_MASK, Aircraft, Flag, Integrity, Reception, is_gone
from cython.cimports.skybus.tracking.state.table import find
from cython.cimports.skybus.tracking.tracker import Tracker

from skybus.model import kinds
from skybus.model.fields import KEPT_FIELDS, Form
from skybus.model.observations import Origin, Report, Source

MAX_NIC = 11
MAX_METRES = 0xFFFF  # of a position's containment radius and error

_CALLSIGN = re.compile(r"[A-Z0-9][A-Z0-9 -]{0,7}")
_KIND_NUMBERS = {
    (source, origin, has_position): kinds.KINDS.index(kinds.kind_of(source, origin, has_position=has_position))
    for source, origin, has_position in itertools.product(Source, Origin, (False, True))
}


@cython.final
@cython.cclass
class _Reader:
    """Takes one field from reports. An impossible value is left out."""

    field: cython.int
    place: cython.int  # among a Report's attributes
    form: object
    words: tuple[str, ...]
    scale: cython.int
    lowest: cython.double
    highest: cython.double

    def __init__(self, number: int) -> None:
        row = KEPT_FIELDS[number]
        self.field, self.form, self.words, self.scale = number, row.form, row.words, 10**row.decimals
        self.place = Report.__struct_fields__.index(row.reported_as) if row.reported_as else -1
        self.lowest, self.highest = (-360, 360) if row.form is Form.ANGLE else row.bounds

    @cython.cfunc
    def read(self, value: Any, message: cython.pointer[Message]) -> cython.void:
        if self.form is _NUMBER or self.form is _ANGLE:
            if isinstance(value, (int, float)) and self.lowest <= value <= self.highest:
                scaled: int32_t = rounded(cython.cast(cython.double, value) * self.scale)
                put(message, self.field, scaled % (360 * self.scale) if self.form is _ANGLE else scaled)
        elif isinstance(value, list):
            put(message, self.field, sum([1 << at for at, word in enumerate(self.words) if word in value]))
        elif isinstance(value, str):
            self._read_text(value, message)

    @cython.cfunc
    def _read_text(self, value: str, message: cython.pointer[Message]) -> cython.void:
        if self.form is _TEXT and (callsign := _CALLSIGN.match(value.strip().upper())):
            text: bytes = callsign[0].ljust(8).encode()
            memcpy(cython.address(message.callsign), cython.cast(cython.p_char, text), 8)
            put(message, self.field, 0)
        elif self.form is _CODE and len(value) == len(self.words) and all(map(str.__contains__, self.words, value)):
            put(message, self.field, int(value, 16))
        elif self.form is Form.WORD and value in self.words:
            put(message, self.field, self.words.index(value))


_NUMBER, _ANGLE, _TEXT, _CODE = Form.NUMBER, Form.ANGLE, Form.TEXT, Form.CODE  # an enum is slow to look in
_OF_ATTRIBUTES = [_Reader(number) for number, row in enumerate(KEPT_FIELDS) if row.reported_as]
_OF_EXTRA = {row.key: _Reader(number) for number, row in enumerate(KEPT_FIELDS) if row.key and not row.reported_as}


@cython.cfunc
def _read(report: Report, message: cython.pointer[Message]) -> cython.void:
    clear(message)
    if report.emergency is not None:
        put(message, fields.EMERGENCY, 1 if report.emergency else 0)  # "general", unless it says which
    values: tuple[Any, ...] = msgspec.structs.astuple(report)
    reader: _Reader
    for reader in cython.cast(list, _OF_ATTRIBUTES):
        if values[reader.place] is not None:
            reader.read(values[reader.place], message)
    for key in report.extra:
        if key in _OF_EXTRA:
            reader = _OF_EXTRA[key]
            reader.read(report.extra[key], message)


@cython.cfunc
def _metres(value: Any) -> uint16_t:
    return max(1, round(value)) if value is not None and 0 < value <= MAX_METRES else 0


@cython.cfunc
@cython.exceptval(-1, check=False)
def _take(tracker: Tracker, report: Report) -> cython.int:
    if not (0 < report.address <= ADDRESS_MASK and 0 <= report.receiver < 1 << 48 and 0 < report.time_ns < 1 << 63):
        tracker.counters[counter.BAD_REPORTS] += 1
        return 0
    message = cython.declare(Message)
    _read(report, cython.address(message))
    kind: cython.int = _KIND_NUMBERS[report.source, report.origin, report.lat is not None]
    heard: Reception = Reception(tracker.time_of(report.time_ns), 0, times.BUFFERING_MS, 0, kind, True, True)
    heard.receiver = tracker.receivers.number(report.receiver, tracker.clock_ms)
    aircraft: cython.pointer[Aircraft] = find(tracker.table, report.address)
    if aircraft == cython.NULL or is_gone(aircraft, heard.time_ms):
        if report.doubtful:
            tracker.counters[counter.DISTRUSTED] += 1
            return 0
        aircraft = tracker.open_track(report.address, cython.address(heard))
        if aircraft == cython.NULL:
            return 0
    tracker.counters[counter.MESSAGES] += 1
    tracker.messages += 1
    tracker.touch(aircraft, cython.address(heard))
    if report.registration or report.route or report.extra:
        if tracker.extras.take(report, heard.time_ms):
            aircraft.kept.details = ~aircraft.kept.details  # so that the next trace point has the registration
        if report.extra.get("flarm_private"):
            aircraft.flags |= Flag.PRIVATE
        aircraft.flags |= Flag.HAS_EXTRAS | Flag.CHANGED
    lat, lon = report.lat, report.lon
    placed: cython.bint = lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 180
    if KINDS[heard.kind].datalink:
        aircraft.datalink_heard_ms = max(aircraft.datalink_heard_ms, heard.time_ms)
        if not placed:  # it names an aircraft, but does not put it on the list
            absorb(aircraft, cython.address(message), cython.address(heard))
            return 0
        if heard.time_ms >= aircraft.datalink_ms:
            aircraft.datalink_ms, aircraft.datalink_kind = heard.time_ms, heard.kind
    else:
        aircraft.verified_ms = max(aircraft.verified_ms, heard.time_ms)
    aircraft.flags |= Flag.REPORTED
    aircraft.messages += 1
    if heard.time_ms >= aircraft.seen_ms and not aircraft.position.time_ms:
        aircraft.origin = int(report.origin)
    dbfs = report.signal_dbfs
    add_reception(aircraft, cython.address(heard), round(65535 * 10 ** (dbfs / 20)) if dbfs and -96 < dbfs < 0 else 0)
    put(cython.address(message), fields.HEARD, 0)
    if aircraft.seen_ms - heard.time_ms <= times.DATALINK_LIFE_MS:
        tracker.take_values(aircraft, cython.address(message), cython.address(heard))
    if placed:
        _place(tracker, aircraft, report, cython.address(message), cython.address(heard))
    return 0


@cython.cfunc
@cython.exceptval(-1, check=False)
def _place(
    tracker: Tracker,
    aircraft: cython.pointer[Aircraft],
    report: Report,
    message: cython.pointer[Message],
    heard: cython.pointer[Reception],
) -> cython.int:
    if aircraft.position.time_ms - heard.time_ms > times.DISORDER_MS:
        tracker.counters[counter.LATE] += 1
        if is_covered(aircraft, heard.time_ms):
            return 0
        aircraft = tracker.backlog_of(aircraft.key, heard)
        if aircraft == cython.NULL:
            return 0
        add_reception(aircraft, heard, 0)
        absorb(aircraft, message, heard)
    outcome: cython.int = place_report(aircraft, Place(report.lat, report.lon), bool(report.on_ground), heard)
    if has_moved(outcome):
        aircraft.nic = report.nic if report.nic is not None and 0 <= report.nic <= MAX_NIC else NIC_UNKNOWN
        aircraft.integrity = Integrity(_metres(report.rc_m), _metres(report.position_error_m))
        aircraft.origin = int(report.origin)
        extend_trace(aircraft, outcome == Placing.PLACED, tracker.points)
    return 0


def take_reports(tracker: Tracker, reports: list[Report]) -> None:
    """Call it after `Tracker.take` of their batch, which says when they arrived."""
    for report in reports:
        _take(tracker, report)
