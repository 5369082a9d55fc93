"""`skybus status`: what the services say of themselves, with rates from two of their reports."""

import asyncio
import sys
from collections.abc import Iterable

import msgspec
from pydantic import Field
from rich.console import Console
from rich.table import Table
from rich.text import Text

from skybus.bus.client import PARTITIONS_KEY, Bus
from skybus.host.bus_settings import open_bus
from skybus.host.logs import printable
from skybus.host.settings import BusSettings
from skybus.model.status import MlatStatus, ServiceStatus, explanations
from skybus.stores.status import STATUS_INTERVAL_S, read_status

PARTITIONED = ("tracker", "datalink")
LOSSES = ("dropped", "set_aside", "rejected", "refused", "declined", "failed_saves", "damaged_files")
PIPE_WIDTH = 1000  # so that no cell is folded where a script reads it


class StatusSettings(BusSettings):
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
    mlat: MlatStatus | None = None


class ServiceRow(msgspec.Struct):
    service: str
    site: str
    instance: str
    uptime_s: int
    partitions: list[int]
    lag_s: float | None
    losses: dict[str, int]
    waiting_for: list[str]


class Summary(msgspec.Struct):
    partitions: int
    receivers: list[ReceiverRow]
    services: list[ServiceRow]
    unowned: dict[str, list[int]]  # by kind of worker


def run(settings: StatusSettings) -> int:
    """The status is 1 if no service is running."""
    summary = asyncio.run(_gather(open_bus(settings)))
    if settings.as_json:
        print(msgspec.json.encode(summary).decode())
    elif summary.services:
        _show(summary)
    if not summary.services:
        print("skybus status: Redis answers, but no service has reported lately", file=sys.stderr)
    return int(not summary.services)


async def _gather(bus: Bus) -> Summary:
    try:
        await bus.set_clock()
        earlier = await read_status(bus)
        if any(report.receivers for report in earlier):
            await asyncio.sleep(STATUS_INTERVAL_S * 1.2)
        reports = [report for report in await read_status(bus) if not report.stopped]
        partitions = int(await bus.link.call("GET", PARTITIONS_KEY) or 0)
    finally:
        await bus.link.close()
    before = {report.instance: report for report in earlier}
    owned = {kind: {p for r in reports if r.service == kind for p in r.partitions} for kind in PARTITIONED}
    receivers = [row for report in reports for row in _receiver_rows(report, before.get(report.instance))]
    explained = explanations(reports)
    for row in receivers:
        row.mlat = explained.get((row.site, row.name))
    return Summary(
        partitions,
        receivers,
        [_service_row(report) for report in reports],
        {kind: free for kind in PARTITIONED if (free := sorted(set(range(partitions)) - owned[kind]))},
    )


def _receiver_rows(report: ServiceStatus, earlier: ServiceStatus | None) -> Iterable[ReceiverRow]:
    elapsed_s = (report.time_ns - earlier.time_ns) / 1e9 if earlier else 0
    counts = {(old.site, old.name): old.messages for old in earlier.receivers} if earlier else {}
    for each in sorted(report.receivers, key=lambda receiver: (receiver.site, receiver.name)):
        growth = max(0, each.messages - counts.get((each.site, each.name), 0))
        rate = round(growth / elapsed_s, 1) if elapsed_s > 0 else None
        silent_s = round(max(0, report.time_ns - each.last_message_ns) / 1e9, 1) if each.last_message_ns else None
        yield ReceiverRow(
            each.site, each.name, each.kind, each.up, rate, each.messages, each.errors, silent_s, each.problem
        )


def _service_row(report: ServiceStatus) -> ServiceRow:
    losses = {name: int(count) for name, count in sorted(report.counters.items()) if count and name.startswith(LOSSES)}
    uptime_s = (report.time_ns - report.started_ns) // 10**9
    lag_s = report.gauges.get("lag_s")
    names = report.service, report.site, report.instance
    return ServiceRow(*names, uptime_s, report.partitions, lag_s, losses, report.waiting_for)


def _show(summary: Summary) -> None:
    console = Console(width=None if sys.stdout.isatty() else PIPE_WIDTH)
    receivers = [
        (
            f"{r.site}/{r.name}",
            r.kind,
            "up" if r.up else "DOWN",
            r.messages_per_s,
            r.messages,
            r.errors,
            r.silent_s,
            r.problem,
        )
        for r in summary.receivers
    ]
    services = [
        (
            s.instance,
            s.site,
            s.uptime_s,
            _ranges(s.partitions),
            s.lag_s,
            ", ".join(f"{k} {v}" for k, v in s.losses.items()),
        )
        for s in summary.services
    ]
    heads = "Receiver", "Kind", "State", "Msg/s", "Messages", "Errors", "Silent s", "Problem"
    console.print(_table(heads, receivers) if receivers else "No receiver has connected yet.")
    console.print()
    _show_mlat(console, [row.mlat for row in summary.receivers if row.mlat])
    console.print(_table(("Service", "Site", "Up s", "Partitions", "Lag s", "Drops"), services))
    for service in summary.services:
        for what in service.waiting_for:
            console.print(Text(printable(f"{service.instance} waits for {what}.")))
    for kind, partitions in summary.unowned.items():
        console.print(f"No {kind} worker owns partitions {_ranges(partitions)}.")


def _show_mlat(console: Console, statuses: list[MlatStatus]) -> None:
    rows = []
    for each in statuses:
        suggestion = "" if each.suggested_lat is None else f": lat={each.suggested_lat}&lon={each.suggested_lon}"
        state = each.state.replace("_", " ")
        rows.append((f"{each.site}/{each.name}", state, each.peers, each.residual_m, each.reason + suggestion))
    if rows:
        console.print(_table(("Receiver", "Multilateration", "Peers", "Residual m", "Reason"), rows))
        console.print()


def _table(heads: Iterable[str], rows: Iterable[Iterable[object]]) -> Table:
    table = Table(box=None, pad_edge=False)
    for head in heads:
        table.add_column(head, overflow="fold")
    for row in rows:
        # As Text, since a name comes from a receiver and rich would read markup in a string.
        table.add_row(*(Text("" if cell is None else printable(str(cell))) for cell in row))
    return table


def _ranges(numbers: list[int]) -> str:
    """As in 0-3,7."""
    firsts = [number for number in numbers if number - 1 not in numbers]
    lasts = [number for number in numbers if number + 1 not in numbers]
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))
