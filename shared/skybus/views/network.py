"""The network as `skybus status`, /api/sites and the metrics all show it: the services' reports and the register."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import msgspec

from skybus.model.register import STEP_S, STEPS, ReceiverKey, Register, RememberedReceiver, key_of
from skybus.model.status import NOT_CONNECTED, MlatStatus, ReceiverStatus, ServiceStatus, explanations

SILENT_S = 60  # a connected receiver with no message for this long is shown as silent
DROPS = ("dropped", "set_aside", "blocks_dropped")  # the counters of good data that was lost
SHORTEST_STEP_S = 10  # a mean over less says no more than the present rate

State = Literal["down", "silent", "up"]
STATES: tuple[State, ...] = ("down", "silent", "up")


class ReceiverRow(msgspec.Struct, kw_only=True, gc=False):
    site: str
    name: str
    kind: str
    state: State = "down"
    problem: str = ""
    severity: int = 0
    rate: float | None = None  # messages a second
    messages: int = 0  # since the services that report it started
    errors: int = 0
    first_heard_s: float | None = None
    last_heard_s: float | None = None
    silent_s: float | None = None
    lat: float | None = None
    lon: float | None = None
    mlat: MlatStatus | None = None
    bridged: bool = False
    reported: bool = False  # by a running service, where others are only remembered
    expected: bool = False  # an input or a list of receivers names it
    seen_s: float = 0  # when it was last connected

    @property
    def key(self) -> ReceiverKey:
        return key_of(self.site, self.name, self.kind)


class SiteRow(msgspec.Struct, kw_only=True, gc=False):
    name: str
    state: State = "down"  # up while a service of it reports or a receiver of it is connected
    bridged: bool = False
    receivers: int = 0
    receivers_up: int = 0
    rate: float = 0
    drops: int = 0
    first_heard_s: float | None = None
    last_heard_s: float | None = None
    silent_s: float | None = None


class DeadService(msgspec.Struct):
    """One that ran at a site and was not stopped in order, and of which no instance reports."""

    service: str
    site: str
    silent_s: float


class Day(msgspec.Struct):
    start: int
    step_s: int
    rate: list[float | None]  # messages a second in each step; None before it was first heard


class Network:
    """`earlier` has the report before each of `reports`, by instance. Rates are the growth between the two."""

    def __init__(
        self, reports: Sequence[ServiceStatus], earlier: Mapping[str, ServiceStatus], register: Register, now_s: float
    ) -> None:
        self.services = [report for report in reports if not report.stopped]
        self.now_s, self._register = now_s, register
        self.receivers = self._reported_receivers(earlier)
        self._add_remembered_receivers()
        self.sites = self._sites()
        for (site, name), status in explanations(reports).items():
            if row := self.receivers.get((site, name, "")):
                row.mlat = status
        for row in self.receivers.values():
            if not row.reported:
                site_is_down = self.sites[row.site].state == "down" and row.bridged
                row.problem = row.problem or ("its site is down" if site_is_down else NOT_CONNECTED)

    def dead_services(self) -> Iterator[DeadService]:
        running = {(report.site, report.service) for report in self.services}
        for site in self._register.sites.values():
            for service, seen_s in sorted(site.services.items()):
                if (site.name, service) not in running:
                    yield DeadService(service, site.name, self._since(seen_s))

    def day_of(self, row: ReceiverRow | SiteRow) -> Day | None:
        record = self._register.get(row.name if isinstance(row, SiteRow) else row.key)
        if record is None or record.first_heard_s is None:
            return None
        start_s = (int(self.now_s // STEP_S) - STEPS + 1) * STEP_S
        known_until_s = self.now_s if row.state == "down" else record.counted_s
        rates: list[float | None] = []
        for step, count in enumerate(record.counts_until(self.now_s)):
            begin_s = start_s + step * STEP_S
            if record.first_heard_s <= begin_s <= known_until_s - STEP_S:
                rates.append(count * 1000 // STEP_S / 1000)
                continue
            span_s = min(begin_s + STEP_S, known_until_s) - max(begin_s, record.first_heard_s)
            present = row.rate if step == STEPS - 1 else None
            rates.append(round(count / span_s, 3) if span_s >= SHORTEST_STEP_S else present)
        return Day(start_s, STEP_S, rates)

    def _since(self, time_s: float) -> float:
        return round(max(0.0, self.now_s - time_s), 1)

    def _reported_receivers(self, earlier: Mapping[str, ServiceStatus]) -> dict[ReceiverKey, ReceiverRow]:
        """A receiver that has moved to another replica is still reported, as down, by the one that it left."""
        rows: dict[ReceiverKey, ReceiverRow] = {}
        ranks: dict[ReceiverKey, tuple[bool, int, int]] = {}
        for report in self.services:
            before = earlier.get(report.instance)
            counts = {(each.site, each.name): each.messages for each in before.receivers} if before else {}
            elapsed_s = (report.time_ns - before.time_ns) / 1e9 if before else 0
            for status in report.receivers:
                key = key_of(status.site, status.name, status.kind)
                row = rows.get(key)
                if row is None:
                    row = rows[key] = ReceiverRow(site=status.site, name=status.name, kind=status.kind, reported=True)
                row.messages += status.messages
                row.errors += status.errors
                row.expected |= status.expected
                if elapsed_s > 0:
                    growth = max(0, status.messages - counts.get((status.site, status.name), 0))
                    row.rate = round((row.rate or 0) + growth / elapsed_s, 1)
                if status.last_message_ns / 1e9 > (row.last_heard_s or 0):
                    row.last_heard_s = status.last_message_ns / 1e9
                    row.silent_s = round(max(0, report.time_ns - status.last_message_ns) / 1e9, 1)
                rank = status.up, status.left_ns, status.last_message_ns
                if key not in ranks or rank > ranks[key]:
                    ranks[key] = rank
                    self._describe(row, status, report)
        for row in rows.values():
            if row.state == "up" and (row.silent_s is None or row.silent_s >= SILENT_S):
                row.state = "silent"
        return rows

    def _describe(self, row: ReceiverRow, status: ReceiverStatus, report: ServiceStatus) -> None:
        row.kind, row.problem, row.severity = status.kind, status.problem, status.severity
        row.lat, row.lon, row.bridged = status.lat, status.lon, report.bridged
        row.state = "up" if status.up else "down"
        row.seen_s = self.now_s if status.up else max(status.left_ns, status.last_message_ns) / 1e9

    def _add_remembered_receivers(self) -> None:
        rows = self.receivers
        for key, time_s in self._register.forgotten.items():
            if not isinstance(key, str) and (row := rows.get(key)) and row.seen_s <= time_s and not row.expected:
                del rows[key]
        for key, record in self._register.receivers.items():
            row = rows.get(key)
            if row is None:
                row = rows[key] = _row_of(record)
            elif not row.seen_s and row.problem == NOT_CONNECTED:  # since its service started
                row.kind, row.problem = record.kind, record.problem or NOT_CONNECTED
            row.first_heard_s, row.seen_s = record.first_heard_s, max(row.seen_s, record.seen_s)
            if record.last_heard_s and record.last_heard_s > (row.last_heard_s or 0):
                row.last_heard_s, row.silent_s = record.last_heard_s, self._since(record.last_heard_s)
        # A list does not say what its receivers are, so ingest awaits them all, the FLARM receivers and decoders too.
        for site, name in [key[:2] for key in rows if key[2]]:
            if (row := rows.get((site, name, ""))) and not row.seen_s and row.kind == "auto":
                del rows[site, name, ""]

    def _sites(self) -> dict[str, SiteRow]:
        sites = {
            name: SiteRow(
                name=name, bridged=each.bridged, first_heard_s=each.first_heard_s, last_heard_s=each.last_heard_s
            )
            for name, each in self._register.sites.items()
        }
        heard: defaultdict[str, float] = defaultdict(float)
        for row in self.receivers.values():
            site = sites.get(row.site) or sites.setdefault(row.site, SiteRow(name=row.site, bridged=row.bridged))
            site.receivers += 1
            site.rate = round(site.rate + (row.rate or 0), 1)
            heard[row.site] = max(heard[row.site], row.last_heard_s or 0)
            if row.state != "down":
                site.state, site.receivers_up = "up", site.receivers_up + 1
        for report in self.services:
            site = sites.get(report.site) or sites.setdefault(report.site, SiteRow(name=report.site))
            site.state, site.bridged = "up", report.bridged
            site.drops += sum(drops_of(report).values())
            heard[report.site] = max(heard[report.site], report.time_ns / 1e9)
        for name, site in sites.items():
            site.last_heard_s = max(site.last_heard_s or 0, heard[name]) or None
            site.silent_s = site.last_heard_s and self._since(site.last_heard_s)
        return sites


def drops_of(report: ServiceStatus) -> dict[str, int]:
    drops = {name: int(count) for name, count in sorted(report.counters.items()) if count and name.startswith(DROPS)}
    if spooled := report.gauges.get("spool_dropped"):
        drops["spool_dropped"] = int(spooled)
    return drops


def trouble_first(row: ReceiverRow) -> tuple[bool, str, str, str]:
    return row.state != "down", row.site, row.name, row.kind


def _row_of(record: RememberedReceiver) -> ReceiverRow:
    return ReceiverRow(
        site=record.site,
        name=record.name,
        kind=record.kind,
        problem=record.problem,
        messages=record.messages,
        errors=record.errors,
        lat=record.lat,
        lon=record.lon,
        bridged=record.bridged,
    )
