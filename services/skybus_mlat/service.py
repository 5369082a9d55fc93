"""Waits until enough receivers have a position, and multilaterates for as long as they do."""

import asyncio
import time
from typing import TYPE_CHECKING

from skybus.bus.streams import Stream
from skybus.bus.workers.worker import retire
from skybus.errors import BusError
from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.mlat.diagnosis import FEWEST_RECEIVERS, without_clock
from skybus.model.status import ReceiverStatus
from skybus.runtime.waiting import pause, together
from skybus.stores.status import STATUS_INTERVAL_S, read_status
from skybus.transports.endpoint import Endpoint

if TYPE_CHECKING:
    from skybus_mlat.solving import Solving

GROUP = "mlat"
TIMED_KINDS = ("beast", "avr", "airspy", "adsb-json", "mlat", "modes")  # of receivers whose frames can carry a stamp
FIRST_LOOK_S = 0.5  # by when the services that started with this one have reported
BUSY_LOOK_S = 10
LINGER_S = 120  # with too few receivers, before it stops reading


class Mlat:
    def __init__(self, settings: ServiceSettings, runtime: Runtime) -> None:
        self._settings, self._runtime, self._monitor = settings, runtime, runtime.monitor(GROUP)
        self._receivers: list[ReceiverStatus] = []
        self._located = 0  # of them, connected and with a position
        self._solving: Solving | None = None
        self._working = False
        self._monitor.on_sample(self._sample)

    async def run(self, stop: asyncio.Event) -> None:
        if self._runtime.clock.follows_events:  # the recordings would be over before their first status
            placed = sum("alt" in Endpoint.parse(url).options for url in self._settings.input)
            if placed + (self._settings.alt is not None) >= FEWEST_RECEIVERS:
                await self._work(stop)
            return
        retired = False
        await pause(stop, FIRST_LOOK_S)
        while not stop.is_set():
            if await self._look() and self._located >= FEWEST_RECEIVERS:
                enough = asyncio.Event()
                await together(self._work(enough), self._watch(stop, enough))
                retired = False
                continue
            retired = retired or await self._retire()
            await pause(stop, self._runtime.bus.until_tick_s(STATUS_INTERVAL_S))

    async def _work(self, stop: asyncio.Event) -> None:
        if self._solving is None:
            from skybus_mlat.solving import Solving

            self._solving = Solving(self._runtime, self._monitor, GROUP)
        self._working = True
        await self._solving.run(stop)
        self._working = False

    async def _watch(self, stop: asyncio.Event, enough: asyncio.Event) -> None:
        needed_s = time.monotonic()
        while time.monotonic() - needed_s < LINGER_S and not await pause(stop, BUSY_LOOK_S):
            if not await self._look() or self._located >= FEWEST_RECEIVERS:
                needed_s = time.monotonic()
        enough.set()

    async def _look(self) -> bool:
        try:
            reports = await read_status(self._runtime.bus)
        except BusError as error:
            self._monitor.problem("bus_errors", f"{error}; retrying")
            return False
        listed = (each for report in reports for each in report.receivers if each.up and each.kind in TIMED_KINDS)
        self._receivers = list({(each.site, each.name): each for each in listed}.values())
        self._located = sum(each.located for each in self._receivers)
        return self._runtime.bus.agreed

    async def _retire(self) -> bool:
        try:
            if self._runtime.bus.agreed:
                await retire(self._runtime.bus, Stream.OBSERVATIONS, GROUP)
        except BusError as error:
            self._monitor.problem("bus_errors", f"{error}; retrying")
            return False
        return self._runtime.bus.agreed

    def _sample(self) -> None:
        self._monitor.gauges["mlat_working"] = int(self._working)
        solving = self._solving if self._working else None
        if solving is not None and not solving.speaks_for_all:
            self._monitor.mlat = []
            return
        explained = {(each.site, each.name): without_clock(each, self._located) for each in self._receivers}
        explained |= {(each.site, each.name): each for each in solving.explain()} if solving else {}
        self._monitor.mlat = list(explained.values())
