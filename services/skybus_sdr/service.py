"""Reads radios and recordings of samples, and puts what is heard on the bus."""

import asyncio

from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.sources.radio.chain import read_devices
from skybus.sources.radio.devices import devices_of


class Sdr:
    def __init__(self, settings: ServiceSettings, runtime: Runtime) -> None:
        self._runtime, self._monitor = runtime, runtime.monitor("sdr")
        self._devices = devices_of(settings)

    async def run(self, stop: asyncio.Event) -> None:
        await read_devices(self._devices, self._runtime.bus, self._monitor, self._runtime.clock, stop)
