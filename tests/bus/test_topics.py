import msgspec
import pytest

from skybus.bus.client import Limits
from skybus.bus.topics.publisher import WORTH_ASKING_BYTES, Publisher, lost_key, topic_key
from skybus.errors import UsageError
from skybus.host.bus_settings import open_bus
from skybus.host.settings import ServiceSettings
from skybus.model.status import ServiceStatus
from skybus.runtime.monitor import Monitor
from skybus.stores.status import STATUS_KEY, read_status, write_status

TOPIC, KEY = "datalink-acars", topic_key("datalink-acars")


async def test_an_event_goes_to_the_channel_and_the_stream_once(bus, redis_server):
    client = redis_server.client()
    listener = client.pubsub()
    listener.subscribe(TOPIC)
    listener.get_message(timeout=10)
    publisher = Publisher(bus, Monitor("test"))
    first, second = (publisher.once(TOPIC, [event], "me", mark) for event, mark in ((b"a", "1"), (b"b", "2")))
    await bus.link.pipeline([first, first, second, first])
    await publisher.publish(TOPIC, [b"c"])
    assert [fields[b"json"] for _, fields in client.xrange(KEY)] == [b"a", b"b", b"c"]
    assert [listener.get_message(timeout=10)["data"] for _ in range(3)] == [b"a", b"b", b"c"]


@pytest.mark.parametrize("how", ["subscribe", "psubscribe"])
async def test_a_large_event_is_sent_to_the_channel_only_if_someone_listens(bus, redis_server, how):
    client, publisher, large = redis_server.client(), Publisher(bus, Monitor("test")), bytes(WORTH_ASKING_BYTES)
    await publisher.publish(TOPIC, [large])
    assert "cmdstat_publish" not in client.info("commandstats")
    listener = client.pubsub()
    getattr(listener, how)(TOPIC)
    listener.get_message(timeout=10)
    await publisher.publish(TOPIC, [large])
    assert (listener.get_message(timeout=10)["data"], client.xlen(KEY)) == (large, 2)


async def test_the_cap_counts_only_what_a_group_was_not_given(bus):
    monitor, bus.limits = Monitor("test"), Limits(topic_bytes=50_000)
    publisher = Publisher(bus, monitor)
    for _ in range(200):
        await publisher.publish(TOPIC, [bytes(1000)])
    assert not monitor.counters
    await bus.link.call("XGROUP", "CREATE", KEY, "stalled", "$")
    await publisher.publish(TOPIC, [bytes(1000)] * 5)
    assert not monitor.counters
    for _ in range(195):
        await publisher.publish(TOPIC, [bytes(1000)])
    kept = await bus.link.call("XLEN", KEY)
    assert 25 < kept < 60
    assert monitor.counters[f"dropped:{TOPIC}_cap"] == 200 - kept


async def test_a_retention_keeps_its_time_whatever_the_usual_cap_and_counts_each_groups_loss(bus):
    monitor, bus.limits = Monitor("test"), Limits(topic_bytes=1000, retention_s={TOPIC: 600})
    ids = [f"{bus.now_ns() // 10**6 - age_s * 1000}-{n}" for age_s in (900, 700, 500) for n in range(10)]
    await bus.link.pipeline([("XADD", KEY, each, "json", bytes(1000)) for each in ids])
    places = {"never": "0", "second": ids[14], "first": ids[2], "just": ids[19], "ahead": ids[25]}
    await bus.link.pipeline([("XGROUP", "CREATE", KEY, *place) for place in places.items()])
    await Publisher(bus, monitor).publish(TOPIC, [b"new"])
    assert [each.decode() for each, _ in await bus.link.call("XRANGE", KEY, "-", "+")][:-1] == ids[20:]
    lost = await bus.link.pipeline([("GET", lost_key(TOPIC, group)) for group in places])
    assert lost == [b"20", b"5", b"17", None, None]
    assert monitor.counters == {f"dropped:{TOPIC}_cap": 20}


async def test_a_retention_has_a_cap_of_its_own_and_says_when_that_cuts_it_short(bus):
    monitor, bus.limits = Monitor("test"), Limits(retained_bytes=50_000, retention_s={TOPIC: 600})
    publisher = Publisher(bus, monitor)
    for _ in range(100):
        await publisher.publish(TOPIC, [bytes(1000)])
    assert 25 < await bus.link.call("XLEN", KEY) < 60
    assert list(monitor.counters) == ["retention_cut_short"]


def test_retention_is_given_by_topic_and_a_later_rule_wins():
    rules = ["1h", "datalink-*=2d", "skybus-aircraft = 1.5M"]
    kept = open_bus(ServiceSettings(topic_retention=rules)).limits.retention_s
    assert (kept["skybus-alerts"], kept[TOPIC], kept["skybus-aircraft"]) == (3600, 172_800, 90)
    assert "mode-s" not in kept


@pytest.mark.parametrize("rule", ["10", "0s", "-1h", "acars=1h", "skybus-aircraft", "infd", "9" * 400 + "d"], ids=len)
def test_a_bad_retention_is_refused(rule):
    with pytest.raises(UsageError, match="--topic-retention"):
        open_bus(ServiceSettings(topic_retention=[rule]))


async def test_the_newest_status_of_each_instance_is_read_past_junk(bus):
    old, new, other = (
        ServiceStatus(service="tracker", instance=instance, site="s", time_ns=at, started_ns=0)
        for instance, at in (("a", 1), ("a", 2), ("b", 1))
    )
    await write_status(bus, [old, other, new, msgspec.structs.replace(other, version=2, time_ns=9)])
    await bus.link.call("XADD", STATUS_KEY, "*", "data", "junk")
    assert await read_status(bus) == [new, other]
