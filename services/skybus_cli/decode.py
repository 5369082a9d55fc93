"""`skybus decode`: one JSON line for each message, with no Redis."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from skybus.decoder import describe, settle_format
from skybus.errors import InputError
from skybus.formats.recognition import FORMAT_NAMES, recognise
from skybus.host.logs import printable
from skybus.host.settings import PositionSettings
from skybus.transports.files import STDIN, read_chunks
from skybus_cli.progress import file_progress

MAX_SHOWN_REJECTIONS = 20  # for each file; all are counted
_HEX = re.compile(r"[0-9a-fA-F\s]{14,}")


class DecodeSettings(PositionSettings):
    format: str | None = Field(None, description=f"{FORMAT_NAMES}; recognised by content if not given")
    direction: Literal["uplink", "downlink"] | None = Field(None, description="of datalink messages that do not say")
    datalink_dialect: Annotated[Literal["0.2", "0.3"], BeforeValidator(str)] = Field(
        "0.2", description="how DecodedEvents are tagged"
    )
    flarm_admit_private: bool = Field(False, description="also print FLARM targets flagged noTrack or stealth")


def run(settings: DecodeSettings, operands: list[str]) -> int:
    """The status is 1 if a file could not be read, or held nothing but bad input."""
    failed = False
    with file_progress(operands) as on_read:
        for operand in operands:
            try:
                failed |= not _decode(operand, settings, on_read)
            except InputError as error:
                _say(str(error))
                failed = True
    return int(failed)


def _say(message: str) -> None:
    print(f"skybus decode: {printable(message)}", file=sys.stderr)


def _open(operand: str, on_read: Callable[[int], None]) -> tuple[str, Iterator[bytes]]:
    if operand != STDIN and not os.path.exists(operand):
        message = os.fsencode(operand) + b"\n"
        if _HEX.fullmatch(operand) or recognise(message):
            return "the argument", iter([message])
    return "standard input" if operand == STDIN else operand, read_chunks(operand, on_read)


def _decode(operand: str, settings: DecodeSettings, on_read: Callable[[int], None]) -> bool:
    name, chunks = _open(operand, on_read)
    format, chunks = settle_format(name, chunks, settings.format)
    if format is None:
        return True
    rejected, printed = 0, False

    def on_error(problem: str) -> None:
        nonlocal rejected
        rejected += 1
        if rejected <= MAX_SHOWN_REJECTIONS:
            _say(f"{name}: {problem}")

    options = settings.model_dump(include={"lat", "lon", "direction", "datalink_dialect", "flarm_admit_private"})
    try:
        for lines in describe(chunks, format, on_error, **options):
            printed = printed or bool(lines)
            sys.stdout.buffer.write(lines)
            sys.stdout.buffer.flush()
    finally:
        if rejected:
            _say(f"{name}: {rejected} rejected")
    return printed or not rejected
