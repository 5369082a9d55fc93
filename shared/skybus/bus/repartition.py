"""Changing the partition count: holding the bus, staging the new partitions beside the old, and swapping them in.

Until `install` nothing that a service reads has been replaced, and the hold lapses by itself. From then on the hold
stays, and `finish` may be repeated by anyone.
"""

import asyncio
import contextlib
import secrets
import time
from collections.abc import AsyncIterator, Iterable

from skybus.bus.client import CHANGE_KEY, INSTALLING, MAX_PARTITIONS, PARTITIONS_KEY, Bus, load_script
from skybus.bus.redis.link import Command, Word
from skybus.bus.streams import partition_key
from skybus.errors import BusError, UsageError
from skybus.runtime.waiting import cancel

HOLD_S = 8  # so long after a kill, the services go on with the count that they had
RENEW_S = 1
STAGED = ":next"
WRITE_BYTES = 2_000_000
COMMAND_BYTES = 100  # about, beside its values
_CHANGE = load_script("change")
_INSTALL = load_script("install")


def _list_key(partition: int) -> str:
    """A hash whose fields name the partition's keys that are to be replaced."""
    return partition_key(partition, "repartition")


async def _move_on(bus: Bus, expected: str, *step: Word) -> bool:
    return await bus.link.insist([("EVAL", _CHANGE, 2, CHANGE_KEY, PARTITIONS_KEY, expected, *step)]) == [1]


async def _listed(bus: Bus, count: int) -> dict[int, list[str]]:
    replies = await bus.link.pipeline([("HKEYS", _list_key(partition)) for partition in range(count)])
    return {p: [partition_key(p, name.decode()) for name in names] for p, names in enumerate(replies) if names}


async def _discard(bus: Bus) -> None:
    for partition, keys in (await _listed(bus, MAX_PARTITIONS)).items():
        await bus.link.pipeline([*(("UNLINK", key + STAGED) for key in keys), ("UNLINK", _list_key(partition))])


async def finish(bus: Bus) -> bool:
    """Completes a change that has begun to install. Returns whether there was one."""
    change = (await bus.link.call("GET", CHANGE_KEY) or b"").decode()
    count, _, run = change.partition(":")
    if run != INSTALLING:
        return False
    installs: list[Command] = []
    for partition, keys in (await _listed(bus, int(count))).items():
        pairs = [each for key in keys for each in (key + STAGED, key)]
        installs.append(("EVAL", _INSTALL, 1 + len(pairs), _list_key(partition), *pairs))
    await bus.link.insist(installs)
    await _move_on(bus, change, "end", count)
    return True


class Staging:
    """The keys of `count` partitions, as they will be."""

    def __init__(self, bus: Bus, count: int) -> None:
        self._bus, self.count, self.change = bus, count, f"{count}:{secrets.token_hex(8)}"
        self._failed_over = False
        self._unsent: list[Command] = []
        self._unsent_bytes = 0
        bus.link.on_failover.append(self._doubt)

    async def remove(self, partition: int, names: Iterable[str]) -> None:
        """These keys go, unless something is added for them."""
        await self._queue(("HSET", _list_key(partition), name, 1) for name in names)

    async def add(self, partition: int, name: str, commands: Iterable[Command]) -> None:
        """Builds a key's successor. The commands lack their key."""
        key = partition_key(partition, name) + STAGED
        listing = "HSET", _list_key(partition), name, 1
        await self._queue([listing, *((command[0], key, *command[1:]) for command in commands)])

    async def flush(self) -> None:
        unsent, self._unsent, self._unsent_bytes = self._unsent, [], 0
        await self._bus.link.pipeline(unsent)

    async def install(self) -> None:
        await self.flush()
        await self._bus.link.check_master()
        if self._failed_over:
            raise BusError("Redis has failed over, and may have lost some of the copy")
        if not await _move_on(self._bus, self.change, "install", f"{self.count}:{INSTALLING}"):
            raise BusError(f"this command or Redis stood still for {HOLD_S} s, so the services have gone on")
        await finish(self._bus)

    async def _queue(self, commands: Iterable[Command]) -> None:
        """The services wait meanwhile, so round trips are few."""
        for command in commands:
            self._unsent.append(command)
            self._unsent_bytes += COMMAND_BYTES + sum(len(word) for word in command if isinstance(word, bytes))
            if self._unsent_bytes >= WRITE_BYTES:
                await self.flush()

    def _doubt(self) -> None:
        self._failed_over = True


@contextlib.asynccontextmanager
async def hold(bus: Bus, count: int) -> AsyncIterator[Staging]:
    """Tells the services to stop writing to the partitions, and lets them go on if nothing has been installed."""
    staging, deadline = Staging(bus, count), time.monotonic() + HOLD_S + RENEW_S
    while not await bus.link.call("SET", CHANGE_KEY, staging.change, "NX", "PX", HOLD_S * 1000):
        if time.monotonic() > deadline:  # the hold of one that was killed has lapsed by now
            raise UsageError("another `skybus repartition` is running on this bus; wait for it to end")
        await asyncio.sleep(0.1)

    async def renew() -> None:
        while True:
            await asyncio.sleep(RENEW_S)
            with contextlib.suppress(BusError):
                await _move_on(bus, staging.change, "renew", HOLD_S * 1000)

    renewing = asyncio.create_task(renew())
    try:
        await _discard(bus)
        yield staging
    finally:
        await cancel(renewing)
        with contextlib.suppress(BusError):
            if await _move_on(bus, staging.change, "renew", HOLD_S * 1000):
                await _discard(bus)
                await _move_on(bus, staging.change, "renew", 0)
