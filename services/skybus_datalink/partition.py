"""One partition of `datalink-raw` in a worker's hands: its entries go to a Normalizer, and its results to a Commit."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec

from skybus.bus.streams import Entry, Stream
from skybus.bus.workers.partition import Checkpoint, Commit, Share
from skybus.datalink.normalizer import Normalizer
from skybus.errors import LaterRelease
from skybus.formats.datalink import routing
from skybus.formats.datalink.reader import read_message
from skybus.model.database import Database
from skybus.model.datalink_raw import RawBatch, RawMessage
from skybus.model.events.datalink import Dialect
from skybus.model.observations import ObservationBatch, Receiver, Report, partition_of
from skybus.model.topics import ALERTS_TOPIC
from skybus.protocols.acars.reassembly import Reassembler
from skybus.protocols.errors import Unreadable
from skybus.protocols.reception import Reception
from skybus.runtime.clock import Clock
from skybus.runtime.monitor import Monitor
from skybus.views.alerts.rules import Rule
from skybus.views.alerts.watch import Watch

CHECKPOINT_VERSION = 1
# An entry can reach Redis just after a read and before the flush that follows it. Timeouts run this far behind the
# clock, so that they never overtake one: a successor that reads the same entries later then decides the same.
SETTLING_S = 0.5
# Each step takes this many before the next begins. With fewer, a step's code leaves the processor's cache between
# turns; with more, the messages' objects do. Either costs a quarter more.
SLICE_MESSAGES = 32

_decode_batch = msgspec.msgpack.Decoder(RawBatch).decode
_encode = msgspec.msgpack.Encoder().encode


class Header(msgspec.Struct):
    """The checkpoint's state. All else is in its parts, so that a commit stores only what has changed."""

    version: int = CHECKPOINT_VERSION


@dataclass
class Staged:
    events: list[tuple[str, bytes]] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    by_site: Counter[str] = field(default_factory=Counter)


def split_checkpoint(checkpoint: Checkpoint, children: range, partitions: int, now_ns: int) -> list[Share]:
    """An unfinished message goes to its own partition, or each would publish it. The rest is only looked up."""
    shares = {child: Share(child, checkpoint.state, dict(checkpoint.parts)) for child in children}
    reassembler = Reassembler(Counter())
    for table in reassembler.waiting, reassembler.ended:
        table.load(checkpoint.parts)
        for key, partial in table.items():
            own = routing.partition_of(routing.key_of(partial.latest), partitions)
            for child in shares.keys() - {own if own in shares else children[0]}:
                del shares[child].parts[table.part_name(key)]
    return list(shares.values())


class Partition:
    def __init__(
        self,
        checkpoint: Checkpoint,
        monitor: Monitor,
        dialect: Dialect,
        partitions: int,
        clock: Clock | None = None,
        database: Database | None = None,
        rules: Sequence[Rule] = (),
    ) -> None:
        self._monitor, self._partitions, self._clock = monitor, partitions, clock or Clock()
        self._normalizer = Normalizer(dialect, database=database)
        self._has_header = checkpoint.state is not None
        if checkpoint.state is not None:
            version = msgspec.json.decode(checkpoint.state, type=Header).version
            if version > CHECKPOINT_VERSION:
                raise LaterRelease(version)
        self._normalizer.load(checkpoint.parts)
        self._watch = Watch(rules, checkpoint.parts, database) if rules else None
        self._events: list[tuple[str, bytes]] = []
        self._reports: list[tuple[Receiver, Report]] = []
        self._by_site: Counter[str] = Counter()
        # What the commit under way holds. It is counted and copied out once it is stored.
        self.staged = Staged()

    @property
    def blocks_held(self) -> int:
        return self._normalizer.blocks_held

    def handle(self, entry: Entry) -> None:
        messages = _decode_batch(entry.payload).messages
        self._by_site.update([message.site for message in messages])
        if shift_ns := entry.meta.shift_ns:
            for message in messages:
                message.received_ns += shift_ns
        if not self._clock.follows_events:
            self._normalizer.advance(entry.arrived_ns / 1e9)
        for start in range(0, len(messages), SLICE_MESSAGES):
            self._normalize(self._read(messages[start : start + SLICE_MESSAGES]))
            self._collect()

    async def flush(self, now_ns: int) -> Commit | None:
        if not self._clock.follows_events:
            self._normalizer.advance(now_ns / 1e9 - SETTLING_S)
        return self._commit()

    def finish(self) -> Commit | None:
        """No more input will come, so what waits for a further block goes out as it is."""
        self._normalizer.flush()
        return self._commit()

    def _read(self, messages: list[RawMessage]) -> list[Reception]:
        receptions = []
        for message in messages:
            try:
                receptions.append(read_message(message))
            except Unreadable as error:
                self._monitor.problem(f"rejected:{error.reason}", f"from {message.site}/{message.receiver}, {error}")
            except Exception as error:  # our bug, which must not cost the other messages of the entry
                self._set_aside(f"{message.site}/{message.receiver}", error)
        return receptions

    def _normalize(self, receptions: list[Reception]) -> None:
        normalizer, follows_events = self._normalizer, self._clock.follows_events
        for reception in receptions:
            try:
                if follows_events:
                    normalizer.advance(reception.arrival_s)
                normalizer.add(reception)
            except Exception as error:
                self._set_aside(str(reception.source), error)

    def _set_aside(self, sender: str, error: Exception) -> None:
        self._monitor.problem("set_aside:message", f"could not handle one from {sender}: {error!r}")

    def _collect(self) -> None:
        if self._watch is not None:
            self._normalizer.show(self._watch.read)
        events, reports = self._normalizer.take()
        self._events += events
        self._reports += reports

    def _commit(self) -> Commit | None:
        normalizer, staged = self._normalizer, self.staged
        self._collect()
        events, reports, parts = self._events, self._reports, normalizer.save()
        self._events, self._reports = [], []
        staged.events += events
        staged.by_site.update(self._by_site)
        staged.counts.update(normalizer.counts)
        staged.counts["reports"] += len(reports)
        self._by_site.clear()
        normalizer.counts.clear()
        if not (events or reports or parts):
            return None
        state = None if self._has_header else msgspec.json.encode(Header())
        self._has_header = True
        if self._watch is not None:
            events = events + [(ALERTS_TOPIC, msgspec.json.encode(alert)) for alert in self._watch.take(parts)]
        return Commit(state=state, parts=parts, appends=self._appends(reports), events=events)

    def _appends(self, reports: list[tuple[Receiver, Report]]) -> list[tuple[Stream, int, bytes, int]]:
        batches: defaultdict[int, ObservationBatch] = defaultdict(ObservationBatch)
        for receiver, report in reports:
            batch = batches[partition_of(report.address, self._partitions)]
            batch.reports.append(report)
            if receiver not in batch.receivers:
                batch.receivers.append(receiver)
        return [(Stream.OBSERVATIONS, place, _encode(batch), len(batch.reports)) for place, batch in batches.items()]
