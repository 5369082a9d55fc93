"""Tracks the aircraft of its share of the partitions."""

import asyncio
import functools
from collections.abc import Iterable, Iterator

from skybus.bus.streams import Stream
from skybus.bus.topics.publisher import Publisher
from skybus.bus.workers.partition import Handler
from skybus.bus.workers.worker import Worker
from skybus.errors import BusError
from skybus.host.context import Runtime
from skybus.host.rules import rules_of
from skybus.model.tracks import PICTURE_ROW, Picture
from skybus.stores.db.database import DatabaseFiles
from skybus.tracking.limits import Limits
from skybus.tracking.output.pictures import event_of
from skybus.tracking.state.layout import CHECKPOINT_VERSION
from skybus_tracker.mode_s_topic import ModeSTopic
from skybus_tracker.partition import Partition, Shared
from skybus_tracker.settings import TrackerSettings

# An event is closed once it has this much. Redis drops a subscriber that has 32 MB waiting.
EVENT_BYTES = 1_000_000


class Tracker:
    def __init__(self, settings: TrackerSettings, runtime: Runtime) -> None:
        self._settings, self._runtime = settings, runtime
        self._monitor = runtime.monitor("tracker")
        self._publisher = Publisher(runtime.bus, self._monitor)
        self._rules = [rule for rule in rules_of(settings) if not rule.reads_messages]
        self._mode_s = ModeSTopic(runtime.bus, self._monitor)
        self._database = DatabaseFiles(settings.aircraft_db, settings.routes, settings.data_dir, self._monitor)

    async def run(self, stop: asyncio.Event) -> None:
        settings, bus = self._settings, self._runtime.bus
        limits = Limits(settings.max_range_nm, settings.max_aircraft, settings.max_aircraft_per_receiver)
        shared = Shared(
            bus,
            self._monitor,
            limits,
            settings.receiver_silence_s,
            self._runtime.clock,
            stop,
            self._database,
            rules=self._rules,
            mode_s=self._mode_s,
        )
        open_partition = functools.partial(Partition, shared)
        worker = Worker(
            bus,
            self._monitor,
            Stream.OBSERVATIONS,
            "tracker",
            open_partition,
            after_commit=self._publish,
            checkpoint_version=CHECKPOINT_VERSION,
        )
        async with self._database.opened(wait=self._runtime.clock.follows_events):
            await worker.run(stop)

    async def _publish(self, committed: dict[int, Handler]) -> None:
        partitions = [handler for handler in committed.values() if isinstance(handler, Partition)]
        pictures = [picture for partition in partitions if (picture := partition.take_picture())]
        messages = sum(picture.messages for picture in pictures)
        self._monitor.gauges["aircraft"] = sum(len(picture.rows) for picture in pictures) // PICTURE_ROW.size
        await self._mode_s.publish()
        try:
            for group in _grouped(pictures):
                if event := event_of(group, messages):
                    await self._publisher.publish("skybus-aircraft", [event])
        except BusError as error:
            self._monitor.problem("dropped:skybus-aircraft", f"a second of skybus-aircraft may be lost: {error}")


def _grouped(pictures: Iterable[Picture]) -> Iterator[list[Picture]]:
    group: list[Picture] = []
    for picture in pictures:
        group.append(picture)
        if sum(len(each.bodies) for each in group) >= EVENT_BYTES:
            yield group
            group = []
    if group:
        yield group
