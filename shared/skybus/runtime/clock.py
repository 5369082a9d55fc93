"""The time by which workers age what they hold: the bus's, or in a replay that of the recordings."""

import asyncio
from collections.abc import Awaitable, Callable

MAX_LEAD_NS = 200_000_000  # of one recording over the others
DELIVERY_NS = 1_000_000_000


class Clock:
    """Live traffic. Time passes whether or not anything is heard."""

    follows_events = False

    def time_ns(self, bus_ns: int, event_ns: int) -> int:
        """What time it is for a worker whose latest event is of `event_ns`."""
        return bus_ns

    def advance(self, event_ns: int) -> None:
        """Some partition has met an event of that time."""

    def latest_ns(self, bus_ns: int) -> int:
        """What time it is for all partitions together."""
        return bus_ns


class ReplayClock(Clock):
    """Time is that of the events, and ends with them. It keeps the recordings abreast, as they would have come live."""

    follows_events = True

    def __init__(self, start_ns: int) -> None:
        self.start_ns = start_ns  # when a recording with no dates is taken to begin
        self._latest_ns = 0
        self._reached_ns: dict[object, int] = {}
        self._moved = asyncio.Event()

    def time_ns(self, bus_ns: int, event_ns: int) -> int:
        return event_ns

    def advance(self, event_ns: int) -> None:
        self._latest_ns = max(self._latest_ns, event_ns)

    def latest_ns(self, bus_ns: int) -> int:
        return self._latest_ns

    @property
    def recordings(self) -> int:
        return len(self._reached_ns)

    def join(self, recording: object) -> None:
        self._reached_ns[recording] = 0

    def leave(self, recording: object) -> None:
        self._reached_ns.pop(recording, None)
        self._moved.set()

    async def take_turn(self, recording: object, reached_ns: int, deliver: Callable[[], Awaitable[None]]) -> None:
        """Waits for the others. Each second is delivered before the next is read: a timed batch would hold minutes."""
        if self.recordings > 1 and reached_ns // DELIVERY_NS != self._reached_ns[recording] // DELIVERY_NS:
            await deliver()
        self._reached_ns[recording] = reached_ns
        self._moved.set()
        while reached_ns > min(self._reached_ns.values()) + MAX_LEAD_NS:
            self._moved.clear()
            await self._moved.wait()
