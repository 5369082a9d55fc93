"""The query strings of readsb's API: one main query, and any number of filters."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import msgspec

from skybus.model.addresses import parse_address
from skybus.model.tracks import Airframe

MAX_LIST_ITEMS = 1000  # readsb's limit

DATABASE_FLAGS = {"filter_mil": 1, "filter_interesting": 2, "filter_pia": 4, "filter_ladd": 8}
MAIN_QUERIES = (
    "all", "all_with_pos", "box", "circle", "closest", "find_hex", "find_callsign", "find_reg", "find_type",
)  # fmt: skip


class Box(NamedTuple):
    """Degrees. A box with west > east crosses the date line."""

    south: float
    north: float
    west: float
    east: float


class Circle(NamedTuple):
    lat: float
    lon: float
    radius_nm: float


class Query(msgspec.Struct, kw_only=True):
    """Conditions that must all hold, except that `addresses` adds to `box`. Texts are in upper case."""

    box: Box | None = None
    circle: Circle | None = None
    closest: bool = False
    addresses: frozenset[int] | None = None
    callsigns: frozenset[str] | None = None
    registrations: frozenset[str] | None = None
    types: frozenset[str] | None = None
    callsign_prefix: str | None = None
    squawk: int | None = None  # four octal digits as hex nibbles
    with_position: bool = False
    above_ft: int | None = None
    below_ft: int | None = None
    database_flags: int = 0  # any one of them matches
    adsbx_v2: bool = False  # the reply's shape

    def addresses_among(self, airframes: Mapping[int, Airframe]) -> list[int] | None:
        """Of the airframes that meet its conditions, or None if it sets none on them."""
        if self.registrations is None and self.types is None and not self.database_flags:
            return None
        return [
            address
            for address, airframe in airframes.items()
            if (self.registrations is None or airframe.registration.upper() in self.registrations)
            and (self.types is None or airframe.type_code.upper() in self.types)
            and (not self.database_flags or airframe.database_flags & self.database_flags)
        ]


def parse_query(options: Iterable[tuple[str, str]]) -> Query:
    """Raises ValueError with a message for the client."""
    query = Query()
    main = []
    for name, value in options:
        name = name.lower().replace("hexlist", "find_hex")
        try:
            _apply(query, name, value)
        except ValueError as error:
            raise ValueError(f"{name[:40]}: {error}") from None
        if name in MAIN_QUERIES:
            main.append(name)
    if len(main) != 1 and sorted(main) != ["box", "find_hex"]:
        raise ValueError(f"give exactly one of {', '.join(MAIN_QUERIES)}")
    return query


def _apply(query: Query, name: str, value: str) -> None:
    match name:
        case "all" | "json":
            pass
        case "jv2":
            query.adsbx_v2 = True
        case "all_with_pos" | "filter_with_pos":
            query.with_position = True
        case "box":
            box = query.box = Box(*_numbers(value, Box._fields))
            if max(map(abs, box)) > 180 or box.south > box.north:
                raise ValueError("expected degrees, with south below north")
        case "circle" | "closest":
            circle = query.circle = Circle(*_numbers(value, Circle._fields))
            query.closest = name == "closest"
            if abs(circle.lat) > 90 or abs(circle.lon) > 180 or circle.radius_nm < 0:
                raise ValueError("expected a position in degrees and a radius in nautical miles")
        case "find_hex":
            query.addresses = frozenset(map(parse_address, _texts(value)))
        case "find_callsign" | "filter_callsign_exact":
            query.callsigns = _narrowed(query.callsigns, _texts(value))
        case "find_reg":
            query.registrations = _texts(value)
        case "find_type" | "filter_type":
            query.types = _narrowed(query.types, _texts(value))
        case "filter_callsign_prefix":
            query.callsign_prefix = value.upper()
        case "filter_squawk":
            if not re.fullmatch("[0-7]{1,4}", value):
                raise ValueError("expected four octal digits")
            query.squawk = int(value, 16)
        case "above_alt_baro":
            query.above_ft = _altitude_ft(value)
        case "below_alt_baro":
            query.below_ft = _altitude_ft(value)
        case _ if name in DATABASE_FLAGS:
            query.database_flags |= DATABASE_FLAGS[name]
        case "bincraft" | "zstd":
            raise ValueError("only JSON replies are supported")
        case _:
            raise ValueError("no such option")


def _numbers(value: str, names: tuple[str, ...]) -> list[float]:
    try:
        numbers = [float(part) for part in value.split(",", len(names))]
    except ValueError:
        numbers = []
    if len(numbers) != len(names) or not all(map(math.isfinite, numbers)):
        raise ValueError(f"expected {','.join(names)} as numbers")
    return numbers


def _altitude_ft(value: str) -> int:
    return int(max(-1e9, min(1e9, _numbers(value, ("feet",))[0])))


def _texts(value: str) -> frozenset[str]:
    texts = frozenset(part.strip().upper() for part in value.split(",")) - {""}
    if not 1 <= len(texts) <= MAX_LIST_ITEMS:
        raise ValueError(f"expected 1 to {MAX_LIST_ITEMS} values, separated by commas")
    return texts


def _narrowed(earlier: frozenset[str] | None, texts: frozenset[str]) -> frozenset[str]:
    return texts if earlier is None else earlier & texts
