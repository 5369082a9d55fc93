"""The datalink formats, and telling them apart."""

import re

from skybus.formats.datalink.frames import BEARERS, read_frame
from skybus.formats.datalink.parser import JsonParser
from skybus.formats.datalink.pasted import ARINC_622, HexParser
from skybus.formats.table import DATALINK_LOG
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.errors import Unreadable

FRAMES_TRIED = 32
LOG = re.compile(DATALINK_LOG)


def recognise(head: bytes) -> str | None:
    """The format of a stream that begins so. Hex is known by its checksums."""
    if LOG.search(head):  # before JSON, which a message's text may hold
        return "datalink-text"
    if JsonParser(_ignore).feed(head):
        return "datalink"
    if ARINC_622.search(head) and not head.lstrip().startswith(b"{"):
        return "arinc622"
    parser, frames = HexParser(_ignore, "avlc"), []
    for line in [*head.splitlines(), b""]:
        frames += [route.data for route in parser.feed(line + b"\n")]
        if len(frames) >= FRAMES_TRIED:
            break
    for frame in frames:
        for format in BEARERS:
            reception = read_frame(RawMessage(format=format, data=frame, received_ns=0, site="", receiver=""))
            if reception.kind == format and not (reception.block and reception.block.damaged):
                return format
    return None


def _ignore(_: Unreadable) -> None:
    pass
