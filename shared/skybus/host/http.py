"""The HTTP server, with bounds on connections, time and buffered bytes.

Past a bound, the connection that has been still for longest makes way. So clients that stall cannot keep out a probe
or a visitor, nor take the memory and descriptors that the inputs need.
"""

import asyncio
import contextlib
import functools
import math
import resource
import socket
import struct
import time
from collections import OrderedDict
from collections.abc import AsyncIterator
from typing import Any, cast

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from skybus.host.context import Runtime
from skybus.host.probes import add_probes
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import cancel
from skybus.transports.sockets import listening_socket, split_host_port

MAX_REQUEST_BYTES = 16_384  # line, headers and body; a browser sends about 1,000
REQUEST_TIMEOUT_S = 10  # from connecting, or from a later request's first byte, to its last
IDLE_TIMEOUT_S = 620  # between requests: above what load balancers wait, so that they close first
STALL_TIMEOUT_S = 30  # in which a client must take some of its answer
MAX_UNSENT_BYTES = 16_000_000  # of all answers together; one that many clients wait for counts once
UNSENT_ANSWERS = 4  # the room grows to this many times an answer, for a sky that is larger still
SMALL_ANSWER_BYTES = 4096  # what a connection may hold uncounted
KERNEL_UNSENT_BYTES = 32_768  # or the kernel would take megabytes for each client that does not read
READING_BYTES = 262_144
READING_WITHIN_S = 3
ACCEPTS_AT_ONCE = 64
CHECK_EVERY_S = 1
_TOO_LARGE = b"HTTP/1.1 431 Request Header Fields Too Large\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"


def connection_limit(wanted: int) -> int:
    """Half of the process's descriptors stay free for inputs, Redis and files."""
    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return wanted if soft == resource.RLIM_INFINITY else min(wanted, soft // 2)


@contextlib.asynccontextmanager
async def serve_http(runtime: Runtime, address: str) -> AsyncIterator[str]:
    """Serve the runtime's routes and the probes. Yields the base URL."""
    add_probes(runtime)
    runtime.app.middlewares.insert(0, _note_arrival)
    host, port = split_host_port(address, "--http")
    listener = listening_socket(host, port, "--http")
    monitor = runtime.monitors.get("web") or next(iter(runtime.monitors.values()))
    bounds = _Bounds(monitor, connection_limit(runtime.http_connections))
    runner = web.AppRunner(runtime.app, shutdown_timeout=1)
    await runner.setup()
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(runner.cleanup)
        stack.callback(listener.close)
        work = bounds.keep_accepting(listener, cast(web.Server, runner.server)), bounds.keep_checking()
        stack.push_async_callback(cancel, *map(asyncio.create_task, work))
        shown = "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        yield f"http://{shown}:{listener.getsockname()[1]}/"


@web.middleware
async def _note_arrival(request: web.Request, handler: Handler) -> web.StreamResponse:
    request.content.on_eof(cast(_Connection, request.protocol).request_arrived)
    return await handler(request)


class _Connection(web.RequestHandler):
    def __init__(self, server: web.Server, bounds: "_Bounds") -> None:
        loop = asyncio.get_running_loop()
        no_log: Any = None
        super().__init__(server, loop=loop, access_log=no_log, keepalive_timeout=IDLE_TIMEOUT_S, auto_decompress=False)
        self._bounds = bounds
        self.received_bytes = 0
        self._answer = b""
        self.is_websocket = False
        self.request_due_s = time.monotonic() + REQUEST_TIMEOUT_S
        self.unsent_bytes, self._held_bytes, self.progress_s = 0, 0, 0.0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self.wire = cast(asyncio.Transport, transport)  # aiohttp forgets its own while that is still being emptied
        self.wire.set_write_buffer_limits(SMALL_ANSWER_BYTES)
        if hasattr(socket, "TCP_NOTSENT_LOWAT"):
            self._set_option(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, KERNEL_UNSENT_BYTES)
        self._bounds.admit(self)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._bounds.forget(self)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if data and not self.is_websocket:
            if not self.received_bytes:
                self.request_due_s = time.monotonic() + REQUEST_TIMEOUT_S
            self.received_bytes += len(data)
            if self.received_bytes > MAX_REQUEST_BYTES:
                self._bounds.count("request_size", f"its request has over {MAX_REQUEST_BYTES} bytes")
                if not self._request_in_progress:
                    self.wire.write(_TOO_LARGE)
                return self.force_close()
        return super().data_received(data)

    def request_arrived(self) -> None:
        self.request_due_s = math.inf
        self._bounds.touch(self)

    def set_parser(self, *args: Any, **kwargs: Any) -> None:
        self.is_websocket = True
        super().set_parser(*args, **kwargs)

    async def finish_response(
        self, request: web.BaseRequest, resp: web.StreamResponse, start_time: float | None
    ) -> tuple[web.StreamResponse, bool]:
        if not self._messages:  # or requests that were sent ahead are still held
            self.received_bytes = 0
        if isinstance(resp, web.Response) and isinstance(resp.body, bytes) and len(resp.body) > SMALL_ANSWER_BYTES:
            self._answer = resp.body
            with contextlib.suppress(ConnectionError):
                await resp.prepare(request)
                request.writer.send_headers()  # apart, since joining them to the body would copy it for each client
        try:
            return await super().finish_response(request, resp, start_time)
        finally:
            if self._answer and isinstance(resp, web.Response):
                resp.body = None  # aiohttp keeps a connection's last response until its next
            self._answer = b""

    def handle_error(
        self, request: web.BaseRequest, status: int = 500, exc: BaseException | None = None, message: str | None = None
    ) -> web.StreamResponse:
        if isinstance(exc, HttpProcessingError):  # its message quotes the request, which may hold a token
            self._bounds.count("bad_request", f"its request is malformed or too long ({type(exc).__name__})")
        elif not isinstance(exc, ConnectionError):
            return super().handle_error(request, status, exc, message)
        response = web.Response(status=400, text="the request is malformed, or has a line of over 8190 bytes\n")
        response.force_close()
        return response

    def pause_writing(self) -> None:
        super().pause_writing()
        self.unsent_bytes, self.progress_s = self.wire.get_write_buffer_size(), time.monotonic()
        self._held_bytes = self.unsent_bytes
        self._bounds.hold(self, id(self._answer or self), len(self._answer) or self.unsent_bytes)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._bounds.release(self)

    def is_reading(self) -> bool:
        """It has taken more of its answer than buffers would, and has not stopped since."""
        taken = self._held_bytes - self.wire.get_write_buffer_size()
        return taken > READING_BYTES and time.monotonic() - self.progress_s < READING_WITHIN_S

    def reset(self) -> None:
        """Without lingering, which would leave the unsent bytes to the kernel."""
        self._set_option(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.wire.abort()

    def _set_option(self, level: int, option: int, value: int | bytes) -> None:
        with contextlib.suppress(OSError, AttributeError):  # it has closed already
            self.wire.get_extra_info("socket").setsockopt(level, option, value)


class _Bounds:
    def __init__(self, monitor: Monitor, max_connections: int) -> None:
        self._monitor, self._max_connections = monitor, max_connections
        self._connections: OrderedDict[_Connection, None] = OrderedDict()  # both are the longest still first
        self._waiting: OrderedDict[_Connection, int] = OrderedDict()  # for a client to read, with the answer's identity
        self._answers: dict[int, tuple[int, set[_Connection]]] = {}  # their size, and whom they wait for
        self._unsent_bytes = 0
        self._occupied = asyncio.Event()
        monitor.on_sample(
            lambda: monitor.gauges.update(http_connections=len(self._connections), http_unsent_bytes=self._unsent_bytes)
        )

    def admit(self, connection: _Connection) -> None:
        self._connections[connection] = None
        self._occupied.set()
        if len(self._connections) > self._max_connections:
            stillest = next(each for each in self._connections if not each.is_websocket)
            self._close(stillest, "connections", f"all {self._max_connections} places are taken, and it was the idlest")

    def touch(self, connection: _Connection) -> None:
        for order in (self._connections, self._waiting):
            if connection in order:
                order.move_to_end(connection)

    def hold(self, connection: _Connection, answer: int, size: int) -> None:
        if connection not in self._connections:
            return
        if answer not in self._answers:
            self._answers[answer] = size, set()
            self._unsent_bytes += size
        self._answers[answer][1].add(connection)
        self._waiting[connection] = answer
        while self._unsent_bytes > max(MAX_UNSENT_BYTES, UNSENT_ANSWERS * size):
            slowest = next((each for each in self._waiting if not each.is_reading()), next(iter(self._waiting)))
            self._close(slowest, "unsent_bytes", "unread answers fill their room, and it was slowest")

    def release(self, connection: _Connection) -> None:
        if (answer := self._waiting.pop(connection, None)) is not None:
            size, readers = self._answers[answer]
            readers.remove(connection)
            if not readers:
                del self._answers[answer]
                self._unsent_bytes -= size

    def forget(self, connection: _Connection) -> None:
        self.release(connection)
        self._connections.pop(connection, None)

    def count(self, reason: str, why: str | None) -> None:
        if why is None:
            self._monitor.count(f"refused:http_{reason}")
        else:
            self._monitor.problem(f"refused:http_{reason}", f"closed an HTTP client's connection: {why}")

    async def keep_accepting(self, listener: socket.socket, server: web.Server) -> None:
        """Many at a time. The event loop would take one a turn, and so keep a probe waiting behind a crowd."""
        loop, connect = asyncio.get_running_loop(), functools.partial(_Connection, server, self)
        at_once = min(ACCEPTS_AT_ONCE, self._max_connections // 8)  # so that none makes way before it has been read
        while True:
            links = []
            try:
                links.append((await loop.sock_accept(listener))[0])
                while len(links) < at_once:
                    links.append(listener.accept()[0])
            except BlockingIOError:
                pass
            except OSError as error:
                self._monitor.problem("refused:accept", f"the HTTP server cannot accept: {error}")
                await asyncio.sleep(0.1)
            await asyncio.gather(
                *(loop.connect_accepted_socket(connect, link) for link in links), return_exceptions=True
            )

    async def keep_checking(self) -> None:
        while await self._occupied.wait():
            await asyncio.sleep(CHECK_EVERY_S)
            now_s = time.monotonic()
            for connection in [each for each in self._connections if each.request_due_s < now_s]:
                # One that has sent nothing is most likely a browser's spare, and worth no line in the log.
                why = f"it sent no whole request in {REQUEST_TIMEOUT_S} s" if connection.received_bytes else None
                self._close(connection, "slow_request", why)
            for connection in list(self._waiting):
                if (unsent := connection.wire.get_write_buffer_size()) < connection.unsent_bytes:
                    connection.unsent_bytes, connection.progress_s = unsent, now_s
                    self.touch(connection)
                elif now_s - connection.progress_s > STALL_TIMEOUT_S:
                    self._close(connection, "stalled", f"it read nothing of its answer for {STALL_TIMEOUT_S} s")
            if not self._connections:
                self._occupied.clear()

    def _close(self, connection: _Connection, reason: str, why: str | None) -> None:
        self.count(reason, why)
        self.forget(connection)
        connection.reset()
