"""The columns of each kind of row, and how its files are laid out. docs/reference/archive.md describes them.

In memory a time is an integer of Unix milliseconds. In a file it is a UTC timestamp.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from skybus.views.past.dates import DAY_MS
from skybus.views.past.exports import TIME_COLUMNS
from skybus.views.past.query import Kind

ARCHIVE_VERSION = 1  # raise it with any new column, which an earlier release would lose in merging files
VERSION_KEY = b"skybus_archive"

_TEXT, _NUMBER, _WHOLE, _FLAG, _TIME = pa.string(), pa.float64(), pa.int32(), pa.bool_(), pa.int64()
_WHO = {"time": _TIME, "hex": _TEXT, "flight": _TEXT, "r": _TEXT}
_WHERE = {"lat": _NUMBER, "lon": _NUMBER, "alt_baro": _WHOLE}


def _movement(name: str) -> dict[str, pa.DataType]:
    kinds = {"airfield": _TEXT, "time": _TIME, "source": _TEXT, "lat": _NUMBER, "lon": _NUMBER}
    return {f"{name}_{column}": kind for column, kind in kinds.items()}


class Layout(NamedTuple):
    schema: pa.Schema
    key: str  # with `time`, it tells one row from all others
    order: tuple[str, str]  # of the rows in a file
    block_ms: int  # no file spans two blocks, and in the end each block is one file
    group_rows: int  # a reader takes a whole row group to get one row

    @property
    def file_schema(self) -> pa.Schema:
        stamp = pa.timestamp("ms", "UTC")
        return pa.schema([each.with_type(stamp) if each.name in TIME_COLUMNS else each for each in self.schema])

    def table(self, rows: Sequence[Sequence[Any]]) -> pa.Table:
        """From rows that have the schema's columns, in its order."""
        columns = zip(self.schema, zip(*rows, strict=True), strict=True) if rows else ((f, ()) for f in self.schema)
        return pa.Table.from_arrays([pa.array(values, each.type) for each, values in columns], schema=self.schema)


LAYOUTS = {
    Kind.POSITIONS: Layout(
        pa.schema(
            _WHO
            | _WHERE
            | {"alt_geom": _WHOLE, "on_ground": _FLAG, "gs": _NUMBER, "track": _NUMBER}
            | {"baro_rate": _WHOLE, "geom_rate": _WHOLE, "squawk": _TEXT, "category": _TEXT, "type": _TEXT}
            | {"stale": _FLAG, "details": _TEXT}
        ),
        "hex",
        ("hex", "time"),
        3 * 3_600_000,
        32_768,
    ),
    Kind.DATALINK: Layout(
        pa.schema(
            _WHO
            | {"topic": _TEXT, "bearer": _TEXT, "frequency_hz": pa.int64(), "label": _TEXT, "direction": _TEXT}
            | {"text": _TEXT}
            | _WHERE
            | {"receiver": _TEXT, "id": _TEXT, "progress": _TEXT, "event": _TEXT}
        ),
        "id",
        ("time", "id"),
        DAY_MS,
        4096,
    ),
    Kind.ALERTS: Layout(
        pa.schema(
            _WHO
            | {"kind": _TEXT, "text": _TEXT, "squawk": _TEXT}
            | _WHERE
            | {"receiver": _TEXT, "id": _TEXT, "event": _TEXT}
        ),
        "id",
        ("time", "id"),
        DAY_MS,
        4096,
    ),
    Kind.FLIGHTS: Layout(
        pa.schema(
            _WHO
            | {"category": _TEXT, "last_seen": _TIME}
            | _movement("takeoff")
            | _movement("landing")
            | {"max_altitude": _WHOLE, "touch_and_goes": _WHOLE, "launch": _TEXT, "tow_hex": _TEXT}
            | {"origin": _TEXT, "destination": _TEXT, "out_time": _TIME, "in_time": _TIME}
            | {"positions": _WHOLE, "id": _TEXT}
        ),
        "id",
        ("time", "id"),
        DAY_MS,
        32_768,
    ),
}


def differs_from_previous(table: pa.Table, columns: Sequence[str]) -> np.ndarray:
    """For each row, whether it is the first, or one of `columns` has changed. They hold no nulls."""
    differs = np.zeros(len(table), bool)
    differs[:1] = True
    for name in columns if len(table) > 1 else ():
        differs[1:] |= pc.not_equal(table[name][1:], table[name][:-1]).to_numpy()
    return differs


def sorted_once(table: pa.Table, order: Sequence[str], direction: str = "ascending") -> pa.Table:
    """Of rows that are equal in `order`, the first stays."""
    table = table.take(pc.sort_indices(table, [(name, direction) for name in order]))
    first = differs_from_previous(table, order)
    return table if first.all() else table.filter(first)


def between(table: pa.Table, from_ms: int, to_ms: int) -> pa.Table:
    times_ms = table["time"].to_numpy()
    inside = (times_ms >= from_ms) & (times_ms < to_ms)
    return table if inside.all() else table.filter(inside)
