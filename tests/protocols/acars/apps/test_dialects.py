"""Writing app values in dialect 0.3, and reading them back from either dialect."""

import random

import msgspec
import pytest

from skybus.protocols.acars.apps import adopt_application, decode_application, to_dialect_03
from skybus.protocols.arinc622 import adsc, compose
from tests.protocols.acars.apps.examples import EXAMPLES
from tests.protocols.acars.apps.recorded import json_lines
from tests.protocols.arinc622.random_messages import adsc_payload


def decode_hex(label, payload, imi="ADS"):
    return decode_application(label, None, compose.frame_text("PIKCPYA", imi, "N123AB", bytes.fromhex(payload)), None)


def payload_03(label, payload, imi="ADS"):
    return to_dialect_03(decode_hex(label, payload, imi).app, "")["arinc622"]["payload"]


def as_sent(value):
    return msgspec.json.decode(msgspec.json.encode(value))


@pytest.fixture
def recorded(captures):
    rows = json_lines(captures / "datalink" / "arinc622.jsonl")
    return [decode_application(row["label"], None, row["text"], row["direction"]) for row in rows]


def test_variants_are_tagged_by_key_and_kinds_that_are_lacking_go_as_text():
    assert to_dialect_03({"kind": "none"}, "") == "none"
    assert to_dialect_03(decode_application("SQ", None, "00XS", None).app, "")["squitter"]["kind"] == "X"
    assert to_dialect_03(decode_application("MA", None, "Y007", None).app, "Y007") == {"text": "Y007"}


def test_cpdlc_is_tagged_by_key_at_every_depth():
    text = compose.cpdlc_message("PIKCPYA", "N123AB", compose.climb_to(320), msg_id=1)

    payload = to_dialect_03(decode_application("AA", None, text, None).app, text)["arinc622"]["payload"]

    [element] = payload["cpdlc"]["uplink"]["elements"]
    assert element["fragments"] == [{"text": "CLIMB TO AND MAINTAIN "}, {"value": "altitude"}]
    assert element["body"] == {"altitude": {"flight_level": 320}}


@pytest.mark.parametrize(
    ("element", "body", "text"),
    [
        (compose.Element(106, [(6, 3), (84 - 61, 5)]), {"speed": {"mach": 84}}, "MAINTAIN M0.84"),
        (
            compose.Element(153, [(1, 1), (10132 - 7500, 13)]),
            {"altimeter": {"hecto_pascals": 1013}},
            "ALTIMETER 1013.2 HPA",
        ),
    ],
)
def test_cpdlc_fractions_become_the_integers_that_0_3_readers_demand(element, body, text):
    app = decode_application("AA", None, compose.cpdlc_message("PIKCPYA", "N123AB", element, msg_id=1), None).app

    [written] = to_dialect_03(app, "")["arinc622"]["payload"]["cpdlc"]["uplink"]["elements"]

    assert (written["body"], written["text"]) == (body, text)


@pytest.mark.parametrize(
    ("label", "payload", "tag"),
    [
        ("B6", "11A061D9", {"airframe_id": {"icao24": "a061d9"}}),
        ("B6", "0C0420F1CB3820", {"flight_id": {"callsign": "ABC123"}}),
        (
            "B6",
            "0F8001A28000",
            {"air_reference_data": {"heading_invalid": True, "mach": 0.837, "vertical_speed_ft_per_min": 0}},
        ),
        (
            "B6",
            "040163",
            {
                "negative_acknowledgement": {
                    "contract_request_number": 1,
                    "reason": {"unknown": {"code": 99}},
                    "extension": None,
                }
            },
        ),
        ("A6", "080514", {"event_contract_request": {"contract_number": 5, "events": ["waypoint_change"]}}),
        (
            "A6",
            "07010BC80D01",
            {
                "periodic_contract_request": {
                    "contract_number": 1,
                    "report_interval_secs": 576,
                    "requested_groups": [{"predicted_route": {"modulus": 1}}],
                }
            },
        ),
    ],
)
def test_adsc_tags_take_their_0_3_shapes(label, payload, tag):
    assert payload_03(label, payload) == {"adsc": [tag]}


def test_a_disconnect_has_a_payload_kind_of_its_own_in_0_3():
    assert payload_03("B6", "10", "DIS") == {"adsc_disconnect": "congestion"}


def test_recorded_values_are_adopted_unchanged_from_either_dialect(recorded):
    for decoded in [*recorded, decode_hex("B6", "80", "DIS")]:
        assert adopt_application(as_sent(decoded.app)) == decoded
        assert adopt_application(as_sent(to_dialect_03(decoded.app, ""))) == decoded


def test_every_downlink_tag_is_adopted_with_the_same_position_and_0_3_value():
    rng = random.Random(3)
    for tag in list(adsc.DOWNLINK_TAGS) * 5:
        decoded = decode_hex("B6", adsc_payload(rng, "downlink", [7, tag]).hex())
        written = as_sent(to_dialect_03(decoded.app, ""))

        adopted = adopt_application(written)

        assert (adopted.position, to_dialect_03(adopted.app, "")) == (decoded.position, written)


def test_every_other_kind_is_adopted_as_it_was():
    for label, text in EXAMPLES:
        decoded = decode_application(label, None, text, None)

        adopted = adopt_application(as_sent(decoded.app))

        assert (adopted.app, adopted.family) == (decoded.app, decoded.family)
        assert adopted.position == decoded.position or label in ("QQ", "MA")


def test_datalinks_wrong_scales_and_names_are_put_right():
    def adopted(*tags):
        payload = {"kind": "adsc", "data": {"tags": list(tags)}}
        data = {"atsu_address": "J59AAB0123/PIKCPYA", "imi": "ADS", "registration": ".B-LMA", "payload": payload}
        result = adopt_application({"kind": "arinc622", "data": data}).app["data"]
        assert (result["atsu_address"], result["registration"]) == ("PIKCPYA", "B-LMA")
        return result["payload"]["data"]["tags"][0]["data"]

    air = {"heading_or_track_degrees": 90, "heading_invalid": False, "speed": 837.0, "vertical_speed_ft_per_min": 0}
    groups = [{"kind": "altitude_range", "data": {"ceiling_ft": 220425, "floor_ft": 216675}}]
    request = adopted({"kind": "event_contract_request", "data": {"contract_number": 6, "groups": groups}})

    assert adopted({"kind": "air_reference_data", "data": air})["speed"] == 0.837
    assert request["groups"][0]["data"] == {"ceiling_ft": 35300, "floor_ft": 34700}


def test_a_value_with_any_part_replaced_is_adopted_or_refused_and_never_raises(recorded):
    rng = random.Random(5)
    junk = [None, "x", "", -1, 10**30, 1.5, True, [], [[]], {}, {"kind": 1}, {"kind": "x"}, {"a": 1, "b": 2}]
    apps = [decoded.app for decoded in recorded] + [
        decode_application(label, None, text, None).app for label, text in EXAMPLES
    ]
    refused = 0
    for app in apps * 15:
        root = holder = [as_sent(rng.choice((app, to_dialect_03(app, "x"))))]
        key = 0
        while isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.93:
            holder = holder[key]
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        holder[key] = rng.choice(junk)

        adopted = adopt_application(root[0])

        msgspec.json.encode(to_dialect_03(adopted.app, ""))
        assert adopted.position is None or abs(adopted.position.latitude) <= 90 >= abs(adopted.position.longitude) / 2
        refused += adopted.error is not None
    assert refused > 300
