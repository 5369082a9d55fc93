"""AM detection that keeps working below the noise.

An envelope detector mixes noise with noise, and fails well before ACARS must. The carrier is a spectral line that
still stands 20 dB clear there, so each 13 ms are turned by its frequency and phase and only the part in phase is kept.
A strong signal goes through the envelope, which a wavering carrier cannot disturb.
"""

import math

import numpy as np

from skybus.dsp.vhf.filters import Floats, Samples

RATE_HZ = 19_200
PASS_HZ, STOP_HZ = 7_000, 12_000  # the sidebands reach 3 kHz, and the carrier may be 4 kHz off
MAX_OFFSET_HZ = 6_000
SPAN = 256
HOP = SPAN // 2
STRONG = 5_000  # the carrier's bin over the lower quartile of the bins, at 10 dB of carrier over the channel's noise

_TIMES = np.arange(SPAN, dtype=np.float32)
_WINDOW = np.sin(_TIMES * np.float32(math.pi / SPAN)) ** 2  # Hann; halves that overlap add up to one
_REACH = MAX_OFFSET_HZ * SPAN // RATE_HZ
_BINS = np.arange(-_REACH - 1, _REACH + 2)


class AmDetector:
    """Several channels at once, a row each. The audio has the times of the samples, and keeps the carrier as DC."""

    def __init__(self, channels: int) -> None:
        self._samples: Samples = np.zeros((channels, HOP), np.complex64)
        self._overlap: Floats = np.zeros((channels, 1, HOP), np.float32)
        self._skip = HOP

    def feed(self, samples: Samples) -> Floats:
        samples = np.concatenate((self._samples, samples), axis=1)
        channels, hops = len(samples), samples.shape[1] // HOP - 1
        self._samples = samples[:, hops * HOP :]
        if not hops:
            return np.zeros((channels, 0), np.float32)
        halves = samples[:, : (hops + 1) * HOP].reshape(channels, hops + 1, HOP)
        spans = np.concatenate((halves[:, :-1], halves[:, 1:]), axis=2) * _WINDOW
        audio = _detect(spans.reshape(-1, SPAN)).reshape(channels, hops, SPAN)
        tails = np.concatenate((self._overlap, audio[:, :, HOP:]), axis=1)
        self._overlap, skip, self._skip = tails[:, -1:], self._skip, 0
        return (audio[:, :, :HOP] + tails[:, :-1]).reshape(channels, -1)[:, skip:]

    def finish(self) -> Floats:
        return self.feed(np.zeros((len(self._samples), SPAN), np.complex64))


def _detect(spans: Samples) -> Floats:
    magnitudes = abs(np.fft.fft(spans)[:, _BINS]) + np.float32(1e-15)
    rows, peak = np.arange(len(spans)), magnitudes[:, 1:-1].argmax(axis=1) + 1
    below, top, above = (magnitudes[rows, peak + side] for side in (-1, 0, 1))
    bins = _BINS[peak] + 2 * (above - below) / (below + 2 * top + above)  # exact for a tone under a Hann window
    angles = (bins * (-math.tau / SPAN)).astype(np.float32)[:, None] * _TIMES
    turned = np.empty_like(spans)
    turned.real, turned.imag = np.cos(angles), np.sin(angles)
    turned *= spans
    carrier = turned.sum(axis=1, keepdims=True)
    audio: Floats = (turned * (carrier.conj() / (abs(carrier) + np.float32(1e-15)))).real
    quartile = len(_BINS) // 4
    strong = top > math.sqrt(STRONG) * np.partition(magnitudes, quartile, axis=1)[:, quartile]
    audio[strong] = abs(spans[strong])
    return audio
