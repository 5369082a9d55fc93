"""Follows each stream for as long as one of its outputs has someone to send to."""

import asyncio
import contextlib
import difflib
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

import msgspec

from skybus.bus.streams import Entry, Stream
from skybus.bus.tail import Tail
from skybus.errors import BusError, UsageError
from skybus.formats.table import OUTPUTS, Family
from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.model.datalink_raw import RawBatch
from skybus.model.observations import ObservationBatch, Receiver
from skybus.runtime.waiting import cancel, pause, together
from skybus.sinks.clients import Clients
from skybus.sinks.frames import FrameSink, Merger
from skybus.sinks.sink import Sink, Site
from skybus.stores.status import read_status
from skybus.transports.endpoint import Endpoint

if TYPE_CHECKING:
    from skybus.sinks.datalink import DatalinkSink

MAX_RECEIVERS = 50_000  # then they are forgotten, and the live ones announce themselves again
KEEP_ALIVE_CHECK_S = 5
LAST_READ_S = 0.15  # for what ingest flushed as it stopped
RECEIVERS_KNOWN_AFTER_S = 20  # by then they have connected, and been announced

_T = TypeVar("_T")
_decode_observations = msgspec.msgpack.Decoder(ObservationBatch).decode
_decode_datalink = msgspec.msgpack.Decoder(RawBatch).decode


class Feed:
    def __init__(self, settings: ServiceSettings, runtime: Runtime) -> None:
        self._bus, self._monitor = runtime.bus, runtime.monitor("feed")
        self._receivers: dict[int, Receiver] = {}
        self._followers: dict[Stream, asyncio.Task[None]] = {}
        self._frame_sinks: list[FrameSink] = []
        self._datalink_sinks: list[DatalinkSink] = []
        self._stopping = False
        position = settings.lat, settings.lon
        site = Site(settings.site, position, settings.data_dir, self._monitor, self._follow_as_needed)
        self._sinks = [self._open(Endpoint.parse(url), site) for url in settings.output]
        choices = {sink.choice for sink in self._frame_sinks}
        self._mergers = [Merger([s for s in self._frame_sinks if s.choice == c], self._monitor) for c in choices]
        self._tails: dict[Stream, Tail] = {}
        self._monitor.on_sample(self._sample)

    async def run(self, stop: asyncio.Event) -> None:
        drained = asyncio.Event()
        work = [sink.destination.run(drained) for sink in self._sinks]
        try:
            await together(*work, self._attend(stop, drained), self._check_receivers(stop))
        finally:
            self._stopping = True
            await cancel(*self._followers.values())

    def _open(self, endpoint: Endpoint, site: Site) -> Sink:
        if (format := OUTPUTS.get(endpoint.format)) is None:
            raise UsageError(f"--output {endpoint} has an unknown format; the formats are {', '.join(OUTPUTS)}")
        if format.family is Family.DATALINK:
            from skybus.sinks.datalink import DatalinkSink  # with it come the decoders

            self._datalink_sinks.append(DatalinkSink(endpoint, format, site))
            return self._datalink_sinks[-1]
        self._frame_sinks.append(FrameSink(endpoint, format, site, self._receivers))
        return self._frame_sinks[-1]

    async def _attend(self, stop: asyncio.Event, drained: asyncio.Event) -> None:
        self._follow_as_needed()
        while not await pause(stop, KEEP_ALIVE_CHECK_S - 1 + self._bus.until_tick_s()):
            for follower in self._followers.values():
                if follower.done():
                    follower.result()
            for sink in self._sinks:
                sink.keep_alive()
        self._stopping = True
        if self._followers:
            await asyncio.sleep(LAST_READ_S)
            await cancel(*self._followers.values())
            for merger in self._mergers:
                merger.flush(everything=True)
            await asyncio.gather(*(sink.drain() for sink in self._datalink_sinks))
            await asyncio.sleep(LAST_READ_S)
        drained.set()

    async def _check_receivers(self, stop: asyncio.Event) -> None:
        """A mistyped name would otherwise show only as an output that stays silent."""
        chosen = {sink: sink.receiver for sink in self._sinks if sink.receiver}
        while chosen and not await pause(stop, RECEIVERS_KNOWN_AFTER_S):
            with contextlib.suppress(BusError):  # the host logs it
                listed = [receiver for report in await read_status(self._bus) for receiver in report.receivers]
                known = {f"{each.site}/{each.name}" for each in listed}
                known |= {f"{each.site}/{each.name}" for each in self._receivers.values()}
                for sink, receiver in chosen.items():
                    if (name := "/".join(receiver)) not in known:
                        near = difflib.get_close_matches(name, known, n=3, cutoff=0)
                        hint = f"the nearest names are {', '.join(near)}" if near else "none has connected"
                        message = f"{sink.endpoint} is silent until there is a receiver {name}; {hint}"
                        self._monitor.problem("unknown_receivers", message)
                return

    def _follow_as_needed(self) -> None:
        if not self._stopping:
            self._follow_for(self._frame_sinks, Stream.OBSERVATIONS, self._pass_observations)
            self._follow_for(self._datalink_sinks, Stream.DATALINK_RAW, self._pass_datalink)

    def _follow_for(self, sinks: Sequence[Sink], stream: Stream, take: Callable[[list[Entry]], None]) -> None:
        needed = any(sink.wants_data for sink in sinks)
        if needed and stream not in self._followers:
            self._tails[stream] = Tail(self._bus, self._monitor, stream, take)
            self._followers[stream] = asyncio.create_task(self._tails[stream].run())
        elif stream in self._followers and not needed:
            self._followers.pop(stream).cancel()

    def _opened(self, stream: Stream, entries: list[Entry], decode: Callable[[bytes], _T]) -> Iterator[tuple[_T, int]]:
        for entry in entries:
            try:
                yield decode(entry.payload), entry.shift_ns
            except msgspec.MsgspecError as error:
                self._monitor.problem("skipped_entries", f"skipped an entry of {stream}: {error}")

    def _pass_observations(self, entries: list[Entry]) -> None:
        batches = list(self._opened(Stream.OBSERVATIONS, entries, _decode_observations))
        for batch, _ in batches:
            for receiver in batch.receivers:
                self._learn(receiver)
        for merger in self._mergers:
            merger.add(batches, self._bus.now_ns(), whole=self._tails[Stream.OBSERVATIONS].alone)

    def _pass_datalink(self, entries: list[Entry]) -> None:
        from skybus.formats.datalink.passing_on import passable

        messages = []
        for batch, shift_ns in self._opened(Stream.DATALINK_RAW, entries, _decode_datalink):
            for raw in batch.messages:
                raw.received_ns += shift_ns
                with contextlib.suppress(ValueError):  # the datalink worker counts it, and names the cause
                    if message := passable(raw):
                        messages.append(message)
        for sink in self._datalink_sinks:
            sink.add(messages, self._bus.now_ns() / 1e9)

    def _learn(self, receiver: Receiver) -> None:
        if self._receivers.get(identity := receiver.id) != receiver:
            if len(self._receivers) >= MAX_RECEIVERS:
                self._receivers.clear()
            self._receivers[identity] = receiver
            for sink in self._frame_sinks:
                sink.announce(receiver)

    def _sample(self) -> None:
        if missed := self._monitor.counters.get("missed_entries"):  # also among the drops, which alerts watch
            self._monitor.counters["dropped:missed_batches"] = missed
        destinations = [sink.destination for sink in self._sinks]
        self._monitor.gauges["clients"] = sum(len(each.connected) for each in destinations if isinstance(each, Clients))
