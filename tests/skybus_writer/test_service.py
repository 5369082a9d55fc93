import contextlib
import functools
import gzip
import json
import os

import pytest

from skybus.bus.client import Bus
from skybus.errors import UsageError
from skybus.model.observations import receiver_id
from skybus.model.status import ReceiverStatus, ServiceStatus
from skybus.stores.coverage import read_outlines
from skybus.stores.history import read_ring, read_snapshot
from skybus.stores.traces import read_traces
from skybus.views.files.coverage import outline_points
from skybus.views.files.history import expand_snapshot
from skybus.views.files.trace import trace_json, unpack_points
from skybus_writer import service
from skybus_writer.service_counters import ServiceCounters
from tests.bus.servers import Cluster, as_user
from tests.skybus_writer.rig import now_ms, read_json, report, show, track, web, writer
from tests.support import eventually
from tests.views.pictures import NOW_MS, picture_of, point

SWISS = {"hex": "4b1a2c", "flight": "SWR12   ", "lat": 47.0, "lon": 8.5}
FULL = "traces/2c/trace_full_4b1a2c.json"


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    monkeypatch.setattr(service, "COMMIT_INTERVAL_S", 0.1)
    for name in "CHORES_INTERVAL_S", "SLOW_FILES_INTERVAL_S", "TRACE_FILES_INTERVAL_S":
        monkeypatch.setattr(service, name, 0.2)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def latitudes(document):
    return document and [entry[1] for entry in document["trace"]]


async def test_the_files_and_a_web_replica_give_the_same(bus, redis_url, out):
    roof = ReceiverStatus(site="home", name="roof", kind="beast", up=True, lat=47.37689, lon=8.54169)
    await report(bus, "ingest", receivers=[roof])
    await show(bus, [SWISS | {"receivers": ["home/roof"]}], messages=3)
    await show(bus, [{"hex": "~000001"}], partition=5, messages=4)
    await track(bus, [point(n, 47 + n / 100, start_ms=now_ms(bus) - 10**6) for n in range(100)], {"messages": 7})
    async with writer(redis_url, write_json=out), web(redis_url) as client:
        await eventually(lambda: (read_json(out / "stats.json") or {}).get("total", {}).get("messages") == 7)
        await eventually(lambda: read_json(out / FULL) and read_json(out / "receiver.json")["history"])
        for name in (FULL, FULL.replace("full", "recent"), "history_0.json", "outline.json"):
            assert await client.json(f"/data/{name}") == read_json(out / name), name
        assert (await client.json("/data/stats.json"))["total"]["messages"] == 7
        receiver = await client.json("/data/receiver.json")
        assert (receiver["refresh"], receiver["lat"], receiver["lon"]) == (1000, 47.38, 8.54)
        assert receiver["history"] and receiver["version"].startswith("Skybus ")
    for name in ("aircraft.json", "history_0.json"):
        document = read_json(out / name)
        assert (document["messages"], [plane["hex"] for plane in document["aircraft"]]) == (7, ["4b1a2c", "~000001"])
    assert [len(read_json(out / FULL.replace("full", kind))["trace"]) for kind in ("recent", "full")] == [92, 100]
    assert read_json(out / "outline.json")["actualRange"]["last24h"]["points"] == [[47, 8.5, 0]]
    assert not list(out.rglob("*.tmp"))


async def test_counters_and_traces_count_once_across_writers_that_come_and_go(bus, redis_url):
    start_ms = now_ms(bus)
    await report(bus, "sdr", cpu_s=2.0, counters={"blocks_processed": 5, "accepted:1": 2, "cpu_ms:demod": 300})

    async def total():
        return (await client.json("/data/stats.json"))["total"]

    async def has_radio():
        return "local" in await total()

    async def send(second):
        await track(bus, [point(second, second, start_ms=start_ms)], {"messages": 1})
        for partition in range(bus.partitions):
            await track(bus, counters={"messages": 1}, partition=partition)

    async with web(redis_url) as client:
        async with writer(redis_url):
            await send(1)
            async with writer(redis_url):
                await send(2)
                await eventually(has_radio)
        await send(3)
        await report(bus, "sdr", cpu_s=2.5, counters={"blocks_processed": 8, "accepted:1": 2, "cpu_ms:demod": 400})
        async with writer(redis_url):

            async def caught_up():
                counted = await total()
                return counted["cpu"]["demod"] >= 400 and counted["messages"] >= 51 and counted

            counted = await eventually(caught_up)
        assert (counted["messages"], counted["local"]["blocks_processed"], counted["local"]["accepted"]) == (
            51,
            8,
            [0, 2],
        )
        assert counted["cpu"] == {"demod": 400, "reader": 0, "background": 2100}
        assert latitudes(await client.json(f"/data/{FULL}")) == [1, 2, 3]


async def test_a_new_bus_gets_history_and_traces_back_from_the_directory(bus, redis_url, out):
    then_ms = now_ms(bus) - 100_000
    (out / FULL).parent.mkdir(parents=True)
    (out / FULL).write_bytes(gzip.compress(trace_json([point(0, 1, start_ms=then_ms)], "full")))
    expired, damaged = out / "traces/2c/trace_full_00002c.json", out / "traces/2c/trace_full_11112c.json"
    expired.write_bytes(trace_json([point(0, address=0x2C)], "full"))
    damaged.write_text("{")
    (out / "aircraft.json.abcdef.tmp").touch()
    (out / f"{FULL}.abcdef.tmp").touch()
    for leftover in out.rglob("*.tmp"):
        os.utime(leftover, (0, 0))
    snapshot = json.dumps({"now": then_ms / 1000, "messages": 1, "aircraft": [SWISS]})
    (out / "history_3.json").write_text(snapshot, encoding="utf-16")
    (out / "history_4.json").write_text(json.dumps({"now": then_ms / 1000 - 4000, "aircraft": []}))
    await track(bus, [point(50, 2, start_ms=then_ms)])
    async with writer(redis_url, write_json=out) as monitor:
        await eventually(lambda: (read_json(out / "receiver.json") or {}).get("history", 0) >= 2)
    assert latitudes(read_json(out / FULL)) == [1, 2]
    assert (out / "history_0.json").read_text() == snapshot
    assert not (out / "history_3.json").exists() and not (out / "history_4.json").exists()
    assert not list(out.rglob("*.tmp"))
    assert not expired.exists() and damaged.exists() and monitor.counters["skipped_files"] == 1


@pytest.mark.parametrize("writer_restarts", [True, False])
async def test_a_stale_bus_gets_the_newer_points_from_the_files(bus, redis_server, out, writer_restarts):
    start_ms = now_ms(bus) - 100_000

    async def fly(*seconds):
        await track(bus, [point(second + 0.123, second, start_ms=start_ms) for second in seconds])
        await eventually(lambda: (latitudes(read_json(out / FULL)) or [0])[-1] == seconds[-1])

    async with contextlib.AsyncExitStack() as stack:
        await stack.enter_async_context(writer(redis_server.url, write_json=out))
        await fly(1, 2)
        redis_server.client().save()
        await fly(3, 4)
        if writer_restarts:
            await stack.aclose()
        redis_server.stop()
        redis_server.start()
        await eventually(lambda: redis_server.client().ping())
        await bus.link.close()
        if writer_restarts:
            await stack.enter_async_context(writer(redis_server.url, write_json=out))
        await fly(5)
        assert latitudes(read_json(out / FULL)) == [1, 2, 3, 4, 5]
    assert len({kept.time_ms for kept in unpack_points(0x4B1A2C, (await read_traces(bus, [0x4B1A2C]))[0])}) == 5


async def test_an_emptied_directory_is_filled_again_from_the_bus(bus, redis_url, out):
    await track(bus, [point(0, start_ms=now_ms(bus))])
    async with writer(redis_url):
        await eventually(lambda: read_ring(bus))
    async with writer(redis_url, write_json=out, gzip_traces=True):
        await eventually(lambda: (out / FULL).exists() and (out / "history_0.json").exists())
    assert latitudes(json.loads(gzip.decompress((out / FULL).read_bytes()))) == [47]


async def test_an_expired_trace_leaves_the_bus_and_the_directory(bus, redis_url, out):
    async with writer(redis_url, write_json=out, trace_retention_h=2 / 3600):

        async def written():
            await track(bus, [point(0, start_ms=now_ms(bus))])
            return (out / FULL).exists()

        await eventually(written)
        await eventually(lambda: not list(out.glob("traces/*/*")))
    assert await read_traces(bus, [0x4B1A2C]) == [b""]
    assert await bus.link.call("KEYS", "*:traces*") == []


async def test_the_size_limit_takes_the_oldest_points_and_says_so(bus, redis_url):
    start_ms = now_ms(bus) - 36_000_000
    await track(bus, [point(10 * n, start_ms=start_ms) for n in range(3600)])
    await track(bus, [point(0, start_ms=now_ms(bus) + 10**8)])
    async with writer(redis_url, trace_limit_mb=0.02 * bus.partitions) as monitor:
        await eventually(lambda: monitor.counters.get("evicted:trace_chunks"))
    (stored,) = await read_traces(bus, [0x4B1A2C])
    times = sorted(kept.time_ms for kept in unpack_points(0x4B1A2C, stored))
    assert 15_000 < len(stored) <= 20_000 and monitor.counters["dropped:trace_points"] == 1
    assert times == [start_ms + 10_000 * n for n in range(3600 - len(times), 3600)]


async def test_a_replay_ends_with_the_files_as_of_its_last_message(bus, redis_url, out):
    async with writer(redis_url, replay=True, write_json=out):
        for second in (10, 40, 70):
            at_ms = NOW_MS + second * 1000
            picture = picture_of([SWISS | {"lat": second}], at_ms)
            await track(bus, counters={"messages": 1}, at_ms=at_ms, picture=picture)
        await track(bus, [point(95)], at_ms=NOW_MS + 95_000)
        await show(bus, [SWISS], at_ms=NOW_MS + 95_000)
        await show(bus, [{"hex": "000001"}], partition=1, at_ms=NOW_MS + 31_000)  # over a minute before the end
    final = read_json(out / "aircraft.json")
    assert final == {"now": NOW_MS / 1000 + 95, "messages": 0, "aircraft": [SWISS | {"seen": 0, "seen_pos": 0}]}
    assert read_json(out / "receiver.json")["history"] == 3
    history = [read_json(out / f"history_{slot}.json") for slot in range(3)]
    assert [(each["now"] - NOW_MS / 1000, [plane.get("lat") for plane in each["aircraft"]]) for each in history] == [
        (30, [10]),
        (60, [40, None]),
        (90, [70, None]),
    ]
    stats = read_json(out / "stats.json")
    assert (stats["now"], stats["total"]["messages"], stats["last1min"]["messages"]) == (final["now"], 3, 2)
    assert latitudes(read_json(out / FULL)) == [47]


async def test_a_directory_that_cannot_be_made_is_named(redis_url, out):
    out.write_text("")
    with pytest.raises(UsageError, match=r"out \(--write-json\): it is not a directory"):
        async with writer(redis_url, write_json=out):
            pass


async def test_files_come_again_after_a_failing_disk_and_a_lost_redis(bus, redis_server, out):
    (out / "aircraft.json").mkdir(parents=True)
    async with writer(redis_server.url, write_json=out) as monitor:
        await eventually(lambda: monitor.counters.get("file_errors"))
        (out / "aircraft.json").rmdir()
        redis_server.stop()
        await bus.link.close()
        await eventually(lambda: monitor.counters.get("bus_errors"))
        redis_server.start()
        await show(bus, [SWISS])
        await track(bus, [point(0, start_ms=now_ms(bus))])
        await eventually(lambda: (read_json(out / "aircraft.json") or {}).get("aircraft") and (out / FULL).exists())


async def test_a_history_ring_of_version_1_stays_readable(bus):
    ring = b"\x82\xa7version\x01\xa9snapshots\x91\x92\xcd\x75\x30\x12"
    await bus.link.call("HSET", "skybus:history", "ring", ring, 30000, b'(\xb5/\xfd \tI\x00\x00{"now":1}')
    (snapshot,) = await read_ring(bus)
    assert expand_snapshot(await read_snapshot(bus, snapshot)) == b'{"now":1}'


async def test_an_outline_and_service_counters_of_version_1_stay_readable(bus):
    await bus.link.call("HSET", "skybus:coverage", 7, bytes.fromhex("01c029cd0220b381003075000000000000"))
    assert outline_points((await read_outlines(bus))[7]) == [(47, 8.5, 30000)]
    counters = ServiceCounters(b"\x82\xa7version\x01\xa8readings\x81\xa1a\x92\x00\x81\xabcpu.process\x64")
    status = ServiceStatus(service="web", instance="a", site="home", time_ns=0, started_ns=0, cpu_s=0.5)
    assert counters.growth([status], 0) == ({"cpu.process": 400}, None)


async def test_a_cluster_with_the_shipped_roles_holds_and_serves_it_all(tmp_path):
    async with contextlib.AsyncExitStack() as stack:
        cluster = Cluster(tmp_path, users=True)
        stack.callback(cluster.stop)
        url = as_user(cluster.url, "service")
        bus = Bus.from_url(url)
        stack.push_async_callback(bus.link.close)
        await bus.join()
        await show(bus, [SWISS | {"receivers": ["home/roof"]}])
        await track(bus, [point(-900 * n, n, start_ms=now_ms(bus)) for n in range(3)], {"messages": 1})
        monitor = await stack.enter_async_context(writer(url))
        client = await stack.enter_async_context(web(url))
        assert latitudes(await eventually(functools.partial(client.json, f"/data/{FULL}"))) == [2, 1, 0]
        outlines = f"/api/coverage?receiver={receiver_id('home', 'roof'):012x}"
        for path in outlines, "/data/history_0.json", "/data/stats.json", "/api/aircraft/4b1a2c", "/api/sites":
            await eventually(functools.partial(client.json, path), what=path)
        assert "bus_errors" not in monitor.counters | client.monitor.counters
