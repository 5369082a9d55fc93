"""From a FLARM receiver's bytes to the topic and the tracker."""

import math
import time
from collections.abc import Iterator

import msgspec

from skybus.formats.flarm.drops import Drop
from skybus.formats.flarm.parser import FlarmParser, Item
from skybus.formats.flarm.privacy import PrivacyFilter
from skybus.formats.flarm.reports import Reporter
from skybus.formats.table import Format, load
from skybus.model.events.flarm import (
    FLARM_TOPIC,
    FlarmEvent,
    Heartbeat,
    Info,
    Navigation,
    Traffic,
    Undirected,
)
from skybus.sources.connection import Connection
from skybus.sources.flarm.clocks import SECOND_NS, LiveClock, RecordingClock
from skybus.sources.flarm.health import LEVELS, FlarmHealth
from skybus.sources.observations import ObservationWriter
from skybus.sources.receivers import ReceiverState

MOVED_DEG = 0.0005  # about 50 m, so that a fixed receiver does not wander with its GPS noise
ASK_EVERY_S = 60
MAX_LIVE_BEATS = 2  # in one read
MAX_PAUSE_NS = 60 * SECOND_NS  # a longer jump, either way, is where one recording was joined to another

_encode = msgspec.json.Encoder().encode


class FlarmOutput:
    """What the readers of one service share."""

    def __init__(self, writer: ObservationWriter, privacy: PrivacyFilter) -> None:
        self.privacy = privacy
        self._writer, self._monitor, self._reporter = writer, writer.monitor, Reporter()
        self._monitor.on_sample(self._sample)

    def publish(self, event: FlarmEvent, state: ReceiverState, time_ns: int) -> None:
        self._monitor.count(f"events:{event.__struct_config__.tag}")
        self._writer.producer.publish(FLARM_TOPIC, _encode(event))
        if isinstance(event, Traffic | Undirected | Info) and (report := self._reporter.report(event, time_ns)):
            self._writer.add_report(state.receiver, report)
            self._monitor.count("reports")

    def _sample(self) -> None:
        """It runs before the receivers are listed, and each then adds its own faults."""
        self._monitor.gauges.update({f"unit_faults:{severity}": 0 for severity in LEVELS})


class FlarmReader:
    def __init__(self, output: FlarmOutput, connection: Connection, format: Format) -> None:
        self.messages = 0
        self._output, self._connection = output, connection
        own = connection.names.receiver()
        self._parser: FlarmParser = load(format.parser)(None if own.lat is None else (own.lat, own.lon))
        self._live_clock = LiveClock()
        self._recording_clock: RecordingClock | None = None
        self._reached_ns = self._played_ns = 0
        self._is_listed = connection.input.is_dialled
        self._asked_s = -math.inf

    def feed(self, data: bytes) -> None:
        items = self._parser.feed(data)
        self._deliver(items + self._parser.finish() if self._connection.peer.whole_messages else items)
        if time.monotonic() - self._asked_s >= ASK_EVERY_S:
            self._ask_for_faults(items)

    def play(self, chunk: bytes) -> Iterator[int]:
        return self._play(self._parser.feed(chunk))

    def collect(self, now_ns: int) -> list[ReceiverState]:
        return [self._state()[0]] if self._is_listed else []

    def close(self) -> None:
        items = self._parser.finish()
        if self._connection.start_ns is None:
            self._deliver(items)
        else:
            list(self._play(items))

    def _ask_for_faults(self, items: list[Item]) -> None:
        """A data port names its faults unasked only as they arise, mostly at power-on.

        A recording that is poured into a socket is not asked: a sender that closes with data unread loses its own.
        """
        beats = sum(isinstance(item, Heartbeat) and item.protocol == "nmea" for item in items)
        if 0 < beats <= MAX_LIVE_BEATS:
            self._asked_s = time.monotonic()
            self._connection.write(self._parser.port.request_faults())

    def _play(self, items: list[Item]) -> Iterator[int]:
        start_ns = self._connection.start_ns
        self._output.privacy.learn(items, time.monotonic())
        if self._recording_clock is None and (events := [item for item in items if not isinstance(item, Drop)]):
            self._recording_clock = RecordingClock(events, start_ns or 0)
        for item in items:
            time_ns = None
            if self._recording_clock is not None and not isinstance(item, Drop):
                time_ns = self._recording_clock.place(item)
                yield time_ns if start_ns else self._without_jumps(time_ns)
            self._deliver([item], time_ns if start_ns else None)

    def _without_jumps(self, time_ns: int) -> int:
        step_ns = time_ns - self._reached_ns
        if abs(step_ns) > MAX_PAUSE_NS:
            self._reached_ns = time_ns
        elif step_ns > 0:
            self._reached_ns, self._played_ns = time_ns, self._played_ns + step_ns
        return self._played_ns

    def _deliver(self, items: list[Item], recorded_ns: int | None = None) -> None:
        """The only way out of a reader, so nothing passes the privacy filter by."""
        if not items or not self._connection.names.is_admitted:
            return
        now_ns, (state, health) = recorded_ns or self._connection.now_ns(), self._state()
        for item in items:
            if not isinstance(item, Drop):
                self.messages += 1
                item.site, item.receiver = state.receiver.site, state.receiver.name
                item.received = now_ns // 10**6 / 1000
        for item in self._output.privacy.filter(items, time.monotonic()):
            if isinstance(item, Drop):
                state.errors += item.problem is not None
                self._connection.reject(item.counter, item.problem)
                continue
            state.messages += 1
            state.last_message_ns = now_ns
            if isinstance(item, Heartbeat):
                health.beat(item)
            elif isinstance(item, Navigation) and item.lat is not None and item.lon is not None:
                _move(state, item.lat, item.lon)
            self._output.publish(item, state, recorded_ns or self._live_clock.place(item, now_ns))
        self._is_listed = bool(self._is_listed or state.messages or state.errors)

    def _state(self) -> tuple[ReceiverState, FlarmHealth]:
        state = self._connection.own()
        if not isinstance(state.health, FlarmHealth):
            state.health = FlarmHealth(state.receiver.name, self._connection.monitor)
        return state, state.health


def _move(state: ReceiverState, lat: float, lon: float) -> None:
    was = state.receiver
    if was.lat is None or was.lon is None or max(abs(lat - was.lat), abs(lon - was.lon)) > MOVED_DEG:
        state.receiver = msgspec.structs.replace(was, lat=lat, lon=lon)
