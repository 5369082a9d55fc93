"""Where an output's bytes go: TCP clients, a UDP address or a file."""

import asyncio
import os
import socket
import time
from collections.abc import Callable
from typing import Protocol

from skybus.errors import UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import Backoff, pause
from skybus.transports.endpoint import Endpoint
from skybus.transports.receive import receive
from skybus.transports.session import Peer

MAX_UNSENT_BYTES = 8_000_000  # four seconds of Beast from 10,000 aircraft
MAX_BEHIND_S = 10
RESOLVE_EVERY_S = 60


class Sink(Protocol):
    @property
    def is_open(self) -> bool:
        """Whether anyone takes what is written."""

    def write(self, data: bytes) -> None:
        """Never waits."""

    async def run(self, stop: asyncio.Event) -> None: ...


class Clients:
    """The connections of a listening or calling output. Each gets `greeting` first."""

    def __init__(self, endpoint: Endpoint, monitor: Monitor, greeting: bytes, on_change: Callable[[], None]) -> None:
        self._endpoint, self._monitor, self._greeting, self._on_change = endpoint, monitor, greeting, on_change
        self._max_unsent = endpoint.number("buffer", MAX_UNSENT_BYTES, least=1)
        self.connected: set[_Client] = set()

    @property
    def is_open(self) -> bool:
        return bool(self.connected)

    def write(self, data: bytes) -> None:
        now_s = time.monotonic()
        for client in self.connected:
            transport = client.transport
            if transport.is_closing():
                continue
            unsent = transport.get_write_buffer_size()
            if unsent <= len(data):
                client.abreast_s = now_s
            if unsent > self._max_unsent or now_s - client.abreast_s > MAX_BEHIND_S:
                message = (
                    f"dropped {client.peer} from {self._endpoint}: it reads too slowly, and is {unsent} bytes behind"
                )
                self._monitor.problem("dropped:slow_client", message)
                transport.abort()
            else:
                transport.write(data)

    async def run(self, stop: asyncio.Event) -> None:
        await receive(self._endpoint, self._open, self._monitor, stop, output=True)

    def _open(self, peer: Peer) -> "_Client":
        client = _Client(peer, self._leave)
        client.transport.write(self._greeting)
        self.connected.add(client)
        self._on_change()
        return client

    def _leave(self, client: "_Client") -> None:
        self.connected.discard(client)
        self._on_change()


class _Client:
    def __init__(self, peer: Peer, on_close: Callable[["_Client"], None]) -> None:
        assert peer.transport is not None
        self.peer, self.transport, self._on_close = peer, peer.transport, on_close
        self.abreast_s = time.monotonic()

    def feed(self, data: bytes) -> None:
        """Beast clients send settings meant for a radio, and keep-alives. Neither changes the output."""

    def close(self) -> None:
        self._on_close(self)


class Datagrams:
    is_open = True

    def __init__(self, endpoint: Endpoint, monitor: Monitor) -> None:
        self._endpoint, self._monitor = endpoint, monitor
        self._socket: socket.socket | None = None

    def write(self, data: bytes) -> None:
        try:
            if self._socket is None:
                raise OSError("its address is not known yet")
            self._socket.send(data)
        except OSError as error:
            self._monitor.problem("dropped:udp_send", f"cannot send to {self._endpoint}: {error}")

    async def run(self, stop: asyncio.Event) -> None:
        backoff, wait_s = Backoff(0.25, RESOLVE_EVERY_S), 0.0
        try:
            while not await pause(stop, wait_s):
                try:
                    await self._aim()
                    wait_s = RESOLVE_EVERY_S
                except (OSError, UnicodeError) as error:
                    self._monitor.problem("connect_failures", f"cannot find {self._endpoint}: {error}; retrying")
                    wait_s = backoff.next()
        finally:
            if self._socket is not None:
                self._socket.close()

    async def _aim(self) -> None:
        resolve = asyncio.get_running_loop().getaddrinfo
        family, kind, _, _, address = (await resolve(self._endpoint.host, self._endpoint.port, type=socket.SOCK_DGRAM))[
            0
        ]
        if self._socket is None or self._socket.family != family:
            self._socket = socket.socket(family, kind)
            self._socket.setblocking(False)
        self._socket.connect(address)


class File:
    """Appends, so a restart loses no earlier recording. A file that is moved away, as by logrotate, begins anew."""

    is_open = True

    def __init__(self, endpoint: Endpoint, monitor: Monitor, greeting: Callable[[], bytes]) -> None:
        self._endpoint, self._monitor, self._greeting = endpoint, monitor, greeting
        self._descriptor = -1

    def write(self, data: bytes) -> None:
        try:
            if self._descriptor < 0:
                self._reopen()
            while data:
                data = data[os.write(self._descriptor, data) :]
        except OSError as error:
            message = f"cannot write to {self._endpoint.path}: {error.strerror}"
            self._monitor.problem("dropped:file_bytes", message, len(data))

    async def run(self, stop: asyncio.Event) -> None:
        try:
            self._reopen()
        except OSError as error:
            raise UsageError(f"cannot write to {self._endpoint.path} (--output): {error.strerror}") from None
        try:
            while not await pause(stop, 1):
                if not self._is_in_place():
                    self._close()
        finally:
            self._close()

    def _is_in_place(self) -> bool:
        try:
            return os.path.samestat(os.stat(self._endpoint.path), os.fstat(self._descriptor))
        except OSError:
            return False

    def _reopen(self) -> None:
        self._close()
        # Without blocking, for a named pipe whose reader is slow or absent.
        self._descriptor = os.open(self._endpoint.path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_NONBLOCK, 0o666)
        os.write(self._descriptor, self._greeting())

    def _close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1
