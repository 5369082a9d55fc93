"""Tells a worker that sleeps between its ticks that an entry has come."""

import asyncio
import contextlib
from collections.abc import Callable, Mapping

from skybus.bus.redis.link import Link
from skybus.bus.streams import read_streams
from skybus.errors import BusError
from skybus.runtime.waiting import cancel

BLOCK_S = 8


class Bell:
    """It may ring for nothing, and in an outage not at all, so the worker still reads on its ticks."""

    def __init__(self, link: Link, ring: Callable[[], None]) -> None:
        self._link, self._ring = link, ring
        self._keys: set[str] = set()
        self._listening: asyncio.Task[None] | None = None

    def listen(self, positions: Mapping[str, bytes]) -> None:
        """Ring once, for an entry after these. It is cheap to repeat."""
        if self._listening is not None and not self._listening.done():
            if self._keys >= positions.keys():
                return
            self._listening.cancel()
        self._keys = set(positions)
        self._listening = asyncio.create_task(self._wait(positions)) if positions else None

    async def close(self) -> None:
        if self._listening is not None:
            await cancel(self._listening)

    async def _wait(self, positions: Mapping[str, bytes]) -> None:
        with contextlib.suppress(BusError):
            while not await read_streams(self._link, positions, BLOCK_S):
                pass
            self._ring()
