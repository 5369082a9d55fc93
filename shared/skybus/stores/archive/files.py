"""The archive's Parquet files: naming, listing, reading and writing them.

KIND/date=YYYY-MM-DD/HHMMSS-HHMMSS-RANDOM.parquet     its first and last row's time; never changed
flights/date=YYYY-MM-DD/flights.parquet               replaced whole
"""

import contextlib
import datetime
import re
import secrets
from bisect import bisect, bisect_left
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from skybus.errors import ArchiveError, LaterRelease
from skybus.stores.archive.location import Location
from skybus.stores.archive.schema import ARCHIVE_VERSION, LAYOUTS, VERSION_KEY, between, sorted_once
from skybus.stores.archive.storage import Stored, open_storage
from skybus.views.past.dates import DAY_MS, iso_time, utc_date
from skybus.views.past.query import END_OF_TIME_MS, Kind

SLICE_ROWS = 250_000  # what is held in memory at once, of a block or a day of any size
COMPRESSION_LEVEL = 6
FEW_DAYS = 4  # these are looked at one by one, without listing all that there are
ATTEMPTS = 4
_NAME = re.compile(r"(\w+)/date=(\d{4}-\d\d-\d\d)/(?:flights|(\d{6})-(\d{6})-[0-9a-f]{8})\.parquet", re.ASCII)
_WITHOUT_DICTIONARY = ("time", "lat", "lon", "details", "text", "id", "progress", "event")
_T = TypeVar("_T")


class DataFile(NamedTuple):
    first_ms: int
    last_ms: int
    kind: Kind
    path: str
    size: int
    modified_s: float

    @property
    def day_ms(self) -> int:
        return self.first_ms // DAY_MS * DAY_MS

    @property
    def block(self) -> int:
        return self.first_ms // LAYOUTS[self.kind].block_ms


def _day_ms(date: str) -> int | None:
    try:
        return (datetime.date.fromisoformat(date) - datetime.date(1970, 1, 1)).days * DAY_MS
    except ValueError:
        return None


def data_file(stored: Stored) -> DataFile | None:
    """None for what the archive did not write, and so never touches."""
    match = _NAME.fullmatch(stored.path)
    if not match or (day_ms := _day_ms(match[2])) is None:
        return None
    clocks = match[3] or "000000", match[4] or "235959"
    first_ms, last_ms = (day_ms + (int(c[:2]) * 3600 + int(c[2:4]) * 60 + int(c[4:])) * 1000 for c in clocks)
    return DataFile(first_ms, last_ms + 999, Kind(match[1]), *stored)


class Damaged(Exception):
    def __init__(self, path: str, cause: Exception) -> None:
        super().__init__(f"{path} is damaged: {cause}")
        self.path = path


class Reader:
    """An open file. Raises Damaged, and LaterRelease."""

    def __init__(self, kind: Kind, path: str, source: pa.NativeFile) -> None:
        self._schema, self._path = LAYOUTS[kind].schema, path
        with self._reading():
            self._file = pq.ParquetFile(source, pre_buffer=True, page_checksum_verification=True)
            self._metadata = self._file.metadata
            self.notes: dict[bytes, bytes] = self._metadata.metadata or {}
            version = int(self.notes.get(VERSION_KEY, b"0"))
        if version > ARCHIVE_VERSION:
            raise LaterRelease(version)
        if self._file.schema.names != self._schema.names:
            raise Damaged(path, ValueError("it has other columns than the archive's"))

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, pa.ArrowException, OSError) as error:
            # Arrow reports bad content as an OSError too, but with no number and no word from a server.
            if isinstance(error, MemoryError) or getattr(error, "errno", None) or "AWS Error" in str(error):
                raise
            raise Damaged(self._path, error) from None

    def ranges(self, column: str) -> list[tuple[Any, Any, int]]:
        """Each row group's least and greatest `hex` or `time`, and its count of rows."""
        at, found = self._schema.get_field_index(column), []
        for number in range(self._metadata.num_row_groups):
            group = self._metadata.row_group(number)
            known = group.column(at).statistics
            bounds = (known.min_raw, known.max_raw) if column == "time" else (known.min, known.max)
            found.append((*bounds, group.num_rows))
        return found

    def groups(self, from_ms: int, to_ms: int, addresses: Sequence[str] = ()) -> list[int]:
        """The row groups that can hold such rows."""
        numbers = [n for n, (first, last, _) in enumerate(self.ranges("time")) if first < to_ms and last >= from_ms]
        if addresses:
            held = self.ranges("hex")
            wanted = sorted(addresses)
            numbers = [
                n for n in numbers if held[n][0] and bisect_left(wanted, held[n][0]) < bisect(wanted, held[n][1])
            ]
        return numbers

    def read(self, groups: Sequence[int], columns: Sequence[str] | None = None) -> pa.Table:
        schema = self._schema if columns is None else pa.schema([self._schema.field(name) for name in columns])
        if not groups:
            return schema.empty_table()
        with self._reading():
            table = self._file.read_row_groups(groups, schema.names, use_threads=False)
            return pa.Table.from_arrays([table[each.name].cast(each.type) for each in schema], schema=schema)


def encode(kind: Kind, tables: Iterable[pa.Table], notes: dict[bytes, bytes] | None = None) -> pa.Buffer:
    """One file, from tables that follow each other in the kind's order."""
    layout, sink = LAYOUTS[kind], pa.BufferOutputStream()
    schema = layout.file_schema
    with pq.ParquetWriter(
        sink,
        schema,
        compression="zstd",
        compression_level=COMPRESSION_LEVEL,
        use_dictionary=[name for name in schema.names if name not in _WITHOUT_DICTIONARY],
        column_encoding={"time": "DELTA_BINARY_PACKED"},
        write_statistics=["time", "hex", "lat", "lon"],
        write_page_checksum=True,
        store_schema=False,
    ) as writer:
        for table in filter(len, tables):
            writer.write_table(table.cast(schema), layout.group_rows)
        writer.add_key_value_metadata({VERSION_KEY: str(ARCHIVE_VERSION).encode(), **(notes or {})})
    return sink.getvalue()


def in_memory(kind: Kind, table: pa.Table) -> Reader:
    """Rows that are not in a file, to be read as if they were."""
    return Reader(kind, "memory", pa.BufferReader(encode(kind, [sorted_once(table, LAYOUTS[kind].order)])))


class Archive:
    """An archive for the length of one task. It passes over the files that it cannot read, and notes them."""

    def __init__(self, location: Location) -> None:
        self.location, self.storage = location, open_storage(location)
        self.problems: dict[str, str] = {}  # by path
        self.damaged: set[str] = set()
        self._listed: dict[tuple[Kind, int], list[DataFile]] = {}

    def days(self, kind: Kind, from_ms: int = 0, to_ms: int = END_OF_TIME_MS) -> list[int]:
        """The start of each day in that time that may have files."""
        wanted = range(max(0, from_ms) // DAY_MS * DAY_MS, to_ms, DAY_MS)
        if len(wanted) <= FEW_DAYS:
            return list(wanted)
        found = (_day_ms(name.removeprefix("date=")) for name in self.storage.folders(kind))
        return sorted({day_ms for day_ms in found if day_ms is not None and day_ms in wanted})

    def files(self, kind: Kind, from_ms: int, to_ms: int) -> list[DataFile]:
        found = []
        for day_ms in self.days(kind, from_ms, to_ms):
            if (kind, day_ms) not in self._listed:
                stored = self.storage.files(f"{kind}/date={utc_date(day_ms)}")
                self._listed[kind, day_ms] = sorted(filter(None, map(data_file, stored)))
            found += [each for each in self._listed[kind, day_ms] if each.first_ms < to_ms and each.last_ms >= from_ms]
        return found

    def open(self, files: Iterable[DataFile]) -> dict[DataFile, Reader]:
        readers = {}
        for file in files:
            if file.path not in self.problems:
                try:
                    readers[file] = Reader(file.kind, file.path, self.storage.open(file.path))
                except LaterRelease as error:
                    self.problems[file.path] = f"{file.path} is left alone: {error}"
        return readers

    def read(
        self, kind: Kind, from_ms: int, to_ms: int, columns: Sequence[str], addresses: Collection[str] = ()
    ) -> Iterator[pa.Table]:
        """A row group at a time, in no order, and with any row that two files hold."""
        wanted = pa.array(addresses, pa.string())
        for reader in self.open(self.files(kind, from_ms, to_ms)).values():
            for group in reader.groups(from_ms, to_ms, list(addresses)):
                table = between(reader.read([group], columns), from_ms, to_ms)
                yield table.filter(pc.is_in(table["hex"], wanted)) if addresses else table

    def add(self, kind: Kind, first_ms: int, last_ms: int, content: pa.Buffer) -> None:
        first, last = (iso_time(time_ms)[11:19].replace(":", "") for time_ms in (first_ms, last_ms))
        self.put(kind, first_ms, f"{first}-{last}-{secrets.token_hex(4)}", content)

    def put(self, kind: Kind, time_ms: int, name: str, content: pa.Buffer) -> None:
        self.storage.put(f"{kind}/date={utc_date(time_ms)}/{name}.parquet", content)
        self._listed.pop((kind, time_ms // DAY_MS * DAY_MS), None)

    def delete(self, file: DataFile) -> None:
        self.storage.delete(file.path)
        self._listed.pop((file.kind, file.day_ms), None)

    def look_again(self) -> None:
        self._listed.clear()

    def attempt(self, task: Callable[[], _T]) -> _T:
        """Starts `task` again if a file is merged away under it, or proves damaged. Raises ArchiveError."""
        misses = 0
        while True:
            try:
                return task()
            except Damaged as error:
                if error.path in self.problems:
                    raise ArchiveError(f"in the archive at {self.location}, {error}") from None
                self.problems[error.path] = str(error)
                self.damaged.add(error.path)
            except OSError as error:
                misses += 1
                gone = isinstance(error, FileNotFoundError) or "NO_SUCH_KEY" in str(error)
                if not gone or misses == ATTEMPTS:
                    cause = error.strerror if error.errno and error.strerror else error
                    raise ArchiveError(f"cannot use the archive at {self.location}: {cause}") from None
            self.look_again()


def in_slices(
    kind: Kind,
    readers: Iterable[Reader],
    columns: Sequence[str] | None = None,
    groups: Callable[[Reader], list[int]] | None = None,
    keep: Callable[[pa.Table], pa.Table] = lambda table: table,
) -> Iterator[pa.Table]:
    """The rows of several files in the kind's order, each once. No slice of positions ends within an aircraft.

    `groups` chooses the row groups to read, and `keep` the rows of them.
    """
    order = LAYOUTS[kind].order
    column = order[0]
    spans = []
    for reader in readers:
        held = reader.ranges(column)
        spans.append((reader, {n: held[n] for n in (groups(reader) if groups else range(len(held)))}))
    edges: list[Any] = [None]
    rows = 0
    for least, _, count in sorted(each for _, ranges in spans for each in ranges.values()):
        if rows >= SLICE_ROWS and least != edges[-1]:
            edges.append(least)
            rows = 0
        rows += count
    # What a row group holds beyond one slice waits for the next, so that none is read twice.
    waiting: list[pa.Table] = []
    for end in [*edges[1:], None]:
        for reader, ranges in spans:
            if due := [number for number, (least, _, _) in ranges.items() if end is None or least < end]:
                waiting.append(keep(reader.read(due, columns)))
                for number in due:
                    del ranges[number]
        counts = [len(each) if end is None else pc.sum(pc.less(each[column], end)).as_py() or 0 for each in waiting]
        ready = [each[:count] for each, count in zip(waiting, counts, strict=True) if count]
        waiting = [each[count:] for each, count in zip(waiting, counts, strict=True) if count < len(each)]
        if ready:
            yield sorted_once(pa.concat_tables(ready), order)
