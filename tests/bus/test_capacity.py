"""Servers as some people run them: short of memory, evicting, or with commands denied."""

import asyncio
import contextlib
import os

import pytest

from skybus.bus import capacity
from skybus.bus.capacity import CapacityWatch
from skybus.bus.client import Limits
from skybus.bus.producer import Producer
from skybus.bus.redis import link
from skybus.bus.server.programs import server_programs
from skybus.bus.streams import Stream, partition_key
from skybus.bus.topics.publisher import Publisher, topic_key
from skybus.errors import BusError
from skybus.model.observations import partition_of
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import pause
from skybus.stores.traces import TraceStore, read_traces
from tests.bus.counting import CountingWorker, Running, joined, send, settled
from tests.support import RedisServer, eventually, free_port
from tests.views.pictures import point

KEY = partition_key(0, Stream.OBSERVATIONS)


def watching(bus, monitor):
    async def look(stop):
        watch = CapacityWatch(bus, monitor)
        while not await pause(stop, 0.03):
            await bus.link.insist([("SET", "skybus:report", 1)])
            await watch.look()

    return Running(look)


def fill_up(client):
    """Whatever is stored now is more than the server may hold."""
    client.config_set("maxmemory", client.info("memory")["used_memory"] - 1_000_000)


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    for name, seconds in (("TOPICS_PATIENCE_S", 0.3), ("STREAMS_PATIENCE_S", 0.3)):
        monkeypatch.setattr(capacity, name, seconds)
    monkeypatch.setattr(link, "FULL_MEMORY_S", 0.2)


def test_eviction_is_named_counted_and_fails_readiness(skybus, redis_server):
    client = redis_server.client()
    client.config_set("maxmemory-policy", "allkeys-lru", "maxmemory", "8mb")
    ingest = skybus("ingest", "--redis-url", redis_server.url, "--input", f"beast+listen://127.0.0.1:{free_port()}")

    def evicted():
        client.xadd(KEY, {"data": bytes(3_000_000)})
        return ingest.metric("skybus_dropped_total", reason="evicted_keys")

    asyncio.run(eventually(evicted))
    assert "maxmemory-policy allkeys-lru" in ingest.log and ingest.get("/readyz") is None


@pytest.mark.parametrize("program", server_programs(), ids=str)
async def test_a_worker_that_starts_on_a_full_redis_empties_it_and_loses_nothing(tmp_path, running, program):
    server = running(RedisServer(tmp_path, binary=program))
    async with joined(server.url) as bus, Producer(bus, Monitor("test")) as producer:
        expected = send(producer, range(8))
        await producer.flush()
        for _ in range(64):  # repeats of an entry, which take room and add nothing
            meta = (await bus.link.call("XRANGE", KEY, "-", "+", "COUNT", 1))[0][1][1]
            await bus.link.call("XADD", KEY, "*", "meta", meta, "data", bytes(50_000))
        fill_up(server.client())
        with pytest.raises(BusError, match="out of memory"):
            await bus.link.call("SET", "a", 1)
        expected += send(producer, range(8, 16))
        async with joined(server.url) as late, CountingWorker(late):
            await eventually(lambda: settled(bus, expected))


@pytest.mark.parametrize("filler", ["topic", "stream"])
async def test_what_keeps_a_redis_full_gives_up_its_oldest_and_says_so(redis_server, filler):
    client, monitor = redis_server.client(), Monitor("test")
    key, counter = (KEY, "observations") if filler == "stream" else (topic_key("skybus-flarm"), "skybus-flarm")
    client.xgroup_create(key, "asleep", "0", mkstream=True)
    for _ in range(40):
        client.xadd(key, {"meta": b"\x94\x01\xa1p\x00\x01", "data": os.urandom(100_000)})
    fill_up(client)
    async with joined(redis_server.url) as bus, watching(bus, monitor):
        await eventually(lambda: monitor.counters[f"dropped:{counter}_cap"])
        await eventually(lambda: not monitor.waiting_for)
    assert monitor.counters[f"dropped:{counter}_cap"] + client.xlen(key) == 40
    assert client.xlen(key) >= 8 and client.set("a", 1)


async def test_traces_give_way_when_they_are_what_fills_redis(redis_server):
    client, monitor = redis_server.client(), Monitor("test")
    async with joined(redis_server.url, 1) as bus:
        store = TraceStore(bus, 0, 10**15, 10**9)
        for second in range(0, 100_000, 2):
            store.add(point(second))
        await store.store()
        client.config_set("maxmemory", client.info("memory")["used_memory"] - 200_000)
        assert store.surplus(0) == ([], 0)
        async with watching(bus, monitor):
            await eventually(lambda: store.surplus(0)[1] == 1)


@pytest.mark.parametrize("denial", ["acl", "renamed"])
async def test_caps_hold_where_memory_usage_is_denied(tmp_path, running, denial):
    server = running(RedisServer(tmp_path, *(("--rename-command", "MEMORY", "") if denial == "renamed" else ())))
    client, monitor = server.client(), Monitor("test")
    if denial == "acl":
        client.execute_command("ACL", "SETUSER", "default", "-memory|usage")
    async with joined(server.url, 1, Limits(200_000, 200_000)) as bus, Producer(bus, monitor) as producer:
        publisher = Publisher(bus, monitor)
        for number in range(300):
            payload = bytes(1000 + number * 7919 % 4000)
            producer.append(Stream.OBSERVATIONS, 0, payload, 1)
            await producer.flush()
            await publisher.publish("skybus-flarm", [payload])
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(producer.room(), 0.1)
    for key in (KEY, topic_key("skybus-flarm")):
        assert 120_000 < sum(len(value) for _, fields in client.xrange(key) for value in fields.values()) < 280_000
    assert monitor.counters["dropped:observations_cap"] + client.xlen(KEY) == 300
    assert not monitor.counters["bus_errors"]


async def test_scripts_touch_only_the_keys_that_they_declare(redis_server):
    with redis_server.client().monitor() as commands:
        async with joined(redis_server.url, limits=Limits(2000, 2000)) as bus, Producer(bus, Monitor("t")) as producer:
            store = TraceStore(bus, partition_of(0x4B1A2C, bus.partitions), 10**9, 10**9)
            store.add(point(0))
            await store.store()
            assert await read_traces(bus, [0x4B1A2C, 1]) != [b"", b""]
            async with CountingWorker(bus, checkpoint_version=2):
                expected = send(producer, range(4))
                await eventually(lambda: settled(bus, expected, 2))
            await bus.link.call("ECHO", "the end")
        script, touched = [], set()
        while True:
            with contextlib.suppress(UnicodeError):
                seen = commands.next_command()
                words = seen["command"].split(" ")
                if words == ["ECHO", "the", "end"]:
                    break
                if seen["client_type"] != "lua":
                    script = words
                else:
                    keys = {word for word in words[1:3] if word.startswith(("skybus:", "{skybus:"))}
                    assert keys <= set(script)
                    touched |= keys
    assert any(":traces:" in key for key in touched) and len(touched) > 20
