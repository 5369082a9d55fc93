"""The one bounded queue for what must get to somewhere that can be slow or away."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Generic, NamedTuple, Self, TypeVar

from skybus.errors import BusError
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import Backoff, cancel

MAX_BATCH_BYTES = 4_000_000
ITEM_OVERHEAD_BYTES = 200  # the Python objects around an item's bytes
DRAIN_TIMEOUT_S = 5

_T = TypeVar("_T")


class Target(NamedTuple):
    """How logs and counters name the place where a queue's items go."""

    name: str
    failed: str  # the counters: of attempts that failed,
    overflowed: str  # of what a full queue dropped,
    abandoned: str  # and of what was left at shutdown
    setting: str = "--buffer-limit-mb"
    longest_wait_s: float = 5

    @classmethod
    def output(cls, kind: str, name: str) -> Self:
        return cls(name, f"output_errors:{kind}", f"dropped:{kind}", f"dropped:{kind}")


class RetryQueue(Generic[_T]):
    """Items reach `deliver` in order, and those of one turn of the event loop together.

    `deliver` gets the same list again for as long as it raises OSError or BusError, and may edit the list for that
    next attempt. `measure` gives an item's bytes, and how much it counts for if it is lost. Past `limit_bytes` the
    oldest items go; with None, nothing is ever given up.
    """

    def __init__(
        self,
        deliver: Callable[[list[_T]], Awaitable[None]],
        measure: Callable[[_T], tuple[int, int]],
        limit_bytes: int | None,
        monitor: Monitor,
        target: Target,
    ) -> None:
        self._deliver, self._measure, self._limit_bytes = deliver, measure, limit_bytes
        self._monitor, self._target = monitor, target
        self._waiting: deque[tuple[_T, int]] = deque()
        self._sending: list[_T] = []  # kept apart: these may have arrived already, so they are never dropped
        self._sender: asyncio.Task[None] | None = None
        self._due = False
        self.waiting_bytes = 0

    def add(self, item: _T) -> None:
        size = self._measure(item)[0] + ITEM_OVERHEAD_BYTES
        self._waiting.append((item, size))
        self.waiting_bytes += size
        while self._limit_bytes is not None and self.waiting_bytes > self._limit_bytes:
            self._monitor.problem(
                self._target.overflowed,
                f"{self._target.name} is away or too slow and the buffer is full, so its oldest entries are being "
                f"dropped; {self._target.setting} sets its size",
                self._measure(self._pop())[1],
            )
        self.wake()

    def wake(self) -> None:
        """Have `deliver` called, even with nothing in the queue."""
        self._due = True
        # A sender that ended in an error stays, for `flush` to raise it.
        if self._sender is None or (self._sender.done() and not self._sender.exception()):
            self._sender = asyncio.create_task(self._send_all())

    async def flush(self) -> None:
        """Wait until everything added so far has been delivered. Raises any other error of `deliver`."""
        while self._sender is not None and not self._sender.done():
            await asyncio.shield(self._sender)
        if self._sender is not None:
            self._sender.result()

    async def close(self, *, wait: bool = True) -> None:
        """Counts what is left, after a last wait unless that is known to be of no use."""
        if self._sender is None:
            return
        sender = self._sender
        if wait:
            await asyncio.wait([sender], timeout=None if self._limit_bytes is None else DRAIN_TIMEOUT_S)
        await cancel(sender)
        left = sum(self._measure(item)[1] for item in (*self._sending, *(item for item, _ in self._waiting)))
        self._sender, self._sending, self._waiting, self.waiting_bytes = None, [], deque(), 0
        if left:
            message = f"stopping while {self._target.name} is away, so the buffer is lost"
            self._monitor.problem(self._target.abandoned, message, left)
        if not sender.cancelled():
            sender.result()

    def _pop(self) -> _T:
        item, size = self._waiting.popleft()
        self.waiting_bytes -= size
        return item

    async def _send_all(self) -> None:
        backoff = Backoff(0.05, self._target.longest_wait_s)
        while self._sending or self._waiting or self._due:
            self._due = False
            if not self._sending:
                enough = self.waiting_bytes - MAX_BATCH_BYTES
                while self._waiting and self.waiting_bytes > enough:
                    self._sending.append(self._pop())
            try:
                await self._deliver(self._sending)
            except (OSError, BusError) as error:
                cause = error if isinstance(error, BusError) else f"cannot write to {self._target.name}: {error}"
                self._monitor.problem(self._target.failed, f"{cause}; buffering")
                await asyncio.sleep(backoff.next())
            else:
                self._sending = []
                backoff.reset()
