"""Writing to `datalink-raw:{p}`: what every source of datalink messages shares."""

import asyncio
from collections import defaultdict
from typing import Self

import msgspec

from skybus.bus.client import Bus
from skybus.bus.producer import Producer
from skybus.bus.streams import Stream
from skybus.formats.datalink.reader import read_message
from skybus.formats.datalink.routing import key_of, partition_of, route_json
from skybus.model.datalink_raw import RawBatch, RawMessage
from skybus.protocols.errors import Unreadable
from skybus.runtime.monitor import Monitor

FLUSH_AFTER_S = 0.048  # so that no message waits 50 ms, timers being a little late
FLUSH_BYTES = 1 << 20

_encode = msgspec.msgpack.Encoder().encode


class RawWriter:
    """Use as `async with RawWriter(bus, monitor) as writer`; leaving the block delivers what is left.

    It flushes by itself, and no timer runs while it is empty.
    """

    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor = bus, monitor
        self._producer = Producer(bus, monitor)
        self._batches: defaultdict[int, list[RawMessage]] = defaultdict(list)
        self._held_bytes = 0
        self._timer: asyncio.TimerHandle | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.flush()
        await self._producer.close()

    def add(self, message: RawMessage) -> None:
        """Add a frame or a JSON object. One that is refused is counted."""
        try:
            if message.format == "json":
                route = route_json(message.data)
                self.add_routed(msgspec.structs.replace(message, format=route.format, data=route.data), route.keys)
            else:
                self.add_routed(message, [key_of(read_message(message))])
        except Unreadable as error:
            self._monitor.problem(f"rejected:{error.reason}", str(error))

    def add_routed(self, message: RawMessage, keys: list[str]) -> None:
        """Add a message whose Route is known."""
        self._batches[partition_of(keys[0], self._bus.partitions)].append(message)
        self._held_bytes += len(message.data)
        if len(keys) > 1:
            for part, key in enumerate(keys[1:], 1):
                self.add_routed(msgspec.structs.replace(message, part=part), [key])
        if self._held_bytes >= FLUSH_BYTES:
            self.flush()
        elif self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(FLUSH_AFTER_S, self.flush)

    async def ready(self) -> None:
        """Back-pressure for readers of files: wait until the bus has room for more."""
        await self._producer.room()

    async def deliver(self) -> None:
        self.flush()
        await self.ready()

    def flush(self) -> None:
        """Hand everything to the producer now."""
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        for partition, messages in self._batches.items():
            self._producer.append(Stream.DATALINK_RAW, partition, _encode(RawBatch(messages=messages)), len(messages))
        self._batches.clear()
        self._held_bytes = 0
