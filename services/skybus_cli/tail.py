"""`skybus tail`: topics as they are published, one JSON line for each event."""

import asyncio
import contextlib
import logging
import sys

from pydantic import Field

from skybus.bus.topics.subscriptions import listen, reconnecting
from skybus.host.bus_settings import open_bus
from skybus.host.host import stop_on_signals
from skybus.host.settings import ClientSettings
from skybus.model.topics import TOPICS, match_topics
from skybus.runtime.waiting import until

_log = logging.getLogger("skybus.tail")


class TailSettings(ClientSettings):
    help_text = "topics:\n" + "".join(f"  {topic.name:<22}{topic.summary}\n" for topic in TOPICS.values()) + "\n"

    with_topic: bool = Field(False, description='wrap each event as {"topic": ..., "event": ...}')


def run(settings: TailSettings, patterns: list[str]) -> int:
    async def main() -> None:
        await until(stop_on_signals(), _print(settings, match_topics(patterns)))

    asyncio.run(main())
    return 0


async def _print(settings: TailSettings, topics: list[str]) -> None:
    link = open_bus(settings).link
    async with contextlib.aclosing(reconnecting(lambda: listen(link, topics))) as deliveries:
        async for delivery in deliveries:
            if delivery is None:
                _log.info(f"subscribed to {', '.join(topics)}")
                continue
            line = delivery.json.replace(b"\n", b"")  # white space only: JSON escapes a line break in a string
            if settings.with_topic:
                line = b'{"topic":"%b","event":%b}' % (delivery.topic.encode(), line)
            sys.stdout.buffer.write(line + b"\n")
            sys.stdout.buffer.flush()
