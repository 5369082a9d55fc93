import json

import pytest

from skybus.datalink.normalizer import Normalizer
from skybus.model.observations import NON_ICAO, Origin, Source
from skybus.tracking.checkpoint import dump, restore
from tests.datalink.worker import Worker
from tests.stores.db.files import opened, write_files
from tests.tracking.scene import Scene

ACARS = {"source": Source.OTHER, "origin": Origin.ACARS}
SOUTHBOUND = {"lat": 48.5, "lon": 8.0, "track_deg": 155, "alt_baro_ft": 35_000}


@pytest.fixture
async def scene(tmp_path):
    async with opened(tmp_path, *write_files(tmp_path)) as database:
        scene = Scene(database)
        scene.database = database
        yield scene


def shown(scene, address, *keys, **values):
    scene.report(scene.now_s, address=address, **values)
    (aircraft,) = [each for name, each in scene.sky().items() if name.endswith(f"{address & 0xFFFFFF:06x}")]
    return [aircraft.get(key) for key in keys]


def leg(scene, time_s=0, **values):
    scene.report(time_s, **values)
    route = scene.aircraft().get("route")
    return route and f"{route['from']}-{route['to']} {route['source']}"


def test_without_a_file_the_address_gives_what_it_can():
    keys = "r", "country", "dbFlags"
    assert shown(Scene(), 0xA7DB41, *keys) == ["N605QS", "US", None]
    assert shown(Scene(), 0x43C123, *keys) == [None, "GB", 1]
    assert shown(Scene(), 0xA7DB41 | NON_ICAO, *keys) == [None, None, None]


def test_the_file_names_an_aircraft_in_its_picture_and_trace(scene):
    assert shown(scene, 0x4840D6, "r", "t", "desc", "year", "ownOp", **SOUTHBOUND) == [
        *("PH-BXA", "B738", "BOEING 737-800", "1998", 'KLM "Royal" Dutch\\Airlines')
    ]
    details = json.loads(scene.tracker.take_points()[0].details)
    assert (details["r"], details["t"]) == ("PH-BXA", "B738")
    assert shown(scene, 0xA09AD9, "r", "dbFlags") == [None, 4]
    assert shown(scene, 0x4B1803, "r", origin=Origin.FLARM, lat=47, lon=8) == ["HB-JCL"]


def test_what_an_aircraft_calls_itself_outranks_the_file_but_for_the_dash(scene):
    assert shown(scene, 0x4840D6, "r", registration="PHBXA") == ["PH-BXA"]
    assert shown(scene, 0x4840D6, "r", registration="PH-NEW") == ["PH-NEW"]


@pytest.mark.parametrize(
    ("callsign", "values", "expected"),
    [
        ("KLM1", SOUTHBOUND, "EHAM-LIRF"),
        ("KLM1", SOUTHBOUND | {"track_deg": 335}, None),
        ("KLM1", SOUTHBOUND | {"lon": -4}, None),
        ("KLM1", SOUTHBOUND | {"alt_baro_ft": 2000}, None),
        ("KLM1", {}, None),
        ("KLM1", {"lat": 52.31, "lon": 4.76, "on_ground": True}, "EHAM-LIRF"),
        ("KLM1", {"lat": 51.95, "lon": 4.44, "on_ground": True}, None),
        ("KLM1", {"lat": 52.5, "lon": 4.7, "track_deg": 0, "baro_rate_fpm": 2500}, "EHAM-LIRF"),
        ("KLM1", {"lat": 52.5, "lon": 4.7, "track_deg": 180, "baro_rate_fpm": -1500}, None),
        ("KLM2", SOUTHBOUND | {"track_deg": 335}, "LIRF-EHAM"),
        ("KLM2", {"lat": 48.5, "lon": 8.0}, None),
        ("KLM3", {"lat": 59, "lon": -30, "track_deg": 90}, "KJFK-EHAM"),
    ],
)
def test_a_route_is_shown_only_where_the_aircraft_can_be_on_it(scene, callsign, values, expected):
    assert leg(scene, callsign=callsign, **values) == (expected and f"{expected} schedule")


def test_a_heard_route_outranks_the_file_until_the_callsign_changes(scene):
    assert leg(scene, callsign="KLM1", **SOUTHBOUND) == "EHAM-LIRF schedule"
    assert leg(scene, 1, route=("JFK", "AMS"), **ACARS) == "EHAM-LIRF schedule"  # the flight before
    assert leg(scene, 2, route=("AMS", "MXP"), **ACARS) == "EHAM-LIMC datalink"
    assert scene.aircraft()["route"]["airline"] == "KLM Royal Dutch Airlines"
    successor = Scene(scene.database)
    restore(successor.tracker, *dump(scene.tracker))
    assert leg(successor, 3) == "EHAM-LIMC datalink"
    assert leg(successor, 4, callsign="KLM9") is None


def test_a_heard_route_needs_no_file_and_profiles_go_with_their_aircraft():
    scene = Scene()
    assert leg(scene, route=("EHAM", "FCO"), **SOUTHBOUND) == "EHAM-FCO datalink"
    scene.picture(100_000)
    assert not scene.tracker.profiles.by_address


def test_an_acars_report_with_only_a_tail_gives_its_aircraft_a_route(scene):
    worker = Worker()
    worker.normalizer = Normalizer(database=scene.database)
    block = {"freq": 131.55, "channel": 0, "mode": "2", "block_id": "1", "msgno": "M01A", "tail": ".PHBXA"}
    worker.receive({**block, "label": "QQ", "text": "EHAMLIMC1230"})
    assert worker.events[0]["aircraft"]["icao24"] == "4840d6"
    assert (worker.reports[-1].address, worker.reports[-1].route) == (0x4840D6, ("EHAM", "LIMC"))


def test_many_new_callsigns_are_looked_up_over_several_pictures(scene):
    for address in range(1, 151):
        scene.report(0, address=address, callsign="KLM1", **SOUTHBOUND)
    assert [sum("route" in each for each in scene.sky().values()) for _ in range(2)] == [100, 150]
