"""Keeps traces, history, statistics and coverage on the bus, and with --write-json writes readsb's files.

Writers share the partitions of `tracks`. Whichever owns the first one also does what must be done only once.
"""

import asyncio
import functools
import math
import time
from collections.abc import Awaitable, Callable
from typing import cast

from skybus.bus.streams import Stream
from skybus.bus.workers.worker import Worker
from skybus.errors import BusError, UsageError
from skybus.host.context import Runtime
from skybus.model.status import ServiceStatus
from skybus.runtime.waiting import cancel, pause
from skybus.stores.coverage import read_outlines, store_outlines
from skybus.stores.history import read_ring
from skybus.stores.pictures import shared_pictures
from skybus.stores.status import read_status
from skybus.stores.tallies import WRITER_GROUP, read_tallies
from skybus.views.files.coverage import MAX_RECEIVERS, Coverage, outline_json
from skybus.views.files.history import is_due
from skybus.views.files.receiver import home_position, receiver_json, receiver_positions
from skybus.views.files.stats import stats_json
from skybus.views.live.sky import Sky
from skybus_writer.directory import ABANDONED_S, Directory
from skybus_writer.history import History
from skybus_writer.partition import Context, PartitionWriter
from skybus_writer.replayed import ReplayedPictures
from skybus_writer.settings import WriterSettings
from skybus_writer.trace_files import TraceFiles

COMMIT_INTERVAL_S = 5  # traces and counters can wait this long, and each commit costs round trips
TRACE_FILES_INTERVAL_S = 1
CHORES_INTERVAL_S = 5  # divides the history's interval, and is less than a status report's life
SURVEY_MS_PER_AIRCRAFT = 3  # between looks at coverage, so that its cost does not grow with the sky
SLOW_FILES_INTERVAL_S = 10  # as readsb writes stats.json
SWEEP_INTERVAL_S = 3600
RETRY_S = 0.5
LAST_TRACE_FILES_S = 5  # of the time that a service has to stop
HISTORY_COMPRESSION = 10  # about; a replay holds its history's pictures uncompressed until the end


class Writer:
    def __init__(self, settings: WriterSettings, runtime: Runtime) -> None:
        self._settings, self._bus = settings, runtime.bus
        bus, monitor = runtime.bus, runtime.monitor("writer")
        self._monitor = monitor
        self._pictures = shared_pictures(bus, monitor)
        history_bytes = int(settings.history_limit_mb * 1e6)
        self._history = History(bus, monitor, history_bytes)
        self._directory = Directory(settings.write_json, monitor) if settings.write_json else None
        self._trace_files = None
        if self._directory and settings.trace_files_cpu_percent:
            share = settings.trace_files_cpu_percent / 100
            self._trace_files = TraceFiles(bus, monitor, self._directory, share, settings.gzip_traces)
        clock = runtime.clock
        self._replayed = ReplayedPictures(history_bytes * HISTORY_COMPRESSION) if clock.follows_events else None
        trace_limits = max(1, int(settings.trace_retention_h * 3_600_000)), int(settings.trace_limit_mb * 1e6)
        context = Context(bus, monitor, clock, *trace_limits, self._trace_files, self._replayed)
        open_partition = functools.partial(PartitionWriter, context)
        self._worker = Worker(bus, monitor, Stream.TRACKS, WRITER_GROUP, open_partition, interval_s=COMMIT_INTERVAL_S)
        self._coverage: Coverage | None = None  # while we lead
        self._surveyed_ms = self._round_of_files = 0
        self._history_restored = False
        monitor.on_sample(self._sample)

    async def run(self, stop: asyncio.Event) -> None:
        if self._directory:
            self._directory.prepare()
        if self._replayed is not None:
            await self._replay(self._replayed, stop)
            return
        jobs: list[Callable[[], Awaitable[float]]] = [self._do_chores]
        if self._directory:
            jobs.append(functools.partial(self._write_aircraft, self._directory))
            jobs.append(functools.partial(self._remove_abandoned, self._directory, time.monotonic()))
        if self._trace_files:
            jobs.append(functools.partial(self._write_traces, self._trace_files))
        tasks = [asyncio.create_task(job) for job in (self._worker.run(stop), *(self._repeat(j, stop) for j in jobs))]
        try:
            await asyncio.gather(*tasks)
            if self._trace_files:
                await self._trace_files.write_all(LAST_TRACE_FILES_S)
        except BusError as error:
            self._monitor.problem("bus_errors", f"the last trace files were not written: {error}")
        finally:
            await cancel(*tasks)

    async def _repeat(self, job: Callable[[], Awaitable[float]], stop: asyncio.Event) -> None:
        """A job returns the time until it is due again."""
        while not stop.is_set():
            try:
                wait_s = await job() if self._bus.agreed else RETRY_S
            except BusError as error:
                self._monitor.problem("bus_errors", f"{error}; retrying")
                wait_s = RETRY_S
            await pause(stop, wait_s)

    async def _write_aircraft(self, directory: Directory) -> float:
        sky = await self._pictures.sky_of_this_second()
        await directory.write("aircraft.json", sky.document)
        return self._pictures.seconds_until_after(sky)

    async def _remove_abandoned(self, directory: Directory, started_s: float) -> float:
        """At the start, again once a predecessor's last files are old enough, and then seldom."""
        await asyncio.to_thread(directory.remove_abandoned)
        return ABANDONED_S + 1 if time.monotonic() - started_s < ABANDONED_S else SWEEP_INTERVAL_S

    async def _write_traces(self, files: TraceFiles) -> float:
        await files.write_some()
        return self._bus.until_tick_s(TRACE_FILES_INTERVAL_S)

    async def _do_chores(self) -> float:
        now_ms = self._bus.now_ns() // 1_000_000
        if self._directory and not self._history_restored:
            await self._history.restore(self._directory, now_ms)
            self._history_restored = True
        reports = await read_status(self._bus)
        if self._count_services(reports, now_ms):
            sky = await self._pictures.sky_of_this_second()
            if is_due(await read_ring(self._bus), sky.now_ms):
                await self._history.add(sky.document, sky.now_ms)
            if abs(sky.now_ms - self._surveyed_ms) >= len(sky) * SURVEY_MS_PER_AIRCRAFT:
                await self._extend_coverage(sky, reports)
                self._surveyed_ms = sky.now_ms
        else:
            self._coverage = None
        round_of_files = now_ms // (SLOW_FILES_INTERVAL_S * 1000)
        if self._directory and round_of_files != self._round_of_files:
            await self._write_slow_files(self._directory, reports, now_ms)
            self._round_of_files = round_of_files
        # In the middle of a second, when its sky is ready and the trackers are at rest.
        return CHORES_INTERVAL_S - (self._bus.now_ns() / 1e9 - 0.5) % CHORES_INTERVAL_S + 0.01

    def _partitions(self) -> dict[int, PartitionWriter]:
        return cast(dict[int, PartitionWriter], self._worker.handlers)

    def _count_services(self, reports: list[ServiceStatus], now_ms: int) -> bool:
        """Returns whether we lead."""
        first = self._partitions().get(0)
        if first is not None:
            first.tally.add(now_ms, *first.services.growth(reports, now_ms))
        return first is not None

    async def _extend_coverage(self, sky: Sky, reports: list[ServiceStatus]) -> None:
        coverage, self._coverage = self._coverage or Coverage(await read_outlines(self._bus)), None
        changed, refused = coverage.extend(sky, receiver_positions(reports))
        await store_outlines(self._bus, changed, coverage.forget_silent(sky.now_ms))
        self._coverage = coverage  # not after a BusError, since the bus may have lost the outlines
        if refused:
            self._monitor.problem("refused:coverage", f"coverage is kept for {MAX_RECEIVERS} receivers only", refused)

    async def _write_slow_files(self, directory: Directory, reports: list[ServiceStatus], now_ms: int) -> None:
        settings = self._settings
        home = home_position(settings.lat, settings.lon, reports, settings.exact_positions)
        await directory.write("receiver.json", receiver_json(await self._history.write_files(directory), home))
        await directory.write("stats.json", stats_json(await read_tallies(self._bus), now_ms))
        if home is not None:
            coverage = self._coverage or Coverage(await read_outlines(self._bus))
            await directory.write("outline.json", outline_json(coverage.around(*home, now_ms)))

    async def _replay(self, replayed: ReplayedPictures, stop: asyncio.Event) -> None:
        """Only stores while the recordings play. The files are written once, as of the last message."""
        drain = asyncio.Event()
        tasks = asyncio.create_task(self._worker.run(drain)), asyncio.create_task(stop.wait())
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            final, reports = await self._pictures.newest(), await read_status(self._bus)
            end_ns = max((picture.now_ns for picture in final.values()), default=0) or self._bus.now_ns()
            last = Sky(list(final.values()), end_ns // 1_000_000)
            self._count_services(reports, last.now_ms)
            drain.set()
            await tasks[0]
        finally:
            await cancel(*tasks)
        for sky in replayed.skies(final, last.now_ms):
            await self._history.add(sky.document, sky.now_ms)
            await self._extend_coverage(sky, reports)
        if not await read_ring(self._bus):
            await self._history.add(last.document, last.now_ms)
        await self._extend_coverage(last, reports)
        if self._directory:
            await self._directory.write("aircraft.json", last.document)
            await self._write_slow_files(self._directory, reports, last.now_ms)
            if self._trace_files:
                await self._trace_files.write_all(math.inf)
            if self._directory.failures:
                raise UsageError(f"some files could not be written to {self._directory.path} (--write-json)")

    def _sample(self) -> None:
        self._monitor.gauges["trace_bytes"] = sum(each.traces.size_bytes for each in self._partitions().values())
