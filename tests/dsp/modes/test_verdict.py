"""What is repaired, and what is never reported."""

import pytest

from skybus.dsp.modes.demodulator import Demodulator
from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from tests.dsp.modes.air import ADDRESS, NOISE, SQUITTER, Air, flipped, unpack, with_parity

ALTITUDE = with_parity("20001718", ADDRESS)
OVERLAID = [ALTITUDE, *(with_parity(head, ADDRESS) for head in ("02e19838", "28001024", "a0001718" + "c3" * 7))]


def heard_of(*replies):
    """Each reply is a frame, or a frame and its blurred bits."""
    air = Air(1000 * len(replies) + 1000)
    for n, reply in enumerate(replies):
        frame, blurred = (reply, ()) if isinstance(reply, str) else reply
        air.send(frame, 500 + 1000 * n, 0.25, blurred=blurred)
    return air.frames()


@pytest.mark.parametrize("frame", OVERLAID)
def test_a_frame_with_overlaid_parity_needs_a_trusted_address(frame):
    assert heard_of(frame, SQUITTER, frame, (frame, [20, 41])) == [SQUITTER, frame, frame]


def test_a_known_aircraft_has_many_doubtful_bits_repaired():
    assert heard_of(SQUITTER, (SQUITTER, [10, 17, 40, 55, 71, 90])) == [SQUITTER] * 2


def test_repairs_to_an_address_are_reported_only_once_a_second_reply_agrees():
    doubtful = (SQUITTER, [10, 13, 17, 21, 25, 29])
    assert heard_of(doubtful, ALTITUDE) == []
    assert heard_of(*[doubtful] * 5, ALTITUDE)[-2:] == [SQUITTER, ALTITUDE]


def test_bits_that_were_clearly_sent_wrong_make_no_other_frame():
    wrong = [flipped(SQUITTER, bit, bit + 3) for bit in range(5, 105, 4)]
    assert heard_of(*wrong) == []
    assert set(heard_of(SQUITTER, *wrong)) == {SQUITTER}


def test_a_reply_is_not_moved_to_a_known_neighbour():
    assert heard_of(SQUITTER, with_parity("20001718", ADDRESS ^ 1)) == [SQUITTER]


def test_a_reply_that_could_be_from_either_of_two_neighbours_must_be_clearer():
    neighbour = with_parity(f"5d{ADDRESS ^ 1:06x}")
    doubtful = [(ALTITUDE, [55])] * 40
    assert heard_of(SQUITTER, *doubtful).count(ALTITUDE) > 35
    assert len(heard_of(SQUITTER, neighbour, *doubtful)) < 25


def test_an_all_call_reply_keeps_its_interrogators_code():
    replies = [with_parity(f"5d{ADDRESS:06x}", code) for code in (0, 5, 0x4B)]
    assert heard_of(*replies) == replies


def test_a_non_transponder_vouches_for_no_reply():
    beacon = with_parity("90" + SQUITTER[2:22])
    assert heard_of(beacon, ALTITUDE) == [beacon]


@pytest.mark.parametrize(("silence_s", "expected"), [(50, [SQUITTER, ALTITUDE]), (70, [SQUITTER])])
def test_an_address_is_forgotten_after_a_minute(silence_s, expected):
    demodulator, records = Demodulator(SampleStream(SampleFormat.CU8, 2.4e6)), b""
    for frame, lost in ((SQUITTER, 0), (ALTITUDE, silence_s * 2_400_000)):
        air = Air(1000)
        air.send(frame, 300)
        records += demodulator.feed(SampleBlock(air.samples(), lost, 0))
    assert [heard.frame for heard in unpack(records + demodulator.finish())] == expected


def test_weak_replies_with_no_parity_invent_nothing():
    air = Air(400_000)
    for n in range(1990):
        air.send(f"8d{air.rng.bytes(13).hex()}", 100 + 200 * n, air.rng.uniform(2.5, 6) * NOISE)
    assert air.frames() == []
