"""The aircraft database and the routes as a service uses them: indexed in the background, and again at each change."""

import asyncio
import contextlib
import os
import weakref
from collections.abc import AsyncIterator
from pathlib import Path

from skybus.errors import SkybusError, UsageError
from skybus.model.database import Airport, Registered
from skybus.runtime.child import Child
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import cancel
from skybus.stores.db import aircraft, routes
from skybus.stores.db.files import AIRCRAFT, ROUTES, Kind, index_path, path_of, stamp_of
from skybus.stores.db.index import Index, Stamp

LOOK_EVERY_S = 2
LOOK_AT_FOLDER_EVERY_S = 60  # it has thousands of files
RETRY_S = 60  # a file that could not be indexed, in case the disk was full

# The services of one process build one index at a time, to spare a small machine's memory.
_turns: weakref.WeakKeyDictionary[asyncio.AbstractEventLoop, asyncio.Lock] = weakref.WeakKeyDictionary()


class _File:
    def __init__(self, kind: Kind, given: Path | None, data_dir: Path | None, monitor: Monitor) -> None:
        if given is not None and not os.access(given, os.R_OK):
            cause = "permission denied" if os.path.exists(given) else "no such file; `skybus db update` fetches it"
            raise UsageError(f"cannot read {given} ({kind.option}): {cause}")
        self.index: Index | None = None
        self.loads = 0
        self.path = path_of(kind, given, data_dir)
        self._kind, self._data_dir, self._monitor = kind, data_dir, monitor
        self._stamp: Stamp | None = None
        self._retry_at: float | None = None

    async def load(self, *, build: bool = True) -> None:
        """If the file has changed. One that has gone leaves its index in use. Raises UsageError."""
        if self.path is None:
            return
        try:
            stamp = await asyncio.to_thread(stamp_of, self.path) if self.path.is_dir() else stamp_of(self.path)
        except OSError:
            return
        now = asyncio.get_running_loop().time()
        if stamp == self._stamp and (self._retry_at is None or now < self._retry_at):
            return
        try:
            place = index_path(self._kind, self.path, self._data_dir)
            try:
                index = Index(place, stamp)
            except (OSError, ValueError):
                if not build:
                    return
                async with _turns.setdefault(asyncio.get_running_loop(), asyncio.Lock()):
                    await self._build(self.path, stamp, place)
                index = Index(place, stamp)
        except (SkybusError, OSError, ValueError) as error:
            self._stamp, self._retry_at = stamp, now + RETRY_S
            raise UsageError(f"{self.path} ({self._kind.option}) {error}") from None
        self.close()
        self.index, self._stamp, self._retry_at, self.loads = index, stamp, None, self.loads + 1
        self._monitor.count(f"database_loads:{self._kind.rows}")

    async def _build(self, source: Path, stamp: Stamp, place: Path) -> None:
        with contextlib.suppress(OSError, ValueError):  # by another service, while we waited
            Index(place, stamp).close()
            return
        child = Child(idle_s=1)
        try:
            counts = await child.call("skybus.stores.db.files:build_index", self._kind, source, stamp, place)
        finally:
            await child.close()
        if counts["rows"]:
            self._monitor.info(f"indexed {counts['rows']} {self._kind.rows} from {source}")
        if rejected := counts["rejected"]:
            message = f"{source} ({self._kind.option}) has {rejected} lines that cannot be read; the rest are used"
            self._monitor.problem("rejected:database_line", message, rejected)

    async def follow(self) -> None:
        while self.path is not None:
            try:
                await self.load()
            except UsageError as error:
                self._monitor.problem("database_errors", f"{error}{'; the last good one stays' if self.index else ''}")
            await asyncio.sleep(LOOK_AT_FOLDER_EVERY_S if os.path.isdir(self.path) else LOOK_EVERY_S)

    def close(self) -> None:
        if self.index is not None:
            self.index.close()
        self.index = None


class DatabaseFiles:
    """A model.database.Database. A file that is not given is looked for in DATA_DIR/db, and may come later."""

    def __init__(self, aircraft_db: Path | None, route_db: Path | None, data_dir: Path | None, monitor: Monitor):
        self._aircraft = _File(AIRCRAFT, aircraft_db, data_dir, monitor)
        self._routes = _File(ROUTES, route_db, data_dir, monitor)

    @contextlib.asynccontextmanager
    async def opened(self, *, wait: bool) -> AsyncIterator[None]:
        """Without `wait`, a file that has no index yet gives no answers until it has."""
        files, tasks = (self._aircraft, self._routes), []
        try:
            for file in files:
                await file.load(build=wait)
            tasks = [asyncio.create_task(file.follow()) for file in files]
            yield
        finally:
            await cancel(*tasks)
            for file in files:
                file.close()

    @property
    def edition(self) -> int:
        return self._aircraft.loads + self._routes.loads

    def aircraft(self, address: int) -> Registered | None:
        return aircraft.find_aircraft(self._aircraft.index, address) if self._aircraft.index else None

    def address_of(self, registration: str) -> int | None:
        return aircraft.find_address(self._aircraft.index, registration) if self._aircraft.index else None

    def stops(self, callsign: str) -> list[Airport]:
        return routes.find_stops(self._routes.index, callsign) if self._routes.index else []

    def airport(self, code: str) -> Airport | None:
        return routes.find_airport(self._routes.index, code) if self._routes.index else None

    def airline(self, callsign: str) -> str:
        return routes.find_airline(self._routes.index, callsign) if self._routes.index else ""
