"""The JSON protocol of adsb-tools: one object a line, a header first.

A header gives the clock's rate and wrap and the signal's full scale for the packets after it. Each `source_id` is
a receiver.
"""

from typing import Annotated

import msgspec
from msgspec import Meta

from skybus.formats.receptions.intake import Intake
from skybus.formats.receptions.objects import ObjectParser
from skybus.formats.receptions.roster import MAX_LABEL_LENGTH, MAX_RELAYED

MAGIC = "aDsB"
PAYLOAD_BYTES = {"mode-ac": 2, "mode-s short": 7, "mode-s long": 14}
FULL_SIGNAL = 0xFFFF
# What this program's own streams say in their header.
CLOCK_MHZ = 120  # as adsb-tools: a whole multiple of 12 MHz and of Airspy's 20 MHz
CLOCK_MAX = 2**63 - 1


class _Line(msgspec.Struct):
    """A header or a packet."""

    type: str
    payload: str = ""
    source_id: Annotated[str, Meta(max_length=MAX_LABEL_LENGTH)] | None = None
    mlat_timestamp: Annotated[int, Meta(ge=0)] | None = None
    rssi: Annotated[int, Meta(ge=0)] | None = None
    magic: str = ""
    mlat_timestamp_mhz: Annotated[int, Meta(ge=0, le=1_000_000)] = 0
    mlat_timestamp_max: Annotated[int, Meta(ge=0)] | Annotated[float, Meta(ge=0, le=1e30)] = 0  # jq rounds 2^63 - 1
    rssi_max: Annotated[int, Meta(ge=0)] = 0


_decode = msgspec.json.Decoder(_Line, strict=False).decode


class AdsbJsonParser(ObjectParser):
    def __init__(self, intake: Intake) -> None:
        super().__init__(intake)
        self._header: _Line | None = None
        self._unwrapped: dict[str | None, int] = {}  # each source's latest clock reading

    def read_object(self, text: bytes) -> None:
        packet = _decode(text)
        kind = packet.type.lower()
        if kind == "header":
            self._read_header(packet)
        elif kind in PAYLOAD_BYTES:
            self._read_packet(packet, PAYLOAD_BYTES[kind])
        else:
            raise ValueError("has a type that adsb-tools JSON lacks")

    def _read_header(self, header: _Line) -> None:
        if header.magic.lower() != MAGIC.lower():
            raise ValueError(f"is a header without the magic {MAGIC}")
        if self._header is None or _clock_of(header) != _clock_of(self._header):
            self._unwrapped.clear()
        self._header = header
        self.intake.keep_alives += 1

    def _read_packet(self, packet: _Line, payload_bytes: int) -> None:
        try:
            frame = bytes.fromhex(packet.payload)
        except ValueError:
            frame = b""
        if len(frame) != payload_bytes:
            raise ValueError(f"has no payload of {2 * payload_bytes} hexadecimal digits")
        if self._header is None:
            self.reject("no_header", "comes before any header, so clocks and signals are unknown until one", b"")
            self._header = _Line("header")
        header = self._header
        self.intake.switch_to(packet.source_id or None)
        ticks = None
        if packet.mlat_timestamp and header.mlat_timestamp_mhz:
            self.intake.set_clock_rate(header.mlat_timestamp_mhz * 1_000_000)
            ticks = self._unwrap(
                packet.source_id, packet.mlat_timestamp, int(header.mlat_timestamp_max or CLOCK_MAX) + 1
            )
        signal = 0
        if packet.rssi and header.rssi_max:
            signal = max(1, min(packet.rssi, header.rssi_max) * FULL_SIGNAL // header.rssi_max)
        self.intake.add_frame(frame, ticks, signal)

    def _unwrap(self, source: str | None, reading: int, period: int) -> int:
        """The value nearest to the source's last one, among those that the reading can stand for."""
        if len(self._unwrapped) > MAX_RELAYED:
            self._unwrapped.clear()
        last = self._unwrapped.get(source, reading)
        wraps = max(0, (last - reading + period // 2) // period)
        ticks = self._unwrapped[source] = (reading + wraps * period) % 2**64
        return ticks


def _clock_of(header: _Line) -> tuple[int, float]:
    return header.mlat_timestamp_mhz, header.mlat_timestamp_max


def header_line(server_id: str, server_version: str) -> bytes:
    """The header for what `AdsbJsonEncoder` writes."""
    header = {
        "type": "header",
        "magic": MAGIC,
        "server_version": server_version,
        "server_id": server_id,
        "mlat_timestamp_mhz": CLOCK_MHZ,
        "mlat_timestamp_max": CLOCK_MAX,
        "rssi_max": FULL_SIGNAL,
    }
    return msgspec.json.encode(header) + b"\n"
