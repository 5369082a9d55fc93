"""A bridge and a relay between two real servers, under the shipped roles, over a link that can be cut."""

import asyncio
import random
import time

import msgspec
import pytest

from skybus.bus.client import Limits
from skybus.bus.sites import spool
from skybus.bus.sites.inbox import inbox_key
from skybus.bus.streams import Stream, parse_entry, partition_key
from skybus.bus.workers.partition import Commit, Ledger, OwnedPartition, Place
from skybus.bus.workers.sequences import SeenSequences
from skybus.errors import UsageError
from skybus.host.context import Runtime
from skybus.model.observations import FRAME_RECORD, ObservationBatch, Receiver
from skybus.model.status import ReceiverStatus, ServiceStatus
from skybus.runtime.monitor import Monitor
from skybus.sources.observations import ObservationWriter
from skybus.stores.status import read_status, write_status
from skybus_bridge import relay, service
from skybus_bridge.relay import Relay
from skybus_bridge.service import Bridge
from skybus_bridge.settings import BridgeSettings
from tests.bus.counting import Running, joined
from tests.bus.servers import Sentinels, Uplink, acl_options, admin, as_user
from tests.support import RedisServer, eventually

SPOOL_KEY, RECORD_KEY = "skybus:bridge:observations:spool", "skybus:bridge:observations:record"


class Network:
    """Frames are told apart by their `received_ns`, which counts up from 0."""

    def __init__(self, site, centre, central_url):
        self.site, self.centre, self.central_url = site, centre, central_url
        self.source = Monitor("source")
        self.heard = 0

    def bridge(self, **settings):
        runtime = Runtime(self.site)
        running = Running(Bridge(BridgeSettings(central_url=self.central_url, **settings), runtime).run)
        running.monitor = runtime.monitor("bridge")
        return running

    def relay(self):
        runtime = Runtime(self.centre)
        running = Running(Relay(BridgeSettings(), runtime).run)
        running.monitor = runtime.monitor("relay")
        return running

    async def hear(self, count):
        numbers, self.heard = range(self.heard, self.heard + count), self.heard + count
        noise = random.Random(self.heard)
        records = b"".join(FRAME_RECORD.pack(n, 0, 0, 0, 0, 0, 14, b"\x8d" + noise.randbytes(13)) for n in numbers)
        async with ObservationWriter(self.site, self.source) as writer:
            writer.add_frames(Receiver("site", "roof"), records)

    async def entries(self):
        """As a worker takes them, in order of arrival."""
        entries = []
        for partition in range(self.centre.partitions):
            seen = SeenSequences()
            raws = await self.centre.link.call("XRANGE", partition_key(partition, Stream.OBSERVATIONS), "-", "+")
            entries += [entry for raw in raws if seen.add((entry := parse_entry(partition, raw)).meta, 0)]
        return sorted(entries, key=lambda entry: (entry.arrived_ns, entry.meta.sequence))

    async def arrived(self):
        batches = [msgspec.msgpack.decode(entry.payload, type=ObservationBatch) for entry in await self.entries()]
        numbers = [record[0] for batch in batches for record in FRAME_RECORD.iter_unpack(batch.frames)]
        assert len(set(numbers)) == len(numbers)
        return numbers

    async def complete(self, lost=0):
        return len(await self.arrived()) == self.heard - lost


def gauge(running, name):
    running.monitor.sample()
    return running.monitor.gauges[name]


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(service, "PACK_INTERVAL_S", 0.02)
    monkeypatch.setattr(relay, "IDLE_POLL_S", 0.02)
    monkeypatch.setattr(relay, "POLL_S", 0.02)


@pytest.fixture
async def network(tmp_path, running):
    site, centre = (running(RedisServer(tmp_path / name, *acl_options(tmp_path))) for name in ("site", "centre"))
    uplink = running(Uplink(centre.port))
    async with joined(as_user(site.url, "service"), 2) as near, joined(as_user(centre.url, "service"), 3) as far:
        network = Network(near, far, as_user(uplink.url, "site"))
        network.uplink = uplink
        yield network
    assert admin(site).acl_log() == admin(centre).acl_log() == []


async def spool_up(network, bridge, rounds, frames):
    for _ in range(rounds):
        await network.hear(frames)
        await eventually(lambda: gauge(bridge, "spool_waiting") + gauge(bridge, "spool_dropped") == network.heard)


async def test_after_an_outage_live_traffic_comes_first_and_the_backlog_behind_it(network, monkeypatch):
    monkeypatch.setattr(spool, "LIVE_S", 0)
    network.uplink.set("down")
    async with network.relay(), network.bridge() as bridge:
        await spool_up(network, bridge, 12, 1000)
        monkeypatch.setattr(spool, "LIVE_S", 60)
        backlog = network.heard
        await spool_up(network, bridge, 1, 10)
        network.uplink.set("up")
        await eventually(network.complete)
        await eventually(lambda: gauge(bridge, "spool_bytes") == 0)
    arrived = await network.arrived()
    assert min(arrived[:10]) == backlog
    assert [number // 1000 for number in arrived[10:]] == sorted(number // 1000 for number in range(backlog))
    assert await network.site.link.call("XLEN", SPOOL_KEY) == 0


async def test_a_shipment_whose_reply_was_lost_is_neither_doubled_nor_counted_as_dropped(network, monkeypatch):
    monkeypatch.setattr(service, "STATUS_INTERVAL_S", 600)
    async with network.relay():
        first = network.bridge()
        await eventually(lambda: gauge(first, "central_up"))
        network.uplink.set("deaf")
        await network.hear(500)
        await eventually(network.complete)
        await first.kill()
        network.uplink.set("down")
        async with network.bridge(spool_limit_mb=0.04) as second:
            await spool_up(network, second, 12, 500)
            network.uplink.set("up")
            await eventually(lambda: gauge(second, "spool_waiting") == 0)
            dropped = second.monitor.counters["dropped:spool_full"]
            assert dropped == gauge(second, "spool_dropped") >= 3000
            await eventually(lambda: network.complete(dropped))
    assert sorted(await network.arrived()) == [*range(500), *range(500 + dropped, network.heard)]


async def test_what_the_cap_drops_while_no_bridge_runs_is_counted_exactly(network):
    network.site.limits = Limits(stream_bytes=100_000)
    for _ in range(20):
        await network.hear(500)
    dropped = network.source.counters["dropped:observations_cap"]
    async with network.relay(), network.bridge():
        await eventually(lambda: network.complete(dropped))
    assert dropped > 5000


async def test_bridges_and_relays_killed_at_random_or_run_in_pairs_lose_and_double_nothing(network):
    chance = random.Random(1)
    for _ in range(25):
        doomed = [network.bridge(), network.relay()]
        doomed += [network.bridge()] if chance.random() < 0.3 else []
        await network.centre.link.call("DEL", "skybus:workers:relay")
        await network.hear(50)
        await asyncio.sleep(chance.uniform(0, 0.04))
        for each in doomed:
            await each.kill()
    await network.centre.link.call("DEL", "skybus:workers:relay")
    async with network.relay(), network.relay(), network.bridge(), network.bridge():
        await eventually(network.complete)


async def test_a_site_keeps_its_data_while_nothing_at_the_centre_unpacks_it(network, monkeypatch):
    monkeypatch.setattr(service, "INBOX_BUSY", 2)
    monkeypatch.setattr(service, "INBOX_FULL", 3)
    async with network.bridge() as bridge:
        for _ in range(6):
            await network.hear(10)
            await eventually(
                lambda: gauge(bridge, "spool_waiting") + bridge.monitor.counters["forwarded"] == network.heard
            )
        assert bridge.monitor.counters["forwarded"] <= 30
        async with network.relay():
            await eventually(network.complete)


async def test_a_sites_entries_and_statuses_arrive_on_the_centres_clock(network, monkeypatch):
    slow_ns = 3600 * 10**9
    monkeypatch.setattr(network.site, "now_ns", lambda: time.time_ns() - slow_ns)
    now_ns = network.site.now_ns()
    roof = ReceiverStatus(site="alps", name="roof", kind="beast", up=True, last_message_ns=now_ns)
    status = ServiceStatus(service="ingest", instance="i", site="alps", time_ns=now_ns, started_ns=1, receivers=[roof])
    await write_status(network.site, [status])
    await network.hear(10)
    async with network.relay(), network.bridge():
        (seen,) = await eventually(lambda: read_status(network.centre))
        await eventually(network.complete)
    assert (seen.site, seen.receivers[0].name) == ("alps", "roof")
    shifts = [seen.time_ns - now_ns, seen.receivers[0].last_message_ns - now_ns]
    assert all(abs(shift - slow_ns) < 10**9 for shift in shifts + [e.shift_ns for e in await network.entries()])


async def test_junk_at_either_end_is_counted_and_blocks_nothing(network):
    key = partition_key(0, Stream.OBSERVATIONS)
    await network.site.link.pipeline(
        [("XADD", key, "*", "no", "entry"), ("XADD", key, "*", "meta", b"\x94\x01\xa1p\x00\x01", "data", "junk")]
    )
    await network.centre.link.pipeline([("RPUSH", inbox_key(partition), "junk") for partition in range(3)])
    await network.hear(10)
    async with network.relay() as unpacker, network.bridge() as bridge:
        await eventually(network.complete)
        await eventually(lambda: unpacker.monitor.counters["set_aside:parcel"] == 3)
    assert bridge.monitor.counters["skipped_entries"] == 2


async def test_what_a_sites_own_workers_derive_stays_at_the_site(network):
    batch = ObservationBatch(frames=memoryview(FRAME_RECORD.pack(-1, 0, 0, 0, 0, 0, 7, b"")))
    owned = OwnedPartition(Place(Stream.DATALINK_RAW, "datalink", 0), 1, b"0-0", Ledger(), None)
    owned.stage(Commit(appends=[(Stream.OBSERVATIONS, 0, msgspec.msgpack.encode(batch), 1)]), 0)
    await network.site.link.pipeline([append.command() for append in owned.ledger.outbox.appends])
    await network.hear(10)
    async with network.relay(), network.bridge():
        await eventually(network.complete)
    assert sorted(await network.arrived()) == list(range(10))


async def test_a_spool_of_version_1_opens(network):
    await network.site.link.pipeline(
        [
            (
                "XADD",
                SPOOL_KEY,
                "5-0",
                "parcel",
                bytes.fromhex(
                    "9202c4619501ac6f62736572766174696f6e7393fba1720000c44a28b52ffd245aed0100f40281a66672616d65"
                    "73c450e89c03ff00321400000101020200000303000001010e0e8d40093f5893f696e3fe74f04e960400c69403"
                    "26d600cf325c1d2f75f300"
                ),
            ),
            (
                "HSET",
                RECORD_KEY,
                "revision",
                "r",
                "state",
                bytes.fromhex(
                    "87a776657273696f6e01a770617263656c7301a473697a6561a777616974696e6702a764726f7070656400a873"
                    "6869706d656e7493a1700791c403352d30a47365656e80"
                ),
            ),
        ]
    )
    async with network.relay(), network.bridge():
        assert await eventually(network.arrived) == [1000, 900]
    assert [(e.meta.producer, e.meta.sequence, e.shift_ns) for e in await network.entries()] == [("p", 7, -5)]


async def test_what_a_failover_at_the_centre_loses_is_shipped_again(tmp_path, running, bus):
    sentinels = running(Sentinels(tmp_path))
    async with joined(sentinels.url) as centre:
        network = Network(bus, centre, sentinels.url)
        async with network.relay(), network.bridge() as bridge:
            await eventually(lambda: sentinels.replica.client().exists("skybus:partitions"))
            sentinels.starve_replica()
            await network.hear(100)
            await eventually(lambda: bridge.monitor.counters["forwarded"] == 100)
            sentinels.master.stop()
            await network.hear(100)
            await eventually(sentinels.promoted)
            await centre.check()
            await eventually(network.complete)


@pytest.mark.parametrize(("url", "complaint"), [(None, "needs --central-url"), ("{}", "the same Redis")])
async def test_a_bridge_needs_a_centre_that_is_not_its_site(bus, redis_url, url, complaint):
    with pytest.raises(UsageError, match=complaint):
        Bridge(BridgeSettings(central_url=url and url.format(redis_url)), Runtime(bus))
