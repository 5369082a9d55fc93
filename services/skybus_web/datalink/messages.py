"""The recent datalink messages, summarised. They are read from the topics' streams while someone is looking."""

import bisect
import heapq
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import msgspec
from aiohttp import web

from skybus.bus.client import Bus
from skybus.bus.topics.recent_events import event_at, events_before
from skybus.model.addresses import format_address
from skybus.model.events.datalink import TOPIC_CPDLC, TOPICS
from skybus.protocols.allocations import us_address
from skybus.runtime.monitor import Monitor
from skybus.stores.pictures import Pictures
from skybus_web.datalink.dialogue import exchanges
from skybus_web.datalink.summaries import Summary, summarise
from skybus_web.replies import Body, Recent, json_reply

KEPT_PER_TOPIC = 5000
READ_AT_ONCE = 100  # a few milliseconds of work between turns of the event loop
MOST_LISTED = 100
MOST_OF_AN_AIRCRAFT = 50
MOST_TURNS = 200
MAX_FILTER_CHARS = 200
TAILS_LIFE_S = 5
PARAMETERS = ("topic", "bearer", "label", "aircraft", "text", "link_control", "before")
_CURSOR = re.compile(r"(\S{1,30})_(\d{1,18})-(\d{1,18})_(\S+)")

Place = tuple[float, int, int, str]  # in the order of messages: the time, the id in the stream, and the topic


def _plain(name: str | None) -> str:
    """Registrations are written with and without their dash."""
    return (name or "").replace("-", "").upper()


def _one_line(text: str) -> str:
    return " ".join(text.upper().split())


def _place_of(message: Summary) -> Place:
    arrival_ms, _, sequence = message.id.partition("-")
    return message.time, int(arrival_ms), int(sequence), message.topic


def _parse_cursor(text: str) -> Place:
    try:
        if match := _CURSOR.fullmatch(text):
            return float(match[1]), int(match[2]), int(match[3]), match[4]
    except ValueError:
        pass
    raise web.HTTPBadRequest(text="before takes the next of an earlier answer\n")


class Messages:
    def __init__(self, bus: Bus, monitor: Monitor, pictures: Pictures, *, has_archive: bool) -> None:
        self._bus, self._monitor, self._pictures, self._has_archive = bus, monitor, pictures, has_archive
        self._kept: dict[str, list[Summary]] = {topic: [] for topic in TOPICS}  # oldest first
        self._read_up_to: dict[str, str] = {}
        self._caught_up = Recent(self._catch_up)
        self._tails = Recent(self._tails_in_the_sky, TAILS_LIFE_S)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/datalink", self.search),
            web.get("/api/datalink/{topic}/{id:[0-9]{1,18}-[0-9]{1,18}}", self.whole_event),
        ]

    async def search(self, request: web.Request) -> web.Response:
        filters = {name: request.query.get(name, "").strip() for name in PARAMETERS}
        if max(map(len, filters.values())) > MAX_FILTER_CHARS:
            raise web.HTTPBadRequest(text=f"a filter has at most {MAX_FILTER_CHARS} characters\n")
        if filters["topic"] and filters["topic"] not in TOPICS:
            raise web.HTTPBadRequest(text=f"the topics are {', '.join(TOPICS)}\n")
        topics = [filters["topic"]] if filters["topic"] else TOPICS
        before = _parse_cursor(filters["before"]) if filters["before"] else None
        await self._caught_up.get()
        tails = await self._tails.get()

        messages: list[Summary] = []
        answer: dict[str, Any] = {"messages": messages, "next": None, "folded": 0}
        complete_from_s = self._complete_from_s(topics) if self._has_archive else -math.inf
        for message in self._newest(topics, _filter_of(filters, tails), before):
            if message.time < complete_from_s:
                break
            if message.link_control and filters["link_control"] == "hide":
                answer["folded"] += 1
            elif len(messages) < MOST_LISTED:
                messages.append(msgspec.structs.replace(message, hex=_address_of(message, tails)))
            else:
                answer["next"] = f"{messages[-1].time!r}_{messages[-1].id}_{messages[-1].topic}"
                break
        if unknown := sorted(request.query.keys() - {*PARAMETERS, "token"}):
            self._monitor.count("ignored_parameters")
            answer["warning"] = f"ignored {', '.join(unknown)[:100]}; the parameters are {', '.join(PARAMETERS)}"
        return await json_reply(request, answer)

    async def whole_event(self, request: web.Request) -> web.Response:
        topic = request.match_info["topic"]
        event = await event_at(self._bus, topic, request.match_info["id"]) if topic in TOPICS else None
        if event is None:
            raise web.HTTPNotFound(text="the bus holds no such event\n")
        return await Body(event).reply(request)

    async def of_aircraft(self, hex_address: str, registration: str | None) -> dict[str, Any]:
        """Its newest messages, and its CPDLC as exchanges."""
        tails = {_plain(registration): hex_address} if registration else {}

        def belongs(message: Summary) -> bool:
            return _address_of(message, tails) == hex_address

        await self._caught_up.get()
        messages = (message for message in self._newest(TOPICS, belongs) if not message.link_control)
        turns = list(itertools.islice(self._newest([TOPIC_CPDLC], belongs), MOST_TURNS))
        return {"messages": list(itertools.islice(messages, MOST_OF_AN_AIRCRAFT)), "dialogue": exchanges(turns[::-1])}

    def _newest(
        self, topics: Iterable[str], passes: Callable[[Summary], bool], before: Place | None = None
    ) -> Iterator[Summary]:
        streams = []
        for topic in topics:
            kept = self._kept[topic]
            newer = 0 if before is None else len(kept) - bisect.bisect_left(kept, before, key=_place_of)
            streams.append(filter(passes, itertools.islice(reversed(kept), newer, None)))
        return heapq.merge(*streams, key=_place_of, reverse=True)

    def _complete_from_s(self, topics: Iterable[str]) -> float:
        """Before this, a busy topic has let its messages go while a quiet one has not. The archive has both."""
        full = [self._kept[topic] for topic in topics if len(self._kept[topic]) >= KEPT_PER_TOPIC]
        return max((kept[0].time for kept in full), default=-math.inf)

    async def _tails_in_the_sky(self) -> dict[str, str]:
        airframes = (await self._pictures.sky()).airframes.items()
        return {_plain(each.registration): format_address(address) for address, each in airframes if each.registration}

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
                kept = self._kept[topic]
                for message in reversed(fresh):
                    bisect.insort(kept, message, key=_place_of)
                del kept[:-KEPT_PER_TOPIC]


def _address_of(message: Summary, tails: Mapping[str, str]) -> str | None:
    """A message with only a tail is from the aircraft in the sky that has it, or else the one that it was issued to."""
    if message.hex or not message.registration:
        return message.hex
    issued = us_address(message.registration)
    return tails.get(_plain(message.registration)) or (None if issued is None else format_address(issued))


def _filter_of(filters: Mapping[str, str], tails: Mapping[str, str]) -> Callable[[Summary], bool]:
    bearer, label = filters["bearer"].lower(), filters["label"].upper()
    aircraft, text = _plain(filters["aircraft"]), _one_line(filters["text"])

    def names(message: Summary) -> str:
        return _plain(f"{_address_of(message, tails) or ''} {message.registration or ''} {message.flight or ''}")

    def passes(message: Summary) -> bool:
        return (
            (not bearer or message.bearer == bearer)
            and (not label or (message.label or "").upper().startswith(label))
            and (not aircraft or aircraft in names(message))
            and (not text or text in _one_line(message.text))
        )

    return passes
