"""Which channels to hear, and how to tune a radio so that it covers them."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from skybus.dsp.samples import SampleStream, Tuning

MAX_CHANNELS = 128  # every 25 kHz of a dongle's widest stream
RASTER_HZ = 25_000
AIRBAND_HZ = range(118_000_000, 137_000_000, RASTER_HZ)
PLAUSIBLE_HZ = range(1_000_000, 6_000_000_000)  # wider than the band, for converters
RATES_HZ = (1_050_000, 1_260_000, 1_470_000, 1_680_000, 2_100_000, 2_400_000)  # an RTL-SDR drops samples above these
USABLE = 0.85  # of a radio's rate; beyond it the radio's own filter rolls off and lets aliases in
CLEARANCE_HZ = 3 * RASTER_HZ // 2  # from the centre, where a radio has a spike and its worst noise
CENTER_STEP_HZ = RASTER_HZ // 2
MAX_RATE_HZ = 100_000_000  # above any radio's; the filters grow with the rate
MIN_AUDIO_RATE_HZ = 6_000  # twice the top of a modem's tones and their sidebands


class Bearer(NamedTuple):
    width_hz: int
    usual_hz: tuple[int, ...]
    above_hz: int = 0  # from a channel's frequency up to the middle of its signal
    in_audio: bool = False


BEARERS = {
    "acars": Bearer(
        8_000,
        tuple(1000 * khz for khz in (130025, 131125, 131450, 131525, 131550, 131725, 131825, 131850)),
        in_audio=True,
    ),
    "vdl2": Bearer(
        21_000, tuple(1000 * khz for khz in (136650, 136675, 136700, 136725, 136775, 136800, 136825, 136875, 136975))
    ),
}


class Channel(NamedTuple):
    band: str
    hz: int | None  # None if nothing says where a recording was made


def named(band: str, channels_hz: Iterable[float]) -> list[Channel]:
    channels = [Channel(band, round(hz)) for hz in channels_hz]
    for _, hz in channels:
        if hz not in PLAUSIBLE_HZ:
            raise ValueError(f"a channel cannot be at {hz} Hz; write it like 131.550, 131550k or 131550000")
    return channels


def read_as(bands: Collection[str], stream: SampleStream) -> SampleStream:
    """A slow two-channel WAV passes for stereo, but VDL2 cannot be heard in audio: there it is I and Q."""
    return stream._replace(audio_channels=0) if stream.audio_channels == 2 and "vdl2" in bands else stream


def choose_tuning(channels_hz: Collection[int], rate_hz: float | None = None, center_hz: float | None = None) -> Tuning:
    """The lowest rate that covers the channels, and a centre that is on none of them. Either may be given."""
    low, high = min(channels_hz), max(channels_hz)
    for rate in (rate_hz,) if rate_hz else RATES_HZ:
        reach = (USABLE * rate - RASTER_HZ) / 2
        steps = range(math.ceil((high - reach) / CENTER_STEP_HZ), math.floor((low + reach) / CENTER_STEP_HZ) + 1)
        centers = [center_hz] if center_hz else [step * CENTER_STEP_HZ for step in steps]
        if centers := [center for center in centers if high - reach <= center <= low + reach]:
            return Tuning(round(min(centers, key=lambda center: _drawbacks(center, channels_hz))), round(rate))
    if center_hz and rate_hz:  # the user's own choice, which `place` still checks
        return Tuning(round(center_hz), round(rate_hz))
    if center_hz:
        far = max(low, high, key=lambda hz: abs(hz - center_hz))
        raise ValueError(
            f"channel {_mhz(far)} is too far from the centre {_mhz(center_hz)}: a radio reaches {_mhz(reach)} to each "
            "side; leave the centre out, and it is chosen from the channels"
        )
    groups = " and ".join(f"[{', '.join(f'{hz / 1e6:.3f}' for hz in group)}]" for group in _split(channels_hz, reach))
    raise ValueError(
        f"the channels {_mhz(low)} to {_mhz(high)} span {_mhz(high - low)}, but a radio at {rate / 1e6:g} Msps covers "
        f"{_mhz(max(0, 2 * reach))}; use a radio for each of {groups}"
    )


def channels_in(band: str, stream: SampleStream) -> list[Channel]:
    """What to hear in a recording when no channel is named: all that it holds."""
    if stream.audio_channels or stream.center_hz is None:
        return [Channel(band, None)] * (stream.audio_channels or 1)
    center_hz, reach = stream.center_hz, (stream.rate_hz - BEARERS[band].width_hz) / 2
    covered = sorted((hz for hz in AIRBAND_HZ if abs(hz - center_hz) <= reach), key=lambda hz: abs(hz - center_hz))
    if len(covered) > MAX_CHANNELS:
        raise ValueError(f"the recording holds {len(covered)} channels and the limit is {MAX_CHANNELS}; name some")
    return [Channel(band, hz) for hz in sorted(covered) or [round(center_hz)]]


def place(channels: list[Channel], stream: SampleStream, bearers: Mapping[str, Bearer] = BEARERS) -> list[float]:
    """Each channel's offset from the centre; none in audio. A lone channel is the centre if that is unknown."""
    if stream.rate_hz > MAX_RATE_HZ:
        raise ValueError(f"{stream.rate_hz / 1e6:g} Msps is over the limit of {MAX_RATE_HZ / 1e6:g}; check the rate")
    if stream.audio_channels:
        _check_audio(channels, stream, bearers)
        return []
    if len(channels) > MAX_CHANNELS:
        raise ValueError(f"{len(channels)} channels are too many for one radio; the limit is {MAX_CHANNELS}")
    if stream.center_hz is None and len({channel.hz for channel in channels}) > 1:
        raise ValueError(
            "the recording does not say where it was tuned; give its centre (--center, or center= in a URL)"
        )
    offsets = [hz - stream.center_hz if hz and stream.center_hz else 0.0 for _, hz in channels]
    for (band, hz), offset in zip(channels, offsets, strict=True):
        width_hz, _, above_hz, _ = bearers[band]
        reach = (stream.rate_hz - width_hz) / 2
        if reach < above_hz:
            raise ValueError(f"{band} needs I/Q at {width_hz + 2 * above_hz} samples a second, not {stream.rate_hz:g}")
        if hz and abs(offset + above_hz) > reach:
            middle_hz = hz - offset - above_hz
            raise ValueError(
                f"channel {_mhz(hz)} is outside the {_mhz(middle_hz - reach)} to {_mhz(middle_hz + reach)} that "
                f"{stream.rate_hz / 1e6:g} Msps covers; change the channel, the centre or the rate"
            )
    return offsets


def _check_audio(channels: list[Channel], stream: SampleStream, bearers: Mapping[str, Bearer]) -> None:
    if not all(bearers[channel.band].in_audio for channel in channels):
        raise ValueError("the recording is audio, which can hold only acars; vdl2 needs I/Q")
    if stream.rate_hz < MIN_AUDIO_RATE_HZ:
        name = channels[0].band.upper()
        raise ValueError(f"{name} needs audio at {MIN_AUDIO_RATE_HZ} samples a second or more, not {stream.rate_hz:g}")
    if len(channels) != stream.audio_channels:
        raise ValueError(
            f"{len(channels)} named and {stream.audio_channels} audio channels do not match; "
            "name a frequency for each channel of the recording, in their order, or none"
        )


def _drawbacks(center_hz: float, channels_hz: Collection[int]) -> tuple[float, int, float]:
    """The worst first: a channel near the centre, channels that mirror each other, and a channel far out."""
    distances = sorted(abs(hz - center_hz) for hz in set(channels_hz))
    mirrored = sum(far - near < CENTER_STEP_HZ for near, far in itertools.pairwise(distances))
    return max(0, CLEARANCE_HZ - distances[0]), mirrored, distances[-1]


def _split(channels_hz: Collection[int], reach_hz: float) -> list[list[int]]:
    groups: list[list[int]] = []
    for hz in sorted(set(channels_hz)):
        if groups and hz - groups[-1][0] <= 2 * reach_hz - CENTER_STEP_HZ:
            groups[-1].append(hz)
        else:
            groups.append([hz])
    return groups


def _mhz(hz: float) -> str:
    return f"{hz / 1e6:.3f} MHz"
