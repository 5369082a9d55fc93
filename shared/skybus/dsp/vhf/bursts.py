"""What the demodulators of all bearers share: the search for preambles, and the wait for the samples after each.

Every preamble gets a reader of its own while the search goes on. So a false start or a misread length hides nothing,
and a burst that starts on top of a weaker one is heard.
"""

import math
from collections import Counter
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skybus.dsp.vhf.filters import Samples
from skybus.dsp.vhf.sync import SAMPLES_PER_SYMBOL, find_peaks

MARGIN = 8 * SAMPLES_PER_SYMBOL  # samples that a reader gets before its preamble, for its filter
MAX_READERS = 16  # on one channel; a real one has two or three at most


class Keying(NamedTuple):
    """How a burst was sent, on a bearer that has a choice."""

    bit_rate: int
    slots: int
    offset_hz: float  # of its carrier


class Burst(NamedTuple):
    frames: list[bytes]  # empty if it was too damaged
    start_s: float  # of its preamble
    end_s: float
    signal_dbfs: float
    repaired: bool = False
    keying: Keying | None = None


# A reader yields how many samples it needs, counted from MARGIN before its preamble, and is sent that many.
# It returns None if there was no burst. Its times count from the first of those samples.
Reader = Generator[int, Samples, Burst | None]


class Preamble(NamedTuple):
    pattern: Samples  # a value a symbol
    least_fit: float
    apart: int  # samples; of two peaks this close, the weaker is a side lobe
    differential: bool  # the pattern is of the turns from symbol to symbol, which a frequency error does not spoil


class _Waiting(NamedTuple):
    end: int
    start: int
    reader: Reader


class BurstFinder:
    """One channel. Any chunking of the samples gives the same bursts."""

    def __init__(self, preamble: Preamble, read: Callable[[], Reader], rate_hz: float, counts: Counter[str]) -> None:
        self._preamble = preamble
        self._pattern = (preamble.pattern / math.sqrt(np.sum(abs(preamble.pattern) ** 2))).astype(np.complex64)
        self._read, self._rate_hz, self._counts = read, rate_hz, counts
        self._lead = max(MARGIN, preamble.apart)
        # The search starts in silence before the first sample, for the samples may begin within a preamble.
        self._searched = -len(self._pattern) * SAMPLES_PER_SYMBOL
        self._first = self._searched - self._lead  # the number of `_samples[0]`
        self._samples: Samples = np.zeros(-self._first, np.complex64)
        self._waiting: list[_Waiting] = []

    def feed(self, samples: Samples) -> list[Burst]:
        self._samples = np.concatenate((self._samples, samples))
        bursts: list[Burst] = []
        for position in self._search():
            bursts += self._serve(position)
            if len(self._waiting) >= MAX_READERS:
                self._waiting.remove(max(self._waiting))
                self._counts["crowded_out"] += 1
            reader = self._read()
            self._waiting.append(_Waiting(position - MARGIN + next(reader), position - MARGIN, reader))
        bursts += self._serve(self._first + len(self._samples))
        keep = min([self._searched - self._lead, *(waiting.start for waiting in self._waiting)])
        self._samples, self._first = self._samples[keep - self._first :], keep
        return bursts

    def finish(self) -> list[Burst]:
        """Go on with silence until every reader is done."""
        bursts = self.feed(np.zeros(self._lead + (len(self._pattern) + 2) * SAMPLES_PER_SYMBOL, np.complex64))
        while self._waiting:
            bursts += self.feed(np.zeros(max(self._waiting).end - self._first - len(self._samples), np.complex64))
        return bursts

    def _search(self) -> list[int]:
        start = self._searched - self._preamble.apart
        samples = self._samples[start - self._first :]
        if self._preamble.differential:
            samples = turns(samples)
        peaks, searched = find_peaks(samples, self._pattern, self._preamble.least_fit, self._preamble.apart)
        self._searched = start + searched
        return [start + peak for peak in peaks]

    def _serve(self, until: int) -> list[Burst]:
        bursts = []
        while self._waiting and (waiting := min(self._waiting)).end <= until:
            self._waiting.remove(waiting)
            end, start, reader = waiting
            try:
                needed = reader.send(self._samples[start - self._first : end - self._first])
                self._waiting.append(_Waiting(start + needed, start, reader))
            except StopIteration as done:
                if burst := done.value:
                    start_s = start / self._rate_hz
                    bursts.append(burst._replace(start_s=start_s + burst.start_s, end_s=start_s + burst.end_s))
        return bursts


def turns(samples: Samples) -> Samples:
    """Each sample against the one a symbol before."""
    return samples[SAMPLES_PER_SYMBOL:] * samples[:-SAMPLES_PER_SYMBOL].conj()


def samples_for(symbols: int, clock_error: float) -> int:
    """What a reader must ask for to read this many symbols from a clock that may be slow."""
    return 2 * MARGIN + math.ceil(symbols * SAMPLES_PER_SYMBOL * (1 + clock_error))


def dbfs(power: float) -> float:
    return round(10 * math.log10(max(power, 1e-20)), 1)


def equalised(inputs: NDArray[Any], decisions: NDArray[Any], reach: int) -> NDArray[Any]:
    """The decisions as the best linear filter over `reach` symbols either side estimates them.

    This undoes a receiver's audio filters, an echo, or a transmitter's own pulse shape. `inputs` has a row a symbol.
    Each estimate comes from a fit that leaves its own symbol out, so a wrong decision does not confirm itself.
    """
    padded = np.pad(inputs, ((reach, reach), (0, 0))).astype(np.result_type(inputs, np.float64))
    rows = np.hstack([padded[k : k + len(inputs)] for k in range(2 * reach + 1)])
    # einsum, because matmul would wake the BLAS threads.
    gram = np.einsum("ni,nj->ij", rows.conj(), rows)
    ridge = 1e-4 * (np.trace(gram).real / len(gram) + 1)
    spread = np.einsum("ni,ij->nj", rows, np.linalg.inv(gram + ridge * np.eye(len(gram))))
    fitted = np.einsum("nj,j->n", spread, np.einsum("nj,n->j", rows.conj(), decisions))
    leverage = np.einsum("nj,nj->n", spread, rows.conj()).real
    return np.asarray(decisions - (decisions - fitted) / (1 - leverage))
