import contextlib
import json
import random

import msgspec
import pytest

from skybus.model.tracks import TracePoint
from skybus.views.files.trace import merge_points, pack_point, parse_trace_json, trace_json, trace_path, unpack_points
from tests.views.pictures import point

STORED_V1 = bytes.fromhex("01108fe5cf8b010000c029cd0220b3810030750000c9098503c0ff011200") + b'{"flight":"SWR12"}'
FILE_V1 = (
    b'{"icao":"4b1a2c","skybus_format":1,"timestamp":1700000010.0,"trace":['
    b'[0.0,47.0,8.5,30000,250.5,90.1,1,-64,{"flight":"SWR12"}],[1.5,47.1,8.5,"ground",250.5,90.1,0,-64,null]]}\n'
)
POINTS = [point(0, flags=1, details=b'{"flight":"SWR12"}'), point(1.5, 47.1, "ground")]


def flags(points):
    return [kept.flags for kept in merge_points(points)]


def test_version_1_stays_readable():
    assert list(unpack_points(0x4B1A2C, STORED_V1 * 2)) == [POINTS[0]] * 2
    assert parse_trace_json(FILE_V1) == POINTS
    assert trace_json(POINTS, "full") == FILE_V1


def test_unknown_values_stay_unknown():
    bare = TracePoint(0x1000001, 5, -89_000_000, -179_000_000, None, False, None, None, 12, None)
    assert list(unpack_points(bare.address, pack_point(bare))) == [bare]
    assert json.loads(trace_json([bare], "full"))["trace"] == [[0, -89, -179, None, None, None, 12, None, None]]
    assert trace_path(bare.address, "full") == "traces/01/trace_full_~000001.json"


def test_a_file_of_readsbs_is_read():
    document = b'{"icao":"3c66b0","r":"D-AIUP","timestamp":1663259853.016,"trace":[%b]}'
    entry = b'[7024.85,49.273589,10.593278,24825,446.0,306.6,0,-2176,null,"adsb_icao",25550,-2144,337,-1.6]'
    assert parse_trace_json(document % entry) == [
        TracePoint(0x3C66B0, 1663266877866, 49273589, 10593278, 24825, False, 4460, 3066, 0, -2176)
    ]


@pytest.mark.parametrize("change", [{"details": b"{"}, {"details": b" " * 5000}, {"speed_kt_e1": -1}])
def test_a_point_that_would_spoil_its_trace_is_refused(change):
    with pytest.raises(ValueError, match="trace point"):
        pack_point(msgspec.structs.replace(point(0), **change))


def test_a_backlog_is_merged_by_time_and_fills_a_gap():
    live = [point(0, flags=1), point(100, flags=1), point(200, flags=1)]
    backlog = [point(90), point(0, flags=1, details=b"{}"), point(90)]
    trace = merge_points(live + backlog)
    assert trace == [point(0, flags=1, details=b"{}"), point(90), point(100), point(200, flags=1)]
    assert flags([point(0), point(3000, 55)]) == [0, 1]


def test_a_leg_starts_after_the_stop_at_the_gate():
    taxi = [point(seconds, altitude="ground") for seconds in (60, 120, 600, 660)]
    assert flags([point(0, altitude=500), *taxi, point(700, altitude=500)]) == [0, 0, 0, 2, 0, 0]


def test_a_first_take_off_and_a_touch_and_go_start_no_leg():
    altitudes = ["ground", 500, 100, "ground", 100]
    assert flags([point(30 * n, altitude=altitude) for n, altitude in enumerate(altitudes)]) == [0] * 5


def test_a_landing_out_of_range_starts_a_leg_but_an_ocean_crossing_does_not():
    assert flags([point(0, altitude=3000), point(2400, 47.1, 4000)]) == [0, 3]
    assert flags([point(0), point(4 * 3600, 47.5)]) == [0, 3]
    assert flags([point(0), point(4 * 3600, 17)]) == [0, 1]


def test_an_excerpt_opens_with_the_details_in_force():
    excerpt = json.loads(trace_json([*POINTS, *(point(9 + 3 * n) for n in range(92))], "recent"))
    assert excerpt["timestamp"] == 1700000019
    assert [(entry[0], entry[8]) for entry in excerpt["trace"][:2]] == [(0, {"flight": "SWR12"}), (3, None)]


def test_damaged_files_give_points_that_can_be_stored_or_a_value_error():
    rng = random.Random(1)
    stored = 0
    for _ in range(3000):
        document = bytearray(FILE_V1)
        document[rng.randrange(len(document))] = rng.choice(b'09e-.,[]{}"\xff')
        with contextlib.suppress(ValueError):
            stored += len([pack_point(kept) for kept in merge_points(parse_trace_json(bytes(document)))])
    assert stored > 100


@pytest.mark.parametrize("stored", [STORED_V1[:20], b"\x02" + STORED_V1[1:]])
def test_a_stored_point_that_is_cut_short_or_newer_is_refused(stored):
    with pytest.raises(ValueError, match="4b1a2c is not of version 1"):
        list(unpack_points(0x4B1A2C, stored))
