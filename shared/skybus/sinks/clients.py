"""TCP connections, accepted or made, as a destination."""

import asyncio
import time
from collections.abc import Callable

from skybus.runtime.monitor import Monitor
from skybus.transports.endpoint import Endpoint
from skybus.transports.receive import receive
from skybus.transports.session import Peer

MAX_UNSENT_BYTES = 8_000_000  # four seconds of Beast from 10,000 aircraft
MAX_BEHIND_S = 10

Answer = Callable[[bytes], bytes]  # from what one peer sends to what it is to be sent


class Clients:
    """The connections of a listening or calling output. Each gets `greeting` first."""

    def __init__(
        self,
        endpoint: Endpoint,
        monitor: Monitor,
        limit_bytes: int,
        greeting: Callable[[], bytes],
        on_change: Callable[[], None],
        answerer: Callable[[], Answer] | None,
    ) -> None:
        self._endpoint, self._monitor, self._greeting, self._on_change = endpoint, monitor, greeting, on_change
        self._max_unsent, self._answerer = limit_bytes, answerer
        self.connected: set[_Client] = set()

    @property
    def is_open(self) -> bool:
        return bool(self.connected)

    def write(self, data: bytes) -> None:
        for client in self.connected:
            self.send(client, data)

    def send(self, client: "_Client", data: bytes) -> None:
        transport, now_s = client.transport, time.monotonic()
        if transport.is_closing():
            return
        unsent = transport.get_write_buffer_size()
        if unsent <= len(data):
            client.abreast_s = now_s
        if unsent > self._max_unsent or now_s - client.abreast_s > MAX_BEHIND_S:
            message = f"dropped {client.peer} from {self._endpoint}: it reads too slowly, and is {unsent} bytes behind"
            self._monitor.problem("dropped:slow_client", message)
            transport.abort()
        else:
            transport.write(data)

    async def run(self, stop: asyncio.Event) -> None:
        await receive(self._endpoint, self._open, self._monitor, stop, output=True)

    def _open(self, peer: Peer) -> "_Client":
        client = _Client(self, peer, self._answerer() if self._answerer else None)
        client.transport.write(self._greeting())
        self.connected.add(client)
        self._on_change()
        return client

    def leave(self, client: "_Client") -> None:
        self.connected.discard(client)
        self._on_change()


class _Client:
    def __init__(self, clients: Clients, peer: Peer, answer: Answer | None) -> None:
        assert peer.transport is not None
        self.peer, self.transport, self._clients, self._answer = peer, peer.transport, clients, answer
        self.abreast_s = time.monotonic()

    def feed(self, data: bytes) -> None:
        """Beast clients send settings meant for a radio, and keep-alives. Only an aggregator expects an answer."""
        if self._answer is not None and (answer := self._answer(data)):
            self._clients.send(self, answer)

    def close(self) -> None:
        self._clients.leave(self)
