"""Real recordings through `skybus replay`, beside what readsb made of them."""

import json
import math
from collections import Counter

import pyModeS
import pytest

from skybus.views.decoded import describe
from tests.support import run_skybus

# readsb's file was written 1.6 s after its recording ended, and readsb may take a second to believe a position.
LAST_SECONDS = 2


def replay(tmp_path, *arguments):
    result = run_skybus("replay", *arguments, "--write-json", tmp_path)
    assert result.returncode == 0, result.stderr
    return by_address(tmp_path / "aircraft.json")


def by_address(path):
    return {aircraft["hex"]: aircraft for aircraft in json.loads(path.read_text())["aircraft"]}


def traces(directory):
    files = [json.loads(path.read_text()) for path in directory.glob("traces/*/trace_full_*.json")]
    return {file["icao"]: file["trace"] for file in files}


def apart_nm(lat, lon, other_lat, other_lon):
    return 60 * math.hypot(lat - other_lat, (lon - other_lon) * math.cos(math.radians(lat)))


@pytest.mark.parametrize(("name", "format"), [("tampa", "beast"), ("germany", "avr")])
def test_the_picture_agrees_with_readsbs(captures, tmp_path, name, format):
    recording = captures / "mode_s" / f"{name}.{format}"
    ours, theirs = replay(tmp_path, recording), by_address(captures / "mode_s" / f"{name}.readsb.json")
    recent = [aircraft for aircraft in theirs.values() if aircraft["seen"] <= 30]
    assert len(recent) > 30
    for expected in recent:
        found = ours[expected["hex"]]
        for key in expected.keys() & {"flight", "squawk", "category"}:
            assert found[key] == expected[key], (key, expected["hex"])
        for key, tolerance in ("alt_baro", 50), ("alt_geom", 50), ("gs", 2), ("track", 1):
            if key in expected:
                assert found[key] == pytest.approx(expected[key], abs=tolerance), (key, expected["hex"])
        if "lat" in expected:
            flown_nm = expected.get("gs", 500) * LAST_SECONDS / 3600
            assert apart_nm(found["lat"], found["lon"], expected["lat"], expected["lon"]) <= flown_nm, expected["hex"]

    # Noise gives a chosen address with a parity that fits once in 2^24 frames, and pyModeS counts these.
    lines = b"".join(describe([recording.read_bytes()], format, lambda _: None)).splitlines()
    extra = ours.keys() - theirs.keys()
    frames = [line["frame"] for line in map(json.loads, lines) if line.get("hex") in extra]
    heard = Counter(pyModeS.decode(frame)["icao"].lower() for frame in frames)
    assert all(heard[address] >= 5 for address in extra)

    total = json.loads((tmp_path / "stats.json").read_text())["total"]
    assert total["messages"] == sum(total["remote"]["accepted"]) > 0.99 * len(lines)
    assert total["cpr"]["global_ok"] > 0.7 * total["cpr"]["airborne"]


@pytest.mark.parametrize(("name", "least", "middle"), [("cyprus.airspy", 2, (35, 33)), ("tampa.sbs", 20, (28, -82.6))])
def test_other_formats_give_tracks(captures, tmp_path, name, least, middle):
    replay(tmp_path, captures / "mode_s" / name)
    found = traces(tmp_path)
    assert sum(len(trace) > 1 for trace in found.values()) >= least
    assert all(apart_nm(*middle, *point[1:3]) < 200 for trace in found.values() for point in trace)


def test_an_aircraft_taxis_at_perth_airport(captures, tmp_path):
    replay(tmp_path, captures / "mode_s" / "perth-surface.avr")
    on_ground = [point[1:3] for point in traces(tmp_path)["7c451d"] if point[3] == "ground"]
    assert len(on_ground) > 20
    assert all(apart_nm(-31.94, 115.967, *place) < 1.5 for place in on_ground)
    assert max(apart_nm(*on_ground[0], *place) for place in on_ground) > 0.5
