"""The public topics: each event is published on the channel TOPIC and appended to the stream skybus:topic:TOPIC."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from skybus.bus.caps import CHECKS_PER_CAP, SIZE_FUNCTION
from skybus.bus.client import Bus, load_script
from skybus.bus.redis.address import JOURNAL_REPLICA
from skybus.bus.redis.link import Command
from skybus.runtime.monitor import Monitor
from skybus.runtime.overflow import Overflow

# Of one producer's batches of events. It may send those of the last seconds again, and makes 50 a second at most.
NUMBERS_KEPT = 1024
NUMBERS_KEPT_S = 24 * 3600
WORTH_ASKING_BYTES = 500_000  # sending more to a channel that nobody hears costs more than asking if anyone does
REPLAY_STRETCH = 16  # of a topic's cap, for a group that a replay outruns for a moment
LOSSES_KEPT_S = 30 * 24 * 3600  # after the last one
_PUBLISH = load_script("publish")
_PUBLISH_NUMBERED = load_script("publish_numbered")
_CAP = SIZE_FUNCTION + load_script("cap_topic")


class Readers(NamedTuple):
    subscribers: bool = False
    groups: bool = False


def topic_key(topic: str) -> str:
    return f"skybus:topic:{topic}"


def lost_key(topic: str, group: str) -> str:
    """Counts the events that the cap has taken from a consumer group, until a member takes the count."""
    return f"skybus:{{{topic_key(topic)}}}:lost:{group}"


async def cap_topics(bus: Bus, monitor: Monitor, limits: dict[str, int], advice: str) -> list[str]:
    """`limits` has bytes by topic. Returns the topics that were over theirs."""
    stretch = REPLAY_STRETCH if bus.overflow is Overflow.WAIT else 1
    commands: list[Command] = []
    for topic, size in limits.items():
        age_ms = 0 if bus.overflow is Overflow.WAIT else round(bus.limits.retention_s.get(topic, 0) * 1000)
        commands.append(("EVAL", _CAP, 1, topic_key(topic), size, stretch, age_ms, lost_key(topic, ""), LOSSES_KEPT_S))
    replies = dict(zip(limits, await bus.link.pipeline(commands), strict=True))
    for topic, (lost, _) in replies.items():
        if lost:
            monitor.problem(
                f"dropped:{topic}_cap",
                f"a consumer group of {topic} is so far behind that it is losing events; "
                f"speed it up, delete the group or {advice}",
                lost,
            )
    return [topic for topic, (_, oversize) in replies.items() if oversize]


class Publisher:
    """Publishes, and keeps the topics' streams under their cap. Below the cap they are history for any reader."""

    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor = bus, monitor
        self._unchecked: Counter[str] = Counter()
        self._ageing_due_s: dict[str, float] = {}

    async def publish(self, topic: str, events: Sequence[bytes]) -> None:
        """One attempt. Raises BusError, after which the events may or may not be out."""
        self._unchecked[topic] += sum(map(len, events))
        commands: list[Command] = [("XADD", topic_key(topic), "*", "json", event) for event in events]
        if sum(map(len, events)) < WORTH_ASKING_BYTES or await self._may_have_subscribers(topic):
            commands += [("PUBLISH", topic, event) for event in events]
        await self._bus.link.pipeline(commands)
        await self.enforce_caps()

    async def readers_of(self, topic: str) -> Readers:
        """Those that name it. A subscriber to a pattern is none, nor is one on a replica."""
        link, subscribers = self._bus.link, ("PUBSUB", "NUMSUB", topic)
        questions: list[Command] = [("XINFO", "GROUPS", topic_key(topic))]  # an error while there is no stream
        groups, *counts = await link.pipeline(questions + ([] if link.clustered else [subscribers]), keep_errors=True)
        counts = counts or await link.call_masters(*subscribers)
        subscribed = any(isinstance(count, list) and count[1] for count in counts)
        return Readers(subscribed, isinstance(groups, list) and bool(groups))

    async def publish_to(self, readers: Readers, topic: str, events: Sequence[bytes]) -> None:
        """As `publish`, but only in the ways that are read."""
        commands: list[Command] = []
        if readers.groups:
            self._unchecked[topic] += sum(map(len, events))
            commands += [("XADD", topic_key(topic), "*", "json", event) for event in events]
        if readers.subscribers:
            commands += [("PUBLISH", topic, event) for event in events]
        await self._bus.link.pipeline(commands)
        await self.enforce_caps()

    async def _may_have_subscribers(self, topic: str) -> bool:
        """A server knows only its own subscribers, not those of other nodes."""
        if self._bus.link.replicated:
            return True
        questions = [("PUBSUB", "NUMSUB", topic), ("PUBSUB", "NUMPAT"), ("INFO", "replication")]
        named, patterns, role = await self._bus.link.pipeline(questions, keep_errors=True)
        alone = isinstance(role, bytes) and b"connected_slaves:%d\r" % role.count(JOURNAL_REPLICA) in role
        return not (alone and named == [topic.encode(), 0] and patterns == 0)

    def once(self, topic: str, events: Sequence[bytes], sender: str, mark: str) -> Command:
        """A command that is safe to repeat: it does nothing unless `mark` sorts after the sender's last one."""
        self._unchecked[topic] += sum(map(len, events))
        key = topic_key(topic)
        # A key without a hash tag is hashed whole, so this tag puts the marks in the stream's slot.
        return "EVAL", _PUBLISH, 2, key, f"{{{key}}}:marks", topic, sender, mark, *events

    def numbered(self, producer: str, topic: str, number: int, events: Sequence[bytes]) -> Command:
        """As `once`, for a producer that has no checkpoint, and whose batches a failover can put out of order."""
        self._unchecked[topic] += sum(map(len, events))
        keys = topic_key(topic), f"skybus:{{{topic_key(topic)}}}:numbers:{producer}"
        return "EVAL", _PUBLISH_NUMBERED, 2, *keys, topic, number, NUMBERS_KEPT, NUMBERS_KEPT_S, *events

    async def enforce_caps(self) -> None:
        """Looks only at topics that were published on, so a quiet topic costs nothing."""
        limits, now_s = self._bus.limits, time.monotonic()
        by_size, by_age = {}, {}
        for topic, size in self._unchecked.items():
            if not (retention_s := limits.retention_s.get(topic)):
                if size * CHECKS_PER_CAP >= limits.topic_bytes:
                    by_size[topic] = limits.topic_bytes
            elif size * CHECKS_PER_CAP >= limits.retained_bytes or now_s >= self._ageing_due_s.get(topic, 0):
                by_age[topic] = limits.retained_bytes
                self._ageing_due_s[topic] = now_s + retention_s / CHECKS_PER_CAP
        for topic in by_size | by_age:
            del self._unchecked[topic]
        await cap_topics(self._bus, self._monitor, by_size, "raise --topic-limit-mb, or give --topic-retention")
        for topic in await cap_topics(self._bus, self._monitor, by_age, "raise --topic-retention"):
            message = f"{topic} holds less than its --topic-retention, for want of room; raise --retention-limit-mb"
            self._monitor.problem("retention_cut_short", message)
