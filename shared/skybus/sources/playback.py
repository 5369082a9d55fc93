"""A recording as an input: in turn with the others in a replay, and otherwise at the pace it was made."""

import asyncio
import time

from skybus.runtime.clock import ReplayClock
from skybus.sources.buffer import Buffer
from skybus.sources.connection import Connection, Shared
from skybus.sources.inputs import Input
from skybus.transports.session import Peer

MAX_PAUSE_S = 300  # by when every aircraft has gone, so a longer silence need not be sat out


class Playback:
    """A file's session. `feed` only keeps the chunk, and `play`, which the transport awaits next, reads it."""

    _connection: Connection

    def __init__(self, shared: Shared, input: Input, buffer: Buffer, replay: ReplayClock | None) -> None:
        self._shared, self._input, self._buffer, self._replay = shared, input, buffer, replay
        self._chunk = b""
        self._reached_ns: int | None = None
        self._due_s = 0.0
        if replay is not None:
            replay.join(self)

    def open(self, peer: Peer) -> "Playback":
        self._connection = Connection(self._shared, self._input, peer, self._replay.start_ns if self._replay else None)
        return self

    def feed(self, data: bytes) -> None:
        self._chunk += data

    async def play(self) -> None:
        chunk, self._chunk = self._chunk, b""
        self._connection.takes_turns = self._replay is not None and self._replay.recordings > 1
        for time_ns in self._connection.play(chunk):
            if self._replay is not None:
                await self._replay.take_turn(self, time_ns, self._buffer.deliver)
            else:
                await self._pause_until(time_ns)
        await self._buffer.ready()

    def close(self) -> None:
        self._connection.close()
        if self._replay is not None:
            self._buffer.flush()
            self._replay.leave(self)

    async def _pause_until(self, time_ns: int) -> None:
        if self._reached_ns is None:
            self._due_s = time.monotonic()
        else:
            self._due_s += min(max(0, time_ns - self._reached_ns) / 1e9, MAX_PAUSE_S)
        if self._reached_ns is None or not 0 < self._reached_ns - time_ns < MAX_PAUSE_S * 10**9:  # no straggler
            self._reached_ns = time_ns
        if (wait_s := self._due_s - time.monotonic()) > 0:
            await asyncio.sleep(wait_s)
