"""Undoes the echoes and the fading of a path through the ionosphere, for one whole burst.

The channel is measured at every probe and smoothed over time. Each block of data is then equalised in the frequency
domain. Whatever the decoder has learnt of the data serves as more probes, and its echoes are subtracted.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skybus.dsp.hfdl.paths import REACH, SPARE, TAPS, correlations, unexplained
from skybus.dsp.hfdl.waveform import BLOCK_SYMBOLS, DATA_SYMBOLS, PROBE, PROBE_SYMBOLS, SYMBOL_RATE
from skybus.dsp.vhf.channelizer import mixed
from skybus.dsp.vhf.filters import Floats, Samples

LEAD_SYMBOLS = 2 * PROBE_SYMBOLS  # of the preamble, with which the samples open
BLOCK_RATE_HZ = SYMBOL_RATE / BLOCK_SYMBOLS
MAX_PATHS = 4
FADING_HZ = np.array([0.03, 0.08, 0.2, 0.4, 0.7, 1.2, 2, 3.5, 6])  # the widths of spectrum that a path may have
DRIFT_BINS = 512
CLICK_POWER = 9  # times the upper quartile; a static crash is cut down to this
LEAST_NOISE = 0.01  # of the mean power: the estimate of the channel is no better
TONE_POWER = 20  # times the mean of the spectrum; noise reaches this in one burst of 100,000
TINY = np.float32(1e-12)


def samples_needed(blocks: int) -> int:
    return (blocks + 1) * BLOCK_SYMBOLS


class Equaliser:
    """Takes one sample a symbol. Row n of the estimates is for the probe before block n."""

    def __init__(self, samples: Samples) -> None:
        self._blocks = len(samples) // BLOCK_SYMBOLS - 1
        power = _power(samples)
        limit = CLICK_POWER * _quantile(power, 0.75) + TINY
        self.power = float(np.minimum(power, limit).sum() / len(power) + TINY)
        samples = samples * np.sqrt(limit / np.maximum(power, limit) / np.float32(self.power))

        self._symbols: Samples = np.zeros(len(samples) + SPARE, np.complex64)
        self._symbols[: REACH + LEAD_SYMBOLS] = np.tile(PROBE, 3)[-REACH - LEAD_SYMBOLS :]
        body = self._symbols[REACH + LEAD_SYMBOLS :][: self._blocks * BLOCK_SYMBOLS].reshape(-1, BLOCK_SYMBOLS)
        body[:, DATA_SYMBOLS:] = PROBE
        self._data = body[:, :DATA_SYMBOLS]

        self.turn = _drift(correlations(samples, self._symbols))  # of the carrier in a symbol, in radians
        self._samples = mixed(samples, -self.turn)
        self._taps: Samples = np.zeros((self._blocks + 1, TAPS), np.complex64)
        self._errors = self._samples
        self._measure()
        self._measure()

    def expect(self, data: Samples) -> None:
        """Take the mean of each data symbol, a row a block."""
        self._data[:] = data
        self._errors = unexplained(self._samples, self._symbols, self._taps)
        self._measure()

    def remove_tones(self) -> None:
        """Take out other stations' carriers, which show as lines in the spectrum of what is unexplained."""
        spectrum = np.fft.fft(self._errors)
        power = _power(spectrum)
        usual = _quantile(power, 0.5) / math.log(2)
        if power.max() > TONE_POWER * usual:
            near = np.convolve(power, np.ones(9) / 9, "same") > TONE_POWER / 5 * usual
            self._samples = self._samples - np.fft.ifft(spectrum * near).astype(np.complex64)

    def weighted_symbols(self) -> Samples:
        """Each data symbol over the variance of its error. It rests on what is expected of the others alone."""
        errors = self._errors[LEAD_SYMBOLS - REACH :][: self._blocks * BLOCK_SYMBOLS].reshape(-1, BLOCK_SYMBOLS)
        taps = (self._taps[:-1] + self._taps[1:]) / 2
        response = np.fft.fft(taps[:, ::-1], BLOCK_SYMBOLS)
        gains = _power(response)
        doubt = 1 - _means(_power(self._data))
        from_doubt = doubt * _means(gains) * (DATA_SYMBOLS / BLOCK_SYMBOLS)
        excess = _means(_power(errors)) - from_doubt
        usual = max(LEAST_NOISE, _quantile(excess[:, 0], 0.5))
        noise = np.maximum(usual, excess - (usual + from_doubt) / 3)  # more only where chance cannot explain it

        weights = 1 / (doubt * gains + noise)
        corrections = np.fft.ifft(np.fft.fft(errors, norm="ortho") * (response.conj() * weights), norm="ortho")
        through = _means(gains * weights)
        return np.asarray(
            (corrections[:, :DATA_SYMBOLS] + through * self._data) * (1 / (1 - doubt * through)), np.complex64
        )

    def _measure(self) -> None:
        known = _power(self._symbols[REACH:][: len(self._samples)]).reshape(-1, BLOCK_SYMBOLS).sum(axis=1)
        self._taps = _smoothed(self._taps + correlations(self._errors, self._symbols) * (1 / known[:, None]))
        self._errors = unexplained(self._samples, self._symbols, self._taps)


def _power(samples: NDArray[Any]) -> Floats:
    return np.asarray(np.square(samples.real) + np.square(samples.imag), np.float32)


def _means(rows: Floats) -> Floats:
    """As a column. On arrays this small, numpy's `mean` and `median` spend most of their time in Python."""
    return np.asarray(np.add.reduce(rows, axis=1, keepdims=True) / rows.shape[1])


def _quantile(values: Floats, share: float) -> float:
    place = int(share * len(values))
    return float(np.partition(values, place)[place])


def _drift(taps: Samples) -> float:
    strongest = taps[:, _power(taps).sum(axis=0).argmax()]
    peak = int(abs(np.fft.fft(strongest, DRIFT_BINS)).argmax())
    return math.remainder(math.tau * peak / DRIFT_BINS, math.tau) / BLOCK_SYMBOLS


def _smoothed(taps: Samples) -> Samples:
    """A few paths make up the taps. Each is filtered for the rate of fading that fits it best; the rest is noise.

    The paths are found in what one probe shares with the next, which its noise is not.
    """
    rows = len(taps)
    # einsum, because matmul would wake the BLAS threads.
    shared = np.einsum("ni,nj->ij", taps[1:], taps[:-1].conj())
    shapes = np.linalg.eigh(shared + shared.conj().T)[1][:, -MAX_PATHS:]
    paths = np.einsum("ni,ip->pn", taps, shapes.conj())
    spectra = np.fft.fft(np.concatenate((paths, paths[:, ::-1]), axis=1))  # mirrored, so that the ends do not meet
    power = _power(spectra[:, :rows])
    noise = _means(power[:, rows // 2 :]) + TINY
    signal = _means(power) - noise
    signal *= signal > noise * math.sqrt(TAPS / rows)  # the best of so many shapes finds this much in noise alone
    expected = signal[:, None] * _fading_spectra(rows) + noise[:, None]
    best = (np.log(expected) + power[:, None] / expected).sum(axis=2).argmin(axis=1)
    gains = 1 - noise / expected[np.arange(MAX_PATHS), best]
    spectra[:, :rows] *= gains
    spectra[:, rows + 1 :] *= gains[:, :0:-1]
    return np.ascontiguousarray(np.einsum("pn,ip->ni", np.fft.ifft(spectra)[:, :rows], shapes), np.complex64)


@functools.cache
def _fading_spectra(rows: int) -> Floats:
    spectra = 1 / (1 + (np.arange(rows) * BLOCK_RATE_HZ / (2 * rows) / FADING_HZ[:, None]) ** 4)
    return np.asarray(spectra / spectra.mean(axis=1, keepdims=True), np.float32)
