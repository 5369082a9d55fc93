"""A question to the archive, from the options that `skybus history` and /api/history share."""

import enum
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Any, NamedTuple

from skybus.model.addresses import format_address, parse_address
from skybus.views.past.dates import iso_time, parse_period, parse_zone

END_OF_TIME_MS = 1 << 46
MAX_TEXT_CHARS = 200
MAX_ADDRESSES = 500
MAX_RADIUS_NM = 10_800  # half way round


class Kind(enum.StrEnum):
    POSITIONS = "positions"
    DATALINK = "datalink"
    ALERTS = "alerts"
    FLIGHTS = "flights"


class Circle(NamedTuple):
    lat: float
    lon: float
    radius_nm: float


class Box(NamedTuple):
    south: float
    north: float
    west: float  # greater than `east` across the date line
    east: float


class Cursor(NamedTuple):
    """Where a page ended: rows are ordered by time, and then by their kind's key."""

    time_ms: int
    key: str

    def __str__(self) -> str:
        return f"{self.time_ms}.{self.key.encode().hex()}"


@dataclass(frozen=True)
class Query:
    """A row must pass every filter that is given."""

    kind: Kind
    from_ms: int = 0
    to_ms: int = END_OF_TIME_MS  # not included
    hex: tuple[str, ...] = ()
    callsign: str | None = None  # as `plain_name` gives it, and a final * stands for any ending
    reg: str | None = None
    text: str | None = None
    near: Circle | None = None
    box: Box | None = None
    airfield: str | None = None
    label: str | None = None
    bearer: str | None = None
    topic: str | None = None
    id: str | None = None
    fields: tuple[str, ...] = ()  # all, if none is named
    newest_first: bool = False
    limit: int | None = None
    after: Cursor | None = None
    zone: tzinfo = UTC


def plain_name(name: str) -> str:
    """Callsigns and registrations are written with and without dashes, in either case, and padded."""
    return re.sub(r"[-. ]", "", name).upper()


def parse_kind(word: str) -> Kind:
    for kind in Kind:
        if word.lower() in (kind, kind.removesuffix("s")):
            return kind
    raise ValueError(f"the archive has {', '.join(Kind)}, and no {word[:40]!r}")


def _items(text: str) -> list[str]:
    return [item for item in re.split(r"[,;\s]+", text) if item]


def _addresses(text: str) -> tuple[str, ...]:
    if len(items := _items(text)) > MAX_ADDRESSES:
        raise ValueError(f"give at most {MAX_ADDRESSES} addresses")
    return tuple(sorted({format_address(parse_address(item.lower().removeprefix("0x"))) for item in items}))


def _text(text: str) -> str:
    if len(text) > MAX_TEXT_CHARS:
        raise ValueError(f"give at most {MAX_TEXT_CHARS} characters")
    return text.encode(errors="replace").decode()


def _name(text: str) -> str:
    if not (name := plain_name(_text(text))):
        raise ValueError("it has no letter or digit")
    return name


def _numbers(text: str, form: str, *bounds: tuple[float, float]) -> list[float]:
    try:
        numbers = [float(item) for item in _items(text.lower().removesuffix("nm"))]
    except ValueError:
        numbers = []
    if len(numbers) != len(bounds) or not all(map(math.isfinite, numbers)):
        raise ValueError(f"expected {form}, as numbers with a decimal point")
    for name, number, (lowest, highest) in zip(form.split(","), numbers, bounds, strict=True):
        if not lowest <= number <= highest:
            raise ValueError(f"{name} must be from {lowest} to {highest}")
    return numbers


def _box(text: str) -> Box:
    box = Box(*_numbers(text, "SOUTH,NORTH,WEST,EAST", (-90, 90), (-90, 90), (-180, 180), (-180, 180)))
    if box.south > box.north:
        raise ValueError("SOUTH is north of NORTH")
    return box


def _limit(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,11}", text):
        raise ValueError("expected a number of rows, from 1")
    return int(text)


def _cursor(text: str) -> Cursor:
    if not (match := re.fullmatch(r"([0-9]{1,14})\.((?:[0-7][0-9a-f]){0,64})", text)):
        raise ValueError("expected the `next` of the page before")
    return Cursor(int(match[1]), bytes.fromhex(match[2]).decode())


def _is_newest_first(text: str) -> bool:
    if text.lower() not in ("oldest", "newest"):
        raise ValueError("expected oldest or newest")
    return text.lower() == "newest"


_ALL = tuple(Kind)
# Each option's reader, and the kinds that it applies to.
_OPTIONS: dict[str, tuple[Callable[[str], Any], tuple[Kind, ...]]] = {
    "hex": (_addresses, _ALL),
    "callsign": (_name, _ALL),
    "reg": (_name, _ALL),
    "text": (_text, (Kind.DATALINK, Kind.ALERTS, Kind.FLIGHTS)),
    "near": (lambda text: Circle(*_numbers(text, "LAT,LON,NM", (-90, 90), (-180, 180), (0, MAX_RADIUS_NM))), _ALL),
    "box": (_box, _ALL),
    "airfield": (lambda text: _text(text).upper(), (Kind.FLIGHTS,)),
    "label": (_text, (Kind.DATALINK,)),
    "bearer": (_text, (Kind.DATALINK,)),
    "topic": (_text, (Kind.DATALINK,)),
    "id": (_text, (Kind.DATALINK, Kind.ALERTS, Kind.FLIGHTS)),
    "fields": (lambda text: tuple(dict.fromkeys(_items(_text(text)))), _ALL),
    "order": (_is_newest_first, _ALL),
    "limit": (_limit, _ALL),
    "after": (_cursor, _ALL),
}
OPTIONS = ("from", "to", "day", "tz", *_OPTIONS)


def parse_query(kind: Kind, options: Mapping[str, str], now_ms: int, prefix: str = "") -> Query:
    """An empty option is as good as none. Raises ValueError, which names the option with `prefix` before it."""
    given = {name: text.strip() for name, text in options.items() if text.strip()}
    for name in options.keys() - OPTIONS:
        raise ValueError(f"there is no option {name[:40]!r}; the options are {', '.join(OPTIONS)}")

    def read(name: str, reader: Callable[[str], Any]) -> Any:
        try:
            return reader(given[name]) if name in given else None
        except ValueError as error:
            raise ValueError(f"{prefix}{name}: {error}") from None

    zone = read("tz", parse_zone) or UTC
    first, last, day = (read(name, lambda text: parse_period(text, now_ms, zone)) for name in ("from", "to", "day"))
    if day and (first or last):
        raise ValueError(f"give {prefix}day, or {prefix}from and {prefix}to, but not both")
    if day and day.start_ms == day.end_ms:
        raise ValueError(f"{prefix}day takes no time of day; use {prefix}from and {prefix}to")
    from_ms = (first or day).start_ms if first or day else 0
    to_ms = (last or day).end_ms if last or day else END_OF_TIME_MS
    if to_ms < from_ms:
        raise ValueError(f"{prefix}to is {iso_time(to_ms)}, which is before {prefix}from, {iso_time(from_ms)}")
    values = {}
    for name, (reader, kinds) in _OPTIONS.items():
        if name in given:
            if kind not in kinds:
                raise ValueError(f"{prefix}{name} applies to {', '.join(kinds)}, and not to {kind}")
            values["newest_first" if name == "order" else name] = read(name, reader)
    return Query(kind, from_ms, to_ms, zone=zone, **values)
