"""A member of a group that shares a stream's partitions, each entry taking effect exactly once."""

import asyncio
import contextlib
import itertools
import time
import traceback
from collections.abc import AsyncIterator, Awaitable, Callable

from skybus.bus.caps import StreamCaps, stream_keys
from skybus.bus.client import Bus
from skybus.bus.redis.link import Command
from skybus.bus.streams import (
    READ_COUNT,
    RawEntry,
    Stream,
    caught_up,
    id_ms,
    parse_entry,
    partition_key,
    read_streams,
)
from skybus.bus.topics.publisher import Publisher
from skybus.bus.workers.bell import Bell
from skybus.bus.workers.membership import HEARTBEAT_S
from skybus.bus.workers.ownership import NOT_THE_DATA, Ownership
from skybus.bus.workers.partition import (
    KEEP_READ_MS,
    Checkpoint,
    Commit,
    Handler,
    Outbox,
    OwnedPartition,
)
from skybus.errors import BusError, SkybusError
from skybus.runtime.monitor import Monitor
from skybus.runtime.overflow import Overflow
from skybus.runtime.waiting import Backoff, cancel, pause

DRAIN_TIMEOUT_S = 5
SET_ASIDE_ENTRIES = 16  # kept in each partition, for a person to look at
IDLE_FLUSH_S = 1.0
STORE_AT_ONCE_BYTES = (
    500_000  # a larger commit does not wait for the others: all together, they would set the peak of memory
)
REPLAY_INTERVAL_S = 0.1
# Nothing shows before the flush, and fewer, fuller reads cost less. Only this much is worth a read in between.
BUSY_BYTES = 200_000


def _set_aside(key: str, raw: RawEntry) -> Command:
    return "XADD", f"{key}:set-aside", "MAXLEN", SET_ASIDE_ENTRIES, "*", *raw[1]


def _is_much(found: dict[str, list[RawEntry]]) -> bool:
    size = sum(len(fields[-1]) for entries in found.values() for _, fields in entries)
    return size >= BUSY_BYTES or 2 * max(map(len, found.values())) >= READ_COUNT


def _origin(error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{frame.filename}:{frame.lineno}"


async def retire(bus: Bus, stream: Stream, group: str) -> None:
    """Forgets a group's positions, so that while it has no work it holds back no trimming."""
    await bus.link.pipeline([("HDEL", stream_keys(stream, each)[1], group) for each in range(bus.partitions)])


class Worker:
    """Claims its share of the partitions, feeds each one's entries to a Handler, and commits what they return.

    Flushes fall on multiples of `interval_s` on the bus clock, so all workers tick together. A partition with no new
    entry is flushed at most once a second. `open_handler` gets a partition and its checkpoint, and raises ValueError
    if it cannot read it. `after_commit` gets the handlers whose flush has just been stored and delivered.

    `checkpoint_version` must rise whenever an earlier release could not read what this one stores, the ledger
    included. A partition of a later version, or one for which `open_handler` raises LaterRelease, is left as it is.
    """

    def __init__(
        self,
        bus: Bus,
        monitor: Monitor,
        stream: Stream,
        group: str,
        open_handler: Callable[[int, Checkpoint], Handler],
        *,
        interval_s: float = 1.0,
        checkpoint_version: int = 1,
        after_commit: Callable[[dict[int, Handler]], Awaitable[None]] | None = None,
    ) -> None:
        self._bus, self._monitor, self._stream, self._group = bus, monitor, stream, group
        self._after_commit = after_commit
        self._waits = bus.overflow is Overflow.WAIT
        self._interval_ns = int((min(interval_s, REPLAY_INTERVAL_S) if self._waits else interval_s) * 1e9)
        self._ownership = Ownership(bus, monitor, stream, group, checkpoint_version, open_handler)
        self._membership, self._owned = self._ownership.membership, self._ownership.owned
        self._caps, self._publisher = StreamCaps(bus, monitor), Publisher(bus, monitor)
        self._lapsed = False
        self._interruptions = bus.interruptions
        self._busy = False  # by the last read
        self._roused = asyncio.Event()  # it has been stopped, has partitions to claim or release, or the bell rang
        self._bell = Bell(bus.link, self._roused.set)
        self._prompt = self._interval_ns < IDLE_FLUSH_S * 1e9  # it cannot wait for the next second to find an entry
        self.draining = False  # it has been stopped, and reads what is left
        self._flushed_ns = self._all_flushed_ns = 0
        monitor.set_ready(f"{group} lease", False)
        monitor.on_sample(self._sample)
        bus.link.on_failover.append(self._doubt_state)

    @property
    def handlers(self) -> dict[int, Handler]:
        return {partition: owned.handler for partition, owned in self._owned.items()}

    @property
    def behind(self) -> list[int]:
        """The partitions that have entries beyond those last read."""
        return [partition for partition, owned in self._owned.items() if owned.behind]

    async def run(self, stop: asyncio.Event) -> None:
        self.draining = False
        backoff = Backoff(0.05, 0.5)
        if self._bus.agreed:
            with contextlib.suppress(BusError):  # or the first share would wait for a turn of the loop below
                await self._renew()
        heartbeat, stopped = asyncio.create_task(self._keep_lease()), asyncio.create_task(stop.wait())
        stopped.add_done_callback(lambda _: self._roused.set())
        try:
            while not stop.is_set():
                try:
                    async with self._steady():
                        await self._step()
                    backoff.reset()
                    if not stop.is_set():
                        await self._wait_for_entries()
                except BusError as error:
                    self._monitor.problem("bus_errors", f"{error}; retrying")
                    await pause(stop, backoff.next())
            try:
                await self._drain()
                await cancel(heartbeat)
                await self._membership.leave()
            except (BusError, TimeoutError) as error:
                message = f"could not hand over ({str(error) or 'timed out'}); a successor resumes from the last commit"
                self._monitor.problem("bus_errors", message)
        finally:
            await cancel(heartbeat, stopped)
            await self._bell.close()

    async def _keep_lease(self) -> None:
        while True:
            try:
                if self._bus.agreed:
                    await self._renew()
            except BusError as error:
                self._monitor.problem("bus_errors", f"{error}; retrying")
            # With no other worker there is none whose death to notice, and none that could take over.
            alone = self._membership.live == [self._membership.worker]
            await asyncio.sleep(self._bus.until_tick_s(HEARTBEAT_S * (2 if alone else 1)))

    async def _renew(self) -> None:
        live = self._membership.live
        if not await self._membership.renew():
            self._doubt_state()
        if live != self._membership.live or self._owned.keys() != set(self._membership.share):
            self._roused.set()

    def _doubt_state(self) -> None:
        self._lapsed = bool(self._owned)
        self._roused.set()

    @contextlib.asynccontextmanager
    async def _steady(self) -> AsyncIterator[None]:
        """After `skybus repartition`, whether it finished or not, the partitions are claimed anew."""
        async with self._bus.steady():
            if self._interruptions != self._bus.interruptions:
                self._interruptions = self._bus.interruptions
                self._owned.clear()
            yield

    async def _step(self) -> None:
        self._roused.clear()
        if self._lapsed:
            message = "our lease lapsed, or Redis restarted or failed over; resuming from the checkpoints"
            self._monitor.problem("leases_lost", message)
            self._owned.clear()
            self._lapsed = False
        await self._settle()
        await self._rebalance()
        was_behind = any(owned.behind for owned in self._owned.values())
        found = await self._read()
        if not (was_behind or caught_up(found)):  # many sources can write more than one read takes during a pause
            found = await self._read()
        now = self._bus.now_ns()
        if now // self._interval_ns != self._flushed_ns // self._interval_ns:
            everyone = now // 10**9 != self._all_flushed_ns // 10**9
            await self._flush([o for o in self._owned.values() if everyone or o.position != o.committed_position])
            self._flushed_ns = now
            self._all_flushed_ns = now if everyone else self._all_flushed_ns

    async def _wait_for_entries(self) -> None:
        """Until a tick of the bus clock. A read that waited instead would end at a moment of its own, or late."""
        if self.behind:
            return
        interval_ns = self._interval_ns
        if self._prompt and not self._busy and all(o.position == o.committed_position for o in self._owned.values()):
            interval_ns = int(IDLE_FLUSH_S * 1e9)
            self._bell.listen(self._positions())
        now = self._bus.now_ns()
        if any(now // each == self._flushed_ns // each for each in (interval_ns, self._interval_ns)):
            await pause(self._roused, self._bus.until_tick_s(interval_ns / 1e9 / (2 if self._busy else 1)))

    def _positions(self) -> dict[str, bytes]:
        return {partition_key(partition, self._stream): owned.position for partition, owned in self._owned.items()}

    async def _drain(self) -> None:
        async with asyncio.timeout(self._bus.overflow.bound(2 * DRAIN_TIMEOUT_S)), self._steady():
            await self._settle()
            if self._waits:
                await self._renew()
                await self._rebalance()
            deadline = time.monotonic() + DRAIN_TIMEOUT_S
            self.draining = True
            while not caught_up(await self._read()) and (self._waits or time.monotonic() < deadline):
                await self._flush(list(self._owned.values()))
            await self._release(list(self._owned))

    async def _rebalance(self) -> None:
        await self._release([partition for partition in self._owned if partition not in self._membership.share])
        if await self._ownership.claim_share():
            await self._settle()

    async def _release(self, partitions: list[int]) -> None:
        leaving = [self._owned[partition] for partition in partitions]
        if leaving:
            await self._flush(leaving, release=True)

    async def _read(self) -> dict[str, list[RawEntry]]:
        by_key = {partition_key(partition, self._stream): owned for partition, owned in self._owned.items()}
        found = await read_streams(self._bus.link, {key: owned.position for key, owned in by_key.items()}, 0)
        self._busy = bool(found) and (self._prompt or _is_much(found))
        set_aside: list[Command] = []
        for key, owned in by_key.items():
            entries = found.get(key, ())
            owned.behind = len(entries) == READ_COUNT
            for raw in entries:
                if not self._handle(owned, raw):
                    set_aside.append(_set_aside(key, raw))
                owned.position = raw[0]
        await self._bus.link.insist(set_aside)
        return found

    def _handle(self, owned: OwnedPartition, raw: RawEntry) -> bool:
        try:
            entry = parse_entry(owned.place.partition, raw)
            if owned.ledger.seen.add(entry.meta, id_ms(entry.id)):
                owned.handler.handle(entry)
            else:
                self._monitor.count("repeated_entries")
        except Exception as error:  # whatever is wrong with one entry, the partition goes on
            message = f"set aside an entry of {self._stream} partition {owned.place.partition}: {error}"
            self._monitor.problem("set_aside:entry", message, id=raw[0].decode(), error=type(error).__name__)
            return False
        return True

    async def _flush(self, partitions: list[OwnedPartition], *, release: bool = False) -> None:
        now, failed = self._bus.now_ns(), []
        for owned in partitions:
            now_ns = id_ms(owned.position) * 1_000_000 if owned.behind else now
            if await self._stage(owned, now_ns, release=release):
                failed.append((owned, now_ns))
            elif owned.place.partition in self._owned:
                self._ownership.has_flushed(owned.place.partition)
                if owned.staged_bytes >= STORE_AT_ONCE_BYTES:
                    await self._store()
        await self._settle()
        for owned, now_ns in failed:
            await self._recover(owned, now_ns)

    async def _stage(self, owned: OwnedPartition, now_ns: int, *, release: bool = False) -> str:
        """If the handler fails, it is dropped. Returns the error, if the partition's data may be its cause."""
        partition = owned.place.partition
        try:
            commit = await owned.handler.flush(now_ns)
            if commit is not None or release or owned.position != owned.committed_position:
                owned.releasing = release
                # No further commit might come to trim a full Redis.
                owned.stage(commit or Commit(), 0 if self._waits or self._bus.link.full else KEEP_READ_MS)
        except SkybusError:
            raise
        except Exception as error:
            del self._owned[partition]
            message = f"{self._group} failed on partition {partition}, and goes back to its last commit: {error!r}"
            self._monitor.problem("failed_flushes", message, where=_origin(error))
            if not isinstance(error, NOT_THE_DATA):
                return repr(error)
            if self._waits:
                raise  # a replay may not end as if it had everything
            self._ownership.rest(partition)
        return ""

    async def _recover(self, failed: OwnedPartition, now_ns: int) -> None:
        """Finds what a flush fails on, which would end each successor too: the checkpoint alone, or some entries."""
        partition, ownership = failed.place.partition, self._ownership
        owned = await ownership.reopen(partition)
        await self._settle()
        if owned and partition in self._owned and (fault := await self._stage(owned, now_ns)):
            owned = await ownership.reopen(partition, afresh_because=fault)
            if owned and (fault := await self._stage(owned, now_ns)):
                if self._waits:
                    raise SkybusError(f"{self._group} fails whatever it is given: {fault}")
                ownership.rest(partition)
        await self._settle()
        key = partition_key(partition, self._stream)
        while owned := self._owned.get(partition):
            raws = await self._bus.link.call("XRANGE", key, b"(" + owned.position, failed.position, "COUNT", 1)
            if not raws:
                break
            handled, owned.position = self._handle(owned, raws[0]), raws[0][0]
            if fault := await self._stage(owned, id_ms(owned.position) * 1_000_000):
                message = f"set aside an entry of {self._stream} partition {partition}: {fault}"
                self._monitor.problem("set_aside:entry", message, id=raws[0][0].decode())
                if owned := await ownership.reopen(partition):
                    owned.position = raws[0][0]
            if fault or not handled:
                await self._bus.link.insist([_set_aside(key, raws[0])])
            await self._settle()

    async def _store(self) -> None:
        staged = [owned for owned in self._owned.values() if owned.staged]
        replies = await self._bus.link.insist([command for owned in staged for command in owned.staged])
        ends = list(itertools.accumulate(len(owned.staged) for owned in staged))
        for owned, end in zip(staged, ends, strict=True):
            outcome = replies[end - 1]
            if outcome == 1:
                owned.staged, owned.committed_position = [], owned.position
                owned.unannounced = True
            elif outcome == 0:
                del self._owned[owned.place.partition]
                message = "our commit was refused: another worker has the partition, or Redis has lost or evicted keys"
                self._monitor.problem("fenced", message)

    async def _settle(self) -> None:
        """Store the staged commits, then deliver the outboxes. Nothing more is read until both are done."""
        await self._store()
        await self._deliver([owned for owned in self._owned.values() if not owned.staged])
        done = {partition: owned for partition, owned in self._owned.items() if owned.unannounced}
        for partition, owned in done.items():
            owned.unannounced = False
            if owned.releasing:
                del self._owned[partition]
        if done and self._after_commit:
            try:
                await self._after_commit({partition: owned.handler for partition, owned in done.items()})
            except SkybusError:
                raise
            except Exception as error:  # the same state would end each successor too
                self._monitor.problem(
                    "failed_flushes", f"{self._group} failed after a commit: {error!r}", where=_origin(error)
                )
        if any(owned.staged for owned in self._owned.values()):
            raise BusError("Redis lost a value that was staged for a commit")

    async def _deliver(self, partitions: list[OwnedPartition]) -> None:
        for owned in partitions:
            for append in owned.ledger.outbox.appends:
                self._bus.hand_over(append)
        commands = [each for owned in partitions for each in owned.ledger.outbox.commands(owned.place, self._publisher)]
        if not commands:
            return
        await self._bus.link.insist(commands)
        for owned in partitions:
            self._caps.wrote(owned.ledger.outbox.appends)
            owned.ledger.outbox = Outbox()
        await self._caps.enforce()
        await self._publisher.enforce_caps()

    def _sample(self) -> None:
        self._monitor.partitions = sorted(self._owned)
        self._monitor.gauges["partitions_declined"] = len(self._ownership.declined)
        now_ms = self._bus.now_ns() // 1_000_000
        behind = [id_ms(owned.position) for owned in self._owned.values() if owned.behind]
        self._monitor.gauges["lag_s"] = max(((now_ms - ms) / 1000 for ms in behind if ms), default=0)
