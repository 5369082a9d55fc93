"""What a writer does with one partition of `tracks`: it stores the trace points and adds up the counters."""

import asyncio
import math
from dataclasses import dataclass

import msgspec

from skybus.bus.client import Bus
from skybus.bus.streams import Entry, id_ms
from skybus.bus.workers.partition import Checkpoint, Commit
from skybus.model.tracks import TracePoint, TrackUpdate
from skybus.runtime.clock import Clock
from skybus.runtime.monitor import Monitor
from skybus.stores.traces import TraceStore, read_traces
from skybus.views.files.stats import Tally
from skybus.views.files.trace import trace_path, unpack_points
from skybus_writer.replayed import ReplayedPictures
from skybus_writer.service_counters import ServiceCounters
from skybus_writer.trace_files import TraceFiles

# A point from a clock that is further ahead would outlast every limit.
MOST_AHEAD_MS = 3_600_000
RESTORED_AT_ONCE = 64  # files
FILE_TIME_SLACK_MS = 2000  # FAT keeps times to two seconds
_decode = msgspec.msgpack.Decoder(TrackUpdate).decode


@dataclass(frozen=True)
class Context:
    bus: Bus
    monitor: Monitor
    clock: Clock
    trace_retention_ms: int
    trace_limit_bytes: int  # over all partitions
    trace_files: TraceFiles | None
    replayed: ReplayedPictures | None


class PartitionWriter:
    def __init__(self, context: Context, partition: int, checkpoint: Checkpoint) -> None:
        self._context, self._partition = context, partition
        self.tally = Tally(checkpoint.parts)
        self.services = ServiceCounters(checkpoint.state)
        limit_bytes = context.trace_limit_bytes // context.bus.partitions
        self.traces = TraceStore(context.bus, partition, context.trace_retention_ms, limit_bytes)
        self._event_ms, self._committed_ms = 0, id_ms(checkpoint.position)
        self._outdated: set[int] = set()  # aircraft whose files must be told of a change
        self._taken_over = False
        self._bus_had_traces: bool | None = None

    def handle(self, entry: Entry) -> None:
        update = _decode(entry.payload)
        self._event_ms = update.now_ns // 1_000_000
        if update.counters:
            self.tally.add(self._event_ms, update.counters)
        self._add_points(update.points, self._event_ms)
        if self._context.replayed is not None and update.picture is not None:
            self._context.replayed.add(self._partition, update.picture)

    async def flush(self, now_ns: int) -> Commit | None:
        now_ms = self._context.clock.time_ns(now_ns, self._event_ms * 1_000_000) // 1_000_000
        if not self._taken_over:
            await self._take_over(now_ms)
            self._taken_over = True
        await self._store_traces(now_ms)
        state, parts = self.services.take_state(), self.tally.take_changes()
        return Commit(state=state, parts=parts) if state or parts else None

    def _add_points(self, points: list[TracePoint], now_ms: int) -> None:
        for point in points:
            try:
                if point.time_ms > now_ms + MOST_AHEAD_MS:
                    raise ValueError("a trace point lies more than an hour in the future")
                if point.time_ms > now_ms - self._context.trace_retention_ms:
                    self.traces.add(point)
            except ValueError as error:
                self._context.monitor.problem("dropped:trace_points", str(error))

    async def _store_traces(self, now_ms: int) -> None:
        files = self._context.trace_files
        self._outdated |= await self.traces.store()
        going, early = self.traces.surplus(now_ms)
        if files is not None:
            self._outdated |= await self.traces.addresses(going)
        await self.traces.delete(going)
        if files is not None:
            files.outdate(self._outdated)
        self._outdated.clear()
        if early:
            message = "traces have filled --trace-limit-mb or Redis, so they are shorter than --trace-retention-h"
            self._context.monitor.problem("evicted:trace_chunks", message, early)

    async def _take_over(self, now_ms: int) -> None:
        """Whichever of the bus and the directory has lost points gets them from the other.

        A bus that has come back from an old snapshot lacks those in files that were written after its last commit.
        """
        await self.traces.load()
        files = self._context.trace_files
        if files is None or self._context.replayed is not None:
            return
        if self._bus_had_traces is None:  # kept, since an outage can interrupt the restoring
            self._bus_had_traces = self.traces.size_bytes > 0
        self._outdated |= await self.traces.store()
        written_ms = await asyncio.to_thread(files.present, self._partition)
        since_ms = self._committed_ms - FILE_TIME_SLACK_MS if self._bus_had_traces else -math.inf
        newer = [address for address, at_ms in written_ms.items() if at_ms >= since_ms]
        readable = written_ms.keys() - await self._restore(files, newer, now_ms)
        self._outdated |= readable ^ await self.traces.addresses()

    async def _restore(self, files: TraceFiles, addresses: list[int], now_ms: int) -> set[int]:
        """Returns the aircraft whose files were unreadable."""
        unreadable = set()
        for start in range(0, len(addresses), RESTORED_AT_ONCE):
            batch = addresses[start : start + RESTORED_AT_ONCE]
            for address, stored in zip(batch, await read_traces(self._context.bus, batch), strict=True):
                try:
                    known = {point.time_ms for point in unpack_points(address, stored)}
                    points = await asyncio.to_thread(files.read, address)
                except ValueError as error:
                    unreadable.add(address)
                    message = f"cannot restore {trace_path(address, 'full')}: {error}"
                    self._context.monitor.problem("skipped_files", message)
                    continue
                self._add_points([point for point in points if point.time_ms not in known], now_ms)
                if known - {point.time_ms for point in points}:
                    self._outdated.add(address)
            await self.traces.store()
            await self.traces.delete(self.traces.surplus(now_ms)[0])
        return unreadable
