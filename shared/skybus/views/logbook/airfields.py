"""Airfields: reading lists of them, and finding one by place or by code."""

import codecs
import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from skybus.protocols.sphere import distance_nm

FEET_PER_METRE = 3.28084
MAX_CODE_CHARS = 40
MAX_BANNER_LINES = 20
CELLS_PER_DEGREE = 4
# The names of each column: in our own file, and in those of airportsdata, OurAirports and SeeYou (.cup).
_HEADINGS = {
    "code": ("code", "icao", "ident", "id"),
    "iata": ("iata", "iata_code"),
    "name": ("name", "title"),
    "lat": ("lat", "latitude", "latitude_deg"),
    "lon": ("lon", "lng", "long", "longitude", "longitude_deg"),
    "elevation": ("elevation", "elevation_ft", "elev", "elev_ft"),
    "elevation_m": ("elevation_m", "elev_m"),
    "style": ("style", "type"),
}
_CUP_LANDING_PLACES = ("2", "3", "4", "5")
_CUP_ANGLE = re.compile(r"(\d{2,3})([0-5]\d\.\d+)([NSEW])")


class Airfield(NamedTuple):
    code: str
    name: str
    lat: float
    lon: float
    elevation_ft: float | None = None
    iata: str = ""


class Airfields:
    """The user's own replace any public one of the same code, or in the same place."""

    SAME_PLACE_NM = 0.5

    def __init__(self, public: Iterable[Airfield], own: Iterable[Airfield] = ()) -> None:
        self._cells: defaultdict[tuple[int, int], list[Airfield]] = defaultdict(list)
        self._by_code: dict[str, Airfield] = {}
        for airfield in public:
            self._add(airfield)
        for airfield in own:
            for replaced in {self._by_code.get(airfield.code), *self.within(*airfield[2:4], self.SAME_PLACE_NM)}:
                if replaced and replaced in (cell := self._cells[_cell(replaced.lat, replaced.lon)]):
                    cell.remove(replaced)
                    self._by_code |= dict.fromkeys(filter(None, (replaced.code, replaced.iata)), airfield)
            self._add(airfield)

    def _add(self, airfield: Airfield) -> None:
        self._cells[_cell(airfield.lat, airfield.lon)].append(airfield)
        self._by_code[airfield.code] = airfield
        if airfield.iata:
            self._by_code.setdefault(airfield.iata, airfield)

    def within(self, lat: float, lon: float, radius_nm: float) -> list[Airfield]:
        """Nearest first."""
        high_deg = radius_nm / 60
        wide_deg = high_deg / max(0.02, math.cos(math.radians(lat)))
        rows, columns = (
            range(math.floor((at - by) * CELLS_PER_DEGREE), math.floor((at + by) * CELLS_PER_DEGREE) + 1)
            for at, by in ((lat, high_deg), (lon, wide_deg))
        )
        around = (self._cells.get((row, column % (360 * CELLS_PER_DEGREE)), ()) for row in rows for column in columns)
        found = sorted((distance_nm(lat, lon, each.lat, each.lon), each[:2], each) for cell in around for each in cell)
        return [airfield for distance, _, airfield in found if distance <= radius_nm]

    def code_of(self, code: str) -> str:
        """The code that flights use for an ICAO or IATA code, which is itself if the airfield is not listed."""
        return self._by_code[code].code if code in self._by_code else code

    def named(self, text: str) -> list[Airfield]:
        """The one with that code, and then those with the text in their name."""
        text = text.upper()
        exact = [self._by_code[text]] if text in self._by_code else []
        others = (each for cell in self._cells.values() for each in cell if text in f"{each.code} {each.name.upper()}")
        return list(dict.fromkeys([*exact, *sorted(others, key=lambda each: each[:2])]))


def _cell(lat: float, lon: float) -> tuple[int, int]:
    return math.floor(lat * CELLS_PER_DEGREE), math.floor(lon * CELLS_PER_DEGREE) % (360 * CELLS_PER_DEGREE)


def _degrees(text: str, most: int) -> float:
    if cup := _CUP_ANGLE.fullmatch(text.upper()):
        degrees = (int(cup[1]) + float(cup[2]) / 60) * (-1 if cup[3] in "SW" else 1)
    else:
        try:
            degrees = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-").removesuffix("°"))
        except ValueError:
            raise ValueError(f"write degrees as -46.979, and not as {text[:20]!r}") from None
    if not abs(degrees) <= most:
        raise ValueError(f"{text[:20]} is not within {most}°")
    return degrees


def _elevation_ft(text: str, *, needs_unit: bool) -> float | None:
    if not text:
        return None
    match = re.fullmatch(r"(-?\d{1,5}(?:[.,]\d{1,2})?) ?(m|ft)?", text.lower())
    if not match or (needs_unit and not match[2]):
        raise ValueError(f"write the elevation with its unit, as 512m or 1680ft, and not as {text[:20]!r}")
    return round(float(match[1].replace(",", ".")) * (FEET_PER_METRE if match[2] == "m" else 1))


def _airfield(code: str, name: str, lat: str, lon: str, elevation_ft: float | None, iata: str = "") -> Airfield:
    code = (code or name).upper()[:MAX_CODE_CHARS]
    if not code or not code.isprintable():
        raise ValueError("it has no readable code or name")
    return Airfield(code, name or code, _degrees(lat, 90), _degrees(lon, 180), elevation_ft, iata.upper())


def parse_airfield(text: str) -> Airfield:
    """From NAME,LAT,LON,ELEVATION, where the last may be left out. Raises ValueError."""
    parts = [part.strip() for part in text.split(",")]
    if len(parts) not in (3, 4):
        raise ValueError("expected NAME,LAT,LON,ELEVATION, as in Bellechasse,46.979,7.132,433m")
    return _airfield("", parts[0], parts[1], parts[2], _elevation_ft("".join(parts[3:]), needs_unit=True))


def as_text(content: bytes) -> str:
    try:
        return content.decode(
            "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
    except UnicodeError:
        return content.decode("cp1252", errors="replace")  # as spreadsheets and SeeYou save


def _table(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row under the line of headings, with its line number."""
    lines = io.StringIO(text.replace("\0", ""), newline=None)
    for skipped in range(1, MAX_BANNER_LINES):
        line = lines.readline()
        delimiter = max(",;\t", key=line.count)
        headings = ["_".join(re.findall("[a-z]+", heading.lower())) for heading in line.split(delimiter)]
        found = {
            key: next((headings.index(n) for n in names if n in headings), None) for key, names in _HEADINGS.items()
        }
        if found["lat"] is not None and found["lon"] is not None:
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            for cells in reader:
                if cells and cells[0].startswith("-----"):  # SeeYou's tasks follow
                    return
                if any(map(str.strip, cells)) and not cells[0].startswith(("#", "```")):
                    row = {
                        key: "" if at is None or at >= len(cells) else cells[at].strip() for key, at in found.items()
                    }
                    yield skipped + reader.line_num, row
            return
    raise ValueError("it has no line of headings such as code,name,lat,lon,elevation_ft")


def read_airfields(content: bytes) -> tuple[list[Airfield], list[str]]:
    """The airfields of a CSV or SeeYou file, and what is wrong with its other lines. Raises ValueError."""
    airfields, faults = [], []
    try:
        for number, row in _table(as_text(content)):
            if row["style"] == "closed" or (row["style"].isdigit() and row["style"] not in _CUP_LANDING_PLACES):
                continue
            try:
                metres = row["elevation_m"] and row["elevation_m"].removesuffix("m") + "m"
                elevation_ft = _elevation_ft(row["elevation"] or metres, needs_unit=False)
                airfields.append(_airfield(row["code"], row["name"], row["lat"], row["lon"], elevation_ft, row["iata"]))
            except ValueError as error:
                faults.append(f"line {number}: {error}")
    except csv.Error as error:
        raise ValueError(f"it is not CSV: {error}") from None
    return airfields, faults


def airfields_csv(airfields: Iterable[Airfield]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([("code", "name", "lat", "lon", "elevation_ft", "iata"), *airfields])
    return text.getvalue().encode()
