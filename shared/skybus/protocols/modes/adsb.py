# cython: cdivision=True, legacy_implicit_noexcept=True
"""Extended squitters that say who and where an aircraft is (RTCA DO-260B, 2.2.3.2.3 to 2.2.3.2.6 and 2.2.17).

Bits 1-5 of the 56-bit payload are the type code.

    1-4          identification   6-8 category, 9-56 callsign
    5-8          surface          6-12 movement, 13 status, 14-20 track or heading, 22 odd, 23-39 lat, 40-56 lon
    9-18, 20-22  airborne         6-7 surveillance status, 8 NIC B, 9-20 altitude, 22 odd, 23-39 lat, 40-56 lon
    0            no position      as airborne, up to bit 20
    19           velocity         6-8 subtype, 11-13 NACv, 36 barometric, 37 down, 38-46 rate, 49-56 geometric offset
                 subtypes 1, 2    14 west, 15-24 speed, 25 south, 26-35 speed
                 subtypes 3, 4    14 status, 15-24 heading, 25 true, 26-35 airspeed

Coarse TIS-B has no type code: 8-19 altitude, 20 status, 21-25 track, 26-31 speed, 32 odd, 33-44 lat, 45-56 lon.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import M_PI, atan2, sqrt
from cython.cimports.libc.stdint import int32_t, uint8_t, uint32_t, uint64_t
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.protocols.modes.adsb_status import read_status
from cython.cimports.skybus.protocols.modes.codes import altitude_ft, read_callsign
from cython.cimports.skybus.protocols.modes.message import (
    NIC_UNKNOWN,
    NO_VALUE,
    Cpr,
    Equipment,
    Ground,
    Message,
    SilType,
    bit,
    bits,
    put,
    rounded,
)

# By type code, when no supplement bit is set: NIC, containment radius in metres (0 is unknown), and the NACp that
# stands in for a version 0 sender's (DO-260B tables 2-14 and N-7).
INTEGRITY = {
    5: (11, 8, 11),
    6: (10, 25, 10),
    7: (8, 186, 8),
    9: (11, 8, 11),
    10: (10, 25, 10),
    11: (8, 186, 8),
    12: (7, 371, 7),
    13: (6, 926, 6),
    14: (5, 1852, 5),
    15: (4, 3704, 4),
    16: (2, 14816, 1),
    17: (1, 37040, 1),
    20: (11, 8, 11),
    21: (10, 25, 10),
}
# Surface movement codes: the first code of a band, the knots where the band starts, and the knots per code.
MOVEMENT_BANDS = ((2, 0.125, 0.125), (9, 1, 0.25), (13, 2, 0.5), (39, 15, 1), (94, 70, 2), (109, 100, 5))

NIC = cython.declare(uint8_t[32])
RC_M = cython.declare(uint32_t[32])
VERSION_0_NAC_P = cython.declare(uint8_t[32])
SURFACE_GS_E1 = cython.declare(int32_t[128])


def _fill_tables() -> None:
    for type_code, row in INTEGRITY.items():
        NIC[type_code], RC_M[type_code], VERSION_0_NAC_P[type_code] = row
    for code in range(128):
        SURFACE_GS_E1[code] = NO_VALUE
    for first, start_kt, step_kt in MOVEMENT_BANDS:
        for code in range(first, 124):
            SURFACE_GS_E1[code] = rounded(10 * (start_kt + (code - first) * step_kt))
    SURFACE_GS_E1[1] = 0
    SURFACE_GS_E1[124] = 1750


_fill_tables()


@cython.cfunc
def _altitude_ft(code: uint32_t) -> int32_t:
    """A squitter's altitude is the 13-bit code without its M bit."""
    return altitude_ft((code >> 6) << 7 | (code & 63))


@cython.cfunc
def _read_integrity(
    type_code: uint32_t, nic_b: cython.bint, equipment: cython.pointer[Equipment], message: cython.pointer[Message]
) -> cython.void:
    message.nic, message.rc_m = NIC[type_code], RC_M[type_code]
    if equipment.version == 0:
        if type_code == 16:
            message.rc_m = 18520
        put(message, fields.NAC_P, VERSION_0_NAC_P[type_code])
        put(message, fields.SIL, 2 if message.nic else 0)
        put(message, fields.SIL_TYPE, SilType.UNKNOWN)
        return
    nic_a: cython.bint = equipment.nic_a
    nic_c: cython.bint = equipment.nic_c
    if equipment.version == 1:  # one supplement bit does the work of A and B
        nic_b = nic_a
    if (type_code == 7 and nic_a and not nic_c) or (type_code == 11 and nic_a and nic_b):
        message.nic, message.rc_m = 9, 75
    elif type_code == 8 and equipment.version > 1 and (nic_a or nic_c):
        message.nic = 7 if nic_a and nic_c else 6
        message.rc_m = 371 if nic_a and nic_c else 556 if nic_a else 1112
    elif type_code == 13 and nic_b:
        message.rc_m = 1112 if nic_a else 556
    elif type_code == 16 and nic_a and nic_b:
        message.nic, message.rc_m = 3, 7408


@cython.cfunc
def _read_cpr(payload: uint64_t, kind: uint8_t, message: cython.pointer[Message]) -> cython.void:
    message.cpr = kind
    message.cpr_odd = bit(payload, 22)
    message.cpr_lat = bits(payload, 23, 39)
    message.cpr_lon = bits(payload, 40, 56)
    if message.cpr_lon == 0 and message.cpr_lat & 0xFFF == 0 and (message.cpr_lat == 0 or bits(payload, 1, 5) == 15):
        message.cpr = Cpr.FAULTY


@cython.cfunc
def _read_surface(
    payload: uint64_t, equipment: cython.pointer[Equipment], message: cython.pointer[Message]
) -> cython.void:
    put(message, fields.GROUND, Ground.ON_GROUND)
    put(message, fields.GS_E1, SURFACE_GS_E1[bits(payload, 6, 12)])
    if bit(payload, 13):
        field: cython.int = fields.TRACK_E2
        if equipment.surface_heading:
            field = fields.TRUE_HEADING_E2 if equipment.true_north else fields.MAG_HEADING_E2
        put(message, field, rounded(bits(payload, 14, 20) * (36000.0 / 128)))
    _read_cpr(payload, Cpr.SURFACE, message)


@cython.cfunc
def _read_airborne(payload: uint64_t, message: cython.pointer[Message]) -> cython.void:
    type_code: uint32_t = bits(payload, 1, 5)
    status: uint32_t = bits(payload, 6, 7)
    put(message, fields.ALERT, status in (1, 2))
    if status in (0, 3):  # an alert hides the ident
        put(message, fields.SPI, status == 3)
    put(message, fields.ALT_GEOM if type_code >= 20 else fields.ALT_BARO, _altitude_ft(bits(payload, 9, 20)))
    if type_code:
        _read_cpr(payload, Cpr.IN_FLIGHT, message)


@cython.cfunc
def _signed(negative: cython.bint, code: int32_t, step: int32_t) -> int32_t:
    """Velocity fields keep 0 for "unavailable", so 1 stands for zero."""
    if code == 0:
        return NO_VALUE
    return (code - 1) * (-step if negative else step)


@cython.cfunc
def _read_velocity(
    payload: uint64_t, equipment: cython.pointer[Equipment], message: cython.pointer[Message]
) -> cython.void:
    subtype: uint32_t = bits(payload, 6, 8)
    if not 1 <= subtype <= 4:
        return
    step_kt: int32_t = 1 if subtype & 1 else 4  # subtypes 2 and 4 are supersonic
    if subtype <= 2:
        east_kt: int32_t = _signed(bit(payload, 14), bits(payload, 15, 24), step_kt)
        north_kt: int32_t = _signed(bit(payload, 25), bits(payload, 26, 35), step_kt)
        if east_kt != NO_VALUE and north_kt != NO_VALUE:
            put(message, fields.GS_E1, rounded(10 * sqrt(east_kt * east_kt + north_kt * north_kt)))
            if east_kt or north_kt:
                put(message, fields.TRACK_E2, rounded(36000 + atan2(east_kt, north_kt) * (18000 / M_PI)) % 36000)
    else:
        if bit(payload, 14):
            heading_e2: int32_t = rounded(bits(payload, 15, 24) * (36000.0 / 1024))
            put(message, fields.TRUE_HEADING_E2 if equipment.true_north else fields.MAG_HEADING_E2, heading_e2)
        put(message, fields.TAS if bit(payload, 25) else fields.IAS, _signed(False, bits(payload, 26, 35), step_kt))
    put(message, fields.NAC_V, bits(payload, 11, 13))
    put(
        message,
        fields.BARO_RATE if bit(payload, 36) else fields.GEOM_RATE,
        _signed(bit(payload, 37), bits(payload, 38, 46), 64),
    )
    if bits(payload, 50, 56) != 127:  # which only says "over 3,137 ft"
        put(message, fields.GEOM_DELTA, _signed(bit(payload, 49), bits(payload, 50, 56), 25))


@cython.cfunc
def read_squitter(
    payload: uint64_t, relayed: cython.bint, equipment: cython.pointer[Equipment], message: cython.pointer[Message]
) -> cython.void:
    """In a `relayed` squitter (TIS-B, ADS-R), the bit of NIC B says what kind of address it has instead."""
    type_code: uint32_t = bits(payload, 1, 5)
    if type_code == 19:
        _read_velocity(payload, equipment, message)
    elif type_code > 22:
        read_status(payload, equipment, message)
    elif type_code >= 9:
        _read_airborne(payload, message)
        _read_integrity(type_code, bit(payload, 8) and not relayed, equipment, message)
    elif type_code >= 5:
        _read_surface(payload, equipment, message)
        _read_integrity(type_code, False, equipment, message)
    elif type_code >= 1:
        put(message, fields.CATEGORY, (0xE - type_code) << 4 | bits(payload, 6, 8))
        read_callsign(payload, message)
    else:
        _read_airborne(payload, message)
        _read_integrity(type_code, False, equipment, message)


@cython.cfunc
def read_coarse_tisb(payload: uint64_t, message: cython.pointer[Message]) -> cython.void:
    put(message, fields.ALT_BARO, _altitude_ft(bits(payload, 8, 19)))
    if bit(payload, 20):
        put(message, fields.TRACK_E2, bits(payload, 21, 25) * 36000 // 32)
    put(message, fields.GS_E1, _signed(False, bits(payload, 26, 31), 320))
    message.cpr = Cpr.IN_FLIGHT
    message.cpr_odd = bit(payload, 32)
    message.cpr_lat = bits(payload, 33, 44) << 5  # the top 12 of the usual 17 bits
    message.cpr_lon = bits(payload, 45, 56) << 5
    message.nic, message.rc_m = NIC_UNKNOWN, 0
