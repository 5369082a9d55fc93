"""From VDL Mode 2's symbols to AVLC frames (ICAO Annex 10, volume III, part I, chapter 6).

    reserved 3 | length in bits 17, lowest first | header check 5 | data octets | check octets

A symbol's turn from the last, in eighths, is three Gray-coded bits. All bits are scrambled. The data are cut into
Reed-Solomon blocks, which are sent interleaved octet by octet; they hold frames between flags, with bits stuffed.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skybus.dsp.vhf import reed_solomon
from skybus.dsp.vhf.filters import Samples
from skybus.dsp.vhf.reed_solomon import DATA_OCTETS, check_octets
from skybus.protocols.checksum import residue

POINTS, SYMBOL_BITS = 8, 3
SECTOR = math.tau / POINTS
GRAY = (0b000, 0b001, 0b011, 0b010, 0b110, 0b111, 0b101, 0b100)
SCRAMBLER_START = "110100101011001"  # of x^15 + x + 1, the latest bit first
SCRAMBLER_PERIOD = 2**15 - 1
RESERVED_BITS, LENGTH_BITS, HEADER_BITS = 3, 17, 25
HEADER_SYMBOLS = math.ceil(HEADER_BITS / SYMBOL_BITS)
# The header's parity check matrix, as the syndrome of each bit.
HEADER_SYNDROMES = (6, 7, 9, 10, 11, 12, 14, 15, 17, 19, 21, 22, 24, 25, 26, 27, 28, 29, 30, 31, 16, 8, 4, 2, 1)
HEADER_SUSPECTS = 4
MIN_FRAME_OCTETS = 11
MIN_LENGTH_BITS = 8 * MIN_FRAME_OCTETS
MEDIAN_OVER_DEVIATION = 0.6745  # of the size of Gaussian noise
LAYOUTS_KEPT = 16  # a few short lengths make up most traffic, and the longest layout takes 1 MB
GOOD_RESIDUE = 0x1D0F
# Check bits that repair may not spend. With the frame check they leave a wrong frame one chance in 8 million.
SPARE_CHECK_BITS = 8

_GRAY_BITS = np.array([[code >> 2, code >> 1 & 1, code & 1] for code in GRAY], np.uint8)
_LOST = ord("x") - ord("0")  # stands for each bit of a block that is beyond repair


class Decoded(NamedTuple):
    frames: list[bytes]
    whole: bool  # no frame of the burst was lost
    repaired: bool


class Decisions:
    """The nearest point to each symbol, and how near the next one was. The first symbol is the preamble's last."""

    def __init__(self, symbols: Samples) -> None:
        self._symbols = symbols
        self._angles = np.angle(symbols) / SECTOR
        self._points = np.rint(self._angles).astype(np.intp)
        self.bits = _GRAY_BITS.take(self._points[1:] - self._points[:-1], axis=0, mode="wrap").ravel()
        self.bits ^= _scrambler()[: len(self.bits)]

    @functools.cached_property
    def errors(self) -> NDArray[np.float64]:
        """Each symbol's squared distance from its point."""
        amplitude = np.median(abs(self._symbols)) + 1e-9
        return np.asarray(abs(self._symbols / amplitude - np.exp(1j * SECTOR * self._points)) ** 2)

    @functools.cached_property
    def costs(self) -> NDArray[np.float64]:
        """The log odds of each symbol's point against the next one, in the noise that most of the burst has."""
        off = SECTOR * abs(self._angles - self._points)
        amplitudes = abs(self._symbols) / (np.median(abs(self._symbols)) + 1e-9)
        # Across the radius only, so that fading does not count as noise.
        variance = (np.median(amplitudes * np.sin(off)) / MEDIAN_OVER_DEVIATION) ** 2 + 1e-6
        return np.asarray(amplitudes * (np.cos(off) - np.cos(SECTOR - off)) / variance)

    def flips(self, symbols: list[int]) -> list[int]:
        """The bits that change if these symbols go to their next points. Each takes part in two turns."""
        moves = {n: 1 if self._angles[n] > self._points[n] else -1 for n in symbols}
        bits = []
        for n in {n + after for n in symbols for after in (0, 1)}:
            if 0 < n < len(self._points):
                turn = int(self._points[n] - self._points[n - 1])
                change = GRAY[turn % POINTS] ^ GRAY[(turn + moves.get(n, 0) - moves.get(n - 1, 0)) % POINTS]
                bits += [SYMBOL_BITS * n - 1 - bit for bit in range(SYMBOL_BITS) if change >> bit & 1]
        return bits


def symbols_for(length_bits: int) -> int:
    """Of a burst, after its preamble."""
    octets = math.ceil(length_bits / 8)
    checks = octets // DATA_OCTETS * reed_solomon.CHECK_OCTETS + check_octets(octets % DATA_OCTETS)
    return math.ceil((HEADER_BITS + 8 * (octets + checks)) / SYMBOL_BITS)


def header_lengths(decisions: Decisions) -> Iterator[int]:
    """The lengths that the header may mean, best first: as heard, with weak symbols moved, with one bit flipped."""
    heard = decisions.bits[:HEADER_BITS].tolist()
    yield from _length(heard, [])
    weakest = np.argsort(decisions.costs)[:HEADER_SUSPECTS].tolist()
    choices = [list(choice) for size in (1, 2) for choice in itertools.combinations(weakest, size)]
    for choice in sorted(choices, key=lambda choice: float(decisions.costs[choice].sum())):
        yield from _length(heard, decisions.flips(choice))
    reserved = [bit for bit in range(RESERVED_BITS) if heard[bit]]
    for bit in range(RESERVED_BITS, HEADER_BITS + 1):  # the last is past the header, and so flips nothing
        yield from _length(heard, [*reserved, bit])


def _length(heard: list[int], flips: list[int]) -> Iterator[int]:
    syndrome = value = 0
    for place, bit in enumerate(heard):
        if bit != (place in flips):
            syndrome ^= HEADER_SYNDROMES[place]
            value |= 1 << place
    length = value >> RESERVED_BITS & (1 << LENGTH_BITS) - 1
    if not syndrome and not value & (1 << RESERVED_BITS) - 1 and length >= MIN_LENGTH_BITS:
        yield length


def decode(decisions: Decisions, length_bits: int) -> Decoded:
    data, repaired = [], False
    for places, data_octets in _blocks(math.ceil(length_bits / 8)):
        bits = decisions.bits[places]
        if discrepancy := int(np.bitwise_xor.reduce(reed_solomon.bit_effects(data_octets)[bits == 1])):
            repaired = True
            if flips := _repair(decisions, places, data_octets, discrepancy):
                bits[flips] ^= 1
            else:
                bits[:] = _LOST
        data.append(bits[: 8 * data_octets])
    text = (np.concatenate(data)[:length_bits] + ord("0")).tobytes().decode()
    # A flag is 01111110. What lies between two has their zeros at its ends.
    stuffed = [between[1:-1] for between in text.split("111111") if len(between) > 2]
    frames = [frame for frame in map(_frame, stuffed) if frame]
    return Decoded(frames, bool(frames) and len(frames) == len(stuffed), repaired)


def _frame(stuffed: str) -> bytes | None:
    bits = stuffed.replace("111110", "11111")
    if "x" in bits or len(bits) % 8 or len(bits) < MIN_LENGTH_BITS:
        return None
    frame = int(bits[::-1], 2).to_bytes(len(bits) // 8, "little")
    return frame if residue(frame, 0xFFFF) == GOOD_RESIDUE else None


def _repair(decisions: Decisions, places: NDArray[np.intp], data_octets: int, discrepancy: int) -> list[int] | None:
    """The bits of a block to flip. Noise moves weak symbols to the next point; a click garbles whole octets."""
    checks = check_octets(data_octets)
    room = 8 * checks - SPARE_CHECK_BITS
    symbol_of_bit = places // SYMBOL_BITS + 1
    symbols = np.flatnonzero(np.bincount(np.concatenate((symbol_of_bit - 1, symbol_of_bit))))
    expected_errors = np.sum(1 / (1 + np.exp(np.minimum(decisions.costs[symbols], 30))))
    if expected_errors > room / 2:  # hopeless
        return None
    effects = reed_solomon.bit_effects(data_octets).tolist()
    if flips := reed_solomon.explain(discrepancy, effects, _weak_symbols(decisions, symbols, places, room)):
        return flips
    # Finding errors unaided spends nearly all the check bits, so it is not tried where noise is the likely cause.
    if expected_errors > checks / 2:
        return None
    garbled = np.maximum(decisions.errors[symbol_of_bit - 1], decisions.errors[symbol_of_bit]).reshape(-1, 8)
    for octets in (
        np.argsort(-garbled.max(axis=1))[: room // 8].tolist(),
        reed_solomon.locate(discrepancy, data_octets),
    ):
        if flips := reed_solomon.explain(discrepancy, effects, ([8 * n + bit] for n in octets for bit in range(8))):
            return flips
    return None


def _weak_symbols(
    decisions: Decisions, symbols: NDArray[np.intp], places: NDArray[np.intp], count: int
) -> Iterator[list[int]]:
    """The bits of the block that each of the likeliest mistakes has flipped: one symbol, or two in a row."""
    costs = decisions.costs[symbols]
    pair_costs = np.where(np.diff(symbols) == 1, costs[:-1] + costs[1:], np.inf)
    for index in np.argsort(np.concatenate((costs, pair_costs)))[:count].tolist():
        first = int(symbols[index % len(symbols)])
        flips = decisions.flips([first] if index < len(symbols) else [first, first + 1])
        yield [
            bit
            for bit, flip in zip(places.searchsorted(flips).tolist(), flips, strict=True)
            if flip in places[bit : bit + 1]
        ]


@functools.lru_cache(LAYOUTS_KEPT)
def _blocks(octets: int) -> list[tuple[NDArray[np.intp], int]]:
    """For each block, where its bits are in the burst, and how many of its octets are data."""
    sizes = [min(DATA_OCTETS, octets - first) for first in range(0, octets, DATA_OCTETS)]
    checks = [check_octets(size) for size in sizes]
    rows = (np.concatenate((_interleaved(sizes, row), octets + _interleaved(checks, row))) for row in range(len(sizes)))
    return [
        ((HEADER_BITS + 8 * sent[:, None] + np.arange(8)).ravel(), size) for sent, size in zip(rows, sizes, strict=True)
    ]


def _interleaved(sizes: list[int], row: int) -> NDArray[np.intp]:
    """The places of a row's octets when rows are sent column by column. Only the last row can be short."""
    columns = np.arange(sizes[row])
    return columns * (len(sizes) - 1) + np.minimum(columns, sizes[-1]) + row


@functools.cache
def _scrambler() -> NDArray[np.uint8]:
    """As long as the longest burst."""
    bits = bytearray(int(bit) for bit in reversed(SCRAMBLER_START))
    for _ in range(SCRAMBLER_PERIOD):
        bits.append(bits[-1] ^ bits[-15])
    return np.resize(np.frombuffer(bits, np.uint8)[15:], SYMBOL_BITS * symbols_for(1 << LENGTH_BITS))
