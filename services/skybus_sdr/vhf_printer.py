"""What `skybus demod --band acars|vdl2` prints. It needs no bus, and so starts faster than the band."""

from typing import Literal

from skybus.datalink.printer import Printer
from skybus.dsp.samples import SampleBlock, SampleStream
from skybus.dsp.vhf import plan
from skybus.dsp.vhf.receiver import Frame, Receiver
from skybus.formats.datalink.reader import read_message
from skybus.model.datalink_raw import RawMessage
from skybus.model.events.datalink import Dialect

RAW_FORMATS: dict[str, Literal["acars", "avlc"]] = {"acars": "acars", "vdl2": "avlc"}
RECEIVER = "demod_cli"


class VhfPrinter:
    def __init__(self, band: str, channels_hz: list[float], stream: SampleStream, *, dialect: Dialect) -> None:
        stream = plan.read_as([band], stream)
        self._receiver = Receiver(plan.named(band, channels_hz) or plan.channels_in(band, stream), stream)
        self._printer = Printer(dialect)

    def feed(self, block: SampleBlock) -> bytes:
        return self._lines(self._receiver.feed(block))

    def finish(self) -> bytes:
        return self._lines(self._receiver.finish()) + self._printer.finish()

    def _lines(self, frames: list[Frame]) -> bytes:
        return b"".join(self._printer.add(read_message(raw_message(frame, "", RECEIVER))) for frame in frames)


def raw_message(frame: Frame, site: str, receiver: str) -> RawMessage:
    return RawMessage(
        format=RAW_FORMATS[frame.channel.band],
        data=frame.data,
        received_ns=frame.time_ns,
        site=site,
        receiver=receiver,
        channel_hz=frame.channel.hz,
        signal_dbfs=frame.signal_dbfs,
    )
