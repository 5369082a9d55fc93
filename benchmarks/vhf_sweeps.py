"""The signals of the VHF benchmark, and the noise and frequency errors that it puts on them."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.vhf_decoders import ACARSDEC_RATE_HZ, Skybus
from tests.dsp.vhf import modulators
from tests.dsp.vhf.modulators import BIT_RATE, SYMBOL_RATE

VDL2_RATE_HZ = 1_050_000
ACARS_IQ_RATE_HZ = 100_000
AMPLITUDE = 0.02  # leaves room in 16 bits for the strongest noise
DEPTH = 0.85
FRAME_OCTETS = (11, 11, 14, 25, 40, 60, 90, 140, 260, 600)  # most real frames are short
TEXT_LENGTHS = (0, 0, 0, 10, 30, 60, 120, 210)
OFFSETS_HZ = range(-5000, 5001, 1000)
CLOCK_ERRORS_PPM = (-6000, -4000, -2000, -1000, 0, 1000, 2000, 4000, 6000)


@dataclass
class Signal:
    name: str
    band: str
    samples: np.ndarray
    rate_hz: int
    frames: list[bytes]
    energy: float  # of a symbol
    synthetic: bool = True

    def in_noise(self, db, random, samples=None):
        """`db` is the energy of a symbol over the noise density."""
        samples = self.samples if samples is None else samples
        noise = modulators.noise(random, len(samples), self.energy * self.rate_hz / 10 ** (db / 10))
        return samples + (noise if np.iscomplexobj(samples) else noise.real)

    def off_frequency(self, error):
        """I/Q is moved by hertz. Audio has no carrier, and plays fast by parts in a million."""
        if np.iscomplexobj(self.samples):
            return modulators.shifted(self.samples, error, self.rate_hz).astype(np.complex64)
        return np.fft.irfft(np.fft.rfft(self.samples), round(len(self.samples) / (1 + error / 1e6)))


@dataclass
class Sweep:
    signal: Signal
    axis: str
    levels: list[float]
    impair: Callable
    right: dict[str, list[int]] = field(default_factory=dict)  # by decoder, at each level
    wrong: dict[str, int] = field(default_factory=Counter)

    def run(self, decoders):
        for level in self.levels:
            samples = self.impair(level)
            for decoder in decoders:
                right, wrong = score(decoder, samples, self.signal)
                self.right.setdefault(decoder.name, []).append(right)
                self.wrong[decoder.name] += wrong


def score(decoder, samples, signal):
    """How many of the frames sent were decoded, and how many others."""
    heard = Counter(decoder.decode(samples, signal.rate_hz))
    right = (heard & Counter(map(decoder.form, signal.frames))).total()
    return right, heard.total() - right


def sweeps(signal, random):
    unit, levels, steady_db = (
        ("Es/N0", range(8, 27, 2), 22) if signal.band == "vdl2" else ("Eb/N0", range(2, 19, 2), 12)
    )
    if signal.band == "acars" and not signal.synthetic:
        levels, steady_db = range(-10, 19, 2), 14
    yield Sweep(signal, f"{unit}, dB", list(levels), lambda db: signal.in_noise(db, random))
    axis, errors = (
        ("carrier error, Hz", OFFSETS_HZ) if np.iscomplexobj(signal.samples) else ("clock error, ppm", CLOCK_ERRORS_PPM)
    )
    yield Sweep(
        signal,
        f"{axis} (at {steady_db} dB)",
        list(errors),
        lambda error: signal.in_noise(steady_db, random, signal.off_frequency(error)),
    )


def in_a_row(bursts, gap_s, rate_hz, random):
    """With gaps of about `gap_s`, and for I/Q each burst at a phase of its own."""
    pieces = []
    for burst in bursts:
        turn = np.exp(2j * np.pi * random.random()) if np.iscomplexobj(burst) else 1
        pieces += [np.zeros(round(gap_s * rate_hz * random.uniform(0.5, 1.5)), np.float32), burst * turn]
    kind = np.complex64 if np.iscomplexobj(pieces[-1]) else np.float32
    return np.concatenate([*(piece.astype(kind) for piece in pieces), np.zeros(round(gap_s * rate_hz), kind)])


def synthetic_signals(count, random):
    frames = [modulators.random_frame(random, FRAME_OCTETS[n % len(FRAME_OCTETS)]) for n in range(count)]
    bursts = (AMPLITUDE * modulators.vdl2_iq([frame], VDL2_RATE_HZ) for frame in frames)
    samples = in_a_row(bursts, 0.01, VDL2_RATE_HZ, random)
    yield Signal("VDL2, synthetic", "vdl2", samples, VDL2_RATE_HZ, frames, AMPLITUDE**2 / SYMBOL_RATE)

    blocks = [modulators.random_block(random, TEXT_LENGTHS[n % len(TEXT_LENGTHS)]) for n in range(count)]
    energy = AMPLITUDE**2 / 2 / BIT_RATE
    bursts = (AMPLITUDE / DEPTH * modulators.acars_iq(block, ACARS_IQ_RATE_HZ, DEPTH) for block in blocks)
    samples = in_a_row(bursts, 0.05, ACARS_IQ_RATE_HZ, random)
    yield Signal("ACARS I/Q, synthetic", "acars", samples, ACARS_IQ_RATE_HZ, blocks, energy)
    bursts = (AMPLITUDE * modulators.acars_audio(block, ACARSDEC_RATE_HZ) for block in blocks)
    samples = in_a_row(bursts, 0.05, ACARSDEC_RATE_HZ, random)
    yield Signal("ACARS audio, synthetic", "acars", samples, ACARSDEC_RATE_HZ, blocks, energy)


def recorded_signals(captures, count, random):
    """Repeated until they hold `count` frames. What was sent is what every decoder finds in them without noise."""
    samples = samples_of(captures / "iq/vdl2-1050k.wav").view(np.complex64)
    loud = np.flatnonzero(abs(samples) > abs(samples).max() / 4)
    burst = samples[loud[0] - 1000 : loud[-1] + 1000]
    burst = burst * AMPLITUDE / np.sqrt(np.mean(abs(burst) ** 2))
    frames = Skybus("vdl2").decode(samples, VDL2_RATE_HZ)
    copies = math.ceil(count / len(frames))
    samples = in_a_row([burst] * copies, 0.01, VDL2_RATE_HZ, random)
    yield Signal("VDL2, recording", "vdl2", samples, VDL2_RATE_HZ, frames * copies, AMPLITUDE**2 / SYMBOL_RATE, False)

    audio = samples_of(captures / "iq/acars-audio-4ch.wav").reshape(-1, 4).T.ravel() / 4
    blocks = Skybus("acars").decode(audio, ACARSDEC_RATE_HZ)
    copies = math.ceil(count / len(blocks))
    samples = in_a_row([audio] * copies, 0.05, ACARSDEC_RATE_HZ, random)
    weakest_rms = 10 ** (-28 / 20) / 4  # the levels are those of its weakest message; the strongest has 18 dB more
    energy = weakest_rms**2 / BIT_RATE
    yield Signal("ACARS audio, recording", "acars", samples, ACARSDEC_RATE_HZ, blocks * copies, energy, False)


def samples_of(path):
    data = path.read_bytes()
    return np.frombuffer(data, "<i2", offset=data.index(b"data") + 8) / np.float32(32768)
