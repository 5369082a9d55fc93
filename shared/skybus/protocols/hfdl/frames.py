"""Where the parts of an HFDL frame lie (ARINC 635). Each part ends in a frame check of its own.

    squitter        0 in the lowest bit | ... 64 octets in all | check
    downlink MPDU   11 and the LPDU count | station | aircraft id | 3 octets | a size for each LPDU | check | LPDUs
    uplink MPDU     01 and the aircraft count | station | for each: id, LPDU count, sizes | check | LPDUs

A size is one less than the LPDU's octets. Fields are packed from the lowest bit of each octet.
"""

from typing import NamedTuple

from skybus.protocols.checksum import residue

CHECK_BYTES = 2
GOOD_RESIDUE = 0x1D0F
SQUITTER_BYTES = 66
DOWNLINK_FIXED_BYTES, UPLINK_FIXED_BYTES = 6, 2
COORDINATE_BITS = 20


class Lpdu(NamedTuple):
    aircraft_id: int
    start: int
    end: int


class Layout(NamedTuple):
    header_end: int  # a squitter is all header
    lpdus: list[Lpdu]


class Fields:
    """Reads one field after another. Past the end they are zero."""

    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, bits: int) -> int:
        value, self._rest = self._rest & (1 << bits) - 1, self._rest >> bits
        return value

    def flag(self) -> bool:
        return bool(self.take(1))

    def position(self) -> dict[str, float]:
        return {"lat": self._degrees(), "lon": self._degrees()}

    def _degrees(self) -> float:
        half = 1 << COORDINATE_BITS - 1
        return round(((self.take(COORDINATE_BITS) ^ half) - half) * 180 / (half - 1), 6)


def is_squitter(frame: bytes) -> bool:
    return not frame[0] & 1


def is_downlink(frame: bytes) -> bool:
    return frame[0] & 3 == 3


def is_intact(part: bytes) -> bool:
    return len(part) > CHECK_BYTES and residue(part, 0xFFFF) == GOOD_RESIDUE


def layout_of(frame: bytes) -> Layout | None:
    """None if the header fails its check. An LPDU may still fail its own, or lie beyond the frame's end."""
    if len(frame) < DOWNLINK_FIXED_BYTES:
        return None
    sizes: list[tuple[int, int]] = []
    if is_squitter(frame):
        end = SQUITTER_BYTES - CHECK_BYTES
    elif is_downlink(frame):
        end = DOWNLINK_FIXED_BYTES + (frame[0] >> 2 & 15)
        sizes = [(frame[2], size) for size in frame[DOWNLINK_FIXED_BYTES:end]]
    else:
        end = UPLINK_FIXED_BYTES
        for _ in range((frame[0] >> 4 & 7) + 1):
            if end + 2 > len(frame):
                return None
            aircraft_id, first, end = frame[end], end + 2, end + 2 + (frame[end + 1] >> 4)
            sizes += [(aircraft_id, size) for size in frame[first:end]]
    header_end = end = end + CHECK_BYTES
    if header_end > len(frame) or not is_intact(frame[:header_end]):
        return None
    lpdus = []
    for aircraft_id, size in sizes:
        lpdus.append(Lpdu(aircraft_id, end, end + size + 1))
        end += size + 1
    return Layout(header_end, lpdus)
