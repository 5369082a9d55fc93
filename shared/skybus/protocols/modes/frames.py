# cython: cdivision=True, legacy_implicit_noexcept=True
"""Mode S downlink formats (ICAO Annex 10 Vol IV, 3.1.2). Bits 1-5 are the format; from 16 on a frame is long.

    DF0, 16    air-air         6 on the ground, 20-32 altitude; DF16: 33-88 ACAS message
    DF4, 20    altitude        6-8 flight status, 20-32 altitude; DF20: 33-88 Comm-B
    DF5, 21    identity        6-8 flight status, 20-32 squawk; DF21: 33-88 Comm-B
    DF11       all-call        6-8 capability, 9-32 address
    DF17       ADS-B           6-8 capability, 9-32 address, 33-88 squitter
    DF18       no transponder  6-8 control field, 9-32 address, 33-88 squitter
    DF24-31    Comm-D          4 control, 5-8 segment number, 9-88 segment

Decoding takes two steps, because what a frame means depends on who sent it: `identify`, then `decode`.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import int32_t, uint8_t, uint32_t, uint64_t
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.kinds import Kind
from cython.cimports.skybus.model.layouts import NON_ICAO
from cython.cimports.skybus.protocols.modes.adsb import read_coarse_tisb, read_squitter
from cython.cimports.skybus.protocols.modes.codes import altitude_ft, read_advisory, squawk
from cython.cimports.skybus.protocols.modes.comm_b import read_comm_b
from cython.cimports.skybus.protocols.modes.crc import syndrome
from cython.cimports.skybus.protocols.modes.message import (
    NO_VALUE,
    Check,
    Equipment,
    Ground,
    Message,
    Motion,
    Sender,
    bit,
    bits,
    clear,
    is_sound,
    put,
)

# DF18's control field.
NON_TRANSPONDER = cython.declare(cython.const[cython.int], 0)
ANONYMOUS = cython.declare(cython.const[cython.int], 1)
FINE_TISB = cython.declare(cython.const[cython.int], 2)
COARSE_TISB = cython.declare(cython.const[cython.int], 3)
ANONYMOUS_TISB = cython.declare(cython.const[cython.int], 5)
ADSR = cython.declare(cython.const[cython.int], 6)

MAX_INTERROGATOR_CODE = cython.declare(cython.const[cython.uint], 0x4F)  # code label 4, surveillance identifier 63


@cython.cfunc
def _payload(frame: cython.p_const_uchar) -> uint64_t:
    payload: uint64_t = 0
    index: cython.int
    for index in range(3, 11):  # eight bytes compile to one load
        payload = payload << 8 | frame[index]
    return payload << 8 >> 8


@cython.cfunc
def _is_position(type_code: cython.int) -> cython.bint:
    return 5 <= type_code <= 22 and type_code != 19


@cython.cfunc
def _has_other_address(payload: uint64_t) -> uint32_t:
    """The ICAO/Mode A flag of a relayed squitter, which each type keeps in a different spare bit."""
    type_code: uint32_t = bits(payload, 1, 5)
    if 5 <= type_code <= 8:
        return bit(payload, 21)
    if type_code == 0 or _is_position(type_code):
        return bit(payload, 8)
    if type_code == 19:
        return bit(payload, 9)
    if type_code == 29:
        return bit(payload, 51)
    if type_code == 31 or (type_code == 28 and bits(payload, 6, 8) == 1):
        return bit(payload, 56)
    return 0


@cython.cfunc
def _identify_df18(frame: cython.p_const_uchar, sender: cython.pointer[Sender]) -> cython.void:
    control: cython.int = frame[0] & 7
    if control == NON_TRANSPONDER:
        sender.kind = Kind.ADSB_ICAO_NT
    elif control == ANONYMOUS:
        sender.kind = Kind.ADSB_OTHER
    elif control == FINE_TISB:
        sender.kind = Kind.TISB_TRACKFILE if _has_other_address(_payload(frame)) else Kind.TISB_ICAO
    elif control == COARSE_TISB:
        sender.kind = Kind.TISB_TRACKFILE if bit(_payload(frame), 1) else Kind.TISB_ICAO
        sender.has_position = True
    elif control == ANONYMOUS_TISB:
        sender.kind = Kind.TISB_OTHER
    elif control == ADSR:
        sender.kind = Kind.ADSR_OTHER if _has_other_address(_payload(frame)) else Kind.ADSR_ICAO
    else:
        sender.check = Check.NO_AIRCRAFT
    if sender.kind in (Kind.ADSB_OTHER, Kind.ADSR_OTHER, Kind.TISB_OTHER, Kind.TISB_TRACKFILE):
        sender.address |= NON_ICAO


@cython.cfunc
def identify(frame: cython.p_const_uchar, length: cython.int) -> Sender:
    """Who sent a frame, and how far that can be trusted."""
    df: cython.int = frame[0] >> 3
    sender = cython.declare(Sender)
    sender.address = frame[1] << 16 | frame[2] << 8 | frame[3]
    sender.kind, sender.check, sender.has_position = Kind.MODE_S, Check.VERIFIED, False
    if length != (14 if df >= 16 else 7):
        sender.check = Check.BAD_LENGTH
        return sender
    remainder: uint32_t = syndrome(frame, length)
    if df in (17, 18):
        sender.kind, sender.has_position = Kind.ADSB_ICAO, _is_position(frame[4] >> 3)
        if remainder:
            sender.check = Check.BAD_PARITY
        elif df == 18:
            _identify_df18(frame, cython.address(sender))
    elif df == 11:
        if remainder:
            sender.check = Check.UNVERIFIED if remainder <= MAX_INTERROGATOR_CODE else Check.BAD_PARITY
    elif df in (0, 4, 5, 16, 20, 21) or df >= 24:
        sender.address, sender.check = remainder, Check.UNVERIFIED
    else:
        sender.check = Check.BAD_FORMAT
    if sender.address == 0 and is_sound(sender):
        sender.check = Check.NO_AIRCRAFT
    return sender


@cython.cfunc
def _read_flight_status(status: uint8_t, message: cython.pointer[Message]) -> cython.void:
    if status <= 3:
        put(message, fields.GROUND, Ground.ON_GROUND if status & 1 else Ground.PROBABLY_AIRBORNE)
    if status <= 5:
        put(message, fields.ALERT, 2 <= status <= 4)
        put(message, fields.SPI, status >= 4)


@cython.cfunc
def decode(
    frame: cython.p_const_uchar,
    equipment: cython.pointer[Equipment],
    motion: cython.pointer[Motion],
    message: cython.pointer[Message],
) -> cython.void:
    """Reads a frame that `identify` has passed. An operational status message also updates `equipment`."""
    df: cython.int = frame[0] >> 3
    status: uint8_t = frame[0] & 7
    code: uint32_t = (frame[2] & 31) << 8 | frame[3]
    payload: uint64_t = _payload(frame)
    clear(message)
    if df in (11, 17):
        if status in (4, 5):
            put(message, fields.GROUND, Ground.ON_GROUND if status == 4 else Ground.AIRBORNE)
        if df == 17:
            read_squitter(payload, False, equipment, message)
    elif df == 18 and status == COARSE_TISB:
        read_coarse_tisb(payload, message)
    elif df == 18:
        read_squitter(payload, status not in (NON_TRANSPONDER, ANONYMOUS), equipment, message)
    elif df in (0, 16):
        put(message, fields.GROUND, Ground.ON_GROUND if status & 4 else Ground.PROBABLY_AIRBORNE)
        put(message, fields.ALT_BARO, altitude_ft(code))
        if df == 16 and bits(payload, 1, 8) == 0x30 and bits(payload, 29, 56) == 0:
            read_advisory(payload, message)
    elif df < 24:
        _read_flight_status(status, message)
        value: int32_t = squawk(code) if df & 1 else altitude_ft(code)
        put(message, fields.SQUAWK if df & 1 else fields.ALT_BARO, value)
        if df == 20 and value != NO_VALUE:
            motion.altitude_ft = value
        if df >= 20:
            read_comm_b(payload, motion, message)
