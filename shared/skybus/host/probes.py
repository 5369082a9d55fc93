"""/healthz, /readyz and /metrics."""

import asyncio
import contextlib
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from aiohttp import web

from skybus.errors import BusError
from skybus.host.context import Runtime
from skybus.host.metric_help import HELP
from skybus.host.network_metrics import Sample, network_samples, own_samples
from skybus.runtime.monitor import Monitor

if TYPE_CHECKING:
    from prometheus_client import Metric

UNDESCRIBED = "See the manual."
NETWORK_TIMEOUT_S = 2  # the process's own metrics matter most while Redis is away


def add_probes(runtime: Runtime) -> None:
    async def health(_: web.Request) -> web.Response:
        # Answering shows that the event loop turns. A restart would cure neither a quiet sky nor a missing Redis.
        return web.Response(text="ok\n")

    async def readiness(_: web.Request) -> web.Response:
        waiting = [f"{m.service}: {what}\n" for m in runtime.monitors.values() for what in sorted(m.waiting_for)]
        return (
            web.Response(status=503, text="waiting for\n" + "".join(waiting)) if waiting else web.Response(text="ok\n")
        )

    async def metrics(_: web.Request) -> web.Response:
        import prometheus_client  # only a process that is scraped pays for it

        samples = {name: list(_samples(monitor, runtime)) for name, monitor in runtime.monitors.items()}
        if runtime.network is not None and runtime.bus.agreed:
            service, read_network = runtime.network
            with contextlib.suppress(BusError, TimeoutError):
                async with asyncio.timeout(NETWORK_TIMEOUT_S):
                    samples[service] += network_samples(await read_network(), runtime.metric_receivers)
        body = prometheus_client.generate_latest(_Collector(samples))
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    runtime.app.add_routes([web.get("/healthz", health), web.get("/readyz", readiness), web.get("/metrics", metrics)])


class _Collector:
    def __init__(self, samples: dict[str, list[Sample]]) -> None:
        self._samples = samples

    def collect(self) -> Iterator["Metric"]:
        from prometheus_client import PROCESS_COLLECTOR, Metric

        families: dict[str, Metric] = {}
        for service, samples in self._samples.items():
            for kind, name, labels, value in samples:
                name = re.sub(r"\W", "_", name, flags=re.ASCII)
                shown = f"{name}_total" if kind == "counter" else name  # a counter and a gauge may share a name
                if shown not in families:
                    families[shown] = Metric(f"skybus_{name}", HELP.get(shown, UNDESCRIBED), kind)
                families[shown].add_sample(f"skybus_{shown}", {"service": service, **labels}, value)
        yield from families.values()
        yield from PROCESS_COLLECTOR.collect()


def _samples(monitor: Monitor, runtime: Runtime) -> Iterator[Sample]:
    monitor.sample()
    yield "gauge", "ready", {}, not monitor.waiting_for
    yield "gauge", "partitions", {}, runtime.bus.partitions
    yield "gauge", "partitions_owned", {}, len(monitor.partitions)
    for kind, values in (("counter", monitor.counters), ("gauge", monitor.gauges)):
        for key, value in sorted(values.items()):
            name, _, reason = key.partition(":")
            yield kind, name, {"reason": reason} if reason else {}, value
    yield from own_samples(monitor, runtime.metric_receivers)
