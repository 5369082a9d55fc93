"""One connection to one server, speaking RESP2 through hiredis."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import Callable, Sequence
from typing import Any, Self, cast

import hiredis

from skybus.bus.redis.address import Login, Node

Word = str | bytes | memoryview | int | float
Command = Sequence[Word]

TIMEOUT_S = 10  # for an exchange, so a BLOCK must be shorter
CONNECT_TIMEOUT_S = 3
KEEPALIVE_S = 10  # a subscriber sends nothing, so only TCP can tell it that the server is gone
READ_BYTES = 1 << 18
SEND_BYTES = 4 << 20  # a busy event loop sends one bufferful a turn, and a Unix socket's does not grow by itself
PARSER_BUFFER_BYTES = 8 << 20  # kept between replies: growing it anew for each would cost page faults
LARGE_VALUE_BYTES = 1 << 14  # as a command's last word it goes to the socket as it is; packing would copy it twice

_pack = cast(Callable[[tuple[Word, ...]], bytes], hiredis.pack_command)


class NoHandshake(OSError):
    """The port is open, but TLS did not start."""


class Connection(asyncio.BufferedProtocol):
    """An error reply is returned as a hiredis.ReplyError. Anything else that goes wrong is an OSError, and final."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._reader = hiredis.Reader()
        self._reader.setmaxbuf(PARSER_BUFFER_BYTES)
        self._buffer = memoryview(bytearray(READ_BYTES))
        self._transport: asyncio.Transport
        self._replies: list[Any] = []
        self._wanted = 0
        self._waiter: asyncio.Future[None] | None = None
        self.failure: OSError | None = None

    @classmethod
    async def open(cls, node: Node, tls: ssl.SSLContext | None, login: Login, db: int = 0) -> Self:
        """A node with port 0 is a Unix socket. A refused login raises its ReplyError."""
        connection = cls()
        await connection._connect(node, tls)
        greeting: list[Command] = [("SELECT", db)] if db else []
        if login.user or login.password:
            greeting.insert(0, ("AUTH", *([login.user] if login.user else []), login.password or ""))
        for reply in await connection.exchange(greeting, CONNECT_TIMEOUT_S) if greeting else ():
            if isinstance(reply, hiredis.ReplyError):
                connection.close()
                raise reply
        return connection

    async def _connect(self, node: Node, tls: ssl.SSLContext | None) -> None:
        host, port = node
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            if not port:
                self._transport, _ = await self._loop.create_unix_connection(lambda: self, host)
                with contextlib.suppress(OSError):  # some systems refuse a size past their limit; Linux trims it
                    self._transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BYTES)
                return
            self._transport, _ = await self._loop.create_connection(lambda: self, host, port)
        _keep_alive(self._transport.get_extra_info("socket"))
        if tls is None:
            return
        try:
            secured = await self._loop.start_tls(
                self._transport, self, tls, server_hostname=host, ssl_handshake_timeout=CONNECT_TIMEOUT_S
            )
        except ConnectionError:
            raise NoHandshake from None
        self._transport = cast(asyncio.Transport, secured)

    async def exchange(self, commands: Sequence[Command], timeout_s: float = TIMEOUT_S) -> list[Any]:
        timer = self._loop.call_later(timeout_s, self._time_out)
        try:
            self._write(commands)
            return await self._take(len(commands))
        except BaseException:
            self.close()  # or the replies still to come would be taken for the next commands'
            raise
        finally:
            timer.cancel()

    async def send_command(self, *command: Word) -> None:
        self._write([command])

    async def read_response(self, timeout: float | None = None) -> Any:
        """The next reply or published message, or None after `timeout` seconds. An error reply is raised."""
        try:
            async with asyncio.timeout(timeout):
                (reply,) = await self._take(1)
        except TimeoutError:
            if self.failure is not None:
                raise
            return None
        if isinstance(reply, hiredis.ReplyError):
            raise reply
        return reply

    def close(self, cause: OSError | None = None) -> None:
        if self.failure is None:
            self.failure = cause or ConnectionAbortedError("the connection was given up")
            self._transport.abort()
            self._wake()

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._reader.feed(self._buffer, 0, nbytes)  # type: ignore[arg-type]
        try:
            while (reply := self._reader.gets()) is not False:
                self._replies.append(reply)
        except hiredis.ProtocolError:
            self.close(OSError("what answers there is no Redis"))
        if self._waiter is None:
            if self.failure is None:
                self._transport.pause_reading()  # a slow subscriber's messages wait in Redis, which limits them
        elif len(self._replies) >= self._wanted:
            self._wake()

    def connection_lost(self, exc: Exception | None) -> None:
        self.failure = self.failure or (exc if isinstance(exc, OSError) else ConnectionResetError())
        self._wake()

    def _write(self, commands: Sequence[Command]) -> None:
        if self.failure is not None:
            raise self.failure
        if self._transport.is_closing():
            raise ConnectionResetError
        pieces: list[bytes] = []
        for command in commands:
            last = command[-1]
            if type(last) is bytes and len(last) >= LARGE_VALUE_BYTES:
                head = _pack((*command[:-1], b"")).removesuffix(b"0\r\n\r\n")
                pieces += [b"%b%d\r\n" % (head, len(last)), last, b"\r\n"]
            else:
                pieces.append(_pack(tuple(command)))
        if sum(map(len, pieces)) < LARGE_VALUE_BYTES:
            self._transport.write(b"".join(pieces))
        else:
            self._transport.writelines(pieces)

    async def _take(self, count: int) -> list[Any]:
        if len(self._replies) < count and self.failure is None:
            self._wanted, self._waiter = count, self._loop.create_future()
            self._transport.resume_reading()
            try:
                await self._waiter
            finally:
                self._waiter = None
        if len(self._replies) < count:
            raise self.failure or ConnectionResetError()
        replies = self._replies[:count]
        del self._replies[:count]
        return replies

    def _wake(self) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(None)

    def _time_out(self) -> None:
        if len(self._replies) < self._wanted:
            self.close(TimeoutError())


def _keep_alive(sock: socket.socket) -> None:
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", KEEPALIVE_S), ("TCP_KEEPINTVL", KEEPALIVE_S), ("TCP_KEEPCNT", 2)):
        if hasattr(socket, name):
            sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
