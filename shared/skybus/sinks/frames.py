"""An output of receptions: which it carries, in which format, and to where."""

import asyncio
import time
from collections.abc import Callable, Mapping
from importlib import metadata

from skybus.errors import UsageError
from skybus.formats.receptions.encoding import Encoding, Request
from skybus.formats.receptions.merging import Selection
from skybus.formats.table import OUTPUTS, load
from skybus.model.observations import FRAME_RECORD, ObservationBatch, Receiver, receiver_id
from skybus.runtime.monitor import Monitor
from skybus.sinks.destinations import destination_of
from skybus.transports.endpoint import Endpoint

FLUSH_AFTER_S = 0.05
KEEP_ALIVE_S = 30  # readsb gives up on a link after 70 s of silence
RECORDS_PER_DATAGRAM = 8  # of the longest lines, these still fit an Ethernet frame
# A live feed carries no date, so a client would take a site's backlog for the present.
MAX_AGE_NS = 10 * 10**9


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
        if (format := OUTPUTS.get(endpoint.format)) is None:
            raise UsageError(f"--output {endpoint} has an unknown format; the formats are {', '.join(OUTPUTS)}")
        endpoint.check_options(("receiver", "buffer", *format.output_options))
        self._endpoint, self._monitor, self._receivers = endpoint, monitor, receivers
        self._only = _receiver_named(endpoint.options.get("receiver"), site)
        to_file = endpoint.transport == "file"
        request = Request(receivers, endpoint.flag, self._only is None, to_file, position, metadata.version("skybus"))
        self._encoding: Encoding = load(format.encoder)(request)
        self._selection = Selection(self._only, mlat=self._encoding.mlat)
        self._keep_alive = b"" if to_file else format.keep_alive or self._encoding.header
        self.destination = destination_of(endpoint, monitor, self._greeting, on_change)
        self._timer: asyncio.TimerHandle | None = None
        self._written_s = 0.0

    def add(self, batch: ObservationBatch, now_ns: int, shift_ns: int) -> None:
        if not self.destination.is_open:
            return
        if stale := self._selection.add(batch.frames, now_ns, now_ns - MAX_AGE_NS, shift_ns):
            message = f"{self._endpoint} leaves out frames that are over {MAX_AGE_NS // 10**9} s old, as in a backlog"
            self._monitor.problem("dropped:stale", message, stale)
        if batch.reports and self._encoding.reports:
            oldest_ns = now_ns - MAX_AGE_NS - shift_ns
            chosen = [r for r in batch.reports if self._only in (None, r.receiver) and r.time_ns >= oldest_ns]
            for line in self._encoding.reports(chosen, now_ns, shift_ns):
                self._write(line)
        if self._timer is None and len(self._selection):
            self._timer = asyncio.get_running_loop().call_later(FLUSH_AFTER_S, self.flush)

    def flush(self, *, everything: bool = False) -> None:
        records = self._selection.take(everything=everything)
        self._monitor.count("frames_sent", len(records) // FRAME_RECORD.size)
        step = RECORDS_PER_DATAGRAM * FRAME_RECORD.size if self._endpoint.transport == "udp" else len(records) + 1
        for start in range(0, len(records), step):
            self._write(self._encoding.frames(records[start : start + step]))
        held = len(self._selection)
        self._timer = asyncio.get_running_loop().call_later(FLUSH_AFTER_S, self.flush) if held else None

    def announce(self, receiver: Receiver) -> None:
        """A receiver is new, or has moved."""
        self._write(self._place(receiver))

    def keep_alive(self) -> None:
        # A datagram's reader may start at any time, and adsb-tools JSON means little before a header.
        if time.monotonic() - self._written_s >= KEEP_ALIVE_S or self._endpoint.transport == "udp":
            self._write(self._keep_alive)

    def _write(self, data: bytes) -> None:
        if data:
            self._written_s = time.monotonic()
            self.destination.write(data)

    def _greeting(self) -> bytes:
        return self._encoding.header + b"".join(
            map(self._place, self._receivers.values() if self._encoding.place else ())
        )

    def _place(self, receiver: Receiver) -> bytes:
        """A replay needs it for surface positions and range checks."""
        wanted = receiver.lat is not None and self._only in (None, receiver.id)
        return self._encoding.place(receiver) if wanted and self._encoding.place else b""


def _receiver_named(name: str | None, own_site: str) -> int | None:
    """From SITE/NAME as aircraft.json's `receivers` has it, or NAME at this site."""
    if name is None:
        return None
    site, slash, rest = name.partition("/")
    return receiver_id(site, rest) if slash else receiver_id(own_site, name)
