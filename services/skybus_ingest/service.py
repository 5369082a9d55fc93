"""Reads receivers' feeds and puts their frames and reports on the bus."""

import asyncio
import functools
from typing import TYPE_CHECKING, cast

from skybus.formats.table import Family, Format
from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.sources.connection import Connection
from skybus.sources.inputs import inputs_of
from skybus.sources.list_file import ListFile
from skybus.sources.observations import ObservationWriter, ReceptionReader
from skybus.sources.sources import read_inputs

if TYPE_CHECKING:
    from skybus.formats.mlat_client import MlatClientParser
    from skybus_ingest.mlat_clients import MlatClients


class Ingest:
    def __init__(self, settings: ServiceSettings, runtime: Runtime) -> None:
        self._runtime, self._monitor = runtime, runtime.monitor("ingest")
        self._inputs = inputs_of(settings, Family.RECEPTIONS)
        self._list_file = ListFile(settings, self._monitor)
        self._mlat_clients: MlatClients | None = None

    async def run(self, stop: asyncio.Event) -> None:
        async with ObservationWriter(self._runtime.bus, self._monitor) as writer:
            batcher, counters = writer.batcher, self._monitor.counters
            self._monitor.on_sample(
                lambda: counters.update(frames=batcher.frames, mode_ac=batcher.mode_ac, reports=batcher.report_count)
            )
            open_reader = functools.partial(self._open_reader, writer)
            try:
                await read_inputs(self._inputs, self._list_file, open_reader, writer, self._runtime.clock, stop)
            finally:
                if self._mlat_clients is not None:
                    await self._mlat_clients.close()

    def _open_reader(self, writer: ObservationWriter, connection: Connection, format: Format) -> ReceptionReader:
        reader = ReceptionReader(writer, connection, format)
        if format.name == "mlat" and connection.peer.transport is not None:
            from skybus_ingest.mlat_clients import MlatClients

            self._mlat_clients = self._mlat_clients or MlatClients(self._runtime.bus, self._monitor)
            self._mlat_clients.add(cast("MlatClientParser", reader.parser))
        return reader
