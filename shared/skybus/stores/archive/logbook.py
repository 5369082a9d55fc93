"""A day's flights, worked out from the archive's positions and datalink.

So they come out the same in whatever order the rows arrived. The day's file notes which files it was made from, and is
made again when those change.
"""

import functools
import hashlib
import importlib.resources
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from skybus.errors import ArchiveError
from skybus.stores.archive.files import Archive, DataFile, Reader, encode, in_memory, in_slices
from skybus.stores.archive.schema import LAYOUTS, between, differs_from_previous, sorted_once
from skybus.views.logbook.airfields import Airfield, Airfields, airfields_csv, read_airfields
from skybus.views.logbook.flights import LONGEST_SILENCE_MS, LONGEST_TAXI_MS, Flight, find_flights
from skybus.views.logbook.launches import mark_launches
from skybus.views.logbook.reports import Message, add_reports
from skybus.views.logbook.track import Track
from skybus.views.past.dates import DAY_MS
from skybus.views.past.query import Kind

OWN_AIRFIELDS = "airfields.csv"
BASIS_KEY = b"skybus_basis"
MARGIN_MS = LONGEST_SILENCE_MS + LONGEST_TAXI_MS
LONGEST_FLIGHT_MS = 2 * DAY_MS
MOST_REDONE_AIRCRAFT = 3000  # for one query
_SOURCES = (Kind.POSITIONS, Kind.DATALINK)
_TRACK_COLUMNS = "time hex flight r lat lon alt_baro alt_geom on_ground gs baro_rate geom_rate category stale".split()  # noqa: SIM905
_MESSAGE_COLUMNS = ("time", "hex", "r", "flight", "progress", "id")
_FLIGHTS = LAYOUTS[Kind.FLIGHTS]


class Basis(msgspec.Struct):
    """What a day's flights were made from."""

    until_ms: int = 0
    files: list[str] = []
    airfields: str = ""  # a digest of the user's own


@functools.lru_cache(1)
def _all_airfields(own: tuple[Airfield, ...]) -> Airfields:
    public = importlib.resources.files("airportsdata").joinpath("airports.csv").read_bytes()
    return Airfields(read_airfields(public)[0], own)


class Logbook:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    @functools.cached_property
    def own_airfields(self) -> tuple[Airfield, ...]:
        try:
            with self._archive.storage.open(OWN_AIRFIELDS) as file:
                airfields, faults = read_airfields(file.read())
        except FileNotFoundError:
            return ()
        except ValueError as error:
            airfields, faults = [], [str(error)]
        if faults:
            self._archive.problems[OWN_AIRFIELDS] = f"{OWN_AIRFIELDS} in the archive: {faults[0]}"
        return tuple(airfields)

    @property
    def airfields(self) -> Airfields:
        return _all_airfields(self.own_airfields)

    @functools.cached_property
    def _airfields_digest(self) -> str:
        return hashlib.blake2b(airfields_csv(self.own_airfields), digest_size=8).hexdigest()

    def add_airfields(self, airfields: Sequence[Airfield]) -> None:
        """They are kept in the archive, so that whoever reads it names the same places."""
        merged = tuple({each.code: each for each in (*self.own_airfields, *airfields)}.values())
        if merged != self.own_airfields:
            if OWN_AIRFIELDS in self._archive.problems:  # rewriting it would lose the line that a person mistyped
                raise ArchiveError(self._archive.problems[OWN_AIRFIELDS])
            self._archive.storage.put(OWN_AIRFIELDS, airfields_csv(merged))
            self.own_airfields = merged

    def _stored(self, day_ms: int) -> tuple[Reader | None, Basis]:
        for reader in self._archive.open(self._archive.files(Kind.FLIGHTS, day_ms, day_ms + DAY_MS)).values():
            try:
                return reader, msgspec.json.decode(reader.notes.get(BASIS_KEY, b"{}"), type=Basis)
            except msgspec.DecodeError:
                return reader, Basis()
        return None, Basis()

    def _files(self, day_ms: int, until_ms: int) -> list[DataFile]:
        span_ms = day_ms - MARGIN_MS, max(until_ms, day_ms + DAY_MS + MARGIN_MS)
        return [file for kind in _SOURCES for file in self._archive.files(kind, *span_ms)]

    def refresh(self, day_ms: int) -> bool:
        """Makes the day's file if it is out of date, and returns whether it was."""
        archive = self._archive
        stored, basis = self._stored(day_ms)
        there = archive.files(Kind.FLIGHTS, day_ms, day_ms + DAY_MS)
        if there and stored is None and there[0].path not in archive.damaged:
            return False  # a later release's
        paths = [file.path for file in self._files(day_ms, basis.until_ms)]
        if basis == Basis(basis.until_ms, paths, self._airfields_digest):
            return False
        flights, until_ms = self._work_out(day_ms, basis.until_ms, (), {})
        basis = Basis(until_ms, [file.path for file in self._files(day_ms, until_ms)], self._airfields_digest)
        content = encode(Kind.FLIGHTS, [flights], {BASIS_KEY: msgspec.json.encode(basis)})
        archive.put(Kind.FLIGHTS, day_ms, "flights", content)
        archive.damaged -= {file.path for file in there}
        return True

    def stored_flights(self, day_ms: int) -> pa.Table:
        reader, _ = self._stored(day_ms)
        return reader.read(reader.groups(day_ms, day_ms + DAY_MS)) if reader else _FLIGHTS.schema.empty_table()

    def current_flights(
        self, day_ms: int, unfiled: Mapping[Kind, pa.Table], only: Collection[str] = ()
    ) -> tuple[pa.Table, bool]:
        """The stored flights, with those of the aircraft that have newer rows worked out again.

        Also returns whether that was done, which it is not for more aircraft than a query has time for.
        """
        stored, basis = self.stored_flights(day_ms), self._stored(day_ms)[1]
        span_ms = day_ms - MARGIN_MS, max(basis.until_ms, day_ms + DAY_MS + MARGIN_MS)
        newer = [file for file in self._files(day_ms, basis.until_ms) if file.path not in basis.files]
        changed: set[str | None] = set()
        for reader in self._archive.open(newer).values():
            for group in reader.groups(*span_ms, list(only)):
                changed.update(pc.unique(between(reader.read([group], ["time", "hex"]), *span_ms)["hex"]).to_pylist())
        for rows in unfiled.values():
            changed.update(pc.unique(between(rows, *span_ms)["hex"]).to_pylist())
        changed = changed & set(only) if only else changed
        if not changed or len(changed) > MOST_REDONE_AIRCRAFT:
            return stored, not changed
        fresh, _ = self._work_out(day_ms, basis.until_ms, sorted(filter(None, changed)) or ["none"], unfiled)
        return _merged(stored.to_pylist(), fresh.to_pylist(), changed), True

    def _work_out(
        self, day_ms: int, until_ms: int, addresses: Sequence[str], unfiled: Mapping[Kind, pa.Table]
    ) -> tuple[pa.Table, int]:
        """The flights that begin on the day, and the time up to which further rows could change them."""
        shortest_ms, longest_ms = day_ms + DAY_MS + MARGIN_MS, day_ms + DAY_MS + LONGEST_FLIGHT_MS
        until_ms = max(until_ms, shortest_ms) + LONGEST_SILENCE_MS
        while True:
            flights = self._flights(day_ms - MARGIN_MS, until_ms, addresses, unfiled)
            flights = [each for each in flights if day_ms <= each.first_ms < day_ms + DAY_MS]
            needed_ms = min(longest_ms, max([shortest_ms, *(each.last_ms + MARGIN_MS for each in flights)]))
            if needed_ms <= until_ms:
                return sorted_once(_FLIGHTS.table([_row(each) for each in flights]), _FLIGHTS.order), needed_ms
            until_ms = needed_ms + DAY_MS // 2

    def _flights(
        self, from_ms: int, to_ms: int, addresses: Sequence[str], unfiled: Mapping[Kind, pa.Table]
    ) -> list[Flight]:
        def rows(kind: Kind, columns: Sequence[str], only: Sequence[str]) -> Iterator[pa.Table]:
            readers = list(self._archive.open(self._archive.files(kind, from_ms, to_ms)).values())
            readers += [in_memory(kind, unfiled[kind])] if kind in unfiled else []
            wanted = pa.array(only, pa.string())

            def keep(table: pa.Table) -> pa.Table:
                table = between(table, from_ms, to_ms)
                return table.filter(pc.is_in(table["hex"], wanted)) if only else table

            return in_slices(kind, readers, columns, lambda reader: reader.groups(from_ms, to_ms, only), keep)

        flights = []
        for table in rows(Kind.POSITIONS, _TRACK_COLUMNS, addresses):
            for track, registration in _tracks(table):
                for flight in find_flights(track, self.airfields):
                    flight.registration = registration
                    flights.append(flight)
        mark_launches(flights)
        messages = [message for table in rows(Kind.DATALINK, _MESSAGE_COLUMNS, ()) for message in _messages(table)]
        if messages:
            add_reports(flights, messages, self.airfields)
        return flights


def _merged(stored: list[dict[str, Any]], fresh: list[dict[str, Any]], changed: Collection[str | None]) -> pa.Table:
    """A tug that has no newer rows was not worked out with its glider, so a launch that was known stays."""
    before = {row["id"]: row for row in stored}
    addressed = {row["r"] for row in stored if row["hex"]}
    fresh = [row for row in fresh if row["hex"] in changed and (row["hex"] or row["r"] not in addressed)]
    for row in fresh:
        row |= {name: row[name] or before.get(row["id"], row)[name] for name in ("launch", "tow_hex")}
    return pa.Table.from_pylist([*(row for row in stored if row["hex"] not in changed), *fresh], _FLIGHTS.schema)


def _tracks(table: pa.Table) -> Iterator[tuple[Track, str | None]]:
    """Each aircraft's track and registration."""

    def numbers(*names: str) -> np.ndarray:
        return np.asarray(pc.coalesce(*(table[name] for name in names)).cast(pa.float64()).to_numpy())

    starts = np.flatnonzero(differs_from_previous(table, ["hex"]))
    ends = np.append(starts[1:], len(table))

    def last_known(name: str) -> list[str | None]:
        at = np.maximum.reduceat(np.where(table[name].is_valid().to_numpy(), np.arange(len(table)), -1), starts)
        return list(table[name].take(pa.array(at, mask=at < 0)).to_pylist())

    callsigns = table["flight"].combine_chunks().dictionary_encode()
    columns = (
        table["time"].to_numpy(),
        numbers("lat"),
        numbers("lon"),
        numbers("alt_baro", "alt_geom"),
        table["alt_baro"].is_null().to_numpy(),
        numbers("gs"),
        numbers("baro_rate", "geom_rate"),
        table["on_ground"].to_numpy(),
        table["stale"].to_numpy(),
        callsigns.indices.fill_null(-1).to_numpy(),
    )
    names = callsigns.dictionary.to_pylist()
    aircraft = zip(table["hex"].take(starts).to_pylist(), last_known("category"), last_known("r"), strict=True)
    for start, end, (address, category, registration) in zip(starts.tolist(), ends.tolist(), aircraft, strict=True):
        yield Track(address, category, names, *(column[start:end] for column in columns)), registration


def _messages(table: pa.Table) -> Iterator[Message]:
    """Those with a report, and of the others one in ten minutes for each aircraft, which is enough to name it."""
    named = set()
    for message in map(Message, *(table[name].to_pylist() for name in _MESSAGE_COLUMNS[:-1])):
        name = message.time_ms // 600_000, *message[1:4]
        if message.progress or name not in named:
            yield message
        if not message.progress:
            named.add(name)


def _row(flight: Flight) -> tuple[Any, ...]:
    return (
        *(flight.first_ms, flight.hex, flight.callsign, flight.registration, flight.category, flight.last_ms),
        *flight.takeoff,
        *flight.landing,
        *(flight.max_altitude_ft, flight.touch_and_goes, flight.launch, flight.tow_hex),
        *(flight.origin, flight.destination, flight.out_ms, flight.in_ms),
        *(flight.positions, f"{flight.hex or flight.registration}-{flight.first_ms}"),
    )
