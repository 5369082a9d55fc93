"""Reads receivers' feeds and puts their frames and reports on the bus."""

import asyncio
import functools

from skybus.formats.table import Family
from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.sources.inputs import inputs_of
from skybus.sources.observations import ObservationWriter, ReceptionReader
from skybus.sources.sources import read_inputs


class Ingest:
    def __init__(self, settings: ServiceSettings, runtime: Runtime) -> None:
        self._runtime, self._monitor = runtime, runtime.monitor("ingest")
        self._inputs = inputs_of(settings, Family.RECEPTIONS)

    async def run(self, stop: asyncio.Event) -> None:
        async with ObservationWriter(self._runtime.bus, self._monitor) as writer:
            batcher, counters = writer.batcher, self._monitor.counters
            self._monitor.on_sample(
                lambda: counters.update(frames=batcher.frames, mode_ac=batcher.mode_ac, reports=batcher.report_count)
            )
            await read_inputs(
                self._inputs, functools.partial(ReceptionReader, writer), writer, self._runtime.clock, stop
            )
