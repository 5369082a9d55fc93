"""Copies of the events that leave the bus: a JSONL file, and the topics on a second Redis.

Each has a bounded queue of its own, so one that is slow or away never holds up the topics.
"""

import asyncio
import concurrent.futures
import os
import sys
import threading
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable

from skybus.bus.client import Bus
from skybus.bus.topics.publisher import Publisher
from skybus.errors import BusError, UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import Backoff, cancel

DRAIN_TIMEOUT_S = 5
STDOUT = "-"

Events = list[tuple[str, bytes]]  # each a topic, and a line of JSON without its newline


class Outlet:
    """`deliver` is tried until it raises neither OSError nor BusError. Without a limit nothing is dropped."""

    def __init__(
        self, name: str, deliver: Callable[[Events], Awaitable[None]], monitor: Monitor, limit_bytes: int | None
    ) -> None:
        self._name, self._deliver, self._monitor, self._limit_bytes = name, deliver, monitor, limit_bytes
        self._queue: deque[tuple[Events, int]] = deque()
        self._queued_bytes = 0
        self._sender: asyncio.Task[None] | None = None

    async def add(self, events: Events) -> None:
        size = sum(len(event) for _, event in events)
        if self._limit_bytes is not None and self._queued_bytes + size > self._limit_bytes:
            problem = f"the {self._name} output is too slow and its buffer is full; --buffer-limit-mb sets its size"
            self._monitor.problem(f"dropped:{self._name}", problem, len(events))
            return
        self._queue.append((events, size))
        self._queued_bytes += size
        if self._sender is None or self._sender.done():
            self._sender = asyncio.create_task(self._send_all())
        if self._limit_bytes is None:
            await self._sender

    async def close(self) -> None:
        if self._sender is not None:
            await asyncio.wait([self._sender], timeout=DRAIN_TIMEOUT_S)
            await cancel(self._sender)
        if left := sum(len(events) for events, _ in self._queue):
            self._monitor.problem(f"dropped:{self._name}", f"stopping before the {self._name} output took all", left)

    async def _send_all(self) -> None:
        backoff = Backoff(0.1, 5)
        while self._queue:
            try:
                await self._deliver(self._queue[0][0])
            except (OSError, BusError) as error:
                if self._limit_bytes is None:
                    raise UsageError(f"the {self._name} output failed: {error}") from None
                self._monitor.problem(f"output_errors:{self._name}", f"the {self._name} output failed: {error}")
                await asyncio.sleep(backoff.next())
            else:
                self._queued_bytes -= self._queue.popleft()[1]
                backoff.reset()


class JsonlFile:
    """Opened for each write, so that a rotated log needs no signal, and appended to, so that workers can share it."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._unwritten = b""  # of a batch that a full disk cut short

    def check(self) -> None:
        try:
            if self._path != STDOUT and (os.path.isfile(self._path) or not os.path.exists(self._path)):
                os.close(self._open())
        except OSError as error:
            raise UsageError(f"cannot write {self._path} (--jsonl): {error.strerror}") from None
        if os.path.isdir(self._path):
            raise UsageError(f"{self._path} (--jsonl) is a directory; name a file")

    async def write(self, events: Events) -> None:
        """On a daemon thread, since a pipe can stall for ever and an executor would wait for it at exit."""
        self._unwritten = self._unwritten or b"".join(event + b"\n" for _, event in events)
        done: concurrent.futures.Future[None] = concurrent.futures.Future()
        done.set_running_or_notify_cancel()
        threading.Thread(target=self._write, args=[done], daemon=True).start()
        await asyncio.wrap_future(done)

    def _open(self) -> int:
        if self._path == STDOUT:
            return os.dup(sys.stdout.fileno())
        return os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)

    def _write(self, done: concurrent.futures.Future[None]) -> None:
        try:
            with open(self._open(), "wb", buffering=0) as file:
                while self._unwritten:
                    self._unwritten = self._unwritten[os.write(file.fileno(), self._unwritten) :]
            done.set_result(None)
        except OSError as error:
            done.set_exception(error)


class SecondRedis:
    def __init__(self, url: str, like: Bus, monitor: Monitor) -> None:
        self.bus = Bus.from_url(url)
        self.bus.limits = like.limits
        self._publisher = Publisher(self.bus, monitor)

    async def publish(self, events: Events) -> None:
        await publish_all(self._publisher, events)


async def publish_all(publisher: Publisher, events: Events) -> None:
    by_topic: defaultdict[str, list[bytes]] = defaultdict(list)
    for topic, event in events:
        by_topic[topic].append(event)
    for topic, lines in by_topic.items():
        await publisher.publish(topic, lines)
