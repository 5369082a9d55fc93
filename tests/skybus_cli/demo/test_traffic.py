"""The demo's traffic, read by a decoder that is not ours."""

import asyncio
import itertools
import json
import socket

import pyModeS
import pytest

from skybus_cli.demo import scene, transponder
from skybus_cli.demo.motion import measure
from skybus_cli.demo.run import INPUTS, run_demo

NOON_S = 1_800_014_400
FLIGHTS = [*scene.airliners(), *scene.LIGHT_AIRCRAFT]


def test_pymodes_reads_back_every_flight():
    for flight in FLIGHTS:
        state = flight.at(NOON_S)
        for odd in (0, 1):
            fix = pyModeS.decode(
                transponder.position(flight, state, odd).hex(), reference=(state.lat + 1, state.lon - 1)
            )
            assert fix["crc_valid"] and int(fix["icao"], 16) == flight.address
            assert (fix["latitude"], fix["longitude"]) == pytest.approx((state.lat, state.lon), abs=1e-4)
            assert fix["altitude"] == pytest.approx(state.altitude_ft, abs=13)
        motion = pyModeS.decode(transponder.velocity(flight, state).hex())
        assert motion["groundspeed"] == pytest.approx(state.speed_kt, abs=2)
        assert abs((motion["track"] - state.track_deg + 180) % 360 - 180) < 1
        assert motion["vertical_rate"] == pytest.approx(state.rate_fpm, abs=32)
        assert pyModeS.decode(transponder.identification(flight).hex())["callsign"] == flight.callsign
        assert pyModeS.decode(transponder.emergency_status(flight).hex())["squawk"] == flight.squawk
        assert pyModeS.decode(transponder.operational_status(flight).hex())["version"] == 2
        assert pyModeS.decode(transponder.identity_reply(flight).hex())["squawk"] == flight.squawk
        reply = pyModeS.decode(transponder.altitude_reply(flight, state).hex())
        assert (int(reply["icao"], 16), reply["altitude"]) == (flight.address, fix["altitude"])


def test_no_flight_ever_jumps():
    step_s = 20
    for flight in [*FLIGHTS, scene.MLAT_TARGET, *scene.GLIDERS]:
        states = [flight.at(NOON_S + second) for second in range(0, int(flight.motion.duration_s) + 2 * step_s, step_s)]
        for before, after in itertools.pairwise(states):
            assert measure(before, after)[0] < 1.1 * max(before.speed_kt, after.speed_kt, 70) * step_s / 3600
            assert abs(after.altitude_ft - before.altitude_ft) < 2500 * step_s / 60


def test_at_any_hour_there_are_climbs_descents_and_shared_coverage():
    for hour in range(24):
        states = [flight.at(NOON_S + hour * 3600) for flight in FLIGHTS]
        hearers = [sum(each.signal(state) > 0 for each in scene.RECEIVERS) for state in states]
        assert hearers.count(1) >= 5 and sum(count > 1 for count in hearers) >= 5
        assert any(state.rate_fpm > 0 for state in states) and any(state.rate_fpm < 0 for state in states)


async def test_the_demo_waits_for_its_listeners_then_feeds_each_one():
    loop = asyncio.get_running_loop()
    sockets = {
        key: socket.socket(type=socket.SOCK_DGRAM if "+udp" in url else socket.SOCK_STREAM)
        for key, url in INPUTS.items()
    }
    for listener in sockets.values():
        listener.bind(("127.0.0.1", 0))
        listener.setblocking(False)
    stop = asyncio.Event()
    demo = asyncio.create_task(run_demo({key: listener.getsockname() for key, listener in sockets.items()}, stop))
    await asyncio.sleep(0.01)  # its first attempt is refused

    async def first_data(listener):
        with listener:
            if listener.type == socket.SOCK_DGRAM:
                return await loop.sock_recv(listener, 65536)
            listener.listen()
            with (await loop.sock_accept(listener))[0] as connection:
                return await loop.sock_recv(connection, 65536)

    received = dict(zip(sockets, await asyncio.gather(*map(first_data, sockets.values())), strict=True))
    stop.set()
    await demo
    assert received["dublin"].startswith(b"\x1a") and received["cardiff"].startswith(b"@")
    assert sum("traffic" in json.loads(line) for line in received["flarm"].splitlines()) == len(scene.GLIDERS)
    assert json.loads(received["datalink"])["isu"]["acars"]["label"] == "B6"
