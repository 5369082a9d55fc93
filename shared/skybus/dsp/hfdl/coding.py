# cython: cdivision=True, infer_types=True
"""The error-correcting code and the constellations, in soft values both ways.

A soft bit is its log odds of being 0. Each function returns only what it adds to the odds that it was given, so that
the equaliser and the decoder can inform each other without hearing their own opinion back.
"""

from __future__ import annotations

import cython
import numpy as np
from cython.cimports.skybus.dsp.vhf.vectors import Real, Score, floats

from skybus.dsp.hfdl.waveform import POLYNOMIALS
from skybus.dsp.vhf.filters import Floats, Samples

# The trellis is walked in 16-bit integers, in loops of fixed length that the C compiler turns into SSE2 or NEON.
STEPS_PER_UNIT = cython.declare(cython.float, 8)
MAX_ODDS = 30  # so that the sum over any twelve steps fits
UNREACHED = cython.declare(cython.short, -8000)

# The states n and n + 32 lead to 2n and 2n + 1. These are the signs of the two coded bits from n to 2n and from
# n + 32 to 2n + 1; on the crossing branches both are the opposite.
FIRST_SIGNS = cython.declare(Score[32], [1 - 2 * ((2 * n & POLYNOMIALS[0]).bit_count() % 2) for n in range(32)])
SECOND_SIGNS = cython.declare(Score[32], [1 - 2 * ((2 * n & POLYNOMIALS[1]).bit_count() % 2) for n in range(32)])

# By bits in a symbol, the point for each value of them.
POINTS = {
    bits: np.exp(2j * np.pi / 2**bits * np.argsort([n ^ n >> 1 for n in range(2**bits)])).astype(np.complex64)
    for bits in (1, 2, 3)
}


def decode(coded: Floats) -> tuple[Floats, Floats]:
    """The odds of the data bits, and what the code adds to those of the coded bits, by the max-log BCJR algorithm."""
    count: cython.long = len(coded) // 2
    scaled = np.rint(coded.clip(-MAX_ODDS, MAX_ODDS) * STEPS_PER_UNIT)
    data, added = np.empty(count, np.float32), np.empty(2 * count, np.float32)
    room = np.empty(32 * (count + 1), np.float32)  # for 64 shorts a step
    odds, history = floats(scaled), cython.cast(cython.p_short, floats(room))
    data_out, added_out = floats(data), floats(added)
    with cython.nogil:
        _forwards(odds, count, history)
        _backwards(odds, count, history, data_out, added_out)
    return data, added


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _larger(a: cython.short, b: cython.short) -> cython.short:
    return a if a > b else b


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _forwards(odds: cython.p_float, count: cython.long, history: cython.p_short) -> cython.void:
    """Row k of `history` gets the score of the best path to each state before bit k."""
    n: cython.long
    for n in range(64):
        history[n] = UNREACHED if n else 0
    for step in range(count):
        first, second = cython.cast(cython.short, odds[2 * step]), cython.cast(cython.short, odds[2 * step + 1])
        old = history + 64 * step
        base: cython.short = old[0]
        for n in range(32):
            gain: cython.short = first * FIRST_SIGNS[n] + second * SECOND_SIGNS[n]
            low: cython.short = old[n] - base
            high: cython.short = old[n + 32] - base
            old[64 + 2 * n] = _larger(low + gain, high - gain)
            old[65 + 2 * n] = _larger(low - gain, high + gain)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _backwards(
    odds: cython.p_float, count: cython.long, history: cython.p_short, data: cython.p_float, added: cython.p_float
) -> cython.void:
    onward = cython.declare(Score[64])  # the score of the best path from each state to the end
    even = cython.declare(Score[32])
    odd = cython.declare(Score[32])
    n: cython.long
    for n in range(64):
        onward[n] = UNREACHED if n else 0
    for step in range(count - 1, -1, -1):
        first, second = cython.cast(cython.short, odds[2 * step]), cython.cast(cython.short, odds[2 * step + 1])
        before = history + 64 * step
        base: cython.short = onward[0]
        for n in range(32):
            even[n], odd[n] = onward[2 * n] - base, onward[2 * n + 1] - base
        data_0: cython.short = -32768
        data_1 = first_0 = first_1 = second_0 = second_1 = data_0
        for n in range(32):
            gain: cython.short = first * FIRST_SIGNS[n] + second * SECOND_SIGNS[n]
            low_even: cython.short = even[n] + gain
            low_odd: cython.short = odd[n] - gain
            high_even: cython.short = even[n] - gain
            high_odd: cython.short = odd[n] + gain
            onward[n], onward[n + 32] = _larger(low_even, low_odd), _larger(high_even, high_odd)
            low, high = before[n], before[n + 32]
            data_0 = _larger(data_0, _larger(low + low_even, high + high_even))
            data_1 = _larger(data_1, _larger(low + low_odd, high + high_odd))
            straight, crossing = _larger(low + low_even, high + high_odd), _larger(low + low_odd, high + high_even)
            swap: cython.short = (straight ^ crossing) & FIRST_SIGNS[n] >> 1
            first_0, first_1 = _larger(first_0, straight ^ swap), _larger(first_1, crossing ^ swap)
            swap = (straight ^ crossing) & SECOND_SIGNS[n] >> 1
            second_0, second_1 = _larger(second_0, straight ^ swap), _larger(second_1, crossing ^ swap)
        data[step] = (data_0 - data_1) / (2 * STEPS_PER_UNIT)
        added[2 * step] = (first_0 - first_1 - 2 * first) / (2 * STEPS_PER_UNIT)
        added[2 * step + 1] = (second_0 - second_1 - 2 * second) / (2 * STEPS_PER_UNIT)


def soft_bits(weighted: Samples, known: Floats, bits: cython.long) -> Floats:
    """What symbols, each divided by the variance of its noise, add to the `known` odds of their bits."""
    result = np.empty_like(known)
    symbols, priors, points, out = floats(weighted), floats(known), floats(POINTS[bits]), floats(result)
    scores = cython.declare(Real[8])
    count: cython.long = weighted.size
    for n in range(count):
        for value in range(1 << bits):
            score: cython.float = 2 * (symbols[2 * n] * points[2 * value] + symbols[2 * n + 1] * points[2 * value + 1])
            for bit in range(bits):
                score -= priors[n * bits + bit] * (value >> (bits - 1 - bit) & 1)
            scores[value] = score
        for bit in range(bits):
            mask = 1 << (bits - 1 - bit)
            zero, one = scores[0], scores[mask]
            for value in range(1 << bits):
                zero, one = max(zero, scores[value & ~mask]), max(one, scores[value | mask])
            out[n * bits + bit] = zero - one - priors[n * bits + bit]
    return result


def mean_symbols(odds: Floats, bits: int) -> Samples:
    """What the symbols are on average, given the odds of their bits."""
    means = POINTS[bits][:, None]
    for one in np.ascontiguousarray((1 - np.tanh(odds / 2)).reshape(-1, bits).T / 2):
        half = len(means) // 2
        means = means[:half] + one * (means[half:] - means[:half])
    return np.asarray(means[0], np.complex64)
