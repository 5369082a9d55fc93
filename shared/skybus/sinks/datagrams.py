"""A UDP address as a destination."""

import asyncio
import socket
from collections.abc import Callable

from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import Backoff, pause
from skybus.transports.endpoint import Endpoint

RESOLVE_EVERY_S = 60


class Datagrams:
    def __init__(self, endpoint: Endpoint, monitor: Monitor, on_change: Callable[[], None]) -> None:
        self._endpoint, self._monitor, self._on_change = endpoint, monitor, on_change
        self.is_open = False  # until the address is known
        self._socket: socket.socket | None = None

    def write(self, data: bytes) -> None:
        try:
            if self._socket is None:
                raise OSError("its address is not known yet")
            try:
                self._socket.send(data)
            except ConnectionRefusedError:  # it is about an earlier datagram, and this one has not left
                self._monitor.problem("dropped:udp_send", f"cannot send to {self._endpoint}: nothing listens there")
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
        found = await resolve(self._endpoint.host, self._endpoint.port, type=socket.SOCK_DGRAM)
        family, kind, _, _, address = found[0]
        if self._socket is None or self._socket.family != family:
            self._socket = socket.socket(family, kind)
            self._socket.setblocking(False)
        self._socket.connect(address)
        self.is_open = True
        self._on_change()
