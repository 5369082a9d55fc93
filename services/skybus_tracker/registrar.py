"""Keeps the register from the services' reports. It writes seldom, since each write may go to an SD card."""

import contextlib
from collections import Counter
from collections.abc import Sequence

from skybus.bus.client import Bus
from skybus.errors import BusError
from skybus.model.events.alerts import Alert
from skybus.model.register import ReceiverKey, Register, Remembered, RememberedReceiver, RememberedSite, key_of
from skybus.model.status import NOT_CONNECTED, ServiceStatus
from skybus.runtime.monitor import Monitor
from skybus.stores.register import apply_forgotten, read_register, store
from skybus.stores.status import ALIVE_S
from skybus.views.network import Network, ReceiverRow, SiteRow

SAVE_ALL_S = 300  # divides a step, so that each count is saved into its own
SAVE_AGAIN_S = 30  # between two writes of a record, for a receiver that comes and goes
SAVES_AT_ONCE = 4  # before that holds
MAX_REMEMBERED = 50_000  # receivers, and sites
UNHEARD_FOR_S = 24 * 3600  # how long a caller stays that never sent a message, such as a port scanner
DEAD_SERVICE_FOR_S = 3600  # at a site that is up; after that it is taken to have been removed

Key = ReceiverKey | str


class Registrar:
    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor = bus, monitor
        self._register: Register | None = None
        self._messages: dict[str, dict[tuple[str, str], int]] = {}  # as last reported, by instance
        self._uncounted: Counter[Key] = Counter()
        self._connected: set[Key] = set()
        self._changed: dict[Key, Remembered] = {}
        self._urgent: set[Key] = set()  # of the changed: what must not wait for the next saving of all
        self._next_save_s: dict[Key, float] = {}
        self._gone: set[Key] = set()
        self._looked_s = 0.0

    async def look(self, reports: Sequence[ServiceStatus], now_s: float) -> Network:
        if self._register is None:
            self._register, self._looked_s = await read_register(self._bus), now_s
        register = self._register
        if now_s // SAVE_ALL_S != self._looked_s // SAVE_ALL_S:
            self._expire(register)
            await self._save(register, everything=True)
        self._looked_s = now_s
        network = Network(reports, {}, Register(forgotten=register.forgotten), now_s)
        for key, receiver in network.receivers.items():
            self._note_receiver(register, key, receiver)
        for site in network.sites.values():
            self._note_site(register, site)
        self._note_services(register, reports)
        self._count(network.services)
        connected: set[Key] = {key for key, row in network.receivers.items() if row.state != "down"}
        connected.update(name for name, row in network.sites.items() if row.state != "down")
        for gone in self._connected - connected:
            if record := register.get(gone):
                self._changed[gone] = record
                self._urgent.add(gone)
        self._connected = connected
        await self._save(register, everything=False)
        return network

    async def close(self, reports: Sequence[ServiceStatus]) -> None:
        """The services that stop with this one have not died, though nobody will be there to see their last reports."""
        if self._register is None:
            return
        own = _process_of(self._monitor.service, self._monitor.instance)
        for report in reports:
            if _process_of(report.service, report.instance) == own and (site := self._register.sites.get(report.site)):
                site.services.pop(report.service, None)
                self._changed[report.site] = site
        await self._save(self._register, everything=True)

    async def without_forgotten(self, alerts: list[Alert]) -> list[Alert]:
        """What was forgotten before its alert was due was shut down on purpose."""
        register = self._register or Register()
        with contextlib.suppress(BusError):  # an alert too many is better than none
            await self._apply_forgotten(register)
        gone = (key for key in register.forgotten if key not in register.sites and key not in register.receivers)
        names = {key if isinstance(key, str) else f"{key[0]}/{key[1]}" for key in gone}
        return [alert for alert in alerts if (alert.site or alert.receiver) not in names]

    def _note_receiver(self, register: Register, key: ReceiverKey, row: ReceiverRow) -> None:
        record, problem = register.receivers.get(key), "" if row.problem == NOT_CONNECTED else row.problem
        if record is None:
            if not (row.last_heard_s or (problem and row.seen_s)) or not self._has_room(len(register.receivers)):
                return
            record = register.receivers[key] = RememberedReceiver(site=row.site, name=row.name, kind=row.kind)
            self._urgent.add(key)
        elif row.seen_s <= record.seen_s:
            return
        if problem != record.problem:
            self._urgent.add(key)
        record.kind, record.problem, record.lat, record.lon = row.kind, problem, row.lat, row.lon
        record.messages, record.errors = row.messages, row.errors
        self._note(key, record, row, row.seen_s)

    def _note_site(self, register: Register, row: SiteRow) -> None:
        record = register.sites.get(row.name)
        seen_s = self._looked_s if row.state == "up" else row.last_heard_s or 0
        if record is None and row.last_heard_s and self._has_room(len(register.sites)):
            record = register.sites[row.name] = RememberedSite(name=row.name)
        if record is not None and seen_s > record.seen_s:
            self._note(row.name, record, row, seen_s)

    def _note(self, key: Key, record: Remembered, row: ReceiverRow | SiteRow, seen_s: float) -> None:
        if row.last_heard_s:
            if record.first_heard_s is None:
                record.first_heard_s = row.last_heard_s
                self._urgent.add(key)
            record.last_heard_s = max(record.last_heard_s or 0, row.last_heard_s)
        record.seen_s, record.bridged = seen_s, row.bridged
        self._changed[key] = record

    def _has_room(self, count: int) -> bool:
        if count >= MAX_REMEMBERED:
            message = f"the register is full at {MAX_REMEMBERED} receivers or sites; make room with skybus forget"
            self._monitor.problem("register_full", message)
        return count < MAX_REMEMBERED

    def _note_services(self, register: Register, reports: Sequence[ServiceStatus]) -> None:
        running = {(report.site, report.service) for report in reports if not report.stopped}
        for report in reports:
            if site := register.sites.get(report.site):
                known = report.service in site.services
                if (report.site, report.service) in running:
                    site.services[report.service] = max(site.services.get(report.service, 0), report.time_ns / 1e9)
                else:
                    site.services.pop(report.service, None)
                if known != (report.service in site.services):
                    self._changed[report.site] = site
                    self._urgent.add(report.site)

    def _count(self, reports: Sequence[ServiceStatus]) -> None:
        """Of a service that was running before it was first seen, nobody knows when its messages came."""
        earlier, self._messages = self._messages, {}
        for report in reports:
            now = self._messages[report.instance] = {(r.site, r.name): r.messages for r in report.receivers}
            is_new = report.time_ns - report.started_ns < ALIVE_S * 10**9
            before = earlier.get(report.instance, {} if is_new else now)
            for each in report.receivers:
                if (growth := each.messages - before.get((each.site, each.name), 0)) > 0:
                    self._uncounted[key_of(each.site, each.name, each.kind)] += growth
                    self._uncounted[each.site] += growth

    def _expire(self, register: Register) -> None:
        for key, receiver in list(register.receivers.items()):
            if receiver.first_heard_s is None and self._looked_s - receiver.seen_s > UNHEARD_FOR_S:
                register.remove(key)
                self._gone.add(key)
        for site in register.sites.values():
            if site.name in self._connected:
                oldest_s = self._looked_s - DEAD_SERVICE_FOR_S
                site.services = {name: seen_s for name, seen_s in site.services.items() if seen_s > oldest_s}

    async def _apply_forgotten(self, register: Register) -> None:
        for key in await apply_forgotten(self._bus, register):
            self._changed.pop(key, None)
            self._uncounted.pop(key, None)
            self._gone.add(key)  # it may have been written again just as it was forgotten

    async def _save(self, register: Register, *, everything: bool) -> None:
        due = {key for key in self._urgent if self._next_save_s.get(key, 0) <= self._looked_s}
        if not (due or everything):
            return
        await self._apply_forgotten(register)
        records = {key: record for key, record in self._changed.items() if everything or key in due}
        for key, record in records.items():
            record.count(self._uncounted.pop(key, 0), self._looked_s)
        try:
            await store(self._bus, records, self._gone)
        except BusError as error:  # as from a full Redis, which only the tracker's going on can relieve
            self._monitor.problem("bus_errors", f"cannot write the register: {error}")
            self._urgent.update(records)
            self._next_save_s.update(dict.fromkeys(records, self._looked_s + SAVE_AGAIN_S))
            return
        self._gone.clear()
        if everything:
            self._changed, self._urgent, self._uncounted, self._next_save_s = {}, set(), Counter(), {}
            return
        self._urgent -= due
        rested_s = self._looked_s - (SAVES_AT_ONCE - 1) * SAVE_AGAIN_S
        for key in due:
            self._changed.pop(key, None)
            self._next_save_s[key] = max(self._next_save_s.get(key, 0), rested_s) + SAVE_AGAIN_S


def _process_of(service: str, instance: str) -> str:
    return instance.removeprefix(service).rpartition("-")[0]
