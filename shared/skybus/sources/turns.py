"""Keeps the files of a replay abreast in time, so that the tracker meets their messages as it would have live."""

import asyncio
from typing import Protocol

MAX_LEAD_NS = 200_000_000  # of one file over the others
DELIVERY_NS = 1_000_000_000


class Writer(Protocol):
    def flush(self) -> None: ...

    async def ready(self) -> None: ...


class Turns:
    def __init__(self) -> None:
        self.reached_ns: dict[object, int] = {}
        self._moved = asyncio.Event()

    def join(self, file: object) -> None:
        self.reached_ns[file] = 0

    def leave(self, file: object) -> None:
        self.reached_ns.pop(file, None)
        self._moved.set()

    async def take(self, file: object, reached_ns: int, writer: Writer) -> None:
        """Waits for the others. Each second is delivered before the next is read: a timed batch would hold minutes."""
        if len(self.reached_ns) > 1 and reached_ns // DELIVERY_NS != self.reached_ns[file] // DELIVERY_NS:
            writer.flush()
            await writer.ready()
        self.reached_ns[file] = reached_ns
        self._moved.set()
        while reached_ns > min(self.reached_ns.values()) + MAX_LEAD_NS:
            self._moved.clear()
            await self._moved.wait()
