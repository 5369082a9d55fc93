# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""Mode A/C replies (ICAO Annex 10 Vol IV, 3.1.1.6): pulses of 0.45 µs in slots 1.45 µs apart.

    slot   0   1   2   3   4   5   6   7   8   9   10  11  12  13  14  15  16  17
           F1  C1  A1  C2  A2  C4  A4  X   B1  D1  B2  D2  B4  D4  F2          SPI

There is no parity, so a reply is taken only if it is plain: every slot clearly full or empty, and nothing between
the slots or around them. They are read after the Mode S replies have been removed.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import lround, sqrtf
from cython.cimports.libc.stdint import int32_t
from cython.cimports.libc.string import memset
from cython.cimports.skybus.dsp.modes.preambles import GRID, lay_grid
from cython.cimports.skybus.dsp.modes.receiver import MAX_HEARD, Heard, Receiver
from cython.cimports.skybus.dsp.modes.window import CELL, MARGIN, STRIDE

SLOT_US = cython.declare(cython.double, 1.45)
HALF_PULSE_US = cython.declare(cython.double, 0.225)
F2 = cython.declare(cython.long, 14)
SPI = cython.declare(cython.long, 17)
# Each slot's bit in a Beast frame, which has the code's four octal digits as nibbles. 0 must be empty.
BITS = cython.declare(
    int32_t[18], [0, 0x10, 0x1000, 0x20, 0x2000, 0x40, 0x4000, 0, 0x100, 0x1, 0x200, 0x2, 0x400, 0x4, 0, 0, 0, 0x80]
)
LEAD_US = cython.declare(cython.long, 4)  # of the grid, before the cell in which F1 is sought
GRID_US = cython.declare(cython.long, 36)
GATE = cython.declare(cython.float, 1.8)  # times the noise's power, in the cells of both framing pulses
LEAST_HEIGHT = cython.declare(cython.float, 2.8)  # times the noise's RMS
# Shares of the way from the noise's floor to the framing pulses.
EMPTY_BELOW = cython.declare(cython.float, 0.42)
FULL_ABOVE = cython.declare(cython.float, 0.55)
FULL_BELOW = cython.declare(cython.float, 1.7)
LEFTOVER_SHARE = cython.declare(cython.float, 0.5)  # of a subtracted Mode S reply's amplitude


@cython.cfunc
@cython.nogil
def listen_for_mode_ac(receiver: cython.pointer[Receiver]) -> cython.void:
    window = cython.address(receiver.window)
    powers: cython.p_float = window.powers
    apart: cython.long = cython.cast(cython.long, F2 * SLOT_US * window.per_us) // CELL
    least: cython.float = GATE * window.noise
    cell: cython.long = MARGIN // CELL
    while cell < (MARGIN + STRIDE) // CELL and receiver.heard_count < MAX_HEARD:
        is_framed: cython.bint = powers[cell] > least and max(powers[cell + apart], powers[cell + apart + 1]) > least
        cell += apart if is_framed and _read_in(receiver, cell) else 1


@cython.cfunc
@cython.nogil
def _read_in(receiver: cython.pointer[Receiver], cell: cython.long) -> cython.bint:
    """Takes the first plain reply whose F1 is in this cell."""
    finder, window = cython.address(receiver.finder), cython.address(receiver.window)
    lay_grid(finder, window, CELL * cell - lround(LEAD_US * window.per_us), GRID_US)
    noise: cython.float = sqrtf(window.noise)
    for t in range(GRID * LEAD_US - GRID // 2, GRID * LEAD_US + lround(GRID * CELL / window.per_us) + 1):
        at: cython.p_float = finder.grid + t
        framing: cython.float = at[0] + at[_point(F2)]
        is_peak: cython.bint = at[-1] + at[_point(F2) - 1] <= framing > at[1] + at[_point(F2) + 1]
        if is_peak and framing > 2 * LEAST_HEIGHT * noise:
            code: cython.long = _code(at, framing / 2, noise)
            start: cython.double = finder.first + (cython.cast(cython.double, t) / GRID - HALF_PULSE_US) * window.per_us
            if code >= 0 and _take(receiver, code, start, framing / 2):
                return True
    return False


@cython.cfunc
@cython.nogil
@cython.inline
def _point(slot: cython.double) -> cython.long:
    point: cython.long = cython.cast(cython.long, slot * SLOT_US * GRID + 100.5) - 100
    return point


@cython.cfunc
@cython.nogil
def _code(at: cython.p_float, height: cython.float, noise: cython.float) -> cython.long:
    """Of the reply whose F1 is at `at`, or -1 if it is not plain."""
    floor: cython.float = 0.8 * noise
    code: cython.long = 0
    for slot in range(-2, SPI + 1):
        share: cython.float = (at[_point(slot)] - floor) / (height - floor)
        between: cython.float = (at[_point(slot + 0.5)] - floor) / (height - floor)
        is_full: cython.bint = FULL_ABOVE < share < FULL_BELOW
        if between > FULL_ABOVE or not (is_full or share < EMPTY_BELOW):
            return -1
        bit: cython.int = BITS[slot] if slot >= 0 else 0
        if bit == 0 and is_full != (slot == 0 or slot == F2):
            return -1
        code |= bit if is_full else 0
    return code


@cython.cfunc
@cython.nogil
def _take(
    receiver: cython.pointer[Receiver], code: cython.long, start: cython.double, height: cython.float
) -> cython.bint:
    end: cython.double = start + F2 * SLOT_US * receiver.window.per_us
    for n in range(receiver.heard_count):
        other: cython.pointer[Heard] = receiver.heard + n
        if other.start < end and start < other.end and (other.length == 2 or height < LEFTOVER_SHARE * other.amplitude):
            return False
    heard: cython.pointer[Heard] = receiver.heard + receiver.heard_count
    memset(heard, 0, cython.sizeof(Heard))
    heard.start, heard.end, heard.amplitude, heard.length = start, end, height, 2
    heard.frame[0], heard.frame[1] = code >> 8, code & 0xFF
    receiver.heard_count += 1
    return True
