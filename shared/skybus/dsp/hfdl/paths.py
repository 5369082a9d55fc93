# cython: cdivision=True, infer_types=True
"""What an estimate of the channel leaves unexplained, and how that would correct it."""

from __future__ import annotations

import cython
import numpy as np
from cython.cimports.skybus.dsp.vhf.vectors import Real, decimate, floats, has_avx2

from skybus.dsp.vhf.filters import Samples

# A symbol apart, from the longest delay to the shortest. So many span a probe, and no two blocks of data overlap.
TAPS = 15
REACH = TAPS // 2
SPARE = 2 * REACH + 3  # symbols beyond the samples' count, which the kernel reads


def unexplained(samples: Samples, symbols: Samples, taps: Samples) -> Samples:
    """Sample n less the sum of tap k times symbol n + k.

    A row of `taps` holds for the middle 15 of 45 samples, and blends into its neighbours on either side.
    """
    rows: cython.long = len(taps)
    _check(samples, symbols, rows)
    result = np.empty_like(samples)
    sent, channel, out = floats(symbols), floats(taps), floats(result)
    table = cython.declare(Real[64], [0] * 64)
    avx2: cython.bint = has_avx2()
    k: cython.long
    for third in range(3 * rows):
        own = channel + 30 * (third // 3)
        other = channel + 30 * min(max(third // 3 + third % 3 - 1, 0), rows - 1)
        for k in range(15):
            table[2 * k] = table[2 * k + 1] = (2 * own[2 * k] + other[2 * k]) / 3
            table[32 + 2 * k] = table[33 + 2 * k] = (2 * own[2 * k + 1] + other[2 * k + 1]) / 3
        decimate(avx2, sent + 30 * third, 1, table, 16, out + 30 * third, 15)
    return np.subtract(samples, result, out=result)


def correlations(samples: Samples, symbols: Samples) -> Samples:
    """For each 45 samples and each tap k, the sum of sample n times the conjugate of symbol n + k."""
    rows: cython.long = len(samples) // 45
    _check(samples, symbols, rows)
    result = np.empty((rows, TAPS), np.complex64)
    heard, sent, out = floats(samples), floats(symbols), floats(result)
    table = cython.declare(Real[192], [0] * 192)
    avx2: cython.bint = has_avx2()
    n: cython.long
    for row in range(rows):
        for n in range(45):
            table[2 * n] = table[2 * n + 1] = heard[90 * row + 2 * n]
            table[96 + 2 * n] = table[97 + 2 * n] = -heard[90 * row + 2 * n + 1]
        decimate(avx2, sent + 90 * row, 1, table, 48, out + 30 * row, 15)
    return result.conj()


def _check(samples: Samples, symbols: Samples, rows: int) -> None:
    if len(samples) != 45 * rows or len(symbols) < len(samples) + SPARE:
        raise ValueError("the samples, symbols and taps are not of one burst")
