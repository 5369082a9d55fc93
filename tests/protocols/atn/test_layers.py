"""The ATN from raw frames, against dumpvdl2's answers."""

import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.protocols.atn import cpdlc, joining
from tests.datalink.worker import Worker
from tests.formats.datalink.samples import NOON_S, describe, encode, find
from tests.protocols.atn import built
from tests.protocols.atn.comparing import both_ways, comparable, saved_round

CLIMB = built.pack((0, 8), (30, 7), (0, 26), (0, 4), (20, 9), (0b010, 3), (350 - 30, 10))
CLIMB_DATA = built.data_value(built.protected(CLIMB, "uplink"))


def events_of(*frames, **options):
    return describe(b"\n".join(frame.hex().encode() for frame in frames), "avlc", **options)


def test_the_recorded_frames_give_the_events_of_dumpvdl2s_json(captures):
    ours = describe((captures / "datalink" / "avlc-frames.txt").read_bytes(), "avlc", [])
    theirs = describe((captures / "datalink" / "avlc-frames.dumpvdl2.jsonl").read_bytes())
    for event in (*ours, *theirs):
        if acars := find(event, "flight_id") and find(event, "payload")["data"]:
            acars["text"] = event["text"] = acars["app"] = None  # the answers have lost their carriage returns
    assert list(map(comparable, ours)) == list(map(comparable, theirs))
    assert [event["text"] for event in ours if find(event, "atn_cpdlc")] == [
        "LOGICAL ACKNOWLEDGMENT",
        "WILCO",
        "LOGICAL ACKNOWLEDGMENT",
    ]


def test_the_recorded_uplinks_agree_with_dumpvdl2s_text(captures):
    lines = (captures / "datalink" / "atn-cpdlc-uplinks.hex").read_text().split()
    ours = events_of(*(built.carrying(bytes.fromhex(line)) for line in lines))
    theirs = describe((captures / "datalink" / "atn-cpdlc-uplinks.dumpvdl2.txt").read_bytes(), "datalink-text")
    assert [event["text"] for event in ours] == [
        "LOGICAL ACKNOWLEDGMENT",
        "CONTACT EGTT LONDON CENTER 129.605 MHZ\nNEXT SECTOR CPDLC NOT IN USE UNTIL NOTIFIED - USE VOICE",
        "NEXT DATA AUTHORITY LFEE",
        "CURRENT ATC UNIT EDYY,MAASTRICHT,CENTER",
    ]
    assert [(event["text"], find(event, "header")) for event in ours] == [
        (event["text"], find(event, "header")) for event in theirs
    ]


def test_random_messages_of_every_element_and_layer_agree_with_dumpvdl2():
    saved = saved_round()
    ours, theirs = both_ways(list(map(bytes.fromhex, saved["frames"])), saved["json"])
    assert ours == theirs
    assert not [event["error"] for event in ours if "error" in event]
    met = {element["catalog_name"] for event in ours for element in find(event, "elements") or ()}
    assert met == {element.catalog_name for catalog in cpdlc.CATALOG.values() for element in catalog.values()}
    assert (
        len({find(event, "context_management")["message"] for event in ours if find(event, "context_management")}) == 8
    )


def test_each_phrase_has_the_words_of_dumpvdl2s():
    saved = saved_round()
    ours, _ = both_ways(list(map(bytes.fromhex, saved["frames"])), saved["json"])
    for event, answer in zip(ours, saved["json"], strict=True):
        for element, item in zip(find(event, "elements") or (), find(answer, "msg_elements") or (), strict=True):
            label = item["msg_element"]["choice_label"]
            words = iter(element["text"].split())
            if label not in ("FREE TEXT", "Reserved", "Not Used") and element["id"] != 91:
                assert all(word in words for word in label.split() if "[" not in word), (label, element["text"])


def pieces(layer):
    tpdu = built.data_tpdu(CLIMB_DATA)
    if layer == "x25":
        whole = built.compressed(tpdu)
        packets = [built.packet(whole[:9], 7, more=True), built.packet(whole[9:], 0)]
    elif layer == "clnp":
        packets = [built.segment(tpdu[8:], 8, 99, more=False), built.segment(tpdu[:8], 0, 99, more=True)]
    else:
        packets = map(built.compressed, (built.data_tpdu(CLIMB_DATA[:4], 127, False), built.data_tpdu(CLIMB_DATA[4:])))
    return [built.frame(each if layer == "x25" else built.packet(each, n)) for n, each in enumerate(packets)]


@pytest.mark.parametrize("layer", ["x25", "clnp", "cotp"])
def test_pieces_are_joined_across_a_takeover_and_not_across_a_long_wait(layer):
    first, last = pieces(layer)
    worker = Worker().hear(first).hand_over().hear(last, at=NOON_S + 5)
    assert worker.topics == ["datalink-x25", "datalink-cpdlc"]
    assert worker.events[1]["text"] == "CLIMB TO FL350"
    assert not [name for name in worker.hand_over().parts if name.startswith(layer)]
    assert "datalink-cpdlc" not in Worker().hear(first).hear(last, at=NOON_S + 60).topics


def test_a_lost_last_fragment_does_not_cost_the_next_message():
    whole = built.frame(built.packet(built.compressed(built.data_tpdu(CLIMB_DATA)), 3))
    assert events_of(pieces("x25")[0], whole)[1]["text"] == "CLIMB TO FL350"


def test_what_is_held_is_bounded():
    fragments = [built.frame(built.packet(bytes(1000), number, more=True)) for number in range(17)]
    assert events_of(*fragments)[-1]["error"] == "X.25: its fragments pass 16384 bytes"
    segments = [built.frame(built.packet(built.segment(b"x", 2 * number + 2, 999, True))) for number in range(65)]
    assert "its segments are over 64" in events_of(*segments)[-1]["error"]
    opened = [built.frame(built.packet(built.segment(b"x", 0, 9, True, n))) for n in range(joining.MAX_OPEN + 9)]
    worker = Worker(keep_duplicates=True).hear(*opened).hear().hand_over()
    assert sum(name.startswith("clnp") for name in worker.parts) == joining.MAX_OPEN


def test_a_raw_frame_and_a_decoders_copy_of_it_make_one_event():
    saved = saved_round()
    frame, answer = bytes.fromhex(saved["frames"][20]), saved["json"][20]
    assert len(Worker().hear(frame).receive(answer, site="b").events) == 1
    assert len(Worker().receive(answer, site="b").hear(frame).events) == 1


@pytest.mark.parametrize(
    ("network_data", "innermost", "error"),
    [
        (b"\x1b\x28", "chan_num", "CLNP: it is cut short"),
        (built.compressed(b"\x04\x30\0\0\0"), "lref", "transport: there is no TPDU of code 0x30"),
        (built.compressed(b"\x85\x00"), "lref", "IDRP: it is cut short"),
        (built.compressed(built.data_tpdu(b"\xe8\x02\x00")), "session", "ATN upper layers: it ends"),
        (
            built.compressed(
                built.data_tpdu(built.data_value(built.protected((CLIMB[0] >> 6, CLIMB[1] - 6), "uplink")))
            ),
            "dst_ref",
            "ATN CPDLC: it ends 6 bits short",
        ),
    ],
)
def test_a_failure_in_an_inner_layer_keeps_the_outer_ones_and_the_bytes(network_data, innermost, error):
    [event] = events_of(built.frame(built.packet(network_data)))
    assert event["error"].startswith(error)
    assert find(event, innermost) is not None
    assert network_data.hex()[-4:] + '"' in json.dumps(event["message"])


def test_a_logon_names_the_flight_of_the_uplinks_that_follow():
    letters = [(ord(letter), 7) for letter in "WZZ123"]
    airports = [(ord(letter), 7) for letter in "EGGWLHBP"]
    logon = built.pack((0, 3), (0b000110, 6), (4, 3), *letters, (0, 40), (0, 2), (0, 80), *airports)
    request = built.frame(built.packet(built.whole_header(built.connect_tpdu(built.request(logon, 1)))), "downlink")
    logged_on, cleared = Worker().hear(request).hand_over().hear(built.carrying(CLIMB_DATA), at=NOON_S + 600).events
    assert logged_on["progress"] == {"departure": "EGGW", "destination": "LHBP"}
    assert (cleared["flight"], cleared["direction"], cleared["text"]) == ("WZZ123", "uplink", "CLIMB TO FL350")


def test_the_last_uplink_is_read_as_an_addition_too():
    added = built.pack((0, 8), (30, 7), (0, 26), (0, 4), (0b1_0000000, 8), (0x0100, 16))
    [event] = events_of(built.carrying(built.data_value(built.protected(added, "uplink"))))
    assert event["text"] == "REQUEST AGAIN WITH NEXT UNIT"


@pytest.mark.parametrize("dialect", ["0.2", "0.3"])
def test_an_event_read_back_is_the_same(dialect):
    frames = list(map(bytes.fromhex, saved_round()["frames"][::7]))
    events = events_of(*frames, datalink_dialect=dialect)
    assert describe(encode(*events), datalink_dialect=dialect) == events


def test_no_change_to_a_good_frame_raises():
    rng = random.Random(1)
    for frame in saved_round()["frames"] * 2:
        information = bytearray.fromhex(frame)[9:-2]
        if len(information) > 3:
            information[rng.randrange(3, len(information))] ^= 1 << rng.randrange(8)
            assert len(events_of(built.frame(bytes(information), rng.choice(("uplink", "downlink"))))) == 1


@given(st.binary(min_size=1, max_size=60))
def test_any_user_data_gives_one_event(data):
    for user_data in (data, built.data_value((int.from_bytes(data), 8 * len(data))), b"\xe8\x02" + data):
        assert len(events_of(built.carrying(user_data))) == 1
