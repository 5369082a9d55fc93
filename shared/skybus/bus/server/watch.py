"""Tells of the embedded server: that it has ended, and how its saving goes."""

import asyncio
import time
from collections.abc import Callable

from skybus.bus.server.embedded import EmbeddedServer
from skybus.errors import BusError
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import pause


class ServerWatch:
    """Without its server the process is of no use, and ending lets a supervisor start both again."""

    def __init__(self, server: EmbeddedServer, monitor_of: Callable[[str], Monitor]) -> None:
        self._process, self._keeper = server.process, server.keeper
        if self._keeper is not None:
            self._monitor = monitor_of("storage")
            self._monitor.on_sample(self._sample)

    async def run(self, stop: asyncio.Event) -> None:
        self._sample()
        while not await pause(stop, 1.001 - time.time() % 1):  # on the tick, when the process wakes anyway
            if (status := self._process.poll()) is not None:
                raise BusError(f"the embedded server ended with status {status}; was the machine out of memory?")

    def _sample(self) -> None:
        if (keeper := self._keeper) is not None:
            while keeper.problems:
                self._monitor.problem(*keeper.problems.popleft())
            self._monitor.counters["saved_bytes"] = keeper.written_bytes
            self._monitor.gauges["unsaved_seconds"] = round(keeper.unsaved_s, 1)
