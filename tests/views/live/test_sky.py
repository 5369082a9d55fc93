import contextlib
import json
import random

import msgspec
import pytest

from skybus.model.observations import Origin
from skybus.model.tracks import PICTURE_ROW
from skybus.views.live.query import Box, Circle, Query
from skybus.views.live.sky import Sky
from tests.views.pictures import NOW_MS, picture_of


def listed(sky):
    return {plane["hex"]: plane for plane in json.loads(sky.document)["aircraft"]}


@pytest.mark.parametrize("name", ["tampa", "germany"])
def test_readsbs_aircraft_come_out_of_three_partitions_as_they_went_in(captures, name):
    aircraft = json.loads((captures / f"mode_s/{name}.readsb.json").read_text())["aircraft"]
    sky = Sky([picture_of(aircraft[part::3], messages=10) for part in range(3)], NOW_MS)
    assert listed(sky) == {plane["hex"]: plane for plane in aircraft}
    assert json.loads(sky.document) | {"aircraft": 0} == {"now": NOW_MS / 1000, "messages": 30, "aircraft": 0}
    assert len(sky) == len(aircraft)


def test_an_empty_sky_is_valid():
    assert listed(Sky([], NOW_MS)) == listed(Sky([picture_of([])], NOW_MS)) == {}


def test_ages_count_to_the_common_now_and_are_never_negative():
    lost = {"hex": "~000001", "lastPosition": {"lat": 1.0, "lon": 2.0, "seen_pos": 70.005}, "seen": 0.26}
    early = {"hex": "000002", "lat": 1.0, "lon": 2.0, "seen_pos": -9, "seen": -9}
    sky = Sky([picture_of([lost, early])], NOW_MS + 1000)
    assert json.loads(sky.aircraft_json(0x1000001)) == lost | {
        "lastPosition": {"lat": 1.0, "lon": 2.0, "seen_pos": 71.005},
        "seen": 1.3,
    }
    assert json.loads(sky.aircraft_json(2)) == early | {"seen_pos": 0, "seen": 0}
    assert sky.aircraft_json(1) is None


@pytest.mark.parametrize(("later_s", "expected"), [(20, "123"), (40, "123"), (70, "3"), (2100, "")])
def test_the_aircraft_of_a_dead_tracker_age_out(later_s, expected):
    pictures = [
        picture_of([{"hex": "000001"}, {"hex": "000002", "lat": 1.0, "lon": 1.0}]),
        picture_of([{"hex": "000003", "lat": 1.0, "lon": 1.0}], origin=Origin.ADSC),
    ]
    assert "".join(name[-1] for name in listed(Sky(pictures, NOW_MS + later_s * 1000))) == expected


@pytest.mark.parametrize(("member", "value"), [(6, 2**32 - 1), (7, 2**32 - 1), (7, 0), (6, 1)])
def test_a_row_that_misses_its_body_is_refused(member, value):
    picture = picture_of([{"hex": "000001"}])
    row = list(PICTURE_ROW.unpack(picture.rows))
    row[member] = value
    with pytest.raises(ValueError, match="000001 does not point at a body"):
        Sky([msgspec.structs.replace(picture, rows=memoryview(PICTURE_ROW.pack(*row)))], NOW_MS)


def test_damaged_rows_never_crash():
    rng = random.Random(1)
    good = picture_of([{"hex": f"{n:06x}", "lat": 1.0, "lon": 2.0, "flight": "A", "r": "B"} for n in range(4)])
    queries = [Query(circle=Circle(1, 2, 1e9)), Query(box=Box(-90, 90, 9, -9), registrations=frozenset("B"))]
    merged = 0
    for _ in range(2000):
        rows = bytearray(good.rows[: rng.choice([len(good.rows)] * 5 + [rng.randrange(200)])])
        for _ in range(rng.randrange(12) if rows else 0):
            rows[rng.randrange(len(rows))] = rng.choice([0, 0x7F, 0x80, 0xFF, rng.randrange(256)])
        with contextlib.suppress(ValueError):
            sky = Sky([msgspec.structs.replace(good, rows=memoryview(rows))], NOW_MS + rng.choice([0, 9000]))
            assert len(sky.document) < 1000
            assert all(sky.select(query)[0] <= 4 for query in queries)
            merged += 1
    assert merged > 500


def test_now_keeps_its_milliseconds():
    assert json.loads(Sky([], NOW_MS + 678).document)["now"] == (NOW_MS + 678) / 1000
