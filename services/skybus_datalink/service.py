"""The datalink worker: raw messages in, DecodedEvents on the topics and positions for the tracker out."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Iterable
from typing import cast

from skybus.bus.client import Bus
from skybus.bus.producer import Producer
from skybus.bus.streams import Stream
from skybus.bus.workers.partition import Checkpoint, Handler
from skybus.bus.workers.worker import Worker
from skybus.host.context import Runtime
from skybus.host.rules import rules_of
from skybus.sinks.events import Events, EventSink, JsonlSink, RedisSink
from skybus.sources.inputs import SITE
from skybus.stores.db.database import DatabaseFiles
from skybus_datalink.partition import Partition, Staged
from skybus_datalink.settings import DatalinkSettings

GROUP = "datalink"
# An event is out within this. A commit costs as much as some tens of messages, so a shorter interval would show.
COMMIT_INTERVAL_S = 0.25
MAX_COUNTED_SITES = 1024


class Datalink:
    def __init__(self, settings: DatalinkSettings, runtime: Runtime) -> None:
        self._settings, self._bus, self._clock = settings, runtime.bus, runtime.clock
        self._monitor = runtime.monitor(GROUP)
        self._worker = Worker(
            self._bus,
            self._monitor,
            Stream.DATALINK_RAW,
            GROUP,
            self._open_partition,
            interval_s=COMMIT_INTERVAL_S,
            after_commit=self._after_commit,
        )
        self._rules = [rule for rule in rules_of(settings) if rule.reads_messages]
        self._database = DatabaseFiles(settings.aircraft_db, None, settings.data_dir, self._monitor)
        self._opened: dict[int, Partition] = {}
        self._sinks: list[EventSink] = []
        self._sites: set[str] = set()
        self._monitor.on_sample(self._sample)

    async def run(self, stop: asyncio.Event) -> None:
        async with contextlib.AsyncExitStack() as stack:
            self._open_sinks(stack)
            await stack.enter_async_context(self._database.opened(wait=self._clock.follows_events))
            await self._worker.run(stop)
            if self._clock.follows_events:
                await self._finish_replay()

    def _open_sinks(self, stack: contextlib.AsyncExitStack) -> None:
        settings, monitor = self._settings, self._monitor
        limit = self._bus.overflow.bound(self._bus.limits.buffer_bytes)
        if settings.jsonl:
            self._sinks.append(JsonlSink(settings.jsonl, monitor, limit))
        if settings.topics_redis_url:
            second = Bus.from_url(settings.topics_redis_url.get_secret_value())
            second.limits = self._bus.limits
            self._sinks.append(RedisSink(second, monitor, limit))
        for sink in self._sinks:
            stack.push_async_callback(sink.close)

    def _open_partition(self, number: int, checkpoint: Checkpoint) -> Partition:
        dialect = self._settings.datalink_dialect
        partition = Partition(
            checkpoint, self._monitor, dialect, self._bus.partitions, self._clock, self._database, self._rules
        )
        if self._clock.follows_events:
            self._opened[number] = partition
        return partition

    async def _after_commit(self, handlers: dict[int, Handler]) -> None:
        await self._announce(cast(Iterable[Partition], handlers.values()))

    async def _announce(self, partitions: Iterable[Partition]) -> None:
        """Count what has been stored and published, and copy it to the sinks."""
        events: Events = []
        for partition in partitions:
            staged, partition.staged = partition.staged, Staged()
            events += staged.events
            for name, count in staged.counts.items():
                self._monitor.count(f"datalink_{name}", count)
            for site, count in staged.by_site.items():
                self._monitor.count(f"datalink_messages:{self._site_label(site)}", count)
        for topic, count in Counter(topic for topic, _ in events).items():
            self._monitor.count(f"datalink_events:{topic}", count)
        for sink in self._sinks if events else ():
            await sink.add(events)

    def _site_label(self, site: str) -> str:
        """Sites name themselves, and a counter's name must stay clean and the counters few."""
        if site not in self._sites and len(self._sites) < MAX_COUNTED_SITES and SITE.fullmatch(site):
            self._sites.add(site)
        return site if site in self._sites else "others"

    async def _finish_replay(self) -> None:
        """The worker has let its partitions go, so their last results go out directly."""
        async with Producer(self._bus, self._monitor) as producer:
            for commit in filter(None, [partition.finish() for partition in self._opened.values()]):
                for topic, event in commit.events:
                    producer.publish(topic, event)
                for append in commit.appends:
                    producer.append(*append)
        await self._announce(self._opened.values())

    def _sample(self) -> None:
        partitions = cast(Iterable[Partition], self._worker.handlers.values())
        self._monitor.gauges["datalink_blocks_held"] = sum(partition.blocks_held for partition in partitions)
