"""Turns the soft bits of an ACARS block into bytes, or refuses.

A character with bad parity has its weakest bit flipped. If the block check still fails, the likeliest other readings
are tried. Sixteen check bits pass one wrong reading in 32,768 of those with good parity, so a match is not enough: it
is taken only if it is far likelier than its rivals, those found and those to be expected among the readings not tried.
"""

import functools
import itertools
import math

import numpy as np
from numpy.typing import NDArray

from skybus.dsp.vhf.acars_search import Search

CHECK_BYTES = 2
MAX_BLOCK_BYTES = 243  # 13 up to STX, 220 of text, ETX and the check, with room for senders that run over
POLYNOMIAL = 0x8408  # CRC-16/CCITT, low bit first
CHANCE_OF_MATCH = 2.0**-15
MAX_RISK = 1e-5  # that a block which is let through is wrong
# The odds assume Gaussian noise. These two hold when it is not: no bit is beyond doubt, and only so many readings can
# ever be taken. That is enough for two flipped bits that looked sound.
MAX_CONFIDENCE = 12.0
MAX_RANK = 100
BUDGET = 20_000  # readings searched for rivals
COST_STEP = 1.0

_PAIRS = np.array(list(itertools.combinations(range(8), 2)))


def repair(confidence: NDArray[np.float64]) -> bytes | None:
    """`confidence` has each bit's log odds of being 1, from the mode character through the block check."""
    bits = confidence > 0
    costs = np.minimum(abs(confidence), MAX_CONFIDENCE)
    character_bits, character_costs = (values[: -8 * CHECK_BYTES].reshape(-1, 8) for values in (bits, costs))
    syndromes = _syndromes()[-len(bits) :]
    even = np.flatnonzero(character_bits.sum(axis=1) % 2 == 0)
    # Noise that could fool every parity bit and the check would hardly ever leave them all agreeing.
    if len(even) or np.bitwise_xor.reduce(syndromes[bits]):
        weakest = 8 * even + character_costs[even].argmin(axis=1)
        bits[weakest] ^= True
        costs[weakest] *= -1
        flips = _best_flips(costs, syndromes, int(np.bitwise_xor.reduce(syndromes[bits])))
        if flips is None:
            return None
        bits[flips] ^= True
    return np.packbits(bits, bitorder="little").tobytes()


def _log_all_odds(costs: NDArray[np.float64]) -> float:
    """Of all readings with good parity together, against the likeliest."""
    odds = np.exp(-costs)
    characters, check = odds[: -8 * CHECK_BYTES].reshape(-1, 8), odds[-8 * CHECK_BYTES :]
    even_flips = (np.prod(1 + characters, axis=1) + np.prod(1 - characters, axis=1)) / 2
    return float(np.log(even_flips).sum() + np.log1p(check).sum())


def _changes(
    costs: NDArray[np.float64], syndromes: NDArray[np.uint16], syndrome: int
) -> tuple[NDArray[np.intp], Search]:
    """A change is two bits of a character, or one of the block check, written as that bit and a blank one."""
    blank, characters = len(costs), len(costs) // 8 - CHECK_BYTES
    check_bits = np.arange(8 * characters, blank)
    pairs = (8 * np.arange(characters)[:, None, None] + _PAIRS).reshape(-1, 2)
    changes = np.vstack((pairs, np.column_stack((check_bits, np.full_like(check_bits, blank)))))
    groups = np.concatenate((pairs[:, 0] // 8, check_bits))
    change_costs = np.append(costs, 0)[changes].sum(axis=1)
    order = np.argsort(change_costs)
    changes = changes[order]
    change_syndromes = np.bitwise_xor.reduce(np.append(syndromes, np.uint16(0))[changes], axis=1)
    return changes, Search(change_costs[order], groups[order], change_syndromes, syndrome)


def _best_flips(costs: NDArray[np.float64], syndromes: NDArray[np.uint16], syndrome: int) -> list[int] | None:
    log_all_odds = _log_all_odds(costs)
    if log_all_odds > math.log(BUDGET):
        return None
    changes, search = _changes(costs, syndromes, syndrome)
    matches, searched_odds = [], 0.0
    for most_cost in np.arange(0, 2 * MAX_CONFIDENCE, COST_STEP):
        search.run(most_cost, BUDGET)
        if search.visited >= BUDGET:
            break
        matches, searched_odds = sorted(search.matches), search.odds
        if most_cost > matches[0][0] - math.log(MAX_RISK) if matches else search.visited > MAX_RANK:
            break
    if not matches:
        return None
    (cost, chosen), *rivals = matches
    unsearched_odds = math.exp(log_all_odds) - searched_odds
    against = sum(math.exp(-rival) for rival, _ in rivals) + unsearched_odds * CHANCE_OF_MATCH
    search.run(cost, BUDGET)
    if against > MAX_RISK * math.exp(-cost) or search.visited > MAX_RANK:
        return None
    return [bit for bit in changes[chosen].ravel().tolist() if bit != len(costs)]


@functools.cache
def _syndromes() -> NDArray[np.uint16]:
    """What each bit of the longest block leaves in the CRC register. A shorter block takes the last ones."""
    registers = [POLYNOMIAL]
    while len(registers) < 8 * MAX_BLOCK_BYTES:
        registers.append(registers[-1] >> 1 ^ (POLYNOMIAL if registers[-1] & 1 else 0))
    return np.array(registers[::-1], np.uint16)
