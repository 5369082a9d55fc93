"""VDL Mode 2: differential 8-PSK at 10,500 symbols a second, in raised-cosine pulses with a roll-off of 0.6.

    ramp-up 5 | unique word 16 | header, data and check octets (vdl2_coding.py)

The symbols are read coherently and differenced afterwards, which needs 2 to 3 dB less than differencing first.
"""

import cmath
import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from skybus.dsp.vhf import filters
from skybus.dsp.vhf.bursts import MARGIN, Burst, BurstFinder, Preamble, Reader, dbfs, equalised, samples_for, turns
from skybus.dsp.vhf.channelizer import Channelizer, mixed
from skybus.dsp.vhf.filters import Samples
from skybus.dsp.vhf.sync import SAMPLES_PER_SYMBOL, Lock, Loop, Tracker
from skybus.dsp.vhf.vdl2_coding import (
    GRAY,
    HEADER_SYMBOLS,
    POINTS,
    SECTOR,
    Decisions,
    Decoded,
    decode,
    header_lengths,
    symbols_for,
)

SYMBOL_RATE = 10_500
RATE_HZ = SYMBOL_RATE * SAMPLES_PER_SYMBOL
ROLL_OFF = 0.6
EDGE_HZ = SYMBOL_RATE * (1 + ROLL_OFF) / 2
PASS_HZ, STOP_HZ = 10_000, 16_500  # room for a carrier that is 4 kHz off, and none for the channel 25 kHz away
UNIQUE_WORD = "000 010 011 110 000 001 101 110 001 100 011 111 101 111 100 010"

# Noise passes the search a few times a second, and the coherent fit after it a few times an hour.
LEAST_SEARCH_FIT, LEAST_FIT = 0.5, 0.75
SURE_FIT = 0.85  # a burst that cannot be read after this is counted as damaged
CLOCK_ERROR = 0.001
LENGTHS_TRIED = 2
LEAST_POWER = 0.4  # of the preamble's; with less, the length was misread and most of it is silence
EQUALISER_REACH = 3
EQUALISER_GAIN = 0.9  # it is believed only if it leaves less than this of the error
STEADY = Loop(first_rate=0.05, phase_walk=0.008, rate_walk=1e-4, least_noise=0.003, timing_gain=0.01)
AGILE = STEADY._replace(phase_walk=0.06, rate_walk=4e-3)

_TURNS = np.exp(1j * SECTOR * np.array([GRAY.index(int(bits, 2)) for bits in UNIQUE_WORD.split()]))
_KNOWN = np.cumprod(_TURNS).astype(np.complex64)
_PREAMBLE = Preamble(_TURNS[1:], LEAST_SEARCH_FIT, SAMPLES_PER_SYMBOL, differential=True)


class Vdl2Demodulator:
    """Channels of an I/Q stream."""

    def __init__(self, rate_hz: float, offsets_hz: list[float], counts: Counter[str]) -> None:
        design = filters.lowpass(min(PASS_HZ, 0.4 * rate_hz), min(STOP_HZ, 0.6 * rate_hz))
        self._channelizer = Channelizer(rate_hz, offsets_hz, design, RATE_HZ)
        self._finders = [BurstFinder(_PREAMBLE, _read_burst, RATE_HZ, counts) for _ in offsets_hz]

    def feed(self, samples: Samples) -> list[list[Burst]]:
        return [finder.feed(row) for finder, row in zip(self._finders, self._channelizer.feed(samples), strict=True)]

    def finish(self) -> list[list[Burst]]:
        rows = self._channelizer.finish()
        return [finder.feed(row) + finder.finish() for finder, row in zip(self._finders, rows, strict=True)]


def _receive_response(hz: NDArray[np.float64]) -> NDArray[np.float64]:
    """The transmitter has the whole raised cosine. This is the quietest filter that keeps its symbols apart."""
    pulse = (1 + np.sin(math.pi * np.clip((SYMBOL_RATE / 2 - hz) / (ROLL_OFF * SYMBOL_RATE), -0.5, 0.5))) / 2
    return np.asarray(pulse / (pulse**2 + (1 - pulse) ** 2))


@functools.cache
def _tracker() -> Tracker:
    return Tracker(filters.shaped(_receive_response, EDGE_HZ, 5 / SYMBOL_RATE), SYMBOL_RATE, POINTS, _KNOWN)


def _read_burst() -> Reader:
    samples = yield samples_for(len(_KNOWN) + HEADER_SYMBOLS, 0)
    heard_turns = turns(samples)[MARGIN::SAMPLES_PER_SYMBOL][: len(_KNOWN) - 1]
    correction = -cmath.phase((heard_turns * _TURNS[1:].conj()).sum()) / SAMPLES_PER_SYMBOL
    samples = mixed(samples, correction)
    lock = _tracker().lock(samples, MARGIN)
    if lock.fit < LEAST_FIT:
        return None

    start_s = lock.position / RATE_HZ
    level = dbfs(abs(lock.gain) ** 2 * (1 - ROLL_OFF / 4))
    headers = (_tracker().follow(samples, lock, loop, len(_KNOWN) + HEADER_SYMBOLS) for loop in (STEADY, AGILE))
    lengths = itertools.chain.from_iterable(header_lengths(_decide(symbols)) for symbols in headers)
    tried: list[int] = []
    for length in itertools.islice((length for length in lengths if length not in tried), LENGTHS_TRIED):
        tried.append(length)
        count = len(_KNOWN) + symbols_for(length)
        samples = yield samples_for(count, CLOCK_ERROR)
        if _power(samples, count) < LEAST_POWER * _power(samples, len(_KNOWN)):
            continue
        best = _read_frames(mixed(samples, correction), lock, count, length)
        if best.frames:
            return Burst(best.frames, start_s, start_s + count / SYMBOL_RATE, level, best.repaired)
    return Burst([], start_s, start_s, level) if lock.fit >= SURE_FIT else None


def _power(samples: Samples, symbols: int) -> float:
    return float(np.square(samples[MARGIN : MARGIN + symbols * SAMPLES_PER_SYMBOL].view(np.float32)).sum()) / symbols


def _read_frames(samples: Samples, lock: Lock, count: int, length_bits: int) -> Decoded:
    best = Decoded([], whole=False, repaired=False)
    for symbols in _readings(samples, lock, count):
        decoded = decode(_decide(symbols), length_bits)
        if decoded.whole:
            return decoded
        best = max(best, decoded, key=lambda candidate: len(candidate.frames))
    return best


def _readings(samples: Samples, lock: Lock, count: int) -> Iterator[Samples]:
    """As for a good transmitter, for an echo or an odd pulse shape, and for a carrier that wanders."""
    symbols = _tracker().follow(samples, lock, STEADY, count)
    yield symbols
    points = np.exp(1j * SECTOR * np.rint(np.angle(symbols) / SECTOR))
    better = equalised(symbols[:, None], points, EQUALISER_REACH)
    if np.sum(np.angle(better / points) ** 2) < EQUALISER_GAIN * np.sum(np.angle(symbols / points) ** 2):
        yield better
    yield _tracker().follow(samples, lock, AGILE, count)


def _decide(symbols: Samples) -> Decisions:
    return Decisions(symbols[len(_KNOWN) - 1 :])
