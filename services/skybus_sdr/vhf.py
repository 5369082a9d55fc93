"""The VHF band: ACARS and VDL Mode 2, on any number of channels of one radio."""

from skybus.dsp.samples import SampleBlock, SampleStream, Tuning, parse_hz
from skybus.dsp.vhf import plan
from skybus.dsp.vhf.plan import Channel
from skybus.dsp.vhf.receiver import Frame, Receiver
from skybus.model.status import ReceiverStatus
from skybus.runtime.monitor import Monitor
from skybus.sources.datalink_raw import RawWriter
from skybus.transports.endpoint import Endpoint
from skybus_sdr.inputs import Source
from skybus_sdr.vhf_printer import raw_message

OPTIONS = frozenset({"channel"})


class VhfBand:
    def __init__(self, source: Source, status: ReceiverStatus, monitor: Monitor, writer: RawWriter) -> None:
        self._source, self._status, self._monitor, self._writer = source, status, monitor, writer
        self._named = [(endpoint, self._channels_of(endpoint)) for endpoint in source.endpoints]

    def tuning(self) -> Tuning:
        channels_hz = [channel.hz for _, channels in self._named for channel in channels if channel.hz]
        if not channels_hz:
            raise ValueError("its sample rate is unknown; give it, as in rate=1.05M")
        return plan.choose_tuning(channels_hz, self._source.hertz("rate"), self._source.hertz("center"))

    def start(self, stream: SampleStream) -> None:
        stream = plan.read_as([endpoint.format for endpoint in self._source.endpoints], stream)
        named = [
            (endpoint, channels or plan.channels_in(endpoint.format, stream)) for endpoint, channels in self._named
        ]
        self._receiver = Receiver([channel for _, channels in named for channel in channels], stream)
        self._names = {
            channel: endpoint.options.get("name") or self._status.name
            for endpoint, channels in named
            for channel in channels
        }
        heard = " ".join(f"{band}:{hz / 1e6:.3f}" if hz else band for band, hz in self._names)
        self._monitor.info("listening", receiver=self._status.name, channels=heard)

    def demodulate(self, block: SampleBlock) -> list[Frame]:
        return self._receiver.feed(block)

    def finish(self) -> list[Frame]:
        return self._receiver.finish()

    async def deliver(self, heard: list[Frame]) -> None:
        for band, counts in self._receiver.counts.items():
            for name, count in counts.items():
                self._monitor.count(f"vhf_{name}:{band}", count)
            self._status.errors += counts["damaged"]
            counts.clear()
        for frame in heard:
            self._writer.add(raw_message(frame, self._status.site, self._names[frame.channel]))
            self._status.messages += 1
            self._status.last_message_ns = frame.time_ns
        if heard and not self._source.is_radio:
            await self._writer.ready()

    def _channels_of(self, endpoint: Endpoint) -> list[Channel]:
        """Empty for a recording with none named, whose channels follow from what it holds."""
        if "channel" in endpoint.options:
            return plan.named(endpoint.format, map(parse_hz, endpoint.options["channel"].split(",")))
        return plan.named(endpoint.format, plan.BEARERS[endpoint.format].usual_hz if self._source.is_radio else ())
