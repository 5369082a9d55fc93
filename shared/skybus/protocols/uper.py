"""The part of ASN.1's unaligned packed encoding (ITU-T X.691) that FANS-1/A and the ATN use.

    number       its offset from the lower bound, in as few bits as hold the range
    string, list its length as such a number, then the items
    choice       the option's index as such a number, then the option
    record       one presence bit for each optional field, then the fields that are present
    extensible   one bit, clear if the value is within what this edition declares
    no bounds    a length of 8 or 16 bits, then the items

A declaration reads straight into the JSON value that is published.
"""

from collections.abc import Callable
from typing import Any, Protocol

from skybus.protocols.bits import BadPayload, BitReader

# A longer string is sent in fragments of up to four times this many items, and a rest.
FRAGMENT = 16_384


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


class Null:
    def read(self, bits: BitReader) -> None:
        return None


class Excluded:
    """A field that the standard declares and its profile forbids."""

    def read(self, bits: BitReader) -> None:
        raise BadPayload("it has a field that the profile excludes")


class Octets:
    """Reads as hex. Without bounds it also reads an object identifier, which is sent as counted octets."""

    def __init__(self, shortest: int | None = None, longest: int = 0) -> None:
        self.length = None if shortest is None else Number(shortest, longest)

    def read(self, bits: BitReader) -> str:
        count = _length(bits) if self.length is None else self.length.steps(bits)
        return bits.read(8 * count).to_bytes(count).hex()


class Integer:
    """A number without bounds."""

    def read(self, bits: BitReader) -> int:
        return int.from_bytes(bytes.fromhex(Octets().read(bits)), signed=True)


class Bits:
    """A bit string without bounds, which most often holds a further message. Reads as a reader of that."""

    def read(self, bits: BitReader) -> BitReader:
        value = length = 0
        while True:
            piece = _length(bits)
            value, length = value << piece | bits.read(piece), length + piece
            if piece < FRAGMENT:
                return BitReader.of(value, length)


class Extensible:
    """A type with `...`. What a later edition has added to a record is skipped, and to a choice refused."""

    def __init__(self, inner: Number | OneOf | Choice | Record) -> None:
        self.inner = inner

    def read(self, bits: BitReader) -> Any:
        if not bits.read(1):
            return self.inner.read(bits)
        if isinstance(self.inner, Number):
            return Integer().read(bits)
        if isinstance(self.inner, OneOf):
            return f"Extension{read_addition_index(bits)}"
        if isinstance(self.inner, Choice):
            raise BadPayload("it has an option from a later edition")
        record = self.inner.read(bits)
        for _ in range(bits.read(read_addition_index(bits) + 1).bit_count()):
            Octets().read(bits)
        return record


def read_addition_index(bits: BitReader) -> int:
    if bits.read(1):
        raise BadPayload("it has over 64 additions to one type")
    return bits.read(6)


def read_whole(kind: Type, bits: BitReader) -> Any:
    """A value that is all there is, but for the padding of its last octet."""
    value = kind.read(bits)
    if bits.left >= 8:
        raise BadPayload(f"{bits.left} bits follow its end")
    return value


def _length(bits: BitReader) -> int:
    if not bits.read(1):
        return bits.read(7)
    return FRAGMENT * bits.read(6) if bits.read(1) else bits.read(14)
