"""The table of bands. `demod`, the inputs of `sdr` and their help all follow from it.

A band's code is named as "module:attribute" and imported on first use, since most of it brings in numpy.
"""

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

from skybus.dsp.samples import SampleBlock, SampleStream, Tuning
from skybus.model.datalink_raw import RawMessage
from skybus.model.observations import Receiver

Output_co = TypeVar("Output_co", covariant=True)


@dataclass(frozen=True)
class Band:
    name: str
    title: str
    demodulator: str  # a BandDemodulator. Datalink bands that have the same one can share a radio.
    options: tuple[str, ...] = ()  # of an input, and of `demod`
    flags: tuple[str, ...] = ()  # options that are true or false. A Request has only those that are true.
    raw_format: str | None = None  # its DatalinkFrames' format on the bus. Without one, it gives Mode S FRAME_RECORDs.

    def raw_message(self, frame: "DatalinkFrame", receiver: Receiver) -> RawMessage:
        return RawMessage(
            format=self.raw_format or self.name,
            data=frame.data,
            received_ns=frame.time_ns,
            site=receiver.site,
            receiver=receiver.name,
            channel_hz=frame.channel_hz,
            signal_dbfs=frame.signal_dbfs,
            lat=receiver.lat,
            lon=receiver.lon,
        )


_VHF = "skybus.dsp.vhf.band:VhfBand"
_ROWS = (
    Band("modes", "1090 MHz", "skybus.dsp.modes.band:ModesBand", options=("effort",), flags=("mode_ac",)),
    Band("acars", "VHF ACARS", _VHF, options=("channel",), raw_format="acars"),
    Band("vdl2", "VDL Mode 2", _VHF, options=("channel",), raw_format="avlc"),
    Band("hfdl", "HFDL", "skybus.dsp.hfdl.band:HfdlBand", options=("channel", "upconverter"), raw_format="hfdl"),
)
BANDS = {row.name: row for row in _ROWS}


class Request(NamedTuple):
    """What one input asks of a radio or recording."""

    band: str
    options: Mapping[str, str]


class DatalinkFrame(NamedTuple):
    request: int  # the place, among the requests, of the one that it answers
    data: bytes
    time_ns: int
    channel_hz: int | None
    signal_dbfs: float | None


class BandDemodulator(Protocol[Output_co]):
    """Made from a list of Requests and `radio`, which is false for a recording.

    A ValueError from that, `tuning` or `start` is shown to the user as it is, so it should say what to change.
    """

    def tuning(self, rate_hz: float | None, center_hz: float | None) -> Tuning:
        """What to ask of a radio, given what the user has chosen. Not called for a recording that states its rate."""

    def start(self, stream: SampleStream) -> str:
        """Before the first block. Returns the channels for the log. A reopened radio goes on, after lost samples."""

    def feed(self, block: SampleBlock) -> Output_co: ...

    def finish(self) -> Output_co:
        """What the last samples still hold."""

    def take_counts(self) -> dict[str, float]:
        """By counter, since the last call. Those named `..._damaged:...` are also the receiver's errors."""

    def take_levels(self) -> dict[str, float]:
        """Powers by gauge, with full scale at 1. A gauge shows the highest of the last few seconds."""


def open_demodulator(requests: list[Request], *, radio: bool) -> BandDemodulator[Any]:
    demodulator: BandDemodulator[Any] = pkgutil.resolve_name(BANDS[requests[0].band].demodulator)(requests, radio=radio)
    return demodulator
