"""Two short streams beside the partitions, which keep only the last seconds and that nobody has a position in.

Multilateration workers pass each other their *references* on one, since clocks are learned from the aircraft of all
partitions. On the other they put their *results*, for whichever ingest holds an mlat-client's connection.
"""

from collections.abc import AsyncIterator

import msgspec

from skybus.bus.client import Bus
from skybus.bus.tail import tail_keys
from skybus.mlat.results import Fix
from skybus.runtime.monitor import Monitor

VERSION = 1
REFERENCES_KEY = "skybus:mlat:references"
RESULTS_KEY = "skybus:mlat:results"
KEEP_MS = 5_000


class _Header(msgspec.Struct, array_like=True):
    version: int


class Passed(_Header, array_like=True):
    worker: str
    references: bytes = b""  # as mlat/engine.pxd lays them out
    fixes: list[Fix] = []


async def pass_on(bus: Bus, worker: str, references: bytes, fixes: list[Fix]) -> None:
    entries = {REFERENCES_KEY: Passed(VERSION, worker, references)} if references else {}
    entries |= {RESULTS_KEY: Passed(VERSION, worker, fixes=fixes)} if fixes else {}
    oldest_ms = bus.now_ns() // 1_000_000 - KEEP_MS
    await bus.link.pipeline(
        [("XADD", key, "MINID", oldest_ms, "*", "data", msgspec.msgpack.encode(each)) for key, each in entries.items()]
    )


async def follow(bus: Bus, monitor: Monitor, key: str) -> AsyncIterator[Passed]:
    """From now on. End it by cancelling."""
    async for found in tail_keys(bus, monitor, [key]):
        for _, fields in found[key]:
            try:
                if (version := msgspec.msgpack.decode(fields[1], type=_Header).version) > VERSION:
                    raise ValueError(f"it has format version {version}, from a newer release")
                passed = msgspec.msgpack.decode(fields[1], type=Passed)
            except (msgspec.MsgspecError, ValueError, RecursionError) as error:
                monitor.problem("skipped_entries", f"skipped an entry of {key}: {error}")
            else:
                yield passed
