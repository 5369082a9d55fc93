"""What `skybus replay` does for an archive, beside playing recordings into it."""

import asyncio
import hashlib
import itertools
import logging
import os
import re
import time
from pathlib import Path

from skybus.errors import InputError
from skybus.runtime.child import Child
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import until
from skybus.stores.archive.location import Location
from skybus.transports.endpoint import Endpoint

DIGESTED_BYTES = 1 << 16  # of a recording's start, so that a log which has grown since is still known
_TRACE = re.compile(r"trace_full_~?[0-9a-f]{6}\.json(\.gz)?", re.IGNORECASE)
_log = logging.getLogger("skybus.replay")


def trace_files(file: str) -> list[Path]:
    """readsb's trace files: the one named, or all below a folder such as its globe_history."""
    if os.path.isfile(file):
        return [Path(file)] if _TRACE.fullmatch(os.path.basename(file)) else []
    return sorted(Path(folder, name) for folder, _, names in os.walk(file) for name in names if _TRACE.fullmatch(name))


class TraceLoader:
    """Runs beside a replay's sources. Traces are positions already, so they go straight into the archive."""

    def __init__(self, location: Location, paths: list[Path], monitor: Monitor) -> None:
        self._location, self._paths, self._monitor = location, paths, monitor

    async def run(self, stop: asyncio.Event) -> None:
        child = Child(idle_s=60)
        try:
            await until(stop, self._load(child))
        finally:
            await child.close()

    async def _load(self, child: Child) -> None:
        for day, of_day in itertools.groupby(self._paths, lambda path: path.parent.parent.parent):
            outcome = await child.call("skybus.stores.archive.loading:load_traces", self._location, list(of_day))
            outcome.report(self._monitor)
            _log.info(f"{day}: {outcome.counts['traces']} traces, {outcome.counts['archived:positions']} new positions")
        if not self._monitor.counters["traces"]:
            raise InputError("no trace file could be read")


def _identify(url: str) -> tuple[str, int] | None:
    """A file's digest, and when it was last written. None for a pipe or a socket."""
    endpoint = Endpoint.parse(url)
    path = Path(endpoint.path) if endpoint.transport == "file" else None
    if path is not None and path.is_dir():
        path = min((each for each in path.iterdir() if each.is_file()), default=None)
    if path is None or not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            digest = hashlib.blake2b(file.read(DIGESTED_BYTES), digest_size=16).hexdigest()
        return digest, max(1, int(path.stat().st_mtime)) * 10**9
    except OSError:
        return None  # the source will say why


async def date_recordings(location: Location, urls: list[str], start_ns: int | None) -> tuple[list[str], int]:
    """The recordings to play, and when those without dates begin. The archive remembers that, so none is doubled."""
    known = {url: found for url in urls if (found := await asyncio.to_thread(_identify, url))}
    proposed_ns = start_ns or min((written_ns for _, written_ns in known.values()), default=time.time_ns())
    child = Child(idle_s=60)
    try:
        digests = [digest for digest, _ in known.values()]
        starts_ns = await child.call(
            "skybus.stores.archive.loading:agree_starts", location, digests, proposed_ns, bool(start_ns)
        )
    finally:
        await child.close()
    common_ns = starts_ns[0] if starts_ns else proposed_ns
    apart = [url for url, own_ns in zip(known, starts_ns, strict=True) if own_ns != common_ns]
    for url in apart:
        _log.warning(f"{url} was loaded before with other files, and is left out; to load it again, replay it alone")
    return [url for url in urls if url not in apart], common_ns
