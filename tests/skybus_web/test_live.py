import asyncio
import contextlib
import socket

import aiohttp
import pytest

from skybus.bus.topics.publisher import topic_key
from skybus_web import live
from tests.skybus_writer.rig import show, web
from tests.support import eventually
from tests.views.maps import apply_changes

ZURICH = {"hex": "000001", "flight": "SWR12", "lat": 47.0, "lon": 8.0}
FIJI = {"hex": "000002", "r": "DQ-FAI", "lat": -17.0, "lon": 179.9}


async def receive_until(link, fleet, addresses):
    async with asyncio.timeout(30):
        while True:
            header = apply_changes(fleet, await link.receive_bytes())
            if fleet.keys() == addresses:
                return header


async def test_a_viewer_is_sent_the_changes_in_its_view_or_what_it_searches_for(bus, redis_url):
    await show(bus, [ZURICH, FIJI, {"hex": "000003"}])
    fleet = {}
    async with web(redis_url) as client, client.session.ws_connect("/api/live") as link:
        await link.send_json({"box": [40, 50, 0, 10]})
        total, then_ms, counts = await receive_until(link, fleet, {1})
        assert (total, counts) == (3, [1, 1, 0])
        _, now_ms, counts = await receive_until(link, fleet, {1})
        assert now_ms > then_ms and counts == [0, 0, 0]
        await link.send_json({"box": [-20, 0, 170, -170], "unplaced": True})
        await receive_until(link, fleet, {2, 3})
        await link.send_json({"box": [40, 50, 0, 10], "search": "dqfa"})
        await receive_until(link, fleet, {2})
        await show(bus, [ZURICH])
        await receive_until(link, fleet, set())


@pytest.mark.parametrize("views", [["{"], ['{"box":[0,99,0,0]}'], ["[" * 900], [" " * 2000], ["{}"] * 250])
async def test_a_viewer_that_breaks_the_rules_is_closed_and_counted(redis_url, views):
    async with web(redis_url) as client, client.session.ws_connect("/api/live") as link:
        for view in views:
            await link.send_str(view)
        async for _ in link:
            pass
        assert link.close_code in (aiohttp.WSCloseCode.POLICY_VIOLATION, aiohttp.WSCloseCode.MESSAGE_TOO_BIG)
        await eventually(lambda: client.monitor.counters.get("refused:view") == 1)


async def test_viewers_past_the_limit_are_refused(redis_url):
    async with web(redis_url, max_viewers=1) as client, client.session.ws_connect("/api/live"):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await client.session.ws_connect("/api/live")


async def test_a_stalled_viewer_is_dropped_while_another_is_served(bus, redis_url, monkeypatch):
    monkeypatch.setattr(live, "STALLED_S", 1)
    await show(bus, [{"hex": f"{n:06x}", "lat": -1.0, "lon": 1.0} for n in range(2, 6000)] + [ZURICH])
    async with web(redis_url) as client, client.session.ws_connect("/api/live") as link:
        stalled = await client.session.ws_connect("/api/live")
        stalled.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        await link.send_json({"box": [40, 50, 0, 10]})
        await receive_until(link, {}, {1})
        async with asyncio.timeout(30):
            while "stalled_viewers" not in client.monitor.counters:  # it asks for the whole sky again and again
                for view in {}, {"search": "nothing"}:
                    with contextlib.suppress(ConnectionError):  # it may just have been dropped
                        await stalled.send_json(view)
                    await asyncio.sleep(1.2 / live.MAX_VIEWS_PER_S)
        await show(bus, [])
        await receive_until(link, {1: {}}, set())


async def test_a_bulletin_brings_airframes_alerts_and_the_selected_aircraft(bus, redis_url):
    async def bulletin_with(wanted):
        async with asyncio.timeout(30):
            while True:
                apply_changes(fleet, await link.receive_bytes())
                if wanted(bulletin := await link.receive_json()):
                    return bulletin

    await show(bus, [ZURICH, FIJI, {"hex": "000003"}])
    fleet = {}
    async with web(redis_url) as client, client.session.ws_connect("/api/live") as link:
        await link.send_json({"search": "swr", "selected": "000002", "bulletins": True})
        first = await bulletin_with(bool)
        assert (fleet.keys(), first["search"], first["airframes"]) == ({1, 2}, "swr", {"2": ["DQ-FAI", "", 0]})
        assert (await bulletin_with(bool))["airframes"] == {}
        await show(bus, [ZURICH | {"r": "HB-JCA"}, FIJI, {"hex": "000003"}])
        assert (await bulletin_with(lambda each: each["airframes"]))["airframes"] == {"1": ["HB-JCA", "", 0]}
        for event in "[]", '{"kind":"receiver_silent"}', '{"kind":"rule","rule":"club","hex":"000003"}':
            await bus.link.call("XADD", topic_key("skybus-alerts"), "*", "json", event)
        alarms = (await bulletin_with(lambda each: each.get("alarms")))["alarms"]
        assert (alarms, fleet.keys()) == ([{"kind": "rule", "hex": "000003", "rule": "club"}], {1, 2, 3})
