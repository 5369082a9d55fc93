"""FLARM's JSON protocol and NMEA data port as a family: recognising them, and describing a file."""

import re
from collections.abc import Callable, Iterable, Iterator

import msgspec

from skybus.formats.flarm.drops import Drop
from skybus.formats.flarm.parser import JSON_MESSAGE, FlarmParser, Item
from skybus.formats.flarm.privacy import PrivacyFilter

FORMAT = "flarm"
_HEAD_BYTES = 1 << 16
# Not after a quote or a brace on its line, where it would be part of some other JSON, such as an ACARS text.
_MESSAGE = re.compile(
    rb'(?:\A|[\r\n])[^"{\r\n]{0,80}(?:\$(?:PFLA[A-Z]|PGRMZ|G[A-Z](?:RMC|GGA)),|%b)' % JSON_MESSAGE, re.IGNORECASE
)


def recognise(head: bytes) -> str | None:
    return FORMAT if _MESSAGE.search(head, 0, _HEAD_BYTES) else None


def describe(
    chunks: Iterable[bytes],
    format: str,
    on_error: Callable[[str], None],
    *,
    lat: float | None = None,
    lon: float | None = None,
    flarm_admit_private: bool = False,
    **_other_families_options: object,
) -> Iterator[bytes]:
    """JSON lines of the topic's events. `lat` and `lon` place a receiver that gives no position of its own."""
    parser = FlarmParser(None if lat is None or lon is None else (lat, lon))
    privacy = PrivacyFilter(admit_private=flarm_admit_private)

    def lines(items: Iterable[Item]) -> Iterator[bytes]:
        for item in items:
            if not isinstance(item, Drop):
                yield msgspec.json.encode(item) + b"\n"
            elif item.problem:
                on_error(item.problem)

    # The filter's clock stands still, so a flag holds to the end of the file.
    for chunk in chunks:
        yield from lines(privacy.filter(parser.feed(chunk), 0))
    yield from lines(privacy.filter(parser.finish(), 0))
    yield from lines(privacy.take_waiting())  # nothing in the whole file has flagged these
