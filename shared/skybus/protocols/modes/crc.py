"""Mode S parity (ICAO Annex 10 Vol IV, 3.1.2.3.3): a 24-bit CRC in the last three bytes of every frame.

DF17 and DF18 send it bare, DF11 XORs it with an interrogator code, and the other formats XOR it with the address.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import uint32_t

GENERATOR = 0xFFF409  # without its leading x^24

# Entry 256 * n + b is the parity of a long frame whose only set bits are the value b in data byte n. The CRC is
# linear, so a frame's parity is the XOR of one entry a byte, and no lookup waits for another.
PARITY = cython.declare(uint32_t[2816])


def _fill_table() -> None:
    for value in range(256):
        remainder = value << 16
        for position in reversed(range(11)):
            for _ in range(8):
                remainder = (remainder << 1 & 0xFFFFFF) ^ (GENERATOR if remainder & 0x800000 else 0)
            PARITY[256 * position + value] = remainder


_fill_table()


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def syndrome(frame: cython.p_const_uchar, length: cython.int) -> uint32_t:
    """The computed parity XOR the sent parity: zero, an interrogator code or an address, if no bit is wrong."""
    parity: uint32_t = 0
    index: cython.int
    if length == 14:
        for index in range(11):
            parity ^= PARITY[256 * index + frame[index]]
        parity ^= frame[11] << 16 | frame[12] << 8 | frame[13]
    else:
        for index in range(4):
            parity ^= PARITY[256 * (7 + index) + frame[index]]
        parity ^= frame[4] << 16 | frame[5] << 8 | frame[6]
    return parity


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def frame_address(frame: cython.p_const_uchar, length: cython.int) -> uint32_t:
    """The address a Mode S frame claims: sent in the clear by DF11, 17, 18 and 19, else recovered from parity."""
    df: cython.int = frame[0] >> 3
    address: uint32_t = frame[1] << 16 | frame[2] << 8 | frame[3]
    if df == 11 or 17 <= df <= 19:
        return address
    return syndrome(frame, length)


def _require_whole(frame: bytes) -> None:
    if len(frame) not in (7, 14):
        raise ValueError(f"a Mode S frame has 7 or 14 bytes, not {len(frame)}")


def syndrome_of(frame: bytes) -> int:
    """`syndrome` for plain Python. For a frame that ends in three zero bytes, it is the parity to put there."""
    _require_whole(frame)
    return int(syndrome(frame, len(frame)))


def address_of(frame: bytes) -> int:
    """`frame_address` for plain Python."""
    _require_whole(frame)
    return int(frame_address(frame, len(frame)))
