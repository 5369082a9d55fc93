"""Tells the format of a file or a live stream from its first bytes."""

import functools
import itertools
import re
from collections.abc import Iterator

from skybus.errors import InputError
from skybus.formats.table import FORMATS, Family, Format, load

HEAD_BYTES = 1 << 16  # all that is looked at
SAMPLE_BYTES = 1 << 9
PLAIN_MAJORITY = 10  # messages for each rejection
FORMAT_NAMES = ", ".join(FORMATS)


def recognise(head: bytes, family: Family | None = None) -> Format | None:
    """The format of data that begins so."""
    head = head[:HEAD_BYTES]
    ask = functools.cache(lambda recogniser: load(recogniser)(head))
    for row in reversed(FORMATS.values()):
        if family in (None, row.family) and (
            ask(row.recogniser) == row.name if row.recogniser else has_mark(row, head)
        ):
            return row
    return None


def has_mark(format: Format, head: bytes) -> bool:
    return format.mark is not None and re.search(format.mark, head) is not None


def glance(head: bytes, *, whole: bool = True) -> Format | None:
    """For a live stream: quick, and with no import but the Mode S parsers. `whole` says that no line is cut short."""
    marked = next((row for row in reversed(FORMATS.values()) if has_mark(row, head)), None)
    found = marked or recognise(head, Family.RECEPTIONS)
    if marked or found is None or found.binary or whole:
        return found
    # Half a line can pass for another format: the start of an Airspy line is a whole AVR frame.
    end = max(head.rfind(b"\n"), head.rfind(b"\r"), head.rfind(b";*"), head.rfind(b";@")) + 1
    if not head[:end].replace(b"*0000;", b"").strip():  # keep-alives say too little
        return None
    return found if end == len(head) else recognise(head[:end], Family.RECEPTIONS)


def sniff(name: str, chunks: Iterator[bytes]) -> tuple[Format | None, Iterator[bytes]]:
    """A file's format, or None if it is blank; and all its chunks again. A live pipe is not held up."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) > HEAD_BYTES // 8 and (found := _plainly_frames(head)):
            return found, itertools.chain([head], chunks)
        if len(head) >= HEAD_BYTES:
            break
        if found := recognise(head if b"\x1a" in head or head.endswith(b"}") else head[: head.rfind(b"\n") + 1]):
            return found, itertools.chain([head], chunks)
    found = recognise(head)
    if found is None and (head.strip() or len(head) >= HEAD_BYTES):
        raise InputError(
            f"{name} is in no format that Skybus recognises: it begins {head[:24]!r}; "
            f"name one with --format ({FORMAT_NAMES}), or use `skybus demod` for samples"
        )
    return found, itertools.chain([head], chunks)


def _plainly_frames(head: bytes) -> Format | None:
    """Trying every parser on a whole head costs as much as decoding 20,000 frames. A sample names one to try."""
    sample = head[:HEAD_BYTES][-SAMPLE_BYTES:]  # past any banner
    found = recognise(sample if b"\x1a" in sample else sample[sample.find(b"\n") + 1 : sample.rfind(b"\n") + 1])
    if found is None or found.recogniser is None or found.family is not Family.RECEPTIONS:
        return None
    intake = load("skybus.formats.receptions.trial:try_reading")(found, head[:HEAD_BYTES]).intake
    return found if intake.accepted > PLAIN_MAJORITY * sum(intake.rejected.values()) else None
