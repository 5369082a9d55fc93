"""Reading the public topics: live from their channels, or through a consumer group on their streams."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncGenerator, Callable
from typing import Any, NamedTuple

from skybus.bus.redis.link import Link
from skybus.bus.topics.publisher import lost_key, topic_key
from skybus.errors import BusError
from skybus.runtime.waiting import Backoff

PING_AFTER_S = 5.0  # of silence; as long again without an answer, and the connection is dead
BLOCK_MS = 1000
CLUSTER_POLL_S = 0.05
READ_COUNT = 32  # a `skybus-aircraft` event can have megabytes
_log = logging.getLogger("skybus.consumer")


class Delivery(NamedTuple):
    topic: str
    json: bytes
    id: str | None = None


# Yields None each time it has connected, and then what it reads.
Deliveries = AsyncGenerator[Delivery | None, None]


async def reconnecting(connect: Callable[[], Deliveries]) -> Deliveries:
    """Raises BusError only if the first connection fails, which is most likely a wrong URL or password."""
    backoff, has_connected, is_down = Backoff(0.05, 2), False, False
    while True:
        deliveries = connect()
        try:
            async for delivery in deliveries:
                has_connected, is_down = True, False
                backoff.reset()
                yield delivery
        except BusError as error:
            if not has_connected:
                raise
            if not is_down:
                _log.warning("%s; reconnecting", error)
            is_down = True
        finally:
            await deliveries.aclose()
        await asyncio.sleep(backoff.next())


async def listen(link: Link, topics: list[str]) -> Deliveries:
    async with link.dedicated() as connection:
        await connection.send_command("SUBSCRIBE", *topics)
        pinged = False
        while True:
            reply: Any = await connection.read_response(timeout=PING_AFTER_S)
            if reply is None:
                if pinged:
                    raise TimeoutError
                pinged = True
                await connection.send_command("PING")
                continue
            pinged = False
            if reply[0] == b"message":
                yield Delivery(reply[1].decode(), reply[2])
            elif reply[0] == b"subscribe" and reply[2] == len(topics):
                yield None


class GroupMember:
    """One consumer of a group that exists on each topic's stream."""

    def __init__(
        self, link: Link, topics: list[str], group: str, name: str, *, from_start: bool, claim_after_s: float
    ) -> None:
        self._link, self._group, self._name, self._claim_after_s = link, group, name, claim_after_s
        self._topics = {topic_key(topic): topic for topic in topics}
        self._start = "0" if from_start else "$"
        self._lost: Counter[str] = Counter()
        self._may_count = True

    async def read(self) -> Deliveries:
        await self._create_groups()
        yield None
        for key in self._topics:  # what we were given before a restart, or in a reply that was lost
            position = b"0"
            while entries := (await self._read({key: position}, block=False)).get(key):
                position = entries[-1][0]
                for delivery in await self._unpack(key, entries):
                    yield delivery
        claim_due_s = 0.0
        while True:
            if time.monotonic() >= claim_due_s:
                async for claimed in self._claim():
                    yield claimed
                claim_due_s = time.monotonic() + self._claim_after_s / 2
            for key, entries in (await self._read(dict.fromkeys(self._topics, b">"), block=True)).items():
                await self._ask_for_losses(key)
                for delivery in await self._unpack(key, entries):
                    yield delivery

    async def acknowledge(self, delivery: Delivery) -> None:
        try:
            await self._link.call("XACK", topic_key(delivery.topic), self._group, delivery.id or "")
        except BusError as error:
            _log.warning("%s; an event that was not acknowledged will come again", error)

    def take_lost(self, topic: str) -> int:
        """How many of its events the group has been found to have lost since the last call."""
        return self._lost.pop(topic, 0)

    async def _ask_for_losses(self, key: str) -> None:
        topic = self._topics[key]
        if count := await self._take_count(topic):
            self._lost[topic] += count
            _log.warning("the group %r lost %d events of %s, trimmed before it read them", self._group, count, topic)

    async def _take_count(self, topic: str) -> int:
        """Taking it clears it, so that one member is told of each loss."""
        if not self._may_count:
            return 0
        (count,) = await self._link.pipeline([("GETDEL", lost_key(topic, self._group))], keep_errors=True)
        if isinstance(count, BusError) and "NOPERM" in str(count):
            self._may_count = False
            _log.warning("this Redis user cannot learn of trimmed events; give it the current consumer role")
        return int(count) if isinstance(count, bytes) and count.isdigit() else 0

    async def _create_groups(self) -> None:
        commands = [("XGROUP", "CREATE", key, self._group, self._start, "MKSTREAM") for key in self._topics]
        replies = await self._link.pipeline(commands, keep_errors=True)
        for topic, reply in zip(self._topics.values(), replies, strict=True):
            if not isinstance(reply, BusError):
                await self._take_count(topic)  # of an earlier group of this name
            elif "BUSYGROUP" not in str(reply):
                raise reply
        self._start = "0"  # should Redis lose the group, all that is in the stream then is new to it

    async def _read(self, positions: dict[str, bytes], *, block: bool) -> dict[str, list[Any]]:
        head = "XREADGROUP", "GROUP", self._group, self._name, "COUNT", READ_COUNT
        if not self._link.clustered:
            wait = ("BLOCK", BLOCK_MS) if block else ()
            replies = [await self._link.call(*head, *wait, "STREAMS", *positions, *positions.values())]
        else:  # a read must stay within one slot
            replies = await self._link.pipeline([(*head, "STREAMS", *place) for place in positions.items()])
            if block and not any(replies):
                await asyncio.sleep(CLUSTER_POLL_S)
        return {key.decode(): entries for reply in replies for key, entries in reply or ()}

    async def _claim(self) -> Deliveries:
        """What a member was given long ago and has not acknowledged."""
        idle_ms = round(self._claim_after_s * 1000)
        for key in self._topics:
            cursor = None
            while cursor != b"0-0":
                cursor, entries, *trimmed = await self._link.call(
                    "XAUTOCLAIM", key, self._group, self._name, idle_ms, cursor or "0-0", "COUNT", READ_COUNT
                )
                self._mourn(key, sum(map(len, trimmed)))
                for delivery in await self._unpack(key, entries):
                    yield delivery

    async def _unpack(self, key: str, entries: list[Any]) -> list[Delivery]:
        """A pending entry that the cap has trimmed comes back empty."""
        deliveries, empty = [], []
        for entry_id, fields in filter(None, entries):
            if fields and fields[0] == b"json":
                deliveries.append(Delivery(self._topics[key], fields[1], entry_id.decode()))
            else:
                empty.append(entry_id)
        if empty:
            await self._link.call("XACK", key, self._group, *empty)
            self._mourn(key, len(empty))
        return deliveries

    def _mourn(self, key: str, count: int) -> None:
        if count:
            self._lost[self._topics[key]] += count
            _log.warning("%d events of %s were trimmed before they were acknowledged", count, self._topics[key])
