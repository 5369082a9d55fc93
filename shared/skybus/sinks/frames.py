"""An output of receptions: which it carries, in which format, and to where."""

import asyncio
import time
import uuid
from collections.abc import Callable, Mapping
from importlib import metadata

from skybus.errors import UsageError
from skybus.formats.mode_s.adsb_json import header_line
from skybus.formats.mode_s.encoders import AdsbJsonEncoder, AirspyEncoder, AvrEncoder, BeastEncoder
from skybus.formats.receptions.merging import Selection
from skybus.formats.sbs_encoder import SbsEncoder
from skybus.model.observations import FRAME_RECORD, ObservationBatch, Receiver, receiver_id
from skybus.runtime.monitor import Monitor
from skybus.sinks.destinations import destination_of
from skybus.transports.endpoint import Endpoint

FLUSH_AFTER_S = 0.05
KEEP_ALIVE_S = 30  # readsb gives up on a link after 70 s of silence
RECORDS_PER_DATAGRAM = 8  # of the longest lines, these still fit an Ethernet frame
# A live feed carries no date, so a client would take a site's backlog for the present.
MAX_AGE_NS = 10 * 10**9

_OPTIONS = {"beast": ("mlat", "ids"), "avr": ("mlat", "stamps"), "sbs": ("mlat",), "airspy": (), "adsb-json": ()}
_KEEP_ALIVES = {"beast": b"\x1a1" + bytes(9), "avr": b"*0000;\n", "sbs": b"\r\n"}

Encoder = BeastEncoder | AvrEncoder | AirspyEncoder | AdsbJsonEncoder | SbsEncoder


class FrameSink:
    """`receivers` is kept up to date by the service, which `on_change` tells when clients come and go."""

    def __init__(
        self,
        endpoint: Endpoint,
        site: str,
        position: tuple[float | None, float | None],
        monitor: Monitor,
        receivers: Mapping[int, Receiver],
        on_change: Callable[[], None],
    ) -> None:
        if endpoint.format not in _OPTIONS:
            raise UsageError(f"--output {endpoint} has an unknown format; the formats are {', '.join(_OPTIONS)}")
        endpoint.check_options(("receiver", "buffer", *_OPTIONS[endpoint.format]))
        self._endpoint, self._monitor, self._receivers = endpoint, monitor, receivers
        self._recording = endpoint.transport == "file" and endpoint.format == "beast"
        self._only = _receiver_named(endpoint.options.get("receiver"), site)
        # A recording is read back by Skybus, which knows an MLAT result's mark; a client may not.
        mlat = endpoint.flag("mlat", self._recording)
        self._selection = Selection(self._only, mlat=mlat)
        self._encoder = self._make_encoder(position, mlat)
        header = _json_header() if endpoint.format == "adsb-json" else b""
        self._keep_alive = _KEEP_ALIVES.get(endpoint.format, header) if endpoint.transport != "file" else b""
        self.destination = destination_of(
            endpoint, monitor, self._places if self._recording else lambda: header, on_change
        )
        self._timer: asyncio.TimerHandle | None = None
        self._written_s = 0.0

    def add(self, batch: ObservationBatch, now_ns: int, shift_ns: int) -> None:
        if not self.destination.is_open:
            return
        if stale := self._selection.add(batch.frames, now_ns, now_ns - MAX_AGE_NS, shift_ns):
            message = f"{self._endpoint} leaves out frames that are over {MAX_AGE_NS // 10**9} s old, as in a backlog"
            self._monitor.problem("dropped:stale", message, stale)
        if batch.reports and isinstance(self._encoder, SbsEncoder):
            oldest_ns = now_ns - MAX_AGE_NS - shift_ns
            chosen = [r for r in batch.reports if self._only in (None, r.receiver) and r.time_ns >= oldest_ns]
            for line in self._encoder.encode_reports(chosen, now_ns, shift_ns):
                self._write(line)
        if self._timer is None and len(self._selection):
            self._timer = asyncio.get_running_loop().call_later(FLUSH_AFTER_S, self.flush)

    def flush(self, *, everything: bool = False) -> None:
        records = self._selection.take(everything=everything)
        self._monitor.count("frames_sent", len(records) // FRAME_RECORD.size)
        step = RECORDS_PER_DATAGRAM * FRAME_RECORD.size if self._endpoint.transport == "udp" else len(records) + 1
        for start in range(0, len(records), step):
            self._write(self._encoder.encode(records[start : start + step]))
        held = len(self._selection)
        self._timer = asyncio.get_running_loop().call_later(FLUSH_AFTER_S, self.flush) if held else None

    def announce(self, receiver: Receiver) -> None:
        """A receiver is new, or has moved."""
        if self._recording:
            self._write(self._place(receiver))

    def keep_alive(self) -> None:
        # A datagram's reader may start at any time, and adsb-tools JSON means little before a header.
        if time.monotonic() - self._written_s >= KEEP_ALIVE_S or self._endpoint.transport == "udp":
            self._write(self._keep_alive)

    def _write(self, data: bytes) -> None:
        if data:
            self._written_s = time.monotonic()
            self.destination.write(data)

    def _places(self) -> bytes:
        return b"".join(map(self._place, self._receivers.values()))

    def _place(self, receiver: Receiver) -> bytes:
        """A replay needs it for surface positions and range checks."""
        wanted = receiver.lat is not None and self._only in (None, receiver.id)
        return self._encoder.place(receiver) if wanted and isinstance(self._encoder, BeastEncoder) else b""

    def _make_encoder(self, position: tuple[float | None, float | None], mlat: bool) -> Encoder:
        endpoint, merged = self._endpoint, self._only is None
        match endpoint.format:
            case "beast":
                ids = endpoint.flag("ids", self._recording and merged)
                return BeastEncoder(self._receivers, ids=ids, recording=self._recording, keep_gps=not merged)
            case "avr":
                return AvrEncoder(self._receivers, stamps=endpoint.flag("stamps", not merged))
            case "airspy":
                return AirspyEncoder(self._receivers)
            case "sbs":
                return SbsEncoder(*position, mlat=mlat)
        return AdsbJsonEncoder(self._receivers)


def _receiver_named(name: str | None, own_site: str) -> int | None:
    """From SITE/NAME as aircraft.json's `receivers` has it, or NAME at this site."""
    if name is None:
        return None
    site, slash, rest = name.partition("/")
    return receiver_id(site, rest) if slash else receiver_id(own_site, name)


def _json_header() -> bytes:
    return header_line(str(uuid.uuid4()), f"skybus#{metadata.version('skybus')}")
