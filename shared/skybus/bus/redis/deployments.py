"""The three ways that Redis is run. Each finds its masters and runs commands on them, and raises redis-py's errors."""

import asyncio
from collections.abc import Sequence
from typing import Any

import redis.asyncio
from redis.asyncio.cluster import ClusterNode, RedisCluster

from skybus.bus.redis.address import Node, RedisAddress
from skybus.bus.redis.connection import (
    CONNECT_TIMEOUT_S,
    Command,
    Connection,
    Word,
    exchange,
    new_connection,
    tcp_connection_class,
    tcp_options,
)
from skybus.bus.redis.failures import FAILURES, explain

MAX_IDLE_CONNECTIONS = 16
_KEY_POSITION = {"EVAL": 3, "XINFO": 2, "XGROUP": 2, "MEMORY": 2}
_KEYLESS = {"TIME", "PING", "INFO", "PUBLISH", "PUBSUB"}


class Server:
    """Keeps its idle connections itself: redis-py's pool would add to the CPU of a round trip."""

    def __init__(self, address: RedisAddress) -> None:
        self._address, self._master = address, address.nodes[0]
        self._idle: list[Connection] = []

    async def find_masters(self) -> set[Node]:
        return {self._master}

    async def run(self, commands: Sequence[Command]) -> list[Any]:
        master = self._master
        connection = self._idle.pop() if self._idle else new_connection(self._address, master)
        try:
            replies = await exchange(connection, commands)
        except (*FAILURES, asyncio.CancelledError):
            await Server.close(self)  # the idle ones have most likely gone the same way
            raise
        if master == self._master and len(self._idle) < MAX_IDLE_CONNECTIONS:
            self._idle.append(connection)
        else:
            await connection.disconnect(nowait=True)
        return replies

    async def run_on_masters(self, command: Command) -> list[Any]:
        return await self.run([command])

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)


class Sentinels(Server):
    """redis-py's `master_for` cannot connect while the Sentinels are away, and learns of a failover only at its end."""

    def __init__(self, address: RedisAddress) -> None:
        super().__init__(address)
        options: dict[str, Any] = tcp_options(address.sentinel_login) | {"socket_timeout": CONNECT_TIMEOUT_S}
        kind = tcp_connection_class(address)
        pools = [redis.asyncio.ConnectionPool(kind, host=host, port=port, **options) for host, port in address.nodes]
        self._sentinels = [redis.asyncio.Redis.from_pool(pool) for pool in pools]

    async def find_masters(self) -> set[Node]:
        name, failures = self._address.master, []
        for sentinel in list(self._sentinels):
            try:
                master: Any = await sentinel.sentinel_get_master_addr_by_name(name, return_responses=True)
                if not master:
                    raise OSError(f"Sentinel knows no master named {name}")
            except FAILURES as error:
                failures.append(error)
                continue
            self._sentinels.sort(key=lambda each: each is not sentinel)
            if (node := (master[0].decode(), master[1])) != self._master:
                self._master = node
                await super().close()
            return {node}
        refusals = [error for error in failures if getattr(error, "status_code", None)]
        raise explain(self._address, (refusals or failures)[0], sentinel=True)

    async def close(self) -> None:
        await super().close()
        for sentinel in self._sentinels:
            await sentinel.aclose()


class _KeyPositions:
    """In place of redis-py's table, which it would fetch with COMMAND. The shipped roles may not run that."""

    commands = _KEY_POSITION
    node = None

    async def get_keys(self, *command: Word) -> list[Word]:
        name = str(command[0])
        return [command[command.index("STREAMS") + 1 if name.startswith("XREAD") else _KEY_POSITION.get(name, 1)]]


class Cluster:
    def __init__(self, address: RedisAddress) -> None:
        client = self._client = RedisCluster(
            startup_nodes=[ClusterNode(*node) for node in address.nodes],
            dynamic_startup_nodes=False,  # learned addresses are all stale once every pod has moved
            require_full_coverage=False,
            max_connections=10_000,
            **tcp_options(address.login),
        )
        client.commands_parser = _KeyPositions()  # type: ignore[assignment]
        client.response_callbacks.clear()  # replies stay as they come
        client.result_callbacks.clear()
        kind = client.connection_kwargs["connection_class"] = tcp_connection_class(address)
        for node in client.startup_nodes:
            node.connection_class = kind

    async def find_masters(self) -> set[Node]:
        client = self._client
        await (client.nodes_manager.initialize() if client.get_default_node() else client.initialize())
        return {(node.host, int(node.port)) for node in client.get_primaries()}

    async def run(self, commands: Sequence[Command]) -> list[Any]:
        client = await self._client.initialize()
        pipeline = client.pipeline()
        for command in commands:
            keyless = command[0] in _KEYLESS
            node = client.get_default_node() if keyless else await self._owner(command)
            pipeline.execute_command(*command, target_nodes=node)
        return await pipeline.execute(raise_on_error=False)

    async def run_on_masters(self, command: Command) -> list[Any]:
        return [await node.execute_command(*command) for node in self._client.get_primaries()]

    async def close(self) -> None:
        await self._client.aclose()

    async def _owner(self, command: Command) -> ClusterNode | None:
        (key,) = await _KeyPositions().get_keys(*command)
        return self._client.get_node_from_key(key)  # type: ignore[arg-type]
