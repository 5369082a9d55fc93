# cython: cdivision=True, legacy_implicit_noexcept=True
"""Extended squitters that give an aircraft's status and intent (RTCA DO-260A and DO-260B, 2.2.3.2.7).

    23 test, subtype 7        9-21 squawk
    28 status, subtype 1      9-11 emergency, 12-24 squawk
               subtype 2      9-56 ACAS advisory
    29 target, version 1      6-7 = 0, 8-9 altitude source, 11 = 0, 14-15 vertical mode, 16-25 altitude,
                              26-27 heading source, 28-36 heading, 38-39 horizontal mode, 52 TCAS off, 54-56 emergency
               version 2      6-7 = 1, 8 SIL type, 9 FMS, 10-20 altitude, 21-29 QNH, 30 status, 31-39 heading,
                              47 status, 48 autopilot, 49 VNAV, 50 altitude hold, 52 approach, 53 TCAS, 54 LNAV
               both           40-43 NACp, 44 NICbaro, 45-46 SIL
    31 operational status     6-8 subtype, 31-32 SDA, 41-43 version, 44 NIC A, 45-48 NACp, 51-52 SIL, 54 magnetic,
                              55 SIL type
               airborne (0)   49-50 GVA, 53 NICbaro
               surface (1)    17-19 NACv, 20 NIC C, 53 heading instead of track

Type codes 24 to 27 and 30 are reserved or carry nothing about an aircraft.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import int32_t, uint32_t, uint64_t
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.protocols.modes.codes import read_advisory, squawk
from cython.cimports.skybus.protocols.modes.message import Equipment, Message, NavMode, SilType, bit, bits, put, rounded

# Version 1's sources of a target. 1 is the control panel.
HOLDING = cython.declare(cython.const[cython.uint], 2)
FMS = cython.declare(cython.const[cython.uint], 3)


@cython.cfunc
def _read_target_version_1(payload: uint64_t, message: cython.pointer[Message]) -> cython.void:
    vertical_source: uint32_t = bits(payload, 8, 9)
    horizontal_source: uint32_t = bits(payload, 26, 27)
    altitude_ft: int32_t = 100 * bits(payload, 16, 25) - 1000
    if vertical_source not in (0, HOLDING) and altitude_ft <= 100_000:
        put(message, fields.NAV_ALTITUDE_FMS if vertical_source == FMS else fields.NAV_ALTITUDE_MCP, altitude_ft)
    if horizontal_source and bits(payload, 28, 36) < 360:
        put(message, fields.NAV_HEADING_E2, 100 * bits(payload, 28, 36))
    modes: int32_t = 0 if bit(payload, 52) else NavMode.TCAS
    if bits(payload, 14, 15) in (1, 2):  # acquiring, or maintaining
        modes |= (
            NavMode.VNAV
            if vertical_source == FMS
            else NavMode.ALTITUDE_HOLD
            if vertical_source == HOLDING
            else NavMode.AUTOPILOT
        )
    if bits(payload, 38, 39) in (1, 2):
        modes |= NavMode.LNAV if horizontal_source == FMS else NavMode.AUTOPILOT
    put(message, fields.NAV_MODES, modes)
    put(message, fields.EMERGENCY, bits(payload, 54, 56))


@cython.cfunc
def _read_target_version_2(payload: uint64_t, message: cython.pointer[Message]) -> cython.void:
    if bits(payload, 10, 20):
        put(
            message,
            fields.NAV_ALTITUDE_FMS if bit(payload, 9) else fields.NAV_ALTITUDE_MCP,
            32 * (bits(payload, 10, 20) - 1),
        )
    if bits(payload, 21, 29):
        put(message, fields.NAV_QNH_E1, 8000 + 8 * (bits(payload, 21, 29) - 1))
    if bit(payload, 30):
        put(message, fields.NAV_HEADING_E2, rounded(bits(payload, 31, 39) * (36000.0 / 512)))
    if bit(payload, 47):
        modes: int32_t = (
            bit(payload, 48) * NavMode.AUTOPILOT
            | bit(payload, 49) * NavMode.VNAV
            | bit(payload, 50) * NavMode.ALTITUDE_HOLD
        )
        modes |= bit(payload, 52) * NavMode.APPROACH | bit(payload, 53) * NavMode.TCAS | bit(payload, 54) * NavMode.LNAV
        put(message, fields.NAV_MODES, modes)
    put(message, fields.SIL_TYPE, SilType.PER_SAMPLE if bit(payload, 8) else SilType.PER_HOUR)


@cython.cfunc
def _read_target(payload: uint64_t, message: cython.pointer[Message]) -> cython.void:
    if bits(payload, 6, 7) == 1:
        _read_target_version_2(payload, message)
    elif bits(payload, 6, 7) == 0 and not bit(payload, 11):
        _read_target_version_1(payload, message)
    else:
        return
    put(message, fields.NAC_P, bits(payload, 40, 43))
    put(message, fields.NIC_BARO, bit(payload, 44))
    put(message, fields.SIL, bits(payload, 45, 46))


@cython.cfunc
def _read_operational_status(
    payload: uint64_t, equipment: cython.pointer[Equipment], message: cython.pointer[Message]
) -> cython.void:
    surface: cython.bint = bit(payload, 8)
    equipment.version = bits(payload, 41, 43)
    put(message, fields.VERSION, equipment.version)
    if equipment.version == 0:
        return
    equipment.nic_a = bit(payload, 44)
    equipment.true_north = not bit(payload, 54)
    put(message, fields.NAC_P, bits(payload, 45, 48))
    put(message, fields.SIL, bits(payload, 51, 52))
    if surface:
        equipment.surface_heading = bit(payload, 53)
    else:
        put(message, fields.NIC_BARO, bit(payload, 53))
    if equipment.version == 1:
        put(message, fields.SIL_TYPE, SilType.UNKNOWN)
        return
    put(message, fields.SIL_TYPE, SilType.PER_SAMPLE if bit(payload, 55) else SilType.PER_HOUR)
    if bits(payload, 25, 26) == 0:  # the only assigned format of the operational mode bits
        put(message, fields.SDA, bits(payload, 31, 32))
    if not surface:
        put(message, fields.GVA, bits(payload, 49, 50))
    elif bits(payload, 9, 10) == 0:  # and of the capability bits
        put(message, fields.NAC_V, bits(payload, 17, 19))
        equipment.nic_c = bit(payload, 20)


@cython.cfunc
def read_status(
    payload: uint64_t, equipment: cython.pointer[Equipment], message: cython.pointer[Message]
) -> cython.void:
    type_code: uint32_t = bits(payload, 1, 5)
    subtype: uint32_t = bits(payload, 6, 8)
    if type_code == 31 and subtype <= 1:
        _read_operational_status(payload, equipment, message)
    elif type_code == 29:
        _read_target(payload, message)
    elif type_code == 28 and subtype == 1:
        put(message, fields.EMERGENCY, bits(payload, 9, 11))
        put(message, fields.SQUAWK, squawk(bits(payload, 12, 24)))
    elif type_code == 28 and subtype == 2:
        read_advisory(payload, message)
    elif type_code == 23 and subtype == 7:
        put(message, fields.SQUAWK, squawk(bits(payload, 9, 21)))
