import numpy as np
import pytest

from tests.dsp.vhf.listening import heard, in_noise
from tests.dsp.vhf.modulators import SYMBOL_RATE, avlc_frame, noise, random_frame, shifted, vdl2_bits, vdl2_iq

RATE_HZ = 42_000
FRAME = random_frame(np.random.default_rng(0), 200)


def hear(*bursts, es_n0_db=25, rate_hz=RATE_HZ):
    return heard("vdl2", in_noise(bursts, rate_hz, 1 / SYMBOL_RATE / 10 ** (es_n0_db / 10)), rate_hz)


def test_frames_on_both_sides_of_every_block_size_are_read():
    sizes = (11, *range(26, 31), *range(62, 68), *range(244, 252), 277, 315, 496, 1039)
    frames = [avlc_frame(b"\x55" * (size - 11)) for size in sizes]
    assert hear(*(vdl2_iq([frame], RATE_HZ) for frame in frames)) == frames


def test_a_burst_may_hold_several_frames_full_of_flags_and_ones():
    frames = [avlc_frame(b"\x7e" * 40), avlc_frame(b""), avlc_frame(b"\xff" * 300), avlc_frame(b"\x3e\x1f\xf8\xfc")]
    assert hear(vdl2_iq(frames, RATE_HZ)) == frames


@pytest.mark.parametrize("rate_hz", [21_000, 48_000, 250_000])
def test_any_rate_will_do(rate_hz):
    assert hear(vdl2_iq([FRAME], rate_hz), rate_hz=rate_hz) == [FRAME]


@pytest.mark.parametrize("offset_hz", [-4000, -1313, 656, 4000])
def test_the_carrier_may_be_30_ppm_off(offset_hz):
    assert hear(shifted(vdl2_iq([FRAME], RATE_HZ), offset_hz, RATE_HZ), es_n0_db=18) == [FRAME]


@pytest.mark.parametrize("clock_error", [-2e-4, 2e-4])
def test_the_clock_is_followed_through_a_long_burst(clock_error):
    frames = [random_frame(np.random.default_rng(seed), 1000) for seed in range(4)]
    assert hear(vdl2_iq(frames, RATE_HZ, clock_error=clock_error), es_n0_db=20) == frames


@pytest.mark.parametrize(
    "harm",
    [
        pytest.param(
            lambda x, n: x * np.exp(1j * np.random.default_rng(1).normal(0, 0.04, len(n)).cumsum()), id="phase noise"
        ),
        pytest.param(lambda x, n: x * np.exp(-20j * np.exp(-n / 400)), id="settling synthesizer"),
        pytest.param(lambda x, n: x + 0.22j * np.roll(x, 4), id="echo"),
        pytest.param(lambda x, n: x * (1 - 0.6 * n / len(n)), id="fading"),
        pytest.param(lambda x, n: x + noise(np.random.default_rng(1), len(n), 4) * (abs(n - 1500) < 16), id="click"),
    ],
)
def test_what_the_air_and_a_poor_transmitter_do_is_survived(harm):
    burst = vdl2_iq([FRAME], RATE_HZ)
    assert hear(harm(burst, np.arange(len(burst)))) == [FRAME]


def test_any_one_wrong_bit_of_the_header_is_repaired():
    frame = avlc_frame(b"HEADER")
    assert hear(*(vdl2_iq([frame], RATE_HZ, flipped=[bit]) for bit in range(25))) == [frame] * 25


def test_three_octets_that_were_sent_wrong_are_repaired_and_four_are_not():
    octets = [range(25 + 8 * octet, 33 + 8 * octet) for octet in (5, 90, 150, 199)]
    assert hear(vdl2_iq([FRAME], RATE_HZ, flipped={bit for bits in octets[:3] for bit in bits})) == [FRAME]
    assert hear(vdl2_iq([FRAME], RATE_HZ, flipped={bit for bits in octets for bit in bits})) == []


def test_a_block_beyond_repair_loses_only_its_own_frames():
    frames = [FRAME, avlc_frame(b"\x55" * 150)]
    assert 249 * 8 < len(vdl2_bits(frames)) < 2 * 249 * 8
    second_block = [25 + 8 * octet for octet in range(21, 61, 2)]
    assert hear(vdl2_iq(frames, RATE_HZ, flipped=second_block)) == [FRAME]


def test_a_frame_with_a_bad_check_is_dropped_beside_a_good_one():
    assert hear(vdl2_iq([FRAME[:-1] + b"?", FRAME], RATE_HZ)) == [FRAME]


def test_a_burst_that_breaks_off_does_not_hide_the_next():
    long = vdl2_iq([avlc_frame(bytes(1000))], RATE_HZ)
    assert hear(long[:1000], vdl2_iq([FRAME], RATE_HZ)) == [FRAME]


@pytest.mark.parametrize(("es_n0_db", "least"), [(12, 3), (15, 37)])
def test_weak_frames_are_read_right_or_not_at_all(es_n0_db, least):
    random = np.random.default_rng(1)
    frames = [random_frame(random, size) for size in (11, 25, 60, 120) * 10]
    found = hear(*(vdl2_iq([frame], RATE_HZ) for frame in frames), es_n0_db=es_n0_db)
    assert len(found) >= least
    assert set(found) <= set(frames)
