"""VDL2's Reed-Solomon (255, 249) code over x^8 + x^7 + x^2 + x + 1, with the roots x^120 to x^125.

A short block is filled up with zeros that are not sent, and only its first two or four check octets may be. Blocks are
arrays of bits here, each octet lowest bit first. A block's discrepancy is its check octets XOR those that its data ask
for, first octet highest: zero for a good block, and linear in the bits.
"""

import functools
import itertools
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import xor

import numpy as np
from numpy.typing import NDArray

LENGTH, DATA_OCTETS, CHECK_OCTETS = 255, 249, 6
FIELD_POLYNOMIAL = 0x187
FIRST_ROOT = 120

_POWERS = list(itertools.accumulate(range(LENGTH - 1), lambda x, _: x << 1 ^ FIELD_POLYNOMIAL * (x >> 7), initial=1))
_LOGS = {power: log for log, power in enumerate(_POWERS)}


def check_octets(data_octets: int) -> int:
    return 0 if data_octets < 3 else 2 if data_octets < 31 else 4 if data_octets < 68 else CHECK_OCTETS


@functools.cache
def bit_effects(data_octets: int) -> NDArray[np.uint64]:
    """What each bit of a block, check octets included, adds to its discrepancy."""
    checks = check_octets(data_octets)
    of_data = _remainders()[: 8 * data_octets] >> np.uint64(8 * (CHECK_OCTETS - checks))
    of_checks = [1 << 8 * octet + bit for octet in reversed(range(checks)) for bit in range(8)]
    return np.concatenate((of_data, np.array(of_checks, np.uint64)))


def explain(discrepancy: int, effects: Sequence[int], suspects: Iterable[list[int]]) -> list[int] | None:
    """The bits to flip, if the discrepancy is the sum of some suspects, each a set of bits that are wrong together.

    This is erasure decoding bit by bit: 48 check bits can pick the guilty among 40 suspects, where they could find
    only three octets unaided. Each check bit beyond the number of suspects halves the chance of a false answer.
    """
    basis: list[tuple[int, int, int]] = []  # a pivot bit, an effect, and as a mask the bits that have that effect
    flips = 0
    for suspect in suspects:
        effect, mask = reduce(xor, (effects[bit] for bit in suspect), 0), sum(1 << bit for bit in suspect)
        for pivot, other_effect, other_mask in basis:
            if effect & pivot:
                effect, mask = effect ^ other_effect, mask ^ other_mask
        if effect:
            basis.append((effect & -effect, effect, mask))
            if discrepancy & effect & -effect:
                discrepancy, flips = discrepancy ^ effect, flips ^ mask
            if not discrepancy:
                return [bit for bit, digit in enumerate(reversed(f"{flips:b}")) if digit == "1"]
    return None


def locate(discrepancy: int, data_octets: int) -> list[int]:
    """The wrong octets, by Berlekamp-Massey, if they are at most half as many as the check octets. Else none."""
    checks = check_octets(data_octets)
    remainder = discrepancy.to_bytes(checks) + bytes(CHECK_OCTETS - checks)
    syndromes = [_value(remainder, FIRST_ROOT + k) for k in range(CHECK_OCTETS)]
    for unsent in range(CHECK_OCTETS - checks):  # Forney's way to take erasures out
        syndromes = [late ^ _times(early, _POWERS[unsent]) for early, late in itertools.pairwise(syndromes)]
    locator = _shortest_recurrence(syndromes)
    if 2 * (len(locator) - 1) > checks:
        return []
    places = [*range(data_octets), *range(DATA_OCTETS, DATA_OCTETS + checks)]
    wrong = [octet for octet, place in enumerate(places) if not _value(locator, LENGTH - 1 - place)]
    return wrong if len(wrong) == len(locator) - 1 else []


def _shortest_recurrence(sequence: list[int]) -> list[int]:
    current, previous, previous_miss, order = [1], [1], 1, 0
    for n in range(len(sequence)):
        previous = [0, *previous]
        miss = reduce(xor, map(_times, current, sequence[n::-1]))
        if miss:
            scale = _POWERS[(_LOGS[miss] - _LOGS[previous_miss]) % LENGTH]
            mended = [a ^ _times(scale, b) for a, b in itertools.zip_longest(current, previous, fillvalue=0)]
            if 2 * order <= n:
                previous, previous_miss, order = current, miss, n + 1 - order
            current = mended
    return (current + [0] * order)[: order + 1]


def _times(a: int, b: int) -> int:
    return _POWERS[(_LOGS[a] + _LOGS[b]) % LENGTH] if a and b else 0


def _value(coefficients: Iterable[int], log_x: int) -> int:
    """Of a polynomial, highest power first."""
    return reduce(lambda value, coefficient: _times(value, _POWERS[log_x]) ^ coefficient, coefficients, 0)


@functools.cache
def _remainders() -> NDArray[np.uint64]:
    """The check octets for each single data bit."""
    generator = [1]
    for root in _POWERS[FIRST_ROOT : FIRST_ROOT + CHECK_OCTETS]:
        generator = [a ^ _times(root, b) for a, b in zip([*generator, 0], [0, *generator], strict=True)]
    feedback = [int.from_bytes(bytes(_times(octet, factor) for factor in generator[1:])) for octet in range(256)]
    top = 8 * (CHECK_OCTETS - 1)
    rows = [[feedback[1 << bit] for bit in range(8)]]
    while len(rows) < DATA_OCTETS:
        rows.append([(register & (1 << top) - 1) << 8 ^ feedback[register >> top] for register in rows[-1]])
    return np.array(rows[::-1], np.uint64).ravel()
