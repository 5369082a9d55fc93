"""A Report as the Message that a frame with the same values would give. An impossible value is left out."""

from __future__ import annotations

import re

import cython
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.modes import message as m
from cython.cimports.skybus.modes.message import Message, clear, put, rounded
from cython.cimports.skybus.tracking import state as s

from skybus.events.observations import Origin, Report, Source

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
def read_report(report: Report, message: cython.pointer[Message]) -> cython.int:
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
def rank_of_report(report: Report) -> cython.int:
    rank: cython.int = int(report.source)
    if report.origin >= Origin.ADSC and report.source is not Source.ADSC:
        rank = s.DATALINK
    elif report.origin is Origin.FLARM and report.source is Source.OTHER and report.lat is not None:
        rank = s.FLARM
    return rank
