import itertools
import json
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.formats.mode_s.aggregator import Answerer
from skybus.formats.mode_s.reducing import Reducer
from skybus.model.observations import FRAME_RECORD
from tests.formats.feeds import START_NS, Reading, unpack
from tests.tracking import frames


def records(*timed):
    return b"".join(FRAME_RECORD.pack(START_NS + round(s * 1e9), 0, 1, 0, 0, 0, len(data), data) for s, data in timed)


def passed(interval_s, *timed):
    """Of an aircraft whose first frames have gone out."""
    reducer = Reducer()
    reducer.reduce(records(*[(-20, frames.all_call())] * 3), interval_s)
    return [round((each.time_ns - START_NS) / 1e9, 2) for each in unpack(reducer.reduce(records(*timed), interval_s))]


def test_what_changes_often_passes_more_often_than_what_does_not():
    times = [n / 2 for n in range(20)]
    assert passed(2, *((s, frames.velocity(400, 90)) for s in times)) == [0, 1.5, 3, 4.5, 6, 7.5, 9]
    assert passed(2, *((s, frames.identification("SWR1")) for s in times)) == [0, 8]
    assert passed(2, *((s, frames.all_call()) for s in times)) == [0, 8]


def test_both_kinds_of_position_pass_close_enough_for_a_first_fix_at_any_interval():
    positions = [(n / 2, frames.airborne(47, 8, n % 2)) for n in range(34)]
    assert passed(15, *positions) == [0, 0.5, 1, 1.5, 8, 8.5, 15, 15.5]


def test_an_altitude_reply_passes_only_while_no_position_gives_the_altitude():
    reply = frames.reply(4, frames.altitude_code(30_000))
    assert passed(1, (0, frames.airborne(47, 8, 0)), (1, reply), (2, reply), (3, reply), (3.5, reply)) == [0, 3]


@pytest.mark.parametrize("squawking", [frames.status, lambda squawk: frames.reply(5, frames.squawk_code(squawk))])
def test_a_new_squawk_passes_at_once_and_is_repeated(squawking):
    changed = [(1 + n / 2, squawking("7700")) for n in range(10)]
    assert passed(15, (0, squawking("1000")), (0.5, squawking("1000")), *changed) == [0, 1, 2, 3]


def test_a_new_callsign_and_every_advisory_pass():
    names = [(n, frames.identification(name)) for n, name in enumerate(["A", "A", "B", "B"])]
    advisory = frames.reply(16, frames.altitude_code(30_000), 0x30C20000000000)
    assert passed(15, *names, (5, advisory), (5.1, advisory)) == [0, 2, 5, 5.1]


def test_damaged_frames_mode_ac_and_replies_of_unknown_aircraft_never_pass():
    velocity, reply = frames.velocity(400, 90), frames.reply(4, frames.altitude_code(30_000))
    stranger = frames.reply(4, frames.altitude_code(30_000), address=0x123456)
    assert passed(0, (0, velocity[:-1] + bytes([velocity[-1] ^ 1])), (1, b"\x12\x34"), (2, stranger)) == []
    assert passed(0, (1, reply), (100, reply)) == [1]


def test_a_large_fleet_is_told_apart():
    reducer, fleet = Reducer(), [frames.all_call(0x400000 + n) for n in range(5000)]
    kept = Counter(each.data for each in unpack(reducer.reduce(records(*[(0, each) for each in fleet] * 6), 1)))
    assert (len(kept), set(kept.values())) == (5000, {3})


def test_a_recording_keeps_every_aircraft_that_readsb_finds_in_it(captures):
    reading = Reading("beast", (captures / "mode_s/tampa.beast").read_bytes())
    kept = [each.data for each in unpack(Reducer().reduce(reading.records, 2))]
    verified = Counter(data[1:4].hex() for data in kept if data[0] >> 3 in (11, 17, 18))
    fleet = json.loads((captures / "mode_s/tampa.readsb.json").read_text())["aircraft"]
    assert {each["hex"].lstrip("~") for each in fleet} <= verified.keys()
    assert len(kept) < len(reading.frames) / 3


@given(st.binary(max_size=400), st.floats(0, 30))
def test_any_records_give_some_of_themselves(data, interval_s):
    kept = Reducer().reduce(data, interval_s)
    assert all(kept[start : start + 40] in data for start in range(0, len(kept), 40))


@given(st.lists(st.integers(0, 40), max_size=6))
def test_pings_are_answered_however_they_are_cut(cuts):
    pings = b"\x1aP\x01\x1a\x1aP", b"\x1aP\x1a\x1aWS", b"\x1aP\x1a\x1a\x1a\x1a\x1a\x1a"
    data, slowed = b"\x1a1j" + pings[0] + b"\x1aWS" + pings[1] + b"\x1a\x1aPabc" + pings[2], []
    answer, edges = Answerer(lambda: slowed.append(True)), [0, *sorted(cuts), len(data)]
    assert b"".join(answer(data[start:end]) for start, end in itertools.pairwise(edges)) == b"".join(pings)
    assert slowed == [True]
