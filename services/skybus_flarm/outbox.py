"""Events on their way to `skybus-flarm`, held in a bounded buffer while Redis is away."""

import asyncio
from collections import deque
from typing import Self

import msgspec

from skybus.bus.client import Bus
from skybus.bus.topics.publisher import Publisher
from skybus.errors import BusError
from skybus.model.events.flarm import FLARM_TOPIC, FlarmEvent
from skybus.runtime.monitor import Monitor
from skybus.runtime.overflow import Overflow
from skybus.runtime.waiting import Backoff, cancel

GATHER_S = 0.02  # a serial port delivers a few bytes at a time; this makes one round trip of several messages
MAX_BATCH_EVENTS = 1000
DRAIN_TIMEOUT_S = 5


class Outbox:
    """Use as `async with Outbox(bus, monitor) as outbox`; leaving the block delivers what is left."""

    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor = bus, monitor
        self._publisher = Publisher(bus, monitor)
        self._queue: deque[bytes] = deque()
        self._queued_bytes = self._batches = 0
        self._batch: list[bytes] = []
        self._sender: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._sender is None:
            return
        await asyncio.wait([self._sender], timeout=self._bus.overflow.bound(DRAIN_TIMEOUT_S))
        await cancel(self._sender)
        if left := len(self._batch) + len(self._queue):
            self._monitor.problem(
                "dropped:shutdown", f"stopping while Redis is away, so {FLARM_TOPIC} loses events", left
            )

    def add(self, event: FlarmEvent) -> None:
        self._queue.append(msgspec.json.encode(event))
        self._queued_bytes += len(self._queue[-1])
        while self._queued_bytes > self._bus.limits.buffer_bytes and self._bus.overflow is Overflow.DROP:
            self._pop()
            self._monitor.problem(
                "dropped:buffer_full",
                f"Redis is away or too slow, so the oldest events for {FLARM_TOPIC} are being dropped; "
                "--buffer-limit-mb sets how many are kept",
            )
        if self._sender is None or self._sender.done():
            self._sender = asyncio.create_task(self._send_all())

    async def ready(self) -> None:
        """Back-pressure for readers of files."""
        if self._sender is not None and len(self._queue) > MAX_BATCH_EVENTS:
            await asyncio.shield(self._sender)

    def _pop(self) -> bytes:
        event = self._queue.popleft()
        self._queued_bytes -= len(event)
        return event

    async def _send_all(self) -> None:
        await asyncio.sleep(GATHER_S)
        backoff = Backoff(0.05, 1)
        while self._batch or self._queue:
            if not self._batch:
                self._batch = [self._pop() for _ in range(min(len(self._queue), MAX_BATCH_EVENTS))]
                self._batches += 1
            mark = f"{self._batches:020}"  # marks are compared as text; a batch that is sent again counts once
            try:
                await self._bus.link.pipeline(
                    [self._publisher.once(FLARM_TOPIC, self._batch, self._monitor.instance, mark)]
                )
                self._batch = []
                backoff.reset()
                await self._publisher.enforce_caps()
            except BusError as error:
                self._monitor.problem("bus_errors", f"{error}; buffering")
                await asyncio.sleep(backoff.next())
