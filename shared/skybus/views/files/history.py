"""The ring behind history_0.json to history_119.json."""

import msgspec
import zstandard

SLOTS = 120
INTERVAL_MS = 30_000
RETENTION_MS = SLOTS * INTERVAL_MS
ZSTD_LEVEL = 1  # smaller than gzip's fastest level, in a quarter of the time


class Snapshot(msgspec.Struct, frozen=True, array_like=True):
    now_ms: int
    size: int  # in bytes, compressed


def is_due(ring: list[Snapshot], now_ms: int) -> bool:
    # Whole intervals of the clock, so that a tick's few milliseconds of jitter do not add up.
    return all(snapshot.now_ms // INTERVAL_MS != now_ms // INTERVAL_MS for snapshot in ring)


def advance(ring: list[Snapshot], new: Snapshot, budget_bytes: int) -> tuple[list[Snapshot], int]:
    """The ring with one more snapshot, and how many were evicted before their time to stay within the budget.

    A snapshot's index is its file's number. Readers expect the numbers to have no gap, so `new` takes the place of
    the oldest, and any further hole is filled from the end.
    """
    timely = [snapshot for snapshot in ring if 0 < new.now_ms - snapshot.now_ms < RETENTION_MS]
    newest_first = [new, *sorted(timely, key=lambda snapshot: -snapshot.now_ms)][:SLOTS]
    kept = set()
    for snapshot in newest_first:
        budget_bytes -= snapshot.size
        if budget_bytes < 0:
            break
        kept.add(snapshot)
    movers = [snapshot for snapshot in [new, *ring[len(kept) :]] if snapshot in kept]
    slots = [*ring, None][: len(kept)]
    advanced = [slot if slot is not None and slot in kept else movers.pop(0) for slot in slots]
    return advanced, len(newest_first) - len(kept)


def compress_snapshot(document: bytes) -> bytes:
    return zstandard.compress(document, ZSTD_LEVEL)


def expand_snapshot(compressed: bytes) -> bytes:
    return zstandard.decompress(compressed)
