"""Reads FLARM receivers, publishes their events and hands their targets to the tracker."""

import asyncio
import functools

from skybus.formats.flarm.privacy import PrivacyFilter
from skybus.formats.table import Family
from skybus.host.context import Runtime
from skybus.runtime.waiting import together
from skybus.sources.flarm.reader import FlarmOutput, FlarmReader
from skybus.sources.flarm.shared_flags import SharedFlags
from skybus.sources.inputs import inputs_of
from skybus.sources.list_file import ListFile
from skybus.sources.observations import ObservationWriter
from skybus.sources.sources import read_inputs
from skybus_flarm.settings import FlarmSettings


class Flarm:
    def __init__(self, settings: FlarmSettings, runtime: Runtime) -> None:
        self._runtime, self._monitor = runtime, runtime.monitor("flarm")
        self._admit_private = settings.flarm_admit_private
        self._inputs = inputs_of(settings, Family.FLARM)
        self._list_file = ListFile(settings, self._monitor)

    async def run(self, stop: asyncio.Event) -> None:
        monitor, privacy = self._monitor, PrivacyFilter(admit_private=self._admit_private)
        if self._admit_private:
            monitor.log.warning("--flarm-admit-private is on: targets that ask not to be tracked are stored and shown")
        flags, ended = SharedFlags(self._runtime.bus, monitor, privacy), asyncio.Event()
        if await flags.recall(stop):
            await together(self._read(privacy, stop, ended), flags.keep(ended))
        if unconfirmed := privacy.take_waiting():
            monitor.count("withheld:info_without_target", len(unconfirmed))

    async def _read(self, privacy: PrivacyFilter, stop: asyncio.Event, ended: asyncio.Event) -> None:
        async with ObservationWriter(self._runtime.bus, self._monitor) as writer:
            open_reader = functools.partial(FlarmReader, FlarmOutput(writer, privacy))
            await read_inputs(self._inputs, self._list_file, open_reader, writer, self._runtime.clock, stop)
        ended.set()
