"""Tells why a peer gives bytes but no messages."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from skybus.formats.receptions.trial import try_reading
from skybus.formats.recognition import glance, has_mark
from skybus.formats.table import Family, Format
from skybus.transports.session import Peer

PROBE_BYTES = 4096  # of a stream that has given no message yet, kept to tell what it is
GLANCE_BYTES = 512
NOISE_BYTES = 64  # outside ASCII text since the last message; plugging a cable in makes only a few
NOISE_SHARE = 0.2  # a wrong baud rate makes over a third of all bytes such, and boot text none
SILENT_BYTES = 32_768  # a FLARM's boot text and settings take about 8,000
_TEXT_BYTES = bytes(range(0x20, 0x7F)) + b"\t\r\n"


class Stranger(NamedTuple):
    """What is no format of Skybus's, but often comes to its ports."""

    title: str
    mark: bytes
    advice: str  # for a port that we listen on


STRANGERS = (
    Stranger("HTTP", rb"\A((GET|POST|HEAD|PUT|OPTIONS) \S+ )?HTTP/", "; the map is at the --http address"),
    Stranger("TLS", rb"\A\x16\x03[\x00-\x04]", "; give the input tls_cert and tls_key"),
    Stranger("a PROXY protocol header", rb"\A(PROXY TCP|\r\n\r\n\x00\r\nQUIT\n)", "; give the input proxy=true"),
)


class Trouble(NamedTuple):
    counter: str
    summary: str  # for the receiver's status
    message: str


class Diagnosis:
    """Of one stretch without a message. `ports` has a listening port for each scheme that has one.

    `proved` says that the stream has given messages before, so that a piece of it is not taken for another format.
    """

    def __init__(self, peer: Peer, expected: Format | None, ports: Mapping[str, int], *, proved: bool = False) -> None:
        self.probe = b""  # the latest bytes
        self.found: Format | None = None  # for an input that takes any format, the one to read
        self.trouble: Trouble | None = None
        self._peer, self._expected, self._ports, self._proved = peer, expected, ports, proved
        self._bytes = self._noise = 0

    def examine(self, data: bytes, *, whole: bool) -> Trouble | None:
        """Speaks once. `whole` says that `data` ends with the end of a message."""
        if self.trouble and self._expected:
            return None
        self.probe = self.probe[-PROBE_BYTES:] + data
        self._bytes += len(data)
        self._noise += len(data[:PROBE_BYTES].translate(None, _TEXT_BYTES)) * max(1, len(data) // PROBE_BYTES)
        trouble = self._name(whole)
        if self._expected:  # otherwise the format's parser will want it all
            self.probe = self.probe[-PROBE_BYTES:]
        if self.trouble:
            return None
        self.trouble = trouble
        return trouble

    def _name(self, whole: bool) -> Trouble | None:
        expected, transport = self._expected, self._peer.endpoint.transport
        if self._proved:
            return self._noise_or_silence()
        for title, mark, advice in STRANGERS:
            if re.search(mark, self.probe):
                return self._wrong_format(title, advice if transport == "listen" else "")
        if expected is not None and has_mark(expected, self.probe[-PROBE_BYTES:]):
            return None
        # A thousand receivers can call at once, so a little is looked at first.
        found = glance(self.probe[:GLANCE_BYTES], whole=False) if len(self.probe) > GLANCE_BYTES else None
        found = found or glance(self.probe[-PROBE_BYTES:], whole=whole)
        if found is None or self._is_by_chance(found):
            return self._noise_or_silence()
        if expected is None and found.family is Family.RECEPTIONS:
            self.found = found
        if found in (expected, self.found):
            return None
        if found.family is Family.RECEPTIONS and (expected is None or expected.family is Family.RECEPTIONS):
            port = self._ports.get(found.name) if transport == "listen" else None
            return self._wrong_format(found.title, f"; use auto+{transport}://" + (f" or port {port}" if port else ""))
        return self._wrong_format(found.title, f"; use {found.scheme or found.name}+{transport}://")

    def _is_by_chance(self, found: Format) -> bool:
        """A serial number in a FLARM's boot text can pass for a frame."""
        if found.mark or self._expected is None or self._expected.family is Family.RECEPTIONS:
            return False
        intake = try_reading(found, self.probe[-PROBE_BYTES:]).intake
        return bool(intake.accepted <= sum(intake.rejected.values()))

    def _noise_or_silence(self) -> Trouble | None:
        is_text = self._expected is not None and not self._expected.binary
        noisy, silent = self._noise >= max(NOISE_BYTES, NOISE_SHARE * self._bytes), self._bytes > SILENT_BYTES
        if self._peer.endpoint.transport == "serial" and noisy and (is_text or (silent and not self._proved)):
            return Trouble(
                "wrong_baud",
                "the baud rate looks wrong",
                f"{self._peer} sends noise, so the baud rate looks wrong; give the receiver's with ?baud=, "
                "which is usually 19200, 38400, 57600 or 115200",
            )
        if not self._proved and (silent or (noisy and is_text)):
            return self._wrong_format("other binary data" if noisy else "other text", "")
        return None

    def _wrong_format(self, title: str, advice: str) -> Trouble:
        endpoint = self._peer.endpoint
        where = f"port {endpoint.port}" if endpoint.transport in ("listen", "udp") else str(endpoint)
        expected = self._expected.title if self._expected else "Mode S frames"
        return Trouble(
            "wrong_format", f"sends {title}", f"{where} expects {expected}, but {self._peer} sends {title}{advice}"
        )
