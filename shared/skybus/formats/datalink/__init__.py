"""The datalink formats as a family: telling them apart, and describing a file."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from skybus.datalink.printer import Printer
from skybus.formats.datalink.decoders.acarsdec import DIRECTIONS
from skybus.formats.datalink.frames import BEARERS, read_frame, read_text, split_frames, split_lines
from skybus.formats.datalink.parser import JsonParser, receiver_name
from skybus.formats.datalink.reader import read_message
from skybus.model.datalink_raw import RawMessage
from skybus.model.events.datalink import Dialect
from skybus.protocols.acars.apps import Direction
from skybus.protocols.errors import Unreadable, quoted
from skybus.protocols.reception import Reception

# "datalink" is any decoder's JSON. The others are for `skybus decode` alone.
FORMATS = ("datalink", "arinc622", "acars", "avlc")
HEAD_BYTES = 1 << 16
FRAMES_TRIED = 32
RECEIVER = "decode_cli"
# The ground station's address and the kind of message, with which all ARINC 622 text opens.
ARINC_622 = re.compile(rb"[0-9A-Z]{4}\.(?:ADS|DIS|AT1|CR1|CC1|DR1|AB1)[0-9A-Z. -]{7}", re.IGNORECASE)

Reject = Callable[[Unreadable], None]


def recognise(head: bytes) -> str | None:
    """The format of a stream that begins so, if it is one of FORMATS. Hex is known by its checksums."""
    head = head[:HEAD_BYTES]
    if JsonParser(_ignore).feed(head):
        return "datalink"
    if ARINC_622.search(head) and not head.lstrip().startswith(b"{"):
        return "arinc622"
    for frame in itertools.islice(split_frames(split_lines([head], _ignore), _ignore), FRAMES_TRIED):
        for format in BEARERS:
            reception = read_frame(_raw(format, frame))
            if reception.kind == format and not (reception.block and reception.block.damaged):
                return format
    return None


def describe(
    chunks: Iterable[bytes],
    format: str,
    on_error: Callable[[str], None],
    *,
    direction: str | None = None,
    datalink_dialect: Dialect | None = None,
    **_other_families_options: object,
) -> Iterator[bytes]:
    """JSON lines, one for each message. `direction` is for text and ACARS frames, which may not show theirs."""

    def reject(error: Unreadable) -> None:
        if error.reason != "no_message":
            on_error(str(error))

    printer, known_direction = Printer(datalink_dialect or "0.2"), DIRECTIONS.get(direction)
    if format == "datalink":
        receptions = _read_json(chunks, reject)
    elif format == "arinc622":
        receptions = _read_texts(split_lines(chunks, reject), known_direction, reject)
    else:
        frames = split_frames(split_lines(chunks, reject), reject)
        receptions = (read_frame(_raw(format, frame), known_direction, "frames") for frame in frames)
    yield from filter(None, map(printer.add, receptions))
    if rest := printer.finish():
        yield rest


def _ignore(_: Unreadable) -> None:
    pass


def _raw(format: str, data: bytes, receiver: str = "", part: int = 0) -> RawMessage:
    return RawMessage(format=format, data=data, received_ns=0, site="", receiver=receiver or RECEIVER, part=part)


def _read_json(chunks: Iterable[bytes], reject: Reject) -> Iterator[Reception]:
    parser = JsonParser(reject)
    for route in itertools.chain.from_iterable(map(parser.feed, chunks)):
        for part in range(len(route.keys)):
            try:
                yield read_message(_raw(route.format, route.data, receiver_name(route.receiver), part))
            except Unreadable as error:
                reject(error)
    parser.finish()


def _read_texts(lines: Iterable[bytes], direction: Direction | None, reject: Reject) -> Iterator[Reception]:
    for line in filter(None, lines):
        try:
            if not ARINC_622.search(line):
                raise Unreadable(f"this is not ARINC 622 text: {quoted(line)}", "garbage")
            # The text has no lower case of its own.
            yield read_text(_raw("arinc622", line.strip(b"\"'").upper()), direction)
        except Unreadable as error:
            reject(error)
