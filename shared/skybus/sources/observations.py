"""Frames and reports: reading their formats, and writing `observations:{p}`."""

import asyncio
from collections.abc import Iterator

import msgspec

from skybus.bus.client import Bus
from skybus.bus.streams import Stream
from skybus.formats.receptions.batching import ActiveReceiver, Batcher
from skybus.formats.receptions.intake import Intake, Parser
from skybus.formats.receptions.roster import Quota, Roster
from skybus.formats.receptions.trial import Trial, survey
from skybus.formats.table import Format, load
from skybus.model.observations import FRAME_RECORD, Receiver, Report
from skybus.runtime.monitor import Monitor
from skybus.sources.buffer import Buffer
from skybus.sources.connection import Connection
from skybus.sources.receivers import ReceiverState

FLUSH_FRAMES = 65_536  # 2.6 MB over all partitions
ANNOUNCE_EVERY_S = 10
RELAYED_SILENCE_NS = 600 * 10**9  # then a relayed receiver's place is free for another
SMALLEST_SLICE_BYTES = 16  # under one frame, so that nothing from before a silence waits for its end
LARGEST_TURN_BYTES = 512
PLAY_STEP_NS = 20_000_000

_encode = msgspec.msgpack.Encoder().encode


class ObservationWriter(Buffer):
    """Compiled parsers write straight into `batcher`."""

    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        super().__init__(bus, monitor)
        self.batcher = Batcher(bus.partitions, FLUSH_FRAMES, self._flush_soon, self.flush)
        self.quota = Quota()
        self._active: dict[tuple[str, str], ActiveReceiver] = {}
        self._announced_s = 0.0

    def add_frames(self, receiver: Receiver, records: bytes | bytearray | memoryview) -> None:
        """Add packed FRAME_RECORDs. Their receiver id is filled in."""
        self.batcher.add_records(self._activate(receiver), bytes(records))

    def add_report(self, receiver: Receiver, report: Report) -> None:
        """Add a report, which must not be changed afterwards. Its receiver id is filled in."""
        self.batcher.add_report(self._activate(receiver), report)

    def _follow(self) -> None:
        super()._follow()
        self.batcher.widen(self.bus.partitions)

    def _append_entries(self) -> None:
        for partition, batch in self.batcher.take():
            count = len(batch.frames) // FRAME_RECORD.size + len(batch.reports)
            self.producer.append(Stream.OBSERVATIONS, partition, _encode(batch), count)
        now_s = asyncio.get_running_loop().time()
        if now_s - self._announced_s >= ANNOUNCE_EVERY_S:
            self._announced_s = now_s
            self.batcher.announce_again()
            self._active.clear()  # which also bounds them

    def _activate(self, receiver: Receiver) -> ActiveReceiver:
        active = self._active.get((receiver.site, receiver.name))
        if active is None:
            active = self._active[receiver.site, receiver.name] = ActiveReceiver(receiver, self.batcher.partitions)
        elif active.receiver != receiver:
            active.become(receiver)
        return active


class ReceptionReader:
    def __init__(self, writer: ObservationWriter, connection: Connection, format: Format) -> None:
        self._connection, self._format, self._batcher = connection, format, writer.batcher
        self._now_ns, self._whole_messages = connection.now_ns, connection.peer.whole_messages
        names = connection.names
        self._roster = Roster(names.receiver(), writer.batcher.partitions, names, writer.quota)
        names.on_change = self._roster.rename
        self._begin(None, gps=False)
        self._is_playing = self._own_spoke = False
        self._scout: Trial | None = None

    @property
    def messages(self) -> int:
        return int(self._intake.accepted)

    def feed(self, data: bytes) -> None:
        intake = self._intake
        intake.read_ns = self._now_ns()
        self.parser.feed(data)
        if self._whole_messages:
            self.parser.finish()
        if intake.rejected:
            self._reject()

    def play(self, chunk: bytes) -> Iterator[int]:
        start_ns = self._connection.start_ns
        if not self._is_playing:
            self._is_playing, now_ns = True, self._now_ns()
            timing = survey(self._format, chunk, now_ns)
            self._begin(start_ns and (timing.first_date_ns or start_ns), gps=timing.gps)
            if start_ns is None or self._connection.takes_turns:
                first_ns = timing.first_date_ns or start_ns or 0
                self._scout = Trial(self._format, first_ns, gps=self._intake.gps, now_ns=now_ns)
        if self._scout is None or (start_ns and not self._connection.takes_turns):
            self.feed(chunk)
        else:
            yield from self._play_in_time(self._scout, chunk, LARGEST_TURN_BYTES if start_ns else SMALLEST_SLICE_BYTES)

    def collect(self, now_ns: int) -> list[ReceiverState]:
        """Leaves out a connection that only relays others."""
        intake, roster, own = self._intake, self._roster, self._roster.own
        while intake.counts:
            self._connection.monitor.count(*intake.counts.popitem())
        self._own_spoke = bool(self._own_spoke or own.errors or intake.keep_alives)
        is_awaited = self._connection.names.is_listed and (self._connection.names.has_uuid or roster.relayed)
        listed = own.last_message_ns or own.errors or is_awaited or (self._own_spoke and not roster.relayed)
        states = []
        for active in [*[own] * bool(listed), *roster.relayed.values()]:
            if not active.muted:
                states.append(self._state_of(active))
            elif active.messages and not own.muted:
                self._connection.monitor.count("refused:blocked_frames", active.messages)
            active.messages = 0
        if not intake.recorded:
            roster.forget(now_ns - RELAYED_SILENCE_NS, keep=intake.active)
        return states

    def close(self) -> None:
        self.parser.finish()
        self._intake.finish()
        self._reject()
        self.collect(0)
        self._roster.forget(float("inf"))

    def _begin(self, start_ns: int | None, *, gps: bool) -> None:
        endpoint = self._connection.input.endpoint
        clock = endpoint.options.get("clock", "").lower()
        gps = clock == "gps" if clock else gps
        self._intake = Intake(self._batcher, self._roster, start_ns=start_ns, mlat=endpoint.flag("mlat"), gps=gps)
        self._intake.peer = self._connection if self._connection.peer.transport else None
        self.parser: Parser = load(self._format.parser)(self._intake)

    def _play_in_time(self, scout: Trial, chunk: bytes, largest_slice: int) -> Iterator[int]:
        """A second parser runs just ahead of the real one, to learn when each part is due."""
        fed = at = 0
        size, reached_ns = SMALLEST_SLICE_BYTES, scout.intake.now_ns
        yield reached_ns
        while at < len(chunk):
            scout.parser.feed(chunk[at : at + size])
            step_ns = abs(scout.intake.now_ns - reached_ns)
            if step_ns > PLAY_STEP_NS:
                self.feed(chunk[fed:at])
                fed, reached_ns = at, scout.intake.now_ns
                yield reached_ns
            at, size = at + size, SMALLEST_SLICE_BYTES if step_ns > 10**9 else min(2 * size, largest_slice)
        self.feed(chunk[fed:])
        scout.batcher.take()

    def _state_of(self, active: ActiveReceiver) -> ReceiverState:
        """Moves the counts out of the compiled code."""
        state = self._connection.receivers.get(active.receiver, self._format.name)
        state.receiver, state.kind = active.receiver, self._format.name
        state.messages += active.messages
        state.errors += active.errors
        state.last_message_ns = max(state.last_message_ns, active.last_message_ns)
        active.messages = active.errors = 0
        return state

    def _reject(self) -> None:
        counts, examples = self._intake.take_rejections()
        first = dict(reversed(examples))
        for reason, count in counts.items():
            self._connection.reject(f"rejected:{reason}", first.get(reason), count)
