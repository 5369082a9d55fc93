"""What the layers share: the frame that they are in, and reading fields that must be whole."""

import msgspec

from skybus.protocols.acars.apps import Direction
from skybus.protocols.atn.joining import Joiner
from skybus.protocols.reception import Json


class Frame(msgspec.Struct):
    joiner: Joiner
    direction: Direction
    # The aircraft and the direction. A handoff may change the ground station between two pieces.
    key: str
    error: str | None = None  # of the innermost layer that failed

    def fail(self, outer: Json, layer: str, cause: Exception, data: bytes) -> None:
        """Keep a payload that cannot be read as bytes."""
        self.error = f"{layer}: {'it is cut short' if isinstance(cause, IndexError) else cause}"
        keep_bytes(outer, data)


def keep_bytes(outer: Json, data: bytes) -> None:
    if data:
        outer["inner"] = {"kind": "unknown", "data": data.hex()}


def field(data: bytes, offset: int, length: int) -> bytes:
    """A slice that must be whole."""
    if offset + length > len(data):
        raise IndexError
    return data[offset : offset + length]


def number(data: bytes, offset: int, length: int) -> int:
    return int.from_bytes(field(data, offset, length))
