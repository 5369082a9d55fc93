"""The part of ASN.1's unaligned packed encoding (ITU-T X.691) that FANS-1/A uses.

Every type is constrained and none is extensible, so each has a fixed rule:

    number       its offset from the lower bound, in as few bits as hold the range
    string, list its length as such a number, then the items
    choice       the option's index as such a number, then the option
    record       one presence bit for each optional field, then the fields that are present

A declaration reads straight into the JSON value that is published.
"""

from collections.abc import Callable
from typing import Any, Protocol

from skybus.protocols.bits import BadPayload, BitReader


class Type(Protocol):
    def read(self, bits: BitReader) -> Any: ...


class Number:
    """`low` to `high` steps on the air; a step is worth `times`, or one `per`-th, of the published unit."""

    def __init__(self, low: int, high: int, *, times: int = 1, per: int = 1) -> None:
        self.low, self.high, self.times, self.per = low, high, times, per
        self.width = (high - low).bit_length()

    def steps(self, bits: BitReader) -> int:
        steps = self.low + bits.read(self.width)
        if steps > self.high:
            raise BadPayload(f"it holds {steps} where {self.low} to {self.high} is allowed")
        return steps

    def read(self, bits: BitReader) -> float:
        steps = self.steps(bits)
        return steps * self.times if self.per == 1 else steps / self.per


class OneOf:
    """An enumeration of the given values."""

    def __init__(self, *values: Any) -> None:
        self.values = values
        self.index = Number(0, len(values) - 1)

    def read(self, bits: BitReader) -> Any:
        return self.values[self.index.steps(bits)]


class Text:
    """Seven-bit characters (IA5)."""

    def __init__(self, shortest: int, longest: int) -> None:
        self.length = Number(shortest, longest)

    def read(self, bits: BitReader) -> str:
        width = 7 * self.length.steps(bits)
        packed = bits.read(width)
        return bytes([(packed >> shift) & 0x7F for shift in range(width - 7, -1, -7)]).decode("ascii")


class ListOf:
    def __init__(self, item: Type, shortest: int, longest: int) -> None:
        self.item = item
        self.length = Number(shortest, longest)

    def read(self, bits: BitReader) -> list[Any]:
        return [self.item.read(bits) for _ in range(self.length.steps(bits))]


class Choice:
    """Reads as `{"kind": option's name, "data": its value}`."""

    def __init__(self, **options: Type) -> None:
        self.options = tuple(options.items())
        self.index = Number(0, len(options) - 1)

    def read(self, bits: BitReader) -> dict[str, Any]:
        kind, option = self.options[self.index.steps(bits)]
        return {"kind": kind, "data": option.read(bits)}


class Maybe:
    """Marks an optional field of a record."""

    def __init__(self, inner: Type) -> None:
        self.inner = inner


class Record:
    """Reads as an object without its absent fields."""

    def __init__(self, **fields: Type | Maybe) -> None:
        self.optional_count = sum(isinstance(field, Maybe) for field in fields.values())
        # Each field with its presence bit; 0 for a mandatory one.
        self.fields: list[tuple[str, Type, int]] = []
        mask = 1 << self.optional_count
        for name, field in fields.items():
            if isinstance(field, Maybe):
                mask >>= 1
                self.fields.append((name, field.inner, mask))
            else:
                self.fields.append((name, field, 0))

    def read(self, bits: BitReader) -> dict[str, Any]:
        presence = bits.read(self.optional_count)
        return {name: field.read(bits) for name, field, mask in self.fields if presence & mask == mask}


class Shaped:
    """A type whose published form differs from its form on the air."""

    def __init__(self, inner: Type, shape: Callable[[Any], Any]) -> None:
        self.inner, self.shape = inner, shape

    def read(self, bits: BitReader) -> Any:
        return self.shape(self.inner.read(bits))
