"""Follows the observations, while any output has someone to send them to."""

import asyncio

import msgspec

from skybus.bus.streams import Stream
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
            self._follower = asyncio.create_task(self._follow())
        elif self._follower is not None and not needed:
            self._follower.cancel()
            self._follower = None

    async def _follow(self) -> None:
        async for entries in tail(self._bus, self._monitor, Stream.OBSERVATIONS):
            now_ns = self._bus.now_ns()
            for entry in entries:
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

    def _sample(self) -> None:
        if missed := self._monitor.counters.get("missed_entries"):  # also among the drops, which alerts watch
            self._monitor.counters["dropped:missed_batches"] = missed
        destinations = [output.destination for output in self._outputs]
        self._monitor.gauges["clients"] = sum(len(each.connected) for each in destinations if isinstance(each, Clients))
