"""Copies each partition into those that it becomes: its streams, each group's checkpoint, and its traces.

Entries keep their ids and numbers, and a child gets its parent's positions and the numbers that it has seen. So no
worker need have caught up, and an entry that a source sends again still counts once.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

from skybus.bus.caps import stream_keys
from skybus.bus.client import Bus
from skybus.bus.redis.link import Command
from skybus.bus.repartition import Staging
from skybus.bus.sites.spool import GROUP as BRIDGE_GROUP
from skybus.bus.streams import READ_COUNT, START, Append, RawEntry, Stream, parse_entry, partition_key
from skybus.bus.topics.publisher import Publisher
from skybus.bus.workers.partition import Checkpoint, Ledger, Place, Share, parse_ledger
from skybus.errors import BusError, UsageError
from skybus.runtime.monitor import Monitor
from skybus.sources.splitting import children_of, split_entry
from skybus.stores.archive import unfiled
from skybus.stores.tallies import WRITER_GROUP
from skybus.stores.traces import split_traces
from skybus.tracking.state.layout import CHECKPOINT_VERSION as TRACKER_VERSION
from skybus_datalink import partition as datalink
from skybus_mlat import partition as mlat
from skybus_tracker import splitting as tracker


def _to_each(checkpoint: Checkpoint, children: range, partitions: int, now_ns: int) -> list[Share]:
    return [Share(child, checkpoint.state, checkpoint.parts) for child in children]


def _to_first(checkpoint: Checkpoint, children: range, partitions: int, now_ns: int) -> list[Share]:
    """For totals, which readers sum over all partitions."""
    return [Share(children[0], checkpoint.state, checkpoint.parts)]


def _to_events_partition(checkpoint: Checkpoint, children: range, partitions: int, now_ns: int) -> list[Share]:
    """For the archive's unfiled rows: every query looks there."""
    return [Share(unfiled.EVENTS_PARTITION, checkpoint.state, checkpoint.parts)]


class Group(NamedTuple):
    name: str
    stream: Stream
    version: int
    split: Callable[[Checkpoint, range, int, int], list[Share]]  # with the children, the new count and the time

    def place(self, partition: int) -> Place:
        return Place(self.stream, self.name, partition, self.version)


GROUPS = (
    Group("tracker", Stream.OBSERVATIONS, TRACKER_VERSION, tracker.split_checkpoint),
    Group("mlat", Stream.OBSERVATIONS, mlat.CHECKPOINT_VERSION, _to_each),
    Group("datalink", Stream.DATALINK_RAW, datalink.CHECKPOINT_VERSION, datalink.split_checkpoint),
    Group(WRITER_GROUP, Stream.TRACKS, 1, _to_first),
    Group(unfiled.GROUP, Stream.TRACKS, unfiled.CHECKPOINT_VERSION, _to_events_partition),
)
_TOKEN = re.compile(rb"(\d+)(?:/v(\d+))?")


def _name(key: str) -> str:
    """Within its partition."""
    return key.partition("}:")[2]


def _order(entry_id: bytes) -> list[int]:
    return [int(part) for part in entry_id.split(b"-")]


class Splitter:
    def __init__(self, bus: Bus, count: int) -> None:
        self._bus, self._link, self._old, self._new = bus, bus.link, bus.partitions, count

    async def check(self) -> None:
        """Raises UsageError if the bus holds something that this release cannot split."""
        for stream in Stream:
            keys = [stream_keys(stream, partition)[1] for partition in range(self._old)]
            readers = {name for names in await self._link.pipeline([("HKEYS", k) for k in keys]) for name in names}
            for reader in readers - {group.name.encode() for group in GROUPS if group.stream is stream}:
                if reader == BRIDGE_GROUP.encode():
                    raise UsageError("a bridge reads this bus, and a site keeps its count; the centre's may differ")
                name = reader.decode(errors="replace")
                raise UsageError(f"{stream} is read by the group {name!r}, which this release does not know")
        for group in GROUPS:
            await self._tokens(group)

    async def stage(self, staging: Staging) -> None:
        """The services must be held."""
        await self.check()
        tokens = {group: await self._fence(group) for group in GROUPS}
        for group in GROUPS:
            await self._deliver_outboxes(group)
        before = await self._fingerprint()
        for partition in range(self._old):
            names = ["picture", *(_name(key) for stream in Stream for key in stream_keys(stream, partition)[:2])]
            for place in (group.place(partition) for group in GROUPS):
                names += map(_name, [place.lease, *map(place.key, ("ledger", "state", "parts"))])
            await staging.remove(partition, names)
            for stream in Stream:
                await self._stage_stream(staging, stream, partition)
            for group in GROUPS:
                await self._stage_checkpoint(staging, group, partition, tokens[group])
            await split_traces(self._bus, staging, partition)
        await staging.flush()
        if await self._fingerprint() != before:
            raise BusError("nothing was changed, since something wrote to the partitions while they were being copied")

    async def _tokens(self, group: Group) -> dict[int, int]:
        """By partition, of those that the group has ever claimed."""
        stored = await self._link.pipeline([("HGET", group.place(p).lease, "token") for p in range(self._old)])
        tokens = {}
        for partition, token in enumerate(stored):
            if found := _TOKEN.fullmatch(token or b""):
                version = int(found[2] or 1)
                if version != group.version:
                    cure = f"run this release's {group.name} first" if version < group.version else "use that release"
                    raise UsageError(f"the {group.name} checkpoints are of another release (version {version}); {cure}")
                tokens[partition] = int(found[1])
        return tokens

    async def _fence(self, group: Group) -> int:
        """Takes the partitions from owners that have stalled. Returns the highest token, or 0 if there is none."""
        tokens = await self._tokens(group)
        token = max(tokens.values(), default=-1) + 1
        places = [group.place(partition) for partition in tokens]
        await self._link.pipeline([("HSET", place.lease, "token", place.stored_token(token)) for place in places])
        return token

    async def _deliver_outboxes(self, group: Group) -> None:
        """An owner may have died before it did. They are safe to repeat."""
        publisher = Publisher(self._bus, Monitor("repartition"))
        for place in map(group.place, range(self._old)):
            ledger = _read_ledger(place, await self._link.call("GET", place.key("ledger")))
            await self._link.pipeline(ledger.outbox.commands(place, publisher))

    async def _fingerprint(self) -> list[Any]:
        commands: list[Command] = []
        for partition in range(self._old):
            commands += [("XREVRANGE", partition_key(partition, stream), "+", "-", "COUNT", 1) for stream in Stream]
            commands += [("HMGET", group.place(partition).lease, "token", "commit") for group in GROUPS]
        return await self._link.pipeline(commands)

    async def _stage_stream(self, staging: Staging, stream: Stream, partition: int) -> None:
        key, positions_key, _ = stream_keys(stream, partition)
        positions = await self._link.call("HGETALL", positions_key)
        at, children = (
            min(positions[1::2], key=_order, default=START),
            children_of(stream, partition, self._old, self._new),
        )
        for child in children if positions else ():
            await staging.add(child, _name(positions_key), [("HSET", *positions)])
            if at != START:  # so that no later entry gets an id behind the positions, whatever its server's clock
                await staging.add(child, stream, [("XADD", "MAXLEN", 0, at, "meta", "")])
        while raws := await self._link.call("XRANGE", key, b"(" + at, "+", "COUNT", READ_COUNT):
            additions: defaultdict[int, list[Command]] = defaultdict(list)
            for raw in raws:
                for child, fields in self._split(stream, partition, raw) or [(children[0], raw[1])]:
                    additions[child].append(("XADD", raw[0], *fields))
            for child, commands in additions.items():
                await staging.add(child, stream, commands)
            at = raws[-1][0]

    def _split(self, stream: Stream, partition: int, raw: RawEntry) -> list[tuple[int, Any]]:
        """Each child's fields. Nothing, if it is no entry."""
        try:
            entry = parse_entry(partition, raw)
        except ValueError:
            return []
        parts = split_entry(Append(stream, partition, entry.meta, entry.payload), self._old, self._new)
        return [(part.partition, part.command()[3:]) for part in parts]

    async def _stage_checkpoint(self, staging: Staging, group: Group, partition: int, token: int) -> None:
        place, children = group.place(partition), children_of(group.stream, partition, self._old, self._new)
        stored, checkpoint = await place.load(self._bus)
        ledger = msgspec.msgpack.encode(Ledger(seen=_read_ledger(place, stored).seen))
        for child in children if token else ():
            await staging.add(child, _name(place.lease), [("HSET", "token", place.stored_token(token), "commit", 0)])
            await staging.add(child, _name(place.key("ledger")), [("SET", ledger)])
        try:
            shares = group.split(checkpoint, children, self._new, self._bus.now_ns())
        except ValueError as error:
            raise _unreadable(place, error) from None
        for share in shares:
            values = share.documents | ({_name(place.key("state")): share.state} if share.state else {})
            for name, value in values.items():
                await staging.add(share.partition, name, [("SET", value)])
            await staging.add(share.partition, _name(place.key("parts")), [("HSET", *p) for p in share.parts.items()])


def _read_ledger(place: Place, stored: bytes | None) -> Ledger:
    try:
        return parse_ledger(stored)
    except ValueError as error:
        raise _unreadable(place, error) from None


def _unreadable(place: Place, error: ValueError) -> UsageError:
    return UsageError(
        f"nothing was changed, since the {place.group} checkpoint of partition {place.partition} is unreadable: {error}"
    )
