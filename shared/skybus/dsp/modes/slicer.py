# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""Turns a located reply into the odds of each bit, and the bits back into the reply's envelope.

Each sample is compared with the four values that the two bits around it allow (shapes.py), and one pass each way
along the reply joins these into odds for each bit. That undoes the smearing of pulses into their neighbours, which
at 2 Msps can leave a run of equal bits flat.

An error costs its power over the noise's, or less if it is better explained as a stranger's pulse: a `toll`, and
its power times `blunt`. Both follow what the last pass left unexplained nearby.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import copysignf, fabsf, sqrtf
from cython.cimports.libc.string import memset
from cython.cimports.skybus.dsp.modes.preambles import Preamble
from cython.cimports.skybus.dsp.modes.shapes import (
    LONG_BITS,
    PHASES,
    PREAMBLE_US,
    SHAPE_LEAD,
    SHAPE_SAMPLES,
    SHORT_BITS,
    Shape,
    shape_of,
)
from cython.cimports.skybus.dsp.modes.slicer import PADDED_CELLS, REPLY_SAMPLES, SIGN_LEAD, SLOTS, Reply, Term
from cython.cimports.skybus.dsp.modes.vectors import (
    Real,
    cell_dots,
    dot,
    draw_bits,
    magnitudes,
    moments,
    sum_by_slot,
    weigh_branches,
)
from cython.cimports.skybus.dsp.modes.window import CELL

LEAD = cython.declare(cython.long, 6)  # samples of a reply before its start, as first located
PLAY = cython.declare(cython.long, 2)  # samples by which fitting may move the start
FILTERED_PEAK = cython.declare(cython.float, 0.8)  # of a lone pulse
# No transponder has quite the standard's pulses. This share of their power counts as noise, twice before any fit.
MODEL_ERROR = cython.declare(cython.float, 0.02)
MAGNITUDE_NOISE = cython.declare(cython.float, 0.5)  # the share of the noise's power that shows in a magnitude
# These have their best yield over a broad range; "excess" is the unexplained power over the noise's.
LEAST_SPREAD = cython.declare(cython.float, 3)  # a stranger's power over the noise's
SPREAD_PER_EXCESS = cython.declare(cython.float, 1.2)
RARE_TOLL = cython.declare(cython.float, 3.5)  # for a stranger where there is no sign of one
TOLL_PER_EXCESS = cython.declare(cython.float, 2)
CHANCE_EXCESS = cython.declare(cython.float, 1.8)  # up to this, a cell keeps its full weight in a fit
ODDS_SCALE = cython.declare(cython.float, 0.85)  # max-log odds are a little too sure
SIGN_PER_ODDS = cython.declare(cython.float, 0.38)  # a clipped line near tanh(odds / 2)


@cython.cfunc
@cython.nogil
def begin(reply: cython.pointer[Reply], preamble: cython.pointer[Preamble]) -> cython.void:
    reply.start = preamble.start
    reply.first = cython.cast(cython.long, preamble.start) - LEAD
    reply.offset, reply.gain = preamble.low, (preamble.high - preamble.low) / FILTERED_PEAK
    reply.coherent = False
    reply.noise = _least_noise(reply) + MODEL_ERROR * reply.gain * reply.gain
    reply.cells, reply.misfit = 0, 0
    set_length(reply, LONG_BITS if preamble.looks_long else SHORT_BITS)
    view_magnitudes(reply)


@cython.cfunc
@cython.nogil
def set_length(reply: cython.pointer[Reply], bits: cython.long) -> cython.void:
    """A reply that has grown must be viewed and sliced again."""
    known: cython.long = reply.cells
    reply.bits = bits
    reply.cells = (cython.cast(cython.long, (PREAMBLE_US + bits) * reply.window.per_us) + LEAD + PLAY + CELL) // CELL
    for cell in range(known, reply.cells):
        reply.weights[cell] = 1 / reply.noise
        reply.blunt[cell] = 1 / (LEAST_SPREAD * reply.noise)
        reply.toll[cell] = RARE_TOLL
    for n in range(CELL * known, CELL * reply.cells):
        reply.outer[n] = 0


@cython.cfunc
@cython.nogil
def view_magnitudes(reply: cython.pointer[Reply]) -> cython.void:
    window, count = reply.window, CELL * reply.cells
    magnitudes(window.avx2, window.i + reply.first, window.q + reply.first, count, reply.re)
    memset(reply.im, 0, count * cython.sizeof(cython.float))
    reply.coherent = False


@cython.cfunc
@cython.nogil
def _least_noise(reply: cython.pointer[Reply]) -> cython.float:
    noise: cython.float = reply.window.noise + MODEL_ERROR * reply.gain * reply.gain
    return noise


@cython.cfunc
@cython.nogil
def _shape(reply: cython.pointer[Reply], skip: cython.pointer[cython.long]) -> cython.pointer[Shape]:
    """The shape nearest to the reply's start, which moves there. `skip` of its samples come before the reply's."""
    position: cython.long = cython.cast(cython.long, reply.start * PHASES + 0.5)
    reply.start = cython.cast(cython.double, position) / PHASES
    skip[0] = SHAPE_LEAD + reply.first - position // PHASES
    shape: cython.pointer[Shape] = shape_of(reply.shapes, reply.bits, position % PHASES)
    return shape


@cython.cfunc
@cython.nogil
def slice_bits(reply: cython.pointer[Reply]) -> cython.void:
    """Sets the odds and the signs."""
    known = cython.declare(Real[REPLY_SAMPLES])
    terms = cython.declare(Term[REPLY_SAMPLES])
    sums = cython.declare(Term[SLOTS])
    skip: cython.long = 0
    shape = _shape(reply, cython.address(skip))
    base: cython.p_float = shape.base + skip
    gain, offset, count = reply.gain, reply.offset, CELL * reply.cells
    for n in range(count):
        known[n] = offset + gain * (base[n] + reply.outer[n])
    weigh_branches(
        reply.window.avx2, reply.re, reply.im, known, shape.before + skip, shape.after + skip, reply.cells,
        gain, 1 / reply.noise, reply.blunt, reply.toll, cython.cast(cython.p_float, terms),
    )  # fmt: skip
    sum_by_slot(reply.window.avx2, cython.cast(cython.p_float, terms), shape.slot + skip, count,
                cython.cast(cython.p_float, sums))  # fmt: skip
    _join(reply, sums)


@cython.cfunc
@cython.nogil
def _join(reply: cython.pointer[Reply], sums: cython.pointer[Term]) -> cython.void:
    """The max-log forward-backward algorithm. With two states, what a bit tells the next is one clamped number."""
    own = cython.declare(Real[LONG_BITS])
    from_left = cython.declare(Real[LONG_BITS])
    from_right = cython.declare(Real[LONG_BITS])
    last: cython.long = reply.bits - 1
    for bit in range(last + 1):
        own[bit] = sums[bit].of_after + sums[bit + 1].of_before
    left: cython.float = 0
    right: cython.float = 0
    for bit in range(last + 1):
        from_left[bit], from_right[last - bit] = left, right
        left = _within(left + own[bit], sums[bit + 1].of_both)
        right = _within(right + own[last - bit], sums[last - bit].of_both)
    scale, slope = ODDS_SCALE / 2, SIGN_PER_ODDS
    for bit in range(last + 1):
        odds: cython.float = (own[bit] + from_left[bit] + from_right[bit]) * scale
        reply.odds[bit], reply.signs[SIGN_LEAD + bit] = odds, _clamp(odds * slope, 1)


@cython.cfunc
@cython.nogil
@cython.inline
def _clamp(value: cython.float, limit: cython.float) -> cython.float:
    """`value` kept within ±`limit`, and negated if `limit` is negative."""
    clamped: cython.float = (fabsf(value + limit) - fabsf(value - limit)) / 2
    return clamped


@cython.cfunc
@cython.nogil
@cython.inline
def _within(value: cython.float, limit: cython.float) -> cython.float:
    """As `_clamp`, with a shorter wait for `value`, on which the next bit depends."""
    size: cython.float = fabsf(limit)
    within: cython.float = copysignf(1, limit) * min(max(value, -size), size)
    return within


@cython.cfunc
@cython.nogil
def draw(reply: cython.pointer[Reply]) -> cython.void:
    """Sets the envelope from the signs."""
    skip: cython.long = 0
    shape = _shape(reply, cython.address(skip))
    draw_bits(
        reply.window.avx2, reply.signs, shape.slot + skip, shape.base + skip, SHAPE_SAMPLES, reply.cells,
        reply.envelope, reply.slope, reply.outer,
    )  # fmt: skip


@cython.cfunc
@cython.nogil
def fit(reply: cython.pointer[Reply]) -> cython.void:
    """Fits the gain, the offset and the start to the view by weighted least squares, and moves the envelope along."""
    sums = cython.declare(Real[9])
    moments(reply.window.avx2, reply.re, reply.envelope, reply.slope, reply.weights, reply.cells, sums)
    mean_e, mean_s, mean_x = sums[1] / sums[0], sums[2] / sums[0], sums[3] / sums[0]
    ee, es, ss = sums[4] / sums[0] - mean_e * mean_e, sums[5] / sums[0] - mean_e * mean_s, sums[6] / sums[0]
    ex, sx = sums[7] / sums[0] - mean_e * mean_x, sums[8] / sums[0] - mean_s * mean_x
    determinant = ee * ss - es * es
    gain: cython.float = (ex * ss - sx * es) / determinant
    if not (determinant > 0 and 0 < gain < 1e9):
        return
    reach: cython.float = reply.window.per_us / 6  # beyond which the slope says little
    move: cython.float = max(-reach, min(reach, (sx * ee - ex * es) / determinant / gain))
    located: cython.long = reply.first + LEAD
    move = max(located - PLAY - reply.start, min(located + PLAY - reply.start, move))
    reply.gain, reply.offset = gain, mean_x - gain * mean_e
    reply.start += move
    for n in range(CELL * reply.cells):
        reply.envelope[n] += move * reply.slope[n]


@cython.cfunc
@cython.nogil
def weigh(reply: cython.pointer[Reply]) -> cython.void:
    """Sets how far each cell is trusted, from what the envelope leaves unexplained around it."""
    errors = cython.declare(Real[REPLY_SAMPLES])
    powers = cython.declare(Real[PADDED_CELLS])
    cells = reply.cells
    _subtract_envelope(reply, errors)
    cell_dots(reply.window.avx2, errors, errors, reply.im, reply.im, cells, powers + 1)
    powers[0], powers[cells + 1] = powers[2], powers[cells - 1]
    reply.noise = noise = _least_noise(reply)
    scale: cython.float = 1 / (3 * noise * (1 if reply.coherent else MAGNITUDE_NOISE))
    total: cython.float = 0
    for cell in range(cells):
        excess: cython.float = (powers[cell] + powers[cell + 1] + powers[cell + 2]) * scale
        total += excess
        spread: cython.float = _larger(LEAST_SPREAD, SPREAD_PER_EXCESS * excess)
        rarity: cython.float = _larger(0, RARE_TOLL - TOLL_PER_EXCESS * _larger(0, excess - 1))
        reply.weights[cell] = CHANCE_EXCESS / (noise * _larger(CHANCE_EXCESS, excess))
        reply.blunt[cell] = 1 / (noise * spread)
        reply.toll[cell] = _rough_log(spread) + rarity
    reply.misfit = total / cells


@cython.cfunc
@cython.nogil
@cython.inline
def _larger(one: cython.float, other: cython.float) -> cython.float:
    """`max`, with no branch to mispredict."""
    larger: cython.float = (one + other + fabsf(one - other)) / 2
    return larger


@cython.cfunc
@cython.nogil
@cython.inline
def _rough_log(value: cython.float) -> cython.float:
    """Within 3% from 1 to 1,000."""
    root: cython.float = sqrtf(sqrtf(value))
    logarithm: cython.float = 24 * (root - 1) / (root + 1 + 4 * sqrtf(root))
    return logarithm


@cython.cfunc
@cython.nogil
def error_power(reply: cython.pointer[Reply]) -> cython.float:
    """The mean power of what the envelope leaves unexplained in `re`."""
    errors = cython.declare(Real[REPLY_SAMPLES])
    _subtract_envelope(reply, errors)
    power: cython.float = dot(reply.window.avx2, errors, errors, reply.cells) / (CELL * reply.cells)
    return power


@cython.cfunc
@cython.nogil
def _subtract_envelope(reply: cython.pointer[Reply], errors: cython.p_float) -> cython.void:
    gain, offset = reply.gain, reply.offset
    for n in range(CELL * reply.cells):
        errors[n] = reply.re[n] - offset - gain * reply.envelope[n]


@cython.cfunc
@cython.nogil
def end_of(reply: cython.pointer[Reply]) -> cython.double:
    end: cython.double = reply.start + (PREAMBLE_US + reply.bits) * reply.window.per_us
    return end
