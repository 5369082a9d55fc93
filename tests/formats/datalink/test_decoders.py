"""Each decoder's JSON, as far as the envelope."""

import copy
import json
import random
from collections import Counter

import pytest

from skybus.formats.datalink.parser import JsonParser
from skybus.formats.datalink.reader import read_message
from skybus.formats.datalink.routing import key_of, route_json
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.errors import Unreadable
from tests.formats.datalink import samples
from tests.formats.datalink.samples import NOON_S, describe, encode, event_of, find, level, log_lines


def test_an_acarsdec_message_fills_the_envelope():
    assert event_of(samples.acarsdec("#DFBREPORT", label="H1")) == {
        "event": "message",
        "timestamp": NOON_S,
        "bearer": "vhf",
        "source": {"id": "roof", "name": "roof", "class": "events", "format": "acarsdec"},
        "receiver": {"bearer": "vhf", "channel_hz": 131_550_000, "signal_dbfs": -12},
        "aircraft": {"registration": "N123AB", "flight": "XA0001"},
        "direction": "downlink",
        "registration": "N123AB",
        "flight": "XA0001",
        "label": "H1",
        "label_name": "Flight data acquisition unit",
        "text": "REPORT",
        "message": {
            "kind": "acars",
            "data": {
                "mode": "2",
                "tail": "N123AB",
                "ack": "NAK",
                "label": "H1",
                "block_id": {"DL": 1},
                "msg_nb": "M01",
                "sequence": "A",
                "flight_id": "XA0001",
                "sublabel": "DF",
                "text": "REPORT",
                "direction": "DL",
                "block_end": True,
                "app": {"kind": "text", "data": "REPORT"},
            },
        },
    }


def test_every_bearer_gives_the_same_application():
    text = samples.ADSC_REPORT
    messages = [
        samples.acarsdec(text, label="B6"),
        samples.acarsdec(f"#M1B/B6 {text[1:]}", label="H1"),
        samples.dumpvdl2(text[1:], label="H1", sublabel="M1", mfi="B6"),
        samples.VDLM2DEC | {"label": "B6", "text": text},
        samples.JAERO_REPORT,
        samples.AIRFRAMES_ROW,
    ]
    first, *others = [find(event_of(message)["message"], "app") for message in messages]
    assert find(first, "tags")[0]["kind"] == "basic_report"
    assert others == [first] * len(others)


def test_jaero_without_its_optional_fields_is_an_h1_uplink_to_its_aircraft():
    event = event_of(samples.SPARSE_JAERO)
    assert (event["label"], event["direction"]) == ("H1", "uplink")
    assert (event["aircraft"], event["bearer"]) == ({"icao24": "a00001", "registration": "N1XX"}, "satcom")


@pytest.mark.parametrize(
    ("message", "aircraft", "text"),
    [
        (samples.JAERO_REPORT, {"icao24": "06a1e7", "registration": "A7-ANR", "flight": "QR0327"}, samples.ADSC_REPORT),
        (samples.OLD_JAERO, {"icao24": "a00002", "registration": "N2XX"}, "ONE\r\nTWO"),
        (samples.SATDUMP, {"icao24": "a00003", "registration": "N3XX"}, "HELLO"),
        (samples.IRIDIUM, {"registration": "N4XX"}, ""),
        (samples.VDLM2DEC, {"icao24": "a0b1c2", "registration": "N123AB"}, "X"),
    ],
)
def test_the_other_decoders_name_their_aircraft(message, aircraft, text):
    event = event_of(message)
    assert (event["aircraft"], find(event, "text")) == (aircraft, text)
    assert 0 <= event["timestamp"] - NOON_S < 600


def test_vdlm2dec_gives_an_xids_location():
    event = event_of(samples.VDLM2DEC_XID)
    assert event["kinematics"]["position"] == {"latitude": 34.8, "longitude": -108.5}
    assert find(event, "dst_airport") == "KLAX"


def test_jaeros_status_reports_are_no_messages_and_no_errors():
    assert describe(encode({"DCD": True, "NAME": "JAERO", "SNR": 9})) == []


def test_an_aircrafts_frames_count_up_in_send_seq_although_dumpvdl2_swaps_the_names(captures):
    links = [json.loads(line)["vdl2"] for line in log_lines(captures, "dumpvdl2.jsonl")]
    blocks = [link for link in links if find(link, "reg") == ".N8719Q" and find(link, "msg_num") == "D10"]
    numbers = [find(event_of({"vdl2": link}), "send_seq") for link in blocks]
    assert numbers == [(numbers[0] + step) % 8 for step in range(3)]


def test_an_xid_has_the_envelopes_names(captures):
    line = next(line for line in log_lines(captures, "dumpvdl2.jsonl") if b"-109.200005" in line)
    xid = find(event_of(line), "payload")["data"]
    assert xid["pub_params"] == {"param_set_id": "8885:1993", "procedure_classes": "0001", "hdlc_options": "208480"}
    assert xid["vdl_params"]["ac_location"] == {"lat": 35.7, "lon": -109.2, "altitude_ft": 37000}


def test_atn_cpdlc_is_spelt_out():
    unit = {"facility_designation": "EDYY", "facility_function": "center"}
    frequency = {"choice": "frequencyvhf", "data": {"vhf": {"val": 132.85, "unit": "MHz"}}}
    contact = {"unit_name_frequency": {"unit_name": unit, "frequency": frequency}}
    message = samples.atn(
        ("uM30LevelLevel", "MAINTAIN BLOCK [level] TO [level]", {"level_level": [level(90), level(350)]}),
        ("uM117UnitNameFrequency", "CONTACT [unitname] [frequency]", contact),
        ("uM183FreeText", "FREE TEXT", {"free_text": "GOOD DAY"}),
    )
    cpdlc = find(event_of(message), "atn_cpdlc")
    assert cpdlc["text"] == "MAINTAIN BLOCK FL090 TO FL350\nCONTACT EDYY CENTER 132.850 MHZ\nGOOD DAY"
    assert [(each["id"], each["is_additional"]) for each in cpdlc["elements"]] == [
        (30, False),
        (117, True),
        (183, True),
    ]


def test_the_hfdl_log_is_mapped_value_for_value(captures):
    lines = log_lines(captures, "dumphfdl.jsonl")
    kinds = Counter()
    for line, event in zip(lines, describe(encode(*lines)), strict=True):
        given = json.loads(line)["hfdl"]
        kinds[find(given, "hfnpdu") and find(given, "hfnpdu")["type"]["name"]] += 1
        assert find(event, "kind_name") == (given["lpdu"]["type"]["name"] if "lpdu" in given else None)
        assert find(event, "tdma_frame_index") == find(given, "frame_index")
        assert find(event, "spdus_received") == find(given, "spdus_rx_ok_cnt")
        assert find(event["message"], "position") == (position := find(given, "pos"))
        assert ("kinematics" in event) == bool(position and 0 < abs(position["lat"]) <= 90)
        if "spdu" in given:
            in_use = [frequency["id"] for frequency in given["spdu"]["gs_status"][0]["freqs"]]
            assert find(event, "frequencies_in_use_mask") == sum(1 << number for number in in_use)
    assert (kinds["Performance data"], kinds["Frequency data"], kinds["Enveloped data"]) == (22, 32, 191)


def test_a_decoders_message_of_the_wrong_shape_is_kept_as_text_with_the_reason():
    event = event_of(samples.MISSHAPEN)
    assert event["message"] == {"kind": "app", "data": {"kind": "text", "data": json.dumps(samples.MISSHAPEN)}}
    assert "$.vdl2.avlc.src" in event["error"]


@pytest.mark.parametrize(
    "damage", [(b"-12", b"-nan"), (b"ABC", b"A\tC"), (b"ABC", b"A\xe9C"), (b"131.55", b'"131.55"')]
)
def test_what_c_programs_let_into_their_json_is_repaired(damage):
    event = event_of(encode(samples.acarsdec("ABC")).replace(*damage))
    assert (find(event, "text")[::2], event["receiver"]["channel_hz"]) == ("AC", 131_550_000)


@pytest.mark.parametrize(
    "damage", [(b'"err":false', b'"err":null'), (b'"None"', b'"None\xe9"'), (b'"id":1,', b'"id":1.0,')]
)
def test_nulls_stray_bytes_and_points_in_whole_numbers_cost_no_message(captures, damage):
    line = next(line for line in log_lines(captures, "dumphfdl.jsonl") if b'"spdu"' in line)
    assert damage[0] in line
    assert find(event_of(line.replace(*damage)), "ground_stations") == find(event_of(line), "ground_stations")


@pytest.mark.parametrize(
    ("line", "reason", "words"),
    [
        (b'{"temperature":20}', "unrecognised", "from no decoder"),
        (b'{"label":"H1","text":}', "malformed", "not valid JSON"),
        (b'{"traffic":{"id":{"flarm":7654321}}}', "unrecognised", "flarm+ input"),
    ],
)
def test_other_json_is_refused_with_the_cause(line, reason, words):
    with pytest.raises(Unreadable) as caught:
        route_json(line)
    assert caught.value.reason == reason
    assert words in str(caught.value)
    assert "7654321" not in str(caught.value)


def test_an_overlong_text_is_refused():
    errors = []
    assert describe(encode(samples.acarsdec("x" * 20_000)), errors=errors) == []
    assert errors == ["an ACARS text is over 16384 characters long"]


def test_the_quick_route_is_the_one_that_a_full_reading_gives(captures):
    for route in JsonParser(pytest.fail).feed(encode(*log_lines(captures), *samples.UNCOMMON)):
        raw = RawMessage(format=route.format, data=route.data, received_ns=0, site="", receiver="")
        assert route.keys == [key_of(read_message(raw))]


def test_a_tail_has_one_key_whichever_decoder_spelt_it():
    messages = (
        samples.acarsdec("", tail="D-AIAB"),
        samples.dumpvdl2("", reg="..DAIAB"),
        samples.OLD_JAERO | {"REG": ".D-AIAB"},
    )
    assert [route_json(json.dumps(message).encode()).keys for message in messages] == [["DAIAB"]] * 3


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


@pytest.mark.parametrize("dialect", ["0.2", "0.3"])
def test_any_value_in_any_field_gives_an_event_or_a_refusal(captures, dialect):
    generator = random.Random(dialect)
    originals = [*map(json.loads, log_lines(captures)[::25]), *samples.UNCOMMON]
    originals += describe(encode(*originals), datalink_dialect=dialect)
    strange = [
        None,
        "",
        "\0",
        "x" * 300,
        -1,
        2**70,
        1e308,
        True,
        [],
        [[]],
        {},
        {"kind": "acars"},
        {"kind": 1, "data": 2},
    ]
    for original in originals * 4:
        message, errors = copy.deepcopy(original), []
        container, key = generator.choice(list(places(message)))
        container[key] = generator.choice(strange)
        events = describe(encode(message), errors=errors, datalink_dialect=dialect)
        assert len(events) + len(errors) == 1 or not find(message, "label"), message
