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

from skybus.datalink.arinc622.bits import BadPayload

Direction = Literal["uplink", "downlink"]

REGISTRATION_LENGTH = 7
CRC_DIGITS = 4

_START = re.compile(
    r"""\s*
    (?P<numbered>[A-Z0-9]\d\d[A-Z][A-Z0-9 ]{6}(?=[/\#]))?   # a downlink's message number and flight
    (?:(?P<to_unit>-\ \#[A-Z0-9]{2})|(?P<from_unit>\#[A-Z0-9]{2}B))?   # H1's sublabel
    (?:/?(?P<function>[AB][0-9A-Z])\ )?   # the label that H1 stands in for
    /?(?P<address>[A-Z0-9]{7}|[A-Z0-9]{4})\.(?P<imi>[A-Z]{2}[A-Z0-9])(?=.)
    """,
    re.VERBOSE,
)
_BINARY_BODY = re.compile(r"[-. A-Z0-9]{7}(?:[0-9A-Fa-f]{2}){2,}")


class BadCrc(BadPayload):
    pass


class Frame(NamedTuple):
    address: str
    imi: str
    # From the end of the IMI through the CRC.
    body: str
    # What the wrapping says, if anything.
    direction: Direction | None


def find_frame(text: str) -> Frame | None:
    match = _START.match(text)
    if match is None:
        return None
    direction = direction_of_label(match["function"])
    if direction is None and match["to_unit"]:
        direction = "uplink"
    elif direction is None and (match["numbered"] or match["from_unit"]):
        direction = "downlink"
    return Frame(match["address"], match["imi"], text[match.end() :].rstrip(), direction)


def direction_of_label(label: str | None) -> Direction | None:
    """Air traffic services send up on labels A0 to AF, and down on B0 to BF (ARINC 620)."""
    if label and len(label) == 2 and label[1] in "0123456789ABCDEF":
        if label[0] == "A":
            return "uplink"
        if label[0] == "B":
            return "downlink"
    return None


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
    # The air always has CR LF; some decoders and feeds pass on LF alone.
    for candidate in (content, content.replace("\r", "").replace("\n", "\r\n")):
        if crc_of((frame.imi + candidate).encode("ascii", "replace")) == crc:
            return content[1:]
    raise BadCrc("its CRC is wrong, so it is damaged or cut short")
