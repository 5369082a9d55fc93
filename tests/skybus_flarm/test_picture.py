"""FLARM targets through the whole of Skybus."""

import asyncio
import itertools
import json
import math
import signal

import pytest
from geographiclib.geodesic import Geodesic

from skybus.host.context import Runtime
from skybus.host.host import Host
from skybus.protocols.arinc622 import compose
from skybus_cli.demo import decoders, transponder
from skybus_cli.demo.motion import State
from skybus_cli.demo.scene import Flight
from skybus_cli.replay import ReplaySettings
from skybus_cli.serve import build_stages
from skybus_cli.services import REPLAYED
from tests.formats.flarm.lines import FIX, heartbeat, info, message, nmea, traffic, undirected
from tests.skybus_flarm.rig import Device, send_datagram
from tests.support import RedisServer, free_port, run_skybus, wait_for

START = 1_767_268_800


def last_places(recording):
    """Each target's last position by geographiclib, or None without a bearing. None of Skybus's code is used."""
    own, places = None, {}
    for fields in (line.split(",") for line in recording.decode().splitlines()):
        if fields[0] in ("$GPRMC", "$GPGGA"):
            lat, _, lon = fields[3:6] if fields[0] == "$GPRMC" else fields[2:5]
            own = int(lat[:2]) + float(lat[2:]) / 60, int(lon[:3]) + float(lon[3:]) / 60
        elif fields[0] == "$PFLAA" and own:
            places[address := fields[6][:6].lower()] = None
            if fields[3]:
                north, east = int(fields[2]), int(fields[3])
                end = Geodesic.WGS84.Direct(*own, math.degrees(math.atan2(east, north)), math.hypot(north, east))
                places[address] = end["lat2"], end["lon2"]
    return places


def error_m(aircraft, place):
    if place is None or "lat" not in aircraft:
        return 0 if place is None and "lat" not in aircraft else math.inf
    return Geodesic.WGS84.Inverse(aircraft["lat"], aircraft["lon"], *place)["s12"]


def written(directory):
    return {each["hex"]: each for each in json.loads((directory / "aircraft.json").read_bytes())["aircraft"]}


def start_up(skybus, redis_url, *options):
    return skybus("up", "--redis-url", redis_url, "--output", f"sbs+listen://127.0.0.1:{free_port()}", *options)


def test_a_flight_through_a_serial_port_puts_each_target_within_30_m(skybus, redis_url, captures, tmp_path):
    device = Device(tmp_path / "ttyUSB0").plug()
    up = start_up(skybus, redis_url, "--input", device.url)
    wait_for(lambda: "opened" in up.log)
    device.write((captures / "flarm/boot.nmea").read_bytes())
    wait_for(lambda: up.metric("skybus_events_total", reason="heartbeat") == 24)
    assert up.metric("skybus_reports_total") == 0

    recording = (captures / "flarm/in-flight.nmea").read_bytes()
    device.write(recording + nmea("PFLAE,A,2,33,GPS antenna"))
    places = last_places(recording)

    def all_in_place():
        shown = up.aircraft()
        return shown.keys() == places.keys() and all(error_m(shown[key], places[key]) < 30 for key in places) and shown

    shown = wait_for(all_in_place)
    assert (len(places), shown["3c66c1"]["flight"]) == (14, "DLH410  ")
    assert shown["3c66c1"]["alt_baro"] == pytest.approx(34000, abs=25)
    assert (shown["3d26e6"]["type"], shown["3d26e6"]["r_dst"]) == ("mode_s", round(14785 / 1852, 3))
    assert up.metric("skybus_rejected_total") == 0
    wait_for(lambda: up.metric("skybus_receiver_severity", kind="flarm") == 2)
    wait_for(lambda: "GPS antenna" in run_skybus("status", "--redis-url", redis_url, env={"COLUMNS": "300"}).stdout)
    device.unplug()


def test_decode_and_replay_take_both_protocols(captures, tmp_path):
    flight, boot, log = captures / "flarm/in-flight.nmea", captures / "flarm/boot.nmea", tmp_path / "unit.json"
    ending = 1735394160  # in the flight's last seconds
    log.write_bytes(
        heartbeat()
        + traffic({"flarm": 7}, time=ending, pos={"lat": 47.1, "lon": 8.1, "alt": 1524, "baro": 1463})
        + traffic({"random": 7}, time=ending, type="UAV")
        + info({"flarm": 7}, "HB-3000")
        + undirected({"gen": 7}, time=ending, src={"mode_c": {}})
    )
    decoded = run_skybus("decode", flight, boot, log)
    protocols = [json.loads(line)["protocol"] for line in decoded.stdout.splitlines()]
    assert (decoded.returncode, decoded.stderr, protocols.count("json"), protocols.count("nmea")) == (0, "", 5, 2892)

    replayed = run_skybus("replay", flight, log, "--write-json", tmp_path / "out")
    assert replayed.returncode == 0 and "0 rejected" in replayed.stderr, replayed.stderr
    shown, places = written(tmp_path / "out"), last_places(flight.read_bytes())
    assert all(error_m(shown[key], places[key]) < 30 for key in ("398640", "780aab", "461553", "4d22bc"))
    glider = {"type": "other", "flight": "HB-3000 ", "category": "B1", "alt_geom": 5000, "alt_baro": 4800}
    assert shown["~000007"].items() >= (glider | {"flarm_id": "000007", "flarm_source": "flarm"}).items()
    assert (shown["~800007"]["category"], shown["~800007"]["alt_geom"]) == ("B6", 4921)
    assert (shown["~400007"]["alt_baro"], shown["~400007"]["r_dst"]) == (2953, 1)
    assert "alt_baro" not in shown["~800007"] and not {"lat", "alt_geom"} & shown["~400007"].keys()


async def replay(bus, directory, **recordings):
    """As `skybus replay`, but with undated recordings beginning at START."""
    for format, data in recordings.items():
        (directory / format).write_bytes(data)
    settings = ReplaySettings(input=[f"{name}+file://{directory / name}" for name in recordings], write_json=directory)
    runtime = Runtime.for_replay(bus, START * 10**9)
    await Host(runtime, "local", build_stages(REPLAYED, settings, runtime)).run(asyncio.Event())
    return written(directory)


async def test_a_booting_unit_replays_to_no_aircraft(bus, captures, tmp_path):
    assert await replay(bus, tmp_path, flarm=(captures / "flarm/boot.nmea").read_bytes()) == {}


FLIGHT = Flight(0x4B1234, "SWR123", "A1", "7000", None)
# Each source gives another altitude, which shows whose word counts.
ADSB_FT, FLARM_FT, ADSC_FT = 9000, 9101, 9200
ADSB_UNTIL_S, FLARM_UNTIL_S = 40, 160


def flown(second, altitude_ft=ADSB_FT):
    return State(47 + second * 120 / 3600 / 60, 8.0, altitude_ft, 120, 0, 0)


def by_adsb(second):
    frames = transponder.position(FLIGHT, flown(second), second % 2), transponder.velocity(FLIGHT, flown(second))
    clocks = range(1 + second * 12_000_000, 2**48, 2400)
    return "".join(f"@{clock:012X}{frame.hex()};\n" for clock, frame in zip(clocks, frames, strict=False)).encode()


def by_flarm(second):
    position = {"lat": flown(second + 0.5).lat, "lon": 8, "alt": 2900, "baro": round(FLARM_FT * 0.3048)}
    return traffic({"icao": FLIGHT.address}, pos=position, mov={"speed": 61.7}, time=START + second + 0.5)


def by_adsc(second):
    text = compose.adsc_report(
        "PIKCPYA",
        FLIGHT.registration,
        flight_id=FLIGHT.callsign,
        latitude=flown(second + 0.75).lat,
        longitude=8,
        altitude_ft=ADSC_FT,
        seconds_past_hour=second + 0.75,
        track_deg=0,
        ground_speed_kt=120,
        vertical_rate_fpm=0,
    )
    return json.dumps(decoders.satellite(FLIGHT, "B6", text, START + second + 1, uplink=False)).encode() + b"\n"


@pytest.mark.parametrize(
    ("end_s", "source", "altitudes"),
    [(30, "adsb_icao", [ADSB_FT]), (130, "other", [ADSB_FT, FLARM_FT]), (300, "adsc", [ADSB_FT, FLARM_FT, ADSC_FT])],
)
async def test_three_sources_make_one_aircraft_whose_best_live_source_counts(bus, tmp_path, end_s, source, altitudes):
    shown = await replay(
        bus,
        tmp_path,
        avr=b"".join(map(by_adsb, range(min(end_s, ADSB_UNTIL_S)))),
        flarm=b"".join(map(by_flarm, range(10, min(end_s, FLARM_UNTIL_S)))),
        datalink=b"".join(map(by_adsc, range(19, end_s, 10))),
    )
    assert list(shown) == ["4b1234"]
    aircraft = shown["4b1234"]
    assert (aircraft["type"], aircraft["alt_baro"]) == (source, altitudes[-1])
    assert error_m(aircraft, flown(end_s)[:2]) < 150
    assert aircraft["flight"] == "SWR123  "  # only ADS-C gives it
    assert end_s > FLARM_UNTIL_S or (aircraft["category"], aircraft["flarm_id"]) == ("B1", "4B1234")  # only FLARM

    (path,) = tmp_path.glob("traces/*/trace_full_*")
    points = json.loads(path.read_bytes())["trace"]
    assert [feet for feet, _ in itertools.groupby(point[3] for point in points)] == altitudes
    assert all(before[0] < after[0] and before[1] < after[1] for before, after in itertools.pairwise(points))


async def test_an_aircrafts_own_adsb_counts_before_a_units_copy_of_it(bus, tmp_path):
    relayed = b"".join(map(by_flarm, range(5, 30))).replace(b'"flarm":{}', b'"adsB":{}')
    shown = await replay(bus, tmp_path, avr=b"".join(map(by_adsb, range(30))), flarm=relayed)
    assert (shown["4b1234"]["alt_baro"], shown["4b1234"]["flarm_source"]) == (ADSB_FT, "ads_b")


def spellings(number):
    """As text, and as the integers of MessagePack and of packed records. The top byte may hold the "~" mark."""
    texts = [f"{number:06x}", f"{number:06X}", str(number), str(number | 1 << 24)]
    packed = [(number | mark).to_bytes(4, order) for mark in (0, 1 << 24) for order in ("big", "little")]
    return [text.encode() for text in texts] + packed


def test_a_private_id_is_nowhere_in_redis_the_files_or_the_logs(skybus, tmp_path):
    # Every write is in the append-only file, even one that a stream has trimmed since.
    server = RedisServer(tmp_path / "redis", "--appendonly", "yes", "--appendfsync", "always")
    watcher = server.client().pubsub()
    watcher.psubscribe("*")
    port, public, secret, stealthy, on_data_port = free_port(), 0xD1CE57, 0xD5A7E9, 0xD6B8FA, 0xD7C9AB
    try:
        files = "--write-json", tmp_path / "json", "--data-dir", tmp_path / "data"
        ports = {"flarm": port, "auto": free_port(), "datalink": free_port()}
        inputs = [word for name in ports for word in ("--input", f"{name}+udp://127.0.0.1:{ports[name]}")]
        up = start_up(skybus, server.url, "--log-level", "debug", *inputs, *files)
        wait_for(lambda: all(f"listening on {name}" in up.log for name in ports))
        flagged, sentence = traffic({"icao": secret}, {"noTrack": True}), nmea("PFLAA,0,9,9,9,2,D7C9AB!HUSH,9,,9,1,1,1")
        for name, datagram in itertools.product(("auto", "datalink"), (flagged, sentence)):  # a unit set up wrongly
            send_datagram(ports[name], datagram)
        for datagram in (
            info({"icao": secret}, "HUSH"),
            flagged,
            info({"icao": secret}, "HUSH"),
            undirected({"icao": secret}),
            traffic({"icao": secret}, src={"adsB": {}}),
            traffic({"icao": secret}, {"noTrack": True}, pos={"lat": 99}),
            flagged[:-9],
            traffic({"flarm": stealthy}, {"stealth": True}),
            FIX + sentence + nmea("PFLAU,1,1,2,1,2,-45,2,-30,800,D7C9AB") + sentence.replace(b"*", b"0*"),
            message("navigation", pos={"lat": 47, "lon": 8})
            + traffic({"flarm": public})
            + info({"flarm": public}, "LOUD"),
        ):
            send_datagram(port, datagram)
        wait_for(
            lambda: up.aircraft().get("~d1ce57", {}).get("flight") and up.get("/data/traces/57/trace_full_~d1ce57.json")
        )
        assert list(up.aircraft()) == ["~d1ce57"]
        assert (
            up.metric("skybus_withheld_total", reason="private"),
            up.metric("skybus_rejected_total", service="flarm"),
        ) == (7, 3)
        metrics = up.get("/metrics")
        assert up.stop() == 0
        published = b"".join(bytes(each["data"]) for each in iter(lambda: watcher.get_message(timeout=0.2), None))
    finally:
        server.stop(signal.SIGTERM)

    def contents(folder):
        return b"".join(bytes(path) + path.read_bytes() for path in folder.rglob("*") if path.is_file())

    searched = [contents(tmp_path / "redis"), contents(tmp_path / "json"), published]
    assert all(b"d1ce57" in data and b"LOUD" in data for data in searched)  # so the search can find an id
    assert "wrong checksum" in up.log
    needles = [b"HUSH", *spellings(secret), *spellings(stealthy), *spellings(on_data_port)]
    everything = contents(tmp_path) + published + metrics
    assert [needle for needle in needles if needle in everything] == []
