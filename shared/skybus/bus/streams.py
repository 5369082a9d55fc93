"""The partitioned streams: their keys, their entries, and reading many of them at once."""

import asyncio
import enum
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import msgspec

from skybus.bus.redis.link import Command, Link

ENTRY_VERSION = 1
START = b"0-0"
READ_COUNT = 64  # entries a stream and read, which bounds the memory of catching up
READ_PAUSE_S = 0.05  # between the reads of a reader that has caught up: fewer, fuller reads cost less

# Bounded, so that no entry can put into a ledger what could not be stored.
Name = Annotated[str, msgspec.Meta(max_length=128)]
Count = Annotated[int, msgspec.Meta(ge=0, le=1 << 53)]
Shift = Annotated[int, msgspec.Meta(ge=-(1 << 62), le=1 << 62)]


class Stream(enum.StrEnum):
    OBSERVATIONS = "observations"
    TRACKS = "tracks"
    DATALINK_RAW = "datalink-raw"


def partition_key(partition: int, name: str) -> str:
    """All keys of a partition share a hash tag, so a script can use them together on a cluster."""
    return f"skybus:{{{partition}}}:{name}"


class Meta(msgspec.Struct, array_like=True, gc=False):
    """An entry's `meta` field. Its `data` field is the payload, in the form that `version` names."""

    version: int
    producer: Name
    sequence: Count  # numbers a producer's entries in one stream and partition, so a retried write is recognised
    count: Count  # frames or messages inside, so that a drop is counted without opening the payload
    shift_ns: Shift = 0  # add to the payload's times: a bridge's correction of its site's clock
    ordered: bool = False  # the producer skips numbers, and a lower one can only be a repeat


class Entry(msgspec.Struct, gc=False):
    partition: int
    id: bytes
    meta: Meta
    payload: bytes

    @property
    def arrived_ns(self) -> int:
        """When Redis took it, on the bus clock."""
        return id_ms(self.id) * 1_000_000

    @property
    def shift_ns(self) -> int:
        return self.meta.shift_ns


class Append(msgspec.Struct, array_like=True, gc=False):
    """An entry on its way to a stream."""

    stream: Stream
    partition: int
    meta: Meta
    payload: bytes

    def command(self) -> Command:
        key = partition_key(self.partition, self.stream)
        return "XADD", key, "*", "meta", msgspec.msgpack.encode(self.meta), "data", self.payload


RawEntry = tuple[bytes, list[bytes]]  # id, and fields alternating with values
_decode_meta = msgspec.msgpack.Decoder(Meta).decode


def id_ms(entry_id: bytes) -> int:
    return int(entry_id.partition(b"-")[0])


def parse_entry(partition: int, raw: RawEntry) -> Entry:
    """Raises ValueError, naming the cause, for what is no entry of this or an earlier release."""
    entry_id, fields = raw
    if len(fields) < 4 or fields[0] != b"meta" or fields[2] != b"data":
        raise ValueError("it lacks the fields meta and data")
    try:
        meta = _decode_meta(fields[1])
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        raise ValueError(f"its meta field is unreadable: {error}") from None
    if meta.version > ENTRY_VERSION:
        raise ValueError(f"it has format version {meta.version}, from a newer release; upgrade this service")
    return Entry(partition, entry_id, meta, fields[3])


async def read_streams(link: Link, positions: Mapping[str, bytes], block_s: float) -> dict[str, list[RawEntry]]:
    """The entries after each key's position, waiting up to `block_s` if there are none."""
    if positions and not link.clustered:
        block = ("BLOCK", max(1, round(block_s * 1000))) if block_s > 0 else ()
        reply = await link.call("XREAD", "COUNT", READ_COUNT, *block, "STREAMS", *positions, *positions.values())
        return _by_key([reply])
    # On a cluster a read must stay within one slot, and blocking would take a connection for each key.
    commands = [("XREAD", "COUNT", READ_COUNT, "STREAMS", key, at) for key, at in positions.items()]
    found = _by_key(await link.pipeline(commands))
    if not found:
        await asyncio.sleep(min(block_s, READ_PAUSE_S))
    return found


def caught_up(found: Mapping[str, list[RawEntry]]) -> bool:
    return all(len(entries) < READ_COUNT for entries in found.values())


def _by_key(replies: Iterable[Any]) -> dict[str, list[RawEntry]]:
    return {key.decode(): entries for reply in replies for key, entries in reply or ()}
