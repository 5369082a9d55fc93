"""`skybus history`: the archive's rows, as a table or in another program's format."""

import asyncio
import contextlib
import itertools
import logging
import sys
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

import msgspec
from pydantic import Field, create_model

from skybus.bus.client import Bus
from skybus.errors import BusError, UsageError
from skybus.host.bus_settings import open_bus, port_of_up
from skybus.host.logs import printable
from skybus.host.settings import ArchiveLocationSettings, ClientSettings
from skybus.stores.archive.location import BUS_HINT, Location, locate
from skybus.stores.archive.on_bus import read_state, read_unfiled
from skybus.stores.archive.unfiled import Batch
from skybus.views.past.exports import Row
from skybus.views.past.query import Kind, Query, parse_kind, parse_query

BUS_TIMEOUT_S = 3
ROWS_MEASURED = 500  # the columns are as wide as these first rows need
_OPTIONS = {
    "from": "the first time, as 2026-03-14, '14 March 15:30', tuesday or '2h ago'",
    "to": "the last time; a day is taken whole",
    "day": "one day, for both --from and --to",
    "tz": "time zone of those and of the table, as Europe/Zurich or +02:00 (default: UTC)",
    "hex": "addresses, with commas between",
    "callsign": "a callsign; a final * stands for any ending",
    "reg": "a registration; a final * stands for any ending",
    "text": "words in a message or an alert",
    "near": "LAT,LON,NM of a circle",
    "box": "SOUTH,NORTH,WEST,EAST",
    "airfield": "code of the airfield where a flight took off or landed",
    "label": "an ACARS label",
    "bearer": "vhf, vdl2, hfdl or satcom",
    "topic": "a datalink topic",
    "fields": "columns to show, with commas between",
    "order": "oldest or newest first (default: oldest)",
    "limit": "most rows to show",
}
_TABLE_COLUMNS = {
    Kind.POSITIONS: "time hex flight lat lon alt_baro alt_geom on_ground gs track squawk",
    Kind.DATALINK: "time hex r flight bearer direction label text",
    Kind.ALERTS: "time kind hex flight text",
    Kind.FLIGHTS: "time hex flight r takeoff_airfield takeoff_time landing_airfield landing_time last_seen "
    "max_altitude launch tow_hex touch_and_goes origin destination",
}
_log = logging.getLogger("skybus.history")


class _Base(ArchiveLocationSettings, ClientSettings):
    format: Literal["table", "jsonl", "csv", "geojson", "kml", "igc"] = Field("table", description="how to print")


# `from` can be no attribute, so the class is made from a table.
_fields: dict[str, Any] = {name: (str | None, Field(None, description=text)) for name, text in _OPTIONS.items()}
HistorySettings = create_model("HistorySettings", __base__=_Base, **_fields)


def run(settings: _Base, operands: list[str]) -> int:
    location = locate(settings.archive, settings.data_dir)
    if location is None:
        raise UsageError("say where the archive is: give --archive DIR, --archive s3://BUCKET/PREFIX or --data-dir")
    try:
        options = {name: getattr(settings, name) or "" for name in _OPTIONS}
        query = parse_query(parse_kind(operands[0]), options, time.time_ns() // 1_000_000, "--")
    except ValueError as error:
        raise UsageError(str(error)) from None
    unfiled = asyncio.run(_unfiled(settings, location, query))

    from skybus.stores.archive import answers  # pyarrow, which --help and a mistyped option need not wait for
    from skybus.stores.archive.files import Archive
    from skybus.stores.archive.search import Search

    search = Search(Archive(location), unfiled)
    search.archive.attempt(search.archive.storage.check)  # before a format prints its opening
    if settings.format == "table":
        sys.stdout.buffer.writelines(_table(query, answers.all_rows(search, query)))
    else:
        sys.stdout.buffer.writelines(answers.export(search, query, settings.format))
    sys.stdout.buffer.flush()
    for warning in answers.warnings_of(search):
        _log.warning(warning)
    return 1 if search.archive.problems else 0


async def _unfiled(settings: _Base, location: Location, query: Query) -> list[Batch]:
    """From --redis-url, or from the server on this machine that the archive names, if that still feeds it."""
    try:
        named = settings.redis_url is not None
        bus = open_bus(settings) if named else _local_bus(settings, location)
        if bus is None:
            return []
        async with contextlib.AsyncExitStack() as stack, asyncio.timeout(BUS_TIMEOUT_S):
            stack.push_async_callback(bus.link.close)
            state = await read_state(bus)
            if state is None or not (named or state.location == str(location)):
                return []
            await bus.join()
            return await read_unfiled(bus, query)
    except (BusError, TimeoutError, msgspec.DecodeError) as error:
        if named:
            _log.warning(f"the last minutes are missing: {str(error) or 'Redis is not answering'}")
        return []


def _local_bus(settings: _Base, location: Location) -> Bus | None:
    if port := port_of_up(settings):
        return Bus.from_url(f"redis://127.0.0.1:{port}")
    with contextlib.suppress(OSError, ValueError):
        if not location.on_s3:
            hint = Path(location.path, BUS_HINT).read_text().strip()
            return Bus.from_url(f"unix://{quote(hint)}" if hint.startswith("/") else f"redis://127.0.0.1:{int(hint)}")
    return None


def _cell(query: Query, row: Row, name: str) -> str:
    value = row[name]
    if value is None or value is False or (name == "touch_and_goes" and not value):
        return ""
    if name == "time" or name == "last_seen" or name.endswith("_time"):
        moment = datetime.fromtimestamp(value // 1000, query.zone)
        doubt = "~" * (row.get(name.replace("time", "source")) == "estimated")
        return f"{moment:%Y-%m-%d %H:%M:%S}" if name == "time" else f"{doubt}{moment:%H:%M:%S}"
    return "yes" if value is True else printable(" ".join(str(value).split()))


def _table(query: Query, rows: Iterator[Row]) -> Iterator[bytes]:
    first = list(itertools.islice(rows, ROWS_MEASURED))
    if not first:
        _log.info(f"no {query.kind} match")
        return
    names = query.fields or _TABLE_COLUMNS[query.kind].split()
    lengths = {name: max(len(_cell(query, row, name)) for row in first) for name in names}
    names = [name for name in names if lengths[name] or len(first) == ROWS_MEASURED or query.fields]
    headings = [f"time ({query.zone})" if name == "time" else name for name in names]
    widths = [max(len(heading), lengths[name]) for name, heading in zip(names, headings, strict=True)]
    lines = ([_cell(query, row, name) for name in names] for row in itertools.chain(first, rows))
    for cells in itertools.chain([headings], lines):
        yield "  ".join(map(str.ljust, cells, widths)).rstrip().encode() + b"\n"
