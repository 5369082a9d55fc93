"""Keeps a privacy filter's flags on the bus, for its successor and for the other readers there."""

import asyncio
import time

from skybus.bus.client import Bus
from skybus.errors import BusError
from skybus.formats.flarm.privacy import PRIVATE_FOR_S, PrivacyFilter
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import pause
from skybus.stores.flarm_privacy import read_flags, store_flags

STORE_EVERY_S = 1
READ_EVERY_S = 30
OVERLAP_S = 5  # between reads, for flags that were on their way


class SharedFlags:
    def __init__(self, bus: Bus, monitor: Monitor, privacy: PrivacyFilter) -> None:
        self._bus, self._monitor, self._privacy = bus, monitor, privacy
        self._read_s = 0.0

    async def recall(self, stop: asyncio.Event) -> bool:
        """No input may be read before it has succeeded. It tries until `stop`."""
        while not await self._exchange():
            if await pause(stop, STORE_EVERY_S):
                return False
        return True

    async def keep(self, ended: asyncio.Event) -> None:
        while not await pause(ended, STORE_EVERY_S):
            await self._exchange()
        await self._exchange()

    async def _exchange(self) -> bool:
        privacy, now_s = self._privacy, self._bus.now_ns() / 1e9
        ahead_s = now_s - time.monotonic()  # of the bus's clock over the filter's
        unstored, privacy.unstored = privacy.unstored, set()
        try:
            if unstored:
                await store_flags(self._bus, dict.fromkeys(unstored, now_s))
            if abs(now_s - self._read_s) >= READ_EVERY_S:
                since_s = max(min(self._read_s, now_s) - OVERLAP_S, now_s - PRIVATE_FOR_S)
                for token, time_s in await read_flags(self._bus, since_s):
                    privacy.recall(token, time_s - ahead_s)
                self._read_s = now_s
        except BusError as error:
            privacy.unstored |= unstored
            self._monitor.problem("privacy_sync_failures", f"cannot exchange FLARM privacy flags with the bus: {error}")
            return False
        self._monitor.gauges["private_targets"] = privacy.count_private()
        return True
