"""From a burst's symbols to its frame. The equaliser and the decoder take turns until every check passes."""

from typing import NamedTuple

import numpy as np

from skybus.dsp.hfdl.coding import decode, mean_symbols, soft_bits
from skybus.dsp.hfdl.equaliser import Equaliser
from skybus.dsp.hfdl.waveform import Mode, interleaving, scrambling
from skybus.dsp.vhf.filters import Floats
from skybus.protocols.hfdl.frames import Layout, is_intact, layout_of

MAX_ROUNDS = 6
LEAST_PROGRESS = 0.9  # a round must leave less than this of the doubt, or it is the last
TRUST = np.float32(0.75)  # in the decoder's odds, which the max-log algorithm overstates
# A 16-bit check passes one garbled part in 65,536. So a part is tried only with fewer bits than this expected wrong.
MAX_DOUBT = 4.0


class Reading(NamedTuple):
    frame: bytes | None  # without padding, and with zeros for an LPDU that could not be read
    whole: bool
    rounds: int


def read_frame(equaliser: Equaliser, mode: Mode) -> Reading:
    order, signs = interleaving(mode), scrambling(mode.blocks)
    known, coded = np.zeros(len(order), np.float32), np.empty(len(order), np.float32)
    parts, last_doubt = _Parts(), np.inf
    for rounds in range(1, MAX_ROUNDS + 1):
        coded[order] = soft_bits(equaliser.weighted_symbols() * signs, known, mode.symbol_bits)
        summed = coded if mode.copies == 1 else coded[::2] + coded[1::2]
        odds, added = decode(summed)
        doubts = (1 - np.tanh(abs(odds) / 2)) / 2
        parts.take(np.packbits(odds < 0, bitorder="little").tobytes(), doubts)
        doubt = float(doubts.sum())
        if parts.whole or rounds == MAX_ROUNDS or doubt >= LEAST_PROGRESS * last_doubt:
            break
        last_doubt = doubt
        known = (TRUST * (added if mode.copies == 1 else np.repeat(added + summed, 2) - coded))[order]
        if rounds == 1:
            equaliser.remove_tones()
        equaliser.expect(mean_symbols(known, mode.symbol_bits).reshape(signs.shape) * signs)
    return Reading(parts.frame(), parts.whole, rounds)


class _Parts:
    """The header and the LPDUs that have passed their checks in any round."""

    def __init__(self) -> None:
        self._layout: Layout | None = None
        self._header = b""
        self._lpdus: dict[int, bytes] = {}

    @property
    def whole(self) -> bool:
        return self._layout is not None and len(self._lpdus) == len(self._layout.lpdus)

    def take(self, data: bytes, doubts: Floats) -> None:
        if self._layout is None:
            layout = layout_of(data)
            if layout is None or doubts[: 8 * layout.header_end].sum() > MAX_DOUBT:
                return
            self._layout, self._header = layout, data[: layout.header_end]
        for _, start, end in self._layout.lpdus:
            if end <= len(data) and doubts[8 * start : 8 * end].sum() <= MAX_DOUBT and is_intact(data[start:end]):
                self._lpdus.setdefault(start, data[start:end])

    def frame(self) -> bytes | None:
        if self._layout is None or not (self.whole or self._lpdus):
            return None
        return self._header + b"".join(
            self._lpdus.get(start, bytes(end - start)) for _, start, end in self._layout.lpdus
        )
