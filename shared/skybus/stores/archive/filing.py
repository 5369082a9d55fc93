"""Adding rows. Only those that the archive lacks are written, so adding the same again does nothing."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from skybus.stores.archive.files import Archive, encode
from skybus.stores.archive.location import Location
from skybus.stores.archive.outcome import Outcome
from skybus.stores.archive.rows import LABELS, unfiled_rows
from skybus.stores.archive.schema import LAYOUTS, differs_from_previous, sorted_once
from skybus.stores.archive.unfiled import Batch
from skybus.views.past.query import Kind

DETAILS_AT_LEAST_EVERY_MS = 16 * 60_000  # a tracker repeats them each quarter of an hour


def file_batches(location: Location, batches: Sequence[Batch]) -> Outcome:
    """Raises ArchiveError."""
    archive, faults, outcome = Archive(location), Counter[str](), Outcome()
    for kind in (Kind.POSITIONS, Kind.DATALINK, Kind.ALERTS):
        if len(rows := unfiled_rows(kind, batches, lambda fault: faults.update([fault]))):
            outcome.counts[f"archived:{kind}"] = add_rows(archive, kind, rows)
            outcome.counts["archive_repeats"] += len(rows) - outcome.counts[f"archived:{kind}"]
    outcome.problems = [("dropped:archive_unreadable", fault, count) for fault, count in faults.items()]
    return outcome


def add_rows(archive: Archive, kind: Kind, rows: pa.Table) -> int:
    """Returns how many were new."""
    added = 0

    def add() -> None:
        nonlocal added
        with archive.storage.writing():
            archive.look_again()
            for block in missing_rows(archive, kind, rows):
                times_ms = block["time"].to_numpy()
                archive.add(kind, int(times_ms.min()), int(times_ms.max()), encode(kind, [block]))
                added += len(block)

    archive.attempt(add)
    return added


def missing_rows(archive: Archive, kind: Kind, rows: pa.Table) -> Iterator[pa.Table]:
    """Those that are in no file, a block at a time, in the kind's order. Positions come with their labels."""
    layout = LAYOUTS[kind]
    labelled = kind is Kind.POSITIONS
    columns = [*layout.order, *LABELS * labelled]
    blocks = rows["time"].to_numpy() // layout.block_ms
    earlier: list[pa.Table] = []
    for number in np.unique(blocks):
        block = rows.filter(blocks == number)
        times_ms = block["time"].to_numpy()
        span_ms = int(times_ms.min()) - DETAILS_AT_LEAST_EVERY_MS * labelled, int(times_ms.max()) + 1
        addresses = pc.unique(block["hex"]).to_pylist() if labelled else ()
        held = [*archive.read(kind, *span_ms, columns, addresses), *earlier]
        count = sum(map(len, held))
        both = pa.concat_tables([*held, block.select(columns)])
        both = sorted_once(both.append_column("row", [np.arange(len(both)) - count]), layout.order)
        row = both["row"].to_numpy()
        new = block.take(row[row >= 0])
        if labelled:
            has_labels = (row < 0) | block["details"].is_valid().to_numpy()[np.maximum(row, 0)]
            has_labels |= differs_from_previous(both, ["hex"])
            source = np.maximum.accumulate(np.where(has_labels, np.arange(len(both)), 0))[row >= 0]
            for name in LABELS:
                new = new.set_column(new.schema.get_field_index(name), name, both[name].take(source))
            earlier = [
                new.select(columns).filter(pc.greater_equal(new["time"], span_ms[1] - DETAILS_AT_LEAST_EVERY_MS))
            ]
        if len(new):
            yield new
