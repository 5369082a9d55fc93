"""Numbered appends to the partitioned streams, held in a bounded buffer until Redis has them."""

import asyncio
import secrets
from collections import Counter, deque
from typing import Self

from skybus.bus.caps import StreamCaps
from skybus.bus.client import Bus
from skybus.bus.retention import Retention
from skybus.bus.streams import ENTRY_VERSION, Append, Meta, Stream
from skybus.errors import BusError
from skybus.runtime.monitor import Monitor
from skybus.runtime.overflow import Overflow
from skybus.runtime.waiting import Backoff, cancel

MAX_PIPELINE_BYTES = 4_000_000
ENTRY_OVERHEAD_BYTES = 200  # the Python objects around a payload
DRAIN_TIMEOUT_S = 5


class Numbering:
    """Gives each entry of one producer the next sequence number of its stream and partition."""

    def __init__(self, producer: str) -> None:
        self._producer = producer
        self._next: Counter[tuple[Stream, int]] = Counter()

    def number(self, stream: Stream, partition: int, payload: bytes, count: int) -> Append:
        sequence = self._next[stream, partition]
        self._next[stream, partition] = sequence + 1
        return Append(stream, partition, Meta(ENTRY_VERSION, self._producer, sequence, count), payload)


async def write_appends(bus: Bus, caps: StreamCaps, appends: list[Append]) -> int:
    """One attempt. Returns about how many bytes were written; `caps` is due to be enforced afterwards."""
    await bus.link.pipeline([append.command() for append in appends])
    return caps.wrote(appends)


def _size(append: Append) -> int:
    return len(append.payload) + ENTRY_OVERHEAD_BYTES


class Producer:
    """Use as `async with Producer(bus, monitor) as producer`; leaving the block delivers what is left."""

    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor = bus, monitor
        self._numbering = Numbering(secrets.token_hex(8))
        self._caps = StreamCaps(bus, monitor)
        self._queue: deque[Append] = deque()
        self._sending: list[Append] = []  # kept apart: Redis may have these already, so they are never dropped
        self._queued_bytes = 0
        self._retention: Retention[Append] = Retention(bus)
        self._sender: asyncio.Task[None] | None = None
        bus.link.on_failover.append(self._start_sending)
        monitor.on_sample(lambda: monitor.gauges.update(buffered_bytes=self._queued_bytes))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def append(self, stream: Stream, partition: int, payload: bytes, count: int) -> None:
        """Queue an entry of `count` frames or messages. Those of one turn of the event loop share a round trip."""
        append = self._numbering.number(stream, partition, payload, count)
        self._queue.append(append)
        self._queued_bytes += _size(append)
        while self._queued_bytes > self._bus.limits.buffer_bytes and self._bus.overflow is Overflow.DROP:
            oldest = self._queue.popleft()
            self._queued_bytes -= _size(oldest)
            self._monitor.problem(
                "dropped:buffer_full",
                "Redis is away or too slow and the buffer is full, so its oldest entries are being dropped; "
                "--buffer-limit-mb sets its size",
                oldest.meta.count,
            )
        self._start_sending()

    async def flush(self) -> None:
        """Wait until Redis has everything appended so far."""
        while self._sender is not None and not self._sender.done():
            await asyncio.shield(self._sender)

    async def room(self) -> None:
        """Back-pressure for readers of files: wait until the buffer is empty and the streams' readers are near."""
        await self.flush()
        while True:
            try:
                if not await self._caps.crowded():
                    return
            except BusError as error:
                self._monitor.problem("bus_errors", str(error))
            await asyncio.sleep(0.05)

    async def close(self) -> None:
        if self._sender is None:
            return
        await asyncio.wait([self._sender], timeout=self._bus.overflow.bound(DRAIN_TIMEOUT_S))
        await cancel(self._sender)
        left = sum(append.meta.count for append in (*self._sending, *self._queue))
        self._sending, self._queued_bytes = [], 0
        self._queue.clear()
        if left:
            self._monitor.problem("dropped:shutdown", "stopping while Redis is away, so the buffer is lost", left)

    def _start_sending(self) -> None:
        if self._sender is None or self._sender.done():
            self._sender = asyncio.create_task(self._send_all())

    async def _send_all(self) -> None:
        backoff = Backoff(0.05, 0.5)
        while self._sending or self._queue or self._retention.due:
            self._sending[:0] = self._retention.take()
            if not self._sending:
                self._take()
            try:
                if not self._bus.agreed:
                    raise BusError(f"waiting for Redis at {self._bus.link.address.label}")
                self._retention.keep(self._sending, await write_appends(self._bus, self._caps, self._sending))
                self._sending = []
                backoff.reset()
                await self._caps.enforce()
            except BusError as error:
                self._monitor.problem("bus_errors", f"{error}; buffering")
                await asyncio.sleep(backoff.next())

    def _take(self) -> None:
        size = 0
        while self._queue and size < MAX_PIPELINE_BYTES:
            self._sending.append(self._queue.popleft())
            size += _size(self._sending[-1])
        self._queued_bytes -= size
