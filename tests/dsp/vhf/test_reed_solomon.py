import numpy as np
import pytest

from skybus.dsp.vhf import reed_solomon
from tests.dsp.vhf.modulators import check_octets

SIZES = [3, 30, 31, 67, 68, 249]


def discrepancy(block, size):
    bits = np.unpackbits(np.frombuffer(block, np.uint8), bitorder="little")
    return int(np.bitwise_xor.reduce(reed_solomon.bit_effects(size)[bits == 1]))


@pytest.mark.parametrize("size", SIZES)
def test_wrong_octets_are_located_up_to_half_the_check_octets(size):
    random = np.random.default_rng(size)
    data = random.bytes(size)
    good = data + check_octets(data)
    assert discrepancy(good, size) == 0
    for count in [*range(1, (len(good) - size) // 2 + 1)] * 10:
        block, wrong = bytearray(good), sorted(random.choice(len(good), count, replace=False))
        for octet in wrong:
            block[octet] ^= int(random.integers(1, 256))
        assert reed_solomon.locate(discrepancy(bytes(block), size), size) == wrong


def test_twelve_errors_are_found_among_thirty_suspects():
    random, effects = np.random.default_rng(1), reed_solomon.bit_effects(249).tolist()
    suspects = [[int(bit), int(bit) + 3] for bit in 8 * random.choice(250, 30, replace=False) + 6]
    wrong = sorted(bit for suspect in suspects[6::2] for bit in suspect)
    total = int(np.bitwise_xor.reduce(reed_solomon.bit_effects(249)[wrong]))
    assert reed_solomon.explain(total, effects, suspects) == wrong
    assert reed_solomon.explain(total, effects, suspects[:28]) is None
