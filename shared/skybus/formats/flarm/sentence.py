"""One NMEA 0183 sentence: `$NAME,FIELD,...*HH`, where HH is the XOR of the bytes between `$` and `*`."""

import functools
import operator
import re

from skybus.formats.flarm.drops import Rejected
from skybus.formats.flarm.values import Range

_CHECKSUM = re.compile(rb"[0-9a-fA-F]{2}")
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)", re.ASCII)
_HEX = re.compile(r"[0-9a-fA-F]{1,8}")


class Sentence:
    """Fields count from 1. One that is empty or beyond the end is unknown, since versions only add fields."""

    def __init__(self, name: str, raw: bytes) -> None:
        """`raw` follows the `$`. A checksum is required: without it, a cut sentence would lose its NoTrack flag."""
        body, _, tail = raw.partition(b"*")
        if not _CHECKSUM.match(tail):
            raise Rejected(f"has a {name} sentence without a checksum", "checksum")
        if functools.reduce(operator.xor, body) != int(tail[:2], 16):
            raise Rejected(f"has a {name} sentence with a wrong checksum", "checksum")
        self._name = name
        self.fields = body.decode(errors="replace").split(",")

    def text(self, index: int) -> str:
        return self.fields[index].strip() if index < len(self.fields) else ""

    def letter(self, index: int) -> str:
        return self.text(index).upper()

    def number(self, index: int, what: str, allowed: Range) -> float | None:
        if not (text := self.text(index)):
            return None
        if not _DECIMAL.fullmatch(text):
            raise self.bad(what)
        return allowed.check(float(text), f"a {self._name} {what}") + 0.0

    def integer(self, index: int, what: str, base: int = 10) -> int | None:
        return self.parse_integer(text, what, base) if (text := self.text(index)) else None

    def parse_integer(self, text: str, what: str, base: int) -> int:
        if not _HEX.fullmatch(text) or (base == 10 and not text.isdigit()):
            raise self.bad(what)
        return int(text, base)

    def bad(self, what: str) -> Rejected:
        return Rejected(f"has a {self._name} sentence with a bad {what}")
