"""Finding a query's rows, a page at a time.

A block's files are read twice: the columns that the filters need, and then all columns of the row groups that hold
the page. So the cost follows the days that are asked for and the size of the page, and not the size of the archive.
"""

import functools
import math
import re
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from skybus.errors import UsageError
from skybus.stores.archive.files import Archive, Reader, in_memory
from skybus.stores.archive.filing import missing_rows
from skybus.stores.archive.logbook import Logbook
from skybus.stores.archive.rows import unfiled_rows
from skybus.stores.archive.schema import LAYOUTS, between, sorted_once
from skybus.stores.archive.unfiled import Batch
from skybus.views.logbook.flights import LONGEST_TAXI_MS
from skybus.views.past.dates import DAY_MS
from skybus.views.past.query import Box, Circle, Cursor, Kind, Query

PRUNED_AT_ROWS = 200_000  # of matches beyond the page, in one block
_AIRFIELD_COLUMNS = ("takeoff_airfield", "landing_airfield")
_AFTER_EVERY_KEY = "\x7f"


class Page(NamedTuple):
    rows: pa.Table
    next: Cursor | None  # None once there is nothing more


class Search:
    """Call its methods within `Archive.attempt`."""

    def __init__(self, archive: Archive, unfiled: Sequence[Batch] = ()) -> None:
        self.archive, self.logbook = archive, Logbook(archive)
        self.notes: set[str] = set()
        self._batches = unfiled
        self._unfiled: dict[tuple[Kind, tuple[str, ...]], pa.Table] = {}

    def unfiled(self, kind: Kind, addresses: tuple[str, ...] = ()) -> pa.Table:
        addresses = addresses if kind is Kind.POSITIONS else ()
        if (kind, addresses) not in self._unfiled:
            rows = unfiled_rows(kind, self._batches, lambda fault: None)  # the worker reports those
            if addresses:
                rows = rows.filter(pc.is_in(rows["hex"], pa.array(addresses)))
            if kind is Kind.POSITIONS:
                rows = pa.concat_tables([rows[:0], *missing_rows(self.archive, kind, rows)])
            self._unfiled[kind, addresses] = rows
        return self._unfiled[kind, addresses]

    def page(self, query: Query, limit: int, budget_s: float = math.inf) -> Page:
        """Past `budget_s` the page ends early, even with no row in it, and its cursor leads on."""
        layout, deadline = LAYOUTS[query.kind], time.monotonic() + budget_s
        for name in set(query.fields) - set(layout.schema.names):
            raise UsageError(f"{query.kind} have no field {name!r}; they have {', '.join(layout.schema.names)}")
        self.archive.storage.check()
        columns = list(dict.fromkeys(["time", layout.key, *(query.fields or layout.schema.names)]))
        found = layout.schema.empty_table().select(columns)
        for number, (block, readers) in enumerate(self._blocks(query)):
            if number and time.monotonic() > deadline:
                edge_ms = (block + query.newest_first) * layout.block_ms
                return Page(found, Cursor(edge_ms, "") if query.newest_first else Cursor(edge_ms - 1, _AFTER_EVERY_KEY))
            if readers:
                wanted = _Filter(self, query, block * layout.block_ms // DAY_MS * DAY_MS)
                found = pa.concat_tables([found, _first_rows(readers, wanted, limit + 1 - len(found), columns)])
            if len(found) > limit:
                return Page(found[:limit], Cursor(*(found[name][limit - 1].as_py() for name in columns[:2])))
        return Page(found, None)

    def _blocks(self, query: Query) -> Iterator[tuple[int, list[Reader]]]:
        kind, block_ms = query.kind, LAYOUTS[query.kind].block_ms
        from_ms, to_ms = _remaining_ms(query)
        sources = (Kind.POSITIONS, Kind.DATALINK) if kind is Kind.FLIGHTS else (kind,)
        unfiled = {each: self.unfiled(each, query.hex) for each in sources}
        days = {day_ms for each in {kind, *sources} for day_ms in self.archive.days(each, from_ms, to_ms)}
        for rows in unfiled.values():
            days.update((np.unique(between(rows, from_ms, to_ms)["time"].to_numpy() // DAY_MS) * DAY_MS).tolist())
        for day_ms in sorted(days, reverse=query.newest_first):
            if kind is Kind.FLIGHTS:
                flights, is_current = self.logbook.current_flights(day_ms, unfiled, query.hex)
                if not is_current:
                    self.notes.add("the newest rows are not in these flights yet; ask for one aircraft to have them")
                yield day_ms // DAY_MS, [in_memory(kind, flights)] if len(flights) else []
                continue
            for start_ms in range(day_ms, day_ms + DAY_MS, block_ms)[:: -1 if query.newest_first else 1]:
                if (span_ms := (max(from_ms, start_ms), min(to_ms, start_ms + block_ms)))[0] < span_ms[1]:
                    readers = list(self.archive.open(self.archive.files(kind, *span_ms)).values())
                    recent = between(unfiled[kind], *span_ms)
                    yield start_ms // block_ms, readers + ([in_memory(kind, recent)] if len(recent) else [])

    def sightings(self, query: Query) -> dict[str, np.ndarray]:
        """The times of the matching rows, in order, by address, or by registration for those with none."""
        found = defaultdict(list)
        for block, readers in self._blocks(query):
            wanted = _Filter(self, query, block * LAYOUTS[query.kind].block_ms // DAY_MS * DAY_MS, also=["hex", "r"])
            for reader in readers:
                for _, table in wanted.matches(reader):
                    names = pc.coalesce(table["hex"], table["r"], "").combine_chunks().dictionary_encode()
                    numbers, times_ms = names.indices.to_numpy(), table["time"].to_numpy()
                    order = np.argsort(numbers, kind="stable")
                    each = np.split(times_ms[order], np.flatnonzero(np.diff(numbers[order])) + 1)
                    for name, own_ms in zip(names.dictionary.to_pylist(), each, strict=True):
                        found[name].append(own_ms)
        return {name: np.sort(np.concatenate(times_ms)) for name, times_ms in found.items()}


def _remaining_ms(query: Query) -> tuple[int, int]:
    """The span of `time` that is still to be searched. A flight counts if any of it lies in the query's."""
    from_ms, to_ms = query.from_ms - DAY_MS * (query.kind is Kind.FLIGHTS), query.to_ms
    if query.after is None:
        return from_ms, to_ms
    if query.newest_first:
        return from_ms, min(to_ms, query.after.time_ms + bool(query.after.key))
    return max(from_ms, query.after.time_ms + (query.after.key == _AFTER_EVERY_KEY)), to_ms


def _first_rows(readers: list[Reader], wanted: "_Filter", count: int, columns: list[str]) -> pa.Table:
    """`columns` begin with those that order the rows."""
    direction = "descending" if wanted.query.newest_first else "ascending"
    places: list[tuple[Reader, int]] = []
    best: list[pa.Table] = []
    for reader in readers:
        for group, table in wanted.matches(reader):
            best.append(table.select([*columns[:2], "row"]).append_column("place", [np.full(len(table), len(places))]))
            places.append((reader, group))
            if sum(map(len, best)) > count + PRUNED_AT_ROWS:
                best = [sorted_once(pa.concat_tables(best), columns[:2], direction)[:count]]
                wanted.narrow_to(best[0]["time"][-1].as_py() if len(best[0]) == count else None)
    if not best:
        return readers[0].read([], columns)
    chosen = sorted_once(pa.concat_tables(best), columns[:2], direction)[:count]
    place, row = chosen["place"].to_numpy(), chosen["row"].to_numpy()
    tables = [places[at][0].read([places[at][1]], columns).take(row[place == at]) for at in np.unique(place)]
    return sorted_once(pa.concat_tables(tables), columns[:2], direction)


def _true(values: pa.ChunkedArray) -> np.ndarray:
    return np.asarray(values.fill_null(False).to_numpy())


def _literal(text: str) -> str:
    """For RE2, in which a user's text must mean only itself."""
    return re.sub(r"[^A-Za-z0-9]", lambda match: f"\\x{{{ord(match[0]):x}}}", text)


def _is_named(column: pa.ChunkedArray, name: str) -> np.ndarray:
    distinct = pc.unique(column).drop_null()
    plain = pc.replace_substring_regex(pc.utf8_upper(distinct), "[-. ]", "")
    fits = pc.starts_with(plain, name[:-1]) if name.endswith("*") else pc.equal(plain, name)
    return _true(pc.is_in(column, distinct.filter(fits)))


def _is_inside(table: pa.Table, area: Circle | Box) -> np.ndarray:
    lat, lon = table["lat"].to_numpy(), table["lon"].to_numpy()
    if isinstance(area, Box):
        east_of, west_of = lon >= area.west, lon <= area.east
        across = east_of & west_of if area.west <= area.east else east_of | west_of
        return np.asarray((lat >= area.south) & (lat <= area.north) & across)
    a, b = math.radians(area.lat), np.radians(lat)
    haversine = np.sin((b - a) / 2) ** 2 + math.cos(a) * np.cos(b) * np.sin(np.radians(lon - area.lon) / 2) ** 2
    return np.asarray(haversine <= math.sin(math.radians(area.radius_nm / 120)) ** 2)


class _Filter:
    """A query's filters, for the rows of one day."""

    def __init__(self, search: Search, query: Query, day_ms: int, also: Sequence[str] = ()) -> None:
        self._search, self.query, self._day_ms = search, query, day_ms
        self._key = LAYOUTS[query.kind].key
        self._from_ms, self._to_ms = _remaining_ms(query)
        needs = {
            "hex": query.hex or query.callsign or query.reg,
            "flight": query.callsign,
            "r": query.reg or (query.hex and query.kind is Kind.DATALINK),
            "lat": query.near or query.box,
            "lon": query.near or query.box,
        } | {name: getattr(query, name) for name in ("text", "label", "bearer", "topic")}
        columns = ["time", self._key, *also, *(name for name, needed in needs.items() if needed)]
        self._columns = None if query.kind is Kind.FLIGHTS else list(dict.fromkeys(columns))

    def narrow_to(self, last_ms: int | None) -> None:
        """The page is full up to this time, so what lies beyond need not be looked at."""
        if last_ms is not None:
            self._from_ms, self._to_ms = (
                (last_ms, self._to_ms) if self.query.newest_first else (self._from_ms, last_ms + 1)
            )

    def matches(self, reader: Reader) -> Iterator[tuple[int, pa.Table]]:
        """Each row group's matching rows, with their numbers in it as `row`."""
        addresses = self.query.hex if self.query.kind is Kind.POSITIONS else ()
        for group in reader.groups(self._from_ms, self._to_ms, addresses):
            table = reader.read([group], self._columns)
            passed = functools.reduce(np.logical_and, self._tests(table))
            if len(rows := np.flatnonzero(passed)):
                yield group, table.take(rows).append_column("row", [rows])

    def _tests(self, table: pa.Table) -> Iterator[np.ndarray]:
        query, times_ms = self.query, table["time"].to_numpy()
        yield (times_ms >= self._from_ms) & (times_ms < self._to_ms)
        if query.after:
            beyond = (pc.less if query.newest_first else pc.greater)(table[self._key], query.after.key)
            yield (times_ms != query.after.time_ms) | _true(beyond)
        for name in ("label", "bearer", "topic", "id"):
            if value := getattr(query, name):
                yield _true(pc.equal(pc.utf8_upper(table[name]), value.upper()))
        yield from self._aircraft_tests(table)
        if query.kind is Kind.FLIGHTS:
            yield from self._flight_tests(table)
            return
        yield from (_is_inside(table, area) for area in (query.near, query.box) if area)
        if query.text:  # a phrase may span a line break
            phrase = r"\s+".join(map(_literal, query.text.split()))
            yield _true(pc.match_substring_regex(table["text"], phrase, ignore_case=True))

    @functools.cached_property
    def _flights(self) -> pa.Table:
        """They know that a registration, an address and a callsign are one aircraft, where a row has only one."""
        if self.query.kind is Kind.FLIGHTS:
            return LAYOUTS[Kind.FLIGHTS].schema.empty_table()
        return pa.concat_tables([self._search.logbook.stored_flights(self._day_ms - by) for by in (DAY_MS, 0)])

    def _aircraft_tests(self, table: pa.Table) -> Iterator[np.ndarray]:
        query = self.query
        if query.hex:
            own = _true(pc.is_in(table["hex"], pa.array(query.hex)))
            if query.kind is Kind.DATALINK:
                tails = self._flights.filter(pc.is_in(self._flights["hex"], pa.array(query.hex)))["r"].drop_null()
                own = own | _true(pc.is_in(table["r"], tails)) & _true(table["hex"].is_null())
            yield own
        if query.reg:
            addresses = self._flights.filter(_is_named(self._flights["r"], query.reg))["hex"].drop_null()
            yield _is_named(table["r"], query.reg) | _true(pc.is_in(table["hex"], addresses))
        if query.callsign:
            named, times_ms = _is_named(table["flight"], query.callsign), table["time"].to_numpy()
            if query.kind is Kind.DATALINK:  # ACARS has the IATA form of a callsign
                for flight in self._flights.filter(_is_named(self._flights["flight"], query.callsign)).to_pylist():
                    during = (times_ms >= flight["time"]) & (times_ms <= flight["last_seen"])
                    named = named | during & _true(pc.equal(table["hex"], flight["hex"] or ""))
            yield named

    def _flight_tests(self, table: pa.Table) -> Iterator[np.ndarray]:
        query, search = self.query, self._search
        last_ms = table["last_seen"].to_numpy()
        yield last_ms >= query.from_ms
        if query.airfield:
            codes = [query.airfield, search.logbook.airfields.code_of(query.airfield)]
            yield np.logical_or(*(_true(pc.is_in(table[name], pa.array(codes))) for name in _AIRFIELD_COLUMNS))
        first_ms = table["time"].to_numpy()
        names = pc.coalesce(table["hex"], table["r"]).to_pylist()
        others = [(Query(Kind.POSITIONS, near=query.near, box=query.box), 0)] if query.near or query.box else []
        others += [(Query(Kind.DATALINK, text=query.text), LONGEST_TAXI_MS)] if query.text else []
        for other, slack_ms in others:
            from_ms, to_ms = (
                max(query.from_ms, first_ms.min() - slack_ms),
                min(query.to_ms, last_ms.max() + slack_ms + 1),
            )
            seen = search.sightings(replace(other, from_ms=int(from_ms), to_ms=int(to_ms), hex=query.hex))
            tails = table["r"].to_pylist()
            yield np.array(
                [
                    any(np.ptp(np.searchsorted(seen[name], span)) for name in own if name in seen)
                    for *own, span in zip(
                        names, tails, np.stack([first_ms - slack_ms, last_ms + slack_ms + 1], 1), strict=True
                    )
                ]
            )
