"""LocaRDS tables (Schäfer, Strohmeier, Leonardi and Lenders, 2021): transmissions timed by several receivers.

    sensors        serial,latitude,longitude,height,type,good
    transmissions  id,...,baroAltitude,...,measurements      as [[serial,nanoseconds,signal],...]

A transmission's latitude, longitude and geoAltitude are the truth that a solver is scored by. They are never read.
"""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import msgspec

MAX_LINE_BYTES = 100_000  # a transmission that 1,000 sensors timed takes a quarter of it
MAX_BANNER_LINES = 50
Reject = Callable[[int, str], None]  # a line's number, and what is wrong with it

_decode_measurements = msgspec.json.Decoder(list[list[int | float | None]]).decode
_NOT_OF_A_NAME = re.compile(r"\(m\)|[^a-z]")  # as in "Baro Altitude (m)"
_LINE_END = re.compile(rb"\r\n|\n|\r")


class Sensor(NamedTuple):
    lat: float
    lon: float
    height_m: float
    synchronised: bool  # the table vouches for its clock, or does not say


class Transmission(NamedTuple):
    id: str
    baro_m: float | None
    arrivals: list[tuple[int, int | float]]  # a sensor's serial, and nanoseconds


def read_sensors(chunks: Iterable[bytes], reject: Reject) -> dict[int, Sensor]:
    """Leaves out those at 0, 0, which is how the table says that it has no position."""
    sensors = {}
    for number, row in _rows(chunks, ("serial", "latitude", "longitude", "height"), ("good",), reject):
        try:
            lat, lon, height_m = (_number(row[key], key) for key in ("latitude", "longitude", "height"))
            if abs(lat) > 90 or abs(lon) > 180 or abs(height_m) > 20_000:
                raise ValueError("its position is not on Earth")
            if lat or lon:
                good = row.get("good", "").lower() not in ("false", "0", "no")
                sensors[int(_number(row["serial"], "serial"))] = Sensor(lat, lon, height_m, good)
        except ValueError as error:
            reject(number, str(error))
    return sensors


def read_transmissions(chunks: Iterable[bytes], reject: Reject) -> Iterator[Transmission]:
    """A row that cannot be read is rejected, and comes without arrivals."""
    for number, row in _rows(chunks, ("id", "measurements"), ("baroaltitude",), reject):
        try:
            text = row.get("baroaltitude", "")
            baro_m = None if text.lower() in ("", "nan", "na", "null") else _number(text, "baroAltitude")
            if baro_m is not None and abs(baro_m) > 50_000:
                raise ValueError(f"baroAltitude is {baro_m:.0f} m")
            yield Transmission(row["id"], baro_m, _arrivals(row["measurements"]))
        except ValueError as error:
            reject(number, str(error))
            yield Transmission(row["id"], None, [])


def _arrivals(text: str) -> list[tuple[int, int | float]]:
    try:
        measurements = _decode_measurements(text)
    except msgspec.MsgspecError as error:
        raise ValueError(f"measurements is no list of [serial,nanoseconds,signal]: {error}") from None
    arrivals = []
    for serial, time_ns, *_ in (each + [None] * 2 for each in measurements):
        if serial is None or time_ns is None or not abs(time_ns) < 1e19:
            raise ValueError("a measurement lacks its serial or its time")
        arrivals.append((int(serial), time_ns))
    return arrivals


def _number(text: str, name: str) -> float:
    digits = "".join(text.split())
    if "," in digits and "." in digits:  # the first of them groups thousands
        digits = digits.replace(min(",.", key=digits.find), "")
    try:
        value = float(digits.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{name} is {text[:20]!r}, not a number")
    return value


def _rows(
    chunks: Iterable[bytes], needed: tuple[str, ...], optional: tuple[str, ...], reject: Reject
) -> Iterator[tuple[int, dict[str, str]]]:
    """Those columns of each row. Raises ValueError if no heading has them."""
    columns: dict[str, int] = {}
    heading, delimiter = "", ","
    for number, line in _lines(chunks, reject):
        if not columns:
            heading, delimiter = line, max(",;\t|", key=line.count)
            names = [_NOT_OF_A_NAME.sub("", name.lower()) for name in _cells(line, delimiter)]
            if all(name in names for name in needed):
                columns = {name: names.index(name) for name in (*needed, *optional) if name in names}
            elif number > MAX_BANNER_LINES:
                break
        elif line != heading and not line.startswith(("#", "```")) and any(cells := _cells(line, delimiter)):
            yield number, {name: cells[at] if at < len(cells) else "" for name, at in columns.items()}
    if not columns:
        raise ValueError(f"it has no heading with the columns {', '.join(needed)}")


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _lines(chunks: Iterable[bytes], reject: Reject) -> Iterator[tuple[int, str]]:
    number, rest, after_return = 0, b"", False
    for chunk in _with_last_end(chunks):
        *lines, rest = _LINE_END.split(rest + (chunk.removeprefix(b"\n") if after_return else chunk))
        rest, after_return = rest[: MAX_LINE_BYTES + 1], chunk.endswith(b"\r")
        for line in lines:
            number += 1
            if len(line) > MAX_LINE_BYTES:
                reject(number, f"it is longer than {MAX_LINE_BYTES} bytes")
            elif text := line.decode(errors="replace").strip(" \ufeff\x1a\0"):
                yield number, text


def _with_last_end(chunks: Iterable[bytes]) -> Iterator[bytes]:
    yield from filter(None, chunks)
    yield b"\n"
