"""Reads a text by the table of formats. A label's patterns are compiled when it is first heard."""

import functools
import re
from collections.abc import Callable

from skybus.protocols.acars.apps import coordinates
from skybus.protocols.acars.apps.airline import oooi, regions, reports
from skybus.protocols.acars.apps.airline.formats import ANY, ANY_LABELS, FORMATS, Format
from skybus.protocols.acars.apps.airline.values import position_of, progress_of
from skybus.protocols.acars.apps.result import Decoded, Json, Refused, tagged

FLAGS = re.ASCII | re.DOTALL
GROUP_NAME = re.compile(r"\(\?P<\w+>")

Shape = Callable[[str, str, Json, Decoded], Json | None]
SHAPES: dict[str, Shape] = {
    **dict.fromkeys(oooi.LAYOUTS, oooi.shape),
    "16": reports.shape_fields,
    "32": reports.shape_fields,
    "5Z": reports.shape_slash_fields,
    "80": reports.shape_report,
    "H1": reports.shape_flight_plan,
}
LABELS = ({label for format in FORMATS for label in format.labels.split()} - {ANY}) | ANY_LABELS | SHAPES.keys()


def decode(label: str, text: str) -> Decoded | None:
    """A position that cannot be read leaves the text as it is, with the reason and the other values."""
    format, values = read_values(label, text)
    if format is None or "lat" not in values or "lon" not in values:
        return _shaped(label, text, values, None)
    try:
        places = _places(format, values)
        if len(places) < 2:
            return _shaped(label, text, values, places[0] if places else None)
        readings = [decoded for place in places if (decoded := _shaped(label, text, values, place))]
        error = Refused(f"the latitude may be {places[0][0]:g} or {places[1][0]:g}", "ambiguous")
    except Refused as refusal:
        readings, error = None, refusal
    reason, progress = f"label {label}: {error}", progress_of(values)
    return Decoded(tagged("text", text), error=reason, fault=error.fault, progress=progress, readings=readings)


def read_values(label: str, text: str) -> tuple[Format | None, dict[str, str]]:
    """The first row that fits, and what its groups hold."""
    selector, rows = _selector(label)
    found = selector.match(text)
    if found is None or found.lastindex is None:
        return None, {}
    row = rows[found.lastindex - 1]
    pattern, keyed = _compiled(row)
    match = pattern.match(text)
    assert match is not None
    values = {name: value for name, value in match.groupdict().items() if value is not None}
    for key in keyed:
        if further := key.search(text):
            for name, value in further.groupdict().items():
                if value is not None:
                    values.setdefault(name, value)
    return FORMATS[row], values


@functools.cache
def _selector(label: str) -> tuple[re.Pattern[str], tuple[int, ...]]:
    names = {label, ANY} if label in ANY_LABELS else {label}
    return _selector_of(tuple(row for row, format in enumerate(FORMATS) if names & set(format.labels.split())))


@functools.cache
def _selector_of(rows: tuple[int, ...]) -> tuple[re.Pattern[str], tuple[int, ...]]:
    """All the rows as one pattern with a group each, so that a text that fits none costs one match."""
    return re.compile("|".join(f"{GROUP_NAME.sub('(?:', FORMATS[row].pattern)}()" for row in rows), FLAGS), rows


@functools.cache
def _compiled(row: int) -> tuple[re.Pattern[str], list[re.Pattern[str]]]:
    return re.compile(FORMATS[row].pattern, FLAGS), [re.compile(key, FLAGS) for key in FORMATS[row].keyed]


def _places(format: Format, values: dict[str, str]) -> list[tuple[float, float]]:
    """Each reading of the coordinates that the route allows."""
    angles = values["ns"], values["lat"], values["ew"], values["lon"]
    route = values.get("departure"), values.get("destination")
    if len(format.latitudes) < 2:
        places = [coordinates.point(format.notation, *angles, *format.latitudes)]
    else:
        possible = [notation for notation in format.latitudes if notation(values["lat"]) <= 90]
        places = [coordinates.point(format.notation, *angles, notation) for notation in possible]
    if places[0] == (0, 0):  # what avionics send until they have a fix
        return []
    if len(format.latitudes) > 1:
        places = [place for place in dict.fromkeys(places) if regions.may_pass(*route, place[0])]
    if not places or (format.at_airport and not regions.is_at_an_end(*route, *places[0])):
        raise Refused(f"the position is far from the route, {route[0]} to {route[1]}")
    return places


def _shaped(label: str, text: str, values: dict[str, str], place: tuple[float, float] | None) -> Decoded | None:
    decoded = Decoded({"kind": "text", "data": text}, progress=progress_of(values) if values else None)
    fields: Json = {}
    if place is not None:
        position = decoded.position = position_of(f"label{label}", *place, values)
        fields["latitude"], fields["longitude"] = place
        if "time" in values:
            fields["timestamp"] = values["time"]
        if position.altitude_ft is not None:
            fields["altitude_ft"] = position.altitude_ft
        for end in ("departure", "destination"):
            if end in values:
                fields[end] = values[end]
    shape = SHAPES.get(label)
    if shape is not None and (app := shape(label, text, fields, decoded)):
        decoded.app = app
    elif fields:
        decoded.app = tagged("aoc_position", {"format": f"label{label}", **fields, "raw": text})
    elif decoded.progress is None:
        return None
    return decoded
