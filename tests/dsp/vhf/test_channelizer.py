import numpy as np
import pytest

from skybus.dsp.vhf import filters
from skybus.dsp.vhf.channelizer import Channelizer
from skybus.dsp.vhf.sync import find_peaks
from tests.dsp.vhf.modulators import noise

DESIGN, OUT_RATE_HZ = filters.lowpass(10_000, 16_500), 42_000
both_paths = pytest.mark.parametrize("avx2", [True, False], ids=["fastest", "portable"])


def tone(hz, rate_hz, count):
    return np.exp(2j * np.pi * hz / rate_hz * np.arange(count)).astype(np.complex64)


@both_paths
@pytest.mark.parametrize("rate_hz", [96_000, 250_000, 1_050_000, 2_048_000, 2_400_001.5])
def test_a_tone_comes_out_of_its_channel_at_its_level_and_phase_with_no_delay(rate_hz, avx2):
    channelizer = Channelizer(rate_hz, [-25_000, 31_234], DESIGN, OUT_RATE_HZ, avx2)
    _, out = channelizer.feed(tone(31_234 + 7000, rate_hz, int(rate_hz / 50)))
    assert abs(out - tone(7000, OUT_RATE_HZ, len(out)))[30:].max() < 0.01


@both_paths
def test_everything_outside_a_channel_is_75_db_down(avx2):
    offsets = [hz for hz in range(-520_000, 520_000, 1700) if abs(hz) >= 16_500]
    out = Channelizer(1_050_000, offsets, DESIGN, OUT_RATE_HZ, avx2).feed(tone(0, 1_050_000, 3000))
    assert 20 * np.log10(abs(out[:, 30:]).max()) < -75


def test_any_chunking_gives_the_same_samples():
    random = np.random.default_rng(1)
    samples = noise(random, 30_000, 1)
    whole, cut = (Channelizer(2_048_000, [123_456], DESIGN, OUT_RATE_HZ) for _ in range(2))
    pieces = np.split(samples, np.sort([0, 1, 2, 2, *random.integers(0, len(samples), 300)]))
    expected = np.hstack([whole.feed(samples), whole.finish()])
    assert expected.shape[1] >= len(samples) * OUT_RATE_HZ / 2_048_000
    np.testing.assert_allclose(np.hstack([*map(cut.feed, pieces), cut.finish()]), expected, atol=1e-3)


@both_paths
def test_a_pattern_is_found_where_it_is_and_nowhere_else(avx2):
    random = np.random.default_rng(2)
    samples, pattern = noise(random, 2001, 0.1), np.exp(2j * np.pi * random.random(25)).astype(np.complex64)
    for place in (101, 1502):
        samples[place : place + 100 : 4] += 1j * pattern
    assert find_peaks(samples, pattern / np.float32(5), 0.6, 4, avx2) == ([101, 1502], 1900)


def test_the_kernels_refuse_samples_of_another_type():
    with pytest.raises(TypeError, match="complex64"):
        find_peaks(np.zeros(100, np.complex128), np.ones(4, np.complex64), 0.5, 4)
