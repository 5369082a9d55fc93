"""VHF ACARS (ARINC 618): 2400 bit/s minimum-shift keying on an AM carrier.

    pre-key (ones) | + * | SYN SYN | SOH | block, ending in ETX or ETB | block check 2 | DEL

Bits go lowest first. One that repeats the last is a cycle of 2400 Hz, and one that differs half a cycle of 1200 Hz.
Against a 2400 Hz carrier that is plain binary phase keying, and each bit leaks into its neighbours only in quadrature.
So it is read coherently, and an error does not spread.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from skybus.dsp.vhf import am, filters
from skybus.dsp.vhf.acars_repair import CHECK_BYTES, MAX_BLOCK_BYTES, repair
from skybus.dsp.vhf.bursts import MARGIN, Burst, BurstFinder, Preamble, Reader, dbfs, equalised, samples_for
from skybus.dsp.vhf.channelizer import Channelizer, mixed
from skybus.dsp.vhf.filters import Floats, Samples
from skybus.dsp.vhf.sync import SAMPLES_PER_SYMBOL, Loop, Tracker

BIT_RATE = 2400
RATE_HZ = BIT_RATE * SAMPLES_PER_SYMBOL
MIDDLE_TONE_HZ = 1800
STX, ETX, ETB, DEL = 0x02, 0x83, 0x97, 0x7F  # with parity
OPENING = b"\xab\x2a\x16\x16\x01"
PREKEY_BITS = 10  # as many as balance the opening, so that a steady tone does not look like it
HEADER_BYTES = 12
LEAK = 1 / math.pi  # of a bit into each neighbour, after the matched filter

LEAST_FIT = 0.35  # noise reaches this about once an hour, and the weakest readable signal has 0.6
SURE_FIT = 0.55  # a block that cannot be read after this is counted as damaged
CLOCK_ERROR = 0.005
STEP_BYTES = 32  # how much more is read each time that the end has not been found
ENDS_TRIED = 4  # over both loops; each try is another chance of a wrong block
MAX_END_DOUBT = 1.5  # the wrong bits of ETX and DEL may add up to one of full strength and a weak one
EQUALISER_REACH = 3
EQUALISER_GAIN = 0.85  # it is believed only if it leaves less than this of the error
FADE_BITS = 96  # over which the amplitude is taken to be steady
CLICK_BITS = 6  # over which the error is averaged to find clicks, whose bits are trusted less
CLICK_EXCESS = 1.5  # the error may exceed the usual by this many times through noise alone
STEADY = Loop(first_rate=0.008, phase_walk=0.004, rate_walk=2e-5, least_noise=0.05, timing_per_phase=1 / math.tau)
AGILE = STEADY._replace(first_rate=0.02, phase_walk=0.04, rate_walk=3e-4)
BATCH_S = 0.15  # a channel is so narrow that handling it for each block of a radio would be mostly overhead
LEVEL_HISTORY_S = 1.5  # longer than any block


def _signs(data: bytes) -> NDArray[np.float64]:
    return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little") * 2.0 - 1


def _with_leaks(signs: NDArray[np.float64]) -> Samples:
    return (signs + 1j * np.convolve(signs, [LEAK, 0, -LEAK], "same")).astype(np.complex64)


def _half_sine_response(hz: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.sinc(2 * hz / BIT_RATE + 0.5) + np.sinc(2 * hz / BIT_RATE - 0.5)


# The main lobe alone, which ends at 0 Hz of the audio and so keeps out the carrier and hum.
MATCHED_FILTER = filters.shaped(_half_sine_response, MIDDLE_TONE_HZ, 4 / BIT_RATE)
_KNOWN = _with_leaks(np.concatenate((np.ones(PREKEY_BITS + 1), _signs(OPENING))))[1:]
_PREAMBLE = Preamble(_KNOWN * 1j ** np.arange(len(_KNOWN)), LEAST_FIT, 24 * SAMPLES_PER_SYMBOL, differential=False)
_ENDS, _SUFFIX = _signs(bytes([ETX, ETB])).reshape(2, 1, 8), _signs(bytes([DEL]))


class AudioDemodulator:
    """One channel of audio. Its level is that of the tones."""

    def __init__(self, rate_hz: float, counts: Counter[str]) -> None:
        self._channelizer = Channelizer(rate_hz, [MIDDLE_TONE_HZ], MATCHED_FILTER, RATE_HZ)
        self._finder = BurstFinder(_PREAMBLE, _read_burst, RATE_HZ, counts)

    def feed(self, audio: Floats) -> list[Burst]:
        return self._finder.feed(self._channelizer.feed(audio.astype(np.complex64))[0])

    def finish(self) -> list[Burst]:
        return self._finder.feed(self._channelizer.finish()[0]) + self._finder.finish()


class AcarsDemodulator:
    """Channels of an I/Q stream. Their level is that of the carrier."""

    def __init__(self, rate_hz: float, offsets_hz: list[float], counts: Counter[str]) -> None:
        design = filters.lowpass(min(am.PASS_HZ, 0.4 * rate_hz), min(am.STOP_HZ, 0.6 * rate_hz))
        self._channelizer = Channelizer(rate_hz, offsets_hz, design, am.RATE_HZ)
        self._held: list[Samples] = []
        self._detector = am.AmDetector(len(offsets_hz))
        self._channels = [AudioDemodulator(am.RATE_HZ, counts) for _ in offsets_hz]
        self._carriers: Floats = np.zeros((len(offsets_hz), 0), np.float32)  # the amplitude in each recent hop
        self._first_hop = 0

    def feed(self, samples: Samples) -> list[list[Burst]]:
        self._held.append(self._channelizer.feed(samples))
        if sum(rows.shape[1] for rows in self._held) < BATCH_S * am.RATE_HZ:
            return [[] for _ in self._channels]
        rows, self._held = np.hstack(self._held), []
        return self._hear(self._detector.feed(rows), last=False)

    def finish(self) -> list[list[Burst]]:
        rows = np.hstack((*self._held, self._channelizer.finish()))
        return self._hear(np.hstack((self._detector.feed(rows), self._detector.finish())), last=True)

    def _hear(self, audio: Floats, last: bool) -> list[list[Burst]]:
        old = max(0, self._carriers.shape[1] - int(LEVEL_HISTORY_S * am.RATE_HZ / am.HOP))
        carriers = audio.reshape(len(audio), audio.shape[1] // am.HOP, am.HOP).mean(axis=2)
        self._carriers, self._first_hop = np.hstack((self._carriers[:, old:], carriers)), self._first_hop + old
        return [
            [self._with_level(burst, carrier) for burst in channel.feed(row) + (channel.finish() if last else [])]
            for channel, row, carrier in zip(self._channels, audio, self._carriers, strict=True)
        ]

    def _with_level(self, burst: Burst, carrier: Floats) -> Burst:
        first, last = (max(0, int(s * am.RATE_HZ / am.HOP) - self._first_hop) for s in (burst.start_s, burst.end_s))
        during = carrier[first:last]
        return burst._replace(signal_dbfs=dbfs(float(during.mean()) ** 2)) if len(during) else burst


@functools.cache
def _tracker() -> Tracker:
    return Tracker(filters.lowpass(BIT_RATE, RATE_HZ - BIT_RATE), BIT_RATE, 2, _KNOWN)


def _read_burst() -> Reader:
    """The length is not sent, so each place that looks like the end is tried as the samples come."""
    to_high_tone = -math.tau * (BIT_RATE - MIDDLE_TONE_HZ) / RATE_HZ
    lock = _tracker().lock(mixed((yield samples_for(len(_KNOWN), 0)), to_high_tone), MARGIN)
    if lock.fit < LEAST_FIT:
        return None
    start_s, level = lock.position / RATE_HZ, dbfs(abs(2 * lock.gain) ** 2)
    tried = 0
    for shortest in range(0, MAX_BLOCK_BYTES + 1, STEP_BYTES):
        count = len(_KNOWN) + 8 * min(shortest + STEP_BYTES, MAX_BLOCK_BYTES + 1)
        samples = mixed((yield samples_for(count, CLOCK_ERROR)), to_high_tone)
        for loop in (STEADY, AGILE):
            soft = _tracker().follow(samples, lock, loop, count, smooth=False).real[len(_KNOWN) :]
            for length in itertools.islice(_lengths(soft, shortest), ENDS_TRIED - tried):
                bits, tried = len(_KNOWN) + 8 * length, tried + 1
                if block := _read_block(_tracker().follow(samples, lock, loop, bits)):
                    as_heard = np.packbits(soft[: 8 * length] > 0, bitorder="little").tobytes()
                    return Burst([block], start_s, start_s + bits / BIT_RATE, level, block != as_heard)
        if tried == ENDS_TRIED:
            break
    return Burst([], start_s, start_s + len(_KNOWN) / BIT_RATE, level) if lock.fit >= SURE_FIT else None


def _lengths(soft: Floats, shortest: int) -> Iterator[int]:
    """The lengths of block that have an ending. A sender may cut DEL short, so a clean ETX will do."""
    first = max(HEADER_BYTES, shortest - 1 - CHECK_BYTES)
    characters = soft.reshape(-1, 8)[first:]
    ends, suffixes = characters[: -1 - CHECK_BYTES], characters[1 + CHECK_BYTES :]
    end_doubt = np.maximum(-ends * _ENDS, 0).sum(axis=2).min(axis=0)
    suffix_doubt = np.maximum(-suffixes * _SUFFIX, 0).sum(axis=1)
    allowed = MAX_END_DOUBT * abs(ends).mean(axis=1)
    for place in np.flatnonzero((end_doubt == 0) & (allowed > 0) | (end_doubt + suffix_doubt < allowed)):
        yield first + int(place) + 1 + CHECK_BYTES


def _read_block(symbols: Samples) -> bytes | None:
    signs = np.where(symbols.real > 0, 1.0, -1.0)
    signs[: len(_KNOWN)] = _KNOWN.real
    soft = symbols.real.astype(np.float64)
    error = _mean_around(abs(symbols - _mean_around(abs(soft), FADE_BITS) * _with_leaks(signs)) ** 2, CLICK_BITS) + 1e-9
    trust = 1 / np.maximum(1, error / np.partition(error, len(error) // 2)[len(error) // 2] - CLICK_EXCESS)
    confidence, noise = _confidence(soft, trust)
    if block := _checked(confidence):
        return block
    inputs = np.column_stack((symbols.real, symbols.imag))
    confidence, less_noise = _confidence(equalised(inputs, signs, EQUALISER_REACH), trust)
    return _checked(confidence) if less_noise < EQUALISER_GAIN * noise else None


def _confidence(soft: NDArray[np.float64], trust: NDArray[np.float64]) -> tuple[NDArray[np.float64], float]:
    """Each bit's log odds of being 1 in a signal that may fade, and the noise over the signal between clicks."""
    amplitude = _mean_around(abs(soft) * trust, FADE_BITS) / _mean_around(trust, FADE_BITS)
    variance = float(np.mean((abs(soft) - amplitude) ** 2 * trust)) + 1e-9
    return 2 * amplitude * soft * trust / variance, variance / (float(np.mean(amplitude**2)) + 1e-9)


def _mean_around(values: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    window = np.ones(width)
    return np.asarray(np.convolve(values, window, "same") / np.convolve(np.ones(len(values)), window, "same"))


def _checked(confidence: NDArray[np.float64]) -> bytes | None:
    block = repair(confidence[len(_KNOWN) :])
    if block is None:
        return None
    *text, end = block[HEADER_BYTES:-CHECK_BYTES]
    return block if end in (ETX, ETB) and text[:1] in ([], [STX]) else None
