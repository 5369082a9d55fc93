# cython: cdivision=True, legacy_implicit_noexcept=True
"""Comm-B replies (ICAO Doc 9871, appendix A). A reply does not name its register, so the bits must tell.

Three registers open with their number. The others each have a file in registers/.

    1,0  data link capability   1-8 = 0x10, 10-14 zero
    2,0  identification         1-8 = 0x20, 9-56 callsign, as in a squitter
    3,0  ACAS advisory          1-8 = 0x30, 9-56 advisory, as in a squitter
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.libc.stdint import int32_t, uint64_t
from cython.cimports.skybus.protocols.modes.codes import read_advisory, read_callsign
from cython.cimports.skybus.protocols.modes.message import AMBIGUOUS_REGISTER, Message, Motion, bits
from cython.cimports.skybus.protocols.modes.registers.bds17 import could_be_17
from cython.cimports.skybus.protocols.modes.registers.bds40 import could_be_40, read_40
from cython.cimports.skybus.protocols.modes.registers.bds44 import could_be_44, read_44
from cython.cimports.skybus.protocols.modes.registers.bds50 import could_be_50, misfit_50, read_50
from cython.cimports.skybus.protocols.modes.registers.bds60 import could_be_60, misfit_60, read_60

# A misfit is a reading's worst disagreement with itself or with the track, where 1 is the most that is usual.
CLEAR_MISFIT_GAP = cython.declare(cython.const[cython.double], 0.5)
HOPELESS_MISFIT = cython.declare(cython.const[cython.double], 3.0)


@cython.cfunc
def _settle_50_against_60(payload: uint64_t, motion: cython.pointer[Motion]) -> int32_t:
    as_50: cython.double = misfit_50(payload, motion)
    as_60: cython.double = misfit_60(payload, motion)
    if fabs(as_50 - as_60) < CLEAR_MISFIT_GAP or min(as_50, as_60) > HOPELESS_MISFIT:
        return AMBIGUOUS_REGISTER
    return 0x50 if as_50 < as_60 else 0x60


@cython.cfunc
def _infer_register(payload: uint64_t, motion: cython.pointer[Motion]) -> int32_t:
    """Among the registers without a number in them, in the order of how few payloads fit each by chance."""
    if could_be_17(payload):
        return 0x17
    if could_be_40(payload):
        return 0x40
    if could_be_50(payload):
        return _settle_50_against_60(payload, motion) if could_be_60(payload) else 0x50
    if could_be_60(payload):
        return 0x60
    return 0x44 if could_be_44(payload) else 0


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
        read_40(payload, message)
    elif message.bds == 0x44:
        read_44(payload, message)
    elif message.bds == 0x50:
        read_50(payload, message)
    elif message.bds == 0x60:
        read_60(payload, message)
