import numpy as np
import pytest

from tests.dsp.vhf.listening import heard, in_noise
from tests.dsp.vhf.modulators import BIT_RATE, acars_audio, acars_block, acars_iq, crc, random_block, shifted

RATE_HZ = 12_500
BLOCK = acars_block("THE QUICK BROWN FOX 0123456789")
LONGEST = acars_block("ABCDEFGHI/" * 21, last=False)


def density(eb_n0_db, amplitude=1):
    return amplitude**2 / 2 / BIT_RATE / 10 ** (eb_n0_db / 10)


def hear_audio(audio, rate_hz=RATE_HZ, eb_n0_db=25):
    return heard("acars", in_noise([audio], rate_hz, density(eb_n0_db)), rate_hz)


def flipped(block, *bits):
    return (int.from_bytes(block, "little") ^ sum(1 << bit for bit in bits)).to_bytes(len(block), "little")


@pytest.mark.parametrize("rate_hz", [6000, 8000, 11_025, 12_500, 44_100, 48_000, 192_000])
def test_audio_is_read_at_any_rate(rate_hz):
    assert hear_audio(acars_audio(BLOCK, rate_hz), rate_hz) == [BLOCK]


def test_blocks_of_every_length_are_read():
    blocks = [acars_block("X" * length) for length in (*range(40), 68, 69, 70, 71, 198, 210)]
    audio = in_noise([acars_audio(block, RATE_HZ, prekey_bits=24) for block in blocks], RATE_HZ)
    assert heard("acars", audio, RATE_HZ) == blocks


def test_no_block_is_lost_to_the_one_right_after_it():
    random = np.random.default_rng(5)
    blocks = [random_block(random, length % 20) for length in range(150)]
    bursts = [acars_audio(block, RATE_HZ, random.uniform(-3e-4, 3e-4), prekey_bits=32) for block in blocks]
    assert heard("acars", in_noise(bursts, RATE_HZ), RATE_HZ) == blocks


def test_an_uplink_without_text_is_read():
    block = b"2\xae\xce1\xb32\xb34\xb5\xdf\x7f\xc1\x83"
    block += crc(block, 0).to_bytes(2, "little")
    assert hear_audio(acars_audio(block, RATE_HZ)) == [block]


@pytest.mark.parametrize("clock_error", [-0.004, 0.0002, 0.004])
def test_the_clock_is_followed_through_the_longest_block(clock_error):
    assert hear_audio(acars_audio(LONGEST, RATE_HZ, clock_error), eb_n0_db=9) == [LONGEST]


@pytest.mark.parametrize(
    "harm",
    [
        pytest.param(lambda audio: -audio, id="inverted"),
        pytest.param(lambda audio: np.clip(10 * audio, -1, 1), id="clipped"),
        pytest.param(lambda audio: audio + 3 + 5 * np.sin(np.arange(len(audio)) / 40), id="hum"),
        pytest.param(lambda audio: audio * np.linspace(2, 0.2, len(audio)), id="fading"),
        pytest.param(lambda audio: np.convolve(audio, 0.8 ** np.arange(30)), id="de-emphasis"),
        pytest.param(lambda audio: audio + 15 * (np.arange(len(audio)) % 3000 == 2000), id="clicks"),
    ],
)
def test_what_a_receiver_does_to_audio_is_survived(harm):
    assert hear_audio(harm(acars_audio(LONGEST, RATE_HZ))) == [LONGEST]


def test_a_block_that_is_cut_right_after_its_check_is_read():
    assert heard("acars", acars_audio(BLOCK, RATE_HZ, suffix=b""), RATE_HZ) == [BLOCK]


@pytest.mark.parametrize("bits", [(3,), (77, 300), (8 * len(BLOCK) - 2,), (8 * len(BLOCK) - 24,)])
def test_bits_that_were_sent_wrong_are_repaired_from_parity_and_the_check(bits):
    assert hear_audio(acars_audio(flipped(BLOCK, *bits), RATE_HZ)) == [BLOCK]


@pytest.mark.parametrize("depth", [0.3, 1.0])
@pytest.mark.parametrize("offset_hz", [-4000, 37, 4000])
def test_a_weak_carrier_is_found_off_frequency(offset_hz, depth):
    samples = in_noise([shifted(acars_iq(BLOCK, 50_000, depth), offset_hz, 50_000)], 50_000, density(8, depth))
    assert heard("acars", samples, 50_000) == [BLOCK]


def test_a_strong_carrier_may_waver():
    burst = acars_iq(BLOCK, 50_000)
    burst *= np.exp(3j * np.sin(2 * np.pi * 100 / 50_000 * np.arange(len(burst))))
    assert heard("acars", in_noise([burst], 50_000, density(30)), 50_000) == [BLOCK]


@pytest.mark.parametrize(("modulate", "rate_hz"), [(acars_audio, RATE_HZ), (acars_iq, 25_000)])
def test_most_blocks_are_read_where_one_bit_in_170_is_wrong(modulate, rate_hz):
    random = np.random.default_rng(1)
    blocks = [random_block(random, 50) for _ in range(20)]
    noise = density(5, 0.85 if modulate is acars_iq else 1)
    found = heard("acars", in_noise([modulate(block, rate_hz) for block in blocks], rate_hz, noise), rate_hz)
    assert len(found) >= 16
    assert set(found) <= set(blocks)


def test_a_strong_block_is_heard_on_top_of_a_weak_one():
    audio = 0.2 * acars_audio(LONGEST, RATE_HZ)
    strong = acars_audio(BLOCK, RATE_HZ)
    audio[3000 : 3000 + len(strong)] += strong
    assert hear_audio(audio) == [BLOCK]
