import json

import pytest

from tests.datalink.worker import Worker
from tests.formats.datalink.samples import NOON_S, acarsdec, dumpvdl2, find, log_lines

FULL = "A" * 210


def block(letter, text, more=True, time_s=NOON_S, **fields):
    return acarsdec(text, time_s, msgno=f"D01{letter}", end=more, **fields)


def uplink(block_id, text, more):
    return acarsdec(text, block_id=block_id, end=more, msgno=None, flight=None)


@pytest.mark.parametrize("order", ["ABC", "CAB", "BCA", "ABAC", "ABCB"])
def test_blocks_are_joined_in_any_order_and_from_any_sites(order):
    worker = Worker()
    for site, letter in enumerate(order):
        worker.receive(block(letter, letter.lower(), letter != "C"), site=str(site)).hand_over()
    assert (worker.texts, find(worker.events, "blocks"), find(worker.events, "error")) == (["abc"], 3, None)
    assert worker.counts["joined_blocks"] + worker.counts["duplicates"] == len(order) - 1


def test_an_application_is_read_from_the_joined_text_under_the_first_blocks_sublabel():
    first, last = block("A", "#M1BPOSN37148W07", label="H1"), block("B", "#M1B9138,GVE,120000,350", False, label="H1")
    [event] = Worker().receive(first, last).events
    assert (find(event, "sublabel"), find(event, "position")) == ("M1", {"latitude": 37.246667, "longitude": -79.23})


@pytest.mark.parametrize("second_number", ["F01A", "F02A"])
def test_two_complete_position_reports_from_one_aircraft_are_two_events(second_number):
    texts = ["POSN37148W079138,GVE,115900,350", "POSN37248W079238,GVE,120000,350"]
    worker = Worker().receive(
        *(acarsdec(t, label="H1", msgno=n) for t, n in zip(texts, ["F01A", second_number], strict=True))
    )
    assert worker.texts == texts


def test_other_aircraft_and_other_messages_do_not_mix_in():
    worker = Worker().receive(block("A", "a"), block("A", "x", tail="N9"), acarsdec("alone"), block("B", "b", False))
    assert worker.receive(block("B", "y", False, tail="N9")).texts == ["alone", "ab", "xy"]


def test_uplinks_are_joined_by_successive_block_ids():
    worker = Worker().receive(
        uplink("Z", "a", True), uplink("A", "b", False), uplink("D", "c", True), uplink("K", "d", False)
    )
    assert worker.texts == ["ab", "c", "d"]


def test_a_text_that_its_decoder_has_joined_is_not_joined_again():
    parts = dumpvdl2(FULL, more=True), dumpvdl2(FULL + "end", msg_num_seq="B")
    worker = Worker().receive(*parts).receive(acarsdec("end", msgno="M01B", end=False), site="b")
    assert worker.receive(at=NOON_S + 100).texts == [FULL + "end"]


def test_a_message_whose_end_never_comes_is_published_after_the_timeout_with_the_reason():
    worker = Worker().receive(block("A", "a"), block("C", "c"))
    assert worker.receive(at=NOON_S + 89).events == []
    [event] = worker.receive(at=NOON_S + 91).events
    assert (find(event, "text"), event["error"]) == ("ac", "incomplete message: B, the end not received")


def test_a_last_block_waits_only_briefly_for_a_missing_one():
    [event] = Worker().receive(block("B", "b", False)).receive(at=NOON_S + 4).events
    assert event["error"] == "incomplete message: A not received"


def test_in_a_log_played_at_speed_the_stamps_time_a_message_out():
    worker = Worker().receive(block("A", "a")).hand_over().receive(acarsdec("later", NOON_S + 100, tail="N9"))
    assert worker.texts == ["a", "later"]


def test_unfinished_messages_are_bounded():
    worker = Worker().receive(*(block("A", "a", tail=f"N{number}") for number in range(1100))).receive()
    assert (worker.normalizer.blocks_held, len(worker.events)) == (1024, 76)


def test_a_block_far_longer_than_any_on_the_air_is_not_held():
    assert len(Worker().receive(block("A", "a" * 5000)).events) == 1


def test_joining_single_blocks_gives_the_texts_that_acarsdec_joined_itself(captures):
    """Its last blocks are cut back to what was sent, and all that it says of reassembly is removed."""
    worker, held, wholes = Worker(), {}, []
    for message in map(json.loads, log_lines(captures, "acarsdec.jsonl")):
        status, key = message.pop("assstat"), (message.get("tail"), message["label"], message.get("msgno", "")[:3])
        if status == "in progress":
            held[key] = held.get(key, "") + message["text"]
        elif status == "complete":
            wholes.append(message["text"])
            message["text"] = message["text"].removeprefix(held.pop(key))
        else:
            continue
        worker.receive(message | {"end": status == "in progress"}, at=message["timestamp"])
    assert len(wholes) > 30
    assert [find(event, "text") for event in worker.events if "error" not in event] == wholes
