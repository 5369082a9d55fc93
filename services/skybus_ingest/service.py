"""Reads receivers' feeds and puts their frames on the bus."""

import asyncio
import functools
import itertools
import os

from skybus.formats.mode_s import PARSERS
from skybus.host.context import Runtime
from skybus.runtime.clock import ReplayClock
from skybus.runtime.waiting import cancel
from skybus.sources.observations import ObservationWriter
from skybus.transports.endpoint import Endpoint
from skybus.transports.receive import receive
from skybus_ingest.inputs import Input
from skybus_ingest.link import Context, Link
from skybus_ingest.playback import Paced, Replayed
from skybus_ingest.settings import IngestSettings


class Ingest:
    def __init__(self, settings: IngestSettings, runtime: Runtime) -> None:
        self._runtime = runtime
        self._monitor = runtime.monitor("ingest")
        endpoints = map(Endpoint.parse, settings.input)
        self._inputs = [Input.of(each, settings) for each in endpoints if each.format in (*PARSERS, "auto")]

    async def run(self, stop: asyncio.Event) -> None:
        bus = self._runtime.bus
        listening = [source.endpoint for source in self._inputs if source.endpoint.transport == "listen"]
        ports = {endpoint.format: endpoint.port for endpoint in listening if endpoint.port}
        async with ObservationWriter(bus, self._monitor) as writer:
            context = Context(writer.batcher, self._monitor, bus.now_ns, ports)
            self._monitor.on_sample(lambda: self._sample(context))
            readers = [self._start(source, context, writer, stop) for source in self._inputs]
            try:
                await asyncio.gather(*readers)
            finally:
                await cancel(*readers)

    def _start(
        self, source: Input, context: Context, writer: ObservationWriter, stop: asyncio.Event
    ) -> asyncio.Task[None]:
        endpoint, replay = source.endpoint, self._runtime.clock
        playback: Paced | Replayed | None = None
        if isinstance(replay, ReplayClock) and endpoint.transport in ("file", "stdin"):
            playback = Replayed(context, source, replay, writer)
        elif endpoint.transport == "file" and os.path.isfile(endpoint.path):  # a pipe sets its own pace
            playback = Paced(context, source)
        elif endpoint.transport == "tcp":
            context.census.expect(source.receiver(source.name_for(endpoint.host)), endpoint.format)
        if playback is not None:
            return asyncio.create_task(receive(endpoint, playback.open, self._monitor, stop, pace=playback.play))
        return asyncio.create_task(receive(endpoint, functools.partial(Link, context, source), self._monitor, stop))

    def _sample(self, context: Context) -> None:
        monitor, now_ns, batcher = self._monitor, context.now_ns(), context.batcher
        for link in context.links:
            link.forget_silent_receivers(now_ns)
        statuses = itertools.chain.from_iterable(link.statuses() for link in context.links)
        monitor.receivers = context.census.report(statuses, now_ns)
        monitor.counters.update(frames=batcher.frames, mode_ac=batcher.mode_ac, reports=batcher.report_count)
        monitor.gauges["connections"] = len(context.links)
