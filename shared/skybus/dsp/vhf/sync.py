# cython: cdivision=True, infer_types=True
"""Finds a known preamble, locks to it, and follows the carrier and the clock through the symbols after it."""

from __future__ import annotations

import math
from typing import NamedTuple

import cython
import numpy as np
from cython.cimports.libc.math import atan2f, cosf, fmaxf, fminf, rintf, sinf
from cython.cimports.skybus.dsp.vhf.vectors import correlate, floats, has_avx2, interpolate

from skybus.dsp.vhf import filters
from skybus.dsp.vhf.filters import Filter, Floats, Samples

SAMPLES_PER_SYMBOL = 4
SPACING = cython.declare(cython.long, SAMPLES_PER_SYMBOL)
PHASES = cython.declare(cython.long, filters.PHASES)
CORRELATION_STEP = 4  # the kernel gives this many scores at a time
TIMING_STEPS = (1.0, 0.5, 0.25)  # in samples, of the climb to the best fit
FIRST_PHASE_VARIANCE = 0.1
SLIP_GAIN = cython.declare(cython.double, 0.25)  # two passes must differ for a few symbols before it counts as a slip


class Lock(NamedTuple):
    fit: float  # the share of the energy that the preamble explains
    position: float  # of its first symbol, in samples
    gain: complex


class Loop(NamedTuple):
    """What a tracker expects of a signal. Angles are in radians, and time is in symbols."""

    first_rate: float  # standard deviation of the carrier's turn a symbol, before the preamble
    phase_walk: float  # standard deviations of the change in a symbol
    rate_walk: float
    least_noise: float  # variance; it keeps the loop from chasing the modulation of a clean signal
    timing_gain: float = 0  # of a Mueller-Müller detector
    timing_per_phase: float = 0  # where one oscillator makes both the carrier and the clock


def find_peaks(
    samples: Samples, pattern: Samples, least: cython.float, apart: cython.long, avx2: cython.bint = True
) -> tuple[list[int], int]:
    """Where `pattern`, of unit energy and a value a symbol, fits better than `least` and than anywhere within `apart`.

    The places from `apart` up to the number returned have been searched; the rest need more samples.
    """
    length: cython.long = len(pattern)
    count: cython.long = max(0, len(samples) - (length - 1) * SPACING) // CORRELATION_STEP * CORRELATION_STEP
    result = np.empty(count, np.float32)
    scores = floats(result)
    correlate(avx2 and has_avx2(), floats(samples), SPACING, floats(pattern), length, scores, count)
    peaks = [n for n in range(apart, count - apart) if scores[n] > least and _is_peak(scores + n, apart)]
    return peaks, max(apart, count - apart)


@cython.cfunc
def _is_peak(score: cython.p_float, apart: cython.long) -> cython.bint:
    k: cython.long = 1
    while k <= apart and score[-k] < score[0] and score[k] <= score[0]:
        k += 1
    return k > apart


@cython.final
@cython.cclass
class Carrier:
    """A Kalman filter for the phase of the next symbol.

    It starts wide and narrows as far as the noise asks, so a strong signal may wander and a weak one stays coherent.
    """

    phase: cython.double
    phase_variance: cython.double
    _rate: cython.double
    _rate_variance: cython.double
    _covariance: cython.double
    _noise: cython.double
    _phase_walk: cython.double
    _rate_walk: cython.double

    def __init__(self, lock: Lock, loop: Loop) -> None:
        self.phase, self.phase_variance = math.atan2(lock.gain.imag, lock.gain.real), FIRST_PHASE_VARIANCE
        self._rate, self._rate_variance, self._covariance = 0, loop.first_rate**2, 0
        self._noise = max(loop.least_noise, (1 - lock.fit) / (2 * lock.fit))
        self._phase_walk, self._rate_walk = loop.phase_walk**2, loop.rate_walk**2

    @cython.cfunc
    @cython.exceptval(check=False)
    def update(self, error: cython.float) -> cython.double:
        """Take a symbol's phase error, move on to the next symbol, and return how far the phase moved."""
        spread = self.phase_variance + self._noise
        surprise = _limited(error) / spread
        self._rate += self._covariance * surprise
        advance = self._rate + self.phase_variance * surprise
        self.phase += advance
        self._rate_variance -= self._covariance * self._covariance / spread
        self._covariance *= self._noise / spread
        self.phase_variance *= self._noise / spread
        self.phase_variance += 2 * self._covariance + self._rate_variance + self._phase_walk
        self._covariance += self._rate_variance
        self._rate_variance += self._rate_walk
        return advance

    def turn_back(self) -> None:
        self.phase -= self._rate
        self._rate, self._covariance = -self._rate, 0


@cython.final
@cython.cclass
class Tracker:
    """Reads symbols through a filter. Beyond the ends of the samples they are zero."""

    _table: Floats
    _preamble: Samples
    _taps: cython.p_float
    _known: cython.p_float
    _width: cython.long
    _known_count: cython.long
    _known_energy: cython.float
    _sector: cython.float
    _avx2: cython.bint

    def __init__(self, design: Filter, symbol_rate_hz: float, points: int, preamble: Samples) -> None:
        """`preamble` is what the filter gives for the known symbols, and `points` is the size of the constellation."""
        self._table = filters.phase_taps(design, symbol_rate_hz * SAMPLES_PER_SYMBOL)
        self._preamble = preamble
        self._taps, self._width = floats(self._table), self._table.shape[1] // 2
        self._known, self._known_count = floats(preamble), len(preamble)
        self._known_energy = float(np.sum(abs(preamble) ** 2))
        self._sector = math.tau / points
        self._avx2 = has_avx2()

    def lock(self, samples: Samples, position: float) -> Lock:
        """The best fit of the preamble near `position`."""
        best = self._fit(samples, position)
        for step in TIMING_STEPS:
            best = max(best, self._fit(samples, best.position - step), self._fit(samples, best.position + step))
        early, late = self._fit(samples, best.position - step).fit, self._fit(samples, best.position + step).fit
        if best.fit <= max(early, late):
            return best
        return self._fit(samples, best.position + step * (late - early) / (2 * (2 * best.fit - early - late)))

    def follow(self, samples: Samples, lock: Lock, loop: Loop, count: cython.long, smooth: bool = True) -> Samples:
        """`count` symbols from the preamble's first on, turned and scaled onto the unit constellation.

        To `smooth` is to follow the carrier back again, so that each symbol's phase rests on both its sides. That does
        harm if the signal ends before `count`.
        """
        symbols, track = np.empty(count, np.complex64), np.empty((count, 2), np.float32)
        carrier = Carrier(lock, loop)
        self._forwards(samples, lock, loop, carrier, floats(symbols), floats(track), count)
        if smooth:
            carrier.turn_back()
            self._backwards(carrier, floats(symbols), floats(track), count)
        return symbols

    @cython.cfunc
    def _forwards(
        self,
        samples: Samples,
        lock: Lock,
        loop: Loop,
        carrier: Carrier,
        symbols: cython.p_float,
        track: cython.p_float,
        count: cython.long,
    ) -> cython.void:
        """Read each symbol as clock and carrier are followed, and note the phase and its variance in `track`."""
        source = floats(samples)
        length: cython.long = len(samples)
        position: cython.double = lock.position
        scale: cython.float = 1 / abs(lock.gain)
        timing_gain: cython.double = loop.timing_gain
        timing_per_phase: cython.double = loop.timing_per_phase
        last_i = last_q = last_c = last_s = 0.0
        for n in range(count):
            symbol, known = symbols + 2 * n, self._known + 2 * n
            self._read(source, length, position, symbol)
            track[2 * n], track[2 * n + 1] = carrier.phase, carrier.phase_variance
            c, s = cosf(carrier.phase) * scale, sinf(carrier.phase) * scale
            i, q = symbol[0] * c + symbol[1] * s, symbol[1] * c - symbol[0] * s
            symbol[0], symbol[1] = i, q
            point = self._nearest(atan2f(known[1], known[0]) if n < self._known_count else atan2f(q, i))
            c, s = cosf(point), sinf(point)
            advance = carrier.update(q * c - i * s)
            early = _limited(i * last_c + q * last_s - last_i * c - last_q * s)
            position += SPACING * (1 + timing_gain * early - timing_per_phase * advance)
            last_i, last_q, last_c, last_s = i, q, c, s

    @cython.cfunc
    def _backwards(
        self, carrier: Carrier, symbols: cython.p_float, track: cython.p_float, count: cython.long
    ) -> cython.void:
        """Move each symbol to the weighted mean of both passes' phases, which may be whole points apart."""
        slip = 0.0
        for n in range(count - 1, -1, -1):
            i, q = symbols[2 * n], symbols[2 * n + 1]
            apart = track[2 * n] - carrier.phase
            slip += SLIP_GAIN * (apart - slip)
            apart -= self._nearest(slip)
            turn = apart * track[2 * n + 1] / (carrier.phase_variance + track[2 * n + 1])
            c, s = cosf(turn), sinf(turn)
            symbols[2 * n], symbols[2 * n + 1] = i * c - q * s, q * c + i * s
            point = self._nearest(atan2f(symbols[2 * n + 1], symbols[2 * n])) - apart
            carrier.update(q * cosf(point) - i * sinf(point))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _nearest(self, angle: cython.float) -> cython.float:
        sectors: cython.float = rintf(angle / self._sector)
        return self._sector * sectors

    def _fit(self, samples: Samples, position: cython.double) -> Lock:
        pair = np.empty(1, np.complex64)
        source, symbol = floats(samples), floats(pair)
        length: cython.long = len(samples)
        re = im = energy = 0.0
        for n in range(self._known_count):
            self._read(source, length, position + n * SPACING, symbol)
            c, s = self._known[2 * n], self._known[2 * n + 1]
            re += symbol[0] * c + symbol[1] * s
            im += symbol[1] * c - symbol[0] * s
            energy += symbol[0] * symbol[0] + symbol[1] * symbol[1]
        fit = (re * re + im * im) / (energy * self._known_energy) if energy > 0 else 0.0
        return Lock(fit, position, complex(re, im) / self._known_energy)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _read(
        self, samples: cython.p_float, length: cython.long, position: cython.double, out: cython.p_float
    ) -> cython.void:
        start = position - (self._width // 2 - 1)
        if 0 <= start < length - self._width:
            first = cython.cast(cython.long, start)
            phase = cython.cast(cython.long, (start - first) * PHASES + 0.5)
            interpolate(self._avx2, samples + 2 * first, self._taps + 2 * self._width * phase, self._width, out)
        else:
            out[0] = out[1] = 0


@cython.cfunc
@cython.exceptval(check=False)
def _limited(error: cython.float) -> cython.float:
    """So that a click cannot throw a loop."""
    limited: cython.float = fmaxf(-1, fminf(1, error))
    return limited
