"""The centre's end of the bridge: unpacks the sites' parcels onto the streams. It runs beside every worker."""

import asyncio
import contextlib
import time
from collections.abc import Iterator

from skybus.bus.caps import StreamCaps
from skybus.bus.producer import write_appends
from skybus.bus.sites.inbox import READ_PARCELS, Inboxes
from skybus.bus.streams import Append
from skybus.bus.workers.membership import HEARTBEAT_S, Membership
from skybus.errors import BusError
from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.model.status import ServiceStatus
from skybus.runtime.waiting import pause
from skybus.stores.status import ALIVE_S, write_status

IDLE_POLL_S = 1  # until a first parcel is seen
POLL_S = 0.1
MAX_SETTLED = 65_536
MAX_WRITE_BYTES = 4_000_000
PATIENCE_S = 10  # for crowded streams: after that their readers are taken to be gone, and the caps do their work


class Relay:
    """Relays share the inboxes to spread the work. They need no fence, since a parcel unpacked twice counts once."""

    def __init__(self, settings: ServiceSettings, runtime: Runtime) -> None:
        self._bus, self._monitor = runtime.bus, runtime.monitor("relay")
        self._inboxes, self._caps = Inboxes(self._bus), StreamCaps(self._bus, self._monitor)
        self._membership = Membership(self._bus, "relay", self._monitor.instance)
        self._renew_at_s = 0.0
        self._settled: set[tuple[int, str]] = set()  # inboxes, and producers that have nothing left in another
        self._crowded_since_s: float | None = None

    async def run(self, stop: asyncio.Event) -> None:
        while not stop.is_set():
            try:
                async with self._bus.steady():
                    wait_s = await self._step()
            except BusError as error:
                self._monitor.problem("bus_errors", f"{error}; retrying")
                wait_s = HEARTBEAT_S
            await pause(stop, wait_s)
        if self._membership.live:
            with contextlib.suppress(BusError):
                await self._membership.leave()

    async def _step(self) -> float:
        """Returns how long to wait before the next."""
        if not self._bus.agreed or not (self._membership.live or await self._inboxes.any_waiting()):
            return self._bus.until_tick_s(IDLE_POLL_S)
        if time.monotonic() >= self._renew_at_s:
            await self._membership.renew()
            self._renew_at_s = time.monotonic() + HEARTBEAT_S
        if self._crowded_since_s is not None:
            if not await self._caps.crowded():
                self._crowded_since_s = None
            elif time.monotonic() - self._crowded_since_s < PATIENCE_S:
                return POLL_S
        read = await self._inboxes.read(self._membership.share)
        found = {partition: items for partition, items in read.items() if await self._is_due(partition, items)}
        for partition, items in found.items():
            await self._relay(partition, items)
        if all(len(items) < READ_PARCELS for items in found.values()):
            return POLL_S
        self._crowded_since_s = self._crowded_since_s or time.monotonic()  # a backlog: look before taking more
        return 0

    async def _is_due(self, partition: int, items: list[bytes]) -> bool:
        """A new partition count moves a site to another inbox. What it left in the earlier one must go first."""
        from skybus_bridge import parcels

        newcomers = {(partition, parcels.producer_of(item)) for item in items} - self._settled
        if newcomers and await self._inboxes.left_behind(partition, [name for _, name in newcomers if name]):
            return False
        if len(self._settled) > MAX_SETTLED:
            self._settled.clear()
        self._settled |= newcomers
        return True

    async def _relay(self, partition: int, items: list[bytes]) -> None:
        statuses: list[ServiceStatus] = []
        unreadable: list[bytes] = []
        for appends in self._unpack(items, statuses, unreadable):
            await write_appends(self._bus, self._caps, appends)
            self._monitor.count("relayed", sum(append.meta.count for append in appends))
        oldest_ns = self._bus.now_ns() - ALIVE_S * 10**9
        await write_status(self._bus, [status for status in statuses if status.time_ns > oldest_ns])
        for item in unreadable:
            await self._inboxes.set_aside(partition, item)
        await self._inboxes.remove(partition, items)
        await self._caps.enforce()

    def _unpack(
        self, items: list[bytes], statuses: list[ServiceStatus], unreadable: list[bytes]
    ) -> Iterator[list[Append]]:
        """Each write has one parcel of a site at most: if Redis refused one and took the next, it would be lost."""
        from skybus_bridge import parcels  # a centre without sites never loads the compressor

        appends: list[Append] = []
        producers: set[str] = set()
        size = 0
        for item in items:
            try:
                parcel = parcels.parse_parcel(item)
                if parcel.kind == "status":
                    statuses += parcels.unpack_statuses(parcel)
                    continue
                unpacked = parcels.unpack_entries(parcel, self._bus.partitions)
            except Exception as error:  # whatever is wrong with one parcel, the inbox goes on
                self._monitor.problem("set_aside:parcel", f"set aside a parcel from a site: {error}")
                unreadable.append(item)
                continue
            if parcel.producer in producers or size > MAX_WRITE_BYTES:
                yield appends
                appends, producers, size = [], set(), 0
            appends += unpacked
            producers.add(parcel.producer)
            size += sum(len(append.payload) for append in unpacked)
        yield appends
