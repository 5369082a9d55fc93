"""The trackers' pictures, joined into one sky at most once a second, and only when someone asks."""

import asyncio
import weakref

import msgspec

from skybus.bus.client import Bus
from skybus.bus.streams import partition_key
from skybus.model.tracks import PICTURE_VERSION, Picture
from skybus.runtime.monitor import Monitor
from skybus.views.live.merge import check_picture
from skybus.views.live.sky import Sky

HEAD_BYTES = 64  # a stored picture opens with its time and its message count, so these change whenever it does
# Trackers store their pictures just after each whole second.
FIRST_LOOK_MS = 30
NEXT_LOOK_MS = 30
PATIENCE_MS = 500  # into the second; a partition that is later than this goes in with its previous picture
LATE_MS = 3000  # nobody waits for a partition that is this far behind
_decode = msgspec.msgpack.Decoder(Picture).decode


def decode_picture(stored: bytes) -> Picture:
    """Raises ValueError."""
    picture = _decode(stored)
    if picture.version > PICTURE_VERSION:
        raise ValueError(f"it has format version {picture.version}, from a newer release; upgrade this service")
    check_picture(picture)
    return picture


class Pictures:
    """Every method that reads the bus may raise BusError."""

    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor = bus, monitor
        self.offered: dict[int, bytes] = {}  # by partition; used only if the bus turns out to hold the same
        self._heads: dict[int, bytes] = {}
        self._pictures: dict[int, Picture] = {}
        self._sky: Sky | None = None
        self._building = asyncio.Lock()

    async def newest(self) -> dict[int, Picture]:
        """By partition. Only those that have changed are fetched."""
        keys = [partition_key(partition, "picture") for partition in range(await self._bus.current_partitions())]
        heads = await self._bus.link.pipeline([("GETRANGE", key, 0, HEAD_BYTES - 1) for key in keys])
        changed = [partition for partition, head in enumerate(heads) if head != self._heads.get(partition, b"")]
        found = {p: self.offered[p] for p in changed if p in self.offered and self.offered[p][:HEAD_BYTES] == heads[p]}
        missing = [partition for partition in changed if partition not in found]
        found |= zip(missing, await self._bus.link.pipeline([("GET", keys[p]) for p in missing]), strict=True)
        for partition, stored in found.items():
            self._heads[partition] = (stored or b"")[:HEAD_BYTES]
            self._pictures.pop(partition, None)
            try:
                if stored:
                    self._pictures[partition] = decode_picture(stored)
            except ValueError as error:
                self._monitor.problem("skipped_pictures", f"left out the picture of partition {partition}: {error}")
        return dict(sorted(self._pictures.items()))

    async def sky(self) -> Sky:
        """This second's sky; or the last second's, while another caller is waiting for the trackers."""
        if self._sky is not None and self._building.locked() and self._age_s(self._sky) <= 1:
            return self._sky
        return await self.sky_of_this_second()

    async def sky_of_this_second(self) -> Sky:
        async with self._building:
            if self._sky is None or self._age_s(self._sky) != 0:
                pictures = await self._once_trackers_have_ticked()
                self._sky = None  # first, so that the next takes its memory
                self._sky = Sky(pictures, self._now_ms())
                self._monitor.count("skies_built")
            return self._sky

    def seconds_until_after(self, sky: Sky) -> float:
        """How long until it is worth asking for the sky that follows `sky`."""
        return min(max(0, (sky.now_ms // 1000 + 1) * 1000 + FIRST_LOOK_MS - self._now_ms()), 1000 + FIRST_LOOK_MS) / 1e3

    async def _once_trackers_have_ticked(self) -> list[Picture]:
        second_ms = self._now_ms() // 1000 * 1000
        while True:
            pictures = list((await self.newest()).values())
            drawn = (picture for picture in pictures if picture.rows)  # an empty one is seldom stored anew
            awaited = any(0 < second_ms - picture.now_ns // 1_000_000 < LATE_MS for picture in drawn)
            if not awaited or not 0 <= self._now_ms() - second_ms < PATIENCE_MS:
                return pictures
            await asyncio.sleep(NEXT_LOOK_MS / 1000)

    def _now_ms(self) -> int:
        return self._bus.now_ns() // 1_000_000

    def _age_s(self, sky: Sky) -> int:
        return abs(self._now_ms() // 1000 - sky.now_ms // 1000)


_by_bus: weakref.WeakValueDictionary[Bus, Pictures] = weakref.WeakValueDictionary()


def shared_pictures(bus: Bus, monitor: Monitor) -> Pictures:
    """Services in one process get the same one, so they fetch and join each second's pictures once between them."""
    return _by_bus.setdefault(bus, Pictures(bus, monitor))


def offer_picture(bus: Bus, partition: int, stored: bytes) -> None:
    """For a tracker, with a picture that it commits: readers in its process then need not fetch that back."""
    if (pictures := _by_bus.get(bus)) is not None:
        pictures.offered[partition] = stored
