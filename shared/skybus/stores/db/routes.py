"""Virtual Radar Server's standing data: CSV files of routes, airports and airlines, in a tar, a zip or a folder.

A file is known by its header. The index has a route's airports under its callsign, an airport under `@` and each of its
codes, and an airline under `#` and each of its codes.
"""

import csv
import io
import re
import tarfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from skybus.model.database import Airport
from skybus.stores.db.index import Index, Rows
from skybus.stores.db.text import MAX_UNPACKED_BYTES, unpacked, whole_lines

MAX_STOPS = 16
MAX_NAME_CHARACTERS = 64

_WANTED = re.compile(r"(?:^|/)(?:routes|airports|airlines)(?:/.*)?\.csv(?:\.gz)?$", re.IGNORECASE)
_ROUTE = re.compile(rb"(?m)^([A-Z0-9]{3,8}),.*,([A-Z0-9]{3,4}(?:-[A-Z0-9]{3,4}){1,%d}) *$" % (MAX_STOPS - 1))
_CALLSIGN = re.compile(r"([A-Z]{2,3}|[A-Z]\d|\d[A-Z])0*(\d[A-Z0-9]*)")  # its airline, and its number without padding
_CODE = re.compile(rb"[A-Z0-9]{2,4}")


class _Unpacked(io.RawIOBase):
    """For tarfile, which knows neither zstd nor our limit."""

    def __init__(self, file: IO[bytes]) -> None:
        self._chunks = unpacked(file)

    def read(self, size: int = -1) -> bytes:
        return next(self._chunks, b"")


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*.*") if _WANTED.search(path.relative_to(folder).as_posix()))


def _tables(path: Path) -> Iterator[IO[bytes]]:
    if path.is_dir():
        for each in files_in(path):
            with each.open("rb") as file:
                yield file
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as folder:
            yield from (folder.open(name) for name in folder.namelist() if _WANTED.search(name))
    else:
        with path.open("rb") as file, tarfile.open(fileobj=(stream := _Unpacked(file)), mode="r|") as tar:
            for member in tar:
                if member.isfile() and _WANTED.search(member.name) and (table := tar.extractfile(member)):
                    yield table
            while stream.read():  # to its checksum
                pass


def read_routes(path: Path, counts: Counter[str]) -> Iterator[Rows]:
    """Raises OSError, or ValueError worded to follow the file's name."""
    size = 0
    try:
        for table in _tables(path):
            header = b""
            for lines in whole_lines(table):
                if (size := size + len(lines)) > MAX_UNPACKED_BYTES:
                    raise ValueError(f"is larger than {MAX_UNPACKED_BYTES // 10**6} MB when unpacked")
                if not header:
                    header, _, lines = lines.lstrip().partition(b"\n")
                yield _rows(header.lower(), lines, counts)
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"is no whole tar or zip file of Virtual Radar Server's standing data: {error}") from None
    if not (counts["rows"] and counts["airports"]):
        raise ValueError("lacks the routes/ or airports/ of Virtual Radar Server's standing data")


def _rows(header: bytes, lines: bytes, counts: Counter[str]) -> Rows:
    if header.startswith(b"callsign,"):
        routes = _ROUTE.findall(lines.upper())
        counts["rows"] += len(routes)
        if len(routes) < lines.count(b"\n"):
            counts["rejected"] += sum(1 for line in lines.split(b"\n") if line.strip()) - len(routes)
        return routes
    if not header.startswith(b"code,name,icao,iata"):
        return []
    rows: Rows = []
    is_airport = b"latitude" in header
    for line in filter(bytes.strip, lines.split(b"\n")):
        try:
            fields = [field.encode("latin-1") for field in next(csv.reader([line.decode("latin-1")]))]
            code, name, _, iata = fields[:4]
            if is_airport and not (abs(float(fields[6])) <= 90 and abs(float(fields[7])) <= 180):
                raise ValueError
        except (ValueError, IndexError, csv.Error):
            counts["rejected"] += 1
            continue
        counts["airports"] += is_airport
        mark, values = (b"@", (code, iata, *fields[6:8], name)) if is_airport else (b"#", (code, name))
        if not any(b";" in value for value in values[:-1]):
            rows += [(mark + key, b";".join(values)) for key in {code, iata} if _CODE.fullmatch(key)]
    return rows


def _only(index: Index, key: str, fields: int) -> list[str] | None:
    """The row whose own code this is, or else the only one that has it as its IATA code."""
    rows = [row.split(";", fields - 1) for row in index.get(key)]
    rows = [row for row in rows if row[0] == key[1:]][-1:] or rows
    return rows[0] if len(rows) == 1 else None


def find_airport(index: Index, code: str) -> Airport | None:
    if (row := _only(index, f"@{code}", 5)) is None:
        return None
    return Airport(row[0], row[1], row[4][:MAX_NAME_CHARACTERS], (float(row[2]), float(row[3])))


def find_airline(index: Index, callsign: str) -> str:
    parts = _CALLSIGN.fullmatch(callsign)
    row = parts and _only(index, f"#{parts[1]}", 2)
    return row[1][:MAX_NAME_CHARACTERS] if row else ""


def find_stops(index: Index, callsign: str) -> list[Airport]:
    if (parts := _CALLSIGN.fullmatch(callsign)) is None:
        return []
    airline = _only(index, f"#{parts[1]}", 2) if len(parts[1]) == 2 else None
    routes = index.get((airline[0] if airline else parts[1]) + parts[2])
    return [find_airport(index, code) or Airport(code) for code in routes[-1].split("-")] if routes else []
