import asyncio
import functools

import msgspec
import pytest

from skybus.bus.producer import Producer
from skybus.bus.streams import Meta, Stream, parse_entry, partition_key
from skybus.bus.workers import membership, ownership, partition, worker
from skybus.bus.workers.partition import Commit, Ledger, OwnedPartition, Place
from skybus.errors import LaterRelease
from skybus.runtime.monitor import Monitor
from tests.bus.counting import PARTITIONS, Collector, CountingWorker, joined, published, send, settled, stored
from tests.bus.servers import Uplink
from tests.support import eventually

PLACE = Place(Stream.OBSERVATIONS, "counter", 0)
KEY = partition_key(0, Stream.OBSERVATIONS)


@pytest.fixture(autouse=True)
def short_leases(monkeypatch):
    for module in (membership, ownership):
        monkeypatch.setattr(module, "LEASE_S", 0.6)
    for module in (membership, worker):
        monkeypatch.setattr(module, "HEARTBEAT_S", 0.05)


@pytest.fixture
async def bus(redis_url):
    async with joined(redis_url) as bus:
        yield bus


@pytest.fixture
async def producer(bus):
    async with Producer(bus, Monitor("test")) as producer:
        yield producer


async def claim(bus, name, live=()):
    token, _ = await bus.link.call(*PLACE.claim(name, list(live)))
    return token and OwnedPartition(PLACE, token, b"0-0", Ledger(), None)


async def commit(bus, owned, **contents):
    owned.staged = []
    owned.stage(Commit(**contents), 0)
    return (await bus.link.pipeline(owned.staged))[-1]


async def test_partitions_and_their_state_move_as_workers_come_and_go(bus, producer):
    async with CountingWorker(bus) as first:
        expected = send(producer, range(20))
        await eventually(lambda: settled(bus, expected))
        async with CountingWorker(bus) as second:
            expected += send(producer, range(20, 40))
            await eventually(lambda: len(first.worker.handlers) == len(second.worker.handlers) == 2)
            expected += send(producer, range(40, 60))
        await eventually(lambda: settled(bus, expected))
        await eventually(lambda: len(first.worker.handlers) == PARTITIONS)


async def test_a_worker_that_sleeps_is_woken_by_an_entry(bus, producer, monkeypatch):
    monkeypatch.setattr(worker, "IDLE_FLUSH_S", 1e9)
    async with CountingWorker(bus) as running:
        await eventually(lambda: len(running.worker.handlers) == PARTITIONS and not running.worker.behind)
        await asyncio.sleep(0.2)  # for it to fall asleep
        expected = send(producer, range(4))
        await eventually(lambda: settled(bus, expected))


@pytest.mark.parametrize("store_at_once_bytes", [1, worker.STORE_AT_ONCE_BYTES])
async def test_workers_killed_at_any_moment_lose_and_double_nothing(bus, producer, monkeypatch, store_at_once_bytes):
    """Each dies one exchange with Redis later than the one before."""
    monkeypatch.setattr(worker, "STORE_AT_ONCE_BYTES", store_at_once_bytes)
    expected, pipeline = [], bus.link.pipeline
    for survived in range(16):
        expected += send(producer, range(len(expected), len(expected) + 4))
        await producer.flush()
        await bus.link.call("DEL", "skybus:workers:counter")
        doomed, left = CountingWorker(bus), [survived]

        async def dying(commands, doomed=doomed, left=left, **options):
            replies = await pipeline(commands, **options)
            left[0] -= bool(commands) and asyncio.current_task() is doomed.task
            if left[0] < 0:
                doomed.task.cancel()
                left[0] = 1000
            return replies

        bus.link.pipeline = dying
        await asyncio.wait([doomed.task])
    bus.link.pipeline = pipeline
    async with CountingWorker(bus):
        await eventually(lambda: settled(bus, expected))
    sent = [await bus.link.call("XRANGE", partition_key(p, Stream.TRACKS), "-", "+") for p in range(PARTITIONS)]
    entries = [parse_entry(0, raw) for raws in sent for raw in raws]
    assert sorted({(e.meta.producer, e.meta.sequence): e.payload for e in entries}.values()) == expected


async def test_a_worker_that_was_cut_off_past_its_lease_doubles_nothing(bus, producer, redis_server, running):
    uplink = running(Uplink(redis_server.port))
    async with joined(uplink.url) as far, CountingWorker(far) as old:
        expected = send(producer, range(8))
        await eventually(lambda: settled(bus, expected))
        uplink.set("deaf")
        async with CountingWorker(bus) as new:
            expected += send(producer, range(8, 16))
            await eventually(lambda: settled(bus, expected))
            uplink.set("up")
            await eventually(lambda: old.monitor.counters["leases_lost"] + old.monitor.counters["fenced"])
            await eventually(lambda: len(old.worker.handlers) == len(new.worker.handlers) == 2)
            expected += send(producer, range(16, 24))
            await eventually(lambda: settled(bus, expected))


@pytest.mark.parametrize("size", [1, partition.INLINE_BYTES])
async def test_an_old_owner_cannot_write(bus, size):
    old = await claim(bus, "old")
    assert not await claim(bus, "new", live=["old", "new"])
    new = await claim(bus, "new", live=["new"])
    assert await commit(bus, new, state=b"n" * size, parts={"a": b"new"}) == 1
    old.position = b"9-9"
    assert await commit(bus, old, state=b"o" * size, parts={"a": None, "b": b"old"}) == 0
    _, checkpoint = await PLACE.load(bus)
    assert (checkpoint.position, checkpoint.state, checkpoint.parts) == (b"0-0", b"n" * size, {"a": b"new"})
    assert await bus.link.call("KEYS", "*staged*") == []
    assert await bus.link.call("TTL", PLACE.key("state")) == -1


async def test_a_late_repeat_of_a_commit_changes_nothing(bus):
    owned = await claim(bus, "me")
    await commit(bus, owned, state=bytes(partition.INLINE_BYTES), parts={"a": b"1", "b": b"1"})
    earlier = owned.staged
    await commit(bus, owned, state=b"newer", parts={"a": None, "b": b"2"})
    assert (await bus.link.pipeline(earlier))[-1] == 1
    assert (await PLACE.load(bus))[1] == partition.Checkpoint(b"newer", {"b": b"2"})


async def test_a_commit_is_refused_if_redis_has_lost_the_one_before(bus):
    owned = await claim(bus, "me")
    owned.stage(Commit(parts={"lost": b"1"}), 0)
    assert await commit(bus, owned, parts={"a": b"2"}) == 0


async def test_a_partition_that_a_live_worker_has_forgotten_is_taken_from_it(bus, producer):
    await bus.link.call("ZADD", "skybus:workers:counter", 2**50, "forgetful")
    await bus.link.pipeline([Place(PLACE.stream, "counter", p).claim("forgetful", []) for p in range(PARTITIONS)])
    async with CountingWorker(bus) as counter:
        await eventually(lambda: len(counter.worker.handlers) == PARTITIONS // 2)


async def test_malformed_entries_are_set_aside_and_block_nothing(bus, producer):
    metas = [b"\xc1", *map(msgspec.msgpack.encode, [Meta(2, "p", 0, 1), Meta(1, "p", 2**64 - 1, 1)])]
    junk = [("wrong", "fields"), *(("meta", meta, "data", "x") for meta in metas)]
    await bus.link.pipeline([("XADD", KEY, "*", *fields) for fields in junk])
    producer.append(Stream.OBSERVATIONS, 0, b"poison", 1)
    expected = send(producer, range(8))
    async with CountingWorker(bus) as counter:
        await eventually(lambda: settled(bus, expected))
    assert counter.monitor.counters["set_aside:entry"] == await bus.link.call("XLEN", f"{KEY}:set-aside") == 5


@pytest.mark.parametrize("name", ["state", "ledger"])
async def test_an_unreadable_checkpoint_is_set_aside(bus, producer, name):
    await bus.link.call("SET", PLACE.key(name), b"\xc1")
    async with CountingWorker(bus) as counter:
        expected = send(producer, range(8))
        await eventually(lambda: counter.monitor.counters["set_aside:checkpoint"])
        await eventually(lambda: settled(bus, expected))
    assert counter.monitor.counters["set_aside:checkpoint"] == 1
    assert await bus.link.call("GET", f"{PLACE.key(name)}:set-aside") == b"\xc1"


def later_handler(number, checkpoint):
    if checkpoint.state == b"later":
        raise LaterRelease(7)
    return Collector(number, checkpoint)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("name", "value"), [("state", b"later"), ("ledger", msgspec.msgpack.encode({"version": 7, "outbox": "reshaped"}))]
)
async def test_state_of_a_later_release_is_declined_and_left(bus, producer, caplog, name, value, version):
    await bus.link.call("SET", PLACE.key(name), value)
    expected = send(producer, range(8))
    async with CountingWorker(bus, later_handler, checkpoint_version=version) as counter:
        await eventually(lambda: counter.monitor.counters["declined:checkpoint"] and len(counter.worker.handlers) == 3)
        assert "format version 7, from a newer release" in caplog.text
        assert "later release" in "".join(counter.monitor.waiting_for)
        assert sorted(await bus.link.call("KEYS", "skybus:{0}:counter:*")) == sorted(
            [PLACE.lease.encode(), PLACE.key(name).encode()]
        )
        assert await bus.link.call("GET", PLACE.key(name)) == value
        await bus.link.call("DEL", PLACE.key(name))
        await eventually(lambda: settled(bus, expected, version))
        assert not counter.monitor.waiting_for


async def test_an_earlier_worker_hands_over_to_a_later_one_and_takes_nothing_back(bus, producer, redis_server):
    async with CountingWorker(bus, checkpoint_version=2) as earlier:
        expected = send(producer, range(8))
        await eventually(lambda: settled(bus, expected, 2))
        async with CountingWorker(bus, checkpoint_version=3) as later:
            expected += send(producer, range(8, 16))
            await eventually(lambda: settled(bus, expected, 3))
            await eventually(lambda: len(later.worker.handlers) == PARTITIONS and not earlier.worker.handlers)
        client = redis_server.client()
        left = {key: client.dump(key) for key in client.keys("skybus:{*}:counter:*")}
        expected += send(producer, range(16, 24))
        await eventually(lambda: earlier.monitor.counters["declined:checkpoint"] >= 2 * PARTITIONS)
        assert {key: client.dump(key) for key in client.keys("skybus:{*}:counter:*")} == left
        async with CountingWorker(bus, checkpoint_version=3):
            await eventually(lambda: settled(bus, expected, 3))


async def test_a_checkpoint_outlives_its_lease(bus, producer):
    expected = []
    for numbers in (range(8), range(8, 16)):
        async with CountingWorker(bus, checkpoint_version=2):
            expected += send(producer, numbers)
            await eventually(functools.partial(settled, bus, expected, 2))
        await bus.link.call("DEL", PLACE.lease)


async def test_only_the_newest_owner_can_set_a_checkpoint_aside(bus):
    token, _ = await bus.link.call(*PLACE.claim("slow", []))
    await commit(bus, await claim(bus, "successor"), state=b"good")
    assert not await bus.link.call(*PLACE.move(token, PLACE, ":set-aside"))
    assert (await PLACE.load(bus))[1].state == b"good"


class Fragile(Collector):
    """Its flush fails on an entry or a state that holds "fatal", and with whatever is in `faults`."""

    faults = ()

    async def flush(self, now_ns):
        if self.faults and self.partition == 0:
            raise self.faults[0]
        if b"fatal" in self.all + self.new:
            raise OverflowError("fatal")
        return await super().flush(now_ns)


async def test_an_entry_that_fails_the_flush_is_set_aside_and_its_neighbours_count_once(bus, producer):
    expected = send(producer, range(8))
    producer.append(Stream.OBSERVATIONS, 0, b"fatal", 1)
    expected += send(producer, range(8, 16))
    await producer.flush()
    async with CountingWorker(bus, Fragile) as counter:
        await eventually(lambda: settled(bus, expected))
    assert [fields[3] for _, fields in await bus.link.call("XRANGE", f"{KEY}:set-aside", "-", "+")] == [b"fatal"]
    assert (counter.monitor.counters["set_aside:entry"], counter.monitor.counters["set_aside:checkpoint"]) == (1, 0)


async def test_a_checkpoint_that_fails_the_flush_is_set_aside_and_no_entry_is(bus, producer):
    fatal = msgspec.msgpack.encode([b"fatal"])
    await bus.link.call("SET", PLACE.key("state"), fatal)
    expected = send(producer, range(8))
    async with CountingWorker(bus, Fragile) as counter:
        await eventually(lambda: counter.monitor.counters["set_aside:checkpoint"])
        await eventually(lambda: settled(bus, expected))
    assert await bus.link.call("GET", f"{PLACE.key('state')}:set-aside") == fatal


@pytest.mark.parametrize("fault", [OSError("no space"), KeyError("a bug")])
async def test_a_flush_that_fails_whatever_the_data_loses_no_entry(bus, producer, monkeypatch, fault):
    expected = []
    async with CountingWorker(bus, Fragile) as counter:
        if isinstance(fault, OSError):  # which must not cost the checkpoint either
            expected += send(producer, range(4))
            await eventually(lambda: settled(bus, expected))
        monkeypatch.setattr(Fragile, "faults", [fault])
        expected += send(producer, range(4, 12))
        await eventually(lambda: any("can commit" in each for each in counter.monitor.waiting_for))
        Fragile.faults.clear()
        await eventually(lambda: settled(bus, expected))
        await eventually(lambda: not counter.monitor.waiting_for)


async def test_a_ledger_of_version_1_opens_and_its_outbox_is_delivered(bus):
    ledger = (
        b"\x83\xa7version\x01\xa4seen\x91\x81\xa1p\x92\x00\x92\x00\x01"
        b"\xa6outbox\x82\xa4mark\xa10\xa6events\x81\xadskybus-alerts\x91\xc4\x04left"
    )
    await bus.link.call("SET", PLACE.key("ledger"), ledger)
    for sequence in (0, 1):
        await bus.link.call("XADD", KEY, "*", "meta", b"\x94\x01\xa1p%c\x01" % sequence, "data", sequence)
    async with CountingWorker(bus):
        await eventually(lambda: stored(bus))
    assert await published(bus) == [b"1", b"left"]


async def test_a_stream_is_trimmed_behind_its_slowest_group(bus, producer, monkeypatch):
    monkeypatch.setattr(worker, "KEEP_READ_MS", 0)
    await bus.link.call(*Place(Stream.OBSERVATIONS, "slow", 0).claim("gone", []))
    async with CountingWorker(bus):
        expected = []
        for number in range(0, 12, PARTITIONS):
            expected += send(producer, [number])
            await eventually(functools.partial(settled, bus, expected))
        assert await bus.link.call("XLEN", KEY) == 3
        async with CountingWorker(bus, Collector, "slow"):
            await eventually(lambda: stored(bus, "slow"))
    assert await bus.link.call("XLEN", KEY) == 1


async def test_work_resumes_unaided_after_redis_has_lost_everything(bus, producer, redis_server):
    async with CountingWorker(bus):
        before = send(producer, range(8))
        await eventually(lambda: settled(bus, before))
        redis_server.stop()
        after = send(producer, range(8, 16))
        redis_server.start()
        await eventually(lambda: settled(bus, after))
        await eventually(lambda: redis_server.client().get("skybus:partitions") == b"%d" % PARTITIONS)
