"""ACARS and VDL Mode 2, on any number of channels of one radio, as rows of the table of bands."""

from skybus.dsp.bands import DatalinkFrame, Request
from skybus.dsp.samples import SampleBlock, SampleStream, Tuning, parse_hz
from skybus.dsp.vhf import plan
from skybus.dsp.vhf.plan import Channel
from skybus.dsp.vhf.receiver import Frame, Receiver


class VhfBand:
    def __init__(self, requests: list[Request], *, radio: bool) -> None:
        self._named = [(request.band, _channels_of(request, radio)) for request in requests]

    def tuning(self, rate_hz: float | None, center_hz: float | None) -> Tuning:
        channels_hz = [channel.hz for _, channels in self._named for channel in channels if channel.hz]
        if not channels_hz:
            raise ValueError("its sample rate is unknown; give it, as in --rate 1.05M, or rate=1.05M in a URL")
        return plan.choose_tuning(channels_hz, rate_hz, center_hz)

    def start(self, stream: SampleStream) -> str:
        stream = plan.read_as([band for band, _ in self._named], stream)
        asked = [channels or plan.channels_in(band, stream) for band, channels in self._named]
        self._receiver = Receiver([channel for channels in asked for channel in channels], stream)
        self._requests = {channel: index for index, channels in enumerate(asked) for channel in channels}
        return " ".join(f"{band}:{hz / 1e6:.3f}" if hz else band for band, hz in self._requests)

    def feed(self, block: SampleBlock) -> list[DatalinkFrame]:
        return self._label(self._receiver.feed(block))

    def finish(self) -> list[DatalinkFrame]:
        return self._label(self._receiver.finish())

    def take_counts(self) -> dict[str, float]:
        taken: dict[str, float] = {}
        for band, counts in self._receiver.counts.items():
            taken |= {f"vhf_{name}:{band}": count for name, count in counts.items()}
            counts.clear()
        return taken

    def take_levels(self) -> dict[str, float]:
        return {}

    def _label(self, frames: list[Frame]) -> list[DatalinkFrame]:
        return [
            DatalinkFrame(self._requests[frame.channel], frame.data, frame.time_ns, frame.channel.hz, frame.signal_dbfs)
            for frame in frames
        ]


def _channels_of(request: Request, radio: bool) -> list[Channel]:
    """Empty for a recording with none named, whose channels follow from what it holds."""
    if "channel" in request.options:
        return plan.named(request.band, map(parse_hz, request.options["channel"].split(",")))
    return plan.named(request.band, plan.BEARERS[request.band].usual_hz if radio else ())
