"""Keeps the files of a replay abreast in time, so that the tracker meets their messages as it would have live."""

import asyncio
import math

MAX_LEAD_NS = 200_000_000  # of one file over the others


class Turns:
    def __init__(self) -> None:
        self.reached_ns: dict[object, float] = {}
        self._moved = asyncio.Event()

    def join(self, file: object) -> None:
        self.reached_ns[file] = -math.inf

    def leave(self, file: object) -> None:
        self.reached_ns.pop(file, None)
        self._moved.set()

    async def wait(self, file: object, reached_ns: int) -> None:
        self.reached_ns[file] = reached_ns
        self._moved.set()
        while reached_ns > min(self.reached_ns.values()) + MAX_LEAD_NS:
            self._moved.clear()
            await self._moved.wait()
