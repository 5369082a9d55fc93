"""One partition's tracker as the bus sees it: entries in, and each second a checkpoint, a picture and results out."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec

from skybus.bus.client import Bus
from skybus.bus.streams import Entry, Stream
from skybus.bus.workers.partition import Checkpoint, Commit
from skybus.model.database import Database
from skybus.model.events.alerts import Alert
from skybus.model.observations import ObservationBatch
from skybus.model.tracks import Picture, TrackUpdate
from skybus.protocols.modes.surroundings import Surroundings
from skybus.runtime.clock import Clock
from skybus.runtime.monitor import Monitor
from skybus.runtime.overflow import Overflow
from skybus.stores.pictures import offer_picture
from skybus.stores.status import STATUS_INTERVAL_S, read_status
from skybus.tracking import expiry
from skybus.tracking.checkpoint import dump, restore
from skybus.tracking.describer import Describer
from skybus.tracking.limits import Limits
from skybus.tracking.output import pictures
from skybus.tracking.reports import take_reports
from skybus.tracking.tracker import Tracker
from skybus.views.alerts.rules import Rule
from skybus.views.alerts.watch import Watch
from skybus_tracker.counters import report_counters
from skybus_tracker.mode_s_topic import ModeSTopic
from skybus_tracker.registrar import Registrar
from skybus_tracker.silence import SilenceWatch

WATCHING_PARTITION = 0  # its owner watches the receivers for everyone
MAX_ALERTS = 200  # at one flush of one partition; the world has a few an hour
QUIET_COMMIT_MS = 10_000  # between those of a partition that has no aircraft and gets no entry
HISTORY_MS = 30_000

_decode_batch = msgspec.msgpack.Decoder(ObservationBatch).decode
_decode_picture = msgspec.msgpack.Decoder(Picture).decode
_encode = msgspec.msgpack.Encoder().encode


@dataclass
class Shared:
    """What the partitions of one service have in common."""

    bus: Bus
    monitor: Monitor
    limits: Limits
    silence_s: float
    clock: Clock
    stop: asyncio.Event
    database: Database | None = None
    rules: Sequence[Rule] = ()
    mode_s: ModeSTopic | None = None
    surroundings: Surroundings = field(default_factory=Surroundings)


class Partition:
    """A bus Handler."""

    def __init__(self, shared: Shared, number: int, checkpoint: Checkpoint) -> None:
        self._shared, self._number = shared, number
        limits = shared.limits.for_one_of(shared.bus.partitions)
        self.tracker = Tracker(
            limits, shared.surroundings, recorded=shared.clock.follows_events, database=shared.database
        )
        if checkpoint.state is not None:
            restore(self.tracker, checkpoint.state, checkpoint.parts)
        self._watch = None
        if number == WATCHING_PARTITION and not shared.clock.follows_events:
            self._watch = SilenceWatch(shared.silence_s, checkpoint.parts.get("watched"))
        self._registrar = Registrar(shared.bus, shared.monitor)
        self._watched_s = 0.0
        self._rules = Watch(shared.rules, checkpoint.parts) if shared.rules else None
        self._swept_ms = 0
        self._quiet = False  # its last commit had no aircraft, and nothing has come since
        self._updates: list[TrackUpdate] = []
        self._picture: Picture | None = None
        if shared.clock.follows_events:
            self.tracker.on_milestone, self.tracker.milestone_ms = self._pass_milestone, 0

    def handle(self, entry: Entry) -> None:
        self._quiet = False
        batch = _decode_batch(entry.payload)
        if (topic := self._shared.mode_s) and batch.frames and topic.wants_frames():
            topic.add(Describer(tracker=self.tracker).follow(batch, entry.arrived_ns, entry.shift_ns))
        else:
            self.tracker.take(batch, entry.arrived_ns, entry.shift_ns)
        take_reports(self.tracker, batch.reports)
        self._shared.clock.advance(self.tracker.clock_ms * 1_000_000)

    async def flush(self, now_ns: int) -> Commit | None:
        shared, tracker = self._shared, self.tracker
        silent = await self._look_for_silence()  # first, because it alone can fail
        own_ns = shared.clock.time_ns(now_ns, tracker.clock_ms * 1_000_000)
        has_news = silent or (self._watch is not None and self._watch.changed)
        if self._quiet and not has_news and 0 <= own_ns // 1_000_000 - self._swept_ms < QUIET_COMMIT_MS:
            return None
        self._sweep(own_ns // 1_000_000)
        if shared.clock.follows_events and shared.stop.is_set():
            expiry.close_traces(tracker)
        picture = pictures.draw(tracker, shared.clock.latest_ns(now_ns))
        self._picture = _decode_picture(picture)
        offer_picture(shared.bus, self._number, picture)
        self._close_update(own_ns)

        state, parts = dump(tracker)
        commit = Commit(state, dict(parts), {"picture": picture})
        if self._watch is not None and self._watch.changed:
            commit.parts["watched"] = self._watch.dump()
        commit.appends = [(Stream.TRACKS, self._number, _encode(each), len(each.points)) for each in self._updates]
        commit.events = [("skybus-alerts", msgspec.json.encode(alert)) for alert in self._take_alerts() + silent]
        if self._rules is not None:
            self._rules.look_at(self._picture)
            for alert in self._rules.take(commit.parts):
                commit.events.append(("skybus-alerts", msgspec.json.encode(alert)))
                shared.monitor.count("alerts")
        self._updates = []
        self._quiet = not (len(tracker.table) or shared.clock.follows_events)
        return commit

    def take_picture(self) -> Picture | None:
        """The last flush's picture, once."""
        picture, self._picture = self._picture, None
        return picture

    def _sweep(self, now_ms: int) -> None:
        expiry.sweep(self.tracker, self._swept_ms, now_ms)
        self._swept_ms = now_ms

    def _close_update(self, now_ns: int, picture: Picture | None = None) -> None:
        counters = report_counters(self.tracker.take_counters(), self._shared.monitor)
        points = self.tracker.take_points()
        if counters or points or picture:
            self._updates.append(TrackUpdate(now_ns=now_ns, counters=counters, points=points, picture=picture))

    def _pass_milestone(self, time_ms: int) -> None:
        """A replay outruns every reader of the newest picture, so those for the history travel with the updates."""
        self.tracker.milestone_ms = (time_ms // HISTORY_MS + 1) * HISTORY_MS
        if now_ms := self.tracker.clock_ms:
            self._sweep(now_ms)
            picture = _decode_picture(pictures.draw(self.tracker, now_ms * 1_000_000, aside=True))
            self._close_update(now_ms * 1_000_000, picture)
            if self._rules is not None:
                self._rules.look_at(picture)

    def _take_alerts(self) -> list[Alert]:
        alerts: list[Alert] = self.tracker.alerts
        self.tracker.alerts = []
        if len(alerts) > MAX_ALERTS and self._shared.bus.overflow is Overflow.DROP:
            message = f"more aircraft raise alerts at once than can be real; check the receiver {alerts[-1].receiver}"
            self._shared.monitor.problem("dropped:alerts", message, len(alerts) - MAX_ALERTS)
            del alerts[MAX_ALERTS:]
        if alerts:
            self._shared.monitor.count("alerts", len(alerts))
        return alerts

    async def _look_for_silence(self) -> list[Alert]:
        now_s = self._shared.bus.now_ns() / 1e9
        stopping = self._shared.stop.is_set()
        if self._watch is None or (now_s - self._watched_s < STATUS_INTERVAL_S and not stopping):
            return []
        services = await read_status(self._shared.bus)
        if stopping:
            await self._registrar.close(services)
            return []
        network = await self._registrar.look(services, now_s)
        self._watched_s = now_s
        alerts = self._watch.look(services, now_s) + self._watch.look_at_sites(network.sites.values(), now_s)
        return await self._registrar.without_forgotten(alerts) if alerts else []
