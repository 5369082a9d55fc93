"""An alert rule, from its table in the config file. All its conditions must hold, each by any one of its values."""

import difflib
import fnmatch
import math
import re
import typing
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import msgspec

from skybus.model.addresses import parse_address
from skybus.model.database import DATABASE_FLAGS, bare
from skybus.model.events.alerts import AlertKind
from skybus.protocols.sphere import Place, distance_nm

VISIT_GAP_S = 600
SHORTEST_AIRCRAFT_GAP_S = 60
LONGEST_GAP_S = 30 * 86_400
MAX_CORNERS = 1000


class Subject(msgspec.Struct, gc=False):
    """What is known of an aircraft, or of a message and its sender."""

    address: int | None
    registration: str
    callsign: str
    type_code: str
    flags: int
    squawk: int | None  # four octal digits as hex nibbles
    altitude_ft: int | None  # 0 on the ground
    place: Place | None
    label: str = ""
    text: str = ""


Condition = Callable[[Subject], object]


class Rule(NamedTuple):
    name: str
    conditions: list[Condition]
    reads_messages: bool
    visit_gap_s: float


class BadRule(ValueError):
    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key  # as it was written


def _texts(value: Any, form: str, example: str) -> list[str]:
    items = value if isinstance(value, list) and value else [value]
    for item in items:
        if not isinstance(item, str) or not re.fullmatch(form, item.strip().upper()):
            raise ValueError(f"expected text in quotes like {example}, or a list of such, but found {item!r:.40}")
    return [item.strip().upper() for item in items]


def _pattern(patterns: list[str]) -> Callable[[str], object]:
    whole = frozenset(each for each in patterns if "*" not in each and "?" not in each)
    if len(whole) == len(patterns):
        return whole.__contains__
    match = re.compile("|".join(fnmatch.translate(each) for each in patterns)).match
    return lambda text: text and match(text)


def _number(value: Any, lowest: float, highest: float, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not lowest <= value <= highest:
        raise ValueError(f"expected {what} from {lowest} to {highest}, but found {value!r:.40}")
    return value


def _place(value: Any) -> Place:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f"expected a corner as [latitude, longitude], but found {value!r:.40}")
    return _number(value[0], -90, 90, "a latitude"), _number(value[1], -180, 180, "a longitude")


def _hex(value: Any) -> Condition:
    addresses = {parse_address(text) for text in _texts(value, r"~?[0-9A-F]{6}", '"4b1803"')}
    return lambda subject: subject.address in addresses


def _registration(value: Any) -> Condition:
    matches = _pattern([each.replace("-", "") for each in _texts(value, r"[A-Z0-9*?-]{1,12}", '"HB-JC*"')])
    return lambda subject: subject.registration and matches(bare(subject.registration))


def _callsign(value: Any) -> Condition:
    matches = _pattern(_texts(value, r"[A-Z0-9*?-]{1,8}", '"RCH*"'))
    return lambda subject: matches(subject.callsign)


def _type(value: Any) -> Condition:
    matches = _pattern(_texts(value, r"[A-Z0-9*?]{1,4}", '"A388"'))
    return lambda subject: matches(subject.type_code)


def _flags(value: Any) -> Condition:
    names = _texts(value, "|".join(DATABASE_FLAGS).upper(), " or ".join(f'"{name}"' for name in DATABASE_FLAGS))
    bits = sum({DATABASE_FLAGS[name.lower()] for name in names})
    return lambda subject: subject.flags & bits


def _squawk(value: Any) -> Condition:
    items = [f"{each:04}" if type(each) is int else each for each in (value if isinstance(value, list) else [value])]
    matches = _pattern(_texts(items, r"[0-7?]{4}", '"7700" or "00??"'))
    return lambda subject: subject.squawk is not None and matches(f"{subject.squawk:04x}")


def _above(value: Any) -> Condition:
    feet = _number(value, -2000, 200_000, "feet")
    return lambda subject: subject.altitude_ft is not None and subject.altitude_ft >= feet


def _below(value: Any) -> Condition:
    feet = _number(value, -2000, 200_000, "feet")
    return lambda subject: subject.altitude_ft is not None and subject.altitude_ft <= feet


def _near(value: Any) -> Condition:
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError("expected [latitude, longitude, radius in NM]")
    centre, radius_nm = _place(value[:2]), _number(value[2], 0.01, 10_800, "a radius in NM")
    return lambda subject: (
        (place := subject.place) and abs(place[0] - centre[0]) * 60 <= radius_nm >= distance_nm(*centre, *place)
    )


def _area(value: Any) -> Condition:
    if not isinstance(value, list) or not 3 <= len(value) <= MAX_CORNERS:
        raise ValueError(f"expected 3 to {MAX_CORNERS} corners, each as [latitude, longitude]")
    corners = [_place(value[0])]
    for lat, lon in map(_place, value[1:]):  # each edge goes the short way round
        corners.append((lat, corners[-1][1] + math.remainder(lon - corners[-1][1], 360)))
    edges = list(zip(corners, corners[1:] + corners[:1], strict=True))
    south, north, west = min(corners)[0], max(corners)[0], min(lon for _, lon in corners)

    def contains(subject: Subject) -> bool:
        if subject.place is None or not south <= subject.place[0] <= north:
            return False
        lat, lon = subject.place[0], west + (subject.place[1] - west) % 360
        crossed = [(a, b) for a, b in edges if (a[0] > lat) != (b[0] > lat)]
        return sum(lon < a[1] + (lat - a[0]) / (b[0] - a[0]) * (b[1] - a[1]) for a, b in crossed) % 2 == 1

    return contains


def _label(value: Any) -> Condition:
    labels = set(_texts(value, r"[!-~]{2}", '"H1"'))
    return lambda subject: subject.label.upper() in labels


def _words(value: Any) -> Condition:
    phrases = [
        r"\s+".join(map(re.escape, text.rstrip("*").split())) + ("" if text.endswith("*") else "(?![A-Z0-9])")
        for text in _texts(value, r"[^*]{1,100}\*?", '"MEDICAL", "BIRD STRIKE" or "DIVERT*"')
    ]
    search = re.compile(f"(?<![A-Z0-9])(?:{'|'.join(phrases)})", re.IGNORECASE).search
    return lambda subject: search(subject.text)


CONDITIONS = {  # the cheapest first
    "hex": _hex,
    "flags": _flags,
    "above_ft": _above,
    "below_ft": _below,
    "label": _label,
    "type": _type,
    "callsign": _callsign,
    "squawk": _squawk,
    "registration": _registration,
    "near": _near,
    "area": _area,
    "words": _words,
}
KEYS = ("name", *CONDITIONS, "visit_gap_s")


def parse_rule(table: Mapping[str, Any]) -> Rule:
    """Raises BadRule."""
    written = {key.lower().replace("-", "_"): key for key in table}
    values = {key: table[spelt] for key, spelt in written.items()}
    for key in (key for key in values if key not in KEYS):
        near = difflib.get_close_matches(key, KEYS, n=1)
        hint = f"did you mean {near[0]}?" if near else f"it takes {', '.join(KEYS)}, and other settings go above it"
        raise BadRule(f"a rule has no key {key:.40}; {hint}", written[key])
    name = values.get("name")
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w .-]{0,39}", name):
        raise BadRule("a rule needs a name of up to 40 letters, digits, spaces, dots and dashes", written.get("name"))
    if name.lower() in typing.get_args(AlertKind):
        raise BadRule(f"{name} is a kind of alert already; give the rule another name", written["name"])
    reads_messages, conditions = "words" in values or "label" in values, []
    try:
        for key in (key for key in CONDITIONS if key in values):
            conditions.append(CONDITIONS[key](values[key]))
        key, shortest_s = "visit_gap_s", 0 if reads_messages else SHORTEST_AIRCRAFT_GAP_S
        gap_s = _number(values.get(key, VISIT_GAP_S), shortest_s, LONGEST_GAP_S, "seconds")
    except ValueError as error:
        raise BadRule(f"{key}: {error}", written[key]) from None
    if not conditions:
        raise BadRule(f"the rule {name} has no condition; give any of {', '.join(CONDITIONS)}")
    if values.get("above_ft", -math.inf) > values.get("below_ft", math.inf):
        raise BadRule("nothing is both above above_ft and below below_ft", written["below_ft"])
    if reads_messages and "squawk" in values:
        raise BadRule("a datalink message has no squawk, so this rule would never match", written["squawk"])
    return Rule(name, conditions, reads_messages, gap_s)
