"""An output of datalink messages in their decoders' own JSON, each transmission once."""

import asyncio
from importlib import metadata

from skybus.datalink.duplicates import COPY_WINDOW_S, Duplicates
from skybus.errors import UsageError
from skybus.formats.datalink.passing_on import BEARERS, OWN_FORMATS, Passable
from skybus.formats.table import Format, load
from skybus.runtime.retry import RetryQueue, Target
from skybus.sinks.destinations import buffer_bytes, destination_of
from skybus.sinks.sink import OPTIONS, ChosenReceiver, Site
from skybus.transports.endpoint import Endpoint

NEVER_S = -1  # as the time within which a receiver's own repeat is a copy: an aircraft does send a message again
# A backlog leaves in bursts that the usual buffer of a UDP socket holds.
BURST_MESSAGES = 40
BURST_PAUSE_S = 0.005
ALIASES = {"acars": "vhf", "vdlm2": "vdl2", "imsl": "inmarsat", "irdm": "iridium"}  # acars_router's names


class DatalinkSink:
    """One that calls its peer holds the messages while that is away, since they carry their own times."""

    def __init__(self, endpoint: Endpoint, format: Format, site: Site) -> None:
        endpoint.check_options((*OPTIONS, *format.output_options))
        self.endpoint, self.receiver = endpoint, ChosenReceiver.of(endpoint, site.name)
        self.destination = destination_of(endpoint, site.monitor, bytes, self._changed)
        self._site, self._bearers, self._encode = site, _bearers(endpoint), load(format.encoder)
        self._signature = endpoint.options.get("station_id"), metadata.version("skybus")
        self._transmissions, self._objects = Duplicates(), Duplicates()
        lost = "dropped:datalink_output"
        target = Target(str(endpoint), "output_errors:datalink", lost, lost, "the option buffer")
        self._queue = RetryQueue(
            self._deliver, lambda line: (len(line), 1), buffer_bytes(endpoint), site.monitor, target
        )
        self._opened = asyncio.Event()

    @property
    def wants_data(self) -> bool:
        return self.destination.is_open or not self.endpoint.listens(output=True)

    def add(self, messages: list[Passable], now_s: float) -> None:
        for message in messages if self.wants_data else ():
            raw = message.raw
            if self.receiver not in (None, (raw.site, raw.receiver)) or self._bearers.isdisjoint(message.bearers):
                continue
            if self._is_copy(message, now_s):
                self._site.monitor.count("datalink_copies_left_out")
            else:
                self._queue.add(self._encode(message, *self._signature))
        for duplicates in (self._transmissions, self._objects):
            duplicates.expire(now_s)
            duplicates.save({})  # which empties its journal

    def keep_alive(self) -> None:
        """The decoders send none, and their readers expect none."""

    async def drain(self) -> None:
        await self._queue.close(wait=self.destination.is_open)

    def _is_copy(self, message: Passable, now_s: float) -> bool:
        """Another receiver's copy of the transmission, or the same object by a second route or round a loop."""
        reception, raw = message.reception, message.raw
        times = reception.time_s, reception.arrival_s
        heard = self._transmissions.is_copy(message.fingerprint, reception.receiver, *times, NEVER_S, now_s)
        if raw.format in OWN_FORMATS:
            return heard
        return self._objects.is_copy(raw.data.decode("latin-1"), "", *times, COPY_WINDOW_S, now_s) or heard

    def _changed(self) -> None:
        self._opened.set()
        self._site.on_change()

    async def _deliver(self, lines: list[bytes]) -> None:
        by_message = self.endpoint.transport in ("udp", "zmq")
        while lines and self.wants_data:
            if not self.destination.is_open:
                self._opened.clear()
                await self._opened.wait()
                continue
            burst, lines[:BURST_MESSAGES] = lines[:BURST_MESSAGES], []
            for data in burst if by_message else [b"".join(burst)]:
                self.destination.write(data)
            self._site.monitor.count("datalink_sent", len(burst))
            await asyncio.sleep(BURST_PAUSE_S if by_message and lines else 0)


def _bearers(endpoint: Endpoint) -> set[str]:
    names = [name.strip() for name in endpoint.options.get("bearer", ",".join(BEARERS)).lower().split(",")]
    chosen = {ALIASES.get(name, name) for name in names}
    for name in chosen - set(BEARERS):
        raise UsageError(f"{endpoint}: there is no bearer {name!r}; give one or more of {', '.join(BEARERS)}")
    return chosen
