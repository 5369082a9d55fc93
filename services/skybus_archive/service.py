"""Keeps positions, datalink events, alerts and flights as Parquet, in a folder or on S3.

Workers share the partitions of `tracks`, and each files its own rows. Whichever owns the first one also reads the
topics, and keeps the archive in order.
"""

import asyncio
import contextlib
import functools
import math
import time
from pathlib import Path

from skybus.bus.streams import Stream
from skybus.bus.workers.worker import Worker
from skybus.errors import ArchiveError, BusError, UsageError
from skybus.host.context import Runtime
from skybus.runtime.child import ChildFailed
from skybus.runtime.waiting import Backoff, cancel, pause
from skybus.stores.archive.location import BUS_HINT, Location, locate
from skybus.stores.archive.on_bus import forget_archive
from skybus.stores.archive.outcome import Limits
from skybus.stores.archive.unfiled import CHECKPOINT_VERSION, EVENTS_PARTITION, GROUP
from skybus.views.logbook.airfields import Airfield, parse_airfield, read_airfields
from skybus_archive.filer import Filer
from skybus_archive.partition import Partition
from skybus_archive.settings import ArchiveSettings

COMMIT_INTERVAL_S = 5  # a query sees rows within this
IDLE_TIDYING_S = 3600  # days expire even if we have no rows
LONGEST_RETRY_S = 60
TIDYING_BUDGET_S = 60
LAST_TIDYING_S = 4  # of the time that a service has to stop
FLIGHTS_CPU_SHARE = 0.005  # of a core; the more aircraft, the more seldom the stored flights are brought up to date
MAX_AIRFIELDS_BYTES = 32_000_000  # OurAirports' whole list has 12 MB


class Archive:
    def __init__(self, settings: ArchiveSettings, runtime: Runtime) -> None:
        if settings.archive is None and settings.data_dir is None:
            raise UsageError("say where the archive is: give --archive DIR, --archive s3://BUCKET/PREFIX or --data-dir")
        self._settings, self._runtime = settings, runtime
        self._monitor = runtime.monitor(GROUP)
        location = locate(settings.archive, settings.data_dir)
        self._keeper = location and _Keeper(settings, runtime, location, self._airfields())

    async def run(self, stop: asyncio.Event) -> None:
        if self._keeper is not None:
            await self._keeper.run(stop)
            return
        while True:
            with contextlib.suppress(BusError):
                if self._runtime.bus.agreed:
                    await forget_archive(self._runtime.bus)
                    self._monitor.info("the archive is off, and the bus keeps nothing more for it")
                    return
            if await pause(stop, 1):
                return

    def _airfields(self) -> list[Airfield]:
        airfields: list[Airfield] = []
        path = self._settings.airfields
        if path is not None:
            try:
                with path.open("rb") as file:
                    content = file.read(MAX_AIRFIELDS_BYTES + 1)
                if len(content) > MAX_AIRFIELDS_BYTES:
                    raise ValueError(f"it is larger than {MAX_AIRFIELDS_BYTES // 10**6} MB")
                airfields, faults = read_airfields(content)
            except (OSError, ValueError) as error:
                raise UsageError(f"cannot read {path} (--airfields): {getattr(error, 'strerror', error)}") from None
            for fault in faults:
                self._monitor.problem("rejected:airfield", f"{path} (--airfields), {fault}")
        for text in self._settings.airfield:
            try:
                airfields.append(parse_airfield(text))
            except ValueError as error:
                raise UsageError(f"--airfield {text}: {error}") from None
        return airfields


class _Keeper:
    def __init__(
        self, settings: ArchiveSettings, runtime: Runtime, location: Location, airfields: list[Airfield]
    ) -> None:
        self._bus, self._location, self._airfields = runtime.bus, location, airfields
        self._monitor, self._is_replay = runtime.monitor(GROUP), runtime.clock.follows_events
        self._interval_s = settings.archive_interval_s
        limit_mb = settings.archive_limit_mb
        self._limits = Limits(settings.archive_retention_days, max(1, int(limit_mb * 1e6)) if limit_mb else None)
        self._filer = Filer(location, self._monitor, self._bus.overflow.bound(self._bus.limits.buffer_bytes))
        self._worker = Worker(
            self._bus,
            self._monitor,
            Stream.TRACKS,
            GROUP,
            functools.partial(Partition, self._bus, self._filer),
            interval_s=min(COMMIT_INTERVAL_S, self._interval_s),
            checkpoint_version=CHECKPOINT_VERSION,
        )
        self._is_prepared = self._is_leading = self._has_filed = False
        self._partitions: set[int] = set()
        self._reshared_at = -math.inf
        self._tidied_at = self._flights_due_at = -math.inf
        self._monitor.gauges["archive_failing"] = 0
        if not location.on_s3:
            with contextlib.suppress(OSError):  # a query can come before the first filing, which names any fault
                Path(location.path).mkdir(parents=True, exist_ok=True)

    async def run(self, stop: asyncio.Event) -> None:
        try:
            await (self._replay(stop) if self._is_replay else self._serve(stop))
        finally:
            await self._filer.close()

    async def _replay(self, stop: asyncio.Event) -> None:
        """Deletes nothing, and fails if it cannot store everything."""
        await asyncio.gather(self._worker.run(stop), self._filer.run("tidying:prepare", self._airfields))
        await self._filer.file()
        await self._filer.run("tidying:finish_loading", self._limits)
        await forget_archive(self._bus)

    async def _serve(self, stop: asyncio.Event) -> None:
        keeping = asyncio.create_task(self._keep())
        working = asyncio.create_task(self._worker.run(stop))
        try:
            await asyncio.wait([keeping, working], return_when=asyncio.FIRST_COMPLETED)
        finally:
            await cancel(keeping, working)
        for task in (keeping, working):
            if not task.cancelled():
                task.result()
        try:
            if self._filer.waiting or self._has_filed:
                await self._filer.file()
                now_ms = self._bus.now_ns() // 1_000_000
                await self._filer.run("tidying:compact", now_ms, self._may_have_doubles(), LAST_TIDYING_S / 2)
                await self._filer.run("tidying:refresh_flights", LAST_TIDYING_S / 2)
        except (ArchiveError, ChildFailed) as error:
            self._monitor.problem("archive_errors", f"{error}; the last rows wait on the bus for the next worker")

    async def _keep(self) -> None:
        backoff = Backoff(min(self._interval_s, COMMIT_INTERVAL_S), min(self._interval_s, LONGEST_RETRY_S))
        while True:
            try:
                await self._do_what_is_due()
            except (ArchiveError, ChildFailed) as error:
                cause = error if isinstance(error, ArchiveError) else f"the work on {self._location} stopped: {error}"
                self._monitor.problem("archive_errors", f"THE ARCHIVE IS FAILING: {cause}; rows wait on the bus")
                self._monitor.gauges["archive_failing"] = 1
                self._is_leading = False  # so that what was cut short is finished
                await asyncio.sleep(backoff.next())
                continue
            if self._monitor.gauges["archive_failing"]:
                self._monitor.info(f"the archive at {self._location} works again")
                self._monitor.gauges["archive_failing"] = 0
                backoff.reset()
            await asyncio.sleep(min(COMMIT_INTERVAL_S, self._interval_s / 2) if self._worker.handlers else 0.5)

    async def _do_what_is_due(self) -> None:
        filer, now_ms = self._filer, self._bus.now_ns() // 1_000_000
        if not self._is_prepared:
            await filer.run("tidying:prepare", self._airfields)
            self._monitor.info(f"the archive is at {self._location}")
            self._leave_bus_hint()
            self._is_prepared = True
        if self._partitions != self._worker.handlers.keys():
            self._partitions, self._reshared_at = set(self._worker.handlers), time.monotonic()
        leads = EVENTS_PARTITION in self._partitions
        has_taken_over = leads and not self._is_leading
        files = filer.is_full or time.monotonic() - filer.waiting_since >= self._interval_s
        files |= bool(self._monitor.gauges["archive_failing"])
        others_file = len(self._partitions) < self._bus.partitions or self._may_have_doubles()
        is_due = time.monotonic() - self._tidied_at >= (self._interval_s if others_file else IDLE_TIDYING_S)
        tidies = leads and (files or has_taken_over or is_due)
        if tidies:  # first, since it may be what makes room
            await filer.run("tidying:enforce_limits", self._limits, now_ms)
        if files:
            self._has_filed = True
            await filer.file()
        if tidies:
            await filer.run("tidying:compact", now_ms, has_taken_over or self._may_have_doubles(), TIDYING_BUDGET_S)
            self._tidied_at = time.monotonic()
        if tidies and self._tidied_at >= self._flights_due_at:
            await filer.run("tidying:refresh_flights", TIDYING_BUDGET_S)
            self._flights_due_at = self._tidied_at + (time.monotonic() - self._tidied_at) / FLIGHTS_CPU_SHARE
        self._is_leading = leads

    def _may_have_doubles(self) -> bool:
        """When a partition changes hands, both workers may file its rows at once, and S3 has no lock to stop them."""
        return self._location.on_s3 and time.monotonic() - self._reshared_at < 2 * self._interval_s + LONGEST_RETRY_S

    def _leave_bus_hint(self) -> None:
        """So that `skybus history` finds the unfiled rows on this machine without a --redis-url."""
        host, port = self._bus.link.address.nodes[0]
        if not self._location.on_s3 and (host in ("127.0.0.1", "localhost") or host.startswith("/")):
            with contextlib.suppress(OSError):
                Path(self._location.path, BUS_HINT).write_text(f"{port or host}\n")  # a Unix socket has no port
