"""DecodedEvents and airframes.io rows as input."""

import copy
import json

import pytest

from skybus.protocols.arinc622 import compose
from tests.dsp.vhf.modulators import acars_block
from tests.formats.datalink import samples
from tests.formats.datalink.samples import describe, documents_example, encode, event_of, find, log_lines


def without_extra_keys(ours, theirs):
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return {key: without_extra_keys(ours[key], theirs[key]) for key in ours if key in theirs}
    if isinstance(ours, list) and isinstance(theirs, list):
        return [without_extra_keys(*pair) for pair in zip(ours, theirs, strict=True)]
    return ours


@pytest.mark.parametrize("given_as", ["row", "event"])
def test_the_documents_airframes_example_comes_out_equal_but_for_the_erratum(captures, given_as):
    example = documents_example(captures)
    row = example["message"]["data"]["payload"] | {"timestamp": "2026-06-13T19:16:52.803460Z", "id": 6885605082}
    [event] = describe(json.dumps(row if given_as == "row" else example, indent=2).encode())
    find(example, "groups")[2]["data"] = {"ceiling_ft": 35300, "floor_ft": 34700}
    # As text, so that the keys' order and the numbers' types count too.
    assert json.dumps(without_extra_keys(event, example)) == json.dumps(example)


def test_the_documents_cpdlc_examples_come_out_of_encoded_messages(captures):
    documents_example(captures)
    text = (captures.parent / "spec" / "datalink-output.md").read_text()
    starts = [text.index(f'{{\n  "id": {number},') for number in (20, 163)]
    # Bit by bit: no further elements, a header with id 1, the element's number, then its arguments.
    bits = [f"000{1:06b}{20:08b}{6:03b}{320 - 30:010b}", f"000{1:06b}{163:08b}{''.join(f'{c:07b}' for c in b'FNAN')}0"]
    for start, message in zip(starts, bits, strict=True):
        size = -(-len(message) // 8)
        payload = int(message.ljust(size * 8, "0"), 2).to_bytes(size)
        uplink = samples.acarsdec(compose.frame_text("PIKCPYA", "AT1", "N123AB", payload), label="AA", block_id="A")
        [element] = find(event_of(uplink), "elements")
        del element["text"]
        assert element == json.JSONDecoder().raw_decode(text, start)[0]


def test_an_exact_report_beats_the_position_that_airframes_has_for_the_flight():
    event = event_of(samples.AIRFRAMES_ROW)
    assert (event["bearer"], event["timestamp"]) == ("satcom", samples.NOON_S + 440)
    assert (event["kinematics"]["derived_from"], round(event["kinematics"]["position"]["latitude"], 2)) == (
        "adsc_basic",
        77.84,
    )
    assert (find(event, "payload")["id"], find(event, "payload")["flight_id"]) == ("12", 77)


def test_a_row_with_values_of_the_wrong_types_loses_only_those():
    payload = find(event_of({"sourceType": "vdl", "label": "Q0", "timestamp": None, "latitude": "north"}), "payload")
    assert (len(payload), payload["label"], payload["source_type"], payload["latitude"]) == (19, "Q0", "vdl2", None)


@pytest.mark.parametrize("dialect", ["0.2", "0.3"])
def test_events_of_either_dialect_are_read_back_to_the_same_events(captures, dialect):
    frames = (captures / "datalink" / "avlc-frames.txt").read_bytes()
    sources = [
        (encode(*log_lines(captures)[::3], *log_lines(captures, "arinc622.jsonl"), *samples.UNCOMMON), "datalink"),
        (frames, "avlc"),
    ]
    for data, format in sources:
        ours = describe(data, format, [])
        written = describe(data, format, [], datalink_dialect=dialect)
        whole = [pair for pair in zip(ours, written, strict=True) if "incomplete" not in pair[0].get("error", "")]
        assert [event_of(line) for _, line in whole] == [event for event, _ in whole]


def test_dialect_03_tags_by_key():
    message = event_of(samples.dumphfdl("frequency"), datalink_dialect="0.3")["message"]
    [lpdu] = message["hfdl"]["pdu"]["mpdu"]["downlink"]["lpdus"]
    assert lpdu["data"]["hfnpdu"]["hfnpdu"]["data"]["frequency"]["frequency_data"]["flight_id"] == "XAA1"
    assert event_of(samples.acarsdec(""), datalink_dialect="0.3")["message"]["acars"]["app"] == "none"


@pytest.mark.parametrize("dialect", ["0.2", "0.3"])
def test_an_application_whose_text_was_blanked_is_kept(dialect):
    message = samples.acarsdec(samples.ADSC_REPORT, label="B6")
    event = event_of(message, datalink_dialect=dialect)
    (event["message"].get("data") or event["message"]["acars"])["text"] = ""
    again, original = event_of(event), event_of(message)
    assert (find(again, "app"), again["kinematics"]) == (find(original, "app"), original["kinematics"])


def test_a_blanked_text_is_taken_from_the_raw_frame():
    [event] = describe(acars_block(samples.ADSC_REPORT, label="B6").hex().encode(), "acars")
    event["message"]["data"] |= {"text": "", "app": {"kind": "arinc622", "data": "wrong"}}
    assert find(event_of(event), "text") == samples.ADSC_REPORT


def test_the_bare_frame_type_of_datalink_02_becomes_a_control_field():
    event = event_of(samples.dumpvdl2("X"))
    event["message"]["data"]["lcf"] = "I"
    assert find(event_of(event), "lcf") == {"I": {"send_seq": 0, "poll": False, "recv_seq": 0}}


def test_each_lpdu_of_an_hfdl_frame_becomes_an_event():
    event = event_of(samples.dumphfdl("frequency"))
    lpdus = find(event, "lpdus")
    lpdus.append(copy.deepcopy(lpdus[0]))
    find(lpdus[1], "frequency_data")["flight_id"] = "XAA2"
    assert [each["aircraft"]["flight"] for each in describe(encode(event))] == ["XAA1", "XAA2"]
