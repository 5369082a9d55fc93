"""HFDL on any number of channels, in I/Q or in the audio of an upper-sideband receiver."""

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from skybus.dsp.hfdl import preamble
from skybus.dsp.hfdl.equaliser import LEAD_SYMBOLS, Equaliser, samples_needed
from skybus.dsp.hfdl.reading import read_frame
from skybus.dsp.hfdl.waveform import PREAMBLE_SYMBOLS, PREKEY_SYMBOLS, ROLL_OFF, SUBCARRIER_HZ, SYMBOL_RATE
from skybus.dsp.vhf import filters
from skybus.dsp.vhf.bursts import Burst, BurstFinder, Keying, Reader, dbfs, samples_for
from skybus.dsp.vhf.channelizer import Channelizer, mixed
from skybus.dsp.vhf.filters import Floats, Samples
from skybus.dsp.vhf.sync import SAMPLES_PER_SYMBOL

RATE_HZ = SYMBOL_RATE * SAMPLES_PER_SYMBOL
STOP_HZ = 1500  # the filter's own skirt included
FILTER_SYMBOLS = 8
BATCH_S = 0.4  # a channel is so narrow that searching it for each block of a radio would be mostly overhead
SURE_FIT = 0.15  # a burst that cannot be read after this is counted as damaged
SAME_BURST_S = 0.02  # an echo this late has been read as a burst of its own


def _root_raised_cosine(hz: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.cos(math.pi / 2 * np.clip((hz / SYMBOL_RATE - 0.5) / ROLL_OFF + 0.5, 0, 1)))


# The window keeps out a far stronger station on the next channel, 3 kHz away.
MATCHED_FILTER = filters.shaped(_root_raised_cosine, STOP_HZ, FILTER_SYMBOLS / SYMBOL_RATE, beta=6)


class HfdlDemodulator:
    """The offsets are those of the channels' frequencies, below their signals."""

    def __init__(self, rate_hz: float, offsets_hz: list[float], counts: Counter[str]) -> None:
        self._channelizer = Channelizer(rate_hz, [hz + SUBCARRIER_HZ for hz in offsets_hz], MATCHED_FILTER, RATE_HZ)
        self._finders = [BurstFinder(preamble.SEARCH, _read_burst, RATE_HZ, counts) for _ in offsets_hz]
        self._held: list[Samples] = []
        self._last: list[Burst | None] = [None] * len(offsets_hz)

    def feed(self, samples: Samples) -> list[list[Burst]]:
        self._held.append(self._channelizer.feed(samples))
        if sum(rows.shape[1] for rows in self._held) < BATCH_S * RATE_HZ:
            return [[] for _ in self._finders]
        return self._hear(last=False)

    def finish(self) -> list[list[Burst]]:
        self._held.append(self._channelizer.finish())
        return self._hear(last=True)

    def _hear(self, last: bool) -> list[list[Burst]]:
        rows, self._held = np.hstack(self._held), []
        return [
            [burst for burst in finder.feed(row) + (finder.finish() if last else []) if self._is_new(channel, burst)]
            for channel, (finder, row) in enumerate(zip(self._finders, rows, strict=True))
        ]

    def _is_new(self, channel: int, burst: Burst) -> bool:
        before = self._last[channel]
        if before and abs(burst.start_s - before.start_s) < SAME_BURST_S and (before.frames or not burst.frames):
            return False
        self._last[channel] = burst
        return True


class AudioDemodulator:
    """One channel of audio, which is I/Q without its Q. Its level is that of the tones."""

    def __init__(self, rate_hz: float, counts: Counter[str]) -> None:
        self._demodulator = HfdlDemodulator(rate_hz, [0], counts)

    def feed(self, audio: Floats) -> list[Burst]:
        return self._demodulator.feed((2 * audio).astype(np.complex64))[0]

    def finish(self) -> list[Burst]:
        return self._demodulator.finish()[0]


def _read_burst() -> Reader:
    lock = preamble.lock((yield samples_for(preamble.SYMBOLS + 1, 0)))
    if lock is None:
        return None
    first, count = PREAMBLE_SYMBOLS - LEAD_SYMBOLS, samples_needed(lock.mode.blocks)
    samples = yield samples_for(first + count, 0)
    symbols = samples[lock.position :: SAMPLES_PER_SYMBOL][first : first + count]
    equaliser = Equaliser(mixed(symbols, -math.tau * lock.offset_hz / SYMBOL_RATE))
    reading = read_frame(equaliser, lock.mode)
    if reading.frame is None and lock.fit < SURE_FIT:
        return None
    start_s = lock.position / RATE_HZ
    offset_hz = round(lock.offset_hz + equaliser.turn * SYMBOL_RATE / math.tau, 1)
    return Burst(
        frames=[reading.frame] if reading.frame else [],
        start_s=start_s - PREKEY_SYMBOLS / SYMBOL_RATE,
        end_s=start_s + (first + count) / SYMBOL_RATE,
        signal_dbfs=dbfs(equaliser.power),
        repaired=reading.frame is not None and reading.rounds > 1,
        keying=Keying(lock.mode.bit_rate, lock.mode.slots, offset_hz),
    )
