"""Tells why a link gives bytes but no messages."""

from typing import NamedTuple

from skybus.formats.flarm.drops import Drop
from skybus.formats.flarm.parser import Item
from skybus.transports.session import Peer

NOISE_BYTES = 64  # outside ASCII text since the last message; plugging a cable in makes only a few
NOISE_SHARE = 0.2  # a wrong baud rate makes over a third of all bytes such, and boot text none
SILENT_BYTES = 32_768  # a unit's boot text and settings take about 8,000
_TEXT_BYTES = bytes(range(0x20, 0x7F)) + b"\t\r\n"


class Trouble(NamedTuple):
    counter: str
    summary: str
    message: str


class Diagnosis:
    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._bytes = self._noise = 0
        self._said = False

    def examine(self, data: bytes, items: list[Item]) -> Trouble | None:
        """Speaks once for each stretch without a message."""
        if not all(isinstance(item, Drop) for item in items):
            self._bytes, self._noise, self._said = 0, 0, False
            return None
        self._bytes += len(data)
        self._noise += len(data.translate(None, _TEXT_BYTES))
        noisy = self._noise >= max(NOISE_BYTES, NOISE_SHARE * self._bytes)
        if self._said or not (noisy or self._bytes > SILENT_BYTES):
            return None
        self._said = True
        endpoint = self._peer.endpoint
        if noisy and endpoint.transport == "serial":
            return Trouble(
                "wrong_baud",
                "the baud rate looks wrong",
                f"{self._peer} sends noise, so the baud rate looks wrong; give the unit's with ?baud=, "
                "which is usually 19200, 38400, 57600 or 115200",
            )
        what = "binary data" if noisy else "text"
        return Trouble(
            "wrong_format",
            "sends no FLARM",
            f"{endpoint} expects FLARM JSON or NMEA, but {self._peer} sends other {what}",
        )
