"""Reads fields by the proto3 JSON mapping.

A name may be in snake or camel case, a number may be a string, an enum a name or a number, and null is absence.
A scalar that is left out is zero, so each reader gives that for it.
"""

import json
import math
import re
from collections.abc import Mapping

from skybus.formats.flarm.drops import Rejected
from skybus.formats.flarm.values import UINT32, Range, clean_text

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|NaN|-?Infinity", re.ASCII)


def fold(name: str) -> str:
    """The one form of all of a name's spellings."""
    return name.replace("_", "").lower()


def _folded_object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = {fold(name): value for name, value in pairs}
    if len(members) < len(pairs):  # one "noTrack" must not be able to hide another
        raise Rejected("has the same key twice")
    return members


DECODER = json.JSONDecoder(object_pairs_hook=_folded_object, parse_int=float)


class Message:
    """An object from DECODER. Errors name a field by the `path` to it, which is made of our names, not the input's."""

    def __init__(self, members: object, path: str = "") -> None:
        if not isinstance(members, dict):
            raise Rejected(f"has {path.rstrip('.')} that is not an object")
        self._members: dict[str, object] = members
        self._path = path

    def has(self, name: str) -> bool:
        return self._get(name) is not None

    def is_set(self, name: str) -> bool:
        """Whether it is anything but its zero, of whatever type."""
        return bool(self._get(name))

    def child(self, name: str) -> "Message":
        value = self._get(name)
        return Message({} if value is None else value, f"{self._path}{name}.")

    def children(self, name: str) -> list["Message"]:
        items = self._get(name)
        if not isinstance(items, list | None):
            raise self._wrong(name, "a list")
        return [Message(item, f"{self._path}{name}.") for item in items or ()]

    def number(self, name: str, allowed: Range, decimals: int = 3) -> float | None:
        """None for NaN and the infinities. Rounding undoes the digits that a 32-bit float gains in print."""
        value = self._get(name)
        if isinstance(value, str) and _NUMBER.fullmatch(value):
            value = float(value)
        if value is None:
            return 0.0
        if not isinstance(value, float):
            raise self._wrong(name, "a number")
        return round(allowed.check(value, self._path + name), decimals) + 0.0 if math.isfinite(value) else None

    def unsigned(self, name: str) -> int:
        value = self.number(name, UINT32)
        if value is None or not value.is_integer():
            raise self._wrong(name, "a whole number")
        return int(value)

    def enum(self, name: str, numbers: Mapping[str, int]) -> int:
        """-1 for a name from a newer version."""
        value = self._get(name)
        if isinstance(value, str) and not _NUMBER.fullmatch(value):
            return numbers.get(value.upper(), -1)
        return self.unsigned(name)

    def flag(self, name: str) -> bool:
        value = self._get(name)
        if not isinstance(value, bool | None):
            raise self._wrong(name, "true or false")
        return bool(value)

    def text(self, name: str) -> str | None:
        value = self._get(name)
        if not isinstance(value, str | None):
            raise self._wrong(name, "a string")
        return clean_text(value or "")

    def _get(self, name: str) -> object:
        return self._members.get(fold(name))

    def _wrong(self, name: str, expected: str) -> Rejected:
        return Rejected(f"has {self._path}{name} that is not {expected}")
