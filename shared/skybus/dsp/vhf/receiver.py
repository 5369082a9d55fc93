"""From the blocks of one radio or recording to the frames on all its channels."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream, to_floats
from skybus.dsp.vhf import plan
from skybus.dsp.vhf.acars import AcarsDemodulator, AudioDemodulator
from skybus.dsp.vhf.bursts import Burst, Keying
from skybus.dsp.vhf.filters import Floats, Samples
from skybus.dsp.vhf.plan import Channel
from skybus.dsp.vhf.vdl2 import Vdl2Demodulator

MAX_VALUE = 1e5  # floats may be scaled like 16-bit integers; far beyond that their powers would overflow
PIECE_VALUES = 1 << 18  # handled at a time, so that memory does not grow with a block
SAME_BURST_S = 0.002


class Frame(NamedTuple):
    channel: Channel
    data: bytes  # ACARS from the mode character through the block check, AVLC through the frame check, or HFDL
    time_ns: int  # of its preamble
    signal_dbfs: float
    keying: Keying | None = None


class Demodulator(Protocol):
    """All channels of one bearer. Both methods give a list of bursts for each channel."""

    def feed(self, samples: Samples) -> list[list[Burst]]: ...

    def finish(self) -> list[list[Burst]]: ...


class AudioChannel(Protocol):
    def feed(self, audio: Floats) -> list[Burst]: ...

    def finish(self) -> list[Burst]: ...


class Bearers(NamedTuple):
    """Those that can share a radio. A demodulator is made from the stream's rate and the counts to add to."""

    place: Callable[[list[Channel], SampleStream], list[float]]  # each channel's offset; none in audio
    in_iq: Mapping[str, Callable[[float, list[float], Counter[str]], Demodulator]]  # by band, given the offsets too
    in_audio: Callable[[float, Counter[str]], AudioChannel]


VHF = Bearers(plan.place, {"acars": AcarsDemodulator, "vdl2": Vdl2Demodulator}, AudioDemodulator)


class Receiver:
    """`counts` has, for each band, its `frames`, and the bursts that were `repaired`, `damaged` or `crowded_out`."""

    def __init__(self, channels: list[Channel], stream: SampleStream, bearers: Bearers = VHF) -> None:
        """A ValueError says why the stream cannot hold these channels."""
        self.counts: dict[str, Counter[str]] = {channel.band: Counter() for channel in channels}
        self._channels, self._stream, self._bearers = channels, stream, bearers
        self._offsets = bearers.place(channels, stream)
        self._position = self._origin_ns = 0
        self._restart()

    def feed(self, block: SampleBlock) -> list[Frame]:
        frames = self.finish() if block.lost and self._position else []
        self._origin_ns = block.time_ns - round(self._position * 1e9 / self._stream.rate_hz)
        size = self._stream.sample_bytes
        step = size * (PIECE_VALUES // (self._stream.audio_channels or 2))
        heard = []
        for first in range(0, len(block.data), step):
            values = to_floats(block.data[first : first + step], self._stream.format)
            if self._stream.format is SampleFormat.CF32:
                values = values.clip(-MAX_VALUE, MAX_VALUE)
            heard += self._demodulate(values)
        self._position += len(block.data) // size
        return frames + self._frames(heard)

    def finish(self) -> list[Frame]:
        """What the last samples hold. The next block starts afresh."""
        heard = [(channel, burst) for channel, audio in self._audio for burst in audio.finish()]
        for channels, demodulator in self._bands:
            heard += _labelled(channels, demodulator.finish())
        frames = self._frames(heard)
        self._restart()
        return frames

    def _restart(self) -> None:
        self._position = 0
        self._audio: list[tuple[Channel, AudioChannel]] = []
        self._bands: list[tuple[list[Channel], Demodulator]] = []
        rate_hz = self._stream.rate_hz
        for band, counts in self.counts.items():
            if self._stream.audio_channels:
                self._audio = [(channel, self._bearers.in_audio(rate_hz, counts)) for channel in self._channels]
            else:
                own = {ch: offset for ch, offset in zip(self._channels, self._offsets, strict=True) if ch.band == band}
                self._bands.append((list(own), self._bearers.in_iq[band](rate_hz, list(own.values()), counts)))

    def _demodulate(self, values: Floats) -> list[tuple[Channel, Burst]]:
        heard = []
        for index, (channel, audio) in enumerate(self._audio):
            heard += [(channel, burst) for burst in audio.feed(values[index :: len(self._audio)])]
        for channels, demodulator in self._bands:
            heard += _labelled(channels, demodulator.feed(values.view(np.complex64)))
        return heard

    def _frames(self, heard: list[tuple[Channel, Burst]]) -> list[Frame]:
        frames = []
        for channel, burst in sorted(heard, key=lambda pair: pair[1].end_s):
            if not self._audio and any(_is_ghost(burst, other) for _, other in heard):
                continue
            counts = self.counts[channel.band]
            counts.update(frames=len(burst.frames), repaired=int(burst.repaired), damaged=int(not burst.frames))
            time_ns = self._origin_ns + round(max(0, burst.start_s) * 1e9)
            frames += [Frame(channel, data, time_ns, burst.signal_dbfs, burst.keying) for data in burst.frames]
        return frames


def _labelled(channels: list[Channel], bursts: list[list[Burst]]) -> list[tuple[Channel, Burst]]:
    return [(channel, burst) for channel, own in zip(channels, bursts, strict=True) for burst in own]


def _is_ghost(burst: Burst, other: Burst) -> bool:
    """A radio's mirror images and overload put weak copies of a strong burst on other channels."""
    same = abs(burst.start_s - other.start_s) < SAME_BURST_S and burst.frames == other.frames
    return same and burst.signal_dbfs < other.signal_dbfs
