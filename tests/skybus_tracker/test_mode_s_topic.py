import asyncio
import json

import msgspec
import pytest

import skybus
from skybus.bus.topics.publisher import topic_key
from skybus.model.observations import FRAME_RECORD, ObservationBatch, Receiver
from skybus.model.topics import match_topics
from skybus.protocols.modes.surroundings import Surroundings
from skybus.runtime.monitor import Monitor
from skybus.tracking.checkpoint import dump
from skybus.tracking.describer import Describer
from skybus.tracking.limits import Limits
from skybus.tracking.tracker import Tracker
from skybus_tracker import mode_s_topic
from skybus_tracker.mode_s_topic import ModeSTopic
from tests.skybus_tracker.test_service import send, tracker
from tests.tracking.frames import Flight, status
from tests.tracking.scene import near

KEY = topic_key("mode-s")


@pytest.mark.parametrize("durable", [False, True])
async def test_a_reader_gets_typed_messages_with_positions(bus, redis_server, durable):
    flight, url = Flight(), redis_server.url
    frames = [status("1234"), *(frame for _, frame in flight.frames(0, 1))]
    reader = skybus.consume("mode-s", group="g", url=url) if durable else skybus.subscribe("mode-s", url=url)
    async with reader as events, tracker(bus):
        await send(bus, frames)
        event = (await asyncio.wait_for(anext(events), 30)).event
    assert [(each.frame, each.receiver) for each in event.messages] == [(f.hex().upper(), "home/roof") for f in frames]
    assert event.messages[0].squawk == "1234"
    assert [(each.lat, each.lon) for each in event.messages if each.lat][-1] == near(flight.place(0.5))
    assert await bus.link.call("EXISTS", KEY) == durable


async def test_only_a_reader_that_names_it_switches_it_on(bus, redis_server, monkeypatch):
    async def is_on():
        topic.wants_frames()
        topic.add([b"{}"])
        await topic.publish()
        return topic.wants_frames()

    monkeypatch.setattr(mode_s_topic, "ASK_EVERY_S", 0)
    topic, client = ModeSTopic(bus, Monitor("test")), redis_server.client()
    await topic.publish()
    assert "cmdstat_pubsub|numsub" not in client.info("commandstats")  # without frames it does not even ask
    listener = client.pubsub()
    listener.psubscribe("*")
    listener.get_message(timeout=10)
    assert "mode-s" not in match_topics(["*", "skybus-*"])
    assert not await is_on()
    assert not client.exists(KEY) and "cmdstat_publish" not in client.info("commandstats")
    client.xgroup_create(KEY, "g", mkstream=True)
    assert await is_on()
    client.delete(KEY)
    assert not await is_on()


async def test_more_than_a_subscriber_could_take_is_dropped_and_counted(bus):
    monitor = Monitor("test")
    topic = ModeSTopic(bus, monitor)
    await bus.link.call("XGROUP", "CREATE", KEY, "g", "$", "MKSTREAM")
    topic.wants_frames()
    for _ in range(103):
        topic.add([b"{}"] * 1000)
    await topic.publish()
    assert (await bus.link.call("XLEN", KEY), monitor.counters["dropped:mode-s"]) == (50, 3000)


def test_describing_changes_nothing_in_the_tracker_and_leaves_out_copies(captures):
    start_ns, receivers = 1_700_000_000 * 10**9, [Receiver("a", "first"), Receiver("b", "second")]
    heard = list(skybus.decode(captures / "mode_s/tampa.beast"))
    records = b"".join(
        FRAME_RECORD.pack(
            start_ns + round(each.time * 1e9), 0, by.id & 0xFFFFFFFF, by.id >> 32, 0, 0, len(frame), frame
        )
        for each in heard
        for frame in [bytes.fromhex(each.frame)]
        for by in receivers
    )
    batch, arrived_ns = ObservationBatch(receivers=receivers, frames=memoryview(records)), start_ns + 10**12
    plain, described = Tracker(Limits(), Surroundings()), Tracker(Limits(), Surroundings())
    plain.take(batch, arrived_ns, 0)
    objects = Describer(tracker=described).follow(batch, arrived_ns, 0)
    assert (dump(described), described.take_counters()) == (dump(plain), plain.take_counters())
    messages = [msgspec.json.decode(each, type=skybus.ModeSMessage) for each in objects]
    assert msgspec.to_builtins(messages) == [json.loads(each) for each in objects]
    assert {each.receiver for each in messages} == {"a/first"}
    assert [each.frame for each in messages] == [each.frame for each in heard if each.accepted]
