"""The applications that are plain characters: network, air traffic and airline messages."""

import pytest

from skybus.protocols.acars.apps import decode_application
from tests.protocols.acars.apps import examples
from tests.protocols.acars.apps.built import character_frame
from tests.protocols.acars.apps.recorded import logged_messages


def decode(label, text):
    return decode_application(label, None, text, None)


def fields(label, text, kind):
    app = decode(label, text).app
    assert app["kind"] == kind
    return {key: value for key, value in app["data"].items() if key != "raw"}


def test_a_squitter_locates_its_station_and_no_aircraft():
    text = "02XASYDYSSY13357S15111EV136975/ARINC"

    assert fields("SQ", text, "squitter") == {
        "version": 2,
        "kind": "X",
        "station": "ASYD",
        "airport": "YSSY",
        "status": 1,
        "latitude": -33.95,
        "longitude": 151.183333,
        "link": "VHF",
        "frequency_mhz": 136.975,
        "provider": "ARINC",
    }
    assert (decode("SQ", text).family, decode("SQ", text).position) == ("sq", None)


def test_older_squitters_give_what_they_have():
    assert fields("SQ", "00XS", "squitter") == {"version": 0, "kind": "X", "station": "S"}
    assert fields("SQ", "01XABOSKBOS2ARINC", "squitter")["provider"] == "ARINC"


def test_a_media_advisory_names_the_links():
    assert fields("SA", "0LV123005S2/TEST", "media_advisory") == {
        "version": 0,
        "state": "Lost",
        "current_link": "VhfAcars",
        "time_utc": "123005",
        "available_links": ["Satcom", "Vdl2"],
        "text": "TEST",
    }


@pytest.mark.parametrize(
    ("label", "text"),
    [
        ("SA", "0EV"),
        ("SA", "0EV253005V"),
        ("SA", "0EZ123005V"),
        ("SQ", "HELLO"),
        ("B0", character_frame("KZWY", "AFN/XYZ")),
        ("A9", character_frame("KBOS", "TI2/?")),
        ("A1", character_frame("EGGX", "OC1/XYZ 1")),
    ],
)
def test_a_broken_standard_message_stays_text_with_the_reason(label, text):
    decoded = decode(label, text)

    assert (decoded.app, decoded.fault) == ({"kind": "text", "data": text}, "malformed")


def test_a_logon_names_and_locates_the_aircraft():
    decoded = decode("B0", examples.LOGON)

    assert (decoded.flight_id, decoded.registration, decoded.icao24) == ("ABC123", "N123AB", "a061d9")
    assert (decoded.position.longitude, decoded.position.seconds_past_midnight) == (-79.23, 45005)
    assert decoded.app["data"]["applications"] == [{"code": "ADS", "value": "01"}, {"code": "ATC", "value": "01"}]


def test_the_answer_to_a_logon_is_an_uplink_without_a_position():
    decoded = decode("H1", examples.LOGON_ANSWER[1:])

    assert (decoded.direction, decoded.position, decoded.icao24) == ("uplink", None, None)
    assert decoded.app["data"]["purpose"] == "acknowledgement"
    assert decoded.app["data"]["fields"] == [{"code": "FAK", "value": "0,KZWY"}]


def test_a_logon_with_a_damaged_address_is_refused():
    decoded = decode("B0", examples.LOGON.replace("A061D9", "A061D8"))

    assert (decoded.fault, decoded.icao24) == ("crc", None)


@pytest.mark.parametrize("line_end", ["\r\n", "\n", "\n\t"])
def test_an_atis_passes_its_crc_however_a_feed_ends_its_lines(line_end):
    assert fields("A9", examples.ATIS.replace("\r\n", line_end), "atis_delivery") == {
        "airport": "KBOS",
        "kind": "ARR",
        "atis_letter": "K",
        "issued_time": "1154Z",
        "text": "KBOS ARR ATIS K\r\n1154Z 27010KT 10SM CLR\r\nILS RWY 27 IN USE",
        "crc": examples.ATIS[-4:],
    }


def test_an_oceanic_request_is_read():
    assert fields("B1", examples.OCEANIC_REQUEST, "oceanic_clearance") == {
        "facility": "EGGX",
        "protocol": "OC1",
        "clearance_type": "RCL",
        "clearance_number": "040",
        "flight_id": "ABC123",
        "entry_point": "MALOT",
        "entry_time": "1400",
        "mach": "M082",
        "flight_level": "F350",
        "remarks": "MAX F370",
    }


@pytest.mark.parametrize("text", [examples.OCEANIC_CLEARANCE, f"/PIKCLYA.CLX {examples.CLEARANCE_WORDS}"])
def test_an_oceanic_clearance_is_read_and_gives_no_position(text):
    assert decode("A1", text).position is None
    assert fields("A1", text, "oceanic_clearance") == {
        "facility": "PIKCLYA",
        "protocol": "OC1",
        "clearance_type": "CLX",
        "clearance_number": "207",
        "flight_id": "ABC123",
        "destination": "KBOS",
        "route": "MALOT RANDOM ROUTE 53N020W 52N030W",
        "entry_point": "MALOT",
        "entry_time": "1402",
        "mach": "M081",
        "flight_level": "F360",
        "remarks": "LEVEL CHANGE",
    }


@pytest.mark.parametrize(
    ("label", "text", "kind", "wanted"),
    [
        ("QF", "ATL1230BOSX", "oooi_off_destination", {"departure": "ATL", "destination": "BOS", "extras": "X"}),
        ("QF", "KATL1230KBOS", "oooi_off_destination", {"departure": "KATL", "destination": "KBOS"}),
        ("QQ", "KATLKBOS1230/FB 1", "oooi_off_report", {"departure": "KATL", "arrival": "KBOS", "extras": "/FB 1"}),
        ("QP", "KATLKBOS1230", "aoc_report", {"msg_type": "OUT", "departure": "KATL", "destination": "KBOS"}),
        ("QS", "KATLKBOS1230", "aoc_report", {"msg_type": "IN"}),
        ("QC", "BOS1230", "aoc_report", {"msg_type": "ON", "station": "BOS"}),
        ("QT", "KATLKBOS12301255", "aoc_report", {"msg_type": "RETURN", "return_time_utc": "1255"}),
    ],
)
def test_oooi_reports_give_their_airports_and_time(label, text, kind, wanted):
    assert fields(label, text, kind).items() >= (wanted | {"time_utc": "1230"}).items()


def test_an_airline_report_gives_its_heading():
    text = "1101 OFFRP  0123/04 KATL/KBOS .N123AB\r\n/OUT 1210/OFF 1230/ETA 1400"
    wanted = {
        "msg_type": "OFFRP",
        "flight_number": "0123",
        "destination": "KBOS",
        "registration": "N123AB",
        "eta": "1400",
    }

    assert fields("80", text, "aoc_report").items() >= wanted.items()


def test_weather_reports_are_split_by_station():
    assert fields("RA", examples.WEATHER, "weather")["reports"] == [
        {"station": "KBOS", "day": "04", "time": "1154", "text": "KBOS 041154Z 27010KT 10SM CLR 24/15 A3001"},
        {"station": "KPVD", "day": "04", "time": "1130", "text": "TAF KPVD 041130Z 0412/0512 25008KT"},
    ]


def test_slash_fields_are_split_from_their_remarks():
    assert fields("5Z", "/IR BOS/UM/ETA 1400\r\nNEED WATER", "label_5z") == {
        "fields": [{"key": "IR", "value": "BOS"}, {"key": "UM", "value": ""}, {"key": "ETA", "value": "1400"}],
        "remarks": "NEED WATER",
    }


def test_an_airlines_own_text_is_no_error():
    assert decode("Q0", "").app == {"kind": "none"}
    assert decode("Q0", "X").app == {"kind": "link_test"}
    for label in ("H1", "16", "80", "RA", "QQ", "5Z", "ZZ"):
        assert (decode(label, "HELLO").app, decode(label, "HELLO").error) == ({"kind": "text", "data": "HELLO"}, None)


def test_the_recorded_logs_decode_without_an_error_to_the_kinds_of_their_labels(captures):
    kinds = {"SQ": "squitter", "SA": "media_advisory", "B9": "atis_request", "BA": "arinc622", "QR": "aoc_report"}
    messages = [message for message in logged_messages(captures) if message.text]

    assert {message.label for message in messages} >= kinds.keys()
    for message in messages:
        decoded = message.decode()
        assert decoded.error is None
        assert decoded.app["kind"] == kinds.get(message.label, decoded.app["kind"])
        assert (decoded.family == "cpdlc") == message.text.lstrip("/").startswith("USADCXA.")
