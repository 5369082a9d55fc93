"""The hard cap on a stream's bytes. Writers enforce it, since it matters most when the readers are gone."""

from collections import Counter
from collections.abc import Iterable

from skybus.bus.client import Bus, load_script
from skybus.bus.streams import Append, Stream, partition_key
from skybus.runtime.monitor import Monitor
from skybus.runtime.overflow import Overflow

CHECKS_PER_CAP = 16  # so each writer overshoots by at most a sixteenth
STORED_OVERHEAD_BYTES = 50  # an entry's id and meta field
SIZE_FUNCTION = load_script("size") + "\n"
_SIZE = SIZE_FUNCTION + "return stream_bytes(KEYS[1])"
_CAP = SIZE_FUNCTION + load_script("cap")


def stream_keys(stream: Stream, partition: int) -> list[str]:
    """The stream, its groups' positions, and its count of dropped items."""
    return [partition_key(partition, f"{stream}{suffix}") for suffix in ("", ":positions", ":dropped")]


async def stream_sizes(bus: Bus, keys: Iterable[str]) -> list[int]:
    return await bus.link.pipeline([("EVAL", _SIZE, 1, key) for key in keys])


async def cap_streams(bus: Bus, monitor: Monitor, limits: dict[tuple[Stream, int], int], advice: str) -> None:
    """`limits` has bytes by stream and partition."""
    replies = await bus.link.insist([("EVAL", _CAP, 3, *stream_keys(*place), size) for place, size in limits.items()])
    for (stream, _), lost in zip(limits, replies, strict=True):
        if lost:
            monitor.problem(
                f"dropped:{stream}_cap",
                f"the {stream} stream is full, so its oldest unread entries are being dropped; "
                f"check that its readers run and keep up, or {advice}",
                lost,
            )


class StreamCaps:
    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor = bus, monitor
        self._unchecked: Counter[tuple[Stream, int]] = Counter()

    def wrote(self, appends: Iterable[Append]) -> int:
        """Returns about how many bytes they take in Redis."""
        total = 0
        for append in appends:
            size = len(append.payload) + STORED_OVERHEAD_BYTES
            self._unchecked[append.stream, append.partition] += size
            total += size
        return total

    async def enforce(self) -> None:
        limit = self._bus.limits.stream_bytes // self._bus.partitions
        due = [place for place, size in self._unchecked.items() if size * CHECKS_PER_CAP >= limit]
        if self._bus.overflow is Overflow.WAIT or not due:
            return
        for place in due:
            self._unchecked[place] = 0
        await cap_streams(self._bus, self._monitor, dict.fromkeys(due, limit), "raise --stream-limit-mb")

    async def crowded(self) -> bool:
        """Whether a stream that we wrote to is over a quarter of its cap."""
        keys = [partition_key(partition, stream) for stream, partition in self._unchecked]
        return sum(await stream_sizes(self._bus, keys)) > self._bus.limits.stream_bytes // 4
