"""What the radios share: how they are set up, how their samples are timed, and how their gain is chosen."""

import enum
import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

from skybus.dsp.samples import Tuning

RADIO_BLOCK_BYTES = 1 << 18  # librtlsdr's own transfer size: 55 ms at 2.4 Msps

LAG_WINDOW_NS = 2 * 10**9  # some block of a window this long arrives promptly, if any ever does
LOSS_NS = 40_000_000  # under one transfer, and far over what a crystal drifts in a window
CATCHING_UP_NS = 20_000_000

LOWEST_TUNED_HZ = 24_000_000  # of the common tuners
R828D = 6  # librtlsdr's number for the tuner of the RTL-SDR Blog V4, which has an upconverter for HF

GAIN_BLOCKS = 40  # between two steps: about two seconds
# In steps of the 8-bit converter. Noise of 2 steps already hides the rounding; much more only wastes headroom.
LEAST_NOISE, MOST_NOISE = 2.0, 6.0
MOST_CLIPPED = 0.002  # share of the values; one aircraft overhead may clip, and is read all the same
_MEAN_TO_DEVIATION = math.sqrt(math.pi / 2)
_DISTANCE = bytes(int(abs(value - 127.5)) for value in range(256))


class RadioError(Exception):
    """A radio cannot be read for now. The message says what to do."""


class DirectSampling(enum.IntEnum):
    """Which input of the converter is read past the tuner, by librtlsdr's numbers."""

    OFF = 0
    I = 1  # noqa: E741
    Q = 2


class RadioSetup(NamedTuple):
    tuning: Tuning
    gain: float | Literal["auto", "agc"] = "auto"  # in dB; "auto" is GainControl, and "agc" the tuner's own
    ppm: int | None = None  # None leaves an rtl_tcp server's own setting
    bias_tee: bool | None = None
    direct_sampling: DirectSampling | None = None  # None is wherever the tuner cannot reach

    def sampling_with(self, tuner: int) -> DirectSampling | None:
        """What to ask of a dongle with this type of tuner, if anything."""
        if self.direct_sampling is None and self.tuning.center_hz < LOWEST_TUNED_HZ and tuner != R828D:
            return DirectSampling.Q
        return self.direct_sampling


class Radio(Protocol):
    """One attempt to read a radio. `run` blocks its thread, and the rest is called from others."""

    gain_steps: int  # known by the first block

    def run(self, deliver: Callable[[bytes], None]) -> None:
        """Open the radio and deliver cu8 samples until `cancel`, or until it fails with a RadioError."""

    def set_gain_step(self, step: int) -> None: ...

    def cancel(self) -> None: ...


class SampleClock:
    """Times a live source by counting its samples, and notices those that never came.

    Blocks arrive late by varying amounts, so only the promptest of each window says where the count stands against
    the host's clock. A small lag there is the crystal's drift. A large one that does not shrink is lost samples.
    """

    def __init__(self, rate_hz: float) -> None:
        self._ns_per_sample = 1e9 / rate_hz
        self._end_ns: float | None = None  # of the last block
        self._interrupted = False
        self._window_end_ns = 0
        self._least_lag_ns = math.inf
        self._earlier_lag_ns = 0.0

    def interrupt(self) -> None:
        """The source has been closed, so whatever time passes until its next block is lost."""
        self._interrupted = True

    def place(self, samples: int, dropped: int, arrived_ns: int) -> tuple[int, int]:
        """The samples lost before a block, `dropped` among them, and the time of its first. Times are monotonic."""
        if self._end_ns is None:
            end_ns, lost = float(arrived_ns), 0
        else:
            end_ns = self._end_ns + (dropped + samples) * self._ns_per_sample
            lag_ns = self._settled_lag(arrived_ns - end_ns, arrived_ns)
            missing = lag_ns >= LOSS_NS or (self._interrupted and lag_ns > 0)
            lost = dropped + (round(lag_ns / self._ns_per_sample) if missing else 0)
            end_ns += lag_ns
        self._end_ns, self._interrupted = end_ns, False
        return lost, round(end_ns - samples * self._ns_per_sample)

    def _settled_lag(self, lag_ns: float, arrived_ns: int) -> float:
        """How far to move the count now."""
        if self._interrupted or lag_ns <= 0:  # no sample arrives before it is taken
            self._least_lag_ns = self._earlier_lag_ns = 0
            return lag_ns
        self._least_lag_ns = min(self._least_lag_ns, lag_ns)
        if arrived_ns < self._window_end_ns:
            return 0
        least_ns, earlier_ns = self._least_lag_ns, self._earlier_lag_ns
        self._window_end_ns, self._least_lag_ns = arrived_ns + LAG_WINDOW_NS, math.inf
        settled = least_ns < LOSS_NS or (earlier_ns >= LOSS_NS and least_ns > earlier_ns - CATCHING_UP_NS)
        self._earlier_lag_ns = 0 if settled else least_ns
        return min(least_ns, earlier_ns or least_ns) if settled else 0


class GainControl:
    """Steps a tuner's gain down from the top until noise and clipping are small, and up again when they allow.

    The tuner's own control follows the mean power, which short pulses hardly move, so it lets them clip.
    """

    def __init__(self) -> None:
        self.steps_down = 0
        self._noises: list[float] = []
        self._values = self._clipped = 0

    def observe(self, data: bytes, gain_steps: int) -> bool:
        """Takes a block of cu8. Returns whether `steps_down` has changed."""
        head, sparse = data[:512].translate(_DISTANCE), data[::31]
        self._noises.append((sum(head) / len(head) + 0.5) * _MEAN_TO_DEVIATION)
        self._values += len(sparse)
        self._clipped += sparse.count(0) + sparse.count(255)
        if len(self._noises) < GAIN_BLOCKS:
            return False
        noise, clipped = sorted(self._noises)[GAIN_BLOCKS // 4], self._clipped / self._values
        self._noises, self._values, self._clipped = [], 0, 0
        before = self.steps_down
        if noise > MOST_NOISE or (clipped > MOST_CLIPPED and noise > LEAST_NOISE):
            self.steps_down = min(before + 1, max(0, gain_steps - 1))
        elif noise < LEAST_NOISE and clipped < MOST_CLIPPED / 10:
            self.steps_down = max(before - 1, 0)
        return self.steps_down != before
