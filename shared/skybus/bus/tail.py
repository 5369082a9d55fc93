"""Following streams from now on, keeping no position: what passes while the reader is away is missed."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Collection

from skybus.bus.client import Bus
from skybus.bus.streams import (
    READ_PAUSE_S,
    Append,
    Entry,
    RawEntry,
    Stream,
    caught_up,
    id_ms,
    parse_entry,
    partition_key,
    read_streams,
)
from skybus.bus.workers.partition import is_derived
from skybus.bus.workers.sequences import SeenSequences
from skybus.errors import BusError
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import Backoff, together

BLOCK_S = 2
GLANCE_S = 0.5  # between reads while all entries are of this process; Redis keeps one for a second at least
OTHERS_MEMORY_S = 600
LAST_IN_MS = (1 << 64) - 1


async def tail_keys(
    bus: Bus,
    monitor: Monitor,
    keys: Collection[str],
    since_ns: int | None = None,
    pause_s: Callable[[], float] = lambda: READ_PAUSE_S,
) -> AsyncIterator[dict[str, list[RawEntry]]]:
    """New entries by key, at most twenty times a second, through outages. End it by cancelling.

    If `keys` grows, all of them are read from the newest entry so far: the streams have been split, with their ids.
    """
    start_ms = (bus.now_ns() if since_ns is None else since_ns) // 1_000_000
    positions = dict.fromkeys(keys, b"%d-%d" % (max(0, start_ms - 1), LAST_IN_MS))
    backoff = Backoff(0.05, 1)
    while True:
        if len(keys) != len(positions):
            positions = dict.fromkeys(keys, b"%d-%d" % (max(map(id_ms, positions.values())), LAST_IN_MS))
        try:
            found = await read_streams(bus.link, positions, BLOCK_S)
            if found:
                await bus.current_partitions()  # which may add keys
        except BusError as error:
            monitor.problem("bus_errors", f"{error}; retrying")
            await asyncio.sleep(backoff.next())
            continue
        backoff.reset()
        if found and len(keys) == len(positions):
            positions |= {key: entries[-1][0] for key, entries in found.items()}
            more = not caught_up(found)
            yield found
            found.clear()  # or it would be held through the pause
            if not more:
                await asyncio.sleep(pause_s())


class Tail:
    """Gives `take` the new entries of all partitions, without repeats and without the malformed.

    Those of this process come straight from their writer, also while Redis is away.
    """

    def __init__(self, bus: Bus, monitor: Monitor, stream: Stream, take: Callable[[list[Entry]], None]) -> None:
        self._bus, self._monitor, self._stream, self._take = bus, monitor, stream, take
        self._partitions: dict[str, int] = {}  # by key
        self._seen: defaultdict[int, SeenSequences] = defaultdict(SeenSequences)
        self._sources: set[str] = set()  # the producers that hand over all their entries, which a worker may not
        self._handed: list[Append] = []
        self._has_handed = asyncio.Event()
        self._others_wrote_s = -math.inf

    @property
    def alone(self) -> bool:
        """Whether no other process has written lately. A flush then comes whole, not partition by partition."""
        return time.monotonic() - self._others_wrote_s > OTHERS_MEMORY_S

    async def run(self) -> None:
        """End it by cancelling."""
        self._follow()
        self._bus.on_repartition.append(self._follow)
        self._bus.tails.append(self._hand)
        try:
            await together(self._read(self._bus.now_ns()), self._pass_handed())
        finally:
            self._bus.tails.remove(self._hand)
            self._bus.on_repartition.remove(self._follow)

    def _follow(self) -> None:
        self._partitions.update({partition_key(each, self._stream): each for each in range(self._bus.partitions)})
        self._seen.clear()

    def _hand(self, append: Append) -> None:
        if append.stream is self._stream:
            self._handed.append(append)
            self._has_handed.set()

    async def _pass_handed(self) -> None:
        while await self._has_handed.wait():
            self._has_handed.clear()
            entry_id = b"%d-0" % (self._bus.now_ns() // 1_000_000)
            entries = [Entry(each.partition, entry_id, each.meta, each.payload) for each in self._handed]
            self._handed.clear()
            self._sources.update(entry.meta.producer for entry in entries if not is_derived(entry.meta))
            self._take([entry for entry in entries if entry.meta.producer in self._sources or self._is_new(entry)])

    async def _read(self, since_ns: int) -> None:
        async for found in tail_keys(self._bus, self._monitor, self._partitions, since_ns, self._pause_s):
            entries = []
            for key, raws in found.items():
                for raw in raws:
                    try:
                        entry = parse_entry(self._partitions[key], raw)
                    except ValueError as error:
                        self._monitor.problem("skipped_entries", f"skipped an entry of {self._stream}: {error}")
                        continue
                    if entry.meta.producer not in self._sources and self._is_new(entry):
                        entries.append(entry)
            if entries:
                self._others_wrote_s = time.monotonic()
                self._take(entries)

    def _pause_s(self) -> float:
        return self._bus.until_tick_s(GLANCE_S) if self.alone else READ_PAUSE_S

    def _is_new(self, entry: Entry) -> bool:
        seen = self._seen[entry.partition]
        if missed := seen.skipped_before(entry.meta):
            message = f"entries of {self._stream} were gone before this service read them; it is too slow or was away"
            self._monitor.problem("missed_entries", message, missed)
        return seen.add(entry.meta, id_ms(entry.id))
