"""The topic of decoded Mode S messages, which is made only while it has a reader."""

import math
import time
from collections.abc import Iterator

from skybus.bus.client import Bus
from skybus.bus.topics.publisher import Publisher, Readers
from skybus.errors import BusError
from skybus.model.events.mode_s import MODE_S_VERSION
from skybus.model.topics import MODE_S_TOPIC
from skybus.runtime.monitor import Monitor
from skybus.runtime.overflow import Overflow

ASK_EVERY_S = 2  # while frames come; without frames nothing is asked
TRUSTED_S = 5  # after so long, frames are described until it is known again that nobody reads them
EVENT_MESSAGES = 2000  # about 500 kB
MAX_WAITING = 100_000  # about 25 MB, and Redis drops a subscriber that has 32 MB waiting


class ModeSTopic:
    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor, self._publisher = bus, monitor, Publisher(bus, monitor)
        self._readers, self._asked_s = Readers(), -math.inf
        self._has_frames = False
        self._waiting: list[bytes] = []
        self._dropped = 0

    def wants_frames(self) -> bool:
        """Called when there are some."""
        self._has_frames = True
        return any(self._readers) or time.monotonic() - self._asked_s > TRUSTED_S

    def add(self, messages: list[bytes]) -> None:
        if len(self._waiting) < MAX_WAITING or self._bus.overflow is Overflow.WAIT:
            self._waiting += messages
        else:
            self._dropped += len(messages)

    async def publish(self) -> None:
        """One attempt, after a commit."""
        if not self._has_frames:
            return
        messages, dropped = self._waiting, self._dropped
        self._waiting, self._dropped, self._has_frames = [], 0, False
        try:
            if time.monotonic() - self._asked_s >= ASK_EVERY_S:
                self._readers, self._asked_s = await self._publisher.readers_of(MODE_S_TOPIC), time.monotonic()
            if messages and any(self._readers):
                await self._publisher.publish_to(self._readers, MODE_S_TOPIC, list(_events(messages)))
        except BusError as error:
            self._lose(len(messages), str(error))
        self._lose(dropped, "one tracker has more than it can publish; run more of them")

    def _lose(self, count: int, cause: str) -> None:
        if count and any(self._readers):
            self._monitor.problem(f"dropped:{MODE_S_TOPIC}", f"messages of {MODE_S_TOPIC} are lost: {cause}", count)


def _events(messages: list[bytes]) -> Iterator[bytes]:
    for at in range(0, len(messages), EVENT_MESSAGES):
        yield b'{"version":%d,"messages":[%b]}' % (MODE_S_VERSION, b",".join(messages[at : at + EVENT_MESSAGES]))
