"""Recordings as inputs: at full speed on their own clock in a replay, and otherwise at the pace they were made."""

import asyncio
import time

from skybus.formats.flarm.drops import Drop
from skybus.formats.flarm.parser import Item
from skybus.runtime.clock import ReplayClock
from skybus.transports.session import Peer
from skybus_flarm.clocks import SECOND_NS, RecordingClock
from skybus_flarm.inputs import Input
from skybus_flarm.link import Context, Link

MAX_PAUSE_NS = 60 * SECOND_NS  # a longer jump, either way, is where one recording was joined to another


class Playback:
    """A file's session. `feed` only parses the chunk, and `play`, which the transport awaits next, delivers it."""

    _link: Link

    def __init__(self, context: Context, source: Input) -> None:
        self._context, self._source = context, source
        self._replay = context.runtime.clock if isinstance(context.runtime.clock, ReplayClock) else None
        self._items: list[Item] = []
        self._clock: RecordingClock | None = None
        self._reached_ns = 0
        self._due_s = 0.0
        if self._replay is not None:
            self._replay.join(self)

    def open(self, peer: Peer) -> "Playback":
        self._link = Link(self._context, self._source, peer)
        return self

    def feed(self, data: bytes) -> None:
        self._items += self._link.parse(data)

    async def play(self) -> None:
        for item, time_ns in self._take():
            if time_ns is not None:
                replay, writer = self._replay, self._context.writer
                await (replay.take_turn(self, time_ns, writer.deliver) if replay else self._pause_until(time_ns))
            self._link.deliver([item], time_ns if self._replay else None)
        await self._context.writer.ready()
        await self._context.outbox.flush()
        await asyncio.sleep(0)

    def close(self) -> None:
        self._items += self._link.finish()
        for item, time_ns in self._take():
            self._link.deliver([item], time_ns if self._replay else None)
        self._link.close()
        if self._replay is not None:
            self._context.writer.flush()
            self._replay.leave(self)

    def _take(self) -> list[tuple[Item, int | None]]:
        items, self._items = self._items, []
        self._context.privacy.learn(items, time.monotonic())
        events = [item for item in items if not isinstance(item, Drop)]
        if self._clock is None:
            if not events:
                return [(item, None) for item in items]
            self._clock = RecordingClock(events, self._replay.start_ns if self._replay else 0)
        return [(item, None if isinstance(item, Drop) else self._clock.place(item)) for item in items]

    async def _pause_until(self, time_ns: int) -> None:
        step_ns = time_ns - self._reached_ns
        if abs(step_ns) > MAX_PAUSE_NS or not self._due_s:
            self._reached_ns, self._due_s = time_ns, time.monotonic()
        elif step_ns > 0:
            self._reached_ns, self._due_s = time_ns, self._due_s + step_ns / SECOND_NS
            await asyncio.sleep(self._due_s - time.monotonic())
