"""The archive's rows as JSON lines, CSV, GeoJSON, KML and IGC. Text from the air stays text in each.

A row maps column names to values, with times in Unix milliseconds. For a format that draws, a flight also has its
positions under `track`.
"""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import msgspec

from skybus.protocols.geoid import geoid_height_m
from skybus.views.past.dates import DAY_MS, iso_time
from skybus.views.past.query import Kind

Row = dict[str, Any]
TIME_COLUMNS = ("time", "last_seen", "takeoff_time", "landing_time", "out_time", "in_time")
JSON_COLUMNS = ("details", "event", "progress")
METRES_PER_FOOT = 0.3048
TRACK_BREAK_MS = 30 * 60_000  # an aircraft's positions are not joined across a longer silence
MAX_DRAWN_POSITIONS = 1_000_000  # KML and IGC hold them all in memory, to sort them by aircraft

_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n]")


def json_row(row: Row) -> Row:
    """As the topics and aircraft.json have it: times in Unix seconds, and no key for what is unknown."""
    shown = {name: value for name, value in row.items() if value is not None}
    for name in shown.keys() & TIME_COLUMNS:
        shown[name] /= 1000
    for name in shown.keys() & JSON_COLUMNS:
        shown[name] = msgspec.Raw(shown[name])
    return shown


def _jsonl(kind: Kind, columns: Sequence[str], rows: Iterable[Row]) -> Iterator[bytes]:
    return (msgspec.json.encode(json_row(row)) + b"\n" for row in rows)


def _cell(name: str, value: Any) -> Any:
    if isinstance(value, str):
        value = value.replace("\0", "\ufffd")
        return "'" + value if _FORMULA.match(value) else value  # a spreadsheet would run it
    if isinstance(value, bool):
        return str(value).lower()
    return iso_time(value) if name in TIME_COLUMNS and value is not None else value


def _csv(kind: Kind, columns: Sequence[str], rows: Iterable[Row]) -> Iterator[bytes]:
    line = io.StringIO()
    writer = csv.writer(line)
    writer.writerow(columns)
    for row in rows:
        writer.writerow([_cell(name, row[name]) for name in columns])
        yield line.getvalue().encode()
        line.truncate(line.seek(0))
    yield line.getvalue().encode()


def _metres(feet: int | None) -> int | None:
    return None if feet is None else round(feet * METRES_PER_FOOT)


def _coordinates(row: Row) -> list[float]:
    """The height is above sea level, as viewers take it: by pressure where there is that, so that a line is smooth."""
    height_m = _metres(row["alt_baro"])
    if height_m is None and row.get("alt_geom") is not None:
        height_m = round(row["alt_geom"] * METRES_PER_FOOT - geoid_height_m(row["lat"], row["lon"]))
    return [row["lon"], row["lat"]] + ([] if height_m is None else [height_m])


def _line(track: list[Row]) -> list[list[float]]:
    """A position without an altitude, as on the ground, takes the nearest one that is known."""
    line = [_coordinates(row) for row in track]
    height = next((place[2:] for place in line if place[2:]), [])
    for place in line:
        place[2:] = height = place[2:] or height
    return line


def _geometry(kind: Kind, row: Row) -> Row | None:
    if kind is not Kind.FLIGHTS:
        return None if row["lat"] is None else {"type": "Point", "coordinates": _coordinates(row)}
    line = _line(row["track"])
    if len(line) < 2:
        return {"type": "Point", "coordinates": line[0]} if line else None
    pieces = [line[:1]]
    for place in line[1:]:
        if abs(place[0] - pieces[-1][-1][0]) > 180:  # RFC 7946 wants a line cut at the date line
            pieces.append([])
        pieces[-1].append(place)
    if len(pieces) == 1:
        return {"type": "LineString", "coordinates": line}
    return {"type": "MultiLineString", "coordinates": [piece * 2 if len(piece) == 1 else piece for piece in pieces]}


def _geojson(kind: Kind, columns: Sequence[str], rows: Iterable[Row]) -> Iterator[bytes]:
    yield b'{"type":"FeatureCollection","features":['
    for number, row in enumerate(rows):
        properties = json_row({name: row[name] for name in columns})
        properties |= {name: iso_time(row[name]) for name in properties.keys() & TIME_COLUMNS}
        feature = {"type": "Feature", "geometry": _geometry(kind, row), "properties": properties}
        yield (b",\n" if number else b"\n") + msgspec.json.encode(feature)
    yield b"\n]}\n"


def _tracks(kind: Kind, rows: Iterable[Row]) -> Iterator[tuple[Row, list[Row]]]:
    """Each flight, or each aircraft's run of positions: a row that names it, and its positions by time."""
    if kind is Kind.FLIGHTS:
        yield from ((row, row["track"]) for row in rows)
        return
    by_aircraft: defaultdict[str, list[Row]] = defaultdict(list)
    for count, row in enumerate(rows):
        if count == MAX_DRAWN_POSITIONS:
            raise ValueError(f"this format takes at most {MAX_DRAWN_POSITIONS:,} positions; ask for less")
        by_aircraft[row["hex"]].append(row)
    for positions in by_aircraft.values():
        positions.sort(key=lambda row: row["time"])
        start = 0
        for end, row in enumerate(positions, 1):
            if end == len(positions) or positions[end]["time"] - row["time"] > TRACK_BREAK_MS:
                yield {name: row[name] for name in ("hex", "flight", "r")}, positions[start:end]
                start = end


def _xml(value: object) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", str(value)))


def _placemark(row: Row, content: str) -> bytes:
    """A viewer shows names and values as HTML once it has read the XML, so their markup is escaped twice."""
    name = row.get("flight") or row.get("r") or row.get("hex") or row.get("kind") or "unknown"
    values = {k: iso_time(v) if k in TIME_COLUMNS else v for k, v in row.items() if v is not None}
    data = "".join(
        f'<Data name="{key}"><value>{escape(_xml(value))}</value></Data>'
        for key, value in values.items()
        if key not in (*JSON_COLUMNS, "track")
    )
    when = f"<TimeStamp><when>{values['time']}</when></TimeStamp>" if content.startswith("<Point") else ""
    extended = f"<ExtendedData>{data}</ExtendedData>"
    return f"<Placemark><name>{escape(_xml(name))}</name>{when}{extended}{content}</Placemark>\n".encode()


def _kml(kind: Kind, columns: Sequence[str], rows: Iterable[Row]) -> Iterator[bytes]:
    yield b'<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'

    def shape(name: str, line: list[list[float]]) -> str:
        mode = "absolute" if len(line[0]) > 2 else "clampToGround"
        places = " ".join(",".join(f"{number:f}".rstrip("0").rstrip(".") for number in place) for place in line)
        return f"<{name}><altitudeMode>{mode}</altitudeMode><coordinates>{places}</coordinates></{name}>"

    if kind in (Kind.POSITIONS, Kind.FLIGHTS):
        for row, track in _tracks(kind, rows):
            times = {"time": track[0]["time"], "last_seen": track[-1]["time"]} if track else {}
            yield _placemark(times | row, shape("LineString" if track[1:] else "Point", _line(track)) if track else "")
    else:
        for row in rows:
            yield _placemark(row, "" if row["lat"] is None else shape("Point", [_coordinates(row)]))
    yield b"</Document></kml>\n"


def _igc_angle(degrees: float, width: int, signs: str) -> str:
    whole, thousandths_of_minutes = divmod(round(abs(degrees) * 60_000), 60_000)
    return f"{whole:0{width}d}{thousandths_of_minutes:05d}{signs[degrees < 0]}"


def _igc_fix(row: Row) -> str:
    """B, HHMMSS, latitude, longitude, A if there is a GNSS altitude, then pressure and GNSS altitude in metres."""
    place = _igc_angle(row["lat"], 2, "NS") + _igc_angle(row["lon"], 3, "EW")
    heights = "".join(f"{max(-9999, min(99999, _metres(row[name]) or 0)):05d}" for name in ("alt_baro", "alt_geom"))
    clock = datetime.fromtimestamp(row["time"] // 1000, UTC)
    return f"B{clock:%H%M%S}{place}{'V' if row['alt_geom'] is None else 'A'}{heights}"


def _igc(kind: Kind, columns: Sequence[str], rows: Iterable[Row]) -> Iterator[bytes]:
    """Unsigned, so good for a look at a flight and not for a claim."""
    if kind not in (Kind.POSITIONS, Kind.FLIGHTS):
        raise ValueError(f"IGC holds a track, so it is for positions or flights, and not for {kind}")
    tracks = [(row, track) for row, track in _tracks(kind, rows) if track]
    if not tracks:
        raise ValueError("no position matches, and IGC cannot be empty")
    if (count := len({row["hex"] for row, _ in tracks})) > 1:
        raise ValueError(f"IGC holds one aircraft, and {count} match; choose one by its hex, callsign or reg")
    fixes = {row["time"] // 1000: row for _, track in tracks for row in track}
    if (max(fixes) - min(fixes)) * 1000 >= DAY_MS:
        raise ValueError("IGC holds at most a day; choose a shorter time")
    named = tracks[0][0]
    registration, callsign = (re.sub(r"[^A-Za-z0-9 -]", "", named[name] or "") for name in ("r", "flight"))
    lines = [
        "AXXXSKY Skybus",
        f"HFDTE{datetime.fromtimestamp(min(fixes), UTC):%d%m%y}",
        "HFPLTPILOTINCHARGE:",
        "HFGTYGLIDERTYPE:",
        f"HFGIDGLIDERID:{registration or named['hex'].lstrip('~').upper()}",
        "HFDTMGPSDATUM:WGS84",
        "HFFTYFRTYPE:Skybus",
        f"HFCIDCOMPETITIONID:{callsign}",
        *(_igc_fix(fixes[second]) for second in sorted(fixes)),
    ]
    yield "".join(line + "\r\n" for line in lines).encode()


class Export(NamedTuple):
    write: Callable[[Kind, Sequence[str], Iterable[Row]], Iterator[bytes]]  # raises ValueError for what it cannot hold
    content_type: str
    draws: bool = False


EXPORTS = {
    "jsonl": Export(_jsonl, "application/x-ndjson"),
    "csv": Export(_csv, "text/csv; charset=utf-8"),
    "geojson": Export(_geojson, "application/geo+json", draws=True),
    "kml": Export(_kml, "application/vnd.google-earth.kml+xml", draws=True),
    "igc": Export(_igc, "text/plain; charset=us-ascii", draws=True),
}
