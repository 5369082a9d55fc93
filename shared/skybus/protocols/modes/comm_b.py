# cython: cdivision=True, legacy_implicit_noexcept=True
"""Comm-B registers (ICAO Doc 9871, appendix A). A reply does not name its register, so the bits must tell.

Each range below opens with a status bit, and is all zeros when that bit is clear. ± is two's complement.

    1,0  data link capability   1-8 = 0x10, 10-14 zero
    1,7  register capability    1-29 one bit a register, 7 being 2,0; 30-56 zero
    2,0  identification         1-8 = 0x20, 9-56 callsign
    3,0  ACAS advisory          1-8 = 0x30, 9-56 advisory
    4,0  vertical intention     1-13 MCP and 14-26 FMS altitude (16 ft), 27-39 QNH (0.1 hPa over 800), 40-47 zero,
                                48-51 VNAV, altitude hold, approach, 52-53 zero, 54-56 altitude source
    4,4  weather                1-4 source (no status bit), 5-23 wind speed and direction (180/256°),
                                24-34 ±temperature (0.25 °C, no status bit), 35-46 pressure, 47-49 turbulence,
                                50-56 humidity (100/64 %)
    5,0  track and turn         1-11 ±roll (45/256°), 12-23 track (90/512°), 24-34 ground speed (2 kt),
                                35-45 ±track rate (1/32 °/s), 46-56 true airspeed (2 kt)
    6,0  heading and speed      1-12 magnetic heading (90/512°), 13-23 indicated airspeed, 24-34 Mach (0.004),
                                35-45 ±barometric and 46-56 ±inertial rate (32 ft/min)
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import M_PI, exp, fabs, pow, sqrt, tan
from cython.cimports.libc.stdint import int32_t, uint64_t
from cython.cimports.libc.stdlib import abs
from cython.cimports.skybus.protocols.modes import message as m
from cython.cimports.skybus.protocols.modes.codes import read_advisory, read_callsign
from cython.cimports.skybus.protocols.modes.message import Message, Motion, bit, bits, put, rounded, turn_e2

# A misfit is a reading's worst disagreement with itself or with the track, where 1 is the most that is usual.
CLEAR_MISFIT_GAP = cython.declare(cython.const[cython.double], 0.5)
HOPELESS_MISFIT = cython.declare(cython.const[cython.double], 3.0)
# Airspeed, Mach and altitude agree this closely in about one reply in fifty that is not register 6,0.
TELLING_MATCH_KT = cython.declare(cython.const[cython.double], 4)
# The track rate of an aircraft that turns faster than the field can hold, and of some that do not measure it.
SATURATED_TRACK_RATE = cython.declare(cython.const[cython.int], 511)


@cython.cfunc
def _is_consistent(payload: uint64_t, status: cython.int, last: cython.int) -> cython.bint:
    return bool(bit(payload, status) or bits(payload, status + 1, last) == 0)


@cython.cfunc
def _signed(payload: uint64_t, sign: cython.int, last: cython.int) -> int32_t:
    magnitude: int32_t = bits(payload, sign + 1, last)
    return magnitude - (1 << (last - sign)) if bit(payload, sign) else magnitude


@cython.cfunc
def _angle_e2(payload: uint64_t, first: cython.int) -> int32_t:
    return rounded(bits(payload, first, first + 10) * (9000.0 / 512))


@cython.cfunc
def _could_be_17(payload: uint64_t) -> cython.bint:
    # Squitter registers 0,5 to 0,9 come together or not at all, give or take the surface position.
    return bool(bit(payload, 7) and bits(payload, 30, 56) == 0 and (bits(payload, 1, 5) in (0, 0b10111, 0b11111)))


@cython.cfunc
def _could_be_40(payload: uint64_t) -> cython.bint:
    return bool(
        bits(payload, 40, 47) == 0
        and bits(payload, 52, 53) == 0
        and (bit(payload, 1) or bit(payload, 14) or bit(payload, 27))
        and _is_consistent(payload, 1, 13)
        and _is_consistent(payload, 14, 26)
        and _is_consistent(payload, 27, 39)
        and _is_consistent(payload, 48, 51)
        and _is_consistent(payload, 54, 56)
        and 16 * max(bits(payload, 2, 13), bits(payload, 15, 26)) <= 52_000
        and bits(payload, 28, 39) <= 3000  # 1100 hPa
    )


@cython.cfunc
def _read_40(payload: uint64_t, message: cython.pointer[Message]) -> cython.void:
    if bit(payload, 1):
        put(message, m.NAV_ALTITUDE_MCP, 16 * bits(payload, 2, 13))
    if bit(payload, 14):
        put(message, m.NAV_ALTITUDE_FMS, 16 * bits(payload, 15, 26))
    if bits(payload, 28, 39):
        put(message, m.NAV_QNH_E1, 8000 + bits(payload, 28, 39))
    if bit(payload, 48):
        modes: int32_t = bit(payload, 49) * m.VNAV | bit(payload, 50) * m.ALTITUDE_HOLD | bit(payload, 51) * m.APPROACH
        put(message, m.NAV_MODES, modes)


@cython.cfunc
def _could_be_44(payload: uint64_t) -> cython.bint:
    return bool(
        bits(payload, 1, 4) <= 4
        and bit(payload, 5)
        and bits(payload, 6, 14) <= 250
        and -80 * 4 <= _signed(payload, 24, 34) <= 60 * 4
        and bits(payload, 6, 34) != 0
        and _is_consistent(payload, 35, 46)
        and _is_consistent(payload, 47, 49)
        and _is_consistent(payload, 50, 56)
        and bits(payload, 36, 46) <= 1100
    )


@cython.cfunc
def _read_44(payload: uint64_t, message: cython.pointer[Message]) -> cython.void:
    put(message, m.WIND_SPEED, bits(payload, 6, 14))
    put(message, m.WIND_DIRECTION, rounded(bits(payload, 15, 23) * (180.0 / 256)) % 360)
    put(message, m.OAT, rounded(_signed(payload, 24, 34) * 0.25))
    if bit(payload, 35):
        put(message, m.PRESSURE_HPA, bits(payload, 36, 46))
    if bit(payload, 47):
        put(message, m.TURBULENCE, bits(payload, 48, 49))
    if bit(payload, 50):
        put(message, m.HUMIDITY_PERCENT, rounded(bits(payload, 51, 56) * (100.0 / 64)))


@cython.cfunc
def _could_be_50(payload: uint64_t) -> cython.bint:
    gs_kt: int32_t = 2 * bits(payload, 25, 34)
    tas_kt: int32_t = 2 * bits(payload, 47, 56)
    return bool(
        bit(payload, 1) + bit(payload, 12) + bit(payload, 24) + bit(payload, 35) + bit(payload, 46) >= 2
        and _is_consistent(payload, 1, 11)
        and _is_consistent(payload, 12, 23)
        and _is_consistent(payload, 24, 34)
        and _is_consistent(payload, 35, 45)
        and _is_consistent(payload, 46, 56)
        and abs(_signed(payload, 2, 11)) <= 50 * 256 // 45
        and 0 < max(gs_kt, tas_kt) <= 750
        and tas_kt <= 620
        and not (bit(payload, 24) and bit(payload, 46) and abs(gs_kt - tas_kt) > 230)
    )


@cython.cfunc
def _misfit_50(payload: uint64_t, motion: cython.pointer[Motion]) -> cython.double:
    gs_kt: cython.double = 2 * bits(payload, 25, 34)
    tas_kt: cython.double = 2 * bits(payload, 47, 56)
    misfit: cython.double = 0 if bit(payload, 12) and bit(payload, 24) else 1
    if bit(payload, 24) and bit(payload, 46):
        misfit = max(misfit, fabs(gs_kt - tas_kt) / 150)
    if bit(payload, 1) and bit(payload, 35) and tas_kt and bits(payload, 37, 45) != SATURATED_TRACK_RATE:
        # A coordinated turn: g tan(roll) / speed, in degrees a second and knots.
        turn_dps: cython.double = 1091 * tan(_signed(payload, 2, 11) * (M_PI / 1024)) / tas_kt
        misfit = max(misfit, fabs(turn_dps - _signed(payload, 36, 45) / 32.0) / 1.5)
    if bit(payload, 24) and motion.gs_e1 != m.NO_VALUE:
        misfit = max(misfit, fabs(gs_kt - motion.gs_e1 / 10.0) / 30)
    if bit(payload, 12) and motion.track_e2 != m.NO_VALUE:
        misfit = max(misfit, turn_e2(_angle_e2(payload, 13), motion.track_e2) / 2000.0)
    return misfit


@cython.cfunc
def _read_50(payload: uint64_t, message: cython.pointer[Message]) -> cython.void:
    if bit(payload, 1):
        put(message, m.ROLL_E2, rounded(_signed(payload, 2, 11) * (4500.0 / 256)))
    if bit(payload, 12):
        put(message, m.TRACK_E2, _angle_e2(payload, 13))
    if bit(payload, 24):
        put(message, m.GS_E1, 20 * bits(payload, 25, 34))
    if bit(payload, 35) and _signed(payload, 36, 45) != SATURATED_TRACK_RATE:
        put(message, m.TRACK_RATE_E2, rounded(_signed(payload, 36, 45) * (100.0 / 32)))
    if bit(payload, 46):
        put(message, m.TAS, 2 * bits(payload, 47, 56))


@cython.cfunc
def _could_be_60(payload: uint64_t) -> cython.bint:
    return bool(
        bit(payload, 1) + bit(payload, 13) + bit(payload, 24) >= 2
        and _is_consistent(payload, 1, 12)
        and _is_consistent(payload, 13, 23)
        and _is_consistent(payload, 24, 34)
        and _is_consistent(payload, 35, 45)
        and _is_consistent(payload, 46, 56)
        and bits(payload, 14, 23) <= 500
        and bits(payload, 25, 34) <= 250  # Mach 1
        and (bits(payload, 14, 23) or bits(payload, 25, 34))
        and 32 * max(abs(_signed(payload, 36, 45)), abs(_signed(payload, 47, 56))) <= 8000
    )


@cython.cfunc
def _calibrated_airspeed_kt(mach: cython.double, altitude_ft: cython.double) -> cython.double:
    """In the ICAO standard atmosphere, whose tropopause is at 36,089 ft."""
    pressure: cython.double = pow(1 - 6.8756e-6 * min(altitude_ft, 36089.0), 5.2559)  # of that at sea level
    pressure *= exp(-max(altitude_ft - 36089, 0.0) / 20806)
    impact: cython.double = pressure * (pow(1 + 0.2 * mach * mach, 3.5) - 1)
    speed_kt: cython.double = 661.47 * sqrt(5 * (pow(impact + 1, 2.0 / 7) - 1))
    return speed_kt


@cython.cfunc
def _misfit_60(payload: uint64_t, motion: cython.pointer[Motion]) -> cython.double:
    mach: cython.double = 0.004 * bits(payload, 25, 34)
    misfit: cython.double = 0 if bit(payload, 13) and bit(payload, 24) else 1
    if bit(payload, 35) and bit(payload, 46):
        misfit = max(misfit, 32 * fabs(_signed(payload, 36, 45) - _signed(payload, 47, 56)) / 2000)
    credit: cython.double = 0
    if bit(payload, 13) and bit(payload, 24) and motion.altitude_ft != m.NO_VALUE:
        off_kt: cython.double = fabs(bits(payload, 14, 23) - _calibrated_airspeed_kt(mach, motion.altitude_ft))
        misfit = max(misfit, off_kt / 20)
        credit = 1 if off_kt <= TELLING_MATCH_KT else 0
    if bit(payload, 24) and motion.gs_e1 != m.NO_VALUE:
        misfit = max(misfit, fabs(610 * mach - motion.gs_e1 / 10.0) / 200)
    if bit(payload, 1) and motion.track_e2 != m.NO_VALUE:  # drift and declination lie between the two
        misfit = max(misfit, turn_e2(_angle_e2(payload, 2), motion.track_e2) / 4500.0)
    return misfit - credit


@cython.cfunc
def _read_60(payload: uint64_t, message: cython.pointer[Message]) -> cython.void:
    if bit(payload, 1):
        put(message, m.MAG_HEADING_E2, _angle_e2(payload, 2))
    if bit(payload, 13):
        put(message, m.IAS, bits(payload, 14, 23))
    if bit(payload, 24):
        put(message, m.MACH_E3, 4 * bits(payload, 25, 34))
    if bit(payload, 35):
        put(message, m.BARO_RATE, 32 * _signed(payload, 36, 45))
    if bit(payload, 46):
        put(message, m.GEOM_RATE, 32 * _signed(payload, 47, 56))


@cython.cfunc
def _settle_50_against_60(payload: uint64_t, motion: cython.pointer[Motion]) -> int32_t:
    misfit_50: cython.double = _misfit_50(payload, motion)
    misfit_60: cython.double = _misfit_60(payload, motion)
    if fabs(misfit_50 - misfit_60) < CLEAR_MISFIT_GAP or min(misfit_50, misfit_60) > HOPELESS_MISFIT:
        return m.AMBIGUOUS_REGISTER
    return 0x50 if misfit_50 < misfit_60 else 0x60


@cython.cfunc
def _infer_register(payload: uint64_t, motion: cython.pointer[Motion]) -> int32_t:
    """Among the registers without a number in them, in the order of how few payloads fit each by chance."""
    if _could_be_17(payload):
        return 0x17
    if _could_be_40(payload):
        return 0x40
    if _could_be_50(payload):
        return _settle_50_against_60(payload, motion) if _could_be_60(payload) else 0x50
    if _could_be_60(payload):
        return 0x60
    return 0x44 if _could_be_44(payload) else 0


@cython.cfunc
def read_comm_b(payload: uint64_t, motion: cython.pointer[Motion], message: cython.pointer[Message]) -> cython.void:
    number: int32_t = bits(payload, 1, 8)
    if (
        (number == 0x10 and bits(payload, 10, 14) == 0)
        or (number == 0x20 and read_callsign(payload, message))
        or (number == 0x30 and read_advisory(payload, message))
    ):
        message.bds = number
        return
    message.bds = _infer_register(payload, motion)
    if message.bds == 0x40:
        _read_40(payload, message)
    elif message.bds == 0x44:
        _read_44(payload, message)
    elif message.bds == 0x50:
        _read_50(payload, message)
    elif message.bds == 0x60:
        _read_60(payload, message)
