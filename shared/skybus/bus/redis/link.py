"""Pipelines of raw commands to one server, to Sentinel's master or across a cluster.

All three behave alike: RESP2 replies as they come, and no retry that the caller did not ask for.
"""

import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from typing import Any

from hiredis import ReplyError

from skybus.bus.redis.address import Node, RedisAddress
from skybus.bus.redis.cluster import route, slot_owners
from skybus.bus.redis.connection import CONNECT_TIMEOUT_S, Command, Connection, Word
from skybus.bus.redis.failures import Refused, unreachable
from skybus.errors import BusError

__all__ = ["Command", "Link", "Refused", "Word"]

MAX_IDLE_CONNECTIONS = 16


class Link:
    def __init__(self, address: RedisAddress) -> None:
        self.address = address
        self.clustered = address.kind == "cluster"
        self.replicated = address.kind in ("sentinel", "cluster")
        self.on_failover: list[Callable[[], None]] = []  # called when a master has been replaced
        self._idle: defaultdict[Node, list[Connection]] = defaultdict(list)
        self._busy: dict[Connection, Node] = {}
        self._guides = list(address.nodes)  # whom to ask for the masters, the last to answer first
        self._owners: list[Node] = [] if self.replicated else address.nodes  # on a cluster, by slot
        self._masters: set[Node] = set()
        self._in_doubt = self.replicated

    async def call(self, *command: Word) -> Any:
        return (await self.pipeline([command]))[0]

    async def pipeline(self, commands: Sequence[Command], *, keep_errors: bool = False) -> list[Any]:
        """Replies in order. Commands on one hash tag run in order. After a BusError any of them may have run.

        With `keep_errors`, a refused command's reply is its Refused error, which is otherwise raised.
        """
        if not commands:
            return []
        if self._in_doubt:
            await self.check_master()
        try:
            if self.clustered:
                replies = await route(commands, self._owners, self._exchange)
            else:
                replies = await self._exchange(self._owners[0], commands)
        except (OSError, ReplyError) as error:
            raise self._failure(error) from None
        for index, reply in enumerate(replies):
            if type(reply) is ReplyError:
                replies[index] = self._failure(reply)
                if not keep_errors:
                    raise replies[index]
        return replies

    async def keys(self, pattern: str) -> list[bytes]:
        """Scan every master."""
        found = []
        await self.check_master()
        with self._explained():
            for node in set(self._owners):
                cursor = None
                while cursor != b"0":
                    cursor, batch = await self._ask(node, "SCAN", cursor or 0, "MATCH", pattern, "COUNT", 5000)
                    found += batch
        return found

    @contextlib.asynccontextmanager
    async def dedicated(self) -> AsyncIterator[Connection]:
        """A connection of the caller's own, as for SUBSCRIBE. Its errors leave the block as BusErrors."""
        await self.check_master()
        with self._explained():
            connection = await self._open(self._owners[0])
            try:
                yield connection
            finally:
                connection.close()

    async def check_master(self) -> None:
        """Find the masters anew. One that was replaced may hang, or take writes for a while and then lose them."""
        if not self.replicated:
            return
        try:
            owners = await self._discover()
        except BusError:
            if not self._owners:
                raise
            owners = self._owners  # the master can outlive its Sentinels
        replaced, self._masters = self._masters - set(owners), set(owners)
        self._owners, self._in_doubt = owners, False
        if replaced:
            for connection in [connection for connection, node in self._busy.items() if node in replaced]:
                connection.close(ConnectionAbortedError("its master has been replaced"))
            for listener in self.on_failover:
                listener()

    async def close(self) -> None:
        while self._idle:
            for connection in self._idle.popitem()[1]:
                connection.close()

    async def _open(self, node: Node) -> Connection:
        return await Connection.open(node, self.address.tls_context(), self.address.login, self.address.db)

    async def _exchange(self, node: Node, commands: Sequence[Command]) -> list[Any]:
        idle = self._idle[node]
        while idle and idle[-1].failure is not None:
            idle.pop()
        connection = idle.pop() if idle else await self._open(node)
        self._busy[connection] = node
        try:
            replies = await connection.exchange(commands)
        except OSError:
            await self.close()  # the idle ones have most likely gone the same way
            raise
        finally:
            del self._busy[connection]
        if len(self._idle[node]) < MAX_IDLE_CONNECTIONS:
            self._idle[node].append(connection)
        else:
            connection.close()
        return replies

    async def _ask(self, node: Node, *command: Word) -> Any:
        (reply,) = await self._exchange(node, [command])
        if isinstance(reply, ReplyError):
            raise reply
        return reply

    async def _discover(self) -> list[Node]:
        # The URL's nodes stay among the guides: learned addresses are all stale once every pod has moved.
        learned = sorted(self._masters - set(self._guides)) if self.clustered else []
        failures: list[BusError] = []
        for node in self._guides + learned:
            try:
                owners = await self._ask_guide(node)
            except ReplyError as error:
                failures.insert(0, Refused(self.address, error, sentinel=not self.clustered))
            except OSError as error:
                failures.append(unreachable(self.address, error))
            else:
                self._guides = [node, *(other for other in self.address.nodes if other != node)]
                return owners
        raise failures[0]

    async def _ask_guide(self, node: Node) -> list[Node]:
        address = self.address
        login = address.login if self.clustered else address.sentinel_login
        question = ("CLUSTER", "SLOTS") if self.clustered else ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", address.master)
        idle = self._idle[node]
        reusable = idle and idle[-1].failure is None
        connection = idle.pop() if reusable else await Connection.open(node, address.tls_context(), login)
        (reply,) = await connection.exchange([question], CONNECT_TIMEOUT_S)
        self._idle[node].append(connection)
        if isinstance(reply, ReplyError):
            raise reply
        if not reply:
            raise OSError("it has no slots" if self.clustered else f"Sentinel knows no master named {address.master}")
        return slot_owners(reply, node) if self.clustered else [(reply[0].decode(), int(reply[1]))]

    def _failure(self, error: OSError | ReplyError) -> BusError:
        if isinstance(error, OSError):
            self._in_doubt = self.replicated
            return unreachable(self.address, error)
        refusal = Refused(self.address, error)
        if refusal.code in ("READONLY", "CLUSTERDOWN", "UNBLOCKED"):
            self._in_doubt = self.replicated
        return refusal

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ReplyError) as error:
            raise self._failure(error) from None
