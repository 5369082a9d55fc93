"""What the archive has on the bus: its unfiled rows, and its places in `tracks` and the topics."""

from collections.abc import Mapping

import msgspec

from skybus.bus.caps import stream_keys
from skybus.bus.client import Bus
from skybus.bus.redis.link import Command
from skybus.bus.streams import Stream
from skybus.bus.topics.publisher import topic_key
from skybus.bus.workers.partition import Place
from skybus.model.addresses import parse_address
from skybus.model.events import datalink
from skybus.model.partitions import partition_of
from skybus.model.topics import ALERTS_TOPIC
from skybus.stores.archive.unfiled import EVENTS_PARTITION, GROUP, Batch, State
from skybus.views.past.dates import DAY_MS
from skybus.views.past.query import Kind, Query

ARCHIVED_TOPICS = (*datalink.TOPICS, ALERTS_TOPIC)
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


async def read_state(bus: Bus) -> State | None:
    stored = await bus.link.call("GET", checkpoint_key(EVENTS_PARTITION, "state"))
    return msgspec.msgpack.decode(stored, type=State) if stored else None


async def mark_topics(bus: Bus, positions: Mapping[str, bytes]) -> None:
    """Our place in a topic is in the checkpoint. A consumer group repeats it, so that the cap counts losses."""
    commands: list[Command] = []
    for topic, position in positions.items():
        place = topic_key(topic), GROUP, position
        commands += [("XGROUP", "CREATE", *place, "MKSTREAM"), ("XGROUP", "SETID", *place)]
    await bus.link.pipeline(commands, keep_errors=True)


async def forget_archive(bus: Bus) -> None:
    """Or `tracks` would keep its entries for an archive worker that never comes, and the topics count them as lost."""
    commands: list[Command] = [("HDEL", stream_keys(Stream.TRACKS, each)[1], GROUP) for each in range(bus.partitions)]
    commands += [("XGROUP", "DESTROY", topic_key(topic), GROUP) for topic in ARCHIVED_TOPICS]
    await bus.link.pipeline(commands, keep_errors=True)
