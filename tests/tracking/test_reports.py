import math

import msgspec
import pytest

from skybus.model.events.aircraft import Aircraft
from skybus.model.observations import NON_ICAO, Origin, Receiver, Source
from skybus.model.tracks import PRIVATE
from tests.tracking.frames import Flight, all_call, squitter, surface
from tests.tracking.scene import MLAT, Scene, near

ADSC = {"source": Source.ADSC, "origin": Origin.ADSC}
FLARM = {"source": Source.OTHER, "origin": Origin.FLARM}


def test_a_report_gives_readsbs_fields():
    scene = Scene()
    values = {
        "lat": -33.5,
        "lon": 151.25,
        "alt_geom_ft": 3000,
        "speed_kt": 55.5,
        "track_deg": 360,
        "geom_rate_fpm": -200,
    }
    scene.report(0, **FLARM, **values, address=NON_ICAO | 0xDD1234, callsign="D-1234", category="B1", signal_dbfs=-20)
    assert scene.sky(1)["~dd1234"] == {
        "hex": "~dd1234", "type": "other", "flight": "D-1234  ", "alt_geom": 3000, "gs": 55.5, "track": 0,
        "geom_rate": -200, "category": "B1", "lat": -33.5, "lon": 151.25, "mlat": [], "tisb": [],
        "messages": 1, "rssi": -20, "receivers": ["far/mast"], "seen": 1, "seen_pos": 1,
    }  # fmt: skip
    assert (scene.tracker.points[0].altitude_ft, scene.tracker.points[0].flags & 12) == (3000, 12)


def test_three_sources_are_one_aircraft_that_falls_back_from_each_to_the_next():
    flight, scene, types = Flight(speed_kt=100), Scene(), []
    for second in range(120):
        lat, lon = flight.place(second)
        if second < 20:
            scene.play(flight.frames(second, second + 1))
        if second < 50:
            scene.report(second + 0.9, **FLARM, lat=lat + 0.001, lon=lon, extra={"flarm_id": "4840D6"})
        if second in (10, 52):
            scene.report(second + 0.9, **ADSC, lat=lat + 0.002, lon=lon)
        types.append((scene.aircraft(second + 1)["type"], round(scene.place()[0], 3)))
    assert set(types[:24]) == {("adsb_icao", 50)}
    assert set(types[25:64]) == {("other", 50.001)}
    assert set(types[65:]) == {("adsc", 50.002)}
    assert len(scene.sky()) == 1
    times = [point.time_ms for point in scene.tracker.points]
    assert times == sorted(set(times))


@pytest.mark.parametrize(("source", "kind"), [(ADSC, "adsc"), ({"origin": Origin.HFDL}, "other")])
def test_a_datalink_position_has_its_own_time_and_stays_half_an_hour(source, kind):
    scene = Scene()
    scene.sky(120)
    scene.report(0, **source, lat=55, lon=-30, alt_baro_ft=37_000, wind_direction_deg=270, wind_speed_kt=80)
    aircraft = scene.aircraft(1800)
    assert [aircraft[key] for key in ("type", "seen_pos", "alt_baro", "wd", "ws")] == [kind, 1800, 37_000, 270, 80]
    assert (scene.sky(2100), scene.tracker.table.count) == ({}, 0)


def test_an_older_datalink_position_joins_the_trace_and_moves_nothing():
    scene = Scene()
    scene.report(900, **ADSC, lat=55, lon=-30, alt_baro_ft=37_000)
    scene.report(0, **ADSC, lat=54, lon=-28, alt_baro_ft=35_000)
    assert (scene.place(), scene.aircraft()["alt_baro"], scene.trace_times()) == ((55, -30), 37_000, [0, 900])


def test_an_aircraft_with_a_datalink_report_stays_where_adsb_last_had_it():
    flight = Flight()
    scene = Scene().play(flight.frames(0, 30))
    scene.report(10, **ADSC, lat=50, lon=8.03, alt_baro_ft=30_000)
    assert (scene.place(600), scene.aircraft()["type"]) == (near(flight.place(29.5)), "adsc")
    assert scene.aircraft()["alt_baro"] == 30_000


def test_an_identity_lists_no_aircraft_but_names_it_when_it_comes():
    scene = Scene()
    scene.report(0, origin=Origin.ACARS, registration="PH-BXA", callsign="KL1023")
    assert scene.sky(600) == {}
    aircraft = scene.play(Flight().frames(600, 602)).aircraft()
    assert (aircraft["r"], aircraft["flight"], aircraft["type"]) == ("PH-BXA", "KL1023  ", "adsb_icao")


def test_a_target_without_a_bearing_is_listed_without_a_position_and_its_keys_expire():
    scene = Scene()
    scene.report(0, **FLARM, alt_baro_ft=4500, extra={"r_dst": 1.2, "lat": 1, 'a"b': 1, "nan": math.nan})
    assert {"r_dst", "lat", 'a"b', "nan", "alt_baro"} & scene.aircraft().keys() == {"r_dst", "alt_baro"}
    assert "r_dst" not in scene.play([(61, all_call())]).aircraft()


def test_an_sbs_position_out_of_reach_is_refused_until_it_is_repeated():
    scene = Scene()
    places = []
    for second, lat in enumerate([50, 50.001, 52, 50.002, 55, 55.001]):
        scene.report(second, lat=lat, lon=8)
        places.append(scene.place()[0])
    assert places == [50, 50.001, 50.001, 50.002, 50.002, 55.001]


def test_impossible_values_are_left_out_and_impossible_reports_counted():
    scene = Scene()
    scene.report(0, lat=91, lon=math.nan, speed_kt=math.inf, alt_baro_ft=10**15, squawk="8888", callsign='"', mach=0.5)
    scene.report(0, address=1 << 40)
    assert scene.aircraft().keys() == {
        "hex",
        "type",
        "country",
        "mach",
        "mlat",
        "tisb",
        "messages",
        "receivers",
        "seen",
    }
    assert scene.tracker.take_counters()["bad_reports"] == 1


def test_a_report_gives_quality_and_intent():
    scene = Scene()
    quality = {"version": 2, "nic_baro": 1, "nac_p": 9, "nac_v": 2, "sil": 3, "sil_type": "perhour", "gva": 2, "sda": 2}
    scene.report(
        0, Source.ADSB_ICAO, **quality, lat=50, lon=8, nic=8, rc_m=186, position_error_m=41.6, mag_heading_deg=-10,
        true_heading_deg=352.5, emergency=True, emergency_kind="minfuel", nav_qnh_hpa=1013.6, nav_heading_deg=90,
        nav_altitude_mcp_ft=4992, nav_altitude_fms_ft=3008, nav_modes=["tcas", "autopilot", "unheard of"], ias_kt=120,
    )  # fmt: skip
    expected = quality | {
        "nic": 8, "rc": 186, "position_error": 42, "mag_heading": 350, "emergency": "minfuel", "nav_qnh": 1013.6,
        "nav_heading": 90, "nav_altitude_mcp": 4992, "nav_altitude_fms": 3008, "nav_modes": ["autopilot", "tcas"],
        "ias": 120, "true_heading": 352.5,
    }  # fmt: skip
    aircraft = scene.aircraft()
    assert {key: aircraft.get(key) for key in expected} == expected
    assert [alert.emergency for alert in scene.tracker.alerts] == ["minfuel"]


def test_a_field_that_report_has_no_attribute_for_is_taken_from_its_extra_keys():
    scene = Scene()
    scene.report(0, extra={"roll": -12.5, "tat": "warm", "calc_track": math.inf})
    assert {"roll", "tat", "calc_track"} & scene.aircraft().keys() == {"roll"}
    assert scene.aircraft()["roll"] == -12.5


@pytest.mark.parametrize("kind", [FLARM, ADSC, {"source": Source.MLAT}, {"source": Source.OTHER}])
def test_a_position_without_a_word_on_its_integrity_shows_none(kind):
    scene = Scene()
    for second in 0, 20:
        scene.report(second, **kind, lat=50, lon=8)
    assert {"lat", "nic", "rc"} & scene.aircraft().keys() == {"lat"}
    assert msgspec.json.decode(scene.tracker.points[0].details).keys() == {"type"}


def test_a_senders_own_nic_of_0_is_shown_but_not_a_multilateration_servers():
    frames = [(odd, squitter(payload)) for odd, payload in enumerate([0x90C382D690C8AC, 0x90C386435CC412])]
    assert {"lat", "nic", "rc"} & Scene().play(frames).aircraft().keys() == {"lat", "nic"}
    assert {"lat", "nic", "rc"} & Scene().play(frames, flags=MLAT).aircraft().keys() == {"lat"}


def test_an_expired_position_keeps_the_members_that_its_type_requires():
    scene = Scene()
    scene.report(0, lat=50, lon=8)
    scene.report(70, squawk="1234")
    assert msgspec.convert(scene.aircraft(), Aircraft).last_position.rc == 0


def test_a_taxiing_aircraft_does_not_keep_the_values_of_its_approach():
    scene, roof = Scene(), Receiver("home", "roof", 50, 8)
    approach = {"baro_rate_fpm": -700, "geom_rate_fpm": -640, "track_rate_dps": 1, "ias_kt": 140, "alt_geom_ft": 500}
    scene.report(0, Source.ADSB_ICAO, **approach, lat=50, lon=8, on_ground=False, nav_qnh_hpa=1013.6)
    shown = {"baro_rate", "geom_rate", "track_rate", "ias", "alt_geom", "nav_qnh"}
    assert shown <= scene.aircraft().keys()
    scene.play([(second, surface(50, 8, second % 2)) for second in range(7, 10)], roof)
    assert (scene.aircraft()["alt_baro"], shown & scene.aircraft().keys()) == ("ground", {"nav_qnh"})
    assert [(point.on_ground, point.vertical_rate_fpm) for point in scene.tracker.points] == [
        (False, -700),
        (True, None),
    ]
    scene.report(10, Source.ADSB_ICAO, ias_kt=60, on_ground=True)
    assert scene.aircraft()["ias"] == 60


def test_every_point_of_an_admitted_private_target_is_marked():
    scene = Scene()
    scene.report(100, **FLARM, lat=50, lon=8, extra={"flarm_private": True})
    scene.report(100, **FLARM, address=1, lat=50, lon=8)
    for second in 130, 20:  # by another link, and then from a backlog
        scene.report(second, lat=50, lon=8)
    assert [bool(point.flags & PRIVATE) for point in scene.tracker.points] == [True, False, True, True]


def test_a_trace_gets_a_registration_with_its_next_point():
    scene = Scene()
    scene.report(0, lat=50, lon=8)
    assert "r" not in msgspec.json.decode(scene.tracker.take_points()[0].details)
    scene.report(30, lat=50, lon=8, registration="PH-BXA")
    assert msgspec.json.decode(scene.tracker.take_points()[0].details)["r"] == "PH-BXA"
