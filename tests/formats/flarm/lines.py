"""FLARM input for tests, and what the parser makes of it."""

import functools
import json
import operator

from skybus.formats.flarm.drops import Drop
from skybus.formats.flarm.parser import FlarmParser


def nmea(*bodies):
    return b"".join(f"${body}*{functools.reduce(operator.xor, body.encode(), 0):02X}\r\n".encode() for body in bodies)


FIX = nmea(
    "GPRMC,120000.00,A,4700.00000,N,00800.00000,E,10.0,90.0,180226,,,A",
    "GPGGA,120000.00,4700.00000,N,00800.00000,E,1,08,1.0,500.0,M,48.0,M,,",
    "PGRMZ,1000,F,2",
)
BEAT = nmea("PFLAU,1,1,2,1,0,,0,,")


def message(kind, **members):
    return json.dumps({kind: members}, separators=(",", ":")).encode() + b"\r\n"


def heartbeat(*errors):
    return message("heartbeat", protocol={"version": 1}, system={"id": "UNIT", "error": list(errors)})


def traffic(identifier, flags=None, **members):
    usual = {"src": {"flarm": flags or {}}, "type": 1, "pos": {"lat": 47.1, "lon": 8.1, "alt": 1500}}
    return message("traffic", id=identifier, **usual | members)


def info(identifier, callsign):
    return message("info", id=identifier, flightId=callsign)


def undirected(identifier, **members):
    return message("undirected", id=identifier, **{"src": {"modeS": {}}, "baro": 900, "dist": 1852} | members)


def parse(data, position=None):
    parser = FlarmParser(position)
    return parser.feed(data) + parser.finish()


def events(data, position=None):
    """Of input that must have no error."""
    items = parse(data, position)
    assert problems(items) == []
    return [item for item in items if not isinstance(item, Drop)]


def last(data, position=None):
    return events(data, position)[-1]


def problems(items):
    return [item for item in items if isinstance(item, Drop) and item.problem]
