"""An HFDL transmitter and a path through the ionosphere. benchmarks/hfdl.py shows that dumphfdl decodes it.

It shares only the standard's constants with the receiver.
"""

import numpy as np

from skybus.dsp.hfdl.waveform import PREKEY_SYMBOLS, PROBE, ROLL_OFF, SUBCARRIER_HZ, SYMBOL_RATE, A
from tests.dsp.vhf.modulators import noise, shifted

SLOT_S = 32 / 13
GRAY = [0, 1, 3, 2, 6, 7, 5, 4]  # the bits of each point, going round the circle
NOISE_BANDWIDTH_HZ = 3000  # in which HF modems state their signal-to-noise ratio
SCRAMBLER = [int(bit) for bit in "100110101001011"]  # what the register holds at first, the oldest bit first
for _ in range(120):
    SCRAMBLER.append(SCRAMBLER[-1] ^ SCRAMBLER[-15])


def capacity(mode):
    return (mode.data_bits - 6) // 8


def burst_symbols(frame, mode):
    assert len(frame) <= capacity(mode)
    bits = np.zeros(mode.data_bits, int)
    bits[: 8 * len(frame)] = np.unpackbits(np.frombuffer(frame, np.uint8), bitorder="little")
    outputs = [np.convolve(bits, taps)[: len(bits)] % 2 for taps in ([1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1])]
    coded = np.repeat(np.column_stack(outputs).ravel(), mode.copies)

    table = np.zeros((40, len(coded) // 40), int)
    table[np.arange(40) * 9 % 40] = coded.reshape(-1, 40).T
    step = 17 if mode.slots == 1 else 23
    columns = (1 - 40 * step) * np.arange(table.shape[1]) % table.shape[1]
    sent = np.array([np.roll(table[row], step * row)[columns] for row in range(40)])

    values = sent.T.reshape(-1, mode.symbol_bits) @ (1 << np.arange(mode.symbol_bits))[::-1]
    turns = np.argsort(GRAY)[values] / 2**mode.symbol_bits + np.resize(SCRAMBLER[15:], len(values)) / 2
    blocks = np.hstack([np.exp(2j * np.pi * turns).reshape(-1, 30), np.tile(PROBE, (mode.blocks, 1))])
    return np.concatenate([np.ones(PREKEY_SYMBOLS), A, A, mode.m1, mode.m1[:15], np.tile(PROBE, 9), blocks.ravel()])


def modulated(frame, mode, rate_hz, paths=((0, 1),), clock_error=0.0):
    """I/Q of unit power around the channel's frequency. A path is a delay in seconds and a gain, or a gain's curve."""
    symbols = np.pad(burst_symbols(frame, mode), (10, 30))
    size = 180 * -(-len(symbols) // 180)
    count = round(size * rate_hz / SYMBOL_RATE * (1 + clock_error))
    bins = np.arange(-size, size)[abs(np.arange(-size, size)) < size * (1 + ROLL_OFF) / 2]
    edge = np.clip((abs(bins) / size - (1 - ROLL_OFF) / 2) / ROLL_OFF, 0, 1)
    shaped = np.fft.fft(symbols, size)[bins % size] * np.sqrt((1 + np.cos(np.pi * edge)) / 2) * count / size
    total = np.zeros(count, complex)
    for delay_s, gain in paths:
        spectrum = np.zeros(count, complex)
        spectrum[bins] = shaped * np.exp(-2j * np.pi * bins * SYMBOL_RATE / size * delay_s)
        total += np.fft.ifft(spectrum) * (gain(np.arange(count) / rate_hz) if callable(gain) else gain)
    return shifted(total[: round(len(symbols) * rate_hz / SYMBOL_RATE)], SUBCARRIER_HZ, rate_hz)


def two_paths(random, delay_s, spread_hz):
    """Watterson's model: equal paths that fade apart, each with a Gaussian spectrum `spread_hz` wide at two sigma."""

    def fading():
        hz, phases = random.normal(0, spread_hz / 2, (24, 1)), random.uniform(0, 2 * np.pi, (24, 1))
        coarse = np.arange(0, 6, 0.004)
        curve = np.exp(1j * (2 * np.pi * hz * coarse + phases)).sum(axis=0) / np.sqrt(2 * 24)
        return lambda times: np.interp(times, coarse, curve)

    return (0, fading()), (delay_s, fading())


def in_slots(bursts, rate_hz, snr_db, random, level=0.05):
    """Bursts in successive slots, after and before an empty one, over noise."""
    slot = round(SLOT_S * rate_hz)
    signal = np.concatenate([np.pad(burst, (0, -len(burst) % slot)) for burst in bursts])
    power = 10 ** (-snr_db / 10) * rate_hz / NOISE_BANDWIDTH_HZ
    return (level * (np.pad(signal, slot) + noise(random, len(signal) + 2 * slot, power))).astype(np.complex64)
