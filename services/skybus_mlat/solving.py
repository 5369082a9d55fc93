"""One multilaterator for all the partitions that a worker owns: receivers' clocks belong to no partition."""

import asyncio
import collections
import contextlib

from skybus.bus.streams import Entry, Stream
from skybus.bus.workers.partition import Checkpoint, Handler
from skybus.bus.workers.worker import Worker
from skybus.errors import BusError
from skybus.host.context import Runtime
from skybus.mlat.diagnosis import with_clock
from skybus.mlat.multilaterator import STEP_NS, Multilaterator
from skybus.mlat.results import Fix
from skybus.model.observations import ObservationBatch
from skybus.model.partitions import partition_of
from skybus.model.status import MlatStatus
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import cancel
from skybus.stores.mlat import REFERENCES_KEY, follow, pass_on
from skybus_mlat.partition import Partition

SPEAKING_PARTITION = 0  # its owner explains the receivers for everyone
HOLD_NS = 1_000_000_000  # for the slowest copy of a transmission: mlat-client sends twice a second
MAX_DELAY_NS = 4_000_000_000  # by which a slow link, such as a bridge's, may lengthen the hold
DELAY_STEPS = 20  # for which a delay is remembered


class Solving:
    def __init__(self, runtime: Runtime, monitor: Monitor, group: str) -> None:
        self._bus, self._monitor, self._recorded = runtime.bus, monitor, runtime.clock.follows_events
        self.multilaterator = Multilaterator()
        self._worker = Worker(self._bus, monitor, Stream.OBSERVATIONS, group, self._open, after_commit=self._pass_on)
        self._reached_ns: dict[int, int] = {}  # by partition: the time of its latest frames
        self._delays_ns = collections.deque([0], DELAY_STEPS)
        self._fixes: list[Fix] = []

    @property
    def speaks_for_all(self) -> bool:
        return SPEAKING_PARTITION in self._worker.handlers

    async def run(self, stop: asyncio.Event) -> None:
        listener = asyncio.create_task(self._take_references())
        try:
            await self._worker.run(stop)
        finally:
            await cancel(listener)

    def explain(self) -> list[MlatStatus]:
        multilaterator = self.multilaterator
        return [with_clock(*each, multilaterator.ripe_ns) for each in multilaterator.facts()]

    def take(self, entry: Entry, batch: ObservationBatch) -> None:
        if self._recorded:
            first_ns = self.multilaterator.take(batch, entry.shift_ns)
        else:
            arrived_ns = entry.arrived_ns
            first_ns = self.multilaterator.take(batch, entry.shift_ns, arrived_ns)
            if self._delays_ns[-1] < arrived_ns - first_ns < MAX_DELAY_NS:
                self._delays_ns[-1] = arrived_ns - first_ns
        self._reached_ns[entry.partition] = max(first_ns, self._reached_ns.get(entry.partition, 0))

    def step(self) -> None:
        """Solves as far as all partitions have been read. Each calls it at its flush, and the first does the work."""
        multilaterator, ripe_ns = self.multilaterator, self._ripe_ns()
        if ripe_ns - multilaterator.ripe_ns < STEP_NS // 2:
            return
        partitions = {number: each for number, each in self._worker.handlers.items() if isinstance(each, Partition)}
        multilaterator.engine.share = max(len(partitions), 1) / self._bus.partitions
        fixes, strays = multilaterator.advance(ripe_ns)
        self._delays_ns.append(0)
        for fix in fixes:
            if partition := partitions.get(partition_of(fix.address, self._bus.partitions)):
                partition.fixes.append(fix)
                self._fixes.append(fix)
        for stray in strays:
            if partition := partitions.get(partition_of(stray.measured.address, self._bus.partitions)):
                partition.strays.append(stray)
        receptions = multilaterator.engine.receptions
        self._monitor.counters["mlat_receptions"] = receptions.taken
        if refused := receptions.refused - self._monitor.counters["dropped:mlat_receptions"]:
            message = "receptions were left out: too many were waiting, or their times lay minutes ahead"
            self._monitor.problem("dropped:mlat_receptions", message, refused)

    def _ripe_ns(self) -> int:
        behind = [self._reached_ns.get(number, 0) for number in self._worker.behind]
        if not self._recorded:
            return min([self._bus.now_ns(), *behind]) - HOLD_NS - max(self._delays_ns)
        if behind:
            return min(behind) - HOLD_NS
        # The last batch of a recording holds up to a second of frames.
        return max(self._reached_ns.values(), default=0) + (2 * STEP_NS if self._worker.draining else -HOLD_NS)

    def _open(self, number: int, checkpoint: Checkpoint) -> Handler:
        return Partition(self, self._monitor, number, checkpoint)

    async def _pass_on(self, _: dict[int, Handler]) -> None:
        fixes, self._fixes = self._fixes, []
        references = self.multilaterator.engine.give_references()
        if not self._recorded:
            with contextlib.suppress(BusError):  # the worker reports it, and the next are a second away
                await pass_on(self._bus, self._monitor.instance, references, fixes)

    async def _take_references(self) -> None:
        async for passed in follow(self._bus, self._monitor, REFERENCES_KEY):
            try:
                if passed.worker != self._monitor.instance and self._worker.handlers:
                    self.multilaterator.engine.take_references(passed.references)
            except ValueError as error:
                self._monitor.problem("skipped_entries", f"skipped another worker's references: {error}")
