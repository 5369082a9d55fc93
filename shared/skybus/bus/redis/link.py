"""Pipelines of raw commands to one server, to Sentinel's master or across a cluster.

All three behave alike: RESP2 replies as they come, and no retry that the caller did not ask for.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Any

from skybus.bus.redis.address import Node, RedisAddress
from skybus.bus.redis.connection import Command, Connection, Word, new_connection
from skybus.bus.redis.deployments import Cluster, Sentinels, Server
from skybus.bus.redis.failures import FAILURES, Refused, explain
from skybus.errors import BusError

__all__ = ["Command", "Link", "Refused", "Word"]

TIMEOUT_S = 10  # for an exchange, so a BLOCK must be shorter
FULL_MEMORY_S = 1.5
_DESPITE_FULL = "#!lua flags=allow-oom\n"
_ANY_COMMAND = "return redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))"


class Link:
    def __init__(self, address: RedisAddress) -> None:
        self.address = address
        self.clustered = address.kind == "cluster"
        self.replicated = address.kind in ("sentinel", "cluster")
        self.on_failover: list[Callable[[], None]] = []  # called when a master has been replaced
        self._redis = Cluster(address) if self.clustered else Sentinels(address) if self.replicated else Server(address)
        self._masters: set[Node] = set() if self.replicated else set(address.nodes)
        self._deadlines: dict[asyncio.Timeout, float] = {}  # of the exchanges under way, the oldest first
        self._watchdog: asyncio.TimerHandle | None = None  # one for all: a timer each would cost more
        self._in_doubt = self.replicated
        self._found_full_at = -math.inf

    @property
    def full(self) -> bool:
        """Whether Redis has just refused a write for want of memory."""
        return time.monotonic() - self._found_full_at < FULL_MEMORY_S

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
        return await self._replies(self._redis.run(commands), keep_errors)

    async def insist(self, commands: Sequence[Command]) -> list[Any]:
        """As `pipeline`, but a Redis at its maxmemory runs them too. They must be safe to repeat.

        This is for readers, whose progress is what frees memory. A command is a script, or has its one key first.
        """
        try:
            return await self.pipeline(commands)
        except Refused as error:
            if error.code != "OOM":
                raise
        scripts = [c if c[0] == "EVAL" else ("EVAL", _ANY_COMMAND, 1, c[1], c[0], *c[2:]) for c in commands]
        return await self.pipeline([("EVAL", f"{_DESPITE_FULL}{script[1]!s}", *script[2:]) for script in scripts])

    async def call_masters(self, *command: Word) -> list[Any]:
        """Each master's reply to a command that has no key."""
        if self._in_doubt:
            await self.check_master()
        return await self._replies(self._redis.run_on_masters(command), keep_errors=False)

    @contextlib.asynccontextmanager
    async def dedicated(self) -> AsyncIterator[Connection]:
        """A connection of the caller's own, as for SUBSCRIBE. Its errors leave the block as BusErrors."""
        await self.check_master()
        connection = new_connection(self.address, min(self._masters))
        try:
            async with asyncio.timeout(TIMEOUT_S):
                await connection.connect()  # type: ignore[no-untyped-call]
            yield connection
        except FAILURES as error:
            raise self._failure(error) from None
        finally:
            await connection.disconnect(nowait=True)

    async def check_master(self) -> None:
        """Find the masters anew. One that was replaced may hang, or take writes for a while and then lose them."""
        if not self.replicated:
            return
        try:
            async with asyncio.timeout(TIMEOUT_S):
                masters = await self._redis.find_masters()
        except (BusError, *FAILURES) as error:
            if not self._masters:
                raise error if isinstance(error, BusError) else self._failure(error) from None
            masters = self._masters  # the master can outlive its Sentinels
        replaced, self._masters, self._in_doubt = self._masters - masters, masters, False
        if replaced:
            for deadline in self._deadlines:
                if not deadline.expired():
                    deadline.reschedule(0)
            for listener in self.on_failover:
                listener()

    async def close(self) -> None:
        if self._watchdog is not None and not self._deadlines:
            self._watchdog.cancel()
            self._watchdog = None
        await self._redis.close()

    async def _replies(self, exchange: Awaitable[list[Any]], keep_errors: bool) -> list[Any]:
        deadline = asyncio.timeout(None)
        try:
            async with deadline:
                self._deadlines[deadline] = time.monotonic() + TIMEOUT_S
                if self._watchdog is None:
                    self._end_overdue()
                replies = await exchange
        except FAILURES as error:
            raise self._failure(error) from None
        finally:
            self._deadlines.pop(deadline, None)
        for index, reply in enumerate(replies):
            if isinstance(reply, Exception):
                replies[index] = self._failure(reply)
                if not (keep_errors and isinstance(replies[index], Refused)):
                    raise replies[index]
        return replies

    def _end_overdue(self) -> None:
        self._watchdog = None
        for deadline, due_s in self._deadlines.items():
            if (left_s := due_s - time.monotonic()) > 0:
                self._watchdog = asyncio.get_running_loop().call_later(left_s, self._end_overdue)
                return
            if not deadline.expired():
                deadline.reschedule(0)

    def _failure(self, error: Exception) -> BusError:
        failure = explain(self.address, error)
        if not isinstance(failure, Refused) or failure.code in ("READONLY", "CLUSTERDOWN", "UNBLOCKED"):
            self._in_doubt = self.replicated
        elif failure.code == "OOM":
            self._found_full_at = time.monotonic()
        return failure
