"""What `skybus decode` prints for datalink messages."""

from collections.abc import Callable, Iterable, Iterator

from skybus.datalink.printer import Printer
from skybus.formats.datalink.decoders.acarsdec import DIRECTIONS
from skybus.formats.datalink.frames import BEARERS, read_frame, read_text
from skybus.formats.datalink.parser import Parser, receiver_name
from skybus.formats.datalink.reader import read_message
from skybus.formats.datalink.routing import Route
from skybus.formats.table import FORMATS, load
from skybus.model.datalink_raw import RawMessage
from skybus.model.events.datalink import Dialect
from skybus.protocols.acars.apps import Direction
from skybus.protocols.errors import Unreadable
from skybus.protocols.reception import Reception

RECEIVER = "decode_cli"


def describe(
    chunks: Iterable[bytes],
    format: str,
    on_error: Callable[[str], None],
    *,
    lat: float | None = None,
    lon: float | None = None,
    direction: str | None = None,
    datalink_dialect: Dialect | None = None,
    **_other_families_options: object,
) -> Iterator[bytes]:
    """JSON lines, one for each message. `direction` is for text and ACARS frames, which may not show theirs."""

    def reject(error: Unreadable) -> None:
        if error.reason != "no_message":
            on_error(str(error))

    printer = Printer(datalink_dialect or "0.2")
    for route in _routes(load(FORMATS[format].parser)(reject), chunks):
        name = receiver_name(route.receiver) or RECEIVER
        for part in range(len(route.keys)):
            raw = RawMessage(
                format=route.format, data=route.data, received_ns=0, site="", receiver=name, part=part, lat=lat, lon=lon
            )
            route.add_heading(raw)
            try:
                reception = _read(raw, DIRECTIONS.get(direction))
            except Unreadable as error:
                reject(error)
                continue
            if lines := printer.add(reception):
                yield lines
    if rest := printer.finish():
        yield rest


def _routes(parser: Parser, chunks: Iterable[bytes]) -> Iterator[Route]:
    for chunk in chunks:
        yield from parser.feed(chunk)
    yield from parser.finish()


def _read(raw: RawMessage, direction: Direction | None) -> Reception:
    if raw.format in BEARERS:
        return read_frame(raw, direction, "frames")
    return read_text(raw, direction) if raw.format == "arinc622" else read_message(raw)
