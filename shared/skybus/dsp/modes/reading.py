# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""Reads one located reply, by the cheapest means that will do, and takes it out of the samples.

The first look is at the magnitudes, with no repair. Then, if the reply has a steady carrier, it is read in phase with
that. If it has none, or only a poor one, the magnitudes are read again with what the first look has taught.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import logf
from cython.cimports.libc.stdint import int64_t
from cython.cimports.skybus.dsp.modes.carrier import (
    Waveform,
    add_waveform,
    copy_phases,
    find_carrier,
    follow_carrier,
    modulate,
    open_spectrum,
)
from cython.cimports.skybus.dsp.modes.preambles import Preamble
from cython.cimports.skybus.dsp.modes.reading import Reader, Reading
from cython.cimports.skybus.dsp.modes.shapes import LONG_BITS, PREAMBLE_US, SHORT_BITS, set_bandwidth
from cython.cimports.skybus.dsp.modes.slicer import (
    SIGN_LEAD,
    Reply,
    begin,
    draw,
    end_of,
    error_power,
    fit,
    set_length,
    slice_bits,
    view_magnitudes,
    weigh,
)
from cython.cimports.skybus.dsp.modes.verdict import ACCEPTED, WITHHELD, judge
from cython.cimports.skybus.dsp.modes.window import CELL, Window, measure

LEAST_PULSE_POWER = cython.declare(cython.float, 1.8)  # times the noise's; fainter replies are past repair
# Steadiness is the amplitude in phase with the carrier, over the amplitude of the magnitudes.
LEAST_STEADINESS = cython.declare(cython.float, 0.6)
FULL_STEADINESS = cython.declare(cython.float, 0.8)  # from here on, the magnitudes have nothing to add
ROUNDS = cython.declare(cython.long, 2)  # of slicing and fitting; a third gains 0.3%
HOPELESS_DOUBT = cython.declare(cython.float, 9)
CROWDED_MISFIT = cython.declare(cython.float, 1.5)  # from here on, something else is taken to be there
SURE_LENGTH_ODDS = cython.declare(cython.float, 4)
SECOND_HALF_SHARE = cython.declare(cython.float, 0.35)  # of the first half's power, for a reply to be long
# A reply is alone if the power beside it, and what is unexplained in its magnitudes, are within these of the noise's.
ALONE_BESIDE = cython.declare(cython.float, 1.8)
ALONE_WITHIN = cython.declare(cython.float, 0.8)
ALONE_MODEL_ERROR = cython.declare(cython.float, 0.002)

# Receivers' filters differ, and a wrong pulse shape costs up to a tenth of the replies. So the bandwidth, as a share
# of the rate, is learnt: strong replies are fitted with a step less and a step more, and the best is kept.
FIRST_BANDWIDTH = cython.declare(cython.double, 0.9)
BANDWIDTH_STEP = cython.declare(cython.double, 0.05)
LEAST_BANDWIDTH = cython.declare(cython.double, 0.4)
MOST_BANDWIDTH = cython.declare(cython.double, 1.2)
PROBE_POWER = cython.declare(cython.float, 25)  # times the noise's
PROBES_PER_STEP = cython.declare(cython.long, 8)
PROBE_SLOWING_US = cython.declare(int64_t, 50)  # times the square of the probes so far, until the next
MAX_PROBE_PERIOD_US = cython.declare(int64_t, 2_000_000)


@cython.cfunc
def open_reader(reader: cython.pointer[Reader], window: cython.pointer[Window], thorough: cython.bint) -> cython.void:
    reader.window, reader.thorough = window, thorough
    set_bandwidth(cython.address(reader.shapes), window.per_us, FIRST_BANDWIDTH)
    open_spectrum(cython.address(reader.spectrum))


@cython.cfunc
@cython.nogil
def time_us(reader: cython.pointer[Reader], sample: cython.double) -> int64_t:
    since_gap_us: cython.double = (reader.window.origin + sample) / reader.window.per_us
    whole_us: int64_t = cython.cast(int64_t, reader.epoch_us + since_gap_us)
    return whole_us


@cython.cfunc
@cython.nogil
def read_reply(
    reading: cython.pointer[Reading], reader: cython.pointer[Reader], preamble: cython.pointer[Preamble]
) -> cython.bint:
    """Returns whether it passed its parity."""
    reply = cython.address(reading.reply)
    reading.reader, reply.window, reply.shapes = reader, reader.window, cython.address(reader.shapes)
    begin(reply, preamble)
    slice_bits(reply)
    if _correct_length(reply):
        view_magnitudes(reply)
        slice_bits(reply)
    if _judge(reading, False) and reading.verdict == ACCEPTED:  # a closer look may yet vouch for a new address
        return True
    draw(reply)
    fit(reply)
    if reply.gain * reply.gain < LEAST_PULSE_POWER * reader.window.noise:
        return False
    weigh(reply)
    height: cython.float = reply.gain + reply.offset
    if reader.thorough and _lock(reading):
        is_steady: cython.bint = reply.gain > FULL_STEADINESS * height
        if _refine(reading):
            return True
        if is_steady or reading.word.doubt > HOPELESS_DOUBT:
            return False
        view_magnitudes(reply)
        fit(reply)
        weigh(reply)
    return _refine(reading)


@cython.cfunc
@cython.nogil
def read_again(reading: cython.pointer[Reading]) -> cython.bint:
    """For a reply that has been rebuilt, after the samples have changed."""
    _refit(reading)
    return _refine(reading)


@cython.cfunc
@cython.nogil
def _correct_length(reply: cython.pointer[Reply]) -> cython.bint:
    """A reply is long if its energy goes on, unless its first bit surely says otherwise. Returns whether it changed."""
    window = reply.window
    middle: cython.long = cython.cast(cython.long, reply.start + (PREAMBLE_US + SHORT_BITS) * window.per_us) // CELL
    spans: cython.p_float = window.spans + middle + 1
    second_half: cython.float = min(spans[0], spans[window.span], spans[2 * window.span - 1]) - window.noise
    spans = window.spans + middle - 3 * window.span
    first_half: cython.float = min(spans[0], spans[window.span], spans[2 * window.span]) - window.noise
    is_long: cython.bint = second_half > first_half * SECOND_HALF_SHARE and reply.odds[0] > -SURE_LENGTH_ODDS
    changed: cython.bint = is_long != (reply.bits == LONG_BITS)
    set_length(reply, LONG_BITS if is_long else SHORT_BITS)
    return changed


@cython.cfunc
@cython.nogil
def _lock(reading: cython.pointer[Reading]) -> cython.bint:
    """Views a reply by its carrier, unless that is too unsteady."""
    reply, carrier = cython.address(reading.reply), cython.address(reading.carrier)
    find_carrier(carrier, reply, cython.address(reading.reader.spectrum))
    amplitude: cython.float = follow_carrier(carrier, reply)
    if not LEAST_STEADINESS < amplitude / (reply.gain + reply.offset) < 1 / LEAST_STEADINESS:
        view_magnitudes(reply)
        return False
    reply.gain, reply.offset = amplitude, 0
    weigh(reply)
    return True


@cython.cfunc
@cython.nogil
def _refine(reading: cython.pointer[Reading]) -> cython.bint:
    """Slices and fits in turn, until the reply passes or is past hope."""
    reply = cython.address(reading.reply)
    for done in range(ROUNDS):
        if done:
            draw(reply)
            _refit(reading)
        slice_bits(reply)
        if _judge(reading, True):
            return True
        if not reading.reader.thorough or (reading.word.doubt > HOPELESS_DOUBT and reply.misfit < CROWDED_MISFIT):
            break
    return False


@cython.cfunc
@cython.nogil
def _refit(reading: cython.pointer[Reading]) -> cython.void:
    reply = cython.address(reading.reply)
    if reply.coherent:
        follow_carrier(cython.address(reading.carrier), reply)
    fit(reply)
    weigh(reply)


@cython.cfunc
@cython.nogil
def _judge(reading: cython.pointer[Reading], repair: cython.bint) -> cython.bint:
    reply, word = cython.address(reading.reply), cython.address(reading.word)
    addresses, now_us = cython.address(reading.reader.addresses), time_us(reading.reader, reply.start)
    reading.verdict = judge(addresses, reply.odds, reply.bits, now_us, repair, word)
    may_be_short: cython.bint = (
        reading.verdict < WITHHELD and reply.bits == LONG_BITS and reply.odds[0] < SURE_LENGTH_ODDS
    )
    if may_be_short and judge(addresses, reply.odds, SHORT_BITS, now_us, repair, word) == ACCEPTED:
        reading.verdict = ACCEPTED
        set_length(reply, SHORT_BITS)
    passed: cython.bint = reading.verdict >= WITHHELD
    return passed


@cython.cfunc
@cython.nogil
def settle(reading: cython.pointer[Reading]) -> cython.void:
    """Fits a reply that has passed to its own bits, which gives its final start and amplitude."""
    reply, reader = cython.address(reading.reply), reading.reader
    for byte in range(reply.bits // 8):
        value: cython.int = reading.word.frame[byte]
        for bit in range(8):
            reply.signs[SIGN_LEAD + 8 * byte + bit] = 2 * (value >> (7 - bit) & 1) - 1
    draw(reply)
    fit(reply)
    now_us = time_us(reader, reply.start)
    if now_us >= reader.next_probe_us and reply.gain * reply.gain > PROBE_POWER * reader.window.noise:
        reader.probes += 1
        reader.next_probe_us = now_us + min(MAX_PROBE_PERIOD_US, reader.probes * reader.probes * PROBE_SLOWING_US)
        _probe_bandwidth(reader, reply)


@cython.cfunc
@cython.nogil
def _probe_bandwidth(reader: cython.pointer[Reader], settled: cython.pointer[Reply]) -> cython.void:
    reply: Reply = settled[0]
    reply.shapes = cython.address(reader.trial)
    bandwidth, per_us = reader.shapes.bandwidth, reader.window.per_us
    for choice in range(3):
        set_bandwidth(reply.shapes, per_us, bandwidth + (choice - 1) * BANDWIDTH_STEP)
        draw(cython.address(reply))
        if not reply.coherent:
            for n in range(CELL * reply.cells):
                reply.envelope[n] = abs(reply.envelope[n])
        fit(cython.address(reply))
        reader.errors[choice] += logf(error_power(cython.address(reply)) + reader.window.noise / 100)
    if reader.probes % PROBES_PER_STEP:
        return
    if min(reader.errors[0], reader.errors[2]) < reader.errors[1]:
        bandwidth += -BANDWIDTH_STEP if reader.errors[0] < reader.errors[2] else BANDWIDTH_STEP
        set_bandwidth(cython.address(reader.shapes), per_us, max(LEAST_BANDWIDTH, min(MOST_BANDWIDTH, bandwidth)))
    reader.errors[0] = reader.errors[1] = reader.errors[2] = 0


@cython.cfunc
@cython.nogil
def remove_reply(reading: cython.pointer[Reading]) -> cython.void:
    """Subtracts a settled reply if another may lie under it, and otherwise just silences its samples."""
    reply, window = cython.address(reading.reply), reading.reader.window
    first, end = cython.cast(cython.long, reply.start), cython.cast(cython.long, end_of(reply)) + 1
    if not reading.reader.thorough or _is_alone(reply, first // CELL, end // CELL):
        for n in range(first, end):
            window.i[n] = window.q[n] = 0
        measure(window, first // CELL, end // CELL + 1)
        return
    waveform = cython.declare(Waveform)
    if reply.coherent:
        follow_carrier(cython.address(reading.carrier), reply)
    else:
        weigh(reply)
    if reply.coherent or _lock(reading):
        modulate(cython.address(reading.carrier), reply, cython.address(waveform))
    else:
        copy_phases(reply, cython.address(waveform))
    add_waveform(window, cython.address(waveform), -1)


@cython.cfunc
@cython.nogil
def _is_alone(reply: cython.pointer[Reply], first_cell: cython.long, last_cell: cython.long) -> cython.bint:
    """Another reply would show before it, after it or, if that is short and this one long, in what is unexplained."""
    window = reply.window
    powers: cython.p_float = window.powers
    first_cell = max(2, first_cell)
    before, after = (
        powers[first_cell - 2] + powers[first_cell - 1],
        powers[last_cell + 1] + powers[last_cell + 2],
    )
    if max(before, after) > 2 * ALONE_BESIDE * window.noise:
        return False
    expected: cython.float = ALONE_WITHIN * window.noise + ALONE_MODEL_ERROR * reply.gain * reply.gain
    alone: cython.bint = not reply.coherent and error_power(reply) < expected
    return alone


@cython.cfunc
@cython.nogil
def rebuild(reading: cython.pointer[Reading], waveform: cython.pointer[Waveform]) -> cython.bint:
    """The waveform of a reply that failed, as far as its bits are known. Returns False if it has no carrier."""
    reply = cython.address(reading.reply)
    draw(reply)
    if reply.coherent:
        follow_carrier(cython.address(reading.carrier), reply)
    elif not _lock(reading):
        return False
    modulate(cython.address(reading.carrier), reply, waveform)
    return True
