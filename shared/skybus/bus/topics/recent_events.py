"""Looking back in a topic's stream, for a reader that keeps no position on the bus."""

from skybus.bus.client import Bus
from skybus.bus.topics.publisher import topic_key


async def events_before(
    bus: Bus, topic: str, before: str | None, after: str | None, count: int
) -> list[tuple[str, bytes]]:
    """The ids and JSON of the newest `count` events between two ids, neither included, newest first."""
    bounds = "+" if before is None else f"({before}", "-" if after is None else f"({after}"
    entries = await bus.link.call("XREVRANGE", topic_key(topic), *bounds, "COUNT", count)
    return [(entry_id.decode(), fields[1]) for entry_id, fields in entries]


async def event_at(bus: Bus, topic: str, entry_id: str) -> bytes | None:
    entries = await bus.link.call("XRANGE", topic_key(topic), entry_id, entry_id)
    return entries[0][1][1] if entries else None
