import random

import pytest

from skybus.protocols.acars.apps import decode_application
from skybus.protocols.arinc622 import compose, cpdlc
from skybus.protocols.bits import BadPayload
from tests.protocols.arinc622.random_messages import cpdlc_payload

# The closed set of the output format.
SLOTS = set(
    """altimeter altitude altitude2 atis_code beacon_code degrees direction distance_offset error_information free_text
    frequency icao_facility_designation icao_unit_name position position_report procedure_name route_clearance speed
    time tp4_table version_number""".split()  # noqa: SIM905
)


def uplink(*elements):
    text = compose.cpdlc_message("PIKCPYA", "N123AB", *elements, msg_id=1)
    return decode_application("AA", None, text, None).app["data"]["payload"]["data"]["uplink"]["elements"]


def letters(text):
    return [(ord(letter), 7) for letter in text]


def test_the_documents_climb_example_is_reproduced():
    assert uplink(compose.Element(20, [(6, 3), (320 - 30, 10)])) == [
        {
            "id": 20,
            "catalog_name": "uM20Altitude",
            "fragments": [{"kind": "text", "data": "CLIMB TO AND MAINTAIN "}, {"kind": "value", "data": "altitude"}],
            "body": {"kind": "altitude", "data": {"kind": "flight_level", "data": 320}},
            "is_additional": False,
            "text": "CLIMB TO AND MAINTAIN FL320",
        }
    ]


def test_the_documents_facility_example_is_reproduced():
    assert uplink(compose.Element(163, [*letters("FNAN"), (0, 1)])) == [
        {
            "id": 163,
            "catalog_name": "uM163ICAOfacilitydesignationTp4table",
            "fragments": [
                {"kind": "value", "data": "icao_facility_designation"},
                {"kind": "text", "data": " "},
                {"kind": "value", "data": "tp4_table"},
            ],
            "body": {
                "kind": "icao_facility_designation_tp4_table",
                "data": {"icao_facility_designation": {"kind": "icao", "data": "FNAN"}, "tp4_table": "label_a"},
            },
            "is_additional": False,
            "text": "FNAN LABEL A",
        }
    ]


def test_an_element_outside_the_closed_set_keeps_its_arguments_and_the_next_one_is_intact():
    cross_at_speed = compose.Element(55, [(0, 3), (2, 3), *letters("LYH"), (0, 3), (25 - 7, 5)])

    first, second = uplink(cross_at_speed, compose.contact("SHANNON", 135600))

    assert first["body"] == {"kind": "unsupported"}
    assert first["fragments"] == [{"kind": "text", "data": "CROSS LYH AT 250 KT"}]
    assert first["arguments"] == {
        "position": {"kind": "fix_name", "data": "LYH"},
        "speed": {"kind": "indicated_knots", "data": 250},
    }
    assert (second["text"], second["is_additional"]) == ("CONTACT SHANNON CENTER 135.600 MHZ", True)


def test_a_route_clearance_reads_as_a_controller_would_say_it():
    point = [(0, 1), (53, 7), (0, 1), (1, 1), (20, 8), (305, 10), (1, 1)]
    route = [(3 - 1, 7), (0, 3), (0, 1), (4, 3), *letters("MALOT"), (4, 3), (1, 3), *letters("J1"), (1, 3), *point]

    [element] = uplink(compose.Element(80, [(0b0100000010, 10), *letters("KBOS"), *route]))

    assert element["text"] == "CLEARED MALOT J1 53N02030.5W TO KBOS"


def test_braces_in_free_text_stay_text():
    assert uplink(compose.free_text("{0} {altitude}", "uplink"))[0]["text"] == "{0} {altitude}"


@pytest.mark.parametrize(("direction", "count"), [("uplink", 183), ("downlink", 81)])
def test_every_element_reads_to_its_end_with_slots_that_resolve(direction, count):
    rng = random.Random(622)
    for number in list(range(count)) * 3:
        message = cpdlc.read_message(cpdlc_payload(rng, direction, [number, 3]), direction)

        element, roger = message["elements"]
        assert (element["id"], roger["text"]) == (number, "ROGER")
        assert "{" not in element["text"]
        for slot in (piece["data"] for piece in element["fragments"] if piece["kind"] == "value"):
            assert slot in SLOTS
            assert element["body"]["kind"] == slot or slot in element["body"]["data"]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [("00FF80", "no uplink element 255"), ("008A", "bits short"), ("008A6FFC", "30 to 600"), ("008180FFFF", "follow")],
)
def test_a_broken_message_is_refused_with_the_cause(payload, reason):
    with pytest.raises(BadPayload, match=reason):
        cpdlc.read_message(bytes.fromhex(payload), "uplink")
