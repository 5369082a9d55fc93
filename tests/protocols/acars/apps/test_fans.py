import itertools

import pytest

from skybus.protocols.acars.apps import decode_application
from skybus.protocols.arinc622 import compose
from skybus.protocols.bits import BitWriter
from tests.protocols.acars.apps.recorded import json_lines
from tests.protocols.arinc622.libacars_json import differences


@pytest.fixture
def rows(captures):
    return json_lines(captures / "datalink" / "arinc622.jsonl")


def bare(text):
    return text[text.index(".") - 7 :]


def decode_payload(imi, payload, direction=None):
    return decode_application("", None, compose.frame_text("PIKCPYA", imi, "N123AB", payload), direction)


def payload_of(decoded):
    return decoded.app["data"]["payload"]["data"]


def packed(*fields):
    bits = BitWriter()
    for value, width in fields:
        bits.write(value % 2**width, width)
    return bits.to_bytes()


def report(latitude=2**18, altitude=8750, seconds=800, accuracy=7):
    """By default 45 N 22.5 W, at 35,000 ft and 100 s past the hour."""
    return packed((7, 8), (latitude, 21), (-(2**17), 21), (altitude, 16), (seconds, 15), (1, 3), (accuracy, 3), (1, 1))


def test_the_recorded_messages_agree_with_libacars_value_for_value(rows):
    assert len(rows) == 59
    for row in rows:
        decoded = decode_application(row["label"], None, row["text"], row["direction"])

        assert decoded.error is None
        assert differences(decoded.app, row["libacars"]) == []
        assert decoded.family == ("adsc" if "adsc" in row["libacars"] else "cpdlc")


def test_the_comparison_with_libacars_notices_a_changed_value(rows):
    for row, other in itertools.pairwise(rows):
        if row["libacars"]["msg_type"] == other["libacars"]["msg_type"]:
            ours = decode_application(row["label"], None, row["text"], row["direction"]).app
            names = {key: row["libacars"][key] for key in ("gs_addr", "air_addr")}
            same_payload = bare(row["text"])[18:-4] == bare(other["text"])[18:-4]
            assert same_payload or differences(ours, other["libacars"] | names)


def test_the_direction_of_every_recorded_message_is_inferred_from_its_bits(rows):
    for row in rows:
        decoded = decode_application("", None, bare(row["text"]), None)

        assert differences(decoded.app, row["libacars"]) == []
        assert decoded.direction == (None if "other_reading" in payload_of(decoded) else row["direction"])


def test_bits_that_read_both_ways_give_the_likelier_reading_and_name_the_other():
    text = compose.cpdlc_message("PIKCPYA", "N123AB", compose.WILCO, msg_id=3, msg_ref=2)

    decoded = decode_application("H1", "M1", text, None)

    assert decoded.direction is None
    assert "uplink" not in payload_of(decoded)
    assert payload_of(decoded)["downlink"]["elements"][0]["text"] == "WILCO"
    assert payload_of(decoded)["other_reading"] == {"direction": "uplink", "texts": ["UNABLE"]}


@pytest.mark.parametrize(
    ("label", "sublabel", "mfi", "prefix", "said", "phrase"),
    [
        ("AA", None, None, "/", "downlink", "UNABLE"),
        ("BA", None, None, "/", "uplink", "WILCO"),
        ("H1", "M1", "AA", "", None, "UNABLE"),
        ("H1", "MD", None, "", None, "UNABLE"),
        ("H1", None, None, "", "uplink", "UNABLE"),
        ("H1", None, None, "- #MD/AA ", None, "UNABLE"),
        ("H1", None, None, "/AA ", None, "UNABLE"),
        ("H1", None, None, "#M1B/BA ", None, "WILCO"),
        ("H1", None, None, "F12AAB0123#M2B/BA ", None, "WILCO"),
        ("", None, None, "J59AAB0123/", None, "WILCO"),
        ("H1", None, None, "AB-123 M1 BA ", "downlink", "WILCO"),
    ],
)
def test_every_wrapping_is_undone_and_settles_the_direction(label, sublabel, mfi, prefix, said, phrase):
    text = compose.cpdlc_message("PIKCPYA", "N123AB", compose.WILCO, msg_id=3, msg_ref=2)

    decoded = decode_application(label, sublabel, f"{prefix}{text[1:]}\r\n", said, mfi)

    assert decoded.app["data"]["atsu_address"] == "PIKCPYA"
    assert payload_of(decoded)[decoded.direction]["elements"][0]["text"] == phrase


@pytest.mark.parametrize("registration", ["B-LMA", "N123AB", "HZ-AK18", "N1"])
@pytest.mark.parametrize("address", ["PIKCPYA", "KZAK"])
def test_registrations_and_addresses_of_every_length_are_split_right(address, registration):
    decoded = decode_application("A6", None, compose.frame_text(address, "ADS", registration, b"\x01"), None)

    assert (decoded.app["data"]["atsu_address"], decoded.registration) == (address, registration)


def test_a_damaged_or_shortened_message_stays_text_with_the_reason(rows):
    for row in rows[::4]:
        text = "/" + bare(row["text"])
        flipped = text[:20] + ("1" if text[20] == "0" else "0") + text[21:]
        assert decode_application(row["label"], None, flipped, None).fault == "crc"
        for length in range(12, len(text)):
            decoded = decode_application(row["label"], None, text[:length], None)
            assert decoded.app == {"kind": "text", "data": text[:length]}
            assert decoded.error.startswith("ARINC 622")


def test_free_text_with_the_shape_of_a_frame_is_no_error():
    assert decode_application("85", None, "CALL.DISPATCH ON ARRIVAL", "downlink").error is None


def test_the_documents_event_contract_has_its_altitudes_in_steps_of_four_feet():
    decoded = decode_application("A6", None, "/PIKCPYA.ADS.D-AALB08060A1812B113227921E314E5DD", "uplink")

    groups = [
        {"kind": "lateral_deviation_change", "data": {"threshold_nm": 3.0}},
        {"kind": "vertical_speed_change", "data": {"threshold_ft_per_min": -5056}},
        {"kind": "altitude_range", "data": {"ceiling_ft": 35300, "floor_ft": 34700}},
        {"kind": "report_waypoint_changes"},
    ]
    tags = [{"kind": "event_contract_request", "data": {"contract_number": 6, "groups": groups}}]
    payload = {"kind": "adsc", "data": {"atsu_address": "PIKCPYA", "registration": "D-AALB", "tags": tags}}
    assert decoded.app == {
        "kind": "arinc622",
        "data": {"atsu_address": "PIKCPYA", "imi": "ADS", "registration": "D-AALB", "payload": payload},
    }


def test_only_present_positions_of_the_recorded_messages_become_the_aircrafts(rows):
    located = 0
    for row in rows:
        position = decode_application(row["label"], None, row["text"], row["direction"]).position
        tags = [fields for tag in row["libacars"].get("adsc", {}).get("tags", []) for fields in tag.values()]
        if reports := [fields for fields in tags if "ts_sec" in fields]:
            [theirs] = reports
            assert (position.latitude, position.longitude) == pytest.approx((theirs["lat"], theirs["lon"]), abs=1e-6)
            assert (position.altitude_ft, position.seconds_past_hour) == (theirs["alt"], theirs["ts_sec"])
        else:
            assert (position is not None) == ("'pos_current': {'choice': 'latitudeLongitude'" in str(row["libacars"]))
        located += position is not None
    assert located > 20


def test_a_recorded_cpdlc_position_report_gives_its_time_level_and_weather(rows):
    [row] = [row for row in rows if ".VT-ANE" in row["text"]]

    position = decode_application("BA", None, row["text"], None).position

    assert (position.latitude, position.longitude) == pytest.approx((53 + 14.1 / 60, 4 + 57.7 / 60))
    assert (position.seconds_past_midnight, position.altitude_ft, position.mach) == (16 * 3600 + 600, 40000, 0.84)
    assert (position.wind_direction_deg, position.wind_speed_kt, position.temperature_c) == (305, 55, -60)


@pytest.mark.parametrize(("number", "is_own"), [(33, True), (22, False), (31, False), (42, False)])
def test_of_the_cpdlc_elements_with_a_position_only_present_position_is_the_aircrafts(number, is_own):
    south_west = [(3, 3), (1, 1), (44, 7), (351, 10), (1, 1), (1, 1), (71, 8), (434, 10), (1, 1)]
    text = compose.cpdlc_message("PIKCPYA", "N123AB", compose.Element(number, south_west), msg_id=1)

    position = decode_application("BA", None, text, None).position

    assert (position is not None) == is_own
    if is_own:
        assert (position.latitude, position.longitude) == pytest.approx((-44.585, -71.7233), abs=5e-5)


def test_the_groups_after_a_report_add_to_its_position():
    earth = packed((14, 8), (0, 1), (-1024, 12), (901, 13), (-64, 12), (0, 2))
    air = packed((15, 8), (0, 1), (1024, 12), (1674, 13), (0, 12), (0, 2))
    weather = packed((16, 8), (90, 9), (0, 1), (128, 9), (-210, 12), (0, 1))

    decoded = decode_payload("ADS", report() + earth + air + weather + bytes.fromhex("11A061D9"))

    position = decoded.position
    assert (position.latitude, position.longitude, position.altitude_ft) == (45, -22.5, 35000)
    assert (position.track_deg, position.ground_speed_kt, position.vertical_rate_fpm) == (270, 450.5, -1024)
    assert (position.true_heading_deg, position.mach) == (90, 0.837)
    assert (position.wind_direction_deg, position.wind_speed_kt, position.temperature_c) == (90, 45, -52.5)
    assert decoded.icao24 == "a061d9"


def test_adsc_fillers_for_missing_values_do_not_reach_the_position():
    earth = packed((14, 8), (1, 1), (0, 12), (8191, 13), (-2048, 12), (0, 2))
    weather = packed((16, 8), (511, 9), (1, 1), (0, 9), (-2048, 12), (0, 1))

    position = decode_payload("ADS", report(altitude=-32768) + earth + weather).position

    assert position.latitude == 45
    assert {position.altitude_ft, position.track_deg, position.ground_speed_kt, position.vertical_rate_fpm} == {None}
    assert {position.wind_direction_deg, position.wind_speed_kt, position.temperature_c} == {None}


@pytest.mark.parametrize("fields", [{"latitude": -(2**20)}, {"accuracy": 0}, {"seconds": 32767}])
def test_an_adsc_report_without_a_valid_fix_is_published_but_gives_no_position(fields):
    decoded = decode_payload("ADS", report(**fields))

    assert (payload_of(decoded)["tags"][0]["kind"], decoded.position) == ("basic_report", None)


@pytest.mark.parametrize("payload", [b"", b"\x63", report()[:-1]])
def test_an_unknown_tag_or_a_short_group_is_refused(payload):
    assert decode_payload("ADS", payload, "downlink").fault == "malformed"


def test_an_adsc_disconnect_gives_its_reason():
    decoded = decode_payload("DIS", b"\x80")

    assert (decoded.family, decoded.direction) == ("adsc", "downlink")
    assert payload_of(decoded) == {"payload_hex": "80", "adsc_disconnect": "normal_disconnect"}


def test_cpdlc_connections_are_requested_confirmed_and_ended(rows):
    request, confirm = (
        payload_of(decode_application("", None, bare(next(row["text"] for row in rows if imi in row["text"])), None))
        for imi in (".CR1.", ".CC1.")
    )
    ended = decode_payload("DR1", b"")
    ended_with_reason = decode_payload("DR1", packed((0, 3), (5, 6), (62, 8), (7, 5)), "downlink")

    assert request["control"] == {"kind": "connect_request", "data": {"message": request["uplink"]}}
    assert confirm["control"] == {"kind": "connect_confirm", "data": {"message": confirm["downlink"]}}
    assert (ended.family, payload_of(ended)["control"]) == ("cpdlc", {"kind": "disconnect_request"})
    assert payload_of(ended_with_reason)["downlink"]["elements"][0]["text"] == "ERROR COMMANDED TERMINATION"


@pytest.mark.parametrize(("imi", "kind"), [("AB1", "aoc"), ("XY1", "unknown")])
def test_other_applications_keep_their_payload(imi, kind):
    decoded = decode_payload(imi, b"\x12\xab")

    assert (decoded.family, decoded.app["data"]["payload"]) == (
        "other",
        {"kind": kind, "data": {"payload_hex": "12AB"}},
    )
