"""HFDL as a row of the table of bands.

It gives each squitter and LPDU as dumphfdl's JSON, not as a raw frame. The logon cache and the system table need all
of a receiver's frames in one place, and on the bus they part ways.
"""

import functools

import msgspec

from skybus.dsp.bands import DatalinkFrame, Request
from skybus.dsp.hfdl.demodulator import AudioDemodulator, HfdlDemodulator
from skybus.dsp.hfdl.waveform import ROLL_OFF, SUBCARRIER_HZ, SYMBOL_RATE
from skybus.dsp.samples import SampleBlock, SampleStream, Tuning, parse_hz
from skybus.dsp.vhf import plan
from skybus.dsp.vhf.plan import Bearer, Channel
from skybus.dsp.vhf.receiver import Bearers, Frame, Receiver
from skybus.protocols.hfdl.decoder import Decoder
from skybus.protocols.hfdl.ground_stations import ASSIGNED_HZ

BAND = "hfdl"
HF_HZ = range(2_000_000, 30_000_001)
BARE_KHZ_BELOW = 100_000  # HF channels are spoken of in kilohertz, as in 8927
USUAL_HZ = tuple(hz for hz in ASSIGNED_HZ if 8_800_000 < hz < 9_000_000)  # the band that is open by day and night
BEARER = Bearer(round(SYMBOL_RATE * (1 + ROLL_OFF)), USUAL_HZ, SUBCARRIER_HZ, in_audio=True)
HFDL = Bearers(functools.partial(plan.place, bearers={BAND: BEARER}), {BAND: HfdlDemodulator}, AudioDemodulator)


class HfdlBand:
    def __init__(self, requests: list[Request], *, radio: bool) -> None:
        self._named = [_channels_of(request, radio) for request in requests]
        shifts = {parse_hz(text) for request in requests if (text := request.options.get("upconverter"))}
        if len(shifts) > 1:
            raise ValueError("the inputs of one radio cannot differ in upconverter")
        self._shift_hz = round(max(shifts, default=0))
        self._decoder = Decoder()

    def tuning(self, rate_hz: float | None, center_hz: float | None) -> Tuning:
        channels_hz = [channel.hz for channels in self._named for channel in channels if channel.hz]
        if not channels_hz:
            raise ValueError("its sample rate is unknown; give it, as in --rate 192k, or rate=192k in a URL")
        tuning = plan.choose_tuning(channels_hz, rate_hz, self._on_air(center_hz))
        return tuning._replace(center_hz=tuning.center_hz + self._shift_hz)

    def start(self, stream: SampleStream) -> str:
        # A slow two-channel WAV passes for stereo, but from an HF receiver it is I and Q.
        audio_channels = 0 if stream.audio_channels == 2 else stream.audio_channels
        stream = stream._replace(center_hz=self._on_air(stream.center_hz), audio_channels=audio_channels)
        asked = [channels or _channels_in(stream) for channels in self._named]
        self._receiver = Receiver([channel for channels in asked for channel in channels], stream, HFDL)
        self._requests = {channel: index for index, channels in enumerate(asked) for channel in channels}
        return " ".join(f"{BAND}:{hz / 1e3:g}" if hz else BAND for _, hz in self._requests)

    def feed(self, block: SampleBlock) -> list[DatalinkFrame]:
        return [message for frame in self._receiver.feed(block) for message in self._messages(frame)]

    def finish(self) -> list[DatalinkFrame]:
        return [message for frame in self._receiver.finish() for message in self._messages(frame)]

    def take_counts(self) -> dict[str, float]:
        counts = self._receiver.counts[BAND]
        taken: dict[str, float] = {f"hf_{name}:{BAND}": count for name, count in counts.items()}
        counts.clear()
        return taken

    def take_levels(self) -> dict[str, float]:
        return {}

    def _on_air(self, center_hz: float | None) -> float | None:
        """What the radio's centre is before the upconverter."""
        if center_hz is None:
            return None
        center_hz = _in_hz(center_hz)
        return center_hz - self._shift_hz if center_hz > self._shift_hz else center_hz

    def _messages(self, frame: Frame) -> list[DatalinkFrame]:
        assert frame.keying is not None
        channel_hz, (seconds, nanoseconds) = frame.channel.hz, divmod(frame.time_ns, 10**9)
        burst = {
            "app": {"name": "skybus"},
            "t": {"sec": seconds, "usec": nanoseconds // 1000},
            **({"freq": channel_hz} if channel_hz else {}),
            "bit_rate": frame.keying.bit_rate,
            "sig_level": frame.signal_dbfs,
            "freq_skew": frame.keying.offset_hz,
            "slot": "S" if frame.keying.slots == 1 else "D",
            "raw_frame_hex": frame.data.hex().upper(),
        }
        request = self._requests[frame.channel]
        return [
            DatalinkFrame(
                request, msgspec.json.encode({BAND: burst | pdu}), frame.time_ns, channel_hz, frame.signal_dbfs
            )
            for pdu in self._decoder.decode(frame.data, channel_hz, frame.time_ns / 1e9)
        ]


def _in_hz(number: float) -> int:
    return round(number * 1000 if number < BARE_KHZ_BELOW else number)


def _channels_of(request: Request, radio: bool) -> list[Channel]:
    """Empty for a recording with none named, whose channels follow from what it holds."""
    if "channel" not in request.options:
        return [Channel(BAND, hz) for hz in USUAL_HZ if radio]
    channels = []
    for text in request.options["channel"].split(","):
        if (hz := _in_hz(parse_hz(text))) not in HF_HZ:
            raise ValueError(f"an HFDL channel is between 2 and 30 MHz, not at {text}; write it like 8927 or 8.927M")
        channels.append(Channel(BAND, hz))
    return channels


def _channels_in(stream: SampleStream) -> list[Channel]:
    if stream.audio_channels or stream.center_hz is None:
        return [Channel(BAND, None)] * (stream.audio_channels or 1)
    reach = (stream.rate_hz - BEARER.width_hz) / 2
    covered = [hz for hz in ASSIGNED_HZ if abs(hz + SUBCARRIER_HZ - stream.center_hz) <= reach]
    return [Channel(BAND, hz) for hz in covered or [round(stream.center_hz)]]
