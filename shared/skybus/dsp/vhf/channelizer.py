# cython: cdivision=True, infer_types=True
"""Cuts narrow channels out of a wide stream, at any offsets and between any two rates.

Each channel has two filters. A short band-pass one is computed only at the samples that decimation keeps, so nothing
is mixed at the input rate. A sharp one then resamples to the output rate. Output n of every channel stands for the
instant n / `out_rate_hz`: the filters' delays are taken out.
"""

from __future__ import annotations

import math

import cython
import numpy as np
from cython.cimports.libc.math import cos, sin
from cython.cimports.skybus.dsp.vhf.vectors import decimate, floats, has_avx2, interpolate

from skybus.dsp.vhf import filters
from skybus.dsp.vhf.filters import Filter, Samples

AVX2 = bool(has_avx2())
# The rate between the filters, over the channel's stop frequency. Less makes the first one long, more the second.
MIDDLE_RATIO = 6
PHASES = cython.declare(cython.long, filters.PHASES)


class Channelizer:
    def __init__(
        self, rate_hz: float, offsets_hz: list[float], design: Filter, out_rate_hz: float, avx2: bool = AVX2
    ) -> None:
        self._avx2 = avx2 and AVX2
        self._step = max(1, int(rate_hz / (MIDDLE_RATIO * design.stop_hz)))
        middle_hz = rate_hz / self._step
        if self._step > 1:
            against_aliases = filters.lowpass(design.stop_hz, middle_hz - design.stop_hz)
        else:
            against_aliases = Filter(lambda t: np.where(t == 0, 1.0, 0.0), 0, rate_hz / 2)
        self._first_taps = filters.bandpass_taps(against_aliases, rate_hz, offsets_hz)
        self._first_width = self._first_taps.shape[1] // 4
        self._second_taps = filters.phase_taps(design, middle_hz)
        self._second_width = self._second_taps.shape[1] // 2
        self._turns = [-math.tau * offset_hz / middle_hz for offset_hz in offsets_hz]
        self._ratio = middle_hz / out_rate_hz
        self._input: Samples = np.zeros(self._first_width // 2, np.complex64)
        self._middle: Samples = np.zeros((len(offsets_hz), self._second_width // 2 - 1), np.complex64)
        self._phases = [0.0] * len(offsets_hz)
        self._position = 0.0  # of the next output's first tap in `_middle`

    def feed(self, samples: Samples) -> Samples:
        """A row of new samples for each channel."""
        self._decimate(np.concatenate((self._input, samples), dtype=np.complex64))
        return self._resample()

    def finish(self) -> Samples:
        """What the filters still hold."""
        return self.feed(np.zeros(self._first_width + self._second_width * self._step, np.complex64))

    def _decimate(self, samples: Samples) -> None:
        avx2: cython.bint = self._avx2
        step: cython.long = self._step
        width: cython.long = self._first_width
        count: cython.long = max(0, len(samples) - width + step) // step
        kept: cython.long = self._middle.shape[1]
        middle = np.empty((len(self._turns), kept + count), np.complex64)
        middle[:, :kept] = self._middle
        source, taps, rows = floats(samples), floats(self._first_taps), floats(middle)
        channel: cython.long
        for channel in range(len(self._turns)):
            turn: cython.double = self._turns[channel]
            phase: cython.double = self._phases[channel]
            out = rows + 2 * (channel * (kept + count) + kept)
            with cython.nogil:
                decimate(avx2, source, step, taps + 4 * width * channel, width, out, count)
                _rotate(out, count, phase, turn)
            self._phases[channel] = math.remainder(phase + count * turn, math.tau)
        self._input, self._middle = samples[count * step :].copy(), middle

    def _resample(self) -> Samples:
        avx2: cython.bint = self._avx2
        width: cython.long = self._second_width
        channels: cython.long = self._middle.shape[0]
        length: cython.long = self._middle.shape[1]
        start: cython.double = self._position
        ratio: cython.double = self._ratio
        count: cython.long = max(0, math.ceil((length - width - start) / ratio))
        result = np.empty((channels, count), np.complex64)
        rows, taps, out = floats(self._middle), floats(self._second_taps), floats(result)
        with cython.nogil:
            for channel in range(channels):
                for n in range(count):
                    position = start + n * ratio
                    first = cython.cast(cython.long, position)
                    phase = cython.cast(cython.long, (position - first) * PHASES + 0.5)
                    source = rows + 2 * (channel * length + first)
                    interpolate(avx2, source, taps + 2 * width * phase, width, out + 2 * (channel * count + n))
        used = int(start + count * ratio)
        self._middle, self._position = self._middle[:, used:], start + count * ratio - used
        return result


def mixed(samples: Samples, turn: float) -> Samples:
    """A copy with sample n turned by n * `turn` radians."""
    result = np.array(samples, np.complex64)
    _rotate(floats(result), len(result), 0, turn)
    return result


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _rotate(samples: cython.p_float, count: cython.long, phase: cython.double, turn: cython.double) -> cython.void:
    c, s, turn_c, turn_s = cos(phase), sin(phase), cos(turn), sin(turn)
    for n in range(count):
        i, q = samples[2 * n], samples[2 * n + 1]
        samples[2 * n], samples[2 * n + 1] = i * c - q * s, i * s + q * c
        c, s = c * turn_c - s * turn_s, c * turn_s + s * turn_c
