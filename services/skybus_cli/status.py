"""`skybus status`: the sites, receivers and services, as /api/sites and the metrics have them too."""

import asyncio
import gc
import sys
from collections.abc import Iterable, Sequence

import msgspec
from pydantic import Field

from skybus.bus.client import PARTITIONS_KEY, Bus
from skybus.host.bus_settings import open_bus
from skybus.host.logs import printable
from skybus.host.settings import ClientSettings
from skybus.model.status import MlatStatus, ServiceStatus
from skybus.stores.network import read_network
from skybus.views.network import DeadService, Network, State, drops_of

PARTITIONED = ("tracker", "datalink")
OTHER_LOSSES = ("rejected", "refused", "declined", "failed_saves", "damaged_files")


class StatusSettings(ClientSettings):
    as_json: bool = Field(False, description="print one JSON object instead of tables")


class ReceiverRow(msgspec.Struct):
    site: str
    name: str
    kind: str
    up: bool
    messages_per_s: float | None
    messages: int
    errors: int
    silent_s: float | None
    problem: str
    mlat: MlatStatus | None
    state: State
    first_heard: int | None
    last_heard: int | None


class SiteRow(msgspec.Struct):
    name: str
    state: State
    receivers: int
    receivers_up: int
    messages_per_s: float
    drops: int
    silent_s: float | None
    first_heard: int | None
    last_heard: int | None


class ServiceRow(msgspec.Struct):
    service: str
    site: str
    instance: str
    uptime_s: int
    partitions: list[int]
    lag_s: float | None
    losses: dict[str, int]  # the drops, and what was wrong or turned away
    waiting_for: list[str]
    drops: dict[str, int]


class Summary(msgspec.Struct):
    partitions: int
    receivers: list[ReceiverRow]
    services: list[ServiceRow]
    unowned: dict[str, list[int]]  # by kind of worker
    sites: list[SiteRow]
    dead_services: list[DeadService]


def run(settings: StatusSettings) -> int:
    """The status is 1 if no service is running."""
    gc.disable()  # it would only walk a large network's rows again and again
    summary = asyncio.run(_gather(open_bus(settings)))
    if settings.as_json:
        print(msgspec.json.encode(summary).decode())
    elif summary.services or summary.sites:
        print("\n".join(map(printable, _lines(summary))))
    if not summary.services:
        print("skybus status: Redis answers, but no service has reported lately", file=sys.stderr)
    return int(not summary.services)


async def _gather(bus: Bus) -> Summary:
    try:
        await bus.set_clock()
        network = await read_network(bus)
        partitions = int(await bus.link.call("GET", PARTITIONS_KEY) or 0)
    finally:
        await bus.link.close()
    owned = {kind: {p for r in network.services if r.service == kind for p in r.partitions} for kind in PARTITIONED}
    return Summary(
        partitions,
        list(_receiver_rows(network)),
        [_service_row(report) for report in network.services],
        {kind: free for kind in PARTITIONED if (free := sorted(set(range(partitions)) - owned[kind]))},
        list(_site_rows(network)),
        list(network.dead_services()),
    )


def _receiver_rows(network: Network) -> Iterable[ReceiverRow]:
    for _, r in sorted(network.receivers.items()):
        counts, heard = (r.rate, r.messages, r.errors), (_whole(r.first_heard_s), _whole(r.last_heard_s))
        yield ReceiverRow(
            r.site, r.name, r.kind, r.state != "down", *counts, r.silent_s, r.problem, r.mlat, r.state, *heard
        )


def _site_rows(network: Network) -> Iterable[SiteRow]:
    for _, s in sorted(network.sites.items()):
        heard = _whole(s.first_heard_s), _whole(s.last_heard_s)
        yield SiteRow(s.name, s.state, s.receivers, s.receivers_up, s.rate, s.drops, s.silent_s, *heard)


def _whole(time_s: float | None) -> int | None:
    return None if time_s is None else int(time_s)


def _service_row(report: ServiceStatus) -> ServiceRow:
    drops, counters = drops_of(report), sorted(report.counters.items())
    losses = drops | {name: int(count) for name, count in counters if count and name.startswith(OTHER_LOSSES)}
    uptime_s = (report.time_ns - report.started_ns) // 10**9
    lag_s = report.gauges.get("lag_s")
    names = report.service, report.site, report.instance
    return ServiceRow(*names, uptime_s, report.partitions, lag_s, losses, report.waiting_for, drops)


def _lines(summary: Summary) -> Iterable[str]:
    yield from _receiver_table(summary.receivers) if summary.receivers else ["No receiver has connected yet.", ""]
    yield from _mlat_table([row.mlat for row in summary.receivers if row.mlat])
    if len(summary.sites) > 1 or not summary.services:
        yield from _site_table(summary.sites)
    yield from _service_table(summary.services)
    for service in summary.services:
        yield from (f"{service.instance} waits for {what}." for what in service.waiting_for)
    up = {site.name for site in summary.sites if site.state == "up"}
    for dead in summary.dead_services:
        if dead.site in up:
            yield f"The {dead.service} service of {dead.site} is DOWN; it was last seen {dead.silent_s:.0f} s ago."
    for kind, partitions in summary.unowned.items():
        yield f"No {kind} worker owns partitions {_ranges(partitions)}."


def _receiver_table(receivers: list[ReceiverRow]) -> list[str]:
    rows = [
        (f"{r.site}/{r.name}", r.kind, _shown(r.state), r.messages_per_s, r.messages, r.errors, r.silent_s, r.problem)
        for r in receivers
    ]
    return _table(("Receiver", "Kind", "State", "Msg/s", "Messages", "Errors", "Silent s", "Problem"), rows)


def _mlat_table(statuses: list[MlatStatus]) -> list[str]:
    rows = []
    for each in statuses:
        suggestion = "" if each.suggested_lat is None else f": lat={each.suggested_lat}&lon={each.suggested_lon}"
        state = each.state.replace("_", " ")
        rows.append((f"{each.site}/{each.name}", state, each.peers, each.residual_m, each.reason + suggestion))
    return _table(("Receiver", "Multilateration", "Peers", "Residual m", "Reason"), rows)


def _site_table(sites: list[SiteRow]) -> list[str]:
    rows = [
        (s.name, _shown(s.state), f"{s.receivers_up}/{s.receivers}", s.messages_per_s, s.drops, s.silent_s)
        for s in sites
    ]
    return _table(("Site", "State", "Receivers", "Msg/s", "Drops", "Silent s"), rows)


def _service_table(services: list[ServiceRow]) -> list[str]:
    rows = []
    for s in services:
        drops = ", ".join(f"{name} {count}" for name, count in s.drops.items())
        others = ", ".join(f"{name} {count}" for name, count in s.losses.items() if name not in s.drops)
        rows.append((s.instance, s.site, s.uptime_s, _ranges(s.partitions), s.lag_s, drops, others))
    return _table(("Service", "Site", "Up s", "Partitions", "Lag s", "Drops", "Other losses"), rows)


def _shown(state: State) -> str:
    return "DOWN" if state == "down" else state


def _table(heads: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    """With a blank line after it, or nothing without rows. Plain padding, since rich takes seconds for thousands."""
    columns = [["" if cell is None else str(cell) for cell in column] for column in zip(heads, *rows, strict=True)]
    layout = "  ".join(f"%-{max(map(len, column))}s" for column in columns)
    return [*((layout % row).rstrip(" ") for row in zip(*columns, strict=True)), ""] if rows else []


def _ranges(numbers: list[int]) -> str:
    """As in 0-3,7."""
    firsts = [number for number in numbers if number - 1 not in numbers]
    lasts = [number for number in numbers if number + 1 not in numbers]
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))
