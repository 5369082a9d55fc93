"""What is asked of the archive: pages of rows, exports, and tar1090's files. All raise ArchiveError."""

import bisect
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import msgspec

from skybus.errors import TooMuch, UsageError
from skybus.stores.archive.files import Archive
from skybus.stores.archive.location import Location
from skybus.stores.archive.rows import trace_point
from skybus.stores.archive.schema import LAYOUTS, sorted_once
from skybus.stores.archive.search import Search
from skybus.stores.archive.tidying import inventory
from skybus.stores.archive.unfiled import Batch
from skybus.views.files.trace import merge_points, trace_json
from skybus.views.past import heatmap
from skybus.views.past.dates import utc_date
from skybus.views.past.exports import EXPORTS, Row, json_row
from skybus.views.past.query import Kind, Query

# Of one page: by default, and at most.
PAGE_ROWS = {Kind.POSITIONS: (10_000, 50_000)} | dict.fromkeys((Kind.DATALINK, Kind.ALERTS, Kind.FLIGHTS), (500, 5000))
PAGE_BUDGET_S = 3
EXPORT_PAGE_ROWS = {kind: most * 2 for kind, (_, most) in PAGE_ROWS.items()}
MAX_EXPORT_ROWS, MAX_EXPORT_BYTES = 100_000, 32_000_000  # over HTTP
MAX_TRACE_POINTS = 200_000  # more than two a second
TRACKS_AT_ONCE = 200
AIRFIELDS_LISTED = 20
_TRACK_FIELDS = ("lat", "lon", "alt_baro", "alt_geom")


def warnings_of(search: Search) -> list[str]:
    return [*search.archive.problems.values(), *sorted(search.notes)]


def page_json(location: Location, unfiled: Sequence[Batch], query: Query, warnings: list[str]) -> bytes:
    search, (usual, most) = Search(Archive(location), unfiled), PAGE_ROWS[query.kind]
    page = search.archive.attempt(lambda: search.page(query, min(query.limit or usual, most), PAGE_BUDGET_S))
    rows = [json_row(row) for row in page.rows.to_pylist()]
    answer = {"kind": query.kind, "rows": rows, "next": page.next and str(page.next)}
    return msgspec.json.encode(answer | {"warnings": warnings + warnings_of(search)})


def all_rows(search: Search, query: Query) -> Iterator[Row]:
    left = query.limit
    while True:
        size = min(left or EXPORT_PAGE_ROWS[query.kind], EXPORT_PAGE_ROWS[query.kind])
        page = search.archive.attempt(functools.partial(search.page, query, size))
        for batch in page.rows.to_batches(4096):
            yield from batch.to_pylist()
        left = left and left - len(page.rows)
        if page.next is None or left == 0:
            return
        query = replace(query, after=page.next)


def export(search: Search, query: Query, format: str) -> Iterator[bytes]:
    """Raises UsageError for rows that the format cannot hold."""
    chosen, columns = EXPORTS[format], query.fields or LAYOUTS[query.kind].schema.names
    rows = all_rows(search, replace(query, fields=()) if chosen.draws else query)
    if chosen.draws and query.kind is Kind.FLIGHTS:
        rows = _with_tracks(search, rows)
    for name in set(columns) - set(LAYOUTS[query.kind].schema.names):
        raise UsageError(f"{query.kind} have no field {name!r}")
    try:
        yield from chosen.write(query.kind, columns, rows)
    except ValueError as error:
        raise UsageError(str(error)) from None


def _with_tracks(search: Search, flights: Iterator[Row]) -> Iterator[Row]:
    for _, of_day in itertools.groupby(flights, lambda flight: utc_date(flight["time"])):
        while some := list(itertools.islice(of_day, TRACKS_AT_ONCE)):
            span_ms = min(each["time"] for each in some), max(each["last_seen"] for each in some) + 1
            addresses = tuple({each["hex"] for each in some if each["positions"]})
            tracks = defaultdict(list)
            if addresses:
                for row in all_rows(search, Query(Kind.POSITIONS, *span_ms, addresses, fields=_TRACK_FIELDS)):
                    tracks[row["hex"]].append(row)
            for flight in some:
                track, ends_ms = tracks[flight["hex"]], (flight["time"], flight["last_seen"] + 1)
                start, end = (bisect.bisect_left(track, ms, key=lambda row: row["time"]) for ms in ends_ms)
                yield flight | {"track": track[start:end]}


def export_file(location: Location, unfiled: Sequence[Batch], query: Query, format: str) -> bytes:
    search, content = Search(Archive(location), unfiled), bytearray()
    count = functools.partial(search.page, replace(query, fields=("time",)), MAX_EXPORT_ROWS)  # quicker than writing
    if not (query.limit and query.limit <= MAX_EXPORT_ROWS) and search.archive.attempt(count).next:
        raise TooMuch(f"an export has at most {MAX_EXPORT_ROWS:,} rows; ask for less, or use skybus history")
    for piece in export(search, query, format):
        content += piece
        if len(content) > MAX_EXPORT_BYTES:
            raise TooMuch(f"an export has at most {MAX_EXPORT_BYTES // 10**6} MB; ask for less, or use skybus history")
    return bytes(content)


def days_json(location: Location) -> bytes:
    archive = Archive(location)
    days: dict[int, dict[str, Any]] = {}
    for file in archive.attempt(lambda: inventory(archive)):
        day = days.setdefault(file.day_ms, {"date": utc_date(file.day_ms), "bytes": dict.fromkeys(Kind, 0)})
        day["bytes"][file.kind] += file.size
        if file.kind is not Kind.FLIGHTS:
            day["first"] = min(day.get("first", file.first_ms // 1000), file.first_ms // 1000)
            day["last"] = max(day.get("last", 0), file.last_ms // 1000)
    return msgspec.json.encode({"days": list(days.values())})


def airfields_json(location: Location, text: str) -> bytes:
    search = Search(Archive(location))
    found = search.archive.attempt(
        lambda: search.logbook.airfields.named(text) if text else search.logbook.own_airfields
    )
    return msgspec.json.encode({"airfields": [each._asdict() for each in found[:AIRFIELDS_LISTED]]})


def trace_file(location: Location, unfiled: Sequence[Batch], query: Query) -> bytes | None:
    """One aircraft's day, as readsb's trace_full file."""
    rows = list(all_rows(Search(Archive(location), unfiled), replace(query, limit=MAX_TRACE_POINTS)))
    if rows and not rows[0]["details"]:  # those in force came the day before
        labels = {name: rows[0][name] for name in ("type", "flight", "squawk", "category") if rows[0][name]}
        rows[0]["details"] = msgspec.json.encode(labels).decode()
    return trace_json(merge_points(map(trace_point, rows)), "full") if rows else None


def heatmap_file(location: Location, unfiled: Sequence[Batch], query: Query) -> bytes:
    search = Search(Archive(location), unfiled)
    page = search.archive.attempt(lambda: search.page(replace(query, fields=heatmap.COLUMNS), 10 * MAX_TRACE_POINTS))
    batches = sorted_once(page.rows, ("hex", "time")).to_batches(4096)
    return heatmap.heatmap_file(query.from_ms, (row for batch in batches for row in batch.to_pylist()))
