"""The way of a Report to a tracker's aircraft, as the Message that a frame with the same values would give."""

from __future__ import annotations

import re

import cython
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.protocols.modes import message as m
from cython.cimports.skybus.protocols.modes.cpr import Place
from cython.cimports.skybus.protocols.modes.message import Message, clear, put, rounded
from cython.cimports.skybus.tracking import positions as p
from cython.cimports.skybus.tracking import state as s
from cython.cimports.skybus.tracking.fields import absorb
from cython.cimports.skybus.tracking.hearing import listen
from cython.cimports.skybus.tracking.positions import place_report
from cython.cimports.skybus.tracking.state import Aircraft, Reception, is_datalink, is_gone
from cython.cimports.skybus.tracking.table import find
from cython.cimports.skybus.tracking.traces import extend_trace, is_covered
from cython.cimports.skybus.tracking.tracker import Tracker

from skybus.model.observations import Origin, Report, Source

NUMBERS = (  # attribute, field, scale, lowest and highest
    ("alt_baro_ft", m.ALT_BARO, 1, -2_000, 130_000),
    ("alt_geom_ft", m.ALT_GEOM, 1, -2_000, 130_000),
    ("speed_kt", m.GS_E1, 10, 0, 6_000),
    ("track_rate_dps", m.TRACK_RATE_E2, 100, -360, 360),
    ("mach", m.MACH_E3, 1000, 0, 5),
    ("baro_rate_fpm", m.BARO_RATE, 1, -33_000, 33_000),
    ("geom_rate_fpm", m.GEOM_RATE, 1, -33_000, 33_000),
    ("wind_speed_kt", m.WIND_SPEED, 1, 0, 300),
    ("temperature_c", m.OAT, 1, -120, 70),
    ("alert", m.ALERT, 1, 0, 1),
    ("spi", m.SPI, 1, 0, 1),
    ("emergency", m.EMERGENCY, 1, 0, 1),  # 1 is "general"
)
ANGLES = (
    ("track_deg", m.TRACK_E2, 100),
    ("true_heading_deg", m.TRUE_HEADING_E2, 100),
    ("wind_direction_deg", m.WIND_DIRECTION, 1),
)

_CALLSIGN = re.compile(r"[A-Z0-9][A-Z0-9 -]{0,7}")
_SQUAWK = re.compile(r"[0-7]{4}")
_CATEGORY = re.compile(r"[A-D][0-7]")


@cython.cfunc
@cython.exceptval(-1, check=False)
def _read(report: Report, message: cython.pointer[Message]) -> cython.int:
    """An impossible value is left out."""
    clear(message)
    for attribute, field, scale, lowest, highest in NUMBERS:
        value = getattr(report, attribute)
        if value is not None and lowest <= value <= highest:
            put(message, field, rounded(value * scale))
    for attribute, field, scale in ANGLES:
        value = getattr(report, attribute)
        if value is not None and -360 <= value <= 360:
            put(message, field, round(value * scale) % (360 * scale))
    if report.on_ground is not None:
        put(message, m.GROUND, m.ON_GROUND if report.on_ground else m.AIRBORNE)
    if report.squawk and _SQUAWK.fullmatch(report.squawk):
        put(message, m.SQUAWK, int(report.squawk, 16))
    if report.category and _CATEGORY.fullmatch(report.category):
        put(message, m.CATEGORY, int(report.category, 16))
    if report.callsign and (callsign := _CALLSIGN.match(report.callsign.strip().upper())):
        text: bytes = callsign[0].ljust(8).encode()
        memcpy(cython.address(message.callsign), cython.cast(cython.p_char, text), 8)
        put(message, m.CALLSIGN, 0)
    return 0


@cython.cfunc
@cython.exceptval(-1, check=False)
def _rank(report: Report) -> cython.int:
    rank: cython.int = int(report.source)
    if report.origin >= Origin.ADSC and report.source is not Source.ADSC:
        rank = s.DATALINK
    elif report.origin is Origin.FLARM and report.source is Source.OTHER and report.lat is not None:
        rank = s.FLARM
    elif report.origin is Origin.FLARM and report.source is Source.ADSB_ICAO:
        rank = s.VIA_FLARM
    return rank


@cython.cfunc
@cython.exceptval(-1, check=False)
def _take(tracker: Tracker, report: Report) -> cython.int:
    if not (0 < report.address <= s.ADDRESS_MASK and 0 <= report.receiver < 1 << 48 and 0 < report.time_ns < 1 << 63):
        tracker.counters[s.BAD_REPORTS] += 1
        return 0
    message = cython.declare(Message)
    _read(report, cython.address(message))
    heard: Reception = Reception(tracker.time_of(report.time_ns), 0, s.BUFFERING_MS, 0, _rank(report), True, True)
    heard.station = tracker.stations.number(report.receiver, tracker.clock_ms)
    aircraft: cython.pointer[Aircraft] = find(tracker.table, report.address)
    if aircraft == cython.NULL or is_gone(aircraft, heard.time_ms):
        aircraft = tracker.open_track(report.address, cython.address(heard))
        if aircraft == cython.NULL:
            return 0
    tracker.counters[s.MESSAGES] += 1
    tracker.messages += 1
    tracker.touch(aircraft, cython.address(heard))
    if report.registration or report.extra:
        tracker.notes.take(report, heard.time_ms)
        aircraft.flags |= s.NOTED | s.CHANGED
    lat, lon = report.lat, report.lon
    placed: cython.bint = lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 180
    if is_datalink(heard.rank):
        aircraft.noted_ms = max(aircraft.noted_ms, heard.time_ms)
        if not placed:  # it names an aircraft, but does not put it on the list
            absorb(aircraft, cython.address(message), cython.address(heard))
            return 0
        if heard.time_ms >= aircraft.datalink_ms:
            aircraft.datalink_ms, aircraft.datalink_rank = heard.time_ms, heard.rank
    else:
        aircraft.verified_ms = max(aircraft.verified_ms, heard.time_ms)
    aircraft.flags |= s.REPORTED
    aircraft.messages += 1
    if heard.time_ms >= aircraft.seen_ms and not aircraft.position.time_ms:
        aircraft.origin = int(report.origin)
    dbfs = report.signal_dbfs
    listen(aircraft, cython.address(heard), round(65535 * 10 ** (dbfs / 20)) if dbfs and -96 < dbfs < 0 else 0)
    put(cython.address(message), m.HEARD, 0)
    if aircraft.seen_ms - heard.time_ms <= s.DATALINK_LIFE_MS:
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
    if aircraft.position.time_ms - heard.time_ms > s.DISORDER_MS:
        tracker.counters[s.LATE] += 1
        if is_covered(aircraft, heard.time_ms):
            return 0
        aircraft = tracker.backlog_of(aircraft.key, heard)
        if aircraft == cython.NULL:
            return 0
        listen(aircraft, heard, 0)
        absorb(aircraft, message, heard)
    outcome: cython.int = place_report(aircraft, Place(report.lat, report.lon), bool(report.on_ground), heard)
    if outcome <= p.PLACED:
        aircraft.nic, aircraft.rc_m, aircraft.origin = 0, 0, int(report.origin)
        extend_trace(aircraft, outcome == p.PLACED, tracker.points)
    return 0


def take_reports(tracker: Tracker, reports: list[Report]) -> None:
    """Call it after `Tracker.take` of their batch, which says when they arrived."""
    for report in reports:
        _take(tracker, report)
