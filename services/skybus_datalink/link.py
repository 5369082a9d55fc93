"""One sender of decoder JSON, from its bytes to the bus."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

from skybus.errors import UsageError
from skybus.formats.datalink.decoders.airframes import SOURCE_NAME
from skybus.formats.datalink.parser import JsonParser, receiver_name
from skybus.formats.datalink.receiving import MAX_NAME_LENGTH
from skybus.formats.datalink.routing import Route
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.errors import Unreadable
from skybus.runtime.monitor import Monitor
from skybus.sources.datalink_raw import RawWriter
from skybus.transports.endpoint import Endpoint
from skybus.transports.session import Peer
from skybus_datalink.census import MAX_RECEIVERS, Census, Tally

OPTIONS = {"datalink": ("name", "site"), "airframes": ("name", "site", "token", "token_file")}
SITE = re.compile(r"\w[\w.-]{0,63}")
# The datagrams of one object leave their sender together.
REST_OF_OBJECT_NS = 10**9


@dataclass(frozen=True)
class Input:
    endpoint: Endpoint
    site: str
    name: str | None

    @classmethod
    def of(cls, endpoint: Endpoint, default_site: str) -> Self:
        endpoint.check_options(OPTIONS[endpoint.format])
        name, site = endpoint.options.get("name"), endpoint.options.get("site", default_site)
        if name is not None and (not name or name != receiver_name(name)):
            raise UsageError(f"{endpoint}: name must be 1 to 64 printable characters")
        if not SITE.fullmatch(site):
            raise UsageError(f"{endpoint}: site must be up to 64 letters, digits, dots, dashes and underscores")
        return cls(endpoint, site, name or (SOURCE_NAME if endpoint.format == "airframes" else None))

    def name_for(self, host: str) -> str:
        """Of a sender whose messages name no station. One that we call is known by its port too."""
        return self.name or (f"{host}:{self.endpoint.port}" if self.endpoint.transport == "tcp" else host)


@dataclass
class Context:
    """What the links of one process share."""

    writer: RawWriter
    monitor: Monitor
    now_ns: Callable[[], int]
    census: Census = field(default_factory=Census)
    links: set["Link"] = field(default_factory=set)


class Link:
    def __init__(self, context: Context, source: Input, peer: Peer) -> None:
        self._context, self._source, self._peer = context, source, peer
        self._parser = JsonParser(self._reject, "airframes" if source.endpoint.format == "airframes" else None)
        self._by_datagram = peer.whole_messages and source.endpoint.format != "airframes"
        self._own_name = self._last_name = source.name_for(peer.host)
        self._fed_ns = 0
        self._connected: dict[int, Tally] = {}  # a router's connection stands for all the stations behind it
        self._stations: dict[str | None, tuple[str, Tally]] = {}  # by the name in their messages
        context.links.add(self)
        if source.endpoint.transport in ("tcp", "ws", "wss"):
            self._tally(self._own_name)

    def feed(self, data: bytes) -> None:
        self._fed_ns = self._context.now_ns()
        self.send(self.parse(data), self._fed_ns)

    def parse(self, data: bytes) -> list[Route]:
        return self._parser.feed_datagram(data) if self._by_datagram else self._parser.feed(data)

    def send(self, routes: list[Route], received_ns: int) -> None:
        site, add, now_ns = self._source.site, self._context.writer.add_routed, self._fed_ns or self._context.now_ns()
        for route in routes:
            name, tally = self._stations.get(route.receiver) or self._meet(route.receiver)
            tally.messages += len(route.keys)
            tally.last_message_ns, self._last_name = now_ns, name
            add(
                RawMessage(format=route.format, data=route.data, received_ns=received_ns, site=site, receiver=name),
                route.keys,
            )
        self._context.monitor.counters["datalink_received"] += len(routes)

    def tidy(self, now_ns: int) -> None:
        """Count the start of an object whose further datagrams are overdue. Called before the census forgets anyone."""
        self._stations.clear()
        if self._by_datagram and now_ns - self._fed_ns > REST_OF_OBJECT_NS:
            self._parser.finish()

    def close(self) -> None:
        self._parser.finish()
        self._context.links.discard(self)
        while self._connected:
            self._connected.popitem()[1].connections -= 1

    def _meet(self, station: str | None) -> tuple[str, Tally]:
        name = self._source.name or receiver_name(station) or self._own_name
        known = name, self._tally(name)
        if len(self._stations) < MAX_RECEIVERS and len(station or "") <= MAX_NAME_LENGTH:
            self._stations[station] = known
        return known

    def _tally(self, name: str) -> Tally:
        tally = self._context.census.tally(self._source.site, name)
        if self._by_datagram:
            tally.by_datagram = True
        elif id(tally) not in self._connected:
            self._connected[id(tally)] = tally
            tally.connections += 1
        return tally

    def _reject(self, error: Unreadable) -> None:
        monitor = self._context.monitor
        if error.reason == "no_message":
            monitor.count("datalink_ignored")
            return
        tally = self._tally(self._last_name)
        tally.errors += 1
        tally.last_error_ns = self._context.now_ns()
        monitor.problem(f"rejected:{error.reason}", f"from {self._peer} on {self._source.endpoint}, {error}")
