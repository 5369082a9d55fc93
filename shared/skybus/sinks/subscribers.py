"""ZeroMQ subscribers as a destination."""

import asyncio
from collections.abc import Callable

import zmq

from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import until
from skybus.transports.endpoint import Endpoint
from skybus.transports.zeromq import attach, zmq_socket

USUAL_MESSAGE_BYTES = 1000  # ZeroMQ bounds a subscriber's queue in messages
LINGER_MS = 1000
SUBSCRIBED = b"\x01"


class Subscribers:
    """An XPUB socket: to its peers a PUB, but it tells us whether anyone subscribes."""

    def __init__(self, endpoint: Endpoint, monitor: Monitor, limit_bytes: int, on_change: Callable[[], None]) -> None:
        self._endpoint, self._monitor, self._on_change = endpoint, monitor, on_change
        self._limit = max(1, limit_bytes // USUAL_MESSAGE_BYTES)
        self._topics: set[bytes] = set()

    @property
    def is_open(self) -> bool:
        return bool(self._topics)

    def write(self, data: bytes) -> None:
        if not self.is_open:
            return
        # Without blocking, the future that `send` returns is done at once.
        if isinstance(asyncio.ensure_future(self._socket.send(data, zmq.NOBLOCK)).exception(), zmq.Again):
            message = f"a subscriber of {self._endpoint} reads too slowly, and misses messages until it catches up"
            self._monitor.problem("dropped:slow_client", message)
            self._socket.set(zmq.XPUB_NODROP, 0)  # the others get it all the same
            self._socket.send(data, zmq.NOBLOCK)
            self._socket.set(zmq.XPUB_NODROP, 1)

    async def run(self, stop: asyncio.Event) -> None:
        # With IMMEDIATE, a peer that we call and that has gone is no subscriber.
        options = {zmq.SNDHWM: self._limit, zmq.XPUB_NODROP: 1, zmq.IMMEDIATE: 1, zmq.LINGER: LINGER_MS}
        with zmq_socket(zmq.XPUB, options) as self._socket:
            attach(self._socket, self._endpoint, output=True)
            self._monitor.info(f"publishing on {self._endpoint}")
            try:
                await until(stop, self._follow_subscriptions())
            finally:
                self._topics.clear()

    async def _follow_subscriptions(self) -> None:
        while True:
            notice = await self._socket.recv()
            # Every object begins with a brace, so any other topic gets nothing.
            if notice[1:] in (b"", b"{"):
                (self._topics.add if notice.startswith(SUBSCRIBED) else self._topics.discard)(notice[1:])
                self._monitor.info(f"{self._endpoint} has {'a' if self.is_open else 'no'} subscriber")
                self._on_change()
            await asyncio.sleep(0)
