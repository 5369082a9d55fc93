"""What `skybus repartition` refuses, and what it keeps where tests/chaos would meet the case only by chance."""

import asyncio
import random
import time

import msgspec
import pytest

from skybus.bus import client
from skybus.bus import repartition as change
from skybus.bus.client import CHANGE_KEY, PARTITIONS_KEY, Bus
from skybus.bus.sites.inbox import inbox_key
from skybus.bus.streams import Stream, parse_entry, partition_key
from skybus.bus.topics.publisher import topic_key
from skybus.bus.workers.partition import Commit, Ledger, OwnedPartition, Place
from skybus.bus.workers.sequences import SeenSequences
from skybus.errors import BusError, UsageError
from skybus.formats.receptions.batching import sort_records
from skybus.host.context import Runtime
from skybus.model.datalink_raw import RawMessage
from skybus.model.observations import FRAME_RECORD, ObservationBatch, Receiver
from skybus.runtime.monitor import Monitor
from skybus.sources.datalink_raw import RawWriter
from skybus.sources.observations import ObservationWriter
from skybus.stores.archive.on_bus import checkpoint_key
from skybus_bridge import parcels
from skybus_bridge.relay import Relay
from skybus_bridge.settings import BridgeSettings
from skybus_cli import repartition as command
from skybus_cli.repartition import repartition
from skybus_datalink.service import Datalink
from skybus_datalink.settings import DatalinkSettings
from tests.bus.counting import Running, joined
from tests.formats.datalink.samples import acarsdec
from tests.support import eventually, run_skybus

ROOF = Receiver("here", "roof")


@pytest.fixture
async def four(redis_url, monkeypatch):
    """A service's bus."""
    monkeypatch.setattr(client, "CONFIRM_S", 0.2)
    monkeypatch.setattr(command, "CONFIRM_S", 0.4)
    async with joined(redis_url, 4) as bus:
        yield bus


@pytest.fixture
async def operator(four, redis_url):
    bus = Bus.from_url(redis_url)
    yield bus
    await bus.link.close()


def records(numbers):
    """Told apart by their `received_ns`."""
    return b"".join(FRAME_RECORD.pack(n, 0, 0, 0, 0, 0, 14, b"\x8d" + random.Random(n).randbytes(13)) for n in numbers)


async def taken(bus, partitions):
    """The frames that workers would take. Each must be in its own partition, and in order there."""
    numbers = []
    for partition in range(partitions):
        seen, raws = SeenSequences(), await bus.link.call("XRANGE", partition_key(partition, "observations"), "-", "+")
        entries = [entry for raw in raws if seen.add((entry := parse_entry(partition, raw)).meta, 0)]
        frames = b"".join(msgspec.msgpack.decode(entry.payload, type=ObservationBatch).frames for entry in entries)
        assert sort_records(frames, partitions).keys() <= {partition}
        own = [record[0] for record in FRAME_RECORD.iter_unpack(frames)]
        assert own == sorted(own)
        numbers += own
    return sorted(numbers)


async def hear(bus, numbers):
    async with ObservationWriter(bus, Monitor("source")) as writer:
        writer.add_frames(ROOF, records(numbers))


async def everything(bus):
    keys = sorted(await bus.link.call("KEYS", "*"))
    return dict(zip(keys, await bus.link.pipeline([("DUMP", key) for key in keys]), strict=True))


async def test_unread_entries_and_a_write_whose_reply_was_lost_count_once(four, operator, monkeypatch):
    pipeline = four.link.pipeline

    async def lose_replies(commands, **options):
        replies = await pipeline(commands, **options)
        if commands and commands[0][0] == "XADD" and four.partitions == 4:
            raise BusError("the reply was lost")
        return replies

    await hear(four, range(100))
    monkeypatch.setattr(four.link, "pipeline", lose_replies)
    async with ObservationWriter(four, Monitor("source")) as writer:
        writer.add_frames(ROOF, records(range(100, 200)))
        await eventually(lambda: writer.monitor.counters["bus_errors"])
        writer.add_frames(ROOF, records(range(200, 300)))
        await repartition(operator, 12)
        await eventually(lambda: four.partitions == 12)
        writer.add_frames(ROOF, records(range(300, 400)))
    assert await taken(four, 12) == list(range(400))


async def test_a_swap_that_is_cut_short_holds_the_sources_until_it_is_run_again(four, operator, monkeypatch):
    insist = operator.link.insist

    async def die_halfway(commands):
        if len(commands) > 1:
            await insist(commands[: len(commands) // 2])
            raise BusError("killed")
        return await insist(commands)

    await hear(four, range(200))
    with monkeypatch.context() as patch:
        patch.setattr(operator.link, "insist", die_halfway)
        with pytest.raises(BusError, match="killed"):
            await repartition(operator, 16)
    assert await four.link.call("PTTL", CHANGE_KEY) == -1
    async with ObservationWriter(four, Monitor("source")) as writer:
        writer.add_frames(ROOF, records(range(200, 400)))
        await asyncio.sleep(0.2)
        await repartition(operator, 16)
    assert await taken(four, 16) == list(range(400))
    assert await four.link.call("KEYS", "*:next") == await four.link.call("KEYS", "*:repartition") == []


async def test_a_run_after_one_that_was_killed_ignores_its_copy(four, operator):
    await hear(four, range(100))
    killed = change.Staging(operator, 16)
    await killed.add(1, "observations", [("XADD", "*", "left", "over")])
    await killed.flush()
    await four.link.call("SET", CHANGE_KEY, "16:killed", "PX", 200)
    await repartition(operator, 8)
    assert await taken(four, 8) == list(range(100))


async def test_of_two_runs_at_once_one_is_refused(four, operator, monkeypatch):
    monkeypatch.setattr(change, "HOLD_S", 1)
    monkeypatch.setattr(change, "RENEW_S", 0.1)
    await four.link.call("SET", CHANGE_KEY, "16:alive", "PX", 60_000)
    with pytest.raises(UsageError, match=r"another .* is running"):
        await repartition(operator, 8)
    assert await four.link.call("GET", CHANGE_KEY) == b"16:alive"


async def test_a_redis_without_room_for_the_copy_is_left_as_it_was(four, redis_server):
    await hear(four, range(60_000))
    before, admin = await everything(four), redis_server.client()
    admin.config_set("maxmemory", admin.info("memory")["used_memory"] + 1_000_000)
    with pytest.raises(UsageError, match="no room"):
        await command._run(Bus.from_url(redis_server.url), 16)
    assert await everything(four) == before


async def test_an_unfinished_message_goes_to_one_partition_and_is_joined_there(four, operator):
    async def send(text, **fields):
        async with RawWriter(four, Monitor("source")) as writer:
            for number in range(20):
                line = msgspec.json.encode(acarsdec(text, time.time(), tail=f"N{number + 1}UP", **fields))
                writer.add(RawMessage(format="json", data=line, received_ns=time.time_ns(), site="a", receiver="b"))

    async def held():
        hashes = [("HKEYS", Place(Stream.DATALINK_RAW, "datalink", p).key("parts")) for p in range(16)]
        return sum(name.startswith(b"blocks:") for names in await four.link.pipeline(hashes) for name in names)

    async def texts():
        events = await four.link.call("XRANGE", topic_key("datalink-acars"), "-", "+")
        return len(events) >= 20 and [msgspec.json.decode(fields[1])["text"] for _, fields in events]

    async def holds_all():
        return await held() == 20

    async with Running(Datalink(DatalinkSettings(), Runtime(four)).run):
        await send("BEGUN ", msgno="D01A", end=True)
        await eventually(holds_all)
    await repartition(operator, 16)
    assert await held() == 20
    await eventually(lambda: four.partitions == 16)
    async with Running(Datalink(DatalinkSettings(), Runtime(four)).run):
        await send("AND ENDED", msgno="D01B", end=False)
        assert await eventually(texts) == ["BEGUN AND ENDED"] * 20


async def test_a_dead_workers_outbox_is_delivered_and_its_next_commit_refused(four, operator):
    place = Place(Stream.TRACKS, "archive", 2)
    ((token, _),) = await four.link.pipeline([place.claim("stalled", [])])
    owned = OwnedPartition(place, token, b"0-0", Ledger(), None)
    owned.stage(Commit(parts={"positions:1": b"rows"}, events=[("skybus-alerts", b"{}")]), 0)
    assert await four.link.pipeline(owned.staged) == [1]
    await repartition(operator, 16)
    assert await four.link.call("XLEN", topic_key("skybus-alerts")) == 1
    assert await four.link.call("HGETALL", checkpoint_key(0, "parts")) == [b"positions:1", b"rows"]
    owned.staged.clear()
    owned.stage(Commit(), 0)
    assert await four.link.pipeline(owned.staged) == [0]


async def test_what_a_site_left_in_its_earlier_inbox_is_relayed_first(four, operator):
    await repartition(operator, 16)
    await eventually(lambda: four.partitions == 16)
    for number in range(50):
        content, _ = parcels.pack_batches([ObservationBatch(receivers=[ROOF], frames=memoryview(records([number])))])
        parcel = parcels.Parcel(1, "observations", "a-site", number, 0, content)
        await four.link.call("RPUSH", inbox_key(1 if number < 40 else 13), msgspec.msgpack.encode(parcel))

    async def emptied():
        return not await four.link.call("EXISTS", inbox_key(1), inbox_key(13))

    async with Running(Relay(BridgeSettings(), Runtime(four)).run):
        await eventually(emptied)
    assert await taken(four, 16) == list(range(50))


@pytest.mark.parametrize(
    ("count", "write", "complaint"),
    [
        (6, (), "multiple of 4, such as 8"),
        (2, (), "never merged"),
        (8, ("HSET", partition_key(1, "observations:positions"), "bridge", "0-0"), "a bridge reads this bus"),
        (8, ("HSET", partition_key(1, "tracks:positions"), "later", "0-0"), "the group 'later'"),
        (8, ("HSET", partition_key(1, "tracker:lease"), "token", "5"), "run this release's tracker first"),
        (8, ("HSET", partition_key(1, "writer:lease"), "token", "5/v9"), "use that release"),
        (8, ("SET", partition_key(3, "tracker:v2:state"), "junk"), "tracker checkpoint of partition 3 is unreadable"),
    ],
)
async def test_what_cannot_be_done_is_refused_and_changes_nothing(four, operator, count, write, complaint):
    await hear(four, range(50))
    await four.link.pipeline([write] if write else [])
    before = await everything(four)
    with pytest.raises(UsageError, match=complaint):
        await repartition(operator, count)
    assert await everything(four) == before


def test_a_count_that_is_no_number_and_a_redis_without_a_bus_are_refused(redis_server):
    for count, complaint in ("many", "from 1 to 1024"), ("8", "has no bus yet"):
        refused = run_skybus("repartition", count, "--redis-url", redis_server.url)
        assert (refused.returncode, complaint in refused.stderr) == (2, True)
    assert not redis_server.client().exists(PARTITIONS_KEY)
