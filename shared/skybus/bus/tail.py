"""Following streams from now on, keeping no position: what passes while the reader is away is missed."""

import asyncio
from collections.abc import AsyncIterator, Collection

from skybus.bus.client import Bus
from skybus.bus.streams import (
    READ_PAUSE_S,
    Entry,
    RawEntry,
    Stream,
    caught_up,
    id_ms,
    parse_entry,
    partition_key,
    read_streams,
)
from skybus.bus.workers.sequences import SeenSequences
from skybus.errors import BusError
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import Backoff

BLOCK_S = 2
LAST_IN_MS = (1 << 64) - 1


async def tail_keys(
    bus: Bus, monitor: Monitor, keys: Collection[str], since_ns: int | None = None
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
            yield found
            if caught_up(found):
                await asyncio.sleep(READ_PAUSE_S)


async def tail(bus: Bus, monitor: Monitor, stream: Stream) -> AsyncIterator[list[Entry]]:
    """New entries of all partitions, without repeats and without the malformed."""
    partitions: dict[str, int] = {}
    seen: dict[int, SeenSequences] = {}

    def follow() -> None:
        partitions.update({partition_key(partition, stream): partition for partition in range(bus.partitions)})
        seen.update({partition: SeenSequences() for partition in partitions.values()})

    follow()
    bus.on_repartition.append(follow)
    async for found in tail_keys(bus, monitor, partitions):
        entries = []
        for key, raws in found.items():
            for raw in raws:
                try:
                    entry = parse_entry(partitions[key], raw)
                except ValueError as error:
                    monitor.problem("skipped_entries", f"skipped an entry of {stream}: {error}")
                    continue
                if missed := seen[entry.partition].skipped_before(entry.meta):
                    message = f"entries of {stream} were gone before this service read them; it is too slow or was away"
                    monitor.problem("missed_entries", message, missed)
                if seen[entry.partition].add(entry.meta, id_ms(entry.id)):
                    entries.append(entry)
        yield entries
