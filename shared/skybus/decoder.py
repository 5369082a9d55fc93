"""The public decoder, with no Redis. `skybus decode` prints the JSON that `decode` gives types to."""

import functools
import io
import itertools
import logging
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, Literal

import msgspec

from skybus.errors import InputError, UsageError
from skybus.formats.recognition import FORMAT_NAMES, sniff
from skybus.formats.table import AUTO, FORMATS, INPUTS, Family, Format, load
from skybus.model.events.datalink import DecodedEvent
from skybus.model.events.flarm import FlarmEvent
from skybus.model.events.mode_s import ModeSMessage
from skybus.transports.files import CHUNK_BYTES, plain_chunks, read_chunks

Source = str | bytes | bytearray | memoryview | os.PathLike[str] | BinaryIO | io.BufferedIOBase | Iterable[str]
Decoded = ModeSMessage | DecodedEvent | FlarmEvent

MAX_LOGGED_REJECTIONS = 20  # of one source; all are counted
LINES_AT_ONCE = 2048  # of a list
# Each is called as describe(chunks, format's name, on_error, **options), and yields JSON lines of that type.
_FAMILIES: dict[Family, tuple[str, object]] = {
    Family.RECEPTIONS: ("skybus.views.decoded:describe", ModeSMessage),
    Family.DATALINK: ("skybus.datalink.decoded:describe", DecodedEvent),
    Family.FLARM: ("skybus.formats.flarm:describe", FlarmEvent),
}
_FRAME_BYTES = (7, 14)
_HEX_TEXT = re.compile(rb"[0-9a-fA-F]{14}|\*[0-9a-fA-F]{4};\n")  # text that is as long as a frame
_FILE_NAME = re.compile(r"[\w ./\\:~-]{1,255}\.[a-zA-Z]\w{0,7}")
_log = logging.getLogger("skybus.decoder")


def decode(
    source: Source,
    *,
    format: str | None = None,
    lat: float | None = None,
    lon: float | None = None,
    direction: Literal["uplink", "downlink"] | None = None,
    on_error: Callable[[str], None] | None = None,
) -> Iterator[Decoded]:
    """The messages of a frame, a line, an iterable of lines, an open file or the file at a Path, as they are read.

    A str is always data and never a file's name, so text from a network cannot open a file. `lat` and `lon` place the
    receiver. `direction` is for datalink messages that do not show theirs. Bad input is passed over, and its cause
    goes to `on_error`. Without one it is logged, and a source that holds nothing else raises SkybusError, as does one
    that cannot be read.
    """
    if (lat, lon) != (None, None) and (lat is None or lon is None or not (abs(lat) <= 90 and abs(lon) <= 180)):
        raise UsageError(f"lat={lat}, lon={lon} is no place; give both, in degrees")
    if direction not in (None, "uplink", "downlink"):
        raise UsageError(f"the direction is uplink or downlink, not {direction!r}")
    name, chunks = _open(source)
    try:
        row, chunks = settle_format(name, chunks, format)
    except InputError:
        if isinstance(source, str) and _FILE_NAME.fullmatch(source):
            raise InputError(f"{source!r} is no message; to read a file, give pathlib.Path({source!r})") from None
        raise
    if row is None:
        return iter(())
    return itertools.chain.from_iterable(_runs(name, chunks, row, on_error, lat=lat, lon=lon, direction=direction))


def settle_format(name: str, chunks: Iterator[bytes], named: str | None) -> tuple[Format | None, Iterator[bytes]]:
    """The format that is named, or else the one that the content has; None if it is blank. And all the chunks."""
    if not named or (named := named.lower()) == AUTO:
        return sniff(name, chunks)
    if (format := FORMATS.get(named) or INPUTS.get(named)) is None:
        raise UsageError(f"--format {named} is unknown; the formats are {FORMAT_NAMES}")
    return format, chunks


def describe(
    chunks: Iterable[bytes], format: Format, on_error: Callable[[str], None], **options: object
) -> Iterator[bytes]:
    """Runs of JSON lines, one line for each message."""
    describer = load(_FAMILIES[format.family][0])
    lines: Iterator[bytes] = describer(chunks, format.name, on_error, now_ns=time.time_ns(), **options)
    return lines


def _runs(
    name: str, chunks: Iterator[bytes], format: Format, on_error: Callable[[str], None] | None, **options: object
) -> Iterator[list[Decoded]]:
    rejected, first_problem, found = 0, "", False

    def log(problem: str) -> None:
        nonlocal rejected, first_problem
        rejected, first_problem = rejected + 1, first_problem or problem
        if rejected <= MAX_LOGGED_REJECTIONS:
            _log.warning("%s: %r", name, problem)

    read_lines = _line_reader(format.family)
    for lines in describe(chunks, format, on_error or log, **options):
        found = found or bool(lines)
        yield read_lines(lines)
    if rejected and not found:
        raise InputError(f"{name} holds no message that can be read: {first_problem}")
    if rejected > MAX_LOGGED_REJECTIONS:
        _log.warning("%s: %d rejected", name, rejected)


@functools.cache
def _line_reader(family: Family) -> Callable[[bytes], list[Decoded]]:
    return msgspec.json.Decoder(_FAMILIES[family][1]).decode_lines


def _open(source: Source) -> tuple[str, Iterator[bytes]]:
    """Its name in errors, and its content."""
    if isinstance(source, os.PathLike):
        return os.fspath(source), read_chunks(Path(source))  # as a Path, "-" is a file like any other
    if isinstance(source, str):
        return "the text", _pieces(_as_line(source))
    if isinstance(source, bytes | bytearray | memoryview):
        data = bytes(source)
        if len(data) in _FRAME_BYTES and not _HEX_TEXT.fullmatch(data):
            return "the frame", iter([_as_line(data.hex())])
        return "the data", plain_chunks("the data", _pieces(data))
    if hasattr(source, "read") and not isinstance(source, io.TextIOBase):
        read = getattr(source, "read1", source.read)  # which does not wait for a whole chunk from a socket
        return "the file", plain_chunks("the file", iter(lambda: read(CHUNK_BYTES), b""))
    if isinstance(source, Sequence):
        runs = (source[at : at + LINES_AT_ONCE] for at in range(0, len(source), LINES_AT_ONCE))
        return "the text", (b"".join(map(_as_line, run)) for run in runs)
    return "the text", map(_as_line, source)


def _as_line(text: object) -> bytes:
    if not isinstance(text, str):
        raise TypeError(f"a line is a str, not {type(text).__name__}; give a frame as frame.hex()")
    return text.removeprefix("\ufeff").removesuffix("\n").encode(errors="replace") + b"\n"


def _pieces(data: bytes) -> Iterator[bytes]:
    return (data[at : at + CHUNK_BYTES] for at in range(0, len(data), CHUNK_BYTES))
