"""The table of airline formats, against its examples and against another decoder's values for real texts."""

import re
from collections import Counter

import msgspec
import pytest

from skybus.protocols.acars.apps import decode_application
from skybus.protocols.acars.apps.airline.formats import FORMATS
from skybus.protocols.acars.apps.airline.reading import read_values
from skybus.protocols.acars.apps.airline.values import seconds_past_midnight
from skybus.protocols.acars.labels import UNASSIGNED, name_of
from skybus.protocols.arinc622.frame import unwrap
from tests.protocols.acars.apps.examples import EXAMPLES, PROGRESS_REPORTS
from tests.protocols.acars.apps.recorded import json_lines, logged_messages

# Where our value is not the peer's: the kind, a pattern for the text, and why ours is right.
DIFFERENCES = [
    (
        "position",
        r"POSN38160|N\d{5}[EW]\d{6}(OSE|MSP)|PRG/DT,|POS N29395",
        "ARINC 702's minutes, as the peer has on H1",
    ),
    ("position", r"N3835\.95|N3539\.2|N3950\.1", "two digits and a decimal after the degrees are minutes"),
    ("position", r"^N 370824W", "seconds: in our own log label 22 then agrees with label 21 for the same fix"),
    ("position", r"^AGFSR", "west applies to the minutes too"),
    ("position", r"/LOC N169380", "there are no 93 minutes"),
    ("position", r"KSEA.*/LOC S101043", "an aircraft at its gate in Seattle is not in the South Pacific"),
    ("position temperature", r"^3C01 POS", "nothing shows whether it is in minutes or in decimals"),
    ("altitude", r"SAT \*\*\*\*", "without air data these avionics send a wrong altitude, as our own log shows"),
    ("altitude temperature", r"LON MMMM|^01DCAP", "there is no position that it could belong to"),
    ("altitude", r"^001PR|^\*POS", "three digits are the level, and the next belong to the speed or the wind"),
    ("altitude temperature", r"^POSN51194", "the present level is 174; the peer gives the planned cruise's values"),
    ("route", r"\.TI2/", "a crew asks for the ATIS of any airport; it is given as the request's `airport`"),
    ("route", r":AA:\w{4}\.\.", "the waypoints after the airport are no part of its code"),
    ("route", r"KMDW,----|^LDI/RW16L|-VESPA", "dashes, nothing and a waypoint are no airports"),
    ("route", r"^RA FMT 43", "this is the start of an uplink that was sent back, and names no end of the flight"),
    ("oooi", r"001FE", "the event's time has minutes; the seconds are those of the position after it"),
    ("oooi", r"^/16 1ST PDOOR", "`TIME` is the event's; the heading has the time at which the report was made"),
    ("eta fuel", r"FLS03", "53988 is no time, and 1943 is no fuel: the fuel's own field is dashes"),
    ("fuel", r"/DT\w{4},\w*,\d+,\d{6},(29|042|7353)", "the field after the ETA is no fuel: it can rise above it"),
]
KINDS = {
    **dict.fromkeys(("departure_icao", "departure_iata", "arrival_icao", "arrival_iata"), "route"),
    **dict.fromkeys(("out_time", "off_time", "on_time", "in_time"), "oooi"),
    **dict.fromkeys(("fuel_on_board", "fuel_remaining"), "fuel"),
    "position": "position",
    "altitude": "altitude",
    "outside_air_temperature": "temperature",
    "eta_time": "eta",
}


def decode(label, text):
    return decode_application(label, None, text, None)


def ours_for(key, decoded):
    progress, position = msgspec.to_builtins(decoded.progress) or {}, decoded.position
    if key == "position":
        return position and {"latitude": position.latitude, "longitude": position.longitude}
    if key == "altitude":
        return position.altitude_ft if position else progress.get("cruise_altitude_ft")
    if key == "outside_air_temperature":
        return position.temperature_c if position else progress.get("cruise_temperature_c")
    if KINDS[key] == "route":
        return progress.get("departure" if key.startswith("departure") else "destination")
    if KINDS[key] == "fuel":
        return progress.get("fuel_on_board") or progress.get("fuel_at_destination")
    time = progress.get(key.replace("eta_time", "eta"))
    return time and seconds_past_midnight(time)


@pytest.fixture(scope="module")
def compared(captures):
    """For each of the peer's values: its kind, the text, ours and its own."""
    return [
        (
            KINDS[key],
            row["text"],
            ours_for(key, decode(row["label"], row["text"])),
            value % 86400 if "time" in key else value,
        )
        for row in json_lines(captures / "datalink" / "airline-texts.jsonl")
        for key, value in row["peer"].items()
    ]


def test_nine_in_ten_of_the_peers_values_of_each_kind_are_given(compared):
    known, given = (
        Counter(kind for kind, *_ in compared),
        Counter(kind for kind, _, ours, _ in compared if ours is not None),
    )
    assert known.keys() == set(KINDS.values())
    assert min(given[kind] / known[kind] for kind in known) >= 0.9, (given, known)


def test_each_difference_from_the_peer_has_its_reason(compared):
    used = set()
    for kind, text, ours, theirs in compared:
        if ours != pytest.approx(theirs, abs=0.002):
            reasons = {why for kinds, where, why in DIFFERENCES if kind in kinds and re.search(where, text, re.DOTALL)}
            assert reasons, (kind, text, ours, theirs)
            used |= reasons
    assert used == {why for _, _, why in DIFFERENCES}


@pytest.mark.parametrize(("label", "text", "wanted"), PROGRESS_REPORTS)
def test_each_format_gives_its_progress_and_no_other(label, text, wanted):
    decoded = decode(label, text)
    assert (msgspec.to_builtins(decoded.progress), decoded.position, decoded.error) == (wanted, None, None)


def test_every_row_has_an_example():
    tried = [*EXAMPLES, ("80", "3C01 POS N37148W079138  ,,123005,")]
    reached = {
        read_values(label, text if label == "5Z" else unwrap(text)[0])[0]
        for label, text in tried
        if label[0] not in "ABCMRS" and label != "Q0"
    }
    assert [format.pattern for format in FORMATS if format not in reached] == []


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("FST01LFMNEGKKN468895E004642536100440043M051C055327336336376OA17081611", (46.8895, 4.6425, 36100)),
        ("FST01LPFREGKKN38369W0074904280  66  16      5084      428  14281217", (38.369, -7.4904, 28000)),
        ("FST01EGLLLFSBN047869E0058228211", (47.869, 5.8228, 21100)),
        ("FST01OKBKEGLLN487840E0048467430  80 284M 58C 4322830030747713682512581215", (48.784, 4.8467, 43000)),
        ("FST01EGLCLEIBN51057E00031316806270081M010C023223203201352  12441037", (51.057, 0.313, 16800)),
        ("FST01EGLLDNMMN094500E0038228370", (9.45, 3.8228, 37000)),  # there is no latitude of 94.5
    ],
)
def test_each_scale_of_a_flight_status_report_is_told_from_the_others(text, wanted):
    position = decode("15", text).position
    assert (position.latitude, position.longitude, position.altitude_ft) == wanted


def test_a_latitude_with_two_readings_on_its_route_gives_neither():
    decoded = decode("15", "FST01EGLLDNMMN047869E0058228211")
    assert (decoded.position, decoded.fault, decoded.progress.destination) == (None, "ambiguous", "DNMM")


@pytest.mark.parametrize(
    ("values", "altitude_ft", "mach"),
    [
        ("ALT 359/MCH 079", 35900, 0.79),
        ("ALT +15608/MCH 558", 15608, 0.558),
        ("ALT +00359/MCH 210", 359, 0.21),
        ("ALT 359/MCH 790", 35900, 0.79),
        ("ALT +00120/MCH 079", 120, None),
    ],
)
def test_the_width_of_a_reports_altitude_tells_its_units(values, altitude_ft, mach):
    position = decode("80", f"3N01 POSRPT 0111/04 OJAI/EGLL .JY-AYR\r\n/POS N48335E004184/{values}").position
    assert (position.altitude_ft, position.mach) == (altitude_ft, mach)


def test_spaces_among_the_decimals_are_zeros():
    position = decode("16", "202900,28645,2100,  98,N 50.191 W   . 73").position
    assert (position.latitude, position.longitude) == (50.191, -0.073)


@pytest.mark.parametrize(("sent", "feet"), [(9991, 9991), (36004, 36004), (38416, None), (128004, None)])
def test_an_altitude_that_may_be_in_quarters_of_a_foot_is_left_out(sent, feet):
    assert decode("16", f"072953,{sent},0929, 188,N 52.016 E 18.079").position.altitude_ft == feet


def test_every_recorded_label_has_a_name(captures):
    labels = {message.label for message in logged_messages(captures)}
    labels |= {row["label"] for row in json_lines(captures / "datalink" / "airline-texts.jsonl")}
    assert [label for label in labels if name_of(label) == UNASSIGNED] == []
    assert (name_of("H1", "M1"), name_of("H1", "M1", "B6")) == ("Flight management computer", "ADS-C report")
