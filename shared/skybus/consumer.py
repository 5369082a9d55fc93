"""The public API: decoded events from the topics. docs/topics.md has examples."""

import contextlib
import logging
import os
import socket
from collections.abc import AsyncIterator
from dataclasses import dataclass, field

import msgspec

from skybus.bus.redis.address import DEFAULT_URL, parse_address
from skybus.bus.redis.link import Link
from skybus.bus.topics.subscriptions import Deliveries, Delivery, GroupMember, listen, reconnecting
from skybus.model.topics import TOPICS, Event, match_topics

_log = logging.getLogger("skybus.consumer")


@dataclass(frozen=True)
class Message:
    """One event of a topic."""

    topic: str
    event: Event
    json: bytes = field(repr=False)  # as published, with any keys that `event` has no attribute for
    id: str | None = None  # in the topic's stream; None from `subscribe`
    _member: GroupMember | None = field(default=None, repr=False, compare=False)
    lost: int = 0  # events of this topic that were trimmed before the group had dealt with them; told once

    async def ack(self) -> None:
        """Tell the group that this event is dealt with. It does nothing for a message from `subscribe`."""
        if self._member is not None:
            await self._member.acknowledge(Delivery(self.topic, self.json, self.id))


@contextlib.asynccontextmanager
async def subscribe(*topics: str, url: str = DEFAULT_URL) -> AsyncIterator[AsyncIterator[Message]]:
    """Live events of the topics that match, as in `subscribe("datalink-*")`. What passes in an outage is missed.

    Entering raises BusError if Redis cannot be used. Later failures are logged, and it reconnects.
    """
    names, link = match_topics(topics), Link(parse_address(url))
    async with _opened(link, reconnecting(lambda: listen(link, names)), None) as messages:
        yield messages


@contextlib.asynccontextmanager
async def consume(
    *topics: str,
    group: str,
    url: str = DEFAULT_URL,
    name: str | None = None,
    from_start: bool = False,
    claim_after_s: float = 60,
) -> AsyncIterator[AsyncIterator[Message]]:
    """Like `subscribe`, but durable: each event goes to one member of `group`, and comes again until it is acked.

    A new group begins with the next event, or with `from_start` at the oldest that is kept. An event without an ack
    goes to any member after `claim_after_s`, and at once to a member that starts again under the same `name`.
    """
    names, link = match_topics(topics), Link(parse_address(url))
    name = name or f"{socket.gethostname()}-{os.getpid()}-{id(link):x}"
    member = GroupMember(link, names, group, name, from_start=from_start, claim_after_s=claim_after_s)
    async with _opened(link, reconnecting(member.read), member) as messages:
        yield messages


@contextlib.asynccontextmanager
async def _opened(
    link: Link, deliveries: Deliveries, member: GroupMember | None
) -> AsyncIterator[AsyncIterator[Message]]:
    try:
        await anext(deliveries)
        yield _Messages(deliveries, member)
    finally:
        await deliveries.aclose()
        await link.close()


class _Messages:
    def __init__(self, deliveries: Deliveries, member: GroupMember | None) -> None:
        self._deliveries, self._member = deliveries, member

    def __aiter__(self) -> "_Messages":
        return self

    async def __anext__(self) -> Message:
        while True:
            if (delivery := await anext(self._deliveries)) is None:
                continue
            try:
                event = msgspec.json.decode(delivery.json, type=TOPICS[delivery.topic].event_type)
            except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
                # Left without an ack, so that a member of a later release can still read it.
                _log.warning("skipped an event of %s that cannot be decoded: %r", delivery.topic, str(error)[:200])
            else:
                lost = self._member.take_lost(delivery.topic) if self._member else 0
                return Message(delivery.topic, event, delivery.json, delivery.id, self._member, lost)
