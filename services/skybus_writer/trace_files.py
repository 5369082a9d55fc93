"""Keeps the trace files in step with the traces on the bus, within a share of the CPU.

A new point rewrites two files, which for thousands of aircraft would cost more than tracking them. So the aircraft
take turns, and their files lag further the more of them there are.
"""

import asyncio
import contextlib
import gzip
import itertools
import math
import time
from collections.abc import Iterable

from skybus.bus.client import Bus
from skybus.errors import BusError
from skybus.model.addresses import parse_address
from skybus.model.observations import partition_of
from skybus.model.tracks import TracePoint
from skybus.runtime.monitor import Monitor
from skybus.stores.traces import read_traces
from skybus.views.files.trace import TRACE_KINDS, merge_points, parse_trace_json, trace_json, trace_path, unpack_points
from skybus_writer.directory import Directory

BATCH = 32  # aircraft a round trip
SAVED_UP_S = 20  # a quiet spell earns the CPU share of this long, to spend at once
MAX_FILE_BYTES = 32_000_000  # a point a second for a day takes 6 MB


class TraceFiles:
    def __init__(self, bus: Bus, monitor: Monitor, directory: Directory, cpu_share: float, gzipped: bool) -> None:
        self._bus, self._monitor, self._directory = bus, monitor, directory
        self._cpu_share, self._gzipped = cpu_share, gzipped
        self._waiting: dict[int, None] = {}  # addresses, the longest waiting first
        self._newest_ms: dict[int, int] = {}  # the time of the last point in each file that we have written
        self._credit_s, self._credited_at = 0.0, -math.inf
        monitor.on_sample(lambda: monitor.gauges.update(trace_files_waiting=len(self._waiting)))

    def outdate(self, addresses: Iterable[int]) -> None:
        self._waiting.update(dict.fromkeys(addresses))

    async def write_some(self) -> None:
        earlier, self._credited_at = self._credited_at, time.monotonic()
        earned_s = (self._credited_at - earlier) * self._cpu_share
        self._credit_s = min(self._credit_s + earned_s, SAVED_UP_S * self._cpu_share)
        while self._credit_s > 0 and await self._write_batch():
            pass

    async def write_all(self, within_s: float) -> None:
        deadline = time.monotonic() + within_s
        while time.monotonic() < deadline and await self._write_batch():
            pass

    def present(self, partition: int) -> dict[int, int]:
        """When the file of each of a partition's aircraft was written, in ms of the bus clock. Blocks on the disk."""
        written_ms = {}
        for path in self._directory.path.glob("traces/??/trace_full_*.json"):
            with contextlib.suppress(ValueError, OSError):  # not ours, or just removed
                address = parse_address(path.stem.removeprefix("trace_full_"))
                if partition_of(address, self._bus.partitions) == partition:
                    written_ms[address] = (path.stat().st_mtime_ns + self._bus.offset_ns) // 1_000_000
        return written_ms

    def read(self, address: int) -> list[TracePoint]:
        """Blocks on the disk. Raises ValueError."""
        try:
            points = parse_trace_json(self._directory.read(trace_path(address, "full"), MAX_FILE_BYTES))
        except ValueError:
            self._newest_ms.pop(address, None)  # the file has nothing left to protect
            raise
        if points and points[0].address != address:
            raise ValueError("it holds another aircraft's trace")
        return points

    async def _write_batch(self) -> bool:
        """Returns whether it is worth going on."""
        addresses = list(itertools.islice(self._waiting, BATCH))
        if not addresses:
            return False
        for address in addresses:
            del self._waiting[address]  # first, so that a point that comes meanwhile queues it again
        try:
            stored = await read_traces(self._bus, addresses)
            cost_s, unreadable = await asyncio.to_thread(self._replace_files, addresses, stored)
        except OSError as error:
            self.outdate(addresses)
            self._directory.report(error)
            return False
        except (BusError, asyncio.CancelledError):
            self.outdate(addresses)
            raise
        for cause in unreadable:
            self._monitor.problem("skipped_traces", cause)
        self._credit_s -= cost_s
        return True

    def _replace_files(self, addresses: list[int], stored: list[bytes]) -> tuple[float, list[str]]:
        """Returns the CPU time taken, and why any trace was left alone."""
        started_s, unreadable = time.thread_time(), []
        for address, points in zip(addresses, stored, strict=True):
            try:
                trace = merge_points(unpack_points(address, points))
            except ValueError as error:
                unreadable.append(str(error))
                continue
            newest_ms = self._newest_ms.pop(address, 0)
            if trace and trace[0].time_ms < newest_ms and not any(p.time_ms == newest_ms for p in reversed(trace)):
                self._newest_ms[address] = newest_ms
                continue  # the bus has gone back in time, and will get these points from the file
            if trace:
                self._newest_ms[address] = trace[-1].time_ms
            for kind in TRACE_KINDS:
                content = trace_json(trace, kind) if trace else None
                if content and self._gzipped:
                    content = gzip.compress(content, compresslevel=1)
                self._directory.replace(trace_path(address, kind), content)
        return time.thread_time() - started_s, unreadable
