"""/healthz, /readyz and /metrics."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from aiohttp import web

from skybus.host.context import Runtime
from skybus.host.metric_help import HELP
from skybus.runtime.monitor import Monitor

if TYPE_CHECKING:
    from prometheus_client import Metric

UNDESCRIBED = "See the manual."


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

        body = prometheus_client.generate_latest(_Collector(runtime))
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    runtime.app.add_routes([web.get("/healthz", health), web.get("/readyz", readiness), web.get("/metrics", metrics)])


class _Collector:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def collect(self) -> Iterator["Metric"]:
        from prometheus_client import PROCESS_COLLECTOR, Metric

        families: dict[str, Metric] = {}
        for monitor in self._runtime.monitors.values():
            for kind, name, labels, value in _samples(monitor, self._runtime.bus.partitions):
                name = re.sub(r"\W", "_", name, flags=re.ASCII)
                shown = f"{name}_total" if kind == "counter" else name  # a counter and a gauge may share a name
                if shown not in families:
                    families[shown] = Metric(f"skybus_{name}", HELP.get(shown, UNDESCRIBED), kind)
                families[shown].add_sample(f"skybus_{shown}", {"service": monitor.service, **labels}, value)
        yield from families.values()
        yield from PROCESS_COLLECTOR.collect()


def _samples(monitor: Monitor, partitions: int) -> Iterator[tuple[str, str, dict[str, str], float]]:
    monitor.sample()
    yield "gauge", "ready", {}, not monitor.waiting_for
    yield "gauge", "partitions", {}, partitions
    yield "gauge", "partitions_owned", {}, len(monitor.partitions)
    for kind, values in (("counter", monitor.counters), ("gauge", monitor.gauges)):
        for key, value in sorted(values.items()):
            name, _, reason = key.partition(":")
            yield kind, name, {"reason": reason} if reason else {}, value
    # Two that differ only in what their labels leave out would be one series twice, which fails the whole scrape.
    for receiver in {(each.site, each.name, each.kind): each for each in monitor.receivers}.values():
        labels = {"site": receiver.site, "receiver": receiver.name, "kind": receiver.kind}
        yield "gauge", "receiver_up", labels, receiver.up
        if receiver.severity or receiver.kind == "flarm":
            yield "gauge", "receiver_severity", labels, receiver.severity
        yield "counter", "receiver_messages", labels, receiver.messages
        yield "counter", "receiver_errors", labels, receiver.errors
    for status in monitor.mlat:
        labels = {"site": status.site, "receiver": status.name}
        yield "gauge", "mlat_receiver_state", labels | {"state": status.state}, 1
        yield "gauge", "mlat_receiver_peers", labels, status.peers
        if status.residual_m is not None:
            yield "gauge", "mlat_receiver_residual_meters", labels, status.residual_m
        if status.misplaced_m is not None:
            yield "gauge", "mlat_receiver_misplaced_meters", labels, status.misplaced_m
