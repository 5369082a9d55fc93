"""An output of receptions: which it carries, in which format, and to where."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from importlib import metadata

from skybus.errors import UsageError
from skybus.formats.mode_s.aggregator import SLOW_DOWN_S, Answerer, introduction
from skybus.formats.mode_s.reducing import Reducer
from skybus.formats.receptions.encoding import Encoding, Request
from skybus.formats.receptions.merging import Selection
from skybus.formats.table import Format, load
from skybus.model.observations import FRAME_RECORD, ObservationBatch, Receiver, Report
from skybus.runtime.monitor import Monitor
from skybus.sinks.destinations import destination_of
from skybus.sinks.identity import uuid_of
from skybus.sinks.sink import OPTIONS, ChosenReceiver, Site
from skybus.transports.endpoint import Endpoint

FLUSH_AFTER_S = 0.05
MAX_REDUCE_S = 15  # as readsb: with more, a server loses aircraft between their frames
KEEP_ALIVE_S = 30  # readsb gives up on a link after 70 s of silence
RECORDS_PER_WRITE = 2048  # their text stays in the cache, and needs no fresh pages
RECORDS_PER_DATAGRAM = 8  # of the longest lines, these still fit an Ethernet frame
# A live feed carries no date, so a client would take a site's backlog for the present.
MAX_AGE_NS = 10 * 10**9


class FrameSink:
    """`receivers` is kept up to date by the service."""

    def __init__(self, endpoint: Endpoint, format: Format, site: Site, receivers: Mapping[int, Receiver]) -> None:
        endpoint.check_options((*OPTIONS, *format.output_options))
        self.endpoint, self.receiver = endpoint, ChosenReceiver.of(endpoint, site.name)
        self._monitor, self._receivers = site.monitor, receivers
        self._only = self.receiver.id if self.receiver else None
        to_file, version = endpoint.transport == "file", metadata.version("skybus")
        request = Request(receivers, endpoint.flag, self._only is None, to_file, site.position, version)
        self._encoding: Encoding = load(format.encoder)(request)
        self.choice = self._only, self._encoding.mlat
        self._keep_alive = b"" if to_file else format.keep_alive or self._encoding.header
        self._interval_s = endpoint.number("reduce", 0, most=MAX_REDUCE_S)
        self._reducer = Reducer() if "reduce" in endpoint.options else None
        self._slowed_until_s = 0.0
        self._uuid = uuid_of(endpoint, site.data_dir, site.monitor)
        if self._uuid and endpoint.transport not in ("tcp", "listen"):
            raise UsageError(f"{endpoint}: a UUID opens a connection, so it needs the transport tcp or listen")
        answerer = (lambda: Answerer(self._slow_down)) if self._uuid else None
        self.destination = destination_of(endpoint, site.monitor, self._greeting, site.on_change, answerer)
        self._written_s = 0.0

    @property
    def wants_data(self) -> bool:
        return self.destination.is_open

    def add_reports(self, reports: list[Report], now_ns: int, shift_ns: int) -> None:
        if self._encoding.reports:
            oldest_ns = now_ns - MAX_AGE_NS - shift_ns
            chosen = [r for r in reports if self._only in (None, r.receiver) and r.time_ns >= oldest_ns]
            for line in self._encoding.reports(chosen, now_ns, shift_ns):
                self._write(line)

    def add_frames(self, records: bytes) -> None:
        if self._reducer is not None:
            slowed = time.monotonic() < self._slowed_until_s
            records = self._reducer.reduce(records, self._interval_s * (2 if slowed else 1))
        self._monitor.count("frames_sent", len(records) // FRAME_RECORD.size)
        step = (RECORDS_PER_DATAGRAM if self.endpoint.transport == "udp" else RECORDS_PER_WRITE) * FRAME_RECORD.size
        for start in range(0, len(records), step):
            self._write(self._encoding.frames(records[start : start + step]))

    def announce(self, receiver: Receiver) -> None:
        """A receiver is new, or has moved."""
        self._write(self._place(receiver))

    def keep_alive(self) -> None:
        # A datagram's reader may start at any time, and adsb-tools JSON means little before a header.
        if time.monotonic() - self._written_s >= KEEP_ALIVE_S or self.endpoint.transport == "udp":
            self._write(self._keep_alive)

    def _write(self, data: bytes) -> None:
        if data:
            self._written_s = time.monotonic()
            self.destination.write(data)

    def _slow_down(self) -> None:
        self._slowed_until_s = time.monotonic() + SLOW_DOWN_S
        self._monitor.problem("slowed_down", f"the server of {self.endpoint} finds the link slow, and asks for less")

    def _greeting(self) -> bytes:
        places = map(self._place, self._receivers.values()) if self._encoding.place else ()
        return b"".join([introduction(self._uuid) if self._uuid else b"", self._encoding.header, *places])

    def _place(self, receiver: Receiver) -> bytes:
        """A replay needs it for surface positions and range checks."""
        wanted = receiver.lat is not None and self._only in (None, receiver.id)
        return self._encoding.place(receiver) if wanted and self._encoding.place else b""


class Merger:
    """Chooses and orders the receptions once for all `sinks`, which have the same `choice`."""

    def __init__(self, sinks: Sequence[FrameSink], monitor: Monitor) -> None:
        self._sinks, self._monitor = sinks, monitor
        receiver, mlat = sinks[0].choice
        self._selection = Selection(receiver, mlat=mlat)
        self._timer: asyncio.TimerHandle | None = None

    def add(self, batches: Sequence[tuple[ObservationBatch, int]], now_ns: int, *, whole: bool) -> None:
        """Each batch has its clock's shift. Unless they are `whole` flushes, earlier frames may be on their way."""
        if not (sinks := [sink for sink in self._sinks if sink.wants_data]):
            return
        for batch, shift_ns in batches:
            stale = self._selection.add(batch.frames, now_ns, now_ns - MAX_AGE_NS, shift_ns)
            for sink in sinks if stale or batch.reports else ():
                sink.add_reports(batch.reports, now_ns, shift_ns)
                if stale:
                    message = (
                        f"{sink.endpoint} leaves out frames that are over {MAX_AGE_NS // 10**9} s old, as in a backlog"
                    )
                    self._monitor.problem("dropped:stale", message, stale)
        if self._timer is None and len(self._selection):
            if whole:
                self.flush(everything=True)
            else:
                self._timer = asyncio.get_running_loop().call_later(FLUSH_AFTER_S, self.flush)

    def flush(self, *, everything: bool = False) -> None:
        records = self._selection.take(everything=everything)
        for sink in self._sinks:
            if sink.wants_data:
                sink.add_frames(records)
        held = len(self._selection)
        self._timer = asyncio.get_running_loop().call_later(FLUSH_AFTER_S, self.flush) if held else None
