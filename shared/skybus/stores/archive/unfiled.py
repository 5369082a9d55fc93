"""Rows that are not in a file yet. They wait in batches, as parts of the archive workers' checkpoints.

A part's name is KIND:TIME:RANDOM. Its value is a msgpack array under Zstandard: for positions, each item is the points
of one entry of `tracks`; for datalink and alerts, each is an Event.
"""

import secrets
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import zstandard

from skybus.views.past.query import Kind

GROUP = "archive"
EVENTS_PARTITION = 0  # its owner reads the topics for everyone
CHECKPOINT_VERSION = 1
MAX_BATCH_BYTES = 256_000_000


class State(msgspec.Struct):
    """The checkpoint's state in EVENTS_PARTITION."""

    version: int = CHECKPOINT_VERSION
    location: str = ""
    positions: dict[str, bytes] = {}  # the last entry read, by topic


class Event(msgspec.Struct, array_like=True, gc=False):
    topic: str
    arrived_ms: int
    json: bytes


class Batch(NamedTuple):
    name: str
    packed: bytes

    @classmethod
    def of(cls, kind: Kind, items: Sequence[msgspec.Raw | Event], now_ns: int) -> "Batch":
        name = f"{kind}:{now_ns:020d}:{secrets.token_hex(4)}"
        return cls(name, zstandard.compress(msgspec.msgpack.encode(items), 1))

    @property
    def kind(self) -> str:
        return self.name.partition(":")[0]

    @property
    def unpacked_bytes(self) -> int:
        try:
            return max(0, zstandard.frame_content_size(self.packed))
        except zstandard.ZstdError:
            return 0

    def items(self) -> list[msgspec.Raw]:
        """Raises ValueError."""
        try:
            if not 0 < self.unpacked_bytes <= MAX_BATCH_BYTES:
                raise ValueError("it is no batch of rows")
            return msgspec.msgpack.decode(zstandard.decompress(self.packed), type=list[msgspec.Raw])
        except zstandard.ZstdError as error:
            raise ValueError(str(error)) from None
