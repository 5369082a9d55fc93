"""Events that a source publishes, as on skybus-flarm, through faults of Redis."""

from skybus.bus.producer import Producer
from skybus.bus.topics.publisher import NUMBERS_KEPT, topic_key
from skybus.model.events.flarm import FLARM_TOPIC
from skybus.runtime.monitor import Monitor
from tests.bus.counting import joined
from tests.bus.servers import Sentinels, Uplink
from tests.support import eventually


def stored(server):
    return [int(fields[b"json"]) for _, fields in server.client().xrange(topic_key(FLARM_TOPIC))]


def publish(producer, numbers):
    for number in numbers:
        producer.publish(FLARM_TOPIC, b"%d" % number)


async def test_a_lost_reply_and_an_outage_neither_repeat_nor_lose_an_event(redis_server, running):
    uplink, monitor = running(Uplink(redis_server.port)), Monitor("test")
    async with joined(uplink.url) as bus, Producer(bus, monitor) as producer:
        uplink.set("deaf")
        publish(producer, range(5))
        await eventually(lambda: stored(redis_server))
        uplink.set("down")
        publish(producer, range(5, 2500))
        await eventually(lambda: monitor.counters["bus_errors"])
        uplink.set("up")
    assert stored(redis_server) == list(range(2500))


async def test_what_a_failover_loses_is_published_again_once(tmp_path, running):
    sentinels = running(Sentinels(tmp_path))
    async with joined(sentinels.url) as bus, Producer(bus, Monitor("test")) as producer:
        publish(producer, range(5))
        await eventually(lambda: stored(sentinels.replica))
        sentinels.starve_replica()
        publish(producer, range(5, 10))
        await producer.flush()
        assert stored(sentinels.replica) == list(range(5))
        sentinels.master.stop()
        publish(producer, range(10, 15))
        await eventually(sentinels.promoted)
        await producer.flush()
    assert sorted(stored(sentinels.replica)) == list(range(15))


async def test_what_redis_remembers_of_a_producer_is_bounded_and_expires(bus):
    async with Producer(bus, Monitor("test")) as producer:
        for number in range(NUMBERS_KEPT + 10):
            publish(producer, [number])
            await producer.flush()
    (key,) = await bus.link.call("KEYS", "skybus:*:numbers:*")
    assert await bus.link.call("ZCARD", key) == NUMBERS_KEPT
    assert await bus.link.call("TTL", key) > 0
