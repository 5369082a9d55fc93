"""Tells which family of formats a recording belongs to."""

import importlib
import itertools
from collections.abc import Iterator
from typing import Any

from skybus.errors import InputError, UsageError

HEAD_BYTES = 1 << 16
# In the order in which they are asked. Mode S is last, as it takes any table with a column of hex.
FAMILIES = {
    "flarm": ("flarm",),
    "datalink": ("datalink", "arinc622", "acars", "avlc"),
    "mode_s": ("beast", "avr", "airspy", "sbs", "adsb-json"),
}
FORMAT_NAMES = ", ".join(name for names in reversed(FAMILIES.values()) for name in names)


def module_of(family: str) -> Any:
    """It has `recognise(head)` and `describe(chunks, format, on_error, **options)`."""
    return importlib.import_module(f"skybus.formats.{family}")


def family_of(format: str) -> str:
    for family, names in FAMILIES.items():
        if format in names:
            return family
    raise UsageError(f"--format {format} is unknown; the formats are {FORMAT_NAMES}")


def recognise(head: bytes) -> tuple[str, str] | None:
    """The family and format of data that begins so."""
    for family in FAMILIES:
        if format := module_of(family).recognise(head):
            return family, format
    return None


def sniff(name: str, chunks: Iterator[bytes]) -> tuple[tuple[str, str] | None, Iterator[bytes]]:
    """The family and format, or None for blank input; and all the chunks again. A live pipe is not held up."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= HEAD_BYTES:
            break
        if found := recognise(_whole_messages(head)):
            return found, itertools.chain([head], chunks)
    found = recognise(head)
    if found is None and (head.strip() or len(head) >= HEAD_BYTES):
        raise InputError(
            f"{name} is in no format that Skybus recognises: it begins {head[:24]!r}; "
            f"name one with --format ({FORMAT_NAMES}), or use `skybus demod` for samples"
        )
    return found, itertools.chain([head], chunks)


def _whole_messages(head: bytes) -> bytes:
    """Half a line can pass for another format: the start of an Airspy line is a whole AVR frame."""
    return head if b"\x1a" in head or head.endswith(b"}") else head[: head.rfind(b"\n") + 1]
