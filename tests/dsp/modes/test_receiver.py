"""Replies that are weak, odd or on top of each other."""

import pytest

from skybus.dsp.modes import Effort
from tests.dsp.modes.air import ADDRESS, NOISE, SQUITTER, Air, squitter, with_parity


def share_heard(amplitude, *, effort=Effort.FULL, bandwidth=0.9, **reply):
    air = Air(41_000, bandwidth=bandwidth)
    air.send(SQUITTER, 50)
    sent = [squitter(ADDRESS, air.rng) for _ in range(100)]
    for n, frame in enumerate(sent, 1):
        air.send(frame, 400.13 * n, amplitude, **reply)
    heard = air.frames(effort=effort)[1:]
    assert set(heard) <= set(sent)
    return len(heard) / len(sent)


def test_the_carrier_reads_replies_that_the_magnitudes_cannot():
    assert share_heard(3.5 * NOISE) > 0.7
    assert share_heard(3.5 * NOISE, steady=False) < 0.5


@pytest.mark.parametrize("effort", Effort)
@pytest.mark.parametrize("carrier", [{"offset_hz": 1e6}, {"offset_hz": -1e6}, {"steady": False}])
def test_a_transponder_may_be_far_off_frequency_or_hold_no_phase(effort, carrier):
    assert share_heard(12 * NOISE, effort=effort, **carrier) > 0.95


def test_a_reply_without_its_preamble_is_placed_by_its_end():
    assert share_heard(10 * NOISE, preamble=False) > 0.8


@pytest.mark.parametrize(("weaker", "least_share"), [(0.15, 0.9), (0.48, 0.7)])
def test_overlapped_replies_are_both_read(weaker, least_share):
    air = Air(42_000)
    sent = [squitter(ADDRESS, air.rng) for _ in range(161)]
    air.send(sent[0], 50, 0.7)
    for n in range(1, 81):
        air.send(sent[2 * n - 1], 500.1 * n, 0.5, offset_hz=70e3)
        air.send(sent[2 * n], 500.1 * n + air.rng.uniform(-100, 100), weaker, offset_hz=-50e3)
    heard = air.frames()
    assert len(set(heard)) == len(heard)
    assert set(heard) <= set(sent)
    assert len(heard) > least_share * len(sent)


def test_a_short_reply_wholly_under_a_long_one_is_read():
    air, short = Air(1000), with_parity(f"5d{ADDRESS:06x}")
    air.send(SQUITTER, 300, 0.7)
    air.send(short, 330.3, 0.22, offset_hz=-80e3)
    assert air.frames() == [SQUITTER, short]


def test_an_echo_is_not_a_second_transmission():
    air = Air(1000)
    air.send(SQUITTER, 300, 0.7)
    air.send(SQUITTER, 340.4, 0.25, offset_hz=-30e3)
    assert air.frames() == [SQUITTER]


def test_a_narrow_receivers_filter_is_learnt_from_strong_replies():
    def hidden_replies_read(strong_ones_before):
        air = Air(280_000, bandwidth=0.7)
        for n in range(strong_ones_before):
            air.send(squitter(ADDRESS, air.rng), 100 + 2500.13 * n, 0.8)
        hidden = [squitter(ADDRESS, air.rng) for _ in range(40)]
        for n, frame in enumerate(hidden):
            air.send(SQUITTER, 260_000 + 400.1 * n, 0.8, offset_hz=0)
            air.send(frame, 260_010.3 + 400.1 * n, 0.25, offset_hz=-90e3)
        return len(set(air.frames()) & set(hidden))

    assert hidden_replies_read(100) > hidden_replies_read(0) + 10
