import itertools

import numpy as np
import pytest

from skybus.dsp.hfdl.coding import POINTS, decode, mean_symbols, soft_bits


def best_odds(scores, bits):
    """For each column of `bits`, the best score with a 0 there less the best with a 1."""
    return np.array([scores[column == 0].max() - scores[column == 1].max() for column in bits.T])


def test_the_decoder_gives_the_odds_that_trying_every_message_gives():
    messages = np.pad(list(itertools.product((0, 1), repeat=9)), ((0, 0), (0, 6)))
    taps = [1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]
    coded = np.array([np.column_stack([np.convolve(bits, t)[:15] % 2 for t in taps]).ravel() for bits in messages])
    odds = np.random.default_rng(0).integers(-240, 240, 30).astype(np.float32) / 8
    data, added = decode(odds)
    scores = -(coded * odds).sum(axis=1)
    assert data[:9] == pytest.approx(best_odds(scores, messages[:, :9]))
    assert added == pytest.approx(best_odds(scores, coded) - odds)


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_symbols_and_bits_give_each_other_their_odds(bits):
    values = np.array(list(itertools.product((0, 1), repeat=bits)))
    known, symbol = np.array([1.5, -0.5, 2], np.float32)[:bits], np.array([0.7 - 1.9j], np.complex64)
    priors = -(values * known).sum(axis=1)
    scores = priors + 2 * (symbol * POINTS[bits].conj()).real
    assert soft_bits(symbol, known, bits) == pytest.approx(best_odds(scores, values) - known, abs=1e-5)
    assert mean_symbols(known, bits)[0] == pytest.approx(np.average(POINTS[bits], weights=np.exp(priors)), abs=1e-5)
