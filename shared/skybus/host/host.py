"""Runs services in one process: joins the bus, serves the probes, reports status and drains in order."""

import asyncio
import contextlib
import resource
import signal
import time
from collections.abc import Sequence

from skybus.bus.capacity import CapacityWatch
from skybus.bus.client import INSTALLING, Bus
from skybus.errors import BusError
from skybus.host.context import Runtime, Service
from skybus.model.status import ServiceStatus
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import cancel
from skybus.stores.status import STATUS_INTERVAL_S, read_instances, write_status

JOIN_TIMEOUT_S = 3
STAGE_TIMEOUT_S = 15
HELD_INTERVAL_S = 0.5  # `skybus repartition` waits for the reports
WANTED_OPEN_FILES = 65536  # a socket for each feeder; the usual soft limit is 1,024

Stage = Sequence[Service]


def stop_on_signals() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup means it
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


def raise_open_file_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = WANTED_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, WANTED_OPEN_FILES)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


async def join_if_there(bus: Bus) -> None:
    """A service starts without Redis too, so that it can buffer. The host goes on trying, and logs why it cannot."""
    with contextlib.suppress(BusError, TimeoutError):
        async with asyncio.timeout(JOIN_TIMEOUT_S):
            await bus.join()


class Host:
    """`stages` are in the order that data flows, and are stopped in that order, so each drains into the next."""

    def __init__(self, runtime: Runtime, site: str, stages: Sequence[Stage], *, may_be_private: bool = False) -> None:
        self._runtime, self._site, self._may_be_private = runtime, site, may_be_private
        self._stages = [stage for stage in stages if stage]
        self._started_ns = runtime.bus.now_ns()

    async def run(self, stop: asyncio.Event) -> None:
        """Returns after `stop`, or once the first stage has run out of input. Raises what a service raises."""
        stops = [asyncio.Event() for _ in self._stages]
        tasks = [
            [asyncio.create_task(service.run(event)) for service in stage]
            for stage, event in zip(self._stages, stops, strict=True)
        ]
        reporter, stopped = asyncio.create_task(self._keep_reporting()), asyncio.create_task(stop.wait())
        everything = [task for stage in tasks for task in stage]
        try:
            await self._watch(tasks, [reporter, *everything], stopped)
            for monitor in self._runtime.monitors.values():
                monitor.set_ready("shutdown", False)
            for stage, event in zip(tasks, stops, strict=True):
                event.set()
                await asyncio.wait(stage, timeout=self._runtime.bus.overflow.bound(STAGE_TIMEOUT_S))
                await cancel(*stage)
                with contextlib.suppress(BusError, TimeoutError):
                    async with asyncio.timeout(1):
                        await self._report(stopped=stage is tasks[-1])
        finally:
            await cancel(reporter, stopped, *everything)
        for task in (*everything, reporter):
            if not task.cancelled():
                task.result()

    async def _watch(
        self, stages: list[list[asyncio.Task[None]]], tasks: list[asyncio.Task[None]], stopped: asyncio.Task[bool]
    ) -> None:
        ends_with_input = self._runtime.clock.follows_events or len(stages) == 1
        while not stopped.done() and not any(task.done() and task.exception() for task in tasks):
            if ends_with_input and all(task.done() for task in stages[0]):
                return
            running = [task for task in tasks if not task.done()]
            await asyncio.wait([stopped, *running], return_when=asyncio.FIRST_COMPLETED)

    async def _keep_reporting(self) -> None:
        monitors = self._runtime.monitors.values()
        first = next(iter(monitors))
        first.set_ready("Redis", self._runtime.bus.agreed)
        capacity = CapacityWatch(self._runtime.bus, first)
        change = ""
        while True:
            try:
                await self._runtime.bus.check()
                await self._report()
                await capacity.look()
                if self._may_be_private:
                    others = await read_instances(self._runtime.bus) - {monitor.instance for monitor in monitors}
                    self._runtime.bus.private = not others
                if "Redis" in first.waiting_for:
                    first.info(f"connected to Redis at {self._runtime.bus.link.address.label}")
                first.set_ready("Redis", True)
                change = self._tell_of_change(first, change)
                await asyncio.sleep(
                    HELD_INTERVAL_S if change else STATUS_INTERVAL_S - 1 + self._runtime.bus.until_tick_s()
                )
            except BusError as error:
                first.problem("bus_errors", str(error))
                first.set_ready("Redis", False)
                await asyncio.sleep(0.25)

    def _tell_of_change(self, monitor: Monitor, before: str) -> str:
        bus = self._runtime.bus
        count, _, run = bus.change.partition(":")
        if bool(bus.change) != bool(before):
            monitor.info(
                f"pausing for `skybus repartition {count}`" if count else f"going on with {bus.partitions} partitions"
            )
        cut_short = run == INSTALLING and bus.change == before
        monitor.set_ready("`skybus repartition`, which was cut short, to be run again", not cut_short)
        return bus.change

    async def _report(self, *, stopped: bool = False) -> None:
        reports: list[ServiceStatus] = []
        for monitor in self._runtime.monitors.values():
            monitor.sample()
            status = ServiceStatus(
                service=monitor.service,
                instance=monitor.instance,
                site=self._site,
                time_ns=self._runtime.bus.now_ns(),
                started_ns=self._started_ns,
                cpu_s=0.0 if reports else time.process_time(),
                counters=dict(monitor.counters),
                gauges=monitor.gauges,
                receivers=monitor.receivers,
                mlat=monitor.mlat,
                partitions=monitor.partitions,
                inputs=monitor.inputs,
                waiting_for=sorted(monitor.waiting_for),
                stopped=stopped,
                held_for=self._runtime.bus.held_for,
            )
            reports.append(status)
        await write_status(self._runtime.bus, reports)
