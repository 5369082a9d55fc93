"""Copies of topics' events that leave the bus: as lines of a file, and on a second Redis."""

from collections import defaultdict
from typing import Protocol

from skybus.bus.client import Bus
from skybus.bus.topics.publisher import Publisher
from skybus.errors import BusError, UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.retry import RetryQueue, Target
from skybus.sinks.file import File

Events = list[tuple[str, bytes]]  # each a topic, and a line of JSON without its newline


class EventSink(Protocol):
    """With a limit on its queue, `add` never waits. Without one, as in a replay, it waits for delivery."""

    async def add(self, events: Events) -> None: ...

    async def close(self) -> None: ...


class JsonlSink:
    def __init__(self, path: str, monitor: Monitor, limit_bytes: int | None) -> None:
        self._file = File(path, "--jsonl", monitor, Target.output("jsonl", path), limit_bytes)
        self._file.check()
        self._waits = limit_bytes is None
        self.close = self._file.close

    async def add(self, events: Events) -> None:
        self._file.write(b"".join(event + b"\n" for _, event in events), len(events))
        if self._waits:
            await self._file.flush()


class RedisSink:
    def __init__(self, bus: Bus, monitor: Monitor, limit_bytes: int | None) -> None:
        self._bus, self._publisher, self._waits = bus, Publisher(bus, monitor), limit_bytes is None
        target = Target.output("topics_redis", "the second Redis")
        self._queue = RetryQueue(self._deliver, _measure, limit_bytes, monitor, target)

    async def add(self, events: Events) -> None:
        by_topic: defaultdict[str, list[bytes]] = defaultdict(list)
        for topic, event in events:
            by_topic[topic].append(event)
        for item in by_topic.items():
            self._queue.add(item)
        if self._waits:
            await self._queue.flush()

    async def close(self) -> None:
        try:
            await self._queue.close()
        finally:
            await self._bus.link.close()

    async def _deliver(self, items: list[tuple[str, list[bytes]]]) -> None:
        try:
            while items:
                await self._publisher.publish(*items[0])
                del items[0]
        except BusError as error:
            raise (
                UsageError(f"the second Redis (--topics-redis-url) failed: {error}") if self._waits else error
            ) from None


def _measure(item: tuple[str, list[bytes]]) -> tuple[int, int]:
    return sum(map(len, item[1])), len(item[1])
