"""A site's end of the bridge: spools what the site hears, and ships it to the centre whenever that answers."""

import asyncio
import contextlib
import time

import msgspec

from skybus.bus.client import Bus
from skybus.bus.redis.address import parse_address
from skybus.bus.redis.link import Link
from skybus.bus.retention import Retention
from skybus.bus.sites.inbox import SiteInbox
from skybus.bus.sites.spool import Spool
from skybus.bus.streams import Stream
from skybus.errors import BusError, UsageError
from skybus.host.context import Runtime
from skybus.runtime.waiting import Backoff, cancel, until
from skybus.stores.status import STATUS_INTERVAL_S, read_status
from skybus_bridge.clock import SiteClock
from skybus_bridge.packer import Packer
from skybus_bridge.parcels import PARCEL_VERSION, Parcel, pack_statuses
from skybus_bridge.settings import BridgeSettings

PACK_INTERVAL_S = 0.2  # fuller parcels compress better and cost the centre less
DRAIN_TIMEOUT_S = 5
# A push is sized to take about this long, so that on any link live traffic waits little behind the backlog.
PUSH_S = 0.5
MIN_PUSH_BYTES = 16_000
MAX_PUSH_BYTES = 1_000_000
# An inbox's length at which the backlog waits, and at which everything does: the centre is not keeping up.
INBOX_BUSY = 256
INBOX_FULL = 1024
# Blocks are joined and addresses learned in order, so a datalink backlog of a few seconds' sending is not overtaken.
DATALINK_IN_ORDER_BYTES = 500_000


class Bridge:
    def __init__(self, settings: BridgeSettings, runtime: Runtime) -> None:
        self._bus, self._monitor = runtime.bus, runtime.monitor("bridge")
        self._centre = _centre(settings, runtime.bus)
        self._inbox = SiteInbox(self._centre, settings.site)
        self._frames = Spool(self._bus, self._monitor, Stream.OBSERVATIONS)
        self._datalink = Spool(self._bus, self._monitor, Stream.DATALINK_RAW, DATALINK_IN_ORDER_BYTES)
        self._spools = self._frames, self._datalink
        self._limit_bytes = int(settings.spool_limit_mb * 1e6)
        self._clock = SiteClock(self._bus.now_ns)
        self._packer = Packer(self._clock, self._monitor)
        self._retention: Retention[bytes] = Retention(self._centre)
        self._unsent_again: list[bytes] = []
        self._packed = asyncio.Event()
        self._push_bytes = MIN_PUSH_BYTES
        self._greet_at_s = 0.0
        self._connected = False
        self._monitor.on_sample(self._sample)
        if "site" not in settings.model_fields_set:
            self._monitor.log.warning("give each site a --site name of its own, or the centre mixes their receivers up")

    async def run(self, stop: asyncio.Event) -> None:
        tasks = [asyncio.create_task(until(stop, work)) for work in (self._keep_packing(), self._keep_shipping())]
        try:
            await asyncio.gather(*tasks)
            with contextlib.suppress(BusError, TimeoutError):  # what is left stays in the site's Redis
                async with asyncio.timeout(DRAIN_TIMEOUT_S):
                    await self._fill()
                    while self._connected and await self._ship():
                        pass
        finally:
            await cancel(*tasks)
            await self._centre.link.close()

    async def _keep_packing(self) -> None:
        while True:
            try:
                caught_up = await self._fill()
            except BusError as error:
                self._monitor.problem("bus_errors", str(error))
                caught_up = True
            self._packed.set()
            await asyncio.sleep(PACK_INTERVAL_S if caught_up else 0)

    async def _fill(self) -> bool:
        """Each stream may use all the room that the other leaves, and has a right to half."""
        caught_up = True
        for spool, other in (self._spools, self._spools[::-1]):
            room = max(self._limit_bytes // 2, self._limit_bytes - other.state.size)
            caught_up &= await spool.fill(self._packer.pack, room)
        return caught_up

    async def _keep_shipping(self) -> None:
        backoff = Backoff(0.1, 1)
        while True:
            self._packed.clear()
            try:
                if time.monotonic() >= self._greet_at_s:
                    await self._greet()
                if not await self._ship() or not any(spool.state.parcels for spool in self._spools):
                    await self._packed.wait()
                backoff.reset()
            except BusError as error:
                self._monitor.problem("central_errors", f"{error}; spooling")
                self._connected, self._greet_at_s, self._push_bytes = False, 0, MIN_PUSH_BYTES
                await asyncio.sleep(backoff.next())

    async def _greet(self) -> None:
        """Find the centre's master, inbox and clock, and tell it how the site is."""
        await self._inbox.locate()
        await self._centre.set_clock()
        self._clock.compare(self._centre.now_ns())
        self._greet_at_s = time.monotonic() + STATUS_INTERVAL_S
        if not self._connected:
            self._connected = True
            waiting = sum(spool.state.waiting for spool in self._spools)
            self._monitor.info(f"forwarding to {self._centre.link.address.label}", waiting=waiting)
        if self._inbox.length < INBOX_FULL and (statuses := await read_status(self._bus)):
            parcel = Parcel(PARCEL_VERSION, "status", "", 0, self._clock.shift_ns, pack_statuses(statuses))
            await self._inbox.push([msgspec.msgpack.encode(parcel)])

    async def _ship(self) -> bool:
        """Returns whether there was anything that could be sent."""
        await self._send_again()
        if self._inbox.length >= INBOX_BUSY:
            await self._inbox.measure()
        if self._inbox.length >= INBOX_FULL:
            message = "the centre is not unpacking what sites send; check that a tracker or datalink worker runs there"
            self._monitor.problem("central_errors", f"{message}; spooling")
            return False
        return any([await self._ship_from(spool) for spool in self._spools])

    async def _ship_from(self, spool: Spool) -> bool:
        found = await spool.shipment(self._push_bytes if self._inbox.length < INBOX_BUSY else 0)
        if found is None:
            return False
        shipment, spooled = found
        parcels = self._packer.parcels(shipment, spooled)
        while parcels:
            await self._push_some(parcels)
        await spool.delivered(shipment, spooled)
        self._monitor.count("forwarded", sum(each.count for each in spooled))
        return True

    async def _send_again(self) -> None:
        """After a failover at the centre. These go first, since it takes no number below one that it has seen."""
        self._unsent_again[:0] = self._retention.take()
        while self._unsent_again:
            await self._push_some(self._unsent_again)

    async def _push_some(self, parcels: list[bytes]) -> None:
        """Push the first few, and remove them from the list."""
        count, size = 0, 0
        while count < len(parcels) and size < self._push_bytes:
            count, size = count + 1, size + len(parcels[count])
        began = time.monotonic()
        await self._inbox.push(parcels[:count])
        if time.monotonic() - began > PUSH_S:
            self._push_bytes = max(MIN_PUSH_BYTES, self._push_bytes // 2)
        elif size >= self._push_bytes:
            self._push_bytes = min(MAX_PUSH_BYTES, self._push_bytes * 2)
        self._retention.keep(parcels[:count], size)
        self._monitor.count("forwarded_bytes", size)
        del parcels[:count]

    def _sample(self) -> None:
        states = [spool.state for spool in self._spools]
        self._monitor.gauges.update(
            central_up=int(self._connected),
            spool_bytes=sum(state.size for state in states),
            spool_waiting=sum(state.waiting for state in states),
            spool_dropped=sum(state.dropped for state in states),
            clock_shift_s=self._clock.shift_ns / 1e9,
        )


def _centre(settings: BridgeSettings, site: Bus) -> Bus:
    if settings.central_url is None:
        raise UsageError("a bridge needs --central-url, the Redis to forward to; --redis-url is the site's own")
    if site.link.clustered:
        raise UsageError("a bridge's --redis-url is its site's own Redis, which cannot be a cluster")
    address, own = (
        parse_address(settings.central_url.get_secret_value(), settings.central_password_file),
        site.link.address,
    )
    if (address.nodes, address.master, address.db) == (own.nodes, own.master, own.db):
        raise UsageError("--central-url and --redis-url name the same Redis; a site needs one of its own")
    return Bus(Link(address), limits=site.limits)
