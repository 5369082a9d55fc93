"""A hash table on disk of lines `KEY;VALUE`. All processes read the one file, and share the system's cache of it.

It has a head, the offset of each bucket and of the end, and the buckets. It is read with pread: a mapping would count
64 kB against the process for each aircraft looked up, and would kill it if the file were cut short.
"""

import array
import contextlib
import itertools
import operator
import os
import struct
import tempfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO

MAGIC = b"skybusI1"  # an index is only a cache: one with another magic is built again
BUCKETS = 1 << 12
RUN_BYTES = 1_000_000  # held in memory while building
_HEAD = struct.Struct("=8sqqQ")  # the magic, the source's stamp, and the index's own size
_SPAN = struct.Struct("=II")

Stamp = tuple[int, int]  # a source's size, and when it last changed
Rows = list[tuple[bytes, bytes]]  # keys and values, with no line feed


class Index:
    """Raises OSError, or ValueError if the file is not a whole index of the source with that stamp."""

    def __init__(self, path: Path, stamp: Stamp) -> None:
        self._file = path.open("rb", buffering=0)
        if self._file.read(_HEAD.size) != _HEAD.pack(MAGIC, *stamp, os.fstat(self._file.fileno()).st_size):
            self.close()
            raise ValueError(f"{path} is out of date")

    def get(self, key: str) -> list[str]:
        """Every value with that key, in the order written. A disk that fails has none."""
        wanted, file = key.encode(), self._file.fileno()
        try:
            start, end = _SPAN.unpack(os.pread(file, _SPAN.size, _HEAD.size + 4 * (zlib.crc32(wanted) % BUCKETS)))
            found = os.pread(file, end - start, start).split(b"\n%b;" % wanted)[1:]
        except (OSError, struct.error):
            return []
        return [_text(value.partition(b"\n")[0]) for value in found]

    def close(self) -> None:
        self._file.close()


def _text(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeError:  # as a spreadsheet saves it
        return value.decode("cp1252", "replace")


def write_index(path: Path, stamp: Stamp, batches: Iterable[Rows]) -> None:
    """Replaces `path` at once, or leaves it if `batches` raises. Only one process may be writing it."""
    partial = path.with_suffix(".partial")
    with contextlib.ExitStack() as stack:
        stack.callback(partial.unlink, missing_ok=True)
        runs: list[tuple[IO[bytes], array.array[int]]] = []
        batches = iter(batches)
        while any(buckets := _next_run(batches)):
            run = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
            run.writelines(buckets)
            run.seek(0)
            runs.append((run, array.array("I", map(len, buckets))))
            buckets.clear()
        sizes = [sum(lengths[bucket] for _, lengths in runs) for bucket in range(BUCKETS)]
        offsets = array.array("I", itertools.accumulate(sizes, initial=_HEAD.size + 4 * (BUCKETS + 1)))
        with partial.open("wb") as file:
            file.write(_HEAD.pack(MAGIC, *stamp, offsets[-1]) + offsets.tobytes())
            file.writelines(run.read(lengths[bucket]) for bucket in range(BUCKETS) for run, lengths in runs)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)


def _next_run(batches: Iterable[Rows]) -> list[bytearray]:
    buckets, size = [bytearray() for _ in range(BUCKETS)], 0
    for rows in batches:
        lines = list(map(b";".join, rows))
        for line, hashed in zip(lines, map(zlib.crc32, map(operator.itemgetter(0), rows)), strict=True):
            buckets[hashed % BUCKETS] += b"\n" + line
        if (size := size + sum(map(len, lines))) >= RUN_BYTES:
            break
    return buckets
