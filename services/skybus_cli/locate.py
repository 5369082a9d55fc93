"""`skybus locate`: the positions of a LocaRDS table's transmissions as CSV on stdout, with no Redis."""

import csv
import sys
from collections.abc import Callable, Iterable
from typing import TypeVar

from pydantic import Field

from skybus.errors import InputError, UsageError
from skybus.formats.locards import Reject, read_sensors, read_transmissions
from skybus.host.logs import printable
from skybus.host.settings import Settings
from skybus.mlat.table import TableSolver
from skybus.transports.files import read_chunks

HEADING = "id", "latitude", "longitude", "geoAltitude", "error_m"
MAX_COMPLAINTS = 10
FORMULA_MARKS = "=", "+", "-", "@"

T = TypeVar("T")


class LocateSettings(Settings):
    sensors: str | None = Field(None, description="the table of sensors: serial, latitude, longitude and height")


def run(settings: LocateSettings, files: list[str]) -> int:
    """Each file is calibrated by itself, since each may be of another day."""
    if not settings.sensors:
        raise UsageError("give the sensors' positions with --sensors FILE")
    sensors = _read(settings.sensors, read_sensors)
    if not sensors:
        raise InputError(f"{settings.sensors} has no sensor with a position")
    output = csv.writer(sys.stdout, lineterminator="\n")
    for number, path in enumerate(files):
        transmissions = _read(path, lambda chunks, reject: list(read_transmissions(chunks, reject)))
        if not number:
            output.writerow(HEADING)
        solver, solved = TableSolver(sensors), 0
        solver.calibrate(transmissions)
        for each in transmissions:
            label = printable("'" + each.id if each.id.startswith(FORMULA_MARKS) else each.id)
            if at := solver.solve(each):
                output.writerow((label, f"{at.lat:.6f}", f"{at.lon:.6f}", f"{at.height_m:.1f}", f"{at.error_m:.0f}"))
                solved += 1
            else:
                output.writerow((label, "", "", "", ""))
        unknown = {serial for each in transmissions for serial, _ in each.arrivals} - sensors.keys()
        lacking = f"; {len(unknown)} of its sensors have no position in {settings.sensors}" if unknown else ""
        _say(f"{path}: located {solved} of {len(transmissions)}{lacking}")
    return 0


def _read(path: str, reader: Callable[[Iterable[bytes], Reject], T]) -> T:
    rejected = 0

    def reject(line: int, problem: str) -> None:
        nonlocal rejected
        rejected += 1
        if rejected <= MAX_COMPLAINTS:
            _say(f"{path}, line {line}: {problem}")

    try:
        return reader(read_chunks(path), reject)
    except ValueError as error:
        raise InputError(f"{path} is no LocaRDS table: {error}") from None
    finally:
        if rejected:
            _say(f"{path}: {rejected} rejected")


def _say(text: str) -> None:
    print(f"skybus locate: {printable(text)}", file=sys.stderr)
