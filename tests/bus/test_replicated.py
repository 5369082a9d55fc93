import asyncio
import time

import pytest

import skybus
from skybus.bus.client import Bus, Limits
from skybus.bus.producer import Producer
from skybus.bus.topics.publisher import Publisher, topic_key
from skybus.errors import BusError
from skybus.runtime.monitor import Monitor
from tests.bus.counting import TOPIC, CountingWorker, joined, send, settled
from tests.bus.servers import Cluster, Sentinels, as_user
from tests.support import eventually, free_port


async def _serves_a_topic_on_demand_and_counts_losses(bus, url):
    publisher, event = Publisher(bus, Monitor("test")), b'{"version":1,"messages":[]}'
    assert await publisher.readers_of("mode-s") == (False, False)
    async with skybus.subscribe("mode-s", url=url), skybus.consume("mode-s", group="g", url=url) as durable:
        await bus.link.call("XADD", topic_key("mode-s"), "1-1", "json", event)
        bus.limits, readers = Limits(retention_s={"mode-s": 60}), await publisher.readers_of("mode-s")
        await publisher.publish_to(readers, "mode-s", [event])
        assert (readers, (await anext(durable)).lost) == ((True, True), 1)


async def test_work_goes_on_while_slots_migrate(tmp_path, running):
    cluster = running(Cluster(tmp_path, users=True))
    with pytest.raises(BusError, match=r"redis\+cluster://"):
        await Bus.from_url(as_user(cluster.servers[0].url, "admin")).link.pipeline([("GET", "a"), ("GET", "b")])

    url = as_user(cluster.url.replace("://", f"://127.0.0.1:{free_port()},"), "service")
    async with joined(url) as bus, CountingWorker(bus), Producer(bus, Monitor("test")) as producer:
        expected = send(producer, range(8))
        await eventually(lambda: settled(bus, expected))
        for key in ("{0}", "{1}", topic_key(TOPIC), "skybus:workers:counter"):
            moving = asyncio.create_task(asyncio.to_thread(cluster.migrate, key, lambda: time.sleep(0.05)))
            while not moving.done():
                expected += send(producer, range(len(expected), len(expected) + 4))
                await asyncio.wait([moving], timeout=0.02)
            await moving
        await eventually(lambda: settled(bus, expected))
        assert sum(len(client.keys("skybus:*:counter:state")) for client in cluster.clients) == 4
        assert len(await bus.link.call_masters("INFO", "memory")) == 3
        await _serves_a_topic_on_demand_and_counts_losses(bus, as_user(cluster.url, "consumer"))
    assert [client.acl_log() for client in cluster.clients] == [[]] * 3


async def test_what_a_failover_loses_is_sent_and_worked_again(tmp_path, running):
    sentinels = running(Sentinels(tmp_path))
    with pytest.raises(BusError, match="no master named other"):
        await Bus.from_url(sentinels.url.replace("/skybus", "/other")).join()

    async with joined(sentinels.url) as bus, CountingWorker(bus), Producer(bus, Monitor("test")) as producer:
        expected = send(producer, range(8))
        await eventually(lambda: settled(bus, expected))
        sentinels.starve_replica()
        expected += send(producer, range(8, 16))
        await eventually(lambda: settled(bus, expected))
        assert sentinels.replica.client().xlen(topic_key(TOPIC)) <= 8
        sentinels.master.stop()
        await eventually(sentinels.promoted)
        await eventually(lambda: settled(bus, expected))

        sentinels.process.kill()
        await bus.check()
        expected += send(producer, range(16, 24))
        await eventually(lambda: settled(bus, expected))
