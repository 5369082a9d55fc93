"""Which partitions a worker has: claiming its share, opening their checkpoints, and declining a later release's."""

import dataclasses
import math
import time
from collections.abc import Callable

from skybus.bus.client import Bus
from skybus.bus.streams import Stream
from skybus.bus.workers.membership import LEASE_S, Membership
from skybus.bus.workers.partition import Checkpoint, Handler, Ledger, OwnedPartition, Place, parse_ledger
from skybus.errors import LaterRelease, SkybusError
from skybus.runtime.monitor import Monitor

# These say nothing against the data in hand, so nothing is given up for them.
NOT_THE_DATA = (SkybusError, OSError, MemoryError, ImportError)


class Ownership:
    def __init__(
        self,
        bus: Bus,
        monitor: Monitor,
        stream: Stream,
        group: str,
        version: int,
        open_handler: Callable[[int, Checkpoint], Handler],
    ) -> None:
        self._bus, self._monitor, self._open_handler = bus, monitor, open_handler
        self._stream, self._group, self._version = stream, group, version
        self.membership = Membership(bus, group, monitor.instance, version)
        self.owned: dict[int, OwnedPartition] = {}
        self.declined: dict[int, float] = {}  # partitions of our share that are of a later release, as of when
        self._resting: dict[int, float] = {}  # those whose handler fails whatever it is given, as of when
        self._refused_since: dict[int, float] = {}  # those that a live worker has not let go

    async def claim_share(self) -> bool:
        """Returns whether it has gained any."""
        share, live, group, now = self.membership.share, self.membership.live, self._group, time.monotonic()
        self.declined = {partition: at for partition, at in self.declined.items() if partition in share}
        self._resting = {partition: at for partition, at in self._resting.items() if partition in share}
        tried = self.declined | self._resting
        wanted = [p for p in share if p not in self.owned and now - tried.get(p, -math.inf) >= LEASE_S]
        since = self._refused_since = {partition: self._refused_since.get(partition, now) for partition in wanted}
        # An owner that has forgotten a partition never releases it. The token makes it safe to take it anyway.
        had = len(self.owned)
        await self._claim({partition: live if now - since[partition] < LEASE_S else [] for partition in wanted})
        if len(self.owned) > had and not self._resting:
            self._monitor.info(f"{group} has {len(self.owned)} of {self._bus.partitions} partitions")
        if live and self.membership.worker not in live:
            self._monitor.problem("superseded", f"a {group} of a later release runs, so this one stands by", 0)
        self._monitor.set_ready(f"{group} lease", bool(live))
        self._monitor.set_ready(f"a {group} of the later release that wrote its checkpoints", not self.declined)
        self._monitor.set_ready(f"a {group} that can commit; see its log", not self._resting)
        return len(self.owned) > had

    async def reopen(self, partition: int, *, afresh_because: str = "") -> OwnedPartition | None:
        """Back to the last commit, or to its position with the checkpoint set aside. None if it is no longer ours."""
        self.owned.pop(partition, None)
        await self._claim({partition: self.membership.live}, afresh_because)
        return self.owned.get(partition)

    def rest(self, partition: int) -> None:
        """Let go of it for a while. Its entries wait, and the service is not ready until `has_flushed`."""
        self.owned.pop(partition, None)
        self._resting[partition] = time.monotonic()

    def has_flushed(self, partition: int) -> None:
        self._resting.pop(partition, None)

    async def _claim(self, spared_owners: dict[int, list[str]], afresh_because: str = "") -> None:
        places = [Place(self._stream, self._group, partition, self._version) for partition in spared_owners]
        claims = [place.claim(self.membership.worker, spared_owners[place.partition]) for place in places]
        for place, (token, version) in zip(places, await self._bus.link.insist(claims), strict=True):
            self.declined.pop(place.partition, None)
            if version > self._version:
                self._decline(place.partition, LaterRelease(version))
            elif token:
                self._refused_since.pop(place.partition, None)
                await self._adopt(dataclasses.replace(place, version=version), place, token, afresh_because)

    async def _adopt(self, found: Place, place: Place, token: int, fault: str) -> None:
        """Opens the checkpoint where it was `found`, and only then makes it one of our version."""
        link, partition = self._bus.link, place.partition
        stored, checkpoint = await found.load(self._bus)
        try:
            ledger, handler = parse_ledger(stored), self._open_handler(partition, checkpoint)
        except LaterRelease as error:
            self._decline(partition, error)
            await link.insist([found.disown(token)])
            return
        except NOT_THE_DATA:
            raise
        except Exception as error:
            fault = str(error) if isinstance(error, ValueError) else repr(error)
        if fault:
            if stored or checkpoint.state or checkpoint.parts:  # or it would replace what was set aside before
                if await link.insist([found.move(token, found, ":set-aside")]) != [1]:
                    return  # a successor was writing while we read
                message = f"starting partition {partition} afresh, with its checkpoint set aside: {fault}"
                self._monitor.problem("set_aside:checkpoint", message)
            ledger, handler = Ledger(), self._open_handler(partition, Checkpoint(position=checkpoint.position))
        if found == place or await link.insist([found.move(token, place)]) == [1]:
            self.owned[partition] = OwnedPartition(place, token, checkpoint.position, ledger, handler)

    def _decline(self, partition: int, cause: LaterRelease) -> None:
        self.declined[partition] = time.monotonic()
        message = f"leaving a partition of {self._stream} and its checkpoint untouched: {cause}; run that release"
        self._monitor.problem("declined:checkpoint", message, partition=partition)
