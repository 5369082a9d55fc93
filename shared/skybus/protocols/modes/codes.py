# cython: cdivision=True, legacy_implicit_noexcept=True
"""The codes that several message families share (ICAO Annex 10 Vol IV, 3.1.2.6.5.4, 3.1.2.6.7.1 and 3.1.2.9.1.2).

identity, 13 bits   C1 A1 C2 A2 C4 A4 X B1 D1 B2 D2 B4 D4
altitude, 13 bits   C1 A1 C2 A2 C4 A4 M B1 Q  B2 D2 B4 D4   Q=1: the other 11 bits count 25 ft from -1000 ft
callsign            payload bits 9-56, eight characters of six bits
advisory            payload bits 9-22 ARA, 23-26 RAC, 27 RAT, 28 MTE, 29-30 TTI, 31-56 threat
"""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import int32_t, uint8_t, uint32_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.protocols.modes.message import NO_VALUE, Message, bit, bits, put

M_BIT = cython.declare(cython.const[cython.uint], 0x40)
Q_BIT = cython.declare(cython.const[cython.uint], 0x10)


@cython.cfunc
def _digit(code: uint32_t, place_of_1: cython.int) -> uint32_t:
    """An octal digit whose pulses 1, 2 and 4 stand in every second place."""
    return (code >> place_of_1 & 1) | (code >> (place_of_1 - 2) & 1) << 1 | (code >> (place_of_1 - 4) & 1) << 2


@cython.cfunc
def squawk(code: uint32_t) -> int32_t:
    """An identity code as hex nibbles ABCD. All zeros is what a transponder without a code sends."""
    if code == 0:
        return NO_VALUE
    return _digit(code, 11) << 12 | _digit(code, 5) << 8 | _digit(code, 12) << 4 | _digit(code, 4)


@cython.cfunc
def _from_gray(pulses: uint32_t, count: cython.int) -> int32_t:
    """A Gray code whose most significant pulse is the lowest bit."""
    number: int32_t = 0
    place: cython.int
    for place in range(count):
        number = number << 1 | ((number ^ pulses >> place) & 1)
    return number


@cython.cfunc
def _gillham_ft(abcd: uint32_t) -> int32_t:
    """D, A and B are a Gray code of 500 ft bands. C counts five 100 ft steps, backwards in every other band."""
    band: int32_t = _from_gray((abcd & 7) | (abcd >> 12 & 7) << 3 | (abcd >> 8 & 7) << 6, 9)
    step: int32_t = _from_gray(abcd >> 4 & 7, 3)
    if abcd & 1 or step in (0, 5, 6):
        return NO_VALUE
    step = min(step, 5)
    return 500 * band + 100 * (6 - step if band & 1 else step) - 1300


@cython.cfunc
def altitude_ft(code: uint32_t) -> int32_t:
    # The standard reserves M=1 for metres but assigns no coding.
    if code == 0 or code & M_BIT:
        return NO_VALUE
    if code & Q_BIT:
        steps: int32_t = (code >> 7) << 5 | (code >> 5 & 1) << 4 | (code & 15)
        return 25 * steps - 1000
    return _gillham_ft(squawk(code))


def mode_c_altitude_ft(abcd: int) -> int | None:
    """The altitude that a Mode A/C reply stands for if it answers Mode C, which the reply does not say."""
    altitude: int = _gillham_ft(abcd)
    return None if altitude == NO_VALUE else altitude


@cython.cfunc
def read_callsign(payload: uint64_t, message: cython.pointer[Message]) -> cython.bint:
    """Whether the characters are legal. A blank callsign is legal, and is left out."""
    text = cython.declare(uint8_t[8])
    blank: cython.bint = True
    index: cython.int
    for index in range(8):
        code: uint8_t = payload >> (42 - 6 * index) & 63
        if code in (0, 32):
            text[index] = 32
        elif code <= 26 or 48 <= code <= 57:
            text[index] = code + 64 if code <= 26 else code
            blank = False
        else:
            return False
    if not blank:
        memcpy(cython.address(message.callsign), text, 8)
        put(message, fields.CALLSIGN, 0)
    return True


@cython.cfunc
def read_advisory(payload: uint64_t, message: cython.pointer[Message]) -> cython.bint:
    """Whether the bits could be a resolution advisory report. One that says "no advisory" is left out."""
    opposed_complements: cython.bint = bits(payload, 23, 24) == 3 or bits(payload, 25, 26) == 3
    threat_type: uint32_t = bits(payload, 29, 30)
    if opposed_complements or threat_type == 3:
        return False
    if (threat_type == 0 and bits(payload, 31, 56)) or (threat_type == 1 and bits(payload, 55, 56)):
        return False
    if bit(payload, 9) or bit(payload, 27) or bit(payload, 28):
        message.advisory = payload
    return True
