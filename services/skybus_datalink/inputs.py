"""Reads decoders' feeds onto `datalink-raw`. It keeps no state, so it runs wherever the feeds arrive."""

import asyncio
import functools
from collections.abc import Coroutine
from typing import Any

from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.runtime.clock import ReplayClock
from skybus.runtime.waiting import cancel, until
from skybus.sources.datalink_raw import RawWriter
from skybus.transports.endpoint import Endpoint
from skybus.transports.receive import receive
from skybus_datalink.link import OPTIONS, Context, Input, Link
from skybus_datalink.playback import Replayed

FILE_TRANSPORTS = ("file", "stdin")
WEBSOCKET_TRANSPORTS = ("ws", "wss")


class DatalinkInputs:
    def __init__(self, settings: ServiceSettings, runtime: Runtime) -> None:
        self._runtime = runtime
        self._monitor = runtime.monitor("datalink-inputs")
        endpoints = map(Endpoint.parse, settings.input)
        self._inputs = [Input.of(endpoint, settings.site) for endpoint in endpoints if endpoint.format in OPTIONS]

    async def run(self, stop: asyncio.Event) -> None:
        bus = self._runtime.bus
        async with RawWriter(bus, self._monitor) as writer:
            context = Context(writer, self._monitor, bus.now_ns)
            self._monitor.on_sample(lambda: self._sample(context))
            readers: list[asyncio.Task[None]] = []
            try:
                readers.extend(asyncio.create_task(self._reader(source, context, stop)) for source in self._inputs)
                await asyncio.gather(*readers)
            finally:
                await cancel(*readers)

    def _reader(self, source: Input, context: Context, stop: asyncio.Event) -> Coroutine[Any, Any, None]:
        endpoint, open_link = source.endpoint, functools.partial(Link, context, source)
        if isinstance(self._runtime.clock, ReplayClock) and endpoint.transport in FILE_TRANSPORTS:
            playback = Replayed(context, source, self._runtime.clock)
            return receive(endpoint, playback.open, self._monitor, stop, pace=playback.play)
        if endpoint.transport in ("tcp", *WEBSOCKET_TRANSPORTS):
            context.census.tally(source.site, source.name_for(endpoint.host)).expected = True
        if endpoint.format == "airframes" and endpoint.transport in WEBSOCKET_TRANSPORTS:
            from skybus.transports.airframes import AirframesFeed

            return until(stop, AirframesFeed(endpoint, open_link, self._monitor).run())
        return receive(endpoint, open_link, self._monitor, stop, pace=functools.partial(_pace, context.writer))

    def _sample(self, context: Context) -> None:
        now_ns = context.now_ns()
        for link in context.links:
            link.tidy(now_ns)
        self._monitor.receivers = context.census.report(now_ns)


async def _pace(writer: RawWriter) -> None:
    await writer.ready()
    await asyncio.sleep(0)
