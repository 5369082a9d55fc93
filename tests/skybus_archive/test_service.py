"""The archive and web services as processes, with the tests in the trackers' place."""

import asyncio
import json
import os
import signal
import struct
import urllib.error
import urllib.request

import msgspec
import psutil
import pytest

from skybus.bus.client import Bus
from skybus.bus.producer import Producer
from skybus.bus.streams import Stream
from skybus.model.partitions import partition_of
from skybus.model.tracks import TrackUpdate
from skybus.runtime.monitor import Monitor
from skybus.stores.archive.filing import file_batches
from skybus.stores.archive.location import Location
from skybus.stores.archive.tidying import refresh_flights
from skybus.stores.archive.unfiled import Batch, Event
from skybus.views.past.dates import utc_date
from skybus.views.past.query import Kind
from tests.skybus_archive.rig import S3_ENVIRONMENT, SeaweedServer, duck_rows, history
from tests.stores.archive.traffic import HOUR_MS, NOON_MS, batches, cruise, message
from tests.support import RedisServer, eventually, run_skybus

FULL = os.environ.get("SKYBUS_CHAOS") == "full"
ROUNDS = 12


def send(producer, bus, points=(), messages=(), alerts=()):
    for point in points:
        update = msgspec.msgpack.encode(TrackUpdate(now_ns=bus.now_ns(), points=[point]))
        producer.append(Stream.TRACKS, partition_of(point.address, bus.partitions), update, 1)
    for topic, events in (("datalink-acars", messages), ("skybus-alerts", alerts)):
        for event in events:
            producer.publish(topic, event)


def traffic(number):
    """A quarter of an hour of eight aircraft, across midnight. The sixth comes last, as a site's backlog does."""
    quarter = [*range(5), *range(6, ROUNDS), 5][number]
    start_ms = NOON_MS + 10 * HOUR_MS
    flights = [cruise(0x400000 + n, start_ms + n, 30 * ROUNDS, f"BAW{n}") for n in range(8)]
    points = [point for flight in flights for point in flight[30 * quarter : 30 * quarter + 30]]
    alert = {"version": 1, "kind": "squawk", "time": points[0].time_ms / 1000, "text": "7700", "hex": "400000"}
    return points, [message(point.time_ms, address="400001") for point in points[:9]], [json.dumps(alert).encode()]


def all_rows(folder):
    return {kind: duck_rows(folder, kind) for kind in Kind}


@pytest.fixture(params=["folder", *["s3"] * FULL])
def store(request, tmp_path):
    """Its --archive, and a function that gives its files in a folder."""
    if request.param == "folder":
        yield tmp_path / "archive", lambda: tmp_path / "archive"
        return
    server, copies = SeaweedServer(tmp_path / "s3"), iter(range(10**6))
    try:
        server.wait_ready()
        yield server.url("a/b"), lambda: server.download("a/b", tmp_path / f"copy{next(copies)}")
    finally:
        server.stop()


async def test_killing_the_worker_and_redis_leaves_the_rows_of_a_calm_run(skybus, store, tmp_path):
    calm = Location(str(tmp_path / "calm"))
    for points, messages, alerts in map(traffic, range(ROUNDS)):
        file_batches(calm, [*batches(points, messages), Batch.of(Kind.ALERTS, [Event("", 0, *alerts)], 0)])
    refresh_flights(calm, 60)
    expected = all_rows(calm.path)
    assert [len(rows) for rows in expected.values()] == [240 * ROUNDS, 9 * ROUNDS, ROUNDS, 8]

    archive, as_folder = store
    redis = RedisServer(tmp_path / "redis", "--appendonly", "yes")
    options = "--redis-url", redis.url, "--partitions", 4, "--archive", archive, "--archive-interval-s", 0.3

    def start():
        return asyncio.to_thread(skybus, "archive", *options, env=S3_ENVIRONMENT)

    try:
        workers = [await start() for _ in range(1 + FULL)]
        bus = Bus.from_url(redis.url)
        await bus.join()
        async with Producer(bus, Monitor("test")) as producer:
            for number in range(ROUNDS):
                send(producer, bus, *traffic(number))
                await asyncio.sleep(0.1)
                if number == 3:
                    await eventually(lambda: workers[0].metric("skybus_archived_total"))
                if number == 5 or (FULL and number % 2):
                    workers.pop(0).stop(signal.SIGKILL)
                    workers.append(await start())
                if number == 8:
                    redis.stop()
                    redis.start()
        await bus.link.close()

        def is_filed():
            return len(history(archive, "positions", "--fields", "hex")) == len(expected["positions"])

        with pytest.MonkeyPatch.context() as patch:
            for name, value in S3_ENVIRONMENT.items():
                patch.setenv(name, value)
            await eventually(lambda: not redis.client().keys("*:archive:parts") and is_filed(), 60)
        for worker in workers:
            assert worker.stop() == 0
    finally:
        redis.stop()
    assert all_rows(as_folder()) == expected


def status(service, path):
    try:
        with urllib.request.urlopen(service.url + path) as reply:
            return reply.status, reply.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


async def test_the_last_minutes_are_answered_from_the_bus_and_filed_at_the_end(skybus, redis_url, tmp_path):
    up = skybus("up", "--redis-url", redis_url, "--data-dir", tmp_path, "--config", _no_ports(tmp_path))
    bus, archive = Bus.from_url(redis_url), tmp_path / "archive"
    await bus.join()
    start_ms = (bus.now_ns() // 10**6 - HOUR_MS) // HOUR_MS * HOUR_MS
    async with Producer(bus, Monitor("test")) as producer:
        send(producer, bus, cruise(0x4B1801, start_ms, 10), [message(start_ms, "<b>HI</b>")])
    await bus.link.close()
    await eventually(lambda: len(up.json("/api/history/positions?hex=4b1801&from=3h+ago")["rows"]) == 10)
    await eventually(lambda: up.json("/api/history?kind=datalink&text=<b>hi")["rows"])
    assert up.json("/api/history/flights")["rows"][0]["flight"] == "SWR1"
    assert len(history(archive, "positions")) == 10 and not duck_rows(archive, "positions")
    table = run_skybus("history", "datalink", "--data-dir", tmp_path).stdout.splitlines()
    assert table[0].split()[-1] == "text" and table[1].endswith("<b>HI</b>")

    day = f"/globe_history/{utc_date(start_ms).replace('-', '/')}"
    assert len(up.json(f"{day}/traces/01/trace_full_4b1801.json")["trace"]) == 10
    words = list(struct.iter_unpack("<4i", up.get(f"{day}/heatmap/{start_ms // HOUR_MS % 24 * 2:02d}.bin.ttf")))
    mark, name, position = words[words[0][0] :][:3]
    assert (mark[0], name[1], position) == (
        0xE7F7C9D,
        2**30 + 1000,
        (0x4B1801, 47_000_000, 8_000_000, 3600 << 16 | 1400),
    )
    assert up.json("/data/receiver.json")["haveReplay"] and up.json("/api/config")["archive"]
    assert up.json("/api/history/airfields?text=lasham")["airfields"][0]["code"] == "EGHL"
    assert status(up, "/api/history/positions?format=csv")[1].count(b"\n") == 11
    for query, reason in (("positions?from=3/4/2026", "ambiguous"), ("alerts?fields=x", "no field"), ("x", "no 'x'")):
        code, text = status(up, f"/api/history/{query}")
        assert code == 400 and reason in text
    assert not any("arrow" in each.path for each in psutil.Process(up.process.pid).memory_maps())

    assert up.stop() == 0
    assert [len(duck_rows(archive, kind)) for kind in Kind] == [10, 1, 0, 1]


def _no_ports(folder):
    (folder / "skybus.toml").write_text("input = []\noutput = []\n")
    return folder / "skybus.toml"


async def test_a_failing_store_is_said_loudly_and_its_rows_wait(skybus, bus, redis_server, tmp_path):
    (tmp_path / "disk").write_text("not a folder")
    options = "--redis-url", redis_server.url, "--archive", tmp_path / "disk/archive", "--archive-interval-s", 0.2
    service = skybus("archive", *options)
    async with Producer(bus, Monitor("test")) as producer:
        send(producer, bus, cruise(0x4B1801, NOON_MS, 10))
    await eventually(
        lambda: service.metric("skybus_archive_failing") and service.metric("skybus_archive_waiting_bytes")
    )
    assert "THE ARCHIVE IS FAILING" in service.log and service.get("/readyz")
    (tmp_path / "disk").unlink()
    await eventually(lambda: "works again" in service.log)
    assert len(duck_rows(tmp_path / "disk/archive", "positions")) == 10 and service.stop() == 0

    client = redis_server.client()
    assert client.hexists("skybus:{0}:tracks:positions", "archive")
    assert run_skybus("archive", "--redis-url", redis_server.url, "--archive", "off").returncode == 0
    assert not client.hexists("skybus:{0}:tracks:positions", "archive")
    assert not client.xinfo_groups("skybus:topic:datalink-acars")
