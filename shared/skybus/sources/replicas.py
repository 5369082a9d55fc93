"""Keeps apart callers that share an address and have no other name, when they reach different replicas."""

import asyncio
import contextlib
import time

from skybus.bus.client import Bus
from skybus.errors import BusError
from skybus.runtime.monitor import Monitor
from skybus.sources.naming import STALE_S, Directory
from skybus.stores.status import read_status

LOOK_S = 10
LOOK_AGAIN_S = 3  # at a name that two replicas hold


class Replicas:
    """An old link at another replica has the name too, but is silent. Only if both go on speaking does one give way."""

    def __init__(self, bus: Bus, monitor: Monitor, directory: Directory) -> None:
        self._bus, self._monitor, self._directory = bus, monitor, directory
        self._shared: dict[tuple[str, str], int] = {}  # the time of the other's last message, at the last look
        self._looked_s = 0.0
        self._look_task: asyncio.Task[None] | None = None

    def look_if_due(self) -> None:
        is_due = time.monotonic() - self._looked_s >= (LOOK_AGAIN_S if self._shared else LOOK_S)
        is_idle = self._look_task is None or self._look_task.done()
        if is_due and is_idle and any(names.is_caller for names in self._directory.holders.values()):
            self._look_task = asyncio.create_task(self._look())

    async def _look(self) -> None:
        earlier, self._shared = self._shared, {}
        looked_s, self._looked_s = self._looked_s, time.monotonic()
        reports = []
        with contextlib.suppress(BusError):  # the host reports that
            reports = await read_status(self._bus)
        own, elsewhere = self._monitor.instance, set()
        for report in reports:
            if report.service == self._monitor.service and report.instance != own and not report.stopped:
                for each in report.receivers:
                    key = each.site, each.name
                    if each.up and report.time_ns - each.last_message_ns < STALE_S * 10**9:
                        elsewhere.add(key)
                        if key in self._directory.holders and report.instance < own:
                            self._shared[key] = each.last_message_ns
        for key, message_ns in self._shared.items():
            holder = self._directory.holders[key]
            if holder.is_caller and message_ns > earlier.get(key, message_ns) and holder.spoke_s > looked_s:
                holder.move_on(elsewhere)
