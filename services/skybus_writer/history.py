"""Adds snapshots to the history ring on the bus, and keeps the history files in step with it."""

import asyncio
from typing import Annotated

import msgspec

from skybus.bus.client import Bus
from skybus.runtime.monitor import Monitor
from skybus.stores.history import read_ring, read_snapshot, store_ring
from skybus.views.files.history import RETENTION_MS, SLOTS, Snapshot, advance, compress_snapshot, expand_snapshot
from skybus_writer.directory import Directory

MAX_FILE_BYTES = 128_000_000  # 200,000 aircraft


class _HistoryFile(msgspec.Struct):
    now: Annotated[float, msgspec.Meta(ge=0, le=1e11)]
    aircraft: list[msgspec.Raw]


def _file_name(slot: int) -> str:
    return f"history_{slot}.json"


class History:
    def __init__(self, bus: Bus, monitor: Monitor, limit_bytes: int) -> None:
        self._bus, self._monitor, self._limit_bytes = bus, monitor, limit_bytes
        self._in_files: dict[int, Snapshot | None] = {}  # by slot; a missing slot's file is of unknown content

    async def add(self, document: bytes, now_ms: int) -> None:
        await self._store(await asyncio.to_thread(compress_snapshot, document), now_ms)

    async def restore(self, directory: Directory, now_ms: int) -> None:
        """Gives a bus that has no history the one that an earlier run left in the directory."""
        if await read_ring(self._bus):
            return
        found = {}
        for name in map(_file_name, range(SLOTS)):
            if not (directory.path / name).exists():
                continue
            try:
                then_ms, compressed = await asyncio.to_thread(_read_file, directory, name)
            except (ValueError, RecursionError) as error:
                self._monitor.problem("skipped_files", f"cannot restore {name}: {error}")
                continue
            if 0 <= now_ms - then_ms < RETENTION_MS:
                found[then_ms] = compressed
        for then_ms in sorted(found):
            await self._store(found[then_ms], then_ms)

    async def write_files(self, directory: Directory) -> int:
        """Returns how many there are."""
        ring = await read_ring(self._bus)
        for slot in range(SLOTS):
            snapshot = ring[slot] if slot < len(ring) else None
            if slot in self._in_files and self._in_files[slot] == snapshot:
                continue
            if snapshot is None and not (directory.path / _file_name(slot)).exists():
                self._in_files[slot] = None
                continue
            compressed = snapshot and await read_snapshot(self._bus, snapshot)
            document = await asyncio.to_thread(expand_snapshot, compressed) if compressed else None
            if await directory.write(_file_name(slot), document):
                self._in_files[slot] = snapshot
        return len(ring)

    async def _store(self, compressed: bytes, now_ms: int) -> None:
        new = Snapshot(now_ms, len(compressed))
        ring, evicted = advance(await read_ring(self._bus), new, self._limit_bytes)
        await store_ring(self._bus, ring, new, compressed)
        if evicted:
            if "evicted:history" not in self._monitor.counters:  # said once: under a large sky it is the normal state
                self._monitor.info(f"--history-limit-mb has room for {len(ring)} of {SLOTS} history snapshots")
            self._monitor.count("evicted:history", evicted)


def _read_file(directory: Directory, name: str) -> tuple[int, bytes]:
    document = directory.read(name, MAX_FILE_BYTES)
    return round(msgspec.json.decode(document, type=_HistoryFile).now * 1000), compress_snapshot(document)
