"""Writing to `observations:{p}`: what every source of frames and reports shares."""

import asyncio
from typing import Self

import msgspec

from skybus.bus.client import Bus
from skybus.bus.producer import Producer
from skybus.bus.streams import Stream
from skybus.formats.receptions.batching import ActiveReceiver, Batcher
from skybus.model.observations import FRAME_RECORD, Receiver, Report
from skybus.runtime.monitor import Monitor

FLUSH_AFTER_S = 0.048  # so that no frame waits 50 ms, timers being a little late
FLUSH_FRAMES = 65_536  # 2.6 MB over all partitions
ANNOUNCE_EVERY_S = 10

_encode = msgspec.msgpack.Encoder().encode


class ObservationWriter:
    """Use as `async with ObservationWriter(bus, monitor) as writer`; leaving the block delivers what is left.

    It flushes by itself, and no timer runs while it is empty. Compiled parsers write straight into `batcher`.
    """

    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self.batcher = Batcher(bus.partitions, FLUSH_FRAMES, self._start_timer, self.flush)
        self._producer = Producer(bus, monitor)
        self._feeders: dict[tuple[str, str], ActiveReceiver] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._announced_s = 0.0

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.flush()
        await self._producer.close()

    def add_frames(self, receiver: Receiver, records: bytes | bytearray | memoryview) -> None:
        """Add packed FRAME_RECORDs. Their receiver id is filled in."""
        self.batcher.add_records(self._feeder(receiver), bytes(records))

    def add_report(self, receiver: Receiver, report: Report) -> None:
        """Add a report, which must not be changed afterwards. Its receiver id is filled in."""
        self.batcher.add_report(self._feeder(receiver), report)

    async def ready(self) -> None:
        """Back-pressure for readers of files: wait until the bus has room for more."""
        await self._producer.room()

    async def deliver(self) -> None:
        self.flush()
        await self.ready()

    def flush(self) -> None:
        """Hand everything to the producer now."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        for partition, batch in self.batcher.take():
            count = len(batch.frames) // FRAME_RECORD.size + len(batch.reports)
            self._producer.append(Stream.OBSERVATIONS, partition, _encode(batch), count)
        now_s = asyncio.get_running_loop().time()
        if now_s - self._announced_s >= ANNOUNCE_EVERY_S:
            self._announced_s = now_s
            self.batcher.announce_again()
            self._feeders.clear()  # which also bounds them

    def _start_timer(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(FLUSH_AFTER_S, self.flush)

    def _feeder(self, receiver: Receiver) -> ActiveReceiver:
        feeder = self._feeders.get((receiver.site, receiver.name))
        if feeder is None:
            feeder = self._feeders[receiver.site, receiver.name] = ActiveReceiver(receiver, self.batcher.partitions)
        elif feeder.receiver != receiver:
            feeder.become(receiver)
        return feeder
