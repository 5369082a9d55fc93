"""One connection to a unit, from its bytes to the topic and the tracker."""

import time
from dataclasses import dataclass

import msgspec

from skybus.bus.producer import Producer
from skybus.formats.flarm.drops import Drop
from skybus.formats.flarm.parser import FlarmParser, Item
from skybus.formats.flarm.privacy import PrivacyFilter
from skybus.formats.flarm.reports import Reporter
from skybus.host.context import Runtime
from skybus.model.events.flarm import FLARM_TOPIC, FlarmEvent, Info, Traffic, Undirected
from skybus.runtime.monitor import Monitor
from skybus.sources.observations import ObservationWriter
from skybus.transports.session import Peer
from skybus_flarm.clocks import LiveClock
from skybus_flarm.diagnosis import Diagnosis
from skybus_flarm.inputs import Input
from skybus_flarm.units import Units


@dataclass(frozen=True)
class Context:
    """What the links of one service share."""

    runtime: Runtime
    monitor: Monitor
    units: Units
    privacy: PrivacyFilter
    reporter: Reporter
    writer: ObservationWriter
    outbox: Producer


class Link:
    def __init__(self, context: Context, source: Input, peer: Peer) -> None:
        self._context, self._peer = context, peer
        self._parser = FlarmParser(source.position)
        self._clock = LiveClock()
        self._diagnosis = Diagnosis(peer)
        self._unit = context.units.get(source.receiver(peer.host))
        self._unit.links += 1

    def feed(self, data: bytes) -> None:
        self.deliver(self.parse(data))

    def close(self) -> None:
        self.deliver(self.finish())
        self._unit.links -= 1
        self._unit.active_s = time.monotonic()

    def parse(self, data: bytes) -> list[Item]:
        items = self._parser.feed(data)
        if self._peer.whole_messages:
            items += self._parser.finish()
        if trouble := self._diagnosis.examine(data, items):
            self._unit.trouble = trouble.summary
            self._context.monitor.problem(trouble.counter, trouble.message)
        return items

    def finish(self) -> list[Item]:
        return self._parser.finish()

    def deliver(self, items: list[Item], recorded_ns: int | None = None) -> None:
        """The only way out of a link, so nothing passes the privacy filter by. `recorded_ns` is for a replay."""
        now_ns = recorded_ns or self._context.runtime.bus.now_ns()
        for item in items:
            if not isinstance(item, Drop):
                item.site, item.receiver = self._unit.receiver.site, self._unit.receiver.name
                item.received = now_ns // 10**6 / 1000
        for item in self._context.privacy.filter(items, time.monotonic()):
            if isinstance(item, Drop):
                self._count(item)
            else:
                self._unit.hear(item, now_ns)
                self._publish(item, recorded_ns or self._clock.place(item, now_ns))

    def _publish(self, event: FlarmEvent, time_ns: int) -> None:
        context = self._context
        context.monitor.count(f"events:{event.__struct_config__.tag}")
        context.outbox.publish(FLARM_TOPIC, msgspec.json.encode(event))
        if isinstance(event, Traffic | Undirected | Info) and (report := context.reporter.report(event, time_ns)):
            context.writer.add_report(self._unit.receiver, report)
            context.monitor.count("reports")

    def _count(self, drop: Drop) -> None:
        self._unit.errors += drop.problem is not None
        if drop.problem is None or self._unit.trouble:  # the trouble has been named, which says it all
            self._context.monitor.count(drop.counter)
        else:
            self._context.monitor.problem(drop.counter, f"from {self._unit.receiver.name}, {drop.problem}")
