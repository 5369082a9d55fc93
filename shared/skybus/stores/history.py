"""The history ring on the bus: one hash, with the ring's order and each snapshot compressed by zstd."""

import msgspec

from skybus.bus.client import Bus
from skybus.views.files.history import Snapshot

HISTORY_KEY = "skybus:history"
HISTORY_VERSION = 1
_RING_FIELD = b"ring"


class _Ring(msgspec.Struct):
    version: int
    snapshots: list[Snapshot]


async def read_ring(bus: Bus) -> list[Snapshot]:
    """A snapshot's index is its file's number. A ring that this release cannot read counts as empty."""
    try:
        ring = msgspec.msgpack.decode(await bus.link.call("HGET", HISTORY_KEY, _RING_FIELD) or b"", type=_Ring)
    except msgspec.MsgspecError:
        return []
    return ring.snapshots if ring.version <= HISTORY_VERSION else []


async def read_snapshot(bus: Bus, snapshot: Snapshot) -> bytes | None:
    """The compressed aircraft.json, or None if it has just left the ring."""
    compressed: bytes | None = await bus.link.call("HGET", HISTORY_KEY, snapshot.now_ms)
    return compressed


async def store_ring(bus: Bus, ring: list[Snapshot], new: Snapshot, compressed: bytes) -> None:
    order = msgspec.msgpack.encode(_Ring(HISTORY_VERSION, ring))
    addition = (new.now_ms, compressed) if new in ring else ()
    _, fields = await bus.link.pipeline([("HSET", HISTORY_KEY, _RING_FIELD, order, *addition), ("HKEYS", HISTORY_KEY)])
    if unlisted := set(fields) - {_RING_FIELD, *(b"%d" % snapshot.now_ms for snapshot in ring)}:
        await bus.link.call("HDEL", HISTORY_KEY, *unlisted)
