import typing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.formats.flarm.reports import FORGET_AFTER_NS, Reporter
from skybus.model.events.flarm import TargetType
from skybus.model.observations import NON_ICAO, Origin, Report, Source
from tests.formats.flarm.lines import info, last, nmea, traffic, undirected


def report(line, reporter=None, time_ns=1):
    return (reporter or Reporter()).report(last(line), time_ns)


def test_traffic_is_reported_in_readsbs_units():
    line = traffic(
        {"flarm": 0xDD1234},
        pos={"lat": 47.1, "lon": 8.1, "alt": 1524, "baro": 1463},
        mov={"speed": 25.72, "climb": -2.54, "track": 270, "turn": 12},
        rec=[{"rad": {"dBm": -90}}, {"rad": {"dBm": -80}}],
    )
    assert report(line) == Report(
        address=0xDD1234 | NON_ICAO,
        time_ns=1,
        source=Source.OTHER,
        origin=Origin.FLARM,
        lat=47.1,
        lon=8.1,
        on_ground=False,
        alt_geom_ft=5000,
        alt_msl_ft=4841,
        alt_baro_ft=4800,
        speed_kt=50,
        geom_rate_fpm=-500,
        track_deg=270,
        track_rate_dps=12,
        category="B1",
        extra={"flarm_id": "DD1234", "flarm_id_type": "flarm", "flarm_source": "flarm"}
        | {"flarm_type": "glider", "flarm_dbm": -80},
    )


def test_an_undirected_target_has_altitude_and_distance_and_no_position():
    made = report(undirected({"icao": 0x4B1234}))
    assert (made.address, made.source, made.lat, made.alt_geom_ft) == (0x4B1234, Source.MODE_S, None, None)
    assert (made.alt_baro_ft, made.extra["r_dst"]) == (2953, 1)
    assert report(nmea("PFLAA,0,900,,50,,,,,,,0")) is None


@pytest.mark.parametrize(
    ("source", "id_type", "expected"),
    [
        ("adsB", "icao", "adsb_icao"),
        ("adsB", "random", "adsb_other"),
        ("adsBNt", "icao", "adsb_icao_nt"),
        ("uat", "icao", "adsr_icao"),
        ("tisB", "gen", "tisb_other"),
        ("flarm", "icao", "other"),
        ("remoteId", "random", "other"),
    ],
)
def test_the_type_follows_the_source_and_the_kind_of_address(source, id_type, expected):
    assert report(traffic({id_type: 5}, src={source: {}})).source.name.lower() == expected


def test_each_type_of_target_has_its_emitter_category():
    lines = [traffic({"flarm": 1}, type=number) for number in range(16)]
    assert " ".join(report(line).category or "-" for line in lines) == "- B1 A1 A7 B3 A1 B4 B4 A1 A0 - B2 B2 B6 - C3"
    assert {last(line).target_type for line in lines} == {*typing.get_args(TargetType), None}


def test_the_callsign_from_info_stays_with_its_target_for_that_flight():
    reporter, target = Reporter(), traffic({"flarm": 1})
    assert report(info({"flarm": 1}, "d-kaaa"), reporter) is None  # info alone makes no aircraft
    assert report(target, reporter).callsign == "D-KAAA"
    assert report(traffic({"random": 1}), reporter).callsign is None
    assert report(info({"flarm": 1}, "LX9832"), reporter).callsign == "LX9832"
    assert report(target, reporter, 2 * FORGET_AFTER_NS).callsign is None


@given(st.integers(0, 2**32 - 1))
def test_one_number_under_each_type_of_id_is_another_aircraft(number):
    identifiers = [{"flarm": number}, {"random": number}, {"gen": number}, {"ext": str(number)}]
    addresses = {last(traffic(identifier)).hex for identifier in identifiers}
    assert len(addresses) == 4
    assert all(len(address) == 7 and address[0] == "~" for address in addresses)


def test_addresses_never_change_since_they_name_stored_traces():
    identifiers = [{"flarm": 0xDD1234}, {"random": 0xDD1234}, {"gen": 1}, {"flarm": 0x01DD1234}, {"ext": "1596F3"}]
    assert [last(traffic(each)).hex for each in identifiers] == ["~dd1234", "~5d1234", "~400001", "~d1e471", "~18407c"]
    assert last(nmea("PFLAA,0,1,1,1,0,DD1234,1,,1,1,1")).hex == "~5d1234"


def test_a_zero_that_may_stand_for_unknown_is_left_out():
    reporter = Reporter()
    moves = [{"speed": 25, "track": 90}, {"speed": 25, "turn": 12}, {"speed": 25}, {}]
    reports = [reporter.report(last(traffic({"flarm": 1}, mov=mov)), 1) for mov in moves]
    assert [(r.track_deg, r.track_rate_dps) for r in reports] == [(90, None), (0, 12), (0, 0), (None, 0)]
    report = reporter.report(last(undirected({"icao": 1}, baro=0, dist=0)), 1)
    assert (report.alt_baro_ft, "r_dst" in report.extra) == (None, False)


@pytest.mark.parametrize(
    ("gga", "msl_m", "ellipsoid_m"),
    [("500.0,M,47.0,M", 600, 647), ("500.0,M,,M", 600, 648.5), ("500.0,M,0.0,M", 551.5, 600)],
)
def test_a_glider_has_its_altitude_above_sea_level_and_above_the_ellipsoid(gga, msl_m, ellipsoid_m):
    glider = last(nmea(f"GPGGA,120000,4700.0,N,00800.0,E,1,08,1.0,{gga},,", "PFLAA,0,1,1,100,2,DD1234,1,,20,1.0,1"))
    assert (glider.alt_msl_m, glider.alt_geom_m) == pytest.approx((msl_m, ellipsoid_m), abs=0.6)
    report = Reporter().report(glider, 1)
    assert (report.alt_msl_ft, report.alt_geom_ft) == pytest.approx((msl_m / 0.3048, ellipsoid_m / 0.3048), abs=2)


@pytest.mark.parametrize(
    ("lat", "lon", "geoid_m"),
    [(38.628, -90.221, -31.6), (-14.621, -54.979, -3.0), (-23.617, 133.875, 15.9), (90, 180, 13.6), (-90, -180, -29.5)],
)
def test_json_has_only_the_ellipsoid_so_sea_level_follows_from_the_geoid(lat, lon, geoid_m):
    glider = last(traffic({"flarm": 1}, pos={"lat": lat, "lon": lon, "alt": 1000}))
    assert (glider.alt_geom_m, glider.alt_msl_m) == pytest.approx((1000, 1000 - geoid_m), abs=0.5)
