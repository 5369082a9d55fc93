"""The app values of the labels for which the output format has a kind, and of flight plans (ARINC 702).

A shape takes the label, the text, the fields of its position report and what else was read. None leaves it as it is.
"""

import re

from skybus.protocols.acars.apps import coordinates
from skybus.protocols.acars.apps.result import Decoded, Json, present, tagged

# 3N01 POSRPT 0123/04 KATL/KBOS .N123AB, at the start or after a short preamble
_REPORT_HEADING = re.compile(
    r"(?:.{0,40}?,)??(?P<leading_value>[A-Z0-9]{4}) (?P<msg_type>[A-Z0-9]{3,6}) {1,3}(?P<flight_number>\w{1,7}) ?/"
    r"(?P<date>\d\d) {1,2}(?P<departure>[A-Z0-9]{4})/ ?(?P<destination>[A-Z0-9]{4}) {1,2}"
    r"\.{0,3}(?P<registration>[-A-Z0-9]{2,7})",
    re.ASCII,
)
_REPORT_TIME = re.compile(r"/(ETA|ERT) (\d\d:?\d\d)", re.ASCII)
REPORT_TYPES = {
    "POSRPT": "position report",
    "INRANG": "in range",
    "OUTRP": "out of the gate",
    "OFFRP": "take-off",
    "ONRP": "landing",
    "INRP": "at the gate",
    "FUELRP": "fuel report",
    "OPNORM": "operations normal",
}

_PLAN = re.compile(r"(?:/[A-Z0-9]{0,7}\.)?FPN/")
_PLAN_FIELDS = {
    "flight_number": re.compile(r"/FN([A-Z0-9]{2,8})/"),
    "departure": re.compile(r":DA:([A-Z0-9]{4})"),
    "destination": re.compile(r":AA:([A-Z0-9]{4})"),
}
_PLAN_WAYPOINT = re.compile(r"(?<=[.:])(?:([-A-Z0-9]{1,13}),)?([NS])(\d{5})([EW])(\d{6})", re.ASCII)

_SLASH_FIELD = re.compile(r"/([A-Z0-9]{2,3})(?: ([^/]*)|(?=/|$))")
_OBSERVATION = re.compile(
    r"^(?:-  )?(?:(?:METAR|SPECI|TAF)(?: AMD| COR)? )?([A-Z][A-Z0-9]{3}) (\d\d)(\d{4})Z .*(?:\n[ \t].*)*",
    re.ASCII | re.MULTILINE,
)


def shape_fields(label: str, text: str, position_fields: Json, _decoded: Decoded) -> Json | None:
    """Labels 16 and 32: values between commas, often a position report."""
    if not position_fields and "," not in text:
        return None
    data = {**position_fields, "fields": [field.strip() for field in text.split(",")], "raw": text}
    if label == "16" and len(first := data["fields"][0]) == len("HHMMSS") and first.isdigit():
        data.setdefault("timestamp", first)
    return tagged(f"label_{label}", data)


def shape_report(_label: str, text: str, position_fields: Json, _decoded: Decoded) -> Json | None:
    """Label 80: a heading, then `/KEY value` pairs."""
    heading = _REPORT_HEADING.match(text)
    if heading is None and not position_fields:
        return None
    data: Json = position_fields | (heading.groupdict() if heading else {"msg_type": "POSRPT"})
    data["msg_type_description"] = REPORT_TYPES.get(data["msg_type"], "airline report")
    data |= {key.lower(): time for key, time in _REPORT_TIME.findall(text)}
    if "altitude_ft" in data:
        data["flight_level"] = max(0, round(data["altitude_ft"] / 100))
    data["raw"] = text
    return tagged("aoc_report", data)


def shape_flight_plan(_label: str, text: str, _position_fields: Json, _decoded: Decoded) -> Json | None:
    """The waypoints that come with coordinates. They are where the aircraft will be, so none is its position."""
    if not _PLAN.match(text):
        return None
    active = text.partition("/RA:")[0]  # the route to the alternate follows
    data: Json = {"msg_type": "FPN", "msg_type_description": "flight plan"}
    data |= {name: match[1] for name, pattern in _PLAN_FIELDS.items() if (match := pattern.search(active))}
    data["waypoints"] = []
    for name, north_south, north, east_west, east in _PLAN_WAYPOINT.findall(active):
        latitude, longitude = coordinates.point(coordinates.tenths_of_minutes, north_south, north, east_west, east)
        data["waypoints"].append(present(name=name or None, latitude=latitude, longitude=longitude))
    data["raw"] = text
    return tagged("aoc_report", data)


def shape_slash_fields(_label: str, text: str, _position_fields: Json, _decoded: Decoded) -> Json | None:
    """Label 5Z: a line of `/KEY value` pairs, then remarks."""
    if not text.startswith("/"):
        return None
    line, _, remarks = text.partition("\n")
    fields = [{"key": key, "value": value.strip()} for key, value in _SLASH_FIELD.findall(line.rstrip())]
    return tagged("label_5z", present(fields=fields, remarks=remarks.strip() or None, raw=text)) if fields else None


def decode_scrambled(_label: str, text: str) -> Decoded:
    """Label 37: a line that names the key, then text in the airline's cipher."""
    lines = text.splitlines()
    prefix = lines[0] if len(lines) > 1 else None
    return Decoded(tagged("label_37", present(prefix=prefix, line_count=len(lines), raw=text)))


def decode_weather(_label: str, text: str) -> Decoded | None:
    """Labels RA and C1 are any text for the crew; those that hold METARs or TAFs are weather."""
    reports = [
        {"station": match[1], "day": match[2], "time": match[3], "text": " ".join(match[0].removeprefix("-").split())}
        for match in _OBSERVATION.finditer(text)
    ]
    if not reports:
        return None
    header = None if _OBSERVATION.match(text) else text.partition("\n")[0].strip()
    return Decoded(tagged("weather", present(header=header, reports=reports, raw=text)))
