"""A Redis that has run out of memory: one that evicts our keys, and one that takes no more writes."""

import math
import time

from skybus.bus.caps import cap_streams, stream_sizes
from skybus.bus.client import Bus
from skybus.bus.redis.link import Refused
from skybus.bus.streams import Stream, partition_key
from skybus.bus.topics.publisher import cap_topics, topic_key
from skybus.model.topics import TOPICS
from skybus.runtime.monitor import Monitor
from skybus.runtime.overflow import Overflow

EVICTION_MEMORY_S = 60  # not ready for so long after the last one
ASK_AGAIN_S = 600  # a server that denies INFO
UNLIMITED_ASK_AGAIN_S = 10  # our own server, which has no maxmemory unless someone sets it
TOPICS_PATIENCE_S = 3  # for the workers to make room by catching up
STREAMS_PATIENCE_S = 30  # for a reader to come back; the sources' buffers hold meanwhile
WORTH_SHEDDING = 10  # what holds less than this part of the memory is not the cause
LEAST_SHED_BYTES = 200_000


class CapacityWatch:
    """Call `look` every few seconds, just after a write.

    Workers go on while Redis is full, which empties the streams. If that is not enough, whatever holds the most gives
    up its older half: a topic, the streams, or else the traces, whose writers heed `Bus.shed_above_bytes`.
    """

    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor = bus, monitor
        self._evicted: int | None = None
        self._evicted_at, self._ask_at = -math.inf, 0.0
        self._limit_bytes = 0
        self._full_since: float | None = None

    async def look(self) -> None:
        bus, now = self._bus, time.monotonic()
        full = bus.link.full
        await self._look_for_eviction(now)
        self._monitor.set_ready("a Redis that evicts no keys", now - self._evicted_at > EVICTION_MEMORY_S)
        self._monitor.set_ready("free memory in Redis", not full)
        self._full_since = (self._full_since or now) if full else None
        bus.shed_above_bytes = None
        if self._full_since is not None:
            self._monitor.problem("bus_full", f"Redis at {bus.link.address.label} has reached its maxmemory")
            if now - self._full_since >= TOPICS_PATIENCE_S and bus.overflow is Overflow.DROP:
                await self._shed(now - self._full_since)

    async def _look_for_eviction(self, now: float) -> None:
        if now < self._ask_at:
            return
        try:
            masters = [_parse_info(reply) for reply in await self._bus.link.call_masters("INFO", "memory", "stats")]
        except Refused as error:
            self._ask_at = now + ASK_AGAIN_S
            self._monitor.info(f"eviction cannot be detected, since {error}")
            return
        self._limit_bytes = min(int(info.get("maxmemory", 0)) for info in masters)
        if self._bus.private and not self._limit_bytes:
            self._ask_at = now + UNLIMITED_ASK_AGAIN_S
        # The volatile policies take only keys with a time to live, and we store those again.
        risky = [i for i in masters if int(i.get("maxmemory", 0)) and i.get("maxmemory_policy", "").startswith("all")]
        before, self._evicted = self._evicted, sum(int(i.get("evicted_keys", 0)) for i in risky) if risky else None
        if self._evicted is None:
            return
        cause = f"Redis at {self._bus.link.address.label} has maxmemory-policy {risky[0]['maxmemory_policy']}"
        if before is None:
            self._monitor.log.warning(f"{cause}, so it will discard data when it is full; set noeviction")
        elif self._evicted > before:
            self._evicted_at = now
            message = f"{cause}, and is evicting whole streams and checkpoints; set noeviction, or raise maxmemory"
            self._monitor.problem("dropped:evicted_keys", message, self._evicted - before)

    async def _shed(self, full_for_s: float) -> None:
        bus = self._bus
        places = [(stream, partition) for stream in Stream for partition in range(bus.partitions)]
        streams = dict(zip(places, await stream_sizes(bus, [partition_key(p, s) for s, p in places]), strict=True))
        topics = dict(zip(TOPICS, await stream_sizes(bus, list(map(topic_key, TOPICS))), strict=True))
        in_streams, in_topics = sum(streams.values()), sum(topics.values())
        least = max(LEAST_SHED_BYTES, self._limit_bytes // WORTH_SHEDDING)
        advice = "raise Redis's maxmemory, which is reached before this limit"
        if max(in_streams, in_topics) < least:
            bus.shed_above_bytes = least
        elif in_topics >= in_streams:
            self._full_since = None
            largest = max(topics, key=topics.__getitem__)
            self._monitor.problem("shortened_topics", f"Redis is full, so {largest} gives up its older half")
            await cap_topics(bus, self._monitor, {largest: topics[largest] // 2}, advice)
        elif full_for_s >= STREAMS_PATIENCE_S:
            self._full_since = None
            await cap_streams(bus, self._monitor, {place: size // 2 for place, size in streams.items()}, advice)


def _parse_info(reply: bytes) -> dict[str, str]:
    return dict(line.split(":", 1) for line in reply.decode(errors="replace").splitlines() if ":" in line)
