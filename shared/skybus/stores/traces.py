"""Traces on the bus.

A partition's points lie in chunks of time, each a hash from address to stored points and named by its end. An index
has the chunks' sizes. Both limits are kept by deleting the oldest chunk, which shortens all traces alike. Appending is
safe to repeat, since a reader keeps one point of each instant.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from skybus.bus.client import Bus, load_script
from skybus.bus.repartition import Staging
from skybus.bus.streams import partition_key
from skybus.model.observations import partition_of
from skybus.model.tracks import TracePoint
from skybus.views.files.trace import pack_point

LONGEST_CHUNK_MS = 15 * 60_000
FEWEST_CHUNKS = 8  # so that a point outlives the retention time by an eighth at most
FIELD_OVERHEAD_BYTES = 64  # what Redis spends on a hash field beside its value
_APPEND = load_script("traces_append")
_READ = load_script("traces_read")


async def read_traces(bus: Bus, addresses: Sequence[int]) -> list[bytes]:
    """Each aircraft's stored points, for `unpack_points`."""
    by_index, partitions = defaultdict(list), await bus.current_partitions()
    for address in addresses:
        by_index[partition_key(partition_of(address, partitions), "traces")].append(address)
    ends = await bus.link.pipeline([("HKEYS", index) for index in by_index])
    reads = [
        (wanted, [f"{index}:{int(end_ms)}" for end_ms in chunks])
        for (index, wanted), chunks in zip(by_index.items(), ends, strict=True)
        if chunks
    ]
    replies = await bus.link.pipeline([("EVAL", _READ, len(keys), *keys, *wanted) for wanted, keys in reads])
    found: dict[int, list[bytes]] = {}
    for (wanted, _), traces in zip(reads, replies, strict=True):
        found.update(zip(wanted, traces, strict=True))
    return [b"".join(found.get(address, ())) for address in addresses]


async def split_traces(bus: Bus, staging: Staging, partition: int) -> None:
    """Stages a partition's traces for the partitions that it becomes."""
    index = partition_key(partition, "traces")
    ends = [int(end_ms) for end_ms in await bus.link.call("HKEYS", index)]
    await staging.remove(partition, ["traces", *(f"traces:{end_ms}" for end_ms in ends)])
    for end_ms in ends:
        fields = await bus.link.call("HGETALL", f"{index}:{end_ms}")
        chunks: defaultdict[int, dict[bytes, bytes]] = defaultdict(dict)
        for address, points in zip(fields[::2], fields[1::2], strict=True):
            chunks[partition_of(int(address), staging.count)][address] = points
        for child, chunk in chunks.items():
            size = sum(len(points) + FIELD_OVERHEAD_BYTES for points in chunk.values())
            await staging.add(child, f"traces:{end_ms}", [("HSET", *field) for field in chunk.items()])
            await staging.add(child, "traces", [("HSET", end_ms, size)])


class TraceStore:
    """One partition's traces, in the hands of the writer that owns it. Call `load` first."""

    def __init__(self, bus: Bus, partition: int, retention_ms: int, limit_bytes: int) -> None:
        self._bus = bus
        self._link, self._index = bus.link, partition_key(partition, "traces")
        self._retention_ms, self._limit_bytes = retention_ms, limit_bytes
        self._chunk_ms = max(1, min(LONGEST_CHUNK_MS, retention_ms // FEWEST_CHUNKS))
        self._sizes: dict[int, int] = {}
        self._unstored: defaultdict[int, defaultdict[int, bytearray]] = defaultdict(lambda: defaultdict(bytearray))

    @property
    def size_bytes(self) -> int:
        return sum(self._sizes.values())

    async def load(self) -> None:
        fields = await self._link.call("HGETALL", self._index)
        self._sizes = {int(end_ms): int(size) for end_ms, size in zip(fields[::2], fields[1::2], strict=True)}

    def add(self, point: TracePoint) -> None:
        """Raises ValueError for a point that cannot be stored."""
        stored = pack_point(point)
        self._unstored[(point.time_ms // self._chunk_ms + 1) * self._chunk_ms][point.address] += stored

    async def store(self) -> set[int]:
        """Appends what was added. Returns the aircraft that it belongs to."""
        commands = [
            (
                *("EVAL", _APPEND, 2, self._index, self._key(end_ms), end_ms, FIELD_OVERHEAD_BYTES),
                *[word for address, points in chunk.items() for word in (address, bytes(points))],
            )
            for end_ms, chunk in self._unstored.items()
        ]
        self._sizes.update(zip(self._unstored, await self._link.insist(commands), strict=True))
        addresses = {address for chunk in self._unstored.values() for address in chunk}
        self._unstored.clear()
        return addresses

    def surplus(self, now_ms: int) -> tuple[list[int], int]:
        """The chunks that must go, and how many of them go before their time for want of room."""
        going, early, size = [], 0, self.size_bytes
        limit_bytes, shed_above = self._limit_bytes, self._bus.shed_above_bytes
        if shed_above is not None and size * self._bus.partitions > shed_above:
            limit_bytes = min(limit_bytes, size - 1)
        for end_ms in sorted(self._sizes):
            expired = end_ms <= now_ms - self._retention_ms
            if not expired and size <= limit_bytes:
                break
            going.append(end_ms)
            early += not expired
            size -= self._sizes[end_ms]
        return going, early

    async def delete(self, chunks: Sequence[int]) -> None:
        if chunks:
            await self._link.pipeline([("UNLINK", *map(self._key, chunks)), ("HDEL", self._index, *chunks)])
        for end_ms in chunks:
            del self._sizes[end_ms]

    async def addresses(self, chunks: Iterable[int] | None = None) -> set[int]:
        """The aircraft in these chunks, or in any."""
        keys = map(self._key, self._sizes if chunks is None else chunks)
        return {int(name) for names in await self._link.pipeline([("HKEYS", key) for key in keys]) for name in names}

    def _key(self, end_ms: int) -> str:
        return f"{self._index}:{end_ms}"
