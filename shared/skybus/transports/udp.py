"""Datagrams to sessions, with an allow list and a rate limit for each sender."""

import asyncio
import socket
import time
from collections import Counter

from skybus.runtime.monitor import Monitor
from skybus.transports.admission import AddressList, plain_host
from skybus.transports.endpoint import Endpoint
from skybus.transports.session import MessageSessions, OpenSession
from skybus.transports.sockets import listening_socket

RATE_BYTES_PER_S = 64_000_000
RECEIVE_BUFFER_BYTES = 8 << 20  # rides out a burst; the kernel caps it at net.core.rmem_max
MAX_DATAGRAM_BYTES = 65535
DATAGRAMS_PER_TURN = 512  # then the rest of the process gets its turn
_SO_RCVBUFFORCE = 33  # Linux: passes rmem_max, for a privileged process
_SO_MEMINFO, _MEMINFO_DROPS = 55, 8  # Linux: the socket's counters, and the place of its overflows among them


class DatagramReceiver:
    """While datagrams come less than `gather_s` apart, it reads them that often, and is not woken for each."""

    def __init__(self, endpoint: Endpoint, open_session: OpenSession, monitor: Monitor, gather_s: float = 0) -> None:
        self._endpoint, self._monitor = endpoint, monitor
        self._sessions = MessageSessions(endpoint, open_session, monitor)
        self._allowed = AddressList(endpoint, "allow", endpoint.options.get("allow"))
        self._rate = endpoint.number("rate", RATE_BYTES_PER_S, least=1)
        self._second, self._bytes_by_host = 0, Counter[str]()
        self._overflows = 0
        self._socket = listening_socket(endpoint.host, endpoint.port or 0, f"--input {endpoint}", socket.SOCK_DGRAM)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES)
        except OSError:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES // 2)
        # They wait in the socket, so a smaller buffer than was asked for must be emptied sooner.
        granted = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        self._gather_s = gather_s * min(1, granted / RECEIVE_BUFFER_BYTES)
        self._woken_s = 0.0
        self._timer: asyncio.TimerHandle | None = None
        monitor.on_sample(self._count_overflows)

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        loop.add_reader(self._socket, self._wake)
        try:
            await loop.create_future()
        finally:
            loop.remove_reader(self._socket)
            if self._timer is not None:
                self._timer.cancel()
            self._read()
            self._socket.close()
            self._sessions.close()

    def _wake(self) -> None:
        before_s, self._woken_s = self._woken_s, time.monotonic()
        if self._read() < DATAGRAMS_PER_TURN and self._woken_s - before_s < self._gather_s:
            loop = asyncio.get_running_loop()
            loop.remove_reader(self._socket)
            self._timer = loop.call_later(self._gather_s, self._read_gathered)

    def _read_gathered(self) -> None:
        loop = asyncio.get_running_loop()
        if 0 < self._read() < DATAGRAMS_PER_TURN:
            self._timer = loop.call_later(self._gather_s, self._read_gathered)
        else:
            loop.add_reader(self._socket, self._wake)

    def _read(self) -> int:
        """Returns how many datagrams it took."""
        if (second := int(time.monotonic())) != self._second:
            self._second = second
            self._bytes_by_host.clear()
        for count in range(DATAGRAMS_PER_TURN):
            try:
                data, address = self._socket.recvfrom(MAX_DATAGRAM_BYTES)
            except OSError:
                return count
            host = plain_host(address[0])
            if host not in self._allowed:
                self._monitor.problem("refused:allow", f"{self._endpoint} refused {host}: it is not on the allow list")
                continue
            self._bytes_by_host[host] += len(data)
            if self._bytes_by_host[host] > self._rate:
                message = f"{host} sends over {self._rate:.0f} bytes a second to {self._endpoint}; the option is rate"
                self._monitor.problem("dropped:udp_rate", message)
            else:
                self._sessions.feed(host, data)
        return DATAGRAMS_PER_TURN

    def _count_overflows(self) -> None:
        try:
            total = memoryview(self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36)).cast("I")[_MEMINFO_DROPS]
        except (OSError, IndexError):
            return
        if total > self._overflows:
            message = f"datagrams to {self._endpoint} came faster than they were read; use TCP, or raise rmem_max"
            self._monitor.problem("dropped:udp_overflow", message, total - self._overflows)
            self._overflows = total
