"""redis-py's connections, set up as the bus needs them, and one round trip on one of them."""

import asyncio
import contextlib
import socket
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import hiredis
import redis.asyncio
from redis.asyncio.connection import AbstractConnection as Connection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from skybus.bus.redis.address import Login, Node, RedisAddress

__all__ = ["Command", "Connection", "Word"]

Word = str | bytes | memoryview | int | float
Command = Sequence[Word]

CONNECT_TIMEOUT_S = 3
KEEPALIVE_S = 10  # a subscriber sends nothing, so only TCP can tell it that the server is gone
READ_BYTES = 1 << 20  # asyncio would stop reading at 128 kB until the next turn of the loop
SEND_BYTES = 4 << 20  # a busy event loop sends one bufferful a turn, and a Unix socket's does not grow by itself
LARGE_VALUE_BYTES = 1 << 14  # as a command's last word it goes to the socket as it is; packing would copy it twice
_KEEPALIVE = {"TCP_KEEPIDLE": KEEPALIVE_S, "TCP_KEEPINTVL": KEEPALIVE_S, "TCP_KEEPCNT": 2}

# redis-py's own packer first passes each word through Python.
_pack = cast(Callable[[tuple[Word, ...]], bytes], hiredis.pack_command)


class NoHandshake(OSError):
    """The port is open, but TLS did not start."""


class _UnixConnection(redis.asyncio.UnixDomainSocketConnection):
    async def _connect(self) -> None:
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            self._reader, self._writer = await asyncio.open_unix_connection(self.path, limit=READ_BYTES)
        with contextlib.suppress(OSError):  # some systems refuse a size past their limit; Linux trims it
            self._writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BYTES)


def tcp_connection_class(address: RedisAddress) -> type[redis.asyncio.Connection]:
    class TcpConnection(redis.asyncio.Connection):
        """Reads the certificates whenever it connects. redis-py's keeps those of its first time."""

        def _connection_arguments(self) -> Mapping[str, Any]:
            arguments = {**super()._connection_arguments(), "limit": READ_BYTES}
            if context := address.tls_context():
                arguments |= {"ssl": context, "ssl_handshake_timeout": CONNECT_TIMEOUT_S / 2}
            return arguments

        async def _connect(self) -> None:
            try:
                await super()._connect()  # type: ignore[no-untyped-call]
            except (ConnectionAbortedError, ConnectionResetError):
                if address.tls_files is None:
                    raise
                raise NoHandshake from None

    return TcpConnection


def common_options(login: Login) -> dict[str, Any]:
    return {
        "username": login.user,
        "password": login.password or ("" if login.user else None),
        "protocol": 2,  # the shape of XREAD's reply depends on it
        "retry": Retry(NoBackoff(), 0),  # only the caller knows what is safe to repeat
        "socket_timeout": None,  # the link times a whole exchange, which costs less and outlasts a BLOCK
        "socket_connect_timeout": CONNECT_TIMEOUT_S,
        "socket_read_size": READ_BYTES,
        "driver_info": None,  # the shipped roles may not run CLIENT SETINFO
    }


def tcp_options(login: Login) -> dict[str, Any]:
    keepalive = {getattr(socket, name): value for name, value in _KEEPALIVE.items() if hasattr(socket, name)}
    return common_options(login) | {"socket_keepalive": True, "socket_keepalive_options": keepalive}


def new_connection(address: RedisAddress, node: Node) -> Connection:
    """It connects when it is first used."""
    if address.kind == "unix":
        return _UnixConnection(path=node[0], db=address.db, **common_options(address.login))
    return tcp_connection_class(address)(host=node[0], port=node[1], db=address.db, **tcp_options(address.login))


async def exchange(connection: Connection, commands: Sequence[Command]) -> list[Any]:
    """Replies as they come, a refusal as its ResponseError. redis-py closes the connection on any other failure."""
    try:
        if connection.is_connected:
            await connection.can_read()
    except redis.ConnectionError:  # it was closed while idle, so nothing is sent twice
        await connection.disconnect(nowait=True)
    await connection.send_packed_command(packed(commands), check_health=False)
    replies = []
    for _ in commands:
        try:
            replies.append(await connection.read_response())
        except redis.ResponseError as error:
            replies.append(error)
    return replies


def packed(commands: Sequence[Command]) -> list[bytes]:
    pieces: list[bytes] = []
    for command in commands:
        last = command[-1]
        if type(last) is bytes and len(last) >= LARGE_VALUE_BYTES:
            head = _pack((*command[:-1], b"")).removesuffix(b"0\r\n\r\n")
            pieces += [b"%b%d\r\n" % (head, len(last)), last, b"\r\n"]
        else:
            pieces.append(_pack(tuple(command)))
    return pieces
