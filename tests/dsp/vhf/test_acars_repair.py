import numpy as np

from skybus.dsp.vhf.acars_repair import repair
from tests.dsp.vhf.modulators import acars_block, crc

BLOCK = acars_block("POSITION REPORT FOLLOWS")
SIGNS = np.unpackbits(np.frombuffer(BLOCK, np.uint8), bitorder="little") * 2.0 - 1


def confidence(changes):
    """Log odds for the truth: 20, but for the bits in `changes`."""
    values = np.full(len(SIGNS), 20.0)
    values[list(changes)] = list(changes.values())
    return values * SIGNS


def test_a_weak_wrong_bit_in_each_of_many_characters_is_mended():
    assert repair(confidence({8 * n + n % 8: -1 for n in range(30)})) == BLOCK


def test_the_check_finds_what_parity_cannot():
    assert repair(confidence({16: -1, 17: -2, 40: -3, 41: 1})) == BLOCK


def test_a_block_is_refused_when_another_reading_passes_the_check_too():
    twin = [104, 105, 128, 134, 344, 347]  # flipping these keeps the parity and the check
    assert crc((int.from_bytes(BLOCK, "little") ^ sum(1 << bit for bit in twin)).to_bytes(len(BLOCK), "little"), 0) == 0
    assert repair(confidence(dict.fromkeys(twin, 0.5) | {3: -1})) is None
    assert repair(confidence(dict.fromkeys(twin, 2.5) | {3: -1})) == BLOCK


def test_a_block_whose_bits_are_all_in_doubt_is_taken_only_if_it_needs_no_repair():
    assert repair(1.5 * SIGNS) == BLOCK
    assert repair(confidence({3: -1}) * 0.075) is None


def test_three_wrong_bits_that_look_sound_are_too_many_to_guess():
    assert repair(confidence({10: -20, 100: -20, 200: -20})) is None


def test_noise_at_the_edge_of_repair_gives_no_wrong_block():
    random, variance = np.random.default_rng(1), 0.22
    results = [repair(2 / variance * random.normal(SIGNS, variance**0.5)) for _ in range(200)]
    assert set(results) == {BLOCK, None}
    assert results.count(BLOCK) > 80
