# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""A reply's carrier: finding it, viewing the reply in phase with it, and rebuilding the reply to subtract it.

Most transponders key a running oscillator, so half of a reply's power is one spectral line. The part of the noise
and of other replies that is out of phase with it can then be told from the reply. The standard promises none of
this, so `follow_carrier` says how well it held.
"""

from __future__ import annotations

import math

import cython
from cython.cimports.libc.math import M_PI, cosf, fabsf, sinf, sqrtf
from cython.cimports.skybus.dsp.modes.carrier import BINS, Carrier, Spectrum, Waveform
from cython.cimports.skybus.dsp.modes.slicer import REPLY_CELLS, REPLY_SAMPLES, Reply
from cython.cimports.skybus.dsp.modes.vectors import Real, cell_dots, largest, power_spectrum, rotate
from cython.cimports.skybus.dsp.modes.window import CELL, Window, measure

# Taken off the envelope before it is matched with the samples, so that another reply's carrier counts for less.
ENVELOPE_BIAS = cython.declare(cython.float, 0.1)
# Of a phase reading, from one cell to the next. Real carriers wander by some tenths of a radian over a reply.
PHASE_MEMORY = cython.declare(cython.float, 0.76)
TINY = cython.declare(cython.float, 1e-30)
ZEROS = cython.declare(Real[REPLY_SAMPLES])


@cython.cfunc
def open_spectrum(spectrum: cython.pointer[Spectrum]) -> cython.void:
    """The angles are one turn, then each row's transform of 8 by 8."""
    bins = [int(f"{row:05b}"[::-1], 2) + 32 * lane for row in range(32) for lane in range(8)]
    steps = [bins[8 * row + lane] * column for row in range(32) for column in range(8) for lane in range(8)]
    for place, step in enumerate([*range(BINS), *steps]):
        spectrum.cosine[place] = math.cos(math.tau * step / BINS)
        spectrum.sine[place] = math.sin(math.tau * step / BINS)
    for place, number in enumerate(bins):
        spectrum.bin_at[place], spectrum.place_of[number] = number, place


@cython.cfunc
@cython.nogil
def find_carrier(
    carrier: cython.pointer[Carrier], reply: cython.pointer[Reply], spectrum: cython.pointer[Spectrum]
) -> cython.void:
    """Sets the carrier to the strongest line among the samples that the envelope says are pulses."""
    re = cython.declare(Real[BINS])
    im = cython.declare(Real[BINS])
    work = cython.declare(Real[BINS])
    window, cells = reply.window, min(reply.cells, BINS // CELL)
    i, q = window.i + reply.first, window.q + reply.first
    bias: cython.float = ENVELOPE_BIAS
    for cell in range(cells):
        weight = reply.weights[cell] * reply.noise
        for n in range(CELL * cell, CELL * cell + CELL):
            work[n] = (reply.envelope[n] - bias) * weight
    for n in range(CELL * cells):
        re[n], im[n] = i[n] * work[n], q[n] * work[n]
    for n in range(CELL * cells, BINS):
        re[n] = im[n] = 0
    power_spectrum(window.avx2, re, im, spectrum.cosine, spectrum.sine, work)
    best: cython.long = spectrum.bin_at[largest(window.avx2, work, BINS)]
    below = sqrtf(work[spectrum.place_of[(best - 1) & (BINS - 1)]])
    above = sqrtf(work[spectrum.place_of[(best + 1) & (BINS - 1)]])
    peak = sqrtf(work[spectrum.place_of[best]])
    between: cython.float
    if CELL * cells == BINS:  # the line is as narrow as a bin, and its top is no parabola
        between = above / (peak + above + TINY) if above > below else -below / (peak + below + TINY)
    else:
        between = (above - below) / (2 * max(2 * peak - below - above, abs(above - below)) + TINY)
    _set_frequency(carrier, (best + between) * 2 * M_PI / BINS, reply.cells)


@cython.cfunc
@cython.nogil
def _set_frequency(carrier: cython.pointer[Carrier], step: cython.float, cells: cython.long) -> cython.void:
    step_c, step_s = cosf(step), sinf(step)
    c: cython.float = 1
    s: cython.float = 0
    for lane in range(CELL):
        carrier.lane[lane], carrier.lane[CELL + lane] = c, s
        c, s = c * step_c - s * step_s, c * step_s + s * step_c
    step_c, step_s, c, s = c, s, 1, 0
    for cell in range(cells):
        carrier.turn[2 * cell], carrier.turn[2 * cell + 1] = c, s
        c, s = c * step_c - s * step_s, c * step_s + s * step_c


@cython.cfunc
@cython.nogil
def follow_carrier(carrier: cython.pointer[Carrier], reply: cython.pointer[Reply]) -> cython.float:
    """Bends the carrier to the reply's own phase, and views the reply by it. Returns the amplitude in phase."""
    along = cython.declare(Real[REPLY_CELLS])
    across = cython.declare(Real[REPLY_CELLS])
    expected = cython.declare(Real[REPLY_CELLS])
    probe = cython.declare(Real[REPLY_SAMPLES])
    window, cells = reply.window, reply.cells
    i, q = window.i + reply.first, window.q + reply.first
    rotate(window.avx2, i, q, cells, carrier.lane, carrier.turn, reply.re, reply.im)
    bias: cython.float = ENVELOPE_BIAS
    for n in range(CELL * cells):
        probe[n] = reply.envelope[n] - bias
    cell_dots(window.avx2, reply.re, probe, ZEROS, ZEROS, cells, along)
    cell_dots(window.avx2, reply.im, probe, ZEROS, ZEROS, cells, across)
    cell_dots(window.avx2, reply.envelope, probe, ZEROS, ZEROS, cells, expected)
    _smooth(along, across, expected, reply.weights, cells)
    total: cython.float = 0
    for cell in range(cells):
        length = sqrtf(along[cell] * along[cell] + across[cell] * across[cell]) + TINY
        c, s = along[cell] / length, across[cell] / length
        turn: cython.p_float = carrier.turn + 2 * cell
        turn[0], turn[1] = turn[0] * c - turn[1] * s, turn[0] * s + turn[1] * c
        carrier.amplitudes[cell] = length / (fabsf(expected[cell]) + TINY)
        total += carrier.amplitudes[cell]
    rotate(window.avx2, i, q, cells, carrier.lane, carrier.turn, reply.re, reply.im)
    reply.coherent = True
    amplitude: cython.float = total / cells
    return amplitude


@cython.cfunc
@cython.nogil
def _smooth(
    a: cython.p_float, b: cython.p_float, c: cython.p_float, weights: cython.p_float, cells: cython.long
) -> cython.void:
    """Replaces three series by their weighted sums, fading each way."""
    keep: cython.float = PHASE_MEMORY
    a_behind = cython.declare(Real[REPLY_CELLS])
    b_behind = cython.declare(Real[REPLY_CELLS])
    c_behind = cython.declare(Real[REPLY_CELLS])
    x: cython.float = 0
    y: cython.float = 0
    z: cython.float = 0
    for cell in range(cells):
        a_behind[cell], b_behind[cell], c_behind[cell] = x, y, z
        weight = weights[cell]
        x, y, z = (x + a[cell] * weight) * keep, (y + b[cell] * weight) * keep, (z + c[cell] * weight) * keep
    x = y = z = 0
    for cell in range(cells - 1, -1, -1):
        weight = weights[cell]
        x, y, z = x * keep + a[cell] * weight, y * keep + b[cell] * weight, z * keep + c[cell] * weight
        a[cell], b[cell], c[cell] = x + a_behind[cell], y + b_behind[cell], z + c_behind[cell]


@cython.cfunc
@cython.nogil
def modulate(
    carrier: cython.pointer[Carrier], reply: cython.pointer[Reply], waveform: cython.pointer[Waveform]
) -> cython.void:
    """The reply's envelope on its carrier."""
    heights = cython.declare(Real[REPLY_SAMPLES])
    waveform.first, waveform.cells = reply.first, reply.cells
    for cell in range(reply.cells):
        for n in range(CELL * cell, CELL * cell + CELL):
            heights[n] = reply.envelope[n] * carrier.amplitudes[cell]
    # With I and Q exchanged, `rotate` turns forwards.
    rotate(reply.window.avx2, ZEROS, heights, reply.cells, carrier.lane, carrier.turn, waveform.q, waveform.i)


@cython.cfunc
@cython.nogil
def copy_phases(reply: cython.pointer[Reply], waveform: cython.pointer[Waveform]) -> cython.void:
    """For a reply without a steady carrier: the samples themselves, wherever it has a pulse."""
    waveform.first, waveform.cells = reply.first, reply.cells
    i, q = reply.window.i + reply.first, reply.window.q + reply.first
    for n in range(CELL * reply.cells):
        share: cython.float = min(1, max(0, 4 * reply.envelope[n]))
        waveform.i[n], waveform.q[n] = i[n] * share, q[n] * share


@cython.cfunc
@cython.nogil
def add_waveform(window: cython.pointer[Window], waveform: cython.pointer[Waveform], sign: cython.float) -> cython.void:
    i, q = window.i + waveform.first, window.q + waveform.first
    for n in range(CELL * waveform.cells):
        i[n] += sign * waveform.i[n]
        q[n] += sign * waveform.q[n]
    measure(window, waveform.first // CELL, waveform.first // CELL + waveform.cells + 1)
