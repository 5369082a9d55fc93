"""What `skybus replay --archive` needs beside the service: readsb's globe_history, and dates for undated recordings."""

import gzip
import io
import os
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
import pyarrow as pa

from skybus.model.tracks import TracePoint
from skybus.stores.archive.files import Archive
from skybus.stores.archive.filing import add_rows
from skybus.stores.archive.location import Location
from skybus.stores.archive.outcome import Outcome
from skybus.stores.archive.rows import position_rows
from skybus.views.files.trace import parse_trace_json
from skybus.views.logbook.airfields import as_text
from skybus.views.past.query import Kind

MAX_TRACE_BYTES = 64_000_000  # unpacked; a point a second for a day takes 20 MB
POINTS_AT_ONCE = 250_000
STARTS = "_recordings"  # Spark, Trino and pyarrow pass over a name that begins so


class _Named(msgspec.Struct):
    r: str | None = None  # from readsb's aircraft database


def _read_trace(path: Path) -> tuple[list[TracePoint], str | None]:
    """Raises ValueError."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_TRACE_BYTES + 1)
        if content.startswith(b"\x1f\x8b"):  # readsb gzips them, and names them .json all the same
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_TRACE_BYTES + 1)
        if len(content) > MAX_TRACE_BYTES:
            raise ValueError(f"it is larger than {MAX_TRACE_BYTES // 10**6} MB")
        content = as_text(content).encode()
        return parse_trace_json(content), msgspec.json.decode(content, type=_Named).r
    except (OSError, EOFError, zlib.error, RecursionError) as error:
        raise ValueError(getattr(error, "strerror", None) or str(error)) from None


def load_traces(location: Location, paths: Sequence[Path]) -> Outcome:
    archive, outcome, faults = Archive(location), Outcome(), Counter[str]()

    def tables() -> Iterator[pa.Table]:
        points: list[TracePoint] = []
        for path in paths:
            try:
                trace, registration = _read_trace(path)
            except ValueError as error:
                outcome.problems.append(("skipped_files", f"cannot load {os.fspath(path)}: {error}", 1))
                continue
            outcome.counts["traces"] += 1
            for point in trace if registration else ():
                if point.details and b'"r":' not in point.details:
                    members = b"," * (point.details != b"{}") + point.details[1:]
                    point.details = b'{"r":%b%b' % (msgspec.json.encode(registration), members)
            points += trace
            if len(points) >= POINTS_AT_ONCE:
                yield position_rows(points, lambda fault: faults.update([fault]))
                points = []
        yield position_rows(points, lambda fault: faults.update([fault]))

    for rows in filter(len, tables()):
        added = add_rows(archive, Kind.POSITIONS, rows)
        outcome.counts.update({"archived:positions": added, "archive_repeats": len(rows) - added})
    outcome.problems += [("dropped:archive_unreadable", fault, count) for fault, count in faults.items()]
    return outcome


def agree_starts(location: Location, digests: Sequence[str], proposed_ns: int, insist: bool) -> list[int]:
    """When each recording is taken to begin if it has no dates: as the first time that it was loaded.

    Those that are new take the time of the first that is not, since recordings that play together share one.
    With `insist`, all take the proposed time.
    """
    archive = Archive(location)

    def stored(digest: str) -> int | None:
        try:
            with archive.storage.open(f"{STARTS}/{digest}") as file:
                return int(file.read(32))
        except (FileNotFoundError, ValueError):
            return None

    def agree() -> list[int]:
        with archive.storage.writing():
            starts_ns = [None if insist else stored(digest) for digest in digests]
            common_ns = next(filter(None, starts_ns), proposed_ns)
            for digest, start_ns in zip(digests, starts_ns, strict=True):
                if start_ns is None:
                    archive.storage.put(f"{STARTS}/{digest}", b"%d\n" % common_ns)
            return [start_ns or common_ns for start_ns in starts_ns]

    return archive.attempt(agree)
