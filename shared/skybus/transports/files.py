"""Files and stdin as a stream of bytes, with compression, byte-order marks and UTF-16 or UTF-32 undone."""

import codecs
import contextlib
import itertools
import os
import sys
from collections.abc import Callable, Iterable, Iterator

from skybus.errors import InputError
from skybus.transports.compression import MAGIC_BYTES, DamagedFile, compression_of

CHUNK_BYTES = 1 << 16
STDIN = "-"
_SNIFF_BYTES = 16
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


def read_chunks(path: str | os.PathLike[str], on_read: Callable[[int], None] | None = None) -> Iterator[bytes]:
    """The content of `path`, or of stdin for "-", as it arrives. Text comes out as UTF-8.

    `on_read` gets the size of each read from the file itself, for progress. An InputError follows all that was
    readable.
    """
    return plain_chunks("standard input" if path == STDIN else os.fspath(path), _read_raw(path, on_read))


def plain_chunks(name: str, stored: Iterable[bytes]) -> Iterator[bytes]:
    """As `read_chunks`, for a file's bytes from anywhere. `name` is for errors."""
    try:
        head, chunks = peek(stored, MAGIC_BYTES)
        compression = compression_of(head)
        head, chunks = peek(compression.unpack(chunks) if compression else chunks, _SNIFF_BYTES)
        if encoding := _wide_encoding(head):
            chunks = (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
        yield next(chunks, b"").removeprefix(codecs.BOM_UTF8)
        yield from chunks
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    except DamagedFile as error:
        raise InputError(f"{name} {error}") from None


def peek(chunks: Iterable[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least `size` bytes from the start if there are so many, and all the chunks again."""
    rest, head = iter(chunks), b""
    while len(head) < size and (chunk := next(rest, None)) is not None:
        head += chunk
    return head, itertools.chain([head], rest)


def _read_raw(path: str | os.PathLike[str], on_read: Callable[[int], None] | None) -> Iterator[bytes]:
    # By descriptor: a thread left waiting in a buffered read would hold its lock at exit.
    with contextlib.nullcontext(sys.stdin) if path == STDIN else open(path, "rb", buffering=0) as file:
        while chunk := os.read(file.fileno(), CHUNK_BYTES):
            if on_read:
                on_read(len(chunk))
            yield chunk


def _wide_encoding(head: bytes) -> str | None:
    """Wide text is known by ASCII at its start, with or without a mark: a binary file may begin like a mark."""
    for encoding in _WIDE_ENCODINGS:
        text = head[:_SNIFF_BYTES].decode(encoding, "replace")
        plain = [character.isascii() and (character.isprintable() or character.isspace()) for character in text]
        if plain and (all(plain) or (text[0] == "\ufeff" and 2 * sum(plain) >= len(plain) - 1)):
            return encoding
    return None
