"""From a place where the search saw the two A sequences to the burst's carrier, timing and mode."""

import math
from typing import NamedTuple

import numpy as np

from skybus.dsp.hfdl.waveform import MODES, SYMBOL_RATE, A, Mode
from skybus.dsp.vhf.bursts import MARGIN, Preamble
from skybus.dsp.vhf.channelizer import mixed
from skybus.dsp.vhf.filters import Samples
from skybus.dsp.vhf.sync import SAMPLES_PER_SYMBOL

MAX_OFFSET_HZ = 500
BINS = 512
# Shares of the energy. Noise passes the search a few times a second, and the tests after it next to never.
LEAST_SEARCH_FIT, LEAST_REPEAT_FIT, LEAST_A_FIT, LEAST_M1_FIT = 0.027, 0.012, 0.055, 0.06
LEAST_M1_SHARE = 0.15  # of A's fit; a start that is a whole A early or late gives less
LEAST_PATH = 0.15  # of the strongest's power, for a path to count in centring the equaliser

_TWO_A = np.tile(A, 2).astype(np.complex64)
_M1 = np.array([mode.m1 for mode in MODES], np.complex64)
_HZ = np.fft.fftfreq(BINS, 1 / SYMBOL_RATE)
_IN_REACH = abs(_HZ) <= MAX_OFFSET_HZ
SYMBOLS = 3 * len(A)
SEARCH = Preamble(_TWO_A[1:] * _TWO_A[:-1], LEAST_SEARCH_FIT, MARGIN, differential=True)


class Lock(NamedTuple):
    mode: Mode
    offset_hz: float
    position: int  # of the first symbol, midway between the paths
    fit: float


def lock(samples: Samples) -> Lock | None:
    """The samples have MARGIN before and after the SYMBOLS. Echoes mislead the search, so all of it is tried."""
    symbols = samples[::SAMPLES_PER_SYMBOL].copy()
    offset_hz = _carrier(symbols) if _repeats(symbols[MARGIN // SAMPLES_PER_SYMBOL :]) else None
    if offset_hz is None:
        return None
    samples = mixed(samples, -math.tau * offset_hz / (SYMBOL_RATE * SAMPLES_PER_SYMBOL))
    windows = _windows(samples, 2 * MARGIN + 1, SYMBOLS, SAMPLES_PER_SYMBOL)
    thirds = windows.reshape(len(windows), 3, len(A))
    a_powers = abs(np.einsum("dtn,n->dt", thirds[:, :2], _TWO_A[: len(A)])) ** 2
    profile = a_powers.sum(axis=1)
    strongest = int(profile.argmax())

    delays = np.arange(strongest % SAMPLES_PER_SYMBOL, len(windows), SAMPLES_PER_SYMBOL)
    paths = delays[profile[delays] > LEAST_PATH * profile[strongest]]
    m1_powers = abs(np.einsum("dn,mn->md", thirds[paths, 2], _M1)) ** 2
    mode = int((m1_powers * profile[paths]).sum(axis=1).argmax())
    energies = len(A) * (abs(thirds[strongest]) ** 2).sum(axis=1) + 1e-30
    a_fit, m1_fit = (a_powers[strongest] / energies[:2]).max(), m1_powers[mode].sum() / energies[2]
    if m1_fit < max(LEAST_M1_FIT, LEAST_M1_SHARE * a_fit):
        return None
    middle = paths[0] + (paths[-1] - paths[0]) // (2 * SAMPLES_PER_SYMBOL) * SAMPLES_PER_SYMBOL
    return Lock(MODES[mode], offset_hz, int(middle), float(m1_fit))


def _repeats(symbols: Samples) -> bool:
    """The second A is like the first, whatever the echoes and the carrier. This is the cheapest test."""
    first, second = symbols[: len(A)], symbols[len(A) : 2 * len(A)]
    energies = float(np.vdot(first, first).real) * float(np.vdot(second, second).real)
    return abs(complex(np.vdot(first, second))) ** 2 > LEAST_REPEAT_FIT * energies


def _carrier(symbols: Samples) -> float | None:
    """The strongest line that is left at any delay once the A sequences are taken out."""
    windows = _windows(symbols, 2 * MARGIN // SAMPLES_PER_SYMBOL + 1, len(_TWO_A), 1)
    tones = np.zeros((len(windows), BINS), np.complex64)
    np.multiply(windows, _TWO_A, out=tones[:, : len(_TWO_A)])
    spectrum = abs(np.fft.fft(tones, norm="ortho")).max(axis=0)  # without a norm it takes doubles
    peak, middle = int((spectrum * _IN_REACH).argmax()), windows[len(windows) // 2]
    if BINS * float(spectrum[peak]) ** 2 <= LEAST_A_FIT * len(_TWO_A) * float(np.vdot(middle, middle).real):
        return None
    return float(_HZ[peak])


def _windows(samples: Samples, count: int, length: int, step: int) -> Samples:
    """A view whose row n starts at sample n. numpy's sliding_window_view takes longer than the work on it."""
    return np.ndarray((count, length), np.complex64, samples, strides=(samples.itemsize, step * samples.itemsize))
