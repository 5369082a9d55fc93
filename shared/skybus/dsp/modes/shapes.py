# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""What a reply looks like once a receiver has filtered and sampled it (ICAO Annex 10 Vol IV, 3.1.2.2).

    µs   0   1   2   3   4   5   6   7   8   9   10
         ‾‾__‾‾________‾‾__‾‾____________‾‾____‾‾‾‾__    pulses of 0.5 µs at 0, 1, 3.5 and 4.5, then the bits 1 0 1

With s = ±1 for each bit, the data are a plateau of half a pulse's height plus s times a swing, up then down, around
each bit's middle. So a sample depends almost wholly on the two bits that it lies between.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import M_PI, cos, fabs, floor, sin
from cython.cimports.libc.string import memset
from cython.cimports.skybus.dsp.modes.shapes import (
    LONG_BITS,
    PHASES,
    PREAMBLE_US,
    PULSE_REACH_US,
    PULSE_STEPS,
    SHAPE_LEAD,
    SHAPE_SAMPLES,
    Shape,
    Shapes,
)

SLOPE_STEP_US = cython.declare(cython.double, 1 / 32.0)


@cython.cfunc
@cython.nogil
def set_bandwidth(shapes: cython.pointer[Shapes], per_us: cython.double, bandwidth: cython.double) -> cython.void:
    """Makes the pulse a rectangle behind a low-pass filter: a sinc under a Hann window."""
    shapes.per_us, shapes.bandwidth = per_us, bandwidth
    memset(shapes.drawn, 0, cython.sizeof(shapes.drawn))
    half_width: cython.long = PULSE_STEPS // 4
    height: cython.double = 0
    for step in range(-half_width, half_width):
        height += _low_pass(step, per_us * bandwidth)
    for step in range(PULSE_STEPS * PULSE_REACH_US + 1):
        shapes.pulse[step] = height
        height += _low_pass(step + half_width, per_us * bandwidth) - _low_pass(step - half_width, per_us * bandwidth)


@cython.cfunc
@cython.nogil
def shape_of(shapes: cython.pointer[Shapes], bits: cython.long, phase: cython.long) -> cython.pointer[Shape]:
    """Of a reply that starts `phase` / PHASES after a sample. It is drawn when first wanted."""
    is_long: cython.long = bits == LONG_BITS
    shape: cython.pointer[Shape] = cython.address(shapes.of[is_long][phase])
    if not shapes.drawn[is_long][phase]:
        shapes.drawn[is_long][phase] = True
        count: cython.long = cython.cast(cython.long, (PREAMBLE_US + bits) * shapes.per_us) + 2 * SHAPE_LEAD + 8
        for n in range(min(count, SHAPE_SAMPLES)):
            us: cython.double = (n - SHAPE_LEAD - cython.cast(cython.double, phase) / PHASES) / shapes.per_us
            _draw_sample(shapes, shape, n, us, bits)
    return shape


@cython.cfunc
@cython.nogil
def pulse_at(shapes: cython.pointer[Shapes], us: cython.double) -> cython.double:
    """A pulse's height this long after its middle."""
    steps = fabs(us) * PULSE_STEPS
    if steps >= PULSE_STEPS * PULSE_REACH_US:
        return 0
    step: cython.long = cython.cast(cython.long, steps)
    height: cython.double = shapes.pulse[step] + (shapes.pulse[step + 1] - shapes.pulse[step]) * (steps - step)
    return height


@cython.cfunc
@cython.nogil
def _low_pass(step: cython.long, bandwidth_mhz: cython.double) -> cython.double:
    us: cython.double = (step + 0.5) / PULSE_STEPS
    taper = cos(M_PI / 2 * min(1.0, fabs(us) / PULSE_REACH_US))
    response: cython.double = sin(M_PI * bandwidth_mhz * us) / (M_PI * us) * taper * taper / PULSE_STEPS
    return response


@cython.cfunc
@cython.nogil
def _draw_sample(
    shapes: cython.pointer[Shapes], shape: cython.pointer[Shape], n: cython.long, us: cython.double, bits: cython.long
) -> cython.void:
    slot: cython.long = min(bits, max(0, cython.cast(cython.long, floor(us - PREAMBLE_US + 0.5))))
    early, late, scale = us - SLOPE_STEP_US, us + SLOPE_STEP_US, 1 / (2 * SLOPE_STEP_US * shapes.per_us)
    shape.slot[n] = slot
    shape.base[n] = _base(shapes, us, bits)
    shape.earlier[n] = _swing(shapes, us, slot - 2, bits)
    shape.before[n] = _swing(shapes, us, slot - 1, bits)
    shape.after[n] = _swing(shapes, us, slot, bits)
    shape.later[n] = _swing(shapes, us, slot + 1, bits)
    shape.base_slope[n] = (_base(shapes, early, bits) - _base(shapes, late, bits)) * scale
    shape.before_slope[n] = (_swing(shapes, early, slot - 1, bits) - _swing(shapes, late, slot - 1, bits)) * scale
    shape.after_slope[n] = (_swing(shapes, early, slot, bits) - _swing(shapes, late, slot, bits)) * scale


@cython.cfunc
@cython.nogil
def _base(shapes: cython.pointer[Shapes], us: cython.double, bits: cython.long) -> cython.double:
    if PREAMBLE_US + PULSE_REACH_US < us < PREAMBLE_US + bits - PULSE_REACH_US:
        return 0.5
    height = pulse_at(shapes, us - 0.25) + pulse_at(shapes, us - 1.25)
    height += pulse_at(shapes, us - 3.75) + pulse_at(shapes, us - 4.75)
    nearest: cython.long = cython.cast(cython.long, 2 * (us - PREAMBLE_US))
    for chip in range(max(0, nearest - 2 * PULSE_REACH_US - 1), min(2 * bits, nearest + 2 * PULSE_REACH_US + 1)):
        height += pulse_at(shapes, us - PREAMBLE_US - 0.25 - 0.5 * chip) / 2
    return height


@cython.cfunc
@cython.nogil
def _swing(shapes: cython.pointer[Shapes], us: cython.double, bit: cython.long, bits: cython.long) -> cython.double:
    if not 0 <= bit < bits:
        return 0
    past_middle: cython.double = us - PREAMBLE_US - bit - 0.5
    return (pulse_at(shapes, past_middle + 0.25) - pulse_at(shapes, past_middle - 0.25)) / 2
