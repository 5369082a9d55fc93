"""Holds batches of rows, and has a child process file them and keep the archive in order."""

import asyncio
import math
import time

from skybus.runtime.child import Child
from skybus.runtime.monitor import Monitor
from skybus.stores.archive.location import Location
from skybus.stores.archive.outcome import Outcome
from skybus.stores.archive.unfiled import Batch

FILED_AT_ONCE_BYTES = 16_000_000  # unpacked; about 300,000 positions
CHILD_IDLE_S = 1
LONGEST_TASK_S = 900


class Filer:
    """A batch stays here even if its partition or Redis is lost. Filing it twice does no harm."""

    def __init__(self, location: Location, monitor: Monitor, limit_bytes: int | None) -> None:
        self.location, self._monitor, self._limit_bytes = location, monitor, limit_bytes
        self.waiting: dict[str, Batch] = {}  # oldest first
        self.waiting_since = math.inf
        self._packed_bytes = self._unpacked_bytes = 0
        self._child, self._turn = Child(CHILD_IDLE_S), asyncio.Lock()
        monitor.on_sample(self._sample)

    @property
    def is_full(self) -> bool:
        return self._unpacked_bytes >= FILED_AT_ONCE_BYTES or self._packed_bytes * 2 > (self._limit_bytes or math.inf)

    def add(self, batch: Batch) -> None:
        if batch.name in self.waiting:
            return
        self.waiting[batch.name] = batch
        self.waiting_since = min(self.waiting_since, time.monotonic())
        self._packed_bytes += len(batch.packed)
        self._unpacked_bytes += batch.unpacked_bytes
        while self._limit_bytes is not None and self._packed_bytes > self._limit_bytes:
            self._remove(next(iter(self.waiting)))
            self._monitor.problem(
                "dropped:archive_batches",
                "the archive is failing or too slow and its buffer is full, so the oldest rows that wait are being "
                "dropped; --buffer-limit-mb sets its size",
            )

    def _remove(self, name: str) -> None:
        if batch := self.waiting.pop(name, None):
            self._packed_bytes -= len(batch.packed)
            self._unpacked_bytes -= batch.unpacked_bytes

    async def make_room(self) -> None:
        if self.is_full:
            await self.file()

    async def file(self) -> None:
        """Files all that waits now. Raises ArchiveError or ChildFailed."""
        async with self._turn:
            started, due = time.monotonic(), sorted(self.waiting.values(), reverse=True)
            while due:
                portion, size = [], 0
                while due and size < FILED_AT_ONCE_BYTES:
                    portion.append(due.pop())
                    size += portion[-1].unpacked_bytes
                await self.run("filing:file_batches", portion)
                for batch in portion:
                    self._remove(batch.name)
            self.waiting_since = started if self.waiting else math.inf

    async def run(self, task: str, *arguments: object) -> None:
        """`task` is a function of skybus.stores.archive, which takes the location first."""
        function = f"skybus.stores.archive.{task}"
        outcome: Outcome | None = await self._child.call(function, self.location, *arguments, timeout_s=LONGEST_TASK_S)
        if outcome is not None:
            outcome.report(self._monitor)

    async def close(self) -> None:
        await self._child.close()

    def _sample(self) -> None:
        self._monitor.gauges["archive_waiting_bytes"] = self._packed_bytes
        self._monitor.gauges["archive_waiting_seconds"] = max(0, time.monotonic() - self.waiting_since)
