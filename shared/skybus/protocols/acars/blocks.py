"""An ACARS block (ARINC 618), and the prefix of label H1 (ARINC 620).

    mode 1 | address 7 | ack 1 | label 2 | block id 1 | STX | text | ETX or ETB | block check 2

Characters have odd parity. A digit as block id marks a downlink, whose text opens with a message number (3), a
block sequence letter (1) and the flight (6). An uplink without text has no STX.
"""

import functools
import re
from typing import Any

import msgspec

from skybus.protocols.acars.apps import Direction
from skybus.protocols.checksum import residue
from skybus.protocols.errors import Unreadable

SOH, STX, ETX, ETB, DEL = 0x01, 0x02, 0x03, 0x17, 0x7F
HEADER_LENGTH = 12
TRAILER_LENGTH = 3
DOWNLINK_HEADER_LENGTH = 10
MAX_ADDRESS_LENGTH = 16  # seven on the air
REMEMBERED_TAILS = 16_384  # about as many aircraft as are in the air at once
MAX_TEXT_LENGTH = 220
MAX_MESSAGE_LENGTH = 16_384  # the standard's sixteen blocks hold 3,520
# Of a full downlink block, what is left after its header and an H1 prefix.
FULL_DOWNLINK_TEXT_LENGTH = 206
DAMAGED = "the ACARS block check fails"

WITHOUT_PARITY = bytes(byte & 0x7F for byte in range(256))
WITH_PARITY = bytes(byte & 0x7F | (0 if (byte & 0x7F).bit_count() % 2 else 0x80) for byte in range(256))
DIGITS = frozenset("0123456789")
# Decoders print the two control characters in several ways.
ACKS: dict[str | bool | None, str] = {
    **dict.fromkeys(("\x15", "!", "", "NAK", False, None), "NAK"),
    **dict.fromkeys(("\x06", "^", "ACK", True), "ACK"),
}
DIRECTION_NAMES = {"uplink": "UL", "downlink": "DL", None: "Unknown"}
H1_PREFIX = re.compile(r"(?:- #(\w\w)|#(\w\w)B)(?:/(\w\w) )?", re.ASCII)


class Block(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    mode: str = "?"
    tail: str = ""
    key: str = ""  # the tail's `tail_key`
    ack: str = "NAK"
    label: str = ""
    block_id: str = " "
    number: str | None = None
    sequence: str | None = None
    flight: str | None = None
    sublabel: str | None = None
    mfi: str | None = None  # the message function identifier: the label that an H1 message stands for
    text: str = ""
    direction: Direction | None = None
    more: bool = False
    whole: bool = False  # known to hold the text of every block: the sending decoder has joined them
    may_be_joined: bool = False  # from a decoder that joins blocks without saying so
    count: int = 1  # of the blocks that it has joined, if the decoder says
    damaged: bool = False


def make_block(
    mode: str | None,
    address: str | None,
    ack: str | bool | None,
    label: str | None,
    block_id: str | None,
    number: str | None,
    flight: str | None,
    text: str | None,
    direction: Direction | None = None,
    sublabel: str | None = None,
    mfi: str | None = None,
) -> Block:
    """A block from fields as any decoder spells them. `number` includes the sequence letter."""
    label = label[:2].replace("\x7f", "d") if label else ""
    block_id = block_id[0] if block_id and block_id != "\0" else " "
    text = text or ""
    if len(text) > MAX_MESSAGE_LENGTH:
        raise Unreadable(f"an ACARS text is over {MAX_MESSAGE_LENGTH} characters long", "too_large")
    if direction is None:
        if block_id in DIGITS:
            direction = "downlink"
        elif block_id != " " or label == "SQ":
            direction = "uplink"
    if label == "H1" and not sublabel and (prefix := H1_PREFIX.match(text)):
        sublabel, mfi, text = prefix[1] or prefix[2], prefix[3], text[prefix.end() :]
        text = _without_repeats(text, f"- #{prefix[1]}" if prefix[1] else f"#{prefix[2]}B")
    tail, key = _spellings(address[:MAX_ADDRESS_LENGTH]) if address else ("", "")
    return Block(
        mode=mode[0] if mode else "?",
        tail=tail,
        key=key,
        ack=ACKS.get(ack) or str(ack)[0],
        label=label,
        block_id=block_id,
        number=number[:3] if number else None,
        sequence=number[3:4] or None if number else None,
        flight=flight.strip()[:MAX_ADDRESS_LENGTH] or None if flight else None,
        sublabel=sublabel or None,
        mfi=mfi or None,
        text=text,
        direction=direction,
    )


def _without_repeats(text: str, prefix: str) -> str:
    """Every block opens with the prefix, and a decoder that joins blocks without knowing that leaves them all in."""
    if prefix not in text:
        return text
    # A later downlink block also has its message number and flight before it.
    return re.sub(rf"(?:[A-Z]\d\d[B-Z][A-Z0-9 ]{{6}})?(?=#){prefix}|{prefix}", "", text)


def parse_block(frame: bytes, direction: Direction | None = None) -> Block:
    """Read a frame, with or without its parity bits, its opening SOH and its closing DEL."""
    if frame[:1] == bytes([SOH]):
        frame = frame[1:]
    if len(frame) < HEADER_LENGTH + TRAILER_LENGTH:
        raise Unreadable(f"an ACARS frame has at least {HEADER_LENGTH + TRAILER_LENGTH} bytes, not {len(frame)}")
    # A check byte can look like DEL or ETX, so the ending that passes the check is taken.
    endings = [
        candidate
        for candidate in ((frame[:-1], frame) if frame[-1] == DEL else (frame,))
        if len(candidate) >= HEADER_LENGTH + TRAILER_LENGTH and candidate[-TRAILER_LENGTH] & 0x7F in (ETX, ETB)
    ]
    if not endings:
        raise Unreadable("the ACARS frame does not end in ETX or ETB and a block check")
    intact = [ending for ending in endings if residue(ending[:-2].translate(WITH_PARITY) + ending[-2:], 0) == 0]
    frame = (intact or endings)[0]

    characters = frame[:-TRAILER_LENGTH].translate(WITHOUT_PARITY).decode("ascii")
    block_id, text = characters[11], characters[HEADER_LENGTH + 1 :]
    if len(characters) > HEADER_LENGTH and ord(characters[HEADER_LENGTH]) != STX:
        raise Unreadable("the ACARS text does not open with STX")
    number = flight = None
    if (direction == "downlink" or (direction is None and block_id in DIGITS)) and len(text) >= DOWNLINK_HEADER_LENGTH:
        number, flight, text = text[:4], text[4:DOWNLINK_HEADER_LENGTH], text[DOWNLINK_HEADER_LENGTH:]
    mode, address, ack, label = characters[0], characters[1:8], characters[8], characters[9:11]
    block = make_block(mode, address, ack, label, block_id, number, flight, text, direction)
    block.more = frame[-TRAILER_LENGTH] & 0x7F == ETB
    block.damaged = not intact
    return block


def tail_key(tail: str) -> str:
    """One spelling for a registration, which airlines and databases write with and without its dash."""
    return _spellings(tail[:MAX_ADDRESS_LENGTH])[1]


@functools.lru_cache(maxsize=REMEMBERED_TAILS)
def _spellings(address: str) -> tuple[str, str]:
    tail = address.strip(". \0")
    return tail, tail.replace("-", "").upper()


def fingerprint(block: Block) -> str:
    """Equal for all copies of a block."""
    # A numbered message may be sent again under another block id, or over another link.
    if block.number:
        return f"{block.key}\0{block.label}\0{block.number}{block.sequence}\0{block.text.rstrip()}"
    return f"{block.key}\0{block.label}\0{block.block_id}{block.ack}\0{block.text.rstrip()}"


class BlockFields(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """The envelope's `acars` data. A dict of so many keys costs more to make, encode and free."""

    mode: str
    tail: str
    ack: str
    label: str
    block_id: dict[str, int | str]
    msg_nb: str | None = None
    sequence: str | None = None
    flight_id: str | None = None
    sublabel: str | None = None
    mfi: str | None = None
    text: str
    direction: str
    block_end: bool
    app: dict[str, Any]
    blocks: int | None = None


def block_fields(block: Block, app: dict[str, Any]) -> BlockFields:
    return BlockFields(
        mode=block.mode,
        tail=block.tail,
        ack=block.ack,
        label=block.label,
        block_id={"DL": int(block.block_id)} if block.block_id in DIGITS else {"UL": block.block_id},
        msg_nb=block.number or None,
        sequence=block.sequence or None,
        flight_id=block.flight or None,
        sublabel=block.sublabel or None,
        mfi=block.mfi or None,
        text=block.text,
        direction=DIRECTION_NAMES[block.direction],
        block_end=not block.more,
        app=app,
    )
