"""The recent datalink messages, summarised. They are read from the topics' streams while someone is looking."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from aiohttp import web

from skybus.bus.client import Bus
from skybus.bus.topics.recent_events import event_at, events_before
from skybus.model.events.datalink import TOPIC_CPDLC, TOPICS
from skybus.runtime.monitor import Monitor
from skybus_web.dialogue import exchanges
from skybus_web.replies import Body, Recent, json_reply
from skybus_web.summaries import Summary, summarise

KEPT_PER_TOPIC = 5000
READ_AT_ONCE = 250  # a few milliseconds of work between turns of the event loop
MOST_LISTED = 100
MOST_OF_AN_AIRCRAFT = 50
MOST_TURNS = 200
MAX_FILTER_CHARS = 200


def _plain(name: str | None) -> str:
    """Registrations are written with and without their dash."""
    return (name or "").replace("-", "").upper()


class Messages:
    def __init__(self, bus: Bus, monitor: Monitor) -> None:
        self._bus, self._monitor = bus, monitor
        self._kept: dict[str, deque[Summary]] = {
            topic: deque(maxlen=KEPT_PER_TOPIC) for topic in TOPICS
        }  # newest first
        self._read_up_to: dict[str, str] = {}
        self._caught_up = Recent(self._catch_up)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/datalink", self.search),
            web.get("/api/datalink/{topic}/{id:[0-9]{1,18}-[0-9]{1,18}}", self.whole_event),
        ]

    async def search(self, request: web.Request) -> web.Response:
        filters = [request.query.get(name, "").strip() for name in ("topic", "label", "aircraft", "text")]
        topic, label, aircraft, text = filters[0], filters[1].upper(), _plain(filters[2]), filters[3].upper()
        if max(map(len, filters)) > MAX_FILTER_CHARS:
            raise web.HTTPBadRequest(text=f"a filter has at most {MAX_FILTER_CHARS} characters\n")
        if topic and topic not in TOPICS:
            raise web.HTTPBadRequest(text=f"the topics are {', '.join(TOPICS)}\n")

        def passes(message: Summary) -> bool:
            return (
                (not label or (message.label or "").upper().startswith(label))
                and (
                    not aircraft
                    or aircraft in _plain(f"{message.hex or ''} {message.registration or ''} {message.flight or ''}")
                )
                and (not text or text in message.text.upper())
            )

        await self._caught_up.get()
        return await json_reply(request, {"messages": self._newest([topic] if topic else TOPICS, passes, MOST_LISTED)})

    async def whole_event(self, request: web.Request) -> web.Response:
        topic = request.match_info["topic"]
        event = await event_at(self._bus, topic, request.match_info["id"]) if topic in TOPICS else None
        if event is None:
            raise web.HTTPNotFound(text="the bus holds no such event\n")
        return await Body(event).reply(request)

    async def of_aircraft(self, hex_address: str, registration: str | None) -> dict[str, Any]:
        """Its newest messages, and its CPDLC as exchanges."""
        tail = _plain(registration)

        def belongs(message: Summary) -> bool:
            return message.hex == hex_address if message.hex else bool(tail) and _plain(message.registration) == tail

        await self._caught_up.get()
        return {
            "messages": self._newest(TOPICS, belongs, MOST_OF_AN_AIRCRAFT),
            "dialogue": exchanges(reversed(self._newest([TOPIC_CPDLC], belongs, MOST_TURNS))),
        }

    def _newest(self, topics: Iterable[str], passes: Callable[[Summary], bool], count: int) -> list[Summary]:
        streams = [filter(passes, self._kept[topic]) for topic in topics]
        return list(itertools.islice(heapq.merge(*streams, key=_arrival_ms, reverse=True), count))

    async def _catch_up(self) -> None:
        for topic in TOPICS:
            ids: list[str] = []
            fresh: list[Summary] = []
            while len(ids) < KEPT_PER_TOPIC:
                before = ids[-1] if ids else None
                events = await events_before(self._bus, topic, before, self._read_up_to.get(topic), READ_AT_ONCE)
                for entry_id, event in events:
                    ids.append(entry_id)
                    try:
                        fresh.append(summarise(topic, entry_id, event))
                    except (ValueError, RecursionError) as error:
                        self._monitor.problem("skipped_events", f"an event of {topic} is not a DecodedEvent: {error}")
                if len(events) < READ_AT_ONCE:
                    break
            if ids:
                self._read_up_to[topic] = ids[0]
                self._kept[topic].extendleft(reversed(fresh))


def _arrival_ms(message: Summary) -> int:
    return int(message.id.partition("-")[0])
