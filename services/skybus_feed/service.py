"""Follows the observations, while any output has someone to send them to."""

import asyncio

import msgspec

from skybus.bus.streams import Entry, Stream
from skybus.bus.tail import tail
from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.model.observations import ObservationBatch, Receiver
from skybus.runtime.waiting import cancel, pause
from skybus.sinks.clients import Clients
from skybus.sinks.frames import FrameSink
from skybus.transports.endpoint import Endpoint

MAX_RECEIVERS = 50_000  # then they are forgotten, and the live ones announce themselves again
KEEP_ALIVE_CHECK_S = 5
LAST_READ_S = 0.15  # for what ingest flushed as it stopped

_decode = msgspec.msgpack.Decoder(ObservationBatch).decode


class Feed:
    def __init__(self, settings: ServiceSettings, runtime: Runtime) -> None:
        self._bus, self._monitor = runtime.bus, runtime.monitor("feed")
        self._receivers: dict[int, Receiver] = {}
        self._sequences: dict[tuple[str, int], int] = {}
        self._follower: asyncio.Task[None] | None = None
        self._outputs = [
            FrameSink(
                Endpoint.parse(url),
                settings.site,
                (settings.lat, settings.lon),
                self._monitor,
                self._receivers,
                self._follow_if_needed,
            )
            for url in settings.output
        ]
        self._monitor.on_sample(self._sample)

    async def run(self, stop: asyncio.Event) -> None:
        drained = asyncio.Event()
        tasks = [asyncio.create_task(output.destination.run(drained)) for output in self._outputs]
        tasks.append(asyncio.create_task(self._attend(stop, drained)))
        try:
            await asyncio.gather(*tasks)
        finally:
            await cancel(*tasks, *filter(None, [self._follower]))

    async def _attend(self, stop: asyncio.Event, drained: asyncio.Event) -> None:
        self._follow_if_needed()
        while not await pause(stop, KEEP_ALIVE_CHECK_S):
            if self._follower is not None and self._follower.done():
                self._follower.result()
            for output in self._outputs:
                output.keep_alive()
        if self._follower is not None:
            await asyncio.sleep(LAST_READ_S)
            await cancel(self._follower)
            for output in self._outputs:
                output.flush(everything=True)
            await asyncio.sleep(LAST_READ_S)
        drained.set()

    def _follow_if_needed(self) -> None:
        needed = any(output.destination.is_open for output in self._outputs)
        if needed and self._follower is None:
            self._sequences.clear()
            self._follower = asyncio.create_task(self._follow())
        elif self._follower is not None and not needed:
            self._follower.cancel()
            self._follower = None

    async def _follow(self) -> None:
        async for entries in tail(self._bus, self._monitor, Stream.OBSERVATIONS):
            now_ns = self._bus.now_ns()
            for entry in entries:
                self._count_missed(entry)
                try:
                    batch = _decode(entry.payload)
                except msgspec.MsgspecError as error:
                    self._monitor.problem("skipped_entries", f"skipped an entry of observations: {error}")
                    continue
                for receiver in batch.receivers:
                    self._learn(receiver)
                for output in self._outputs:
                    output.add(batch, now_ns, entry.shift_ns)

    def _learn(self, receiver: Receiver) -> None:
        if self._receivers.get(identity := receiver.id) != receiver:
            if len(self._receivers) >= MAX_RECEIVERS:
                self._receivers.clear()
            self._receivers[identity] = receiver
            for output in self._outputs:
                output.announce(receiver)

    def _count_missed(self, entry: Entry) -> None:
        """The stream is trimmed behind the trackers, and does not wait for a feed."""
        if len(self._sequences) >= MAX_RECEIVERS:
            self._sequences.clear()
        key, sequence = (entry.meta.producer, entry.partition), entry.meta.sequence
        last = self._sequences.get(key, sequence)
        self._sequences[key] = max(last, sequence)
        if sequence > last + 1:
            message = "the feed has missed batches of frames: it or their site fell behind"
            self._monitor.problem("dropped:missed_batches", message, sequence - last - 1)

    def _sample(self) -> None:
        destinations = [output.destination for output in self._outputs]
        self._monitor.gauges["clients"] = sum(len(each.connected) for each in destinations if isinstance(each, Clients))
