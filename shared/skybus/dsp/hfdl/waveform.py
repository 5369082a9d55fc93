"""The HFDL waveform (ARINC 635): phase keying at 1800 symbols a second, 1440 Hz above the channel's frequency.

    pre-key 448 | A 127 | A 127 | M1 127 | M2 15 | 9 probes of 15 | 72 or 168 times: data 30, probe 15

M1 is one of eight rotations of a sequence, and tells the mode. The data has a convolutional code of rate 1/2 and
length 7, whose bits are sent twice at 300 bit/s. They are interleaved over the whole burst and Gray-coded, and a
scrambler turns symbols by half a circle.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skybus.dsp.vhf.filters import Floats

SYMBOL_RATE = 1800
SUBCARRIER_HZ = 1440
ROLL_OFF = 0.31  # of root-raised-cosine pulses
PREKEY_SYMBOLS, PREAMBLE_SYMBOLS = 448, 531
DATA_SYMBOLS, PROBE_SYMBOLS = 30, 15
BLOCK_SYMBOLS = DATA_SYMBOLS + PROBE_SYMBOLS
POLYNOMIALS = (0x6D, 0x4F)  # the newest bit lowest
INTERLEAVER_ROWS, INTERLEAVER_ROW_STEP = 40, 9
SCRAMBLER_START, SCRAMBLER_PERIOD = 0x4D4B, 120


def _signs(bits: int, count: int) -> Floats:
    """A zero is sent as +1. The highest bit goes first."""
    return np.array([1 - 2 * (bits >> shift & 1) for shift in reversed(range(count))], np.float32)


A = _signs(0x2DDE3A2B81ECC49CF9046A9B4A16197F, 127)
M = _signs(0x3B7A2CBE2066C73AE13055A4A791A87F, 127)
PROBE = _signs(0x09AF, PROBE_SYMBOLS)


class Mode(NamedTuple):
    bit_rate: int
    slots: int
    rotation: int  # of M

    @property
    def symbol_bits(self) -> int:
        return max(1, self.bit_rate // 600)

    @property
    def copies(self) -> int:
        """Of each coded bit."""
        return max(1, 600 // self.bit_rate)

    @property
    def blocks(self) -> int:
        return 72 if self.slots == 1 else 168

    @property
    def data_bits(self) -> int:
        """The last six are zeros, which empty the encoder."""
        return self.blocks * DATA_SYMBOLS * self.symbol_bits // (2 * self.copies)

    @property
    def m1(self) -> Floats:
        return np.roll(M, -self.rotation)


MODES = (
    Mode(300, 1, 72),
    Mode(600, 1, 82),
    Mode(1200, 1, 113),
    Mode(1800, 1, 123),
    Mode(300, 2, 61),
    Mode(600, 2, 103),
    Mode(1200, 2, 93),
    Mode(1800, 2, 9),
)


@functools.cache
def interleaving(mode: Mode) -> NDArray[np.intp]:
    """For each bit on the air, its place in the encoder's output."""
    places = np.arange(mode.blocks * DATA_SYMBOLS * mode.symbol_bits)
    columns, column_step = len(places) // INTERLEAVER_ROWS, 17 if mode.slots == 1 else 23
    lap, row = np.divmod(places, INTERLEAVER_ROWS)
    table = np.empty((INTERLEAVER_ROWS, columns), np.intp)
    table[row * INTERLEAVER_ROW_STEP % INTERLEAVER_ROWS, lap] = places
    return table[row, (lap - column_step * places) % columns]


@functools.cache
def scrambling(blocks: int) -> Floats:
    """The sign of each data symbol, a row a block, from x^15 + x + 1."""
    register, signs = SCRAMBLER_START, []
    for _ in range(SCRAMBLER_PERIOD):
        register = (register << 1 | (register >> 14 ^ register) & 1) & 0x7FFF
        signs.append(1 - 2 * (register & 1))
    return np.resize(np.array(signs, np.float32), (blocks, DATA_SYMBOLS))
