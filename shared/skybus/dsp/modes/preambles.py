# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""Finds where replies start, from magnitudes alone, so whatever their frequency and phase.

The magnitudes go through a filter matched to one pulse, onto a grid of eight points to the microsecond. A bit's
level is that of its higher half, and `running` sums those. A start scores

- the rise of its four pulses over its gaps, all capped near the data's level, so a stranger's pulse counts little;
- the step from the lull before it up to the data, which the likenesses of a preamble inside a reply lack;
- against it, first bits that are weaker than the rest.

A reply whose preamble is lost can still be placed by where it ends.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import lround, sqrtf
from cython.cimports.skybus.dsp.modes.preambles import GRID, GRID_SAMPLES, ROW_PHASES, ROW_TAPS, ROWS, Finder, Preamble
from cython.cimports.skybus.dsp.modes.shapes import LONG_BITS, PREAMBLE_US, SHORT_BITS, Shapes, pulse_at
from cython.cimports.skybus.dsp.modes.vectors import (
    Real,
    Scoring,
    filter_rows,
    largest,
    magnitudes,
    score_preambles,
    sum_levels,
)
from cython.cimports.skybus.dsp.modes.window import CELL, Window

CHIP = cython.declare(cython.long, GRID // 2)
LEAD = cython.declare(cython.long, 2)  # of a row's taps, those before its first point
LULL_US = cython.declare(cython.long, 12)  # that score_preambles looks back
END_BITS = cython.declare(cython.long, 48)  # from which an end is timed
END_LULL_US = cython.declare(cython.long, 4)
# Levels are in units of the noise's RMS. Lower limits read under 1% more replies, for a fifth more attempts.
NOISE_FLOOR = cython.declare(cython.float, 0.8)  # the magnitude of a gap
LEAST_SCORE = cython.declare(cython.float, 0.4)
LEAST_SHARE = cython.declare(cython.float, 0.2)  # of the data's level, that a score needs on top of LEAST_SCORE
LEAST_LEVEL = cython.declare(cython.float, 1.45)  # noise alone has 1.1
LEAST_FALL = cython.declare(cython.float, 1.2)  # at an end
CAP = cython.declare(cython.float, 1.2)  # times the data's level
EDGE_WEIGHT = cython.declare(cython.float, 0.7)
STRENGTH_WEIGHT = cython.declare(cython.float, 0.8)  # ranks the stronger of two good starts first


@cython.cfunc
@cython.nogil
def open_finder(finder: cython.pointer[Finder], shapes: cython.pointer[Shapes], per_us: cython.double) -> cython.void:
    for row in range(ROWS):
        position: cython.long = lround(row * per_us * ROW_PHASES)
        finder.row_first[row], finder.row_phase[row] = position // ROW_PHASES, position % ROW_PHASES
    for phase in range(ROW_PHASES):
        for point in range(GRID):
            centre: cython.double = LEAD + phase / cython.cast(cython.double, ROW_PHASES) + point * per_us / GRID
            total: cython.double = 0
            for tap in range(ROW_TAPS):
                total += pulse_at(shapes, (tap - centre) / per_us)
            for tap in range(ROW_TAPS):
                finder.row_taps[phase][tap][point] = pulse_at(shapes, (tap - centre) / per_us) / total


@cython.cfunc
@cython.nogil
def lay_grid(
    finder: cython.pointer[Finder], window: cython.pointer[Window], first: cython.long, rows: cython.long
) -> cython.void:
    """Point 0 is the response to a pulse whose middle is at sample `first`."""
    heights = cython.declare(Real[GRID_SAMPLES])
    count: cython.long = finder.row_first[rows - 1] + ROW_TAPS
    magnitudes(window.avx2, window.i + first - LEAD, window.q + first - LEAD, count, heights)
    filter_rows(window.avx2, heights, rows, finder.row_first, finder.row_phase, finder.row_taps[0][0], finder.grid)
    finder.first = first


@cython.cfunc
@cython.nogil
def score_starts(
    finder: cython.pointer[Finder], window: cython.pointer[Window], first: cython.long, end: cython.long
) -> cython.void:
    """Scores the replies whose first pulse lies among these samples, at most MAX_STARTS_US of them."""
    first -= lround(LULL_US * window.per_us)
    start_rows: cython.long = cython.cast(cython.long, (end - first) / window.per_us) + 1
    rows: cython.long = start_rows + PREAMBLE_US + SHORT_BITS + 1
    lay_grid(finder, window, first, rows)
    sum_levels(window.avx2, finder.grid, rows - 1, finder.running)
    finder.starts = GRID * start_rows
    lull: cython.long = GRID * LULL_US
    for t in range(lull):
        finder.scores[t] = 0
    noise = sqrtf(window.noise)
    by: Scoring = Scoring(CAP, EDGE_WEIGHT, STRENGTH_WEIGHT, LEAST_SCORE * noise, LEAST_SHARE, LEAST_LEVEL * noise)
    score_preambles(
        window.avx2, finder.grid + lull, finder.running + lull, finder.starts - lull, by, finder.scores + lull
    )


@cython.cfunc
@cython.nogil
def rule_out(
    finder: cython.pointer[Finder],
    window: cython.pointer[Window],
    first: cython.double,
    end: cython.double,
    below: cython.float,
) -> cython.void:
    """Drops the starts between these samples that score under `below`."""
    scale: cython.double = GRID / window.per_us
    low: cython.long = max(0, lround((first - finder.first) * scale) + CHIP // 2)
    high: cython.long = min(finder.starts, lround((end - finder.first) * scale) + CHIP // 2 + 1)
    scores: cython.p_float = finder.scores
    zero: cython.float = 0
    for t in range(low, high):
        scores[t] = zero if scores[t] < below else scores[t]


@cython.cfunc
@cython.nogil
def best_preamble(finder: cython.pointer[Finder], window: cython.pointer[Window]) -> Preamble:
    best: cython.long = largest(window.avx2, finder.scores, finder.starts)
    at: cython.p_float = finder.grid + best
    preamble: Preamble = Preamble(0, max(0, finder.scores[best]), 0, 0, False)
    if preamble.score == 0:
        return preamble
    early, here, late = _sharpness(finder, best - 1), _sharpness(finder, best), _sharpness(finder, best + 1)
    bend: cython.float = 2 * here - early - late
    between: cython.float = max(-1, min(1, (late - early) / (2 * bend))) if bend > 0 else 0
    preamble.start = finder.first + (best + between - CHIP // 2) * window.per_us / GRID
    first_pair, second_pair = at[0] + at[2 * CHIP], at[7 * CHIP] + at[9 * CHIP]
    cap: cython.float = 2 * min(at[0], at[2 * CHIP], at[7 * CHIP], at[9 * CHIP]) + sqrtf(window.noise)
    preamble.high = min(cap, (first_pair + second_pair) / 4)
    preamble.low = min(NOISE_FLOOR * sqrtf(window.noise), preamble.high / 2)
    preamble.looks_long = at[2 * PREAMBLE_US * CHIP] > at[(2 * PREAMBLE_US + 1) * CHIP]
    return preamble


@cython.cfunc
@cython.nogil
def _sharpness(finder: cython.pointer[Finder], t: cython.long) -> cython.float:
    """Peaks where the timing is right."""
    at: cython.p_float = finder.grid + t
    sums: cython.p_float = finder.running + t + GRID * PREAMBLE_US
    data: cython.float = sums[GRID * (SHORT_BITS - 1)] - sums[0]
    sharpness: cython.float = data + 2 * (at[0] + at[2 * CHIP] + at[7 * CHIP] + at[9 * CHIP])
    return sharpness


@cython.cfunc
@cython.nogil
def score_ends(finder: cython.pointer[Finder]) -> cython.void:
    """Scores each start anew, by the last bits of a short reply from there and the lull after them."""
    at: cython.p_float = finder.running + GRID * (PREAMBLE_US + SHORT_BITS)
    finder.starts -= GRID * END_LULL_US
    for t in range(finder.starts):
        finder.scores[t] = (at[t] - at[t - GRID * END_BITS]) - (at[t + GRID * END_LULL_US] - at[t])


@cython.cfunc
@cython.nogil
def best_end(finder: cython.pointer[Finder], window: cython.pointer[Window]) -> Preamble:
    """Where the preamble must have been, of the reply whose end is clearest."""
    preamble = cython.declare(Preamble)
    best: cython.long = largest(window.avx2, finder.scores, finder.starts)
    at: cython.p_float = finder.running + best + GRID * (PREAMBLE_US + SHORT_BITS)
    noise = sqrtf(window.noise)
    preamble.high = (at[0] - at[-GRID * END_BITS]) / END_BITS
    preamble.low = min(NOISE_FLOOR * noise, preamble.high / 2)
    fall: cython.float = (
        min(preamble.high, (at[0] - at[-GRID * 8]) / 8) - (at[GRID * END_LULL_US] - at[0]) / END_LULL_US
    )
    preamble.score = fall if fall > max(LEAST_FALL * noise, preamble.high / 3) and finder.scores[best] > 0 else 0
    preamble.start = finder.first + (best - CHIP // 2) * window.per_us / GRID
    earliest: cython.long = 2 * CELL  # the slicer reads a little before a start
    long_start: cython.double = preamble.start - (LONG_BITS - SHORT_BITS) * window.per_us
    preamble.looks_long = False
    if long_start > earliest:
        spans: cython.p_float = window.spans + cython.cast(cython.long, long_start) // CELL + window.span
        power: cython.float = spans[4 * window.span] - window.noise
        preamble.looks_long = min(spans[0], spans[window.span]) - window.noise > power / 2
    if preamble.looks_long:
        preamble.start = long_start
    if preamble.start <= earliest:
        preamble.score = 0
    return preamble
