"""The bus as a service holds it: a link to Redis, the partition count, the shared clock and the size limits."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from skybus.bus.redis.address import parse_address
from skybus.bus.redis.link import Link
from skybus.bus.streams import Append
from skybus.errors import BusError, UsageError
from skybus.runtime.overflow import Overflow

PARTITIONS_KEY = "skybus:partitions"
CHANGE_KEY = f"skybus:{{{PARTITIONS_KEY}}}:change"  # COUNT:RUN, while `skybus repartition` holds the bus
INSTALLING = "installing"  # the RUN of a change that can no longer be given up
CONFIRM_S = 2.5  # nothing is written on an older sight of those keys; a host looks every two seconds
HELD_POLL_S = 0.1
INSTALL_S = 2  # far more than the renaming takes
MAX_PARTITIONS = 1024
TIMER_SLACK_S = 0.001  # timers round to milliseconds, and one that came before its tick would be set again
CLOCK_TOLERANCE_NS = 100_000_000  # a smaller difference is left alone, so times do not jitter with the round trip


@dataclass(frozen=True)
class Limits:
    stream_bytes: int = 256_000_000  # over all partitions of a stream
    topic_bytes: int = 16_000_000
    buffer_bytes: int = 64_000_000
    retained_bytes: int = 512_000_000  # stands for `topic_bytes` where a topic has a retention
    retention_s: Mapping[str, float] = field(default_factory=dict)  # by topic


def load_script(name: str) -> str:
    """A Lua file of this package. Scripts go by EVAL: hashing one costs little, and a new server cannot lack it."""
    lines = (Path(__file__).parent / "lua" / f"{name}.lua").read_text(encoding="utf-8").splitlines()
    return "\n".join(line.strip() for line in lines if not line.lstrip().startswith("--"))


def parse_partitions(stored: bytes) -> int:
    if not (stored.isdigit() and len(stored) < 6 and 1 <= int(stored) <= MAX_PARTITIONS):
        raise BusError(f"the key {PARTITIONS_KEY} holds no count from 1 to {MAX_PARTITIONS}; set it right or delete it")
    return int(stored)


class Bus:
    def __init__(self, link: Link, partitions: int = 16, limits: Limits | None = None) -> None:
        self.link = link
        self.partitions = partitions
        self.limits = limits or Limits()
        self.agreed = False  # whether `partitions` is known to be the count stored on the bus
        self.overflow = Overflow.DROP
        self.shed_above_bytes: int | None = None  # while Redis is stuck full: a store larger than this should shrink
        self.offset_ns = 0  # how far Redis's clock is ahead of this machine's
        self.change = ""  # CHANGE_KEY, as last seen
        self.interruptions = 0  # rises whenever `skybus repartition` may have taken the partitions from their owners
        self.on_repartition: list[Callable[[], None]] = []  # called when `partitions` has been multiplied
        self._confirmed_at = math.inf  # a bus that was never joined has no count to lose
        self._at_work = 0
        self._asking = asyncio.Lock()
        self.private = False  # the server lives and dies with this process, and no other process has a service on it
        self.tails: list[Callable[[Append], None]] = []  # readers in this process, which need not wait for Redis

    @classmethod
    def from_url(cls, url: str) -> "Bus":
        return cls(Link(parse_address(url)))

    def now_ns(self) -> int:
        """Redis's time. All services use it, so a machine with a wrong clock ages no aircraft."""
        return time.time_ns() + self.offset_ns

    @property
    def held_for(self) -> str:
        """`change`, once nothing of this process uses the partitions any more."""
        return "" if self._at_work else self.change

    def until_tick_s(self, every_s: float = 1) -> float:
        """The time until the next multiple of `every_s`. Waking costs more than most work, so timers share ticks."""
        return every_s - self.now_ns() / 1e9 % every_s + TIMER_SLACK_S

    def hand_over(self, append: Append) -> None:
        """For writers, with each entry that is on its way to Redis."""
        for take in self.tails:
            take(append)

    async def join(self) -> None:
        """Adopt the bus's partition count, storing ours if it has none, and its clock."""
        self.partitions = await self._stored_partitions()
        self.agreed = True
        await self.set_clock()

    async def check(self) -> None:
        """As `join`, for a service that is already running on its count. Also restores a count that Redis lost."""
        await self.link.check_master()
        if refusal := await self._follow():
            raise UsageError(refusal)
        if not self.private:  # or its clock is this machine's
            await self.set_clock()
        self.agreed = True

    async def current_partitions(self) -> int:
        """For a reader of all partitions: the count, asked for anew while it is about to change."""
        deadline = time.monotonic() + INSTALL_S
        while self.change:
            await self._follow()
            if not self.change.endswith(INSTALLING):
                break
            if time.monotonic() > deadline:
                raise BusError("`skybus repartition` was cut short; run it again")
            await asyncio.sleep(HELD_POLL_S)
        return self.partitions

    @contextlib.asynccontextmanager
    async def steady(self) -> AsyncIterator[None]:
        """For all that writes to the partitions. It waits for `skybus repartition` to end, which waits for it."""
        while self.change or time.monotonic() - self._confirmed_at > CONFIRM_S:
            if refusal := await self._follow():
                raise BusError(refusal)
            if self.change:
                await asyncio.sleep(HELD_POLL_S)
        self._at_work += 1
        try:
            yield
        finally:
            self._at_work -= 1

    async def set_clock(self) -> None:
        before = time.time_ns()
        seconds, microseconds = await self.link.call("TIME")
        after = time.time_ns()
        offset = int(seconds) * 10**9 + int(microseconds) * 1000 - (before + after) // 2
        doubt = CLOCK_TOLERANCE_NS + abs(after - before)
        if abs(offset - self.offset_ns) > doubt:
            self.offset_ns = offset if abs(offset) > doubt else 0

    async def _follow(self) -> str:
        """Takes on a count that is a multiple of ours. Returns why it cannot take another."""
        async with self._asking:
            stored = await self._stored_partitions()
            if stored % self.partitions:
                self.agreed = False
                return (
                    f"the bus has {stored} partitions, but this service began with {self.partitions} while Redis was "
                    f"away; restart it, or give --partitions {stored}"
                )
            if stored != self.partitions:
                self.partitions = stored
                self.interruptions += 1
                for listener in self.on_repartition:
                    listener()
        return ""

    async def _stored_partitions(self) -> int:
        stored, change = await self.link.call("MGET", PARTITIONS_KEY, CHANGE_KEY)
        self._confirmed_at = time.monotonic()
        self.interruptions += bool(change and not self.change)
        self.change = (change or b"").decode(errors="replace")
        if stored is None:
            _, stored = await self.link.insist(
                [("SET", PARTITIONS_KEY, self.partitions, "NX"), ("GET", PARTITIONS_KEY)]
            )
        return parse_partitions(stored)
