"""A bridge's store in its site's Redis: parcels that wait for the centre, and the shipment that is on its way.

Entries become parcels, and parcels a numbered shipment, each in one step with the record of it. So whenever a bridge
dies, its successor packs no entry twice, and sends a parcel again only under the number that it had.
"""

import asyncio
import contextlib
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any

import msgspec

from skybus.bus.caps import stream_keys
from skybus.bus.client import Bus, load_script
from skybus.bus.redis.link import Word
from skybus.bus.streams import (
    START,
    Entry,
    RawEntry,
    Stream,
    caught_up,
    id_ms,
    parse_entry,
    partition_key,
    read_streams,
)
from skybus.bus.workers.partition import KEEP_READ_MS, is_derived
from skybus.bus.workers.sequences import SeenSequences
from skybus.errors import BusError, UsageError
from skybus.runtime.monitor import Monitor

SPOOL_VERSION = 1
GROUP = "bridge"
LIVE_S = 2  # a parcel that has waited longer is backlog
MAX_BACKLOG_PARCELS = 256  # in a shipment
_SPOOL = load_script("spool")


class Spooled(msgspec.Struct, array_like=True, gc=False):
    count: int  # frames or messages inside
    parcel: bytes


class Shipment(msgspec.Struct, array_like=True):
    """Its parcels have the numbers from `first` on. The centre may have them already, so the cap spares them."""

    producer: str
    first: int
    ids: list[bytes]


class SpoolState(msgspec.Struct):
    version: int = SPOOL_VERSION
    parcels: int = 0
    size: int = 0
    waiting: int = 0  # frames and messages
    dropped: int = 0  # frames and messages, ever
    shipment: Shipment | None = None
    seen: dict[int, SeenSequences] = {}  # by partition


class Conflict(BusError):
    """Someone else has changed the spool."""


Pack = Callable[[Stream, list[Entry]], list[Spooled]]
_Held = tuple[bytes, Spooled]  # with its id


class Spool:
    """One stream's. Two bridges on one spool slow each other down, but lose and double nothing.

    While it holds at most `in_order_bytes`, live parcels wait their turn behind the backlog.
    """

    def __init__(self, bus: Bus, monitor: Monitor, stream: Stream, in_order_bytes: int = 0) -> None:
        self._bus, self._monitor, self._stream, self._in_order_bytes = bus, monitor, stream, in_order_bytes
        self._record_key, self._key = f"skybus:bridge:{stream}:record", f"skybus:bridge:{stream}:spool"
        self._places = {partition_key(partition, stream): (stream, partition) for partition in range(bus.partitions)}
        self.state = SpoolState()
        self._positions: dict[str, bytes] = {}
        self._revision: bytes | None = None  # None while `state` may differ from what Redis has
        self._dropped_reported: int | None = None
        self._lock = asyncio.Lock()
        self._live: deque[tuple[float, bytes]] = deque()
        # New for each process: the stored numbers would run backwards if Redis restarted from an old snapshot.
        self._producer, self._next_number = secrets.token_hex(8), 0

    async def fill(self, pack: Pack, limit_bytes: int) -> bool:
        """Move new entries into the spool. Returns whether that was all of them."""
        async with self._transaction():
            keys = list(self._places)
            counts = await self._bus.link.call("MGET", *(stream_keys(*self._places[key])[2] for key in keys))
            found = await read_streams(self._bus.link, self._positions, 0)
            if found:
                added = pack(self._stream, [entry for key, raws in found.items() for entry in self._unseen(key, raws)])
                self._positions |= {key: raws[-1][0] for key, raws in found.items()}
                read = {key: count or b"0" for key, count in zip(keys, counts, strict=True) if key in found}
                ids = await self._commit(added=added, read=read)
                if ids and caught_up(found):
                    self._live.append((time.monotonic(), ids[0]))
            self._first_live()
            await self._enforce_limit(limit_bytes)
            return caught_up(found)

    async def shipment(self, backlog_bytes: int) -> tuple[Shipment, list[Spooled]] | None:
        """The shipment that is on its way; or else a new one, of all live parcels and some of the oldest."""
        async with self._transaction():
            if self.state.shipment is not None:
                held = await self._fetch(self.state.shipment.ids)
                if len(held) == len(self.state.shipment.ids):
                    return self.state.shipment, [spooled for _, spooled in held]
                self._monitor.problem("spool_damaged", f"parcels were deleted from {self._key} while being sent")
            held = await self._choose(backlog_bytes) if self.state.parcels else []
            if not held:
                return None
            shipment = self.state.shipment = Shipment(self._producer, self._next_number, [at for at, _ in held])
            self._next_number += len(held)
            await self._commit()
            return shipment, [spooled for _, spooled in held]

    async def delivered(self, shipment: Shipment, parcels: list[Spooled]) -> None:
        async with self._transaction():
            if self.state.shipment == shipment:
                self.state.shipment = None
                await self._commit(deleted=list(zip(shipment.ids, parcels, strict=True)))

    @contextlib.asynccontextmanager
    async def _transaction(self) -> AsyncIterator[None]:
        async with self._lock:
            try:
                if self._revision is None:
                    await self._load()
                yield
            except BaseException:
                self._revision = None
                raise

    async def _load(self) -> None:
        if not self._bus.agreed:
            raise BusError(f"waiting for Redis at {self._bus.link.address.label}")
        registers = [stream_keys(*place)[1] for place in self._places.values()]
        await self._bus.link.insist([("HSETNX", key, GROUP, START) for key in registers])
        # The record comes first: positions newer than it make the next commit fail, as they should.
        (revision, stored), *positions = await self._bus.link.pipeline(
            [("HMGET", self._record_key, "revision", "state"), *(("HGET", key, GROUP) for key in registers)]
        )
        self.state = _parse_state(stored) if stored else SpoolState()
        self._positions = {key: at or START for key, at in zip(self._places, positions, strict=True)}
        self._revision = revision or b""
        self._report_drops()

    async def _commit(
        self, added: Sequence[Spooled] = (), deleted: Sequence[_Held] = (), read: dict[str, bytes] | None = None
    ) -> list[bytes]:
        state, keys = self.state, [self._record_key, self._key]
        for sign, spooled in [*((1, each) for each in added), *((-1, each) for _, each in deleted)]:
            state.parcels += sign
            state.size += sign * len(spooled.parcel)
            state.waiting += sign * spooled.count
        revision = secrets.token_hex(8).encode()
        words: list[Word] = [self._revision or b"", revision, msgspec.msgpack.encode(state), GROUP, KEEP_READ_MS]
        words.append(len(added))
        for key, dropped in (read or {}).items():
            keys += stream_keys(*self._places[key])
            words += [self._positions[key], dropped]
        words += [*map(msgspec.msgpack.encode, added), *(at for at, _ in deleted)]
        ids: list[bytes] | None = (await self._bus.link.insist([("EVAL", _SPOOL, len(keys), *keys, *words)]))[0]
        if ids is None:
            raise Conflict("the spool changed under this bridge, so it starts over; is a second one running here?")
        self._revision = revision
        self._report_drops()
        return ids

    def _unseen(self, key: str, raws: list[RawEntry]) -> list[Entry]:
        (stream, partition), entries = self._places[key], []
        seen = self.state.seen.setdefault(partition, SeenSequences())
        for raw in raws:
            try:
                entry = parse_entry(partition, raw)
            except ValueError as error:
                self._monitor.problem("skipped_entries", f"skipped an entry of {stream}: {error}")
                continue
            # The centre's workers derive the same again from the messages that it came from.
            if not is_derived(entry.meta) and seen.add(entry.meta, id_ms(entry.id)):
                entries.append(entry)
        return entries

    def _first_live(self) -> bytes | None:
        while self._live and time.monotonic() - self._live[0][0] > LIVE_S:
            self._live.popleft()
        return self._live[0][1] if self._live else None

    async def _choose(self, backlog_bytes: int) -> list[_Held]:
        in_order = backlog_bytes and self.state.size <= self._in_order_bytes
        first_live = None if in_order else self._first_live()
        live = await self._range(first_live, b"+") if first_live else []
        older = self.state.parcels - len(live)
        if older <= 0 or not backlog_bytes:
            return live
        backlog = await self._oldest(backlog_bytes, b"(" + first_live if first_live else b"+")
        # After a hiccup all fits into one shipment, and nothing need be out of order.
        return backlog + live if len(backlog) == older else live + backlog

    async def _enforce_limit(self, limit_bytes: int) -> None:
        while (excess := self.state.size - limit_bytes) > 0:
            spared = self.state.shipment.ids if self.state.shipment else []
            if not (oldest := await self._oldest(excess, b"+", spared)):
                return
            self.state.dropped += sum(spooled.count for _, spooled in oldest)
            await self._commit(deleted=oldest)

    async def _oldest(self, size: int, end: bytes, spared: Sequence[bytes] = ()) -> list[_Held]:
        """The oldest parcels that make up `size`, or as near as one read comes."""
        likely = min(MAX_BACKLOG_PARCELS, 1 + size * self.state.parcels // max(1, self.state.size))
        chosen: list[_Held] = []
        start = b"-"
        while not chosen and (held := await self._range(start, end, "COUNT", likely + (start != b"-") * len(spared))):
            for at, spooled in held:
                if size > 0 and at not in spared:
                    chosen.append((at, spooled))
                    size -= len(spooled.parcel)
            start = b"(" + held[-1][0]
        return chosen

    async def _range(self, *words: Word) -> list[_Held]:
        return _parse_held(await self._bus.link.call("XRANGE", self._key, *words))

    async def _fetch(self, ids: list[bytes]) -> list[_Held]:
        replies = await self._bus.link.pipeline([("XRANGE", self._key, at, at) for at in ids])
        return [held for reply in replies for held in _parse_held(reply)]

    def _report_drops(self) -> None:
        before, self._dropped_reported = self._dropped_reported, self.state.dropped
        if before is not None and self.state.dropped > before:
            message = "the spool is full, so its oldest parcels are being dropped; --spool-limit-mb sets its size"
            self._monitor.problem("dropped:spool_full", message, self.state.dropped - before)


def _parse_held(reply: list[Any]) -> list[_Held]:
    try:
        return [(at, msgspec.msgpack.decode(fields[1], type=Spooled)) for at, fields in reply]
    except msgspec.MsgspecError as error:
        raise _unreadable(str(error)) from None


def _parse_state(stored: bytes) -> SpoolState:
    try:
        state = msgspec.msgpack.decode(stored, type=SpoolState)
    except (msgspec.MsgspecError, ValueError) as error:
        raise _unreadable(str(error)) from None
    if state.version > SPOOL_VERSION:
        raise _unreadable(f"it has format version {state.version}, from a newer release")
    return state


def _unreadable(cause: str) -> UsageError:
    return UsageError(f"cannot read the spool: {cause}; to give it up, delete the keys skybus:bridge:*")
