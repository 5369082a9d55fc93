"""Carries blocks from a thread that blocks on its source to the event loop."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

CAPACITY_BLOCKS = 32  # 8 MB, or 1.7 s of a dongle


class Arrival(NamedTuple):
    data: bytes
    arrived_ns: int  # monotonic
    dropped_blocks: int  # just before this one
    dropped_bytes: int
    reader_cpu_s: float  # since the one before


class Closed(Exception):
    """Ends a reader whose blocks nobody wants any more."""


class Handoff:
    """Runs `read(handoff)` on a daemon thread, since a wedged driver or a silent pipe may never let it go."""

    def __init__(self, read: Callable[["Handoff"], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self._queue: asyncio.Queue[Arrival | Exception | None] = asyncio.Queue()
        self._room = threading.Semaphore(CAPACITY_BLOCKS)
        self._closed = threading.Event()
        self._dropped_blocks = self._dropped_bytes = 0
        self._cpu_s = 0.0
        self.thread = threading.Thread(target=self._run, args=(read,), name="sdr-reader", daemon=True)
        self.thread.start()

    def offer(self, data: bytes) -> None:
        """For a source that cannot wait: with no room, the block is dropped and counted."""
        if self._room.acquire(blocking=False):
            self._send_block(data)
        else:
            self._dropped_blocks += 1
            self._dropped_bytes += len(data)

    def put(self, data: bytes) -> None:
        """For a source that can: waits for room."""
        self._room.acquire()
        if self._closed.is_set():
            raise Closed
        self._send_block(data)

    def sleep(self, seconds: float) -> None:
        if seconds > 0 and self._closed.wait(seconds):
            raise Closed

    async def get(self) -> Arrival | None:
        """The next block, or None at the end. Raises what the reader raised."""
        item = await self._queue.get()
        if isinstance(item, Exception):
            raise item
        self._room.release()
        return item

    def close(self) -> None:
        self._closed.set()
        self._room.release()

    def _run(self, read: Callable[["Handoff"], None]) -> None:
        try:
            read(self)
        except Exception as error:
            self._send(error)
        else:
            self._send(None)

    def _send_block(self, data: bytes) -> None:
        cpu_s = time.thread_time()
        self._send(Arrival(data, time.monotonic_ns(), self._dropped_blocks, self._dropped_bytes, cpu_s - self._cpu_s))
        self._dropped_blocks, self._dropped_bytes, self._cpu_s = 0, 0, cpu_s

    def _send(self, item: Arrival | Exception | None) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(self._queue.put_nowait, item)
