"""TCP in both directions, with limits on connections, rate and idle time."""

import asyncio
import contextlib
import os
import socket
import time
from collections import Counter
from typing import cast

from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import Backoff, cancel
from skybus.transports.admission import AddressList, plain_host, read_proxy_header
from skybus.transports.endpoint import Endpoint
from skybus.transports.session import OpenSession, Peer, Session, report_failure
from skybus.transports.sockets import keep_alive, listening_socket, tls_context

RATE_BYTES_PER_S = 16_000_000  # 700,000 Beast frames a second: above a whole aggregator on one link
MAX_CONNECTIONS = 4096
MAX_PER_HOST = 1024  # high, because a NAT or a load balancer can put many receivers behind one address
LISTEN_IDLE_S = 900  # text feeds send nothing under a quiet sky
CONNECT_IDLE_S = 120  # twice the interval of readsb's keep-alives
HANDSHAKE_TIMEOUT_S = 10
COSTLY_READ_S = 0.02  # a read that took longer to parse is followed by as long a rest, which others can use
# A read costs far more than the few frames in it, so a crowded port reads its peers together, five times a second.
CROWD = 32
GATHER_S = 0.2
GATHER_LEAD_S = 0.08  # before each whole second, so that the last read is in time for the trackers' picture
TIMER_SLACK_S = 0.002  # timers round to milliseconds, and a gathering that came early would be held twice
GATHER_BELOW_BYTES = 32_768  # a larger read pays for itself, and holding it back would fill the peer's window
STEADY_S = 10  # a link that lasted this long reconnects without delay building up


class _Connection(asyncio.Protocol):
    """Feeds one session. Past its rate it is left unread, so TCP slows the sender and nothing is lost."""

    _transport: asyncio.Transport
    _session: Session

    def __init__(self, link: "_TcpEndpoint", host: str, port: int | None) -> None:
        self._link, self._host, self._port = link, host, port
        self._closed: asyncio.Future[Exception | None] = asyncio.get_running_loop().create_future()
        self._allowance = link.rate
        self._refilled_s = time.monotonic()
        self._heard = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._socket = transport.get_extra_info("socket")
        keep_alive(self._socket)
        self._peer = Peer(self._link.endpoint, self._host, self._port, transport=self._transport)
        self._session = self._link.open_session(self._peer)

    def data_received(self, data: bytes) -> None:
        self._feed(data)

    def gather(self) -> None:
        """Read it here, since having the event loop watch it again would cost more than the read.

        The loop gets it back for TLS, and when it has nothing, has a lot, or has ended.
        """
        data = b""
        if self._link.tls is None and not self._transport.is_closing():
            with contextlib.suppress(OSError):
                data = os.read(self._socket.fileno(), GATHER_BELOW_BYTES)
        if not (data and self._feed(data)):
            self._resume()

    def _feed(self, data: bytes) -> bool:
        """Returns whether the next read has been put off."""
        self._heard = True
        self._allowance -= len(data)
        began_s = time.monotonic()
        try:
            self._session.feed(data)
        except Exception as error:
            report_failure(self._link.monitor, self._peer, error)
            self._transport.abort()
        spent_s = time.monotonic() - began_s
        if self._allowance < 0 or spent_s > COSTLY_READ_S:
            return self._rest(spent_s if spent_s > COSTLY_READ_S else 0)
        if self._link.crowded and len(data) < GATHER_BELOW_BYTES and not self._transport.is_closing():
            self._transport.pause_reading()
            self._link.hold(self)
            return True
        return False

    def connection_lost(self, exc: Exception | None) -> None:
        if not self._closed.done():
            self._closed.set_result(exc)
            self._session.close()

    def _rest(self, least_s: float) -> bool:
        now, rate = time.monotonic(), self._link.rate
        self._allowance = min(rate, self._allowance + (now - self._refilled_s) * rate)
        self._refilled_s = now
        if self._allowance < 0:
            message = f"{self._peer} sends over {rate:.0f} bytes a second and is being slowed; the option is rate"
            self._link.monitor.problem("throttled", message)
        if (rest_s := max(least_s, -self._allowance / rate)) > 0 and not self._transport.is_closing():
            self._transport.pause_reading()
            asyncio.get_running_loop().call_later(rest_s, self._resume)
            return True
        return False

    def _resume(self) -> None:
        if not self._transport.is_closing():
            self._heard = True
            self._transport.resume_reading()

    async def run(self) -> str:
        """Wait for the end of the connection, and say what ended it."""
        idle_s, silent_checks = self._link.idle_s, 0
        try:
            while not (await asyncio.wait([self._closed], timeout=idle_s / 4 or None))[0]:
                silent_checks = 0 if self._heard or not self._transport.is_reading() else silent_checks + 1
                self._heard = False
                if silent_checks == 4:
                    self._link.monitor.count("closed:idle")
                    return f"it sent nothing for {idle_s:g} s (the option is idle)"
            return str(self._closed.result() or "the connection was closed")
        finally:
            self._transport.abort()
            self.connection_lost(None)


class _TcpEndpoint:
    def __init__(self, endpoint: Endpoint, open_session: OpenSession, monitor: Monitor, idle_s: float) -> None:
        self.endpoint, self.open_session, self.monitor = endpoint, open_session, monitor
        self.rate = endpoint.number("rate", RATE_BYTES_PER_S, least=1)
        self.idle_s = endpoint.number("idle", idle_s)
        self.tls = tls_context(endpoint)
        self.crowded = False
        self._held: list[_Connection] = []

    def hold(self, connection: _Connection) -> None:
        """Read it with all the others, at the next gathering."""
        if not self._held:
            wait_s = GATHER_S - (time.time() + GATHER_LEAD_S) % GATHER_S + TIMER_SLACK_S
            asyncio.get_running_loop().call_later(wait_s, self._release)
        self._held.append(connection)

    def _release(self) -> None:
        held, self._held = self._held, []
        for connection in held:
            connection.gather()


async def connect(endpoint: Endpoint, open_session: OpenSession, monitor: Monitor, *, output: bool) -> None:
    """Keep a connection to `endpoint` until cancelled."""
    link = _TcpEndpoint(endpoint, open_session, monitor, 0 if output else CONNECT_IDLE_S)
    backoff = Backoff(0.25, 30)
    while True:
        try:
            async with asyncio.timeout(HANDSHAKE_TIMEOUT_S):
                _, connection = await asyncio.get_running_loop().create_connection(
                    lambda: _Connection(link, endpoint.host, endpoint.port),
                    endpoint.host,
                    endpoint.port or 0,
                    ssl=link.tls,
                )
        except (OSError, UnicodeError) as error:
            monitor.problem("connect_failures", f"cannot connect to {endpoint}: {error or 'no answer'}; retrying")
        else:
            monitor.info(f"connected to {endpoint}")
            since = time.monotonic()
            monitor.problem("disconnects", f"lost {endpoint}: {await connection.run()}; reconnecting")
            if time.monotonic() - since > STEADY_S:
                backoff.reset()
        await asyncio.sleep(backoff.next())


class Server:
    def __init__(self, endpoint: Endpoint, open_session: OpenSession, monitor: Monitor, *, output: bool) -> None:
        self._link = _TcpEndpoint(endpoint, open_session, monitor, 0 if output else LISTEN_IDLE_S)
        self._endpoint, self._monitor = endpoint, monitor
        self._max_connections = endpoint.number("max_connections", MAX_CONNECTIONS, least=1)
        self._max_per_host = endpoint.number("max_per_host", MAX_PER_HOST, least=1)
        self._allowed = AddressList(endpoint, "allow", endpoint.options.get("allow"))
        proxy = endpoint.options.get("proxy", "false")
        names_networks = "." in proxy or ":" in proxy
        self._proxied = names_networks or endpoint.flag("proxy")
        self._proxies = AddressList(endpoint, "proxy", proxy if names_networks else None)
        self._per_host: Counter[str] = Counter()
        self._tasks: set[asyncio.Task[None]] = set()
        option = f"{'--output' if output else '--input'} {endpoint}"
        self._socket = listening_socket(endpoint.host, endpoint.port or 0, option)

    async def run(self) -> None:
        """Accept until cancelled. Sockets are taken raw, so a refusal costs no TLS handshake."""
        try:
            while True:
                try:
                    accepted, address = await asyncio.get_running_loop().sock_accept(self._socket)
                except OSError as error:
                    self._monitor.problem("refused:accept", f"{self._endpoint} cannot accept: {error}")
                    await asyncio.sleep(0.1)
                    continue
                host = plain_host(address[0])
                if len(self._tasks) >= self._max_connections:
                    self._refuse(host, "max_connections", "the port is full (the option is max_connections)")
                    accepted.close()
                    continue
                task = asyncio.create_task(self._serve(accepted, host, address[1]))
                self._tasks.add(task)
                task.add_done_callback(self._forget)
                self._link.crowded = len(self._tasks) >= CROWD
        finally:
            await cancel(*self._tasks)
            self._socket.close()

    def _forget(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        self._link.crowded = len(self._tasks) >= CROWD

    def _refuse(self, host: str, reason: str, why: str) -> None:
        self._monitor.problem(f"refused:{reason}", f"{self._endpoint} refused {host}: {why}")

    async def _serve(self, accepted: socket.socket, host: str, port: int) -> None:
        with contextlib.closing(accepted):
            if self._proxied:
                if host not in self._proxies:
                    return self._refuse(host, "proxy", "it is not among the proxy addresses")
                try:
                    async with asyncio.timeout(HANDSHAKE_TIMEOUT_S):
                        host, port = await read_proxy_header(accepted) or (host, port)
                except (ValueError, OSError) as error:
                    return self._refuse(host, "proxy", f"a PROXY header must come first, but {error or 'it is silent'}")
            if host not in self._allowed:
                return self._refuse(host, "allow", "it is not on the allow list")
            if self._per_host[host] >= self._max_per_host:
                return self._refuse(host, "max_per_host", "it has too many connections (the option is max_per_host)")
            self._per_host[host] += 1
            try:
                return await self._converse(accepted, host, port)
            finally:
                self._per_host[host] -= 1
                if not self._per_host[host]:
                    del self._per_host[host]

    async def _converse(self, accepted: socket.socket, host: str, port: int) -> None:
        tls = self._link.tls
        try:
            _, connection = await asyncio.get_running_loop().connect_accepted_socket(
                lambda: _Connection(self._link, host, port),
                socket.socket(fileno=accepted.detach()),  # the transport closes it from here on
                ssl=tls,
                ssl_handshake_timeout=HANDSHAKE_TIMEOUT_S if tls else None,
            )
        except OSError as error:
            return self._refuse(host, "tls", f"the TLS handshake failed: {error or 'it closed the connection'}")
        self._monitor.count("connections")
        self._monitor.log.debug(f"{host}:{port} left {self._endpoint}: {await connection.run()}")
        return None
