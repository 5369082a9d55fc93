"""Reading the unfiled rows from the bus, for a query, and making the bus forget an archive that is no more."""

from skybus.bus.caps import stream_keys
from skybus.bus.client import Bus
from skybus.bus.streams import Stream
from skybus.bus.workers.partition import Place
from skybus.model.addresses import parse_address
from skybus.model.partitions import partition_of
from skybus.stores.archive.unfiled import EVENTS_PARTITION, GROUP, Batch
from skybus.views.past.dates import DAY_MS
from skybus.views.past.query import Kind, Query

LATEST_BACKLOG_MS = 2 * DAY_MS  # older positions show once they are filed, so a query of the past costs the bus nothing


def checkpoint_key(partition: int, name: str) -> str:
    return Place(Stream.TRACKS, GROUP, partition).key(name)


async def read_unfiled(bus: Bus, query: Query) -> list[Batch]:
    """Call it before listing the files, so that rows which are filed meanwhile are not missed."""
    partitions = {EVENTS_PARTITION}
    if query.kind in (Kind.POSITIONS, Kind.FLIGHTS):
        if query.to_ms < bus.now_ns() // 1_000_000 - LATEST_BACKLOG_MS:
            return []
        own = {partition_of(parse_address(name), bus.partitions) for name in query.hex}
        partitions |= own or set(range(bus.partitions))
    replies = await bus.link.pipeline([("HGETALL", checkpoint_key(each, "parts")) for each in partitions])
    pairs = (pair for reply in replies for pair in zip(reply[::2], reply[1::2], strict=True))
    return sorted(Batch(name.decode(errors="replace"), packed) for name, packed in pairs)


async def forget_positions(bus: Bus) -> None:
    """Or `tracks` would keep its entries for an archive worker that never comes."""
    keys = [stream_keys(Stream.TRACKS, partition)[1] for partition in range(bus.partitions)]
    await bus.link.pipeline([("HDEL", key, GROUP) for key in keys])
