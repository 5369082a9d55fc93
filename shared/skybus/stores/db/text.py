"""A database file's text, however it was saved."""

import codecs
import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import IO

from skybus.transports.compression import PIECE_BYTES, compression_of

MAX_UNPACKED_BYTES = 500_000_000  # each of the published files has under 50 MB
MAX_LINE_BYTES = 4096  # that are carried from one chunk to the next


def unpacked(file: IO[bytes]) -> Iterator[bytes]:
    """Raises ValueError, worded to follow the file's name."""
    head = file.read(PIECE_BYTES)
    chunks: Iterable[bytes] = itertools.chain([head], iter(functools.partial(file.read, PIECE_BYTES), b""))
    size, compression = 0, compression_of(head)
    for chunk in compression.unpack(chunks) if compression else chunks:
        if (size := size + len(chunk)) > MAX_UNPACKED_BYTES:
            raise ValueError(f"is larger than {MAX_UNPACKED_BYTES // 10**6} MB when unpacked")
        yield chunk


def whole_lines(file: IO[bytes]) -> Iterator[bytes]:
    """Some lines at a time, each ended by a line feed alone. UTF-16 becomes UTF-8."""
    chunks = unpacked(file)
    head = next(chunks, b"")
    chunks = itertools.chain([head.removeprefix(codecs.BOM_UTF8)], chunks)
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        chunks = (text.encode() for text in codecs.iterdecode(chunks, "utf-16", "replace"))
    rest = b""
    for chunk in itertools.chain(chunks, [b"\n"]):
        lines, end, rest = (rest + chunk).replace(b"\r", b"\n").rpartition(b"\n")
        rest = rest[:MAX_LINE_BYTES]
        if lines:
            yield lines + end
