import asyncio
import functools
import json
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import skybus
from scripts.make_schemas import FOLDER, schemas
from skybus.bus.client import Limits
from skybus.bus.topics.publisher import Publisher
from skybus.runtime.monitor import Monitor
from tests.support import SkybusProcess, eventually, free_port, program, skybus_command, wait_for

ROOT = Path(__file__).parents[1]


def adsc(registration):
    return {
        "event": "message",
        "bearer": "hfdl",
        "source": {"id": "a", "name": "a", "class": "events"},
        "aircraft": {"registration": registration},
        "kinematics": {"position": {"latitude": 55.5, "longitude": -20.25}},
        "message": {"kind": "acars", "data": {}},
    }


def publish(server, topic, event):
    client, text = server.client(), event if isinstance(event, str) else json.dumps(event)
    client.xadd(f"skybus:topic:{topic}", {"json": text})
    return client.publish(topic, text)


async def next_tail(messages, *, ack=False):
    message = await asyncio.wait_for(anext(messages), 30)
    if ack:
        await message.ack()
    return message.event.aircraft.registration


async def test_subscribing_yields_typed_events_and_passes_over_a_broken_one(redis_server, caplog):
    async with skybus.subscribe("datalink-*", "skybus-alerts", url=redis_server.url) as messages:
        publish(redis_server, "datalink-adsc", "{broken")
        publish(redis_server, "datalink-adsc", adsc("N1"))
        publish(redis_server, "skybus-alerts", {"version": 1, "kind": "squawk", "time": 1, "text": "7700", "new": 1})
        first, second = await anext(messages), await anext(messages)
    assert (first.topic, first.event.kinematics.position.latitude) == ("datalink-adsc", 55.5)
    assert isinstance(second.event, skybus.Alert) and json.loads(second.json)["new"] == 1
    assert "cannot be decoded" in caplog.text


async def test_a_subscription_survives_a_restart_of_redis(redis_server):
    async with skybus.subscribe("datalink-adsc", url=redis_server.url) as messages:
        waiting = asyncio.create_task(next_tail(messages))
        redis_server.stop()
        redis_server.start()
        await eventually(lambda: publish(redis_server, "datalink-adsc", adsc("N2")))
        assert await waiting == "N2"


async def test_a_group_gets_what_it_missed_and_again_what_it_did_not_acknowledge(redis_server):
    def member():
        return skybus.consume("datalink-*", group="g", name="only", url=redis_server.url)

    publish(redis_server, "datalink-adsc", adsc("before the group"))
    async with member():
        pass
    for tail in ("N1", "N2"):
        publish(redis_server, "datalink-adsc", adsc(tail))
    async with member() as messages:
        assert [await next_tail(messages, ack=True), await next_tail(messages)] == ["N1", "N2"]
    publish(redis_server, "datalink-adsc", adsc("N3"))
    async with member() as messages:
        assert [await next_tail(messages, ack=True) for _ in range(2)] == ["N2", "N3"]
    assert redis_server.client().xpending("skybus:topic:datalink-adsc", "g")["pending"] == 0


async def test_another_member_takes_over_from_one_that_died(redis_server):
    publish(redis_server, "datalink-adsc", adsc("N1"))
    for _ in range(2):
        options = {"group": "g", "url": redis_server.url, "from_start": True, "claim_after_s": 0.1}
        async with skybus.consume("datalink-adsc", **options) as messages:
            assert await next_tail(messages) == "N1"


async def test_a_group_that_redis_has_lost_misses_nothing_that_came_after(redis_server):
    async with skybus.consume("datalink-adsc", group="g", url=redis_server.url) as messages:
        redis_server.stop()
        redis_server.start()
        publish(redis_server, "datalink-adsc", adsc("N1"))
        assert await next_tail(messages, ack=True) == "N1"


async def test_a_group_is_told_once_how_many_events_the_cap_took(bus, redis_server, caplog):
    def member(group):
        return skybus.consume("datalink-adsc", group=group, name="only", url=redis_server.url)

    async def send(numbers):
        for number in numbers:
            await publisher.publish("datalink-adsc", [json.dumps(adsc(str(number))).encode()])

    bus.limits, publisher = Limits(topic_bytes=20_000), Publisher(bus, Monitor("test"))
    async with member("early") as messages:
        await send(range(3))
        assert (await anext(messages)).lost == 0  # it is given three, and acknowledges none
    await send(range(3, 50))
    async with member("late"):
        await send(range(50, 400))
    for group, start in (("early", 0), ("late", 50)):
        async with member(group) as messages:
            first, second = await anext(messages), await anext(messages)
        oldest_kept = int(first.event.aircraft.registration)
        assert oldest_kept > 200 and (first.lost, second.lost) == (oldest_kept - start, 0)
    assert f"'late' lost {oldest_kept - 50} events of datalink-adsc" in caplog.text


async def test_a_new_group_inherits_no_losses(redis_server):
    redis_server.client().set("skybus:{skybus:topic:datalink-adsc}:lost:g", 7)
    async with skybus.consume("datalink-adsc", group="g", url=redis_server.url) as messages:
        publish(redis_server, "datalink-adsc", adsc("N1"))
        assert (await anext(messages)).lost == 0


async def test_a_wrong_topic_or_address_is_an_error_at_once(redis_url):
    with pytest.raises(skybus.SkybusError, match="no topic matches 'adsc'"):
        await skybus.subscribe("adsc", url=redis_url).__aenter__()
    with pytest.raises(skybus.BusError, match="cannot be reached"):
        await skybus.subscribe("datalink-adsc", url=f"redis://127.0.0.1:{free_port()}").__aenter__()


@pytest.mark.parametrize("example", ["live.py", "durable.py", "plain_redis.py", "redis_cli.sh", "skybus tail"])
def test_an_example_prints_what_is_published(redis_server, tmp_path, example):
    if example == "skybus tail":
        command = skybus_command("tail", "datalink-*", "--redis-url")
    else:
        command = [
            sys.executable if example.endswith(".py") else program("redis-cli") and "sh",
            ROOT / "examples" / example,
        ]
    output = tmp_path / "output"
    with output.open("wb") as file, subprocess.Popen([*command, redis_server.url], stdout=file) as process:
        try:
            wait_for(lambda: example == "durable.py" or redis_server.client().pubsub_numsub("datalink-adsc")[0][1])
            publish(redis_server, "datalink-adsc", adsc("N123AB"))
            wait_for(lambda: "N123AB" in output.read_text())
        finally:
            process.kill()


def test_the_acars_example_joins_real_messages_to_positions(redis_server, tmp_path):
    """Through `skybus up`, from a pair of frames and a line as dumpvdl2 writes it."""
    example, frames_port, datalink_port = ROOT / "examples/acars_positions.py", free_port(), free_port()
    assert len(example.read_text().splitlines()) <= 20
    acars = {"reg": ".G-ABCD", "mode": "2", "label": "H1", "blk_id": "1", "ack": "!", "flight": "BA0123"}
    link = {"src": {"addr": "40621D", "type": "Aircraft"}, "dst": {"addr": "10D000", "type": "Ground station"}}
    inputs = f"--input=avr+listen://127.0.0.1:{frames_port}", f"--input=datalink+listen://127.0.0.1:{datalink_port}"
    output = tmp_path / "output"
    up = SkybusProcess(tmp_path, "up", "--redis-url", redis_server.url, *inputs, f"--output=avr+file://{tmp_path}/avr")
    with output.open("wb") as file, subprocess.Popen([sys.executable, example, redis_server.url], stdout=file) as run:
        try:
            up.wait_ready()
            wait_for(lambda: redis_server.client().pubsub_numsub("datalink-acars")[0][1])
            with socket.create_connection(("127.0.0.1", frames_port)) as feed:
                pair = b"*8D40621D58C386435CC412692AD6;\n*8D40621D58C382D690C8AC2863A7;\n"
                latest = functools.partial(redis_server.client().xrevrange, "skybus:topic:skybus-aircraft", count=1)
                wait_for(lambda: feed.sendall(pair) or '"lat"' in str(latest()))
            avlc = link | {"frame_type": "I", "acars": acars | {"msg_text": "HELLO"}}
            with socket.create_connection(("127.0.0.1", datalink_port)) as feed:
                feed.sendall(json.dumps({"vdl2": {"t": {"sec": int(time.time()), "usec": 0}, "avlc": avlc}}).encode())
            wait_for(output.read_text)
        finally:
            run.kill()
            up.stop()
    assert re.fullmatch(r"'BA0123' 52\.2\d+,3\.9\d+ 'HELLO'\n", output.read_text())


def test_the_shipped_schemas_are_those_of_the_event_types():
    assert {path.name: path.read_text() for path in FOLDER.iterdir()} == schemas(), "run make schemas"


def test_the_docs_list_the_whole_public_api():
    page = (ROOT / "docs/topics.md").read_text()
    for name in skybus.__all__:
        assert getattr(skybus, name)
        assert f"`{name}" in page
