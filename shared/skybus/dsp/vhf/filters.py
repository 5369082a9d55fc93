"""Filters as functions of time, so that one design serves any sample rate, and their taps as the kernels want them."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Floats = NDArray[np.float32]
Curve = Callable[[NDArray[np.float64]], NDArray[np.float64]]

PHASES = 64  # positions between two samples that a filter has taps for
WIDTH_STEP = 8  # the kernels take this many taps at a time
REJECTION_DB = 80  # more than the range of an 8-bit dongle after decimation
RESPONSE_POINTS = 64
DESIGNS_KEPT = 16  # so that starting afresh after lost samples is quick


class Filter(NamedTuple):
    impulse: Curve  # of seconds from the middle
    reach_s: float  # the impulse response is zero further out
    stop_hz: float  # nothing passes above this


@functools.lru_cache(DESIGNS_KEPT)
def lowpass(pass_hz: float, stop_hz: float) -> Filter:
    """Kaiser's design."""
    reach_s = (REJECTION_DB - 7.95) / (2.285 * math.tau * (stop_hz - pass_hz)) / 2
    beta, width_hz = 0.1102 * (REJECTION_DB - 8.7), pass_hz + stop_hz
    return Filter(lambda t: width_hz * np.sinc(width_hz * t) * _kaiser(t / reach_s, beta), reach_s, stop_hz)


def shaped(response: Curve, stop_hz: float, reach_s: float, beta: float = 1) -> Filter:
    """A filter with the given gain at each frequency. The gain should fall smoothly to zero at `stop_hz`."""
    step_hz = stop_hz / RESPONSE_POINTS
    hz = (np.arange(RESPONSE_POINTS) + 0.5) * step_hz

    def impulse(t: NDArray[np.float64]) -> NDArray[np.float64]:
        whole = 2 * step_hz * (np.cos(math.tau * t[..., None] * hz) * response(hz)).sum(axis=-1)
        return np.asarray(whole * _kaiser(t / reach_s, beta))

    return Filter(impulse, reach_s, stop_hz)


@functools.lru_cache(DESIGNS_KEPT)
def phase_taps(design: Filter, rate_hz: float) -> Floats:
    """Row p gives the output p / PHASES of a sample after sample width / 2 - 1 of `width`. Each tap stands twice."""
    width = _whole_steps(2 * design.reach_s * rate_hz)
    offsets = np.arange(width) - (width // 2 - 1) - np.arange(PHASES + 1)[:, None] / PHASES
    return np.repeat(design.impulse(offsets / rate_hz) / rate_hz, 2, axis=1).astype(np.float32)


def bandpass_taps(design: Filter, rate_hz: float, offsets_hz: list[float]) -> Floats:
    """For each offset, the filter moved there and centred on tap width / 2: real parts, then imaginary, each twice."""
    width = _whole_steps(2 * design.reach_s * rate_hz + 1)
    t = (np.arange(width) - width // 2) / rate_hz
    taps = design.impulse(t)
    moved = taps / taps.sum() * np.exp(-1j * math.tau * np.array(offsets_hz)[:, None] * t)
    return np.repeat(np.hstack([moved.real, moved.imag]), 2, axis=1).astype(np.float32)


def _whole_steps(taps: float) -> int:
    return WIDTH_STEP * math.ceil(taps / WIDTH_STEP)


def _kaiser(x: NDArray[np.float64], beta: float) -> NDArray[np.float64]:
    return np.where(abs(x) <= 1, np.i0(beta * np.sqrt(np.maximum(1 - x * x, 0))) / np.i0(beta), 0)
