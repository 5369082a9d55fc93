"""What Redis has acknowledged but may not have replicated yet. After a failover it is sent again."""

import time
from collections import deque
from typing import Generic, TypeVar

from skybus.bus.client import Bus

# Replication lags by milliseconds. The rest is for a replaced master that is written to until its clients notice.
RETAIN_S = 6
BUFFER_SHARE = 2  # at most half of --buffer-limit-mb

_T = TypeVar("_T")


class Retention(Generic[_T]):
    """Holds nothing for a single server. Readers must be able to tell a repeat."""

    def __init__(self, bus: Bus) -> None:
        self._limit_bytes = bus.limits.buffer_bytes // BUFFER_SHARE if bus.link.replicated else 0
        self._held: deque[tuple[float, int, list[_T]]] = deque()
        self._bytes = 0
        self.due = False  # there has been a failover since the last `take`
        bus.link.on_failover.append(self._failed_over)

    def keep(self, items: list[_T], size: int) -> None:
        """Older items expire only here, so an outage before a failover does not age them."""
        if not self._limit_bytes:
            return
        now = time.monotonic()
        self._held.append((now, size, items))
        self._bytes += size
        while self._bytes > self._limit_bytes or (self._held and not self.due and now - self._held[0][0] > RETAIN_S):
            self._bytes -= self._held.popleft()[1]

    def take(self) -> list[_T]:
        """What must be sent again, oldest first."""
        if not self.due:
            return []
        items = [item for _, _, batch in self._held for item in batch]
        self._held.clear()
        self._bytes, self.due = 0, False
        return items

    def _failed_over(self) -> None:
        self.due = True
