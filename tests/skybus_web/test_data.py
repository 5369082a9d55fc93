import asyncio
import gzip
import json
import time

import msgspec
import pytest
import zstandard

from skybus.bus.streams import partition_key
from skybus.errors import UsageError
from skybus.host.network_metrics import network_samples
from skybus.model.observations import receiver_id
from skybus.model.status import ReceiverStatus
from skybus.runtime.monitor import Monitor
from skybus.stores.network import read_network
from skybus.stores.pictures import Pictures, offer_picture, shared_pictures
from tests.skybus_writer.rig import now_ms, report, show, web
from tests.support import eventually
from tests.views.pictures import picture_of

FLEET = [{"hex": f"{n:06x}", "flight": f"SWR{n:<5}", "lat": 47 + n / 100, "lon": 8.0} for n in range(1, 40)]


async def test_aircraft_json_is_built_once_a_second_however_many_ask(bus, redis_url):
    await show(bus, FLEET)
    async with web(redis_url) as client:
        started = time.time()
        documents = await asyncio.gather(*(client.json("/data/aircraft.json") for _ in range(60)))
        seconds = int(time.time()) - int(started) + 1
        assert all(len(document["aircraft"]) == 39 for document in documents)
        assert len({document["now"] for document in documents}) <= seconds
        assert client.monitor.counters["aircraft_json_built"] <= seconds


async def test_nothing_is_built_while_nobody_asks(bus, redis_url):
    await show(bus, FLEET)
    async with web(redis_url) as client:
        assert (await client.get("/healthz")).status == 200
        assert "skies_built" not in client.monitor.counters


async def test_a_request_waits_for_this_seconds_pictures(bus, redis_url, monkeypatch):
    second_ms = now_ms(bus) // 1000 * 1000
    monkeypatch.setattr(Pictures, "_now_ms", lambda _: second_ms + 100)
    await show(bus, FLEET[:1], at_ms=second_ms - 1000)
    async with web(redis_url) as client:
        request = asyncio.create_task(client.json("/data/aircraft.json"))
        await eventually(lambda: client.monitor.counters.get("http_requests"))
        await show(bus, FLEET[:2], at_ms=second_ms)
        assert len((await request)["aircraft"]) == 2


@pytest.mark.parametrize(
    ("offer", "encoding", "expand"),
    [
        ("gzip, deflate", "gzip", gzip.decompress),
        ("GZIP, zstd", "zstd", zstandard.decompress),
        ("zstd;q=0, gzip;q=0.0", None, bytes),
    ],
)
async def test_a_client_gets_the_compression_that_it_takes(bus, redis_url, offer, encoding, expand):
    await show(bus, FLEET)
    async with web(redis_url) as client:
        response = await client.get("/data/aircraft.json", headers={"Accept-Encoding": offer})
    assert response.headers.get("Content-Encoding") == encoding
    assert len(json.loads(expand(response.body))["aircraft"]) == 39


async def test_a_damaged_or_newer_picture_costs_only_its_own_aircraft(bus, redis_url):
    newer = msgspec.structs.replace(picture_of(FLEET), version=2)
    await bus.link.call("SET", partition_key(1, "picture"), msgspec.msgpack.encode(newer))
    await bus.link.call("SET", partition_key(2, "picture"), b"\xc1")
    await show(bus, FLEET[:1])
    async with web(redis_url) as client:
        assert len((await client.json("/data/aircraft.json"))["aircraft"]) == 1
        assert client.monitor.counters["skipped_pictures"] == 2


async def test_a_picture_offered_in_the_process_is_used_only_when_the_bus_holds_it(bus):
    pictures = shared_pictures(bus, Monitor("web"))
    committed, refused = (msgspec.msgpack.encode(picture_of(FLEET, messages=count)) for count in (1, 2))
    for partition, offered in enumerate([committed, refused]):
        await bus.link.call("SET", partition_key(partition, "picture"), committed)
        offer_picture(bus, partition, offered)
    await bus.link.call("CONFIG", "RESETSTAT")
    assert [picture.messages for picture in (await pictures.newest()).values()] == [1, 1]
    assert b"cmdstat_get:calls=1," in await bus.link.call("INFO", "commandstats")


async def test_without_redis_data_is_refused_and_the_page_still_served(redis_server):
    async with web(redis_server.url) as client:
        redis_server.stop()
        paths = ["/data/aircraft.json", "/data/stats.json", "/api/sites", "/api/datalink", "/", "/healthz"]
        assert [(await client.get(path)).status for path in paths] == [503, 503, 503, 503, 200, 200]
        redis_server.start()
        await eventually(lambda: client.json("/data/aircraft.json"))


async def test_the_query_api_answers_in_readsbs_shapes(bus, redis_url):
    await show(bus, FLEET)
    async with web(redis_url) as client:
        plain = await client.json("/re-api/?closest=47.02,8,5")
        assert plain.keys() == {"now", "aircraft", "resultCount", "ptime"}
        assert (plain["resultCount"], plain["aircraft"][0]["hex"], plain["aircraft"][0]["dst"]) == (1, "000002", 0)
        v2 = await client.json("/re-api/?find_callsign=nobody&jv2")
        assert (v2["ac"], v2["total"], v2["msg"], v2["now"] > 10**12) == ([], 0, "No error", True)
        assert (await client.get("/re-api/?status")).status == 200
        refusal = await client.get("/re-api/?box=<b>")
        assert (refusal.status, refusal.content_type) == (400, "text/plain") and b"south,north" in refusal.body


async def test_what_does_not_exist_is_not_found(redis_url):
    async with web(redis_url) as client:
        for path in [
            "history_0.json",
            "outline.json",
            "traces/2c/trace_full_4b1a2c.json",
            "traces/2c/trace_full_.json",
        ]:
            assert (await client.get(f"/data/{path}")).status == 404


@pytest.mark.parametrize(("exact", "place"), [(False, [47.38, 8.54]), (True, [47.37689, 8.54169])])
async def test_receiver_positions_are_rounded_unless_asked_for(bus, redis_url, exact, place):
    roof = ReceiverStatus(site="home", name="roof", kind="beast", up=True, lat=47.37689, lon=8.54169)
    await report(bus, "ingest", receivers=[roof])
    async with web(redis_url, exact_positions=exact) as client:
        sites = await client.json("/api/sites")
        for shown in await client.json("/data/receiver.json"), sites["receivers"][0]:
            assert [shown["lat"], shown["lon"]] == place
        assert sites["exact_positions"] == exact


async def test_the_sites_show_state_rate_drops_and_who_alone_hears_what(bus, redis_url):
    start_ns = bus.now_ns()

    def receiver(name, up=True, messages=0):
        return ReceiverStatus(site="home", name=name, kind="beast", up=up, messages=messages, last_message_ns=start_ns)

    await show(bus, FLEET, receiver=receiver_id("home", "roof"))
    await report(bus, "tracker", partitions=[0, 1], gauges={"lag_s": 3}, counters={"dropped:x": 4, "frames": 9})
    await report(bus, "ingest", "left", receivers=[receiver("roof", up=False), receiver("shed", up=False)])
    await report(bus, "ingest", receivers=[receiver("roof")], time_ns=start_ns, inputs=["beast+listen://0.0.0.0:1"])
    async with web(redis_url) as client:
        sites = await client.json("/api/sites")
        assert [(r["name"], r["state"], r["only_count"]) for r in sites["receivers"]] == [
            ("shed", "down", 0),
            ("roof", "up", 39),
        ]
        assert sites["receivers"][1]["only"][0] == {"hex": "000001", "name": "SWR1"}
        assert sites["inputs"] == ["beast+listen://0.0.0.0:1"]
        tracker = {"service": "tracker", "site": "home", "partitions": 2, "lag_s": 3, "drops": {"dropped:x": 4}}
        assert tracker | {"state": "up", "silent_s": None} in sites["workers"]
        await report(bus, "ingest", receivers=[receiver("roof", messages=50)], time_ns=start_ns + 2 * 10**9)

        async def rate():
            return (await client.json("/api/sites"))["receivers"][-1]["rate"]

        assert await eventually(rate) == 25
        assert (await client.get("/api/coverage?receiver=roof")).status == 400


async def test_the_pages_files_are_revalidated(redis_url):
    async with web(redis_url) as client:
        first = await client.get("/static/main.js")
        again = await client.get("/static/main.js", headers={"If-None-Match": first.headers["ETag"]})
        assert (first.content_type, again.status) == ("text/javascript", 304)
        assert (await client.get("/static/..%2Fservice.py")).status == 404


async def test_a_copy_of_tar1090_is_served_beside_the_data_and_nothing_outside_it(bus, redis_url, tmp_path):
    html = tmp_path / "tar1090" / "html"
    (html / ".git").mkdir(parents=True)
    for path in html / "index.html", html / ".git" / "config", html.parent / "secret":
        path.write_text("text")
    (html / "db.js").write_bytes(gzip.compress(b"{}"))
    await show(bus, FLEET)
    async with web(redis_url, tar1090=html.parent) as client:
        assert (await client.get("/tar1090?icao=1")).headers["Location"] == "./tar1090/?icao=1"
        assert (await client.get("/tar1090/")).body == b"text"
        assert (await client.get("/tar1090/db.js")).headers["Content-Encoding"] == "gzip"
        assert len((await client.json("/tar1090/data/aircraft.json"))["aircraft"]) == 39
        for name in ".git/config", "..%2Fsecret", str(html.parent / "secret"), "a%00", "x" * 500:
            assert (await client.get(f"/tar1090/{name}")).status == 404


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tar1090": "."}, "has no index.html"),
        ({"basemap_url": "https://tiles.example.org/"}, "needs {z}"),
        ({"token": " "}, "token is empty"),
        ({"token_file": "no-such-file"}, "cannot read no-such-file"),
    ],
)
async def test_a_setting_that_cannot_work_is_named(redis_url, settings, message):
    with pytest.raises(UsageError, match=message):
        async with web(redis_url, **settings):
            pass


async def test_the_sites_are_searched_and_paged_and_agree_with_the_metrics(bus, redis_url):
    def receivers(messages):
        heard = {"kind": "beast", "messages": messages, "last_message_ns": start_ns}
        return [ReceiverStatus(site=f"s{n % 2}", name=f"Roof{n}", up=n != 3, **heard) for n in range(5)]

    start_ns = bus.now_ns()
    for replica in "ab":
        for second in range(2):
            fields = {"receivers": receivers(10 * second), "time_ns": start_ns + second * 10**9, "bridged": True}
            await report(bus, "ingest", replica, counters={"dropped:x": 4}, **fields)
    async with web(redis_url) as client:

        async def names(query):
            answer = await client.json(f"/api/sites?{query}")
            assert answer["counts"] == {"up": 4, "silent": 0, "down": 1}
            return answer["total"], [(row["name"], row["rate"]) for row in answer["receivers"]]

        assert await names("limit=2") == (5, [("Roof3", 20), ("Roof0", 20)])
        assert await names("offset=4&limit=9") == (5, [("Roof1", 20)])
        assert await names("site=s1&state=up") == await names("q=1/roof1") == (1, [("Roof1", 20)])
        for query in "limit=-1", "limit=", "offset=x", "state=gone":
            assert (await client.get(f"/api/sites?{query}")).status == 400
        assert [row["drops"] for row in (await client.json("/api/sites?site=home"))["sites"]] == [8]
    samples = {
        (name, *labels.values()): value for _, name, labels, value in network_samples(await read_network(bus), 1)
    }
    assert {key: value for key, value in samples.items() if key[0].startswith(("receiver", "site_d"))} == {
        ("receivers_left_out",): 4,
        ("receiver_up", "s1", "Roof3", "beast"): 0,
        ("receiver_messages", "s1", "Roof3", "beast"): 20,
        ("receiver_errors", "s1", "Roof3", "beast"): 0,
        ("receiver_messages_per_second", "s1", "Roof3", "beast"): 20,
        ("receiver_silent_seconds", "s1", "Roof3", "beast"): 1,
        ("site_drops", "home"): 8,
    }
