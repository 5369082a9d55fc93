"""Pipelines of raw commands to one server, to Sentinel's master or across a cluster.

This uses redis-py's connections but not its clients. Their retries, reply shapes and pipeline rules differ between
the three, and the bus needs one behaviour: RESP2 replies as they come, and no retry that the caller did not ask for.
"""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from typing import Any

from redis import exceptions
from redis.asyncio.connection import AbstractConnection, Connection, SSLConnection, UnixDomainSocketConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.crc import key_slot

from skybus.bus.address import Node, RedisAddress
from skybus.errors import BusError

Command = Sequence[str | bytes | memoryview | int | float]

TIMEOUT_S = 10  # for any one reply, so a BLOCK must be shorter
CONNECT_TIMEOUT_S = 3
READ_SIZE = 1 << 20
MAX_IDLE_CONNECTIONS = 64
MAX_REDIRECTS = 8
MIGRATION_WAIT_S = 0.05
_KEY_POSITION = {"EVAL": 3, "XINFO": 2, "XGROUP": 2, "MEMORY": 2}
_KEYLESS = {"TIME", "PING", "INFO", "PUBLISH", "SCAN", "CLUSTER", "CONFIG"}


class Refused(BusError):
    """Redis answered a command with an error."""


def _slot(command: Command) -> int:
    name = command[0]
    if name in _KEYLESS:
        return 0
    reads = name in ("XREAD", "XREADGROUP")
    key = command[command.index("STREAMS") + 1 if reads else _KEY_POSITION.get(str(name), 1)]
    return key_slot(key if isinstance(key, bytes) else str(key).encode())


class Link:
    def __init__(self, address: RedisAddress) -> None:
        self.address = address
        self.clustered = address.kind == "cluster"
        self._idle: defaultdict[Node, list[AbstractConnection]] = defaultdict(list)
        self._owners: list[Node] = []  # by slot; empty until discovered, and after a failure

    async def call(self, *command: str | bytes | memoryview | int | float) -> Any:
        return (await self.pipeline([command]))[0]

    async def pipeline(self, commands: Sequence[Command], *, keep_errors: bool = False) -> list[Any]:
        """Replies in order. Commands on one hash tag run in order. After a BusError any of them may have run.

        With `keep_errors`, a refused command's reply is its Refused error, which is otherwise raised.
        """
        if not commands:
            return []
        with self._explained():
            owners = self._owners or await self._discover()
            if self.clustered:
                replies = await self._route(commands, owners)
            else:
                replies = await self._exchange(owners[0], commands)
        for index, reply in enumerate(replies):
            if isinstance(reply, Exception):
                if isinstance(reply, exceptions.ReadOnlyError | exceptions.ClusterDownError):
                    self._owners = []
                replies[index] = Refused(self._explain(reply))
                if not keep_errors:
                    raise replies[index]
        return replies

    async def keys(self, pattern: str) -> list[bytes]:
        """Scan every master."""
        found = []
        with self._explained():
            for node in set(self._owners or await self._discover()):
                cursor = None
                while cursor != b"0":
                    cursor, batch = await self._ask(node, "SCAN", cursor or 0, "MATCH", pattern, "COUNT", 5000)
                    found += batch
        return found

    @contextlib.asynccontextmanager
    async def dedicated(self) -> AsyncIterator[AbstractConnection]:
        """A connection of the caller's own, as for SUBSCRIBE. Its errors leave the block as BusErrors."""
        with self._explained():
            connection = self._open((self._owners or await self._discover())[0], self.address.login)
            try:
                await connection.connect()
                yield connection
            finally:
                await connection.disconnect(nowait=True)

    async def check_master(self) -> None:
        """Follow a Sentinel failover that left the old master up: it takes writes for a while, and then loses them."""
        if self.address.kind == "sentinel":
            with self._explained():
                await self._discover()

    async def close(self) -> None:
        idle, self._idle = self._idle, defaultdict(list)
        for connections in idle.values():
            for connection in connections:
                await connection.disconnect(nowait=True)

    def _open(self, node: Node, login: dict[str, str | None], db: int | None = None) -> AbstractConnection:
        options: dict[str, Any] = {
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
            "socket_timeout": None,  # one timeout for each exchange costs less than one for each reply
            "socket_connect_timeout": CONNECT_TIMEOUT_S,
            "socket_read_size": READ_SIZE,
            "driver_info": None,
            "db": self.address.db if db is None else db,
            **login,
        }
        if self.address.kind == "unix":
            return UnixDomainSocketConnection(path=self.address.path, **options)
        if self.address.tls is not None:
            return SSLConnection(host=node[0], port=node[1], **self.address.tls, **options)
        return Connection(host=node[0], port=node[1], **options)

    async def _exchange(self, node: Node, commands: Sequence[Command]) -> list[Any]:
        idle = self._idle[node]
        connection = idle.pop() if idle else self._open(node, self.address.login)
        try:
            replies = await _converse(connection, commands)
        except Exception:
            await self.close()  # the idle ones have most likely gone the same way
            raise
        if len(self._idle[node]) < MAX_IDLE_CONNECTIONS:
            self._idle[node].append(connection)
        else:
            await connection.disconnect(nowait=True)
        return replies

    async def _ask(self, node: Node, *command: str | bytes | int) -> Any:
        (reply,) = await self._exchange(node, [command])
        if isinstance(reply, Exception):
            raise reply
        return reply

    async def _discover(self) -> list[Node]:
        if self.address.kind in ("server", "unix"):
            self._owners = self.address.nodes or [("", 0)]
            return self._owners
        # Always from the URL's nodes: learned addresses are all stale once every pod has moved.
        failure: Exception = exceptions.ConnectionError("no node answered")
        for node in self.address.nodes:
            try:
                self._owners = await (self._cluster_slots(node) if self.clustered else self._sentinel_master(node))
                return self._owners
            except (exceptions.RedisError, OSError) as error:
                failure = error
        raise failure

    async def _sentinel_master(self, sentinel: Node) -> list[Node]:
        connection = self._open(sentinel, self.address.sentinel_login, db=0)
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                (reply,) = await _converse(connection, [("SENTINEL", "GET-MASTER-ADDR-BY-NAME", self.address.path)])
        finally:
            await connection.disconnect(nowait=True)
        if not isinstance(reply, list):
            raise reply or exceptions.ConnectionError(f"Sentinel knows no master named {self.address.path}")
        return [(reply[0].decode(), int(reply[1]))]

    async def _cluster_slots(self, seed: Node) -> list[Node]:
        owners = [seed] * 16384
        for first, last, (host, port, *_), *_ in await self._ask(seed, "CLUSTER", "SLOTS"):
            owners[first : last + 1] = [(host.decode() if host else seed[0], port)] * (last + 1 - first)
        return owners

    async def _route(self, commands: Sequence[Command], owners: list[Node]) -> list[Any]:
        replies: list[Any] = [None] * len(commands)
        slots = [_slot(command) for command in commands]
        asked: dict[int, Node] = {}
        pending = list(range(len(commands)))
        for _ in range(MAX_REDIRECTS):
            by_node: defaultdict[Node, list[int]] = defaultdict(list)
            for index in pending:
                by_node[asked.get(index) or owners[slots[index]]].append(index)
            for node, indexes in by_node.items():
                sent: list[tuple[int | None, Command]] = []
                for index in indexes:
                    sent += [(None, ("ASKING",))] * (index in asked) + [(index, commands[index])]
                answers = await self._exchange(node, [command for _, command in sent])
                for (target, _), answer in zip(sent, answers, strict=True):
                    if target is not None:
                        replies[target] = answer
            asked.clear()
            pending = [i for i in pending if isinstance(replies[i], exceptions.AskError | exceptions.TryAgainError)]
            if not pending:
                break
            for index in pending:
                reply = replies[index]
                if isinstance(reply, exceptions.MovedError):
                    owners[reply.slot_id] = reply.host or owners[reply.slot_id][0], reply.port
                elif isinstance(reply, exceptions.AskError):
                    asked[index] = reply.host or owners[reply.slot_id][0], reply.port
            if any(isinstance(replies[index], exceptions.TryAgainError) for index in pending):
                await asyncio.sleep(MIGRATION_WAIT_S)
        return replies

    @contextlib.contextmanager
    def _explained(self) -> Any:
        try:
            yield
        except (exceptions.RedisError, OSError) as error:
            self._owners = []
            raise BusError(self._explain(error)) from None

    def _explain(self, error: Exception) -> str:
        where, text = f"Redis at {self.address.label}", str(error)
        lower = text.lower()
        if isinstance(error, exceptions.AuthenticationError):
            if self.address.login["password"] is None:
                return f"{where} needs a password; give it in the URL or in a password file"
            return f"{where} refused the login: wrong user name or password"
        if isinstance(error, exceptions.NoPermissionError):
            return f"{where} does not allow this user to do that; check its ACL role: {text}"
        if "certificate verify failed" in lower:
            return f"{where} has a TLS certificate that is not trusted; check ssl_ca_certs and the host name: {text}"
        if "alert" in lower and ("certificate" in lower or "unknown ca" in lower):
            return f"{where} refused our TLS client certificate; check ssl_certfile and ssl_keyfile: {text}"
        if isinstance(error, exceptions.MovedError) and not self.clustered:
            return f"{where} is a cluster; use redis+cluster:// in its URL"
        if isinstance(error, exceptions.ResponseError):
            return f"{where} refused a command: {text}"
        if "reset by peer" in lower or "closed by server" in lower or "connection lost" in lower:
            hint = "our client certificate (ssl_certfile)" if self.address.tls is not None else "whether it needs TLS"
            return f"{where} closed the connection; if it is running, check {hint}"
        return f"{where} cannot be reached: {text or 'it did not answer in time'}"


async def _converse(connection: AbstractConnection, commands: Sequence[Command]) -> list[Any]:
    replies = []
    try:
        async with asyncio.timeout(TIMEOUT_S):
            await connection.send_packed_command(connection.pack_commands(commands), check_health=False)  # type: ignore[arg-type]
            for _ in commands:
                try:
                    replies.append(await connection.read_response())
                except exceptions.ResponseError as error:
                    replies.append(error.with_traceback(None))
    except BaseException:
        await connection.disconnect(nowait=True)
        raise
    return replies
