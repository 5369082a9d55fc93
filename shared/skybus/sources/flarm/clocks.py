"""When an event was true, on the clock that the tracker runs on."""

from collections.abc import Iterable

from skybus.model.events.flarm import FlarmEvent, Heartbeat

SECOND_NS = 10**9
MAX_DELAY_NS = 30 * SECOND_NS  # a link can be this late; beyond it, the receiver's clock is not ours
RESYNC_AFTER_NS = 5 * SECOND_NS  # then times that have jumped back are a new clock, not stragglers
MAX_STRAGGLE_NS = 600 * SECOND_NS


def _nanoseconds(seconds: float) -> int:
    return round(seconds * 1000) * 1_000_000


class LiveClock:
    """Uses a receiver's GPS time where it agrees with the bus's. Otherwise its newest message is taken to be of now.

    So a recording played into a port shows as live traffic, and a message that comes late is still the older one.
    """

    def __init__(self) -> None:
        self._newest_ns = self._synced_ns = self._offset_ns = 0

    def place(self, event: FlarmEvent, now_ns: int) -> int:
        if event.time is None:
            return now_ns
        own_ns = _nanoseconds(event.time)
        straggler = 0 < self._newest_ns - own_ns < MAX_STRAGGLE_NS and now_ns - self._synced_ns < RESYNC_AFTER_NS
        if not straggler:
            lag_ns = now_ns - own_ns
            self._newest_ns, self._synced_ns = own_ns, now_ns
            self._offset_ns = 0 if 0 <= lag_ns <= MAX_DELAY_NS else lag_ns
        return own_ns + self._offset_ns


class RecordingClock:
    """A recording's own times. One that has none begins at `start_ns`, and each heartbeat is a second."""

    def __init__(self, head: Iterable[FlarmEvent], start_ns: int) -> None:
        first = next((event.time for event in head if event.time is not None), None)
        self._dated = first is not None
        self._now_ns = start_ns if first is None else _nanoseconds(first)

    def place(self, event: FlarmEvent) -> int:
        if event.time is not None:
            self._dated, self._now_ns = True, _nanoseconds(event.time)
        elif isinstance(event, Heartbeat) and not self._dated:
            self._now_ns += SECOND_NS
        return self._now_ns
