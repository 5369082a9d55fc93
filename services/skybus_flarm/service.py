"""Reads FLARM units, publishes their events and hands their targets to the tracker."""

import asyncio
import functools
import os

from skybus.bus.producer import Producer
from skybus.formats.flarm import FORMAT
from skybus.formats.flarm.privacy import PrivacyFilter
from skybus.formats.flarm.reports import Reporter
from skybus.host.context import Runtime
from skybus.runtime.waiting import cancel
from skybus.sources.observations import ObservationWriter
from skybus.transports.endpoint import Endpoint
from skybus.transports.receive import receive
from skybus_flarm.inputs import Input, check_input
from skybus_flarm.link import Context, Link
from skybus_flarm.playback import Playback
from skybus_flarm.settings import FlarmSettings
from skybus_flarm.units import Units


class Flarm:
    def __init__(self, settings: FlarmSettings, runtime: Runtime) -> None:
        self._runtime, self._monitor = runtime, runtime.monitor("flarm")
        self._admit_private = settings.flarm_admit_private
        endpoints = map(Endpoint.parse, settings.input)
        self._inputs = [check_input(endpoint, settings) for endpoint in endpoints if endpoint.format == FORMAT]

    async def run(self, stop: asyncio.Event) -> None:
        bus, monitor = self._runtime.bus, self._monitor
        if self._admit_private:
            monitor.log.warning("--flarm-admit-private is on: targets that ask not to be tracked are stored and shown")
        privacy = PrivacyFilter(admit_private=self._admit_private)
        async with ObservationWriter(bus, monitor) as writer, Producer(bus, monitor) as outbox:
            context = Context(self._runtime, monitor, Units(monitor), privacy, Reporter(), writer, outbox)
            readers = [self._start(source, context, stop) for source in self._inputs]
            try:
                await asyncio.gather(*readers)
            finally:
                await cancel(*readers)
        if unconfirmed := privacy.take_waiting():
            monitor.count("withheld:info_without_target", len(unconfirmed))

    def _start(self, source: Input, context: Context, stop: asyncio.Event) -> asyncio.Task[None]:
        endpoint = source.endpoint
        replayed = self._runtime.clock.follows_events and endpoint.transport in ("file", "stdin")
        if replayed or (endpoint.transport == "file" and os.path.isfile(endpoint.path)):  # a pipe sets its own pace
            playback = Playback(context, source)
            return asyncio.create_task(receive(endpoint, playback.open, self._monitor, stop, pace=playback.play))
        if endpoint.transport in ("serial", "tcp") or "name" in endpoint.options:
            context.units.get(source.receiver(endpoint.host or endpoint.path)).expected = True
        return asyncio.create_task(receive(endpoint, functools.partial(Link, context, source), self._monitor, stop))
