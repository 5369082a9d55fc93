"""Replies put on the air by the standard's timing alone, and what the demodulator hears of them."""

from typing import NamedTuple

import numpy as np

from skybus.dsp.modes import Effort
from skybus.dsp.modes.demodulator import Demodulator
from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from skybus.model.observations import FRAME_RECORD
from skybus.protocols.modes.crc import syndrome_of

FINE = 20  # points to the microsecond
NOISE = 0.03  # per component, of full scale
ADDRESS = 0x4840D6
SQUITTER = "8d4840d6202cc371c32ce0576098"  # a real one


class Heard(NamedTuple):
    frame: str
    start_us: float
    time_ns: int
    signal: float
    repaired: int


def with_parity(head, overlay=0):
    data = bytes.fromhex(head)
    return (data + (syndrome_of(data + bytes(3)) ^ overlay).to_bytes(3)).hex()


def squitter(address, rng):
    return with_parity(f"8d{address:06x}58" + rng.bytes(6).hex())


def flipped(frame, *bits):
    return f"{int(frame, 16) ^ sum(1 << 4 * len(frame) - 1 - bit for bit in bits):0{len(frame)}x}"


class Air:
    def __init__(self, length_us, rate_hz=2.4e6, seed=1, bandwidth=0.9):
        self.rng, self.rate_hz, self.bandwidth = np.random.default_rng(seed), rate_hz, bandwidth
        self.iq = NOISE * self.rng.standard_normal(2 * int(length_us * rate_hz / 1e6), np.float32).view(np.complex64)

    def send(self, frame, start_us, amplitude=0.4, *, preamble=True, blurred=(), **carrier):
        """`blurred` bits have a pulse in both halves, the wrong one a little higher."""
        bits = np.unpackbits(np.frombuffer(bytes.fromhex(frame), np.uint8)).astype(float)
        bits[list(blurred)] = 0.51 - 0.02 * bits[list(blurred)]
        opening = np.isin(np.arange(16), (0, 2, 7, 9)) * preamble
        chips = np.concatenate([opening, np.stack([bits, 1 - bits], 1).ravel()])
        self._add(np.repeat(chips, FINE // 2), start_us, amplitude, **carrier)

    def send_mode_ac(self, names, start_us, amplitude=0.4):
        slots = "F1 C1 A1 C2 A2 C4 A4 X B1 D1 B2 D2 B4 D4 F2 - - SPI"
        full = [name in f"F1 F2 {names}".split() for name in slots.split()]
        self._add(np.outer(full, np.arange(29) < 9).ravel(), start_us, amplitude)

    def _add(self, pulses, start_us, amplitude, offset_hz=40e3, steady=True):
        phases = self.rng.random(len(pulses))[np.cumsum(np.diff(pulses, prepend=0) > 0) * (not steady)]
        wave = pulses * np.exp(2j * np.pi * (offset_hz * np.arange(len(pulses)) / FINE / 1e6 + phases))
        taps = np.arange(-3 * FINE, 3 * FINE + 1)
        kernel = np.sinc(taps * min(1, self.bandwidth * self.rate_hz / FINE / 1e6)) * np.hanning(len(taps))
        shape = np.convolve(wave, kernel / kernel.sum())
        per_us = self.rate_hz / 1e6
        index = np.arange(max(0, int((start_us - 3) * per_us)), int((start_us + len(shape) / FINE) * per_us))
        index = index[index < len(self.iq)]
        points = (index / per_us - start_us + 3) * FINE - 0.5
        self.iq[index] += amplitude * np.interp(points, np.arange(len(shape)), shape)

    def samples(self, sample_format=SampleFormat.CU8):
        values = np.clip(self.iq.view(np.float32), -0.99, 0.99)
        return {
            "cu8": lambda: (values * 128 + 128).astype("u1"),
            "cs8": lambda: np.round(values * 128).astype("i1"),
            "cs16": lambda: np.round(values * 32768).astype("<i2"),
            "cf32": lambda: values,
        }[sample_format]().tobytes()

    def heard(self, sample_format=SampleFormat.CU8, **options):
        return demodulate(self.samples(sample_format), SampleStream(sample_format, self.rate_hz), **options)

    def frames(self, **options):
        return [heard.frame for heard in self.heard(**options)]


def demodulate(data, stream, effort=Effort.FULL, block_samples=1 << 17, **options):
    demodulator, size = Demodulator(stream, effort, **options), block_samples * stream.sample_bytes
    times = {at: round(at // stream.sample_bytes * 1e9 / stream.rate_hz) for at in range(0, len(data), size)}
    records = [demodulator.feed(SampleBlock(data[at : at + size], 0, time_ns)) for at, time_ns in times.items()]
    return unpack(b"".join(records) + demodulator.finish())


def unpack(records):
    return [
        Heard(frame[:size].hex(), clock / 12 - (20.3 if size == 2 else 64), time_ns, signal / 65535, flags >> 4)
        for time_ns, clock, _, _, signal, flags, size, frame in FRAME_RECORD.iter_unpack(records)
    ]
