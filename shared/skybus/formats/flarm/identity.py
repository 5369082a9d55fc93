"""A target's id, and the address that it has in the picture.

Addresses name stored traces, so the mapping must never change. It uses the id alone, so all sites agree on it.
"""

import hashlib
from typing import TypedDict

from skybus.formats.flarm.drops import Rejected
from skybus.model.events.flarm import IdType

_ADDRESS_MASK = 0xFFFFFF
# XORed in, so one number has a different address under each type. A FLARM id stays readable: DD8F12 is ~dd8f12.
_TYPE_MASKS: dict[IdType, int] = {"flarm": 0, "random": 0x800000, "gen": 0x400000}


class Identity(TypedDict, total=False):
    hex: str
    id_type: IdType
    id: str


def numbered(id_type: IdType, number: int) -> Identity:
    text = f"{number:06X}"
    if id_type == "icao":
        if number > _ADDRESS_MASK:
            raise Rejected("has an ICAO address of more than 24 bits", "out_of_range")
        return Identity(hex=text.lower(), id_type=id_type, id=text)
    folded = number if number <= _ADDRESS_MASK else _digest(text)
    return Identity(hex=f"~{folded ^ _TYPE_MASKS[id_type]:06x}", id_type=id_type, id=text)


def extended(text: str) -> Identity:
    return Identity(hex=f"~{_digest(f'ext:{text}'):06x}", id_type="ext", id=text)


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=3).digest())
