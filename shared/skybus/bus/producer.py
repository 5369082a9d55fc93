"""Numbered writes to the partitioned streams and the topics, held in a bounded buffer until Redis has them."""

import asyncio
import itertools
import secrets
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple, Self

from skybus.bus.caps import StreamCaps
from skybus.bus.client import Bus
from skybus.bus.retention import Retention
from skybus.bus.streams import ENTRY_VERSION, Append, Meta, Stream
from skybus.bus.topics.publisher import Publisher
from skybus.errors import BusError
from skybus.runtime.monitor import Monitor
from skybus.runtime.retry import ITEM_OVERHEAD_BYTES, RetryQueue, Target

GATHER_S = 0.02  # a serial port delivers a few bytes at a time; this makes one round trip of several events
# On a private bus only workers read the observations back, for each second's commit. They are written just before.
HOLD_LEAD_S = 0.025
MAX_HELD_BYTES = 100_000
MAX_GATHERED_BYTES = 200_000
GATHERINGS_PER_BUFFER = 16  # at least, since a full buffer drops a whole one
_REDIS = Target("Redis", "bus_errors", "dropped:buffer_full", "dropped:shutdown", longest_wait_s=0.5)

# From an entry, the count that it was made for and a multiple of that: the entries that it becomes.
Split = Callable[[Append, int, int], list[Append]]


class Numbering:
    """Gives each entry of one producer the next sequence number of its stream and partition."""

    def __init__(self, producer: str) -> None:
        self._producer = producer
        self._next: Counter[tuple[Stream, int]] = Counter()

    def number(self, stream: Stream, partition: int, payload: bytes, count: int) -> Append:
        sequence = self._next[stream, partition]
        self._next[stream, partition] = sequence + 1
        return Append(stream, partition, Meta(ENTRY_VERSION, self._producer, sequence, count), payload)


async def write_appends(bus: Bus, caps: StreamCaps, appends: list[Append]) -> int:
    """One attempt, with what is in Redis already, so a full one takes it. `caps` is due to be enforced afterwards."""
    await bus.link.insist([append.command() for append in appends])
    return caps.wrote(appends)


class _Events(NamedTuple):
    topic: str
    number: int
    events: list[bytes]


def _measure(item: Append | _Events) -> tuple[int, int]:
    if isinstance(item, Append):
        return len(item.payload), item.meta.count
    return sum(map(len, item.events)), len(item.events)


class Producer:
    """Use as `async with Producer(bus, monitor) as producer`; leaving the block delivers what is left.

    What it is given takes effect once, through lost replies, outages and failovers.
    """

    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor, self._name = bus, monitor, secrets.token_hex(8)
        self._numbering, self._event_numbers = Numbering(self._name), itertools.count()
        self._counts = {self._name: bus.partitions}  # that our entries were made for, by their producer's name
        self._split: Split | None = None
        self._caps, self._publisher = StreamCaps(bus, monitor), Publisher(bus, monitor)
        self._gathered: defaultdict[str, list[bytes]] = defaultdict(list)
        self._gathered_bytes = 0
        self._held: list[Append] = []
        self._held_bytes = 0
        self._retention: Retention[Append | _Events] = Retention(bus)
        self._queue = RetryQueue(self._write, _measure, bus.overflow.bound(bus.limits.buffer_bytes), monitor, _REDIS)
        bus.link.on_failover.append(self._queue.wake)
        monitor.on_sample(lambda: monitor.gauges.update(buffered_bytes=self._queue.waiting_bytes))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def append(self, stream: Stream, partition: int, payload: bytes, count: int) -> None:
        """Queue an entry of `count` frames or messages. Those of one turn of the event loop share a round trip."""
        append = self._numbering.number(stream, partition, payload, count)
        self._bus.hand_over(append)
        if not (self._bus.private and stream is Stream.OBSERVATIONS) and not self._held:
            self._queue.add(append)
            return
        if not self._held:
            wait_s = max(0, self._bus.until_tick_s() - HOLD_LEAD_S)
            asyncio.get_running_loop().call_later(wait_s, self._queue_held)
        self._held.append(append)
        self._held_bytes += len(payload)
        if self._held_bytes >= min(MAX_HELD_BYTES, self._bus.limits.buffer_bytes // GATHERINGS_PER_BUFFER):
            self._queue_held()

    def follow(self, split: Split) -> None:
        """What is appended from now on is for the bus's new count. Earlier entries are split as they are sent.

        Those keep their numbers, which each new partition knows from the one that it came from.
        """
        name, self._split = secrets.token_hex(8), split
        self._numbering, self._counts[name] = Numbering(name), self._bus.partitions

    def publish(self, topic: str, event: bytes) -> None:
        if not self._gathered:
            asyncio.get_running_loop().call_later(GATHER_S, self._queue_events)
        self._gathered[topic].append(event)
        self._gathered_bytes += len(event)
        if self._gathered_bytes >= min(MAX_GATHERED_BYTES, self._bus.limits.buffer_bytes // GATHERINGS_PER_BUFFER):
            self._queue_events()

    async def flush(self) -> None:
        """Wait until Redis has everything appended or published so far."""
        self._queue_held()
        self._queue_events()
        await self._queue.flush()

    async def room(self) -> None:
        """Back-pressure for readers of files: wait until the buffer is empty and the streams' readers are near."""
        await self.flush()
        while True:
            try:
                if not await self._caps.crowded():
                    return
            except BusError as error:
                self._monitor.problem("bus_errors", str(error))
            await asyncio.sleep(0.05)

    async def close(self) -> None:
        self._queue_held()
        self._queue_events()
        await self._queue.close()

    def _queue_held(self) -> None:
        for append in self._held:
            self._queue.add(append)
        self._held, self._held_bytes = [], 0

    def _queue_events(self) -> None:
        self._gathered_bytes = 0
        while self._gathered:
            topic, events = self._gathered.popitem()
            self._queue.add(_Events(topic, next(self._event_numbers), events))

    async def _write(self, items: list[Append | _Events]) -> None:
        items[:0] = self._retention.take()
        if not self._bus.agreed:
            raise BusError(f"waiting for Redis at {self._bus.link.address.label}")
        async with self._bus.steady():
            placed = self._placed(items)
            await self._bus.link.pipeline(
                [
                    item.command() if isinstance(item, Append) else self._publisher.numbered(self._name, *item)
                    for item in placed
                ]
            )
        self._caps.wrote(item for item in placed if isinstance(item, Append))
        self._retention.keep(items.copy(), sum(_measure(item)[0] + ITEM_OVERHEAD_BYTES for item in items))
        items.clear()
        await self._caps.enforce()
        await self._publisher.enforce_caps()

    def _placed(self, items: list[Append | _Events]) -> list[Append | _Events]:
        if self._split is None:
            return items
        placed: list[Append | _Events] = []
        for item in items:
            if isinstance(item, Append) and (count := self._counts[item.meta.producer]) != self._bus.partitions:
                placed += self._split(item, count, self._bus.partitions)
            else:
                placed.append(item)
        return placed
