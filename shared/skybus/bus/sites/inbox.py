"""The centre's inboxes, one list for each partition: all that a site may touch.

Permission to XADD would also let a site empty a stream (MAXLEN 0) or block it for good (the last possible id).
RPUSH can only add.
"""

import zlib
from collections.abc import Iterable, Sequence

import msgspec

from skybus.bus.client import PARTITIONS_KEY, Bus, load_script, parse_partitions
from skybus.bus.redis.link import Command
from skybus.bus.streams import partition_key
from skybus.errors import BusError

READ_PARCELS = 32
SET_ASIDE_PARCELS = 16  # kept for a person to look at
SET_ASIDE_BYTES = 1 << 20
PARCEL_HEAD_BYTES = 160  # its producer's name lies within these
_HOLDS = load_script("inbox_holds")


def inbox_key(partition: int) -> str:
    return partition_key(partition, "inbox")


class SiteInbox:
    """A site's end. It uses one inbox for as long as the partition count lasts, so its parcels stay in order."""

    def __init__(self, centre: Bus, site: str) -> None:
        self._centre, self._site = centre, site
        self._key = ""
        self.length = 0  # when last seen, with other sites' parcels

    async def locate(self) -> None:
        link = self._centre.link
        await link.check_master()
        stored = await link.call("GET", PARTITIONS_KEY)
        if stored is None:
            raise BusError(f"no Skybus service is running on Redis at {link.address.label} yet")
        self._key = inbox_key(zlib.crc32(self._site.encode()) % parse_partitions(stored))
        self.length = await link.call("LLEN", self._key)

    async def push(self, parcels: Sequence[bytes]) -> None:
        """All of them or none."""
        self.length = await self._centre.link.call("RPUSH", self._key, *parcels)

    async def measure(self) -> None:
        self.length = await self._centre.link.call("LLEN", self._key)


class Inboxes:
    """The centre's end. A parcel stays until it is removed, so a reader's death loses nothing."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus

    async def any_waiting(self) -> bool:
        keys = [inbox_key(partition) for partition in range(self._bus.partitions)]
        commands = [("EXISTS", key) for key in keys] if self._bus.link.clustered else [("EXISTS", *keys)]
        return any(await self._bus.link.pipeline(commands))

    async def read(self, partitions: Sequence[int]) -> dict[int, list[bytes]]:
        replies = await self._bus.link.pipeline([("LRANGE", inbox_key(p), 0, READ_PARCELS - 1) for p in partitions])
        return {partition: parcels for partition, parcels in zip(partitions, replies, strict=True) if parcels}

    async def left_behind(self, partition: int, producers: Sequence[str]) -> bool:
        """Whether parcels of these still wait in an inbox that their sites had under an earlier partition count."""
        count = await self._bus.current_partitions()
        earlier = {partition % each for each in range(1, count) if count % each == 0} - {partition}
        names = [msgspec.msgpack.encode(name) for name in producers]
        searches: list[Command] = [
            ("EVAL", _HOLDS, 1, inbox_key(each), PARCEL_HEAD_BYTES, *names) for each in earlier if names
        ]
        return any(await self._bus.link.insist(searches))

    async def remove(self, partition: int, parcels: Iterable[bytes]) -> None:
        """By content, not by count, since another reader may have removed them already."""
        await self._bus.link.pipeline([("LREM", inbox_key(partition), 1, parcel) for parcel in parcels])

    async def set_aside(self, partition: int, parcel: bytes) -> None:
        key = f"{inbox_key(partition)}:set-aside"
        await self._bus.link.insist(
            [("LPUSH", key, parcel[:SET_ASIDE_BYTES]), ("LTRIM", key, 0, SET_ASIDE_PARCELS - 1)]
        )
