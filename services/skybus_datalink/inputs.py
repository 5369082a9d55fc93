"""Reads decoders' feeds onto `datalink-raw`. It keeps no state, so it runs wherever the feeds arrive."""

import asyncio
import functools

from skybus.formats.table import Family
from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.sources.datalink_raw import DatalinkReader, RawWriter
from skybus.sources.inputs import inputs_of
from skybus.sources.list_file import ListFile
from skybus.sources.sources import read_inputs


class DatalinkInputs:
    def __init__(self, settings: ServiceSettings, runtime: Runtime) -> None:
        self._runtime, self._monitor = runtime, runtime.monitor("datalink-inputs")
        self._inputs = inputs_of(settings, Family.DATALINK)
        self._list_file = ListFile(settings, self._monitor)

    async def run(self, stop: asyncio.Event) -> None:
        async with RawWriter(self._runtime.bus, self._monitor) as writer:
            await read_inputs(
                self._inputs,
                self._list_file,
                functools.partial(DatalinkReader, writer),
                writer,
                self._runtime.clock,
                stop,
            )
