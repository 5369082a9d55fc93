import asyncio

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.bus.caps import stream_keys
from skybus.bus.client import Limits
from skybus.bus.producer import Producer
from skybus.bus.streams import Meta, Stream, parse_entry, partition_key
from skybus.bus.tail import Tail
from skybus.model.observations import FRAME_RECORD, ObservationBatch, Receiver, partition_of
from skybus.runtime import retry
from skybus.runtime.monitor import Monitor
from skybus.runtime.overflow import Overflow
from skybus.runtime.waiting import cancel
from skybus.sources.observations import ObservationWriter
from tests.bus.counting import CountingWorker, joined, send, settled
from tests.bus.servers import Uplink
from tests.support import eventually

KEY, POSITIONS, DROPPED = stream_keys(Stream.OBSERVATIONS, 0)


async def entries(bus, key=KEY):
    return [parse_entry(0, raw) for raw in await bus.link.call("XRANGE", key, "-", "+")]


async def test_what_is_written_while_redis_is_away_arrives_afterwards_in_order(bus, redis_server):
    monitor = Monitor("test")
    redis_server.stop()
    async with Producer(bus, monitor) as producer:
        for number in range(100):
            producer.append(Stream.OBSERVATIONS, 0, b"%d" % number, 1)
        await eventually(lambda: monitor.counters["bus_errors"])
        redis_server.start()
    assert [int(entry.payload) for entry in await entries(bus)] == list(range(100))


async def test_a_full_buffer_drops_the_oldest_and_counts_them_exactly(bus, redis_server):
    monitor, bus.limits = Monitor("test"), Limits(buffer_bytes=50_000)
    redis_server.stop()
    async with Producer(bus, monitor) as producer:
        for _ in range(200):
            producer.append(Stream.OBSERVATIONS, 0, bytes(1000), 7)
            await asyncio.sleep(0)
        redis_server.start()
    kept = await entries(bus)
    assert len(kept) < 60
    assert kept[-1].meta.sequence == 199
    assert monitor.counters["dropped:buffer_full"] == 7 * (200 - len(kept))


async def test_what_cannot_be_delivered_at_shutdown_is_counted(bus, redis_server, monkeypatch):
    monkeypatch.setattr(retry, "DRAIN_TIMEOUT_S", 0.05)
    monitor = Monitor("test")
    redis_server.stop()
    async with Producer(bus, monitor) as producer:
        producer.append(Stream.OBSERVATIONS, 0, b"x", 9)
    assert monitor.counters["dropped:shutdown"] == 9


async def test_a_write_whose_reply_was_lost_counts_once(redis_server, running):
    uplink = running(Uplink(redis_server.port))
    async with joined(redis_server.url) as bus, joined(uplink.url) as far, CountingWorker(bus) as counter:
        async with Producer(far, Monitor("test")) as producer:
            uplink.set("deaf")
            expected = send(producer, range(8))
            await eventually(lambda: settled(bus, expected))
            uplink.set("up")
        await eventually(lambda: counter.monitor.counters["repeated_entries"] == 8)
        assert await settled(bus, expected)


@pytest.mark.parametrize("read", [0, 25])
async def test_the_cap_bounds_a_stream_and_counts_exactly_what_was_not_read(bus, read):
    monitor, bus.limits = Monitor("test"), Limits(stream_bytes=100_000 * bus.partitions)
    async with Producer(bus, monitor) as producer:
        for number in range(300):
            if number == read > 0:
                await bus.link.call("HSET", POSITIONS, "group", (await entries(bus))[-1].id)
            producer.append(Stream.OBSERVATIONS, 0, bytes(2000), 7)
            await producer.flush()
    assert await bus.link.call("MEMORY", "USAGE", KEY, "SAMPLES", 0) < 115_000
    lost = 7 * (300 - read - len(await entries(bus)))
    assert monitor.counters["dropped:observations_cap"] == int(await bus.link.call("GET", DROPPED)) == lost


async def test_a_replay_waits_for_its_readers_and_drops_nothing(bus):
    bus.overflow, bus.limits = Overflow.WAIT, Limits(stream_bytes=100_000, buffer_bytes=1000)
    async with Producer(bus, Monitor("test")) as producer:
        for _ in range(100):
            producer.append(Stream.OBSERVATIONS, 0, bytes(2000), 1)
        await producer.flush()
        room = asyncio.create_task(producer.room())
        await asyncio.wait([room], timeout=0.1)
        assert not room.done()
        assert await bus.link.call("XTRIM", KEY, "MAXLEN", 0) == 100
        await room


async def test_frames_reach_their_aircrafts_partition_without_being_asked_to(bus):
    frame, receiver = bytes.fromhex("8D40093F5893F696E3FE74F04E96"), Receiver("site", "roof")
    key = partition_key(partition_of(0x40093F, bus.partitions), Stream.OBSERVATIONS)
    async with ObservationWriter(bus, Monitor("test")) as writer:
        writer.add_frames(receiver, FRAME_RECORD.pack(1, 2, 0, 0, 3, 0, 14, frame) * 2)
        (entry,) = await eventually(lambda: entries(bus, key))
    batch = msgspec.msgpack.decode(entry.payload, type=ObservationBatch)
    assert (entry.meta.count, batch.receivers, batch.frames[-14:]) == (2, [receiver], frame)


async def test_a_tail_skips_repeats_and_junk_and_counts_what_it_missed(bus):
    monitor = Monitor("test")
    seen = []
    tail = Tail(bus, monitor, Stream.OBSERVATIONS, seen.extend)
    following = asyncio.create_task(tail.run())
    await asyncio.sleep(0)
    metas = [msgspec.msgpack.encode(Meta(1, "p", sequence, 1)) for sequence in (0, 0, 1, 5)]
    await bus.link.pipeline([("XADD", KEY, "*", "meta", meta, "data", "x") for meta in (b"junk", *metas)])
    await eventually(lambda: len(seen) >= 3)
    await cancel(following)
    assert not tail.alone
    assert [entry.meta.sequence for entry in seen] == [0, 1, 5]
    assert (monitor.counters["skipped_entries"], monitor.counters["missed_entries"]) == (1, 3)


async def test_a_tail_takes_its_own_process_entries_from_their_writer_and_only_once(bus):
    monitor, seen = Monitor("test"), []
    tail = Tail(bus, monitor, Stream.OBSERVATIONS, seen.extend)
    following = asyncio.create_task(tail.run())
    await eventually(lambda: bus.tails)
    async with Producer(bus, monitor) as producer:
        bus.agreed = False  # so nothing is written
        producer.append(Stream.OBSERVATIONS, 0, b"ours", 1)
        producer.append(Stream.DATALINK_RAW, 0, b"another stream's", 1)
        await eventually(lambda: seen)
        assert tail.alone
        assert not await entries(bus, KEY)
        bus.agreed = True
    await bus.link.call("XADD", KEY, "*", "meta", msgspec.msgpack.encode(Meta(1, "p", 0, 1)), "data", "theirs")
    await eventually(lambda: len(seen) > 1)
    await cancel(following)
    assert [entry.payload for entry in seen] == [b"ours", b"theirs"]
    assert not bus.tails


async def test_a_private_bus_gets_what_is_held_at_the_tick_when_it_is_much_and_on_closing(bus, monkeypatch):
    bus.private = True
    async with Producer(bus, Monitor("test")) as producer:
        producer.append(Stream.OBSERVATIONS, 0, b"tick", 1)
        await eventually(lambda: entries(bus, KEY))
        monkeypatch.setattr(bus, "until_tick_s", lambda: 3600)
        producer.append(Stream.OBSERVATIONS, 0, b"held", 1)
        assert len(await entries(bus, KEY)) == 1
        producer.append(Stream.OBSERVATIONS, 0, bytes(100_000), 1)
        (first,) = await bus.link.call("XRANGE", KEY, "-", "+", "COUNT", 1)
        await eventually(lambda: bus.link.call("XRANGE", KEY, b"(" + first[0], "+"))
        producer.append(Stream.OBSERVATIONS, 0, b"last", 1)
    assert [entry.payload[:4] for entry in await entries(bus, KEY)] == [b"tick", b"held", bytes(4), b"last"]


def test_an_entry_of_version_1_opens():
    entry = parse_entry(3, (b"1700000000000-0", [b"meta", bytes.fromhex("9601a2616205 07ffc3"), b"data", b"x"]))
    assert (entry.meta, entry.arrived_ns) == (Meta(1, "ab", 5, 7, -1, True), 1_700_000_000 * 10**9)


@given(
    st.lists(st.sampled_from([b"meta", b"data"]) | st.binary(), max_size=5)
    | st.builds(lambda meta: [b"meta", b"\x94\x01" + meta, b"data", b""], st.binary(max_size=12))
)
def test_any_fields_are_an_entry_or_a_value_error(fields):
    try:
        assert parse_entry(0, (b"1-0", fields)).meta.sequence >= 0
    except ValueError as error:
        assert str(error).startswith("it")
