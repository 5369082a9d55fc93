"""Gathers what sources read into one entry for each partition, and hands those to the bus."""

import asyncio
import time
from abc import ABC, abstractmethod
from typing import Self

from skybus.bus.client import Bus
from skybus.bus.producer import Producer
from skybus.runtime.monitor import Monitor
from skybus.sources.splitting import split_entry

FLUSH_AFTER_S = 0.048  # so that nothing waits 50 ms, timers being a little late
WORTH_WAITING_S = 0.01  # a receiver that sends every 50 ms comes a little early at times, and waking again costs


class Buffer(ABC):
    """Use with `async with`; leaving the block delivers what is left.

    It flushes by itself: at once after a quiet spell, and then about twenty times a second.
    """

    holds_pipes_back = False

    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self.bus, self.monitor, self.producer = bus, monitor, Producer(bus, monitor)
        self._timer: asyncio.Handle | None = None
        self._flushed_s = 0.0
        bus.on_repartition.append(self._follow)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.flush()
        await self.producer.close()

    async def ready(self) -> None:
        """Back-pressure for readers of files: wait until the bus has room for more."""
        await self.producer.room()

    async def deliver(self) -> None:
        self.flush()
        await self.ready()

    def flush(self) -> None:
        """Hand everything to the producer now."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        self._flushed_s = time.monotonic()
        self._append_entries()

    def _follow(self) -> None:
        """What it holds was sorted for the earlier partition count."""
        self.flush()
        self.producer.follow(split_entry)

    def _flush_soon(self) -> None:
        if self._timer is None:
            wait_s = self._flushed_s + FLUSH_AFTER_S - time.monotonic()
            self._timer = asyncio.get_running_loop().call_later(wait_s if wait_s > WORTH_WAITING_S else 0, self.flush)

    @abstractmethod
    def _append_entries(self) -> None: ...
