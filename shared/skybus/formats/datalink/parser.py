"""One sender's bytes to routed objects."""

import functools
from collections.abc import Callable
from typing import Protocol

from skybus.formats.datalink.receiving import MAX_NAME_LENGTH
from skybus.formats.datalink.routing import Route, route_json
from skybus.formats.splitter import ObjectSplitter
from skybus.protocols.errors import Unreadable

Reject = Callable[[Unreadable], None]


class Parser(Protocol):
    """Made from a Reject. It gives the same routes however the stream is cut into chunks."""

    def feed(self, data: bytes) -> list[Route]: ...

    def feed_datagram(self, data: bytes) -> list[Route]: ...

    def finish(self) -> list[Route]:
        """Nothing will complete what is still held. It can be fed again afterwards."""


class JsonParser:
    """Without a `format`, each object's is recognised."""

    def __init__(self, reject: Reject, format: str | None = None) -> None:
        self._reject, self._format = reject, format
        self._splitter = ObjectSplitter(reject)

    def feed(self, data: bytes) -> list[Route]:
        routes = []
        for piece in self._splitter.feed(data):
            try:
                routes.append(route_json(piece, self._format))
            except Unreadable as error:
                self._reject(error)
        return routes

    def feed_datagram(self, data: bytes) -> list[Route]:
        """A long object may continue in the next datagram, unless that is a message in itself."""
        if self._splitter.inside_object and _is_message(data):
            self._splitter.finish()
        return self.feed(data)

    def finish(self) -> list[Route]:
        self._splitter.finish()
        return []


airframes_parser = functools.partial(JsonParser, format="airframes")


def _is_message(data: bytes) -> bool:
    rejected: list[Unreadable] = []
    return bool(JsonParser(rejected.append).feed(data)) and not rejected


def receiver_name(label: str | None) -> str:
    """A receiver's name for itself, made fit to show."""
    name = (label or "")[:MAX_NAME_LENGTH].strip()
    return name if name.isprintable() else "".join(filter(str.isprintable, name))
