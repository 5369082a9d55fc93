# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""The samples being worked on, their noise, and where they hold enough energy for a Mode S reply.

The window moves by fixed strides, so what is found does not depend on how the input was cut into blocks.
A reply is far easier to notice than to read: the weakest readable one doubles the power for 56 µs. So most samples
are only converted and squared.
"""

from __future__ import annotations

import math

import cython
from cython.cimports.libc.math import fabsf
from cython.cimports.libc.stdint import int16_t
from cython.cimports.libc.string import memcpy, memmove, memset
from cython.cimports.skybus.dsp.modes.vectors import Real, cell_dots, dot, unpack_bytes
from cython.cimports.skybus.dsp.modes.window import (
    CAPACITY,
    CELL,
    CELLS,
    CS8,
    CS16,
    CU8,
    MARGIN,
    MAX_RATE_HZ,
    STAGED,
    STRIDE,
    TAPS_PER_STEP,
    Layout,
    Window,
)

SPAN_US = 17  # three of these fit a short reply, and a Mode A/C reply cannot fill three
# The quietest span of a window has about half the noise's power, and noise alone seldom exceeds 1.35.
QUIET_OVER_QUIETEST = cython.declare(cython.float, 2.6)
LEAST_NOISE = cython.declare(cython.float, 1e-12)
ZERO_STRIDES = cython.declare(cython.long, 32)  # over which the DC offset is averaged
ZERO_SPANS = cython.declare(cython.long, 32)  # quiet ones of each stride that it is read from
LARGEST_FLOAT = cython.declare(cython.float, 1e5)  # some programs write floats on the scale of 16-bit integers


@cython.cfunc
def open_window(
    window: cython.pointer[Window], layout: Layout, rate_hz: cython.double, gate: cython.float, avx2: cython.bint
) -> cython.void:
    window.avx2, window.layout, window.gate = avx2, layout, gate
    window.decimation = step = int(2 * rate_hz / MAX_RATE_HZ) if rate_hz > MAX_RATE_HZ else 1
    window.per_us = rate_hz / step / 1e6
    window.span = round(SPAN_US * window.per_us / CELL)
    for tap in range(step * TAPS_PER_STEP):  # a sinc under a Hann window
        angle = math.pi * (tap / float(step) - TAPS_PER_STEP // 2)
        window.taps[tap] = (math.sin(angle) / angle if angle else 1) * math.cos(angle / TAPS_PER_STEP) ** 2 / step
    restart(window)


@cython.cfunc
@cython.nogil
def restart(window: cython.pointer[Window]) -> cython.void:
    """Empties the window. The next sample is number 0."""
    window.origin, window.filled = -MARGIN, MARGIN
    window.staged = window.decimation * TAPS_PER_STEP // 2  # which cancels the filter's delay
    for n in range(MARGIN):
        window.i[n] = window.q[n] = 0
    for n in range(window.staged):
        window.staged_i[n] = window.staged_q[n] = 0


@cython.cfunc
@cython.nogil
def fill(window: cython.pointer[Window], raw: cython.p_const_uchar, samples: cython.long) -> cython.long:
    """Takes samples until the window is full. Returns how many."""
    step, room = window.decimation, CAPACITY - window.filled
    taken: cython.long
    if step == 1:
        taken = min(samples, room)
        _unpack(window, raw, taken, window.i + window.filled, window.q + window.filled)
        window.filled += taken
        return taken
    taken = min(samples, min(STAGED, step * (room + TAPS_PER_STEP - 1)) - window.staged)
    _unpack(window, raw, taken, window.staged_i + window.staged, window.staged_q + window.staged)
    window.staged += taken
    at: cython.long = 0
    while at + step * TAPS_PER_STEP <= window.staged:
        window.i[window.filled] = dot(window.avx2, window.staged_i + at, window.taps, step) - window.zero_i
        window.q[window.filled] = dot(window.avx2, window.staged_q + at, window.taps, step) - window.zero_q
        window.filled += 1
        at += step
    window.staged -= at
    _shift(window.staged_i, at, window.staged)
    _shift(window.staged_q, at, window.staged)
    return taken


@cython.cfunc
@cython.nogil
def _unpack(
    window: cython.pointer[Window], raw: cython.p_const_uchar, count: cython.long, i: cython.p_float, q: cython.p_float
) -> cython.void:
    zero_i: cython.float = window.zero_i if window.decimation == 1 else 0
    zero_q: cython.float = window.zero_q if window.decimation == 1 else 0
    shorts = cython.declare(int16_t[2])
    floats = cython.declare(Real[2])
    scale: cython.float = 1.0 / 32768
    if window.layout == CU8:
        unpack_bytes(window.avx2, raw, count, 0, zero_i + 127.5 / 128, zero_q + 127.5 / 128, i, q)
    elif window.layout == CS8:
        unpack_bytes(window.avx2, raw, count, 0x8080, zero_i + 1, zero_q + 1, i, q)
    elif window.layout == CS16:
        for n in range(count):
            memcpy(shorts, raw + 4 * n, 4)
            i[n], q[n] = shorts[0] * scale - zero_i, shorts[1] * scale - zero_q
    else:
        for n in range(count):
            memcpy(floats, raw + 8 * n, 8)
            is_number: cython.bint = fabsf(floats[0]) + fabsf(floats[1]) < LARGEST_FLOAT
            i[n], q[n] = floats[0] - zero_i if is_number else 0, floats[1] - zero_q if is_number else 0


@cython.cfunc
@cython.nogil
def pad(window: cython.pointer[Window]) -> cython.void:
    """Silences the part that is not filled."""
    memset(window.i + window.filled, 0, (CAPACITY - window.filled) * cython.sizeof(cython.float))
    memset(window.q + window.filled, 0, (CAPACITY - window.filled) * cython.sizeof(cython.float))


@cython.cfunc
@cython.nogil
def survey(window: cython.pointer[Window]) -> cython.void:
    """Measures the whole window, and learns the noise and the DC offset from its quiet parts."""
    measure(window, 0, CELLS)
    # Replies have been taken out of the part that the last stride looked into.
    first: cython.long = (CAPACITY - STRIDE if window.origin > 0 else MARGIN) // CELL
    span: cython.long = window.span
    count: cython.long = (window.filled // CELL - first) // span
    if count <= 0:
        window.noise = max(window.noise, LEAST_NOISE)
        return
    spans: cython.p_float = window.spans + first
    limit = _least(spans, (count - 1) * span + 1) * QUIET_OVER_QUIETEST
    total: cython.float = 0
    quiet: cython.long = 0
    for n in range(count):
        is_quiet: cython.int = spans[n * span] <= limit
        total += spans[n * span] * is_quiet
        quiet += is_quiet
    window.noise = max((total + limit / 2) / (quiet + 1), LEAST_NOISE)
    _follow_offset(window, first, min(count, ZERO_SPANS), limit)


@cython.cfunc
@cython.nogil
def _least(powers: cython.p_float, count: cython.long) -> cython.float:
    """Powers sort as their bits do as integers, whose minimum vectorises."""
    key: cython.int = 0
    least: cython.int = 0x7F000000
    for n in range(count):
        memcpy(cython.address(key), powers + n, 4)
        least = min(least, key)
    power: cython.float = 0
    memcpy(cython.address(power), cython.address(least), 4)
    return power


@cython.cfunc
@cython.nogil
def _follow_offset(
    window: cython.pointer[Window], first: cython.long, count: cython.long, limit: cython.float
) -> cython.void:
    sum_i: cython.float = 0
    sum_q: cython.float = 0
    for n in range(count):
        cell: cython.long = first + n * window.span
        if window.spans[cell] <= limit:
            for at in range(CELL * cell, CELL * (cell + 2)):
                sum_i += window.i[at]
                sum_q += window.q[at]
    window.strides += 1
    share: cython.float = 1.0 / (count * 2 * CELL * min(window.strides, ZERO_STRIDES))
    window.zero_i += sum_i * share
    window.zero_q += sum_q * share


@cython.cfunc
@cython.nogil
def measure(window: cython.pointer[Window], first: cython.long, end: cython.long) -> cython.void:
    """Brings the powers up to date for these cells."""
    i, q = window.i + CELL * first, window.q + CELL * first
    cell_dots(window.avx2, i, i, q, q, end - first, window.powers + first)
    first, end = max(0, first - window.span), min(end, CELLS - window.span + 1)
    share: cython.float = 1.0 / window.span
    spans: cython.p_float = window.spans
    for cell in range(first, end):
        spans[cell] = window.powers[cell] * share
    for ahead in range(1, window.span):
        powers: cython.p_float = window.powers + ahead
        for cell in range(first, end):
            spans[cell] += powers[cell] * share


@cython.cfunc
@cython.nogil
def is_busy(window: cython.pointer[Window], cell: cython.long) -> cython.bint:
    """Whether there is energy all along the data of a short reply that starts in this cell."""
    spans: cython.p_float = window.spans + cell + (window.span + 1) // 2
    busy: cython.bint = min(spans[0], spans[window.span], spans[2 * window.span]) > window.gate * window.noise
    return busy


@cython.cfunc
@cython.nogil
def next_busy(window: cython.pointer[Window], cell: cython.long, end: cython.long) -> cython.long:
    """A reply makes several cells busy in a row, so every other one is enough to find it."""
    middles: cython.p_float = window.spans + (window.span + 1) // 2 + window.span
    least: cython.float = window.gate * window.noise
    first: cython.long = cell
    while cell < end and not (middles[cell] > least and is_busy(window, cell)):
        cell += 2
    found: cython.long = min(end, cell - (cell > first and is_busy(window, cell - 1)))
    return found


@cython.cfunc
@cython.nogil
def advance(window: cython.pointer[Window]) -> cython.void:
    _shift(window.i, STRIDE, CAPACITY - STRIDE)
    _shift(window.q, STRIDE, CAPACITY - STRIDE)
    window.origin += STRIDE
    window.filled = max(0, window.filled - STRIDE)


@cython.cfunc
@cython.nogil
def _shift(values: cython.p_float, by: cython.long, count: cython.long) -> cython.void:
    memmove(values, values + by, count * cython.sizeof(cython.float))
