"""The ARINC 622 envelope, and the wrappings that it arrives in.

    /PIKCPYA.ADS.D-AALB08060A18...E5DD
     |       |  |      |          `- CRC, four hex digits
     |       |  |      `- payload in hex
     |       |  `- registration, seven characters, padded with leading dots
     |       `- imbedded message identifier (IMI)
     `- ground address, of four or seven characters

Character applications (AFN, ATIS, oceanic clearances) have `/` and text between the IMI and the CRC.
The CRC covers everything from the IMI on; a hex payload counts as its bytes.
"""

import re
from binascii import crc_hqx
from typing import Literal, NamedTuple

from skybus.protocols.bits import BadPayload

Direction = Literal["uplink", "downlink"]

REGISTRATION_LENGTH = 7
CRC_DIGITS = 4

_WRAPPING = re.compile(
    r"""(?=[-\s\#/]|[A-Z]\d\d[A-Z])\s*                                # most texts fail here, and quickly
    (?P<numbered>[A-Z]\d\d[A-Z][A-Z0-9]{3}[A-Z0-9 ]{3})?            # a downlink's message number and flight
    (?:(?P<to_unit>-\ \#[A-Z0-9]{2})|(?P<from_unit>\#[A-Z0-9]{2}B))?  # H1's sublabel
    (?:/(?P<function>[AB][0-9A-F])\ )?                               # the label that H1 stands in for
    """,
    re.VERBOSE | re.ASCII,
)
_HEAD = re.compile(r"/?([A-Z0-9]{7}|[A-Z0-9]{4})\.([A-Z]{2}[A-Z0-9])")
# Behind a header that `unwrap` does not know, only a FANS message is distinct enough to be recognised.
_HEAD_AFTER_HEADER = re.compile(
    r"[^.,]{1,32}[ /]([A-Z0-9]{7}|[A-Z0-9]{4})\.(ADS|DIS|AT1|CR1|CC1|DR1)(?=[-.A-Z0-9]{11})"
)
_LONGEST_HEAD = 41
_BINARY_BODY = re.compile(r"[-. A-Z0-9]{7}(?:[0-9A-Fa-f]{2}){2,}")
_LINE_END = re.compile(r"\r?\n\t?")


class BadCrc(BadPayload):
    pass


class Frame(NamedTuple):
    address: str
    imi: str
    # From the end of the IMI through the CRC.
    body: str


# Air traffic services send up on labels A0 to AF, and down on B0 to BF (ARINC 620).
LABEL_DIRECTIONS: dict[str | None, Direction] = {
    **{f"A{digit:X}": "uplink" for digit in range(16)},
    **{f"B{digit:X}": "downlink" for digit in range(16)},
}


def unwrap(text: str) -> tuple[str, Direction | None]:
    """The text without the headers that some feeds leave on it, and the direction that they show."""
    match = _WRAPPING.match(text)
    if match is None:
        return text, None
    if match.lastindex is None:
        return text[match.end() :], None
    direction = LABEL_DIRECTIONS.get(match["function"]) or ("uplink" if match["to_unit"] else "downlink")
    return text[match.end() :], direction


def find_frame(text: str) -> Frame | None:
    if "." not in text[:_LONGEST_HEAD]:
        return None
    match = _HEAD.match(text) or _HEAD_AFTER_HEADER.match(text)
    return Frame(match[1], match[2], text[match.end() :].rstrip()) if match else None


def crc_of(covered: bytes) -> str:
    """CRC-16 with the CCITT polynomial, preset to ones and inverted."""
    return f"{crc_hqx(covered, 0xFFFF) ^ 0xFFFF:04X}"


def binary_content(frame: Frame) -> tuple[str, bytes]:
    """The registration and the payload, once the CRC holds."""
    if not _BINARY_BODY.fullmatch(frame.body):
        raise BadPayload("it is cut short, or is not a registration followed by whole bytes in hex")
    registration = frame.body[:REGISTRATION_LENGTH]
    payload = bytes.fromhex(frame.body[REGISTRATION_LENGTH:-CRC_DIGITS])
    if crc_of((frame.imi + registration).encode() + payload) != frame.body[-CRC_DIGITS:].upper():
        raise BadCrc("its CRC is wrong, so it is damaged or cut short")
    return registration.strip(". "), payload


def character_content(frame: Frame) -> str:
    """The text after `IMI/`, once the CRC holds."""
    content, crc = frame.body[:-CRC_DIGITS], frame.body[-CRC_DIGITS:]
    # The air has CR LF. Some feeds pass on LF alone, and JAERO writes LF and a tab.
    for candidate in (content, _LINE_END.sub("\r\n", content)):
        if crc_of((frame.imi + candidate).encode("ascii", "replace")) == crc:
            return candidate[1:]
    raise BadCrc("its CRC is wrong, so it is damaged or cut short")


def has_crc(text: str) -> bool:
    """Whether a text of characters is whole."""
    frame = find_frame(unwrap(text)[0])
    try:
        return frame is not None and character_content(frame) is not None
    except BadCrc:
        return False
