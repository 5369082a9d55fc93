import itertools
import math
import re

import pytest

from skybus.protocols.acars.apps import decode_application
from tests.protocols.acars.apps.examples import FLIGHT_PLAN, POSITION_REPORTS
from tests.protocols.acars.apps.recorded import logged_messages

# The Albuquerque VORTAC, as the FAA publishes it.
ABQ = (35.0438, -106.8163)
OTHER_REPORTS = r"\*?POS|\+\+\d{5},.*\s+\d\s+N|\d{5}\s+02E|A3.*/REP239"


def decode(label, text, direction="downlink"):
    return decode_application(label, None, text, direction)


def place(position):
    return position.latitude, position.longitude


def distance_nm(one, other):
    return 60 * math.hypot(one[0] - other[0], (one[1] - other[1]) * math.cos(math.radians((one[0] + other[0]) / 2)))


@pytest.fixture
def reports(captures):
    return [(message, position) for message in logged_messages(captures) if (position := message.decode().position)]


@pytest.mark.parametrize(("label", "text", "gives"), POSITION_REPORTS)
def test_each_format_gives_its_values_and_no_others(label, text, gives):
    position = decode(label, text).position

    whole_minutes = "*POS" in text or "(POS" in text
    assert place(position) == pytest.approx((37.2333, -79.2167) if whole_minutes else (37.2467, -79.23), abs=0.004)
    assert position.derived_from == f"label{label}"
    assert position.seconds_past_midnight == (45005 if "s" in gives else 45000 if "m" in gives else None)
    assert position.day_of_month == (4 if "d" in gives else None)
    assert position.altitude_ft == (35000 if "a" in gives else None)
    assert position.temperature_c == (-52 if "t" in gives else None)
    assert (position.wind_direction_deg, position.wind_speed_kt) == ((270, 45) if "w" in gives else (None, None))


@pytest.mark.parametrize(("label", "text", "_gives"), POSITION_REPORTS)
def test_a_report_cut_short_never_gives_a_wrong_value(label, text, _gives):
    whole = decode(label, text).position
    for length in range(len(text)):
        if (cut := decode(label, text[:length]).position) and not re.search(r"/P2|N3700", text):  # several fixes
            assert place(cut) == place(whole)
            for name in ("altitude_ft", "seconds_past_midnight", "temperature_c", "wind_speed_kt"):
                assert getattr(cut, name) in (None, getattr(whole, name)), text[:length]


def test_h1_positions_are_in_tenths_of_minutes():
    decoded = decode("H1", "POSN37148W079138,LYH,123005,350,")

    assert place(decoded.position) == pytest.approx((37.2467, -79.2300), abs=5e-5)
    assert decoded.app["kind"] == "aoc_position"
    assert (decoded.app["data"]["latitude"], decoded.app["data"]["longitude"]) == place(decoded.position)


def test_sixty_minutes_are_the_next_degree():
    assert decode("H1", "POSN37148W079600,LYH,123005,350,").position.longitude == -80


def test_a_flight_plan_has_waypoints_in_tenths_of_minutes_and_no_position():
    decoded = decode("H1", FLIGHT_PLAN)

    plan = decoded.app["data"]
    assert (plan["flight_number"], plan["departure"], plan["destination"]) == ("ABC123", "KATL", "KBOS")
    assert plan["waypoints"] == [
        {"name": "LYH", "latitude": pytest.approx(37.2467, abs=5e-5), "longitude": -79.23},
        {"latitude": -38.0, "longitude": 78.0},
    ]
    assert decoded.position is None


@pytest.mark.parametrize(("north", "east"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_the_hemisphere_applies_to_the_minutes_too(north, east):
    text = (
        f"AGFSR AB0123/04/04/YYZYHZ/1230Z/101/4435.1{'N' if north > 0 else 'S'}07143.4{'E' if east > 0 else 'W'}/350/"
    )

    assert place(decode("4T", text).position) == pytest.approx((north * 44.585, east * 71.7233), abs=5e-5)


@pytest.mark.parametrize(
    ("label", "text", "fault"),
    [
        ("H1", "POSN37748W079138,LYH,123005,350,", "malformed"),  # 74.8 minutes
        ("H1", "POSN97148W079138,LYH,123005,350,", "malformed"),
        ("H1", "POSN37148W189138,LYH,123005,350,", "malformed"),
        ("H1", "POSN37148W079138,LYH,253005,350,", "malformed"),
        ("22", "N 371478W 791348,-------,123005,35000,", "malformed"),
        ("80", "3C01 POS N37148W079138  ,,123005,", "ambiguous"),
    ],
)
def test_an_impossible_or_ambiguous_report_stays_text_with_the_reason(label, text, fault):
    decoded = decode(label, text)

    assert (decoded.app, decoded.position, decoded.fault) == ({"kind": "text", "data": text}, None, fault)
    assert decoded.error.startswith(f"label {label}: ")


@pytest.mark.parametrize(
    ("label", "text"),
    [
        ("H1", "POSN00000E000000,,123005,000,"),  # no fix yet
        ("H1", "POS/RP:DA:KATL:AA:KBOS..LYH,N37148W0791381A2B"),  # a route alone
        ("H1", "REQPWI/WQ350:N37148W079138.GVE/DQ3501A2B"),
        ("15", "FST01EGLLKMIAN3724W0792300350 150"),  # digits are missing, from one end or the other
        ("16", "123005,,1400, 150,N   .    MMMM.MMM"),
        ("32", "H,H,04JUL26 12:30:05,1,04JUL,123,KATL,KBOS,1,60,L,N 37.247,W 79.230,N 37.100,W 79.500,35000"),
        ("80", "3701 DIVERT 0123/04 KATL/KBOS .N123AB\r\n/POS N37148W079138"),
        ("RA", "POSN37148W079138,LYH,123005,350,"),
    ],
)
def test_coordinates_that_are_not_known_to_be_the_aircrafts_give_no_position(label, text):
    assert decode(label, text).position is None


def test_an_uplink_gives_no_position():
    assert decode("H1", "POSN37148W079138,LYH,123005,350,", "uplink").position is None
    assert decode("H1", "- #MDPOSN37148W079138,LYH,123005,350,", None).position is None


def test_every_recorded_report_gives_a_position_within_radio_range(captures, reports):
    expected = [
        message
        for message in logged_messages(captures)
        if message.label in ("12", "15", "16", "21", "22", "32", "44") or re.match(OTHER_REPORTS, message.text)
    ]

    assert [message for message, _ in reports] == expected
    assert len(expected) > 70
    assert max(distance_nm(place(position), ABQ) for _, position in reports) < 250


def test_recorded_reports_are_dated_just_before_they_were_heard(reports):
    ages_s = [
        (message.time_s - position.seconds_past_midnight + 60) % 86400 - 60
        for message, position in reports
        if position.seconds_past_midnight is not None and not message.text.startswith("++")  # stored samples
    ]

    assert len(ages_s) > 60
    assert min(ages_s) > -10
    assert max(ages_s) < 300  # a report that is not acknowledged is sent again for minutes


def test_two_notations_of_one_recorded_fix_agree(reports):
    """Label 21 is in decimal degrees, and label 22 in minutes and seconds."""
    decimal, sexagesimal = (
        {
            (message.tail, position.seconds_past_midnight): position
            for message, position in reports
            if message.label == label
        }
        for label in ("21", "22")
    )

    assert len(decimal.keys() & sexagesimal.keys()) >= 5
    for key in decimal.keys() & sexagesimal.keys():
        assert distance_nm(place(decimal[key]), place(sexagesimal[key])) < 0.5  # a few seconds of flight
        assert decimal[key].altitude_ft == sexagesimal[key].altitude_ft


def test_recorded_reports_over_a_beacon_lie_at_the_beacon(reports):
    over = [position for message, position in reports if re.match(r"POS\w+,ABQ,", message.text)]

    assert len(over) >= 3
    assert max(distance_nm(place(position), ABQ) for position in over) < 1.5


def test_successive_recorded_reports_imply_the_speed_of_a_jet(reports):
    flights = {}
    for message, position in sorted(reports, key=lambda report: report[0].time_s):
        clock_s = position.seconds_past_midnight
        age_s = 0 if clock_s is None else (message.time_s - clock_s + 60) % 86400 - 60
        flights.setdefault(message.tail, []).append((message.time_s - age_s, place(position)))
    speeds_kt = [
        distance_nm(here, there) / (end_s - start_s) * 3600
        for fixes in flights.values()
        for (start_s, here), (end_s, there) in itertools.pairwise(fixes)
        if end_s - start_s > 200
    ]

    assert len(speeds_kt) > 15
    assert min(speeds_kt) > 380
    assert max(speeds_kt) < 560
