"""What an archive worker does with one partition of `tracks`: it keeps its rows in the checkpoint until they are filed.

The owner of EVENTS_PARTITION does the same with the datalink topics and the alerts.
"""

import msgspec

from skybus.bus.client import Bus
from skybus.bus.streams import READ_COUNT, START, Entry, id_ms, read_streams
from skybus.bus.topics.publisher import topic_key
from skybus.bus.workers.partition import Checkpoint, Commit
from skybus.errors import LaterRelease
from skybus.model.topics import ALERTS_TOPIC
from skybus.runtime.overflow import Overflow
from skybus.stores.archive.on_bus import ARCHIVED_TOPICS, mark_topics
from skybus.stores.archive.unfiled import CHECKPOINT_VERSION, EVENTS_PARTITION, Batch, Event, State
from skybus.views.past.query import Kind
from skybus_archive.filer import Filer

BATCH_EVENTS = 2000
MOST_READS = 500  # in one flush; a backlog must not keep the positions waiting


class _Update(msgspec.Struct):
    """A TrackUpdate, with its points left packed: no object is made for one in this process."""

    points: msgspec.Raw = msgspec.Raw()


_decode_update = msgspec.msgpack.Decoder(_Update).decode


class Partition:
    def __init__(self, bus: Bus, filer: Filer, number: int, checkpoint: Checkpoint) -> None:
        self._bus, self._filer = bus, filer
        state = msgspec.msgpack.decode(checkpoint.state, type=State) if checkpoint.state else State()
        if state.version > CHECKPOINT_VERSION:
            raise LaterRelease(state.version)
        self._committed = state.positions if state.location == str(filer.location) else None
        self._positions = {topic: state.positions.get(topic, START) for topic in ARCHIVED_TOPICS}
        self._reads_topics = number == EVENTS_PARTITION
        self._marked: dict[str, bytes] = {}
        self._points: list[msgspec.Raw] = []
        self._unstored: list[Batch] = []
        self._stored = set(checkpoint.parts)
        for part in checkpoint.parts.items():
            filer.add(Batch(*part))

    def handle(self, entry: Entry) -> None:
        if entry.meta.count and (points := _decode_update(entry.payload).points):
            self._points.append(points.copy())

    async def flush(self, now_ns: int) -> Commit | None:
        if self._reads_topics:
            await self._read_topics()
        self._close_batch(Kind.POSITIONS, self._points)
        commit = Commit()
        if self._bus.overflow is Overflow.WAIT:  # a replay that fails is simply run again
            await self._filer.make_room()
        else:
            commit.parts = {batch.name: batch.packed for batch in self._unstored if batch.name in self._filer.waiting}
        filed = self._stored - self._filer.waiting.keys()
        self._stored, self._unstored = (self._stored - filed) | commit.parts.keys(), []
        commit.parts |= dict.fromkeys(filed)
        if self._reads_topics and self._positions != self._committed:
            self._committed = dict(self._positions)
            commit.state = msgspec.msgpack.encode(State(location=str(self._filer.location), positions=self._positions))
        return commit if commit.parts or commit.state else None

    def _close_batch(self, kind: Kind, items: list[msgspec.Raw] | list[Event]) -> None:
        if items:
            self._unstored.append(Batch.of(kind, items, self._bus.now_ns()))
            self._filer.add(self._unstored[-1])
            items.clear()

    async def _read_topics(self) -> None:
        moved = {topic: position for topic, position in self._positions.items() if self._marked.get(topic) != position}
        await mark_topics(self._bus, moved)
        self._marked |= moved
        events: dict[Kind, list[Event]] = {Kind.DATALINK: [], Kind.ALERTS: []}
        unread, reads = list(ARCHIVED_TOPICS), 0
        try:
            while unread and (reads < MOST_READS or self._bus.overflow is Overflow.WAIT):
                found = await read_streams(self._bus.link, {topic_key(t): self._positions[t] for t in unread}, 0)
                for topic in unread:
                    kind = Kind.ALERTS if topic == ALERTS_TOPIC else Kind.DATALINK
                    for entry_id, fields in found.get(topic_key(topic), ()):
                        events[kind].append(Event(topic, id_ms(entry_id), fields[1]))
                        self._positions[topic] = entry_id
                    if len(events[kind]) >= BATCH_EVENTS:
                        self._close_batch(kind, events[kind])
                unread, reads = [t for t in unread if len(found.get(topic_key(t), ())) == READ_COUNT], reads + 1
        finally:
            for kind, items in events.items():
                self._close_batch(kind, items)
