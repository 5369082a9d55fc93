"""A log in a replay: each message arrives when it was stamped, in turn with the other files."""

import asyncio

from skybus.formats.datalink.reader import read_message
from skybus.formats.datalink.routing import Route
from skybus.model.datalink_raw import RawMessage
from skybus.runtime.clock import ReplayClock
from skybus.transports.session import Peer
from skybus_datalink.link import Context, Input, Link


class Replayed:
    """A file's session. `feed` only keeps the chunk, and `play`, which the transport awaits next, reads it."""

    def __init__(self, context: Context, source: Input, replay: ReplayClock) -> None:
        self._context, self._source, self._turns = context, source, replay
        self._now_ns = replay.start_ns
        self._chunk = b""
        self._link: Link
        self._turns.join(self)

    def open(self, peer: Peer) -> "Replayed":
        self._link = Link(self._context, self._source, peer)
        return self

    def feed(self, data: bytes) -> None:
        self._chunk += data

    async def play(self) -> None:
        chunk, self._chunk = self._chunk, b""
        for route in self._link.parse(chunk):
            self._now_ns = _stamp_ns(route) or self._now_ns
            await self._turns.take_turn(self, self._now_ns, self._context.writer.deliver)
            self._link.send([route], self._now_ns)
        await self._context.writer.ready()
        await asyncio.sleep(0)

    def close(self) -> None:
        self._link.close()
        self._turns.leave(self)


def _stamp_ns(route: Route) -> int:
    """0 if the message has none."""
    try:
        reception = read_message(RawMessage(format=route.format, data=route.data, received_ns=0, site="", receiver=""))
    except ValueError:
        return 0  # the worker will refuse it, and count it
    return round(reception.time_s * 1e6) * 1000
