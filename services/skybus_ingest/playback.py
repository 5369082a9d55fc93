"""Recordings as inputs: at full speed on their own clocks in a replay, and otherwise at the pace they were made."""

import asyncio
from collections.abc import Iterator

from skybus.formats.mode_s import PARSERS, recognise, survey
from skybus.formats.receptions.batching import Batcher
from skybus.formats.receptions.intake import Intake
from skybus.formats.receptions.roster import Roster
from skybus.model.observations import Receiver
from skybus.runtime.clock import ReplayClock
from skybus.sources.observations import ObservationWriter
from skybus.transports.session import Peer
from skybus_ingest.inputs import Input
from skybus_ingest.link import Context, Link

PACED_SLICE_BYTES = 16  # under one frame, so that nothing from before a silence waits for its end
PACED_STEP_S = 0.02
TURN_SLICE_BYTES = 512


class Playback:
    """A file's session. `feed` only keeps the chunk, and `play`, which the transport awaits next, reads it."""

    def __init__(self, context: Context, source: Input) -> None:
        self._context, self._source = context, source
        self._chunk = b""
        self._link: Link | None = None
        self._peer: Peer

    def open(self, peer: Peer) -> "Playback":
        self._peer = peer
        return self

    def feed(self, data: bytes) -> None:
        self._chunk += data

    def close(self) -> None:
        if self._link is not None:
            self._link.close()

    def _format(self) -> str | None:
        """Of the file whose first chunk is held."""
        given = self._source.endpoint.format
        return given if given in PARSERS else recognise(self._chunk)

    def _slices(self, size: int) -> Iterator[bytes]:
        chunk, self._chunk = self._chunk, b""
        return (chunk[start : start + size] for start in range(0, len(chunk), size))


class Paced(Playback):
    """Plays a file as a live feed. A second parser runs just ahead of the real one, to learn when each part is due."""

    async def play(self) -> None:
        loop = asyncio.get_running_loop()
        if self._link is None:
            self._link = self._begin()
            self._began_s = loop.time()
        due = b""
        for piece in self._slices(PACED_SLICE_BYTES):
            self._scout.feed(piece)
            wait_s = self._began_s + (self._scouted.now_ns - self._start_ns) / 1e9 - loop.time()
            if wait_s > PACED_STEP_S:
                self._link.feed(due)
                due = b""
                await asyncio.sleep(wait_s)
            due += piece
        self._link.feed(due)
        self._discarded.take()
        await asyncio.sleep(0)

    def _begin(self) -> Link:
        format = self._format()
        timing = survey(format or "beast", self._chunk)
        gps = timing.gps if self._source.gps is None else self._source.gps
        self._start_ns = timing.first_date_ns or 0
        self._discarded = Batcher(1)
        self._scouted = Intake(self._discarded, Roster(Receiver("", ""), 1), start_ns=self._start_ns, gps=gps)
        self._scout = PARSERS[format or "beast"](self._scouted)
        link = Link(self._context, self._source, self._peer, gps=gps)
        if format is not None:
            link.use_format(format)
        return link


class Replayed(Playback):
    def __init__(self, context: Context, source: Input, replay: ReplayClock, writer: ObservationWriter) -> None:
        super().__init__(context, source)
        self._start_ns, self._turns, self._writer = replay.start_ns, replay, writer
        replay.join(self)

    async def play(self) -> None:
        if self._link is None:
            format = self._format()
            timing = survey(format or "beast", self._chunk)
            start_ns = timing.first_date_ns or self._start_ns
            self._link = Link(self._context, self._source, self._peer, start_ns=start_ns, gps=timing.gps)
            if format is not None:
                self._link.use_format(format)
        alone = self._turns.recordings == 1
        for piece in self._slices(len(self._chunk) + 1 if alone else TURN_SLICE_BYTES):
            await self._turns.take_turn(self, self._link.intake.now_ns, self._writer.deliver)
            self._link.feed(piece)
        await self._writer.ready()
        await asyncio.sleep(0)

    def close(self) -> None:
        super().close()
        self._writer.flush()
        self._turns.leave(self)
