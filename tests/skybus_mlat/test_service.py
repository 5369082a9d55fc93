"""Multilateration as people run it: real processes, sockets and Redis."""

import contextlib
import json
import math
import os
import select
import signal
import socket
import statistics
import time
from dataclasses import replace

import jsonschema
import msgspec
import pytest

from skybus.bus.workers.partition import Checkpoint
from skybus.errors import LaterRelease
from skybus.host.context import Runtime
from skybus.mlat.results import Fix, Stray
from skybus.runtime.monitor import Monitor
from skybus_mlat.partition import Partition
from skybus_mlat.solving import Solving
from tests.formats.feeds import LONG, beast
from tests.formats.mlat_clients import Client
from tests.mlat import sky
from tests.mlat.sky import SILENT, Plane, ecef, metres_between, place, ring, silent, traffic
from tests.support import free_port, run_skybus, wait_for

FULL = os.environ.get("SKYBUS_CHAOS") == "full"
HEX = f"{SILENT:06x}"


def located(antenna):
    return f"name={antenna.name}&lat={antenna.receiver.lat}&lon={antenna.receiver.lon}&alt=400"


def quiet():
    """In place of the default outputs, whose ports may be taken."""
    return "--output", f"beast+listen://127.0.0.1:{free_port()}"


def test_a_replay_places_the_aircraft_and_raises_the_alert(tmp_path, redis_server):
    liar = Plane(0x700001, place(-20, 15), claims=lambda state, _: state._replace(lat=state.lat + 0.027))
    antennas, target = ring(4), silent()
    heard, inputs = sky.receptions(antennas, [*traffic(), target, liar], 90), []
    for antenna in antennas:
        path = tmp_path / f"{antenna.name}.beast"
        path.write_bytes(b"".join(beast(frame, stamp) for _, by, frame, stamp, _ in heard if by is antenna))
        inputs.append(f"beast+file://{path}?{located(antenna)}")
    result = run_skybus("replay", *inputs, "--write-json", tmp_path / "out", "--redis-url", redis_server.url)
    assert result.returncode == 0, result.stderr

    aircraft = {each["hex"]: each for each in json.loads((tmp_path / "out" / "aircraft.json").read_text())["aircraft"]}
    found = aircraft[HEX]
    assert found["type"] == "mlat" and "lat" in found["mlat"] and found["alt_baro"] == 30_000
    assert metres_between((found["lat"], found["lon"]), target.at(89.7)) < 150 and 5 < found["position_error"] < 100
    assert (found["gs"], found["track"]) == pytest.approx((220 * 3600 / 1852, 90), abs=8)
    assert aircraft["700001"]["type"] == "adsb_icao"
    [trace] = (tmp_path / "out").rglob(f"trace_full_{HEX}.json")
    points = json.loads(trace.read_text())["trace"]
    assert points[-1][0] - points[0][0] > 75

    [(_, fields)] = redis_server.client().xrange("skybus:topic:skybus-alerts")
    alert = json.loads(fields[b"json"])
    assert (alert["kind"], alert["hex"]) == ("position_mismatch", "700001") and 2700 < alert["mismatch_m"] < 3300
    with open("schemas/skybus-alerts.json") as schema:
        jsonschema.validate(alert, json.load(schema))


class Clients:
    """One mlat-client for each antenna, fed in real time."""

    def __init__(self, ports, antennas, planes, seconds):
        self._heard = iter(sky.receptions(antennas, planes, seconds))
        self._next, self.start_s, self.links = next(self._heard), time.time(), {}
        for antenna in antennas:
            at = antenna.receiver
            client = Client(user=antenna.name, lat=at.lat, lon=at.lon, privacy=antenna.name == "rx1")
            link = socket.create_connection(("127.0.0.1", ports[antenna.name]))
            link.sendall(client.handshake + client.say({"seen": [HEX]}))
            self.links[antenna.name] = client, link

    def until(self, condition, what):
        def played():
            while self._next and self._next[0] < time.time() - self.start_s:
                (_, antenna, frame, stamp, _), self._next = self._next, next(self._heard, None)
                client, link = self.links[antenna.name]
                link.sendall(client.say({"ssync" if len(frame) == 14 else "mlat": {"t": stamp, "m": frame.hex()}}))
            for client, link in self.links.values():
                if select.select([link], [], [], 0)[0]:
                    client.hear(link.recv(65536))
            return condition()

        return wait_for(played, 60, what)


def refused(port, client, data):
    with socket.create_connection(("127.0.0.1", port), timeout=20) as link, contextlib.suppress(ConnectionError):
        link.sendall(client.handshake + data)
        while answer := link.recv(65536):
            client.hear(answer)
    return client


def test_clients_get_their_results_and_an_explanation_whatever_another_client_sends(skybus, redis_server):
    port, feed_port, bus = free_port(), free_port(), ("--redis-url", redis_server.url)
    inputs = "--input", f"mlat+listen://127.0.0.1:{port}", "--output", f"sbs+listen://127.0.0.1:{feed_port}?mlat=true"
    second = skybus("mlat", *bus, wait=False)
    up = skybus("up", *bus, *inputs)
    first, *others = ring(5)
    target = silent()
    antennas = [replace(first, stated=place(70.6, 0)), *others]
    clients = Clients({each.name: port for each in antennas}, antennas, [*traffic(12), target], 120)
    feed = socket.create_connection(("127.0.0.1", feed_port))
    clients.until(lambda: all(client.told for client, _ in clients.links.values()), "the handshakes")

    bomb = Client(user="bomb", lat=0, lon=0)
    assert "inflates" in refused(port, bomb, bomb.pack(b" " * 10_000_000)).all_of("error")[0]
    assert "already connected as rx2" in refused(port, Client(user="rx2"), b"").told[0]["deny"][0]

    results = clients.until(lambda: (found := clients.links["rx2"][0].all_of("result"))[3:] and found, "results")
    truths = [target.at(each["@"] - clients.start_s) for each in results]
    errors = [math.dist(r["ecef"], ecef(t.lat, t.lon, 9144)) for r, t in zip(results, truths, strict=True)]
    assert {each["addr"] for each in results} == {HEX} and statistics.median(errors) < 150
    clients.until(lambda: up.aircraft().get(HEX, {}).get("type") == "mlat", "the position in aircraft.json")
    assert f"MLAT,3,1,1,{HEX.upper()}".encode() in feed.recv(1 << 20)

    def explained():
        rows = {each["name"]: each for each in up.json("/api/sites")["receivers"]}
        return (rows["rx0"]["mlat"] or {}).get("state") == "misplaced" and rows["rx1"]["mlat"]["peers"] == 4 and rows

    rows = clients.until(explained, "the explanation")
    assert rows["rx0"]["mlat"]["misplaced_north_m"] == pytest.approx(-600, abs=60)
    assert rows["rx0"]["mlat"]["suggested_lat"] == round(first.at[0], 2)  # as rounded as every position there
    assert rows["rx1"]["lat"] is None and rows["rx2"]["lat"] is not None
    states = [each.metric("skybus_mlat_receiver_state", receiver="rx0", state="misplaced") for each in (up, second)]
    assert sum(states) == 1 and "inflates to more than" in up.log
    assert second.metric("skybus_partitions_owned") == 8

    if FULL:
        second.stop(signal.SIGKILL)
        killed_s = time.time()
        clients.until(lambda: up.metric("skybus_partitions_owned", service="mlat") == 16, "the takeover")
        clients.until(lambda: clients.links["rx2"][0].all_of("result")[-1]["@"] > killed_s + 3, "results again")


def test_with_one_receiver_it_reads_nothing_holds_nothing_back_and_says_why(skybus, redis_server):
    port, bus, redis = free_port(), ("--redis-url", redis_server.url), redis_server.client()
    redis.hset("skybus:{3}:observations:positions", "mlat", "1-0")  # from a day when there were more
    mlat = skybus("mlat", *bus, wait=False)
    inputs = [
        f"beast+listen://127.0.0.1:{port}?{located(ring(1)[0])}",
        f"avr+listen://127.0.0.1:{(bare := free_port())}",
    ]
    skybus("ingest", *bus, "--input", inputs[0], "--input", inputs[1] + "?name=bare&lat=47&lon=8")
    with socket.create_connection(("127.0.0.1", port)) as one, socket.create_connection(("127.0.0.1", bare)) as other:
        one.sendall(beast(LONG))
        other.sendall(b"*%s;\n" % LONG.hex().encode())
        wait_for(lambda: mlat.metric("skybus_mlat_receiver_state", state="too_few_receivers"), what="the reason")
        wait_for(lambda: mlat.metric("skybus_mlat_receiver_state", state="no_position"), what="the reason")
        reasons = "give its input the antenna's alt", "it takes 3 connected receivers"
        wait_for(lambda: all(map(run_skybus("status", *bus).stdout.__contains__, reasons)), 60, "the status")
    assert not redis.keys("skybus:*:observations:positions") and not redis.exists("skybus:workers:mlat")
    with open(f"/proc/{mlat.process.pid}/maps") as maps:
        assert not [line for line in maps if "numpy" in line or "/skybus/mlat/" in line]


async def test_a_successor_knows_the_receivers_and_repeats_no_alert(bus):
    def partition(state):
        solving = Solving(Runtime(bus), Monitor("mlat"), "mlat")
        return solving, Partition(solving, Monitor("mlat"), 0, Checkpoint(state))

    stray = Stray(Fix(0x700001, sky.START_NS, 47, 8, 9000, 50, None, None, None, None, (1,)), 47.03, 8, 3300)
    solving, first = partition(None)
    solving.multilaterator.introduce(each.receiver for each in ring(3))
    first.strays.append(stray)
    commit = await first.flush(sky.START_NS)
    assert len(commit.events) == 1
    solving, second = partition(commit.state)
    second.strays.append(stray)
    assert await second.flush(sky.START_NS) is None and len(solving.multilaterator.receivers) == 3
    with pytest.raises(LaterRelease):
        partition(msgspec.msgpack.encode({"version": 2}))


@pytest.mark.skipif(not FULL, reason="takes 20 s; set SKYBUS_CHAOS=full")
def test_receivers_behind_a_bridge_take_part(skybus, redis_server):
    ports, target = (free_port(), free_port()), silent()
    centre = skybus("up", "--redis-url", redis_server.url, "--input", f"mlat+listen://127.0.0.1:{ports[0]}", *quiet())
    site = "--site", "hill", "--redis-port", free_port(), "--central-url", redis_server.url
    skybus("up", *site, "--input", f"mlat+listen://127.0.0.1:{ports[1]}", *quiet())
    antennas = ring(3)
    clients = Clients({"rx0": ports[0], "rx1": ports[1], "rx2": ports[1]}, antennas, [*traffic(), target], 120)
    clients.until(lambda: centre.aircraft().get(HEX, {}).get("gs"), "a track")
    document = centre.json("/data/aircraft.json")
    [found] = [each for each in document["aircraft"] if each["hex"] == HEX]
    true = target.at(document["now"] - found["seen_pos"] - clients.start_s)
    assert metres_between((found["lat"], found["lon"]), true) < 300
