"""Messages that no other decoder has seen: ACARS and AVLC frames from a radio or as hex, and bare ARINC 622 text."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from skybus.formats.datalink.receiving import SourceClass, open_reception, source_of
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.acars.apps import Direction
from skybus.protocols.acars.blocks import make_block, parse_block
from skybus.protocols.errors import Unreadable, quoted
from skybus.protocols.reception import Reception
from skybus.protocols.vdl2 import avlc

BEARERS = {"acars": "vhf", "avlc": "vdl2"}
MAX_FRAME_BYTES = 16_384  # the longest VDL2 burst
MAX_LINE_BYTES = 4 * MAX_FRAME_BYTES
# A CR at the end of a chunk waits, for it may be half of a CRLF.
LINE_END = re.compile(rb"\r?\n|\r(?=[^\r\n])")
# What comes along from a terminal or a web page: colour codes and no-break spaces.
PASTED = re.compile(rb"\x1b\[[0-9;]*m|\xc2\xa0")
HEX_DECORATION = re.compile(rb"0[xX]|[\s:,;\"']")
# The heading of a frame in dumpvdl2's log, and comments.
REMARK_MARKS = (b"[", b"#")


def read_frame(raw: RawMessage, direction: Direction | None = None, source_class: SourceClass = "iq") -> Reception:
    source = source_of(raw.receiver, source_class, None, raw.site)
    reception = open_reception(raw, raw.format, BEARERS[raw.format], None, raw.channel_hz, raw.signal_dbfs, source)
    reception.raw_frame_hex = raw.data.hex().upper()
    try:
        if raw.format == "avlc":
            avlc.read_frame(raw.data, reception)
        else:
            reception.block = parse_block(raw.data, direction)
    except Unreadable as error:
        reception.keep_as_text(reception.raw_frame_hex, str(error))
    return reception


def read_text(raw: RawMessage, direction: Direction | None) -> Reception:
    """The text of an ACARS message on its own."""
    reception = open_reception(raw, "app", "decoded", None, source=source_of(raw.receiver, "frames", None, raw.site))
    reception.block = make_block(None, None, None, None, None, None, None, raw.data.decode(errors="replace"), direction)
    return reception


def split_lines(chunks: Iterable[bytes], reject: Callable[[Unreadable], None]) -> Iterator[bytes]:
    """Without the white space around them. Of an overlong line only enough is held to know that it is."""
    held = b""
    for chunk in itertools.chain(chunks, [b"\n"]):
        *lines, held = LINE_END.split(held + chunk)
        held = held[: MAX_LINE_BYTES + 1]
        for line in lines:
            if len(line) > MAX_LINE_BYTES:
                reject(Unreadable(f"a line is over {MAX_LINE_BYTES} bytes long: {quoted(line)}", "too_large"))
            else:
                yield PASTED.sub(b" ", line).strip()


def split_frames(lines: Iterable[bytes], reject: Callable[[Unreadable], None]) -> Iterator[bytes]:
    """A frame is a line of hex, or the rows of a hex dump: lines that end in their characters between bars."""
    dump = b""
    for line in itertools.chain(lines, [b""]):
        digits, bar, _ = line.partition(b"|")
        if dump and (not bar or len(dump) > MAX_FRAME_BYTES):
            yield dump
            dump = b""
        if not line or line.startswith(REMARK_MARKS):
            continue
        try:
            frame = bytes.fromhex(HEX_DECORATION.sub(b"", digits).decode())
        except ValueError:
            reject(Unreadable(f"this is not a frame in hex: {quoted(line)}", "garbage"))
            continue
        if bar:
            dump += frame
        elif frame:
            yield frame
