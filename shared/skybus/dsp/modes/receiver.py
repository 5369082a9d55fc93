# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""Reads the Mode S replies in a window, the strongest of each burst first.

A reply that has been read is subtracted, which uncovers those under it. Two that spoil each other are untangled:
each is subtracted as well as it could be read, and the other is read again.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.skybus.dsp.modes.addresses import sweep
from cython.cimports.skybus.dsp.modes.carrier import Waveform, add_waveform
from cython.cimports.skybus.dsp.modes.preambles import (
    Preamble,
    best_end,
    best_preamble,
    open_finder,
    rule_out,
    score_ends,
    score_starts,
)
from cython.cimports.skybus.dsp.modes.reading import (
    Reading,
    open_reader,
    read_again,
    read_reply,
    rebuild,
    remove_reply,
    settle,
    time_us,
)
from cython.cimports.skybus.dsp.modes.receiver import MAX_FAILURES, MAX_HEARD, Failure, Heard, Receiver
from cython.cimports.skybus.dsp.modes.shapes import LONG_BITS, PREAMBLE_US
from cython.cimports.skybus.dsp.modes.slicer import end_of
from cython.cimports.skybus.dsp.modes.verdict import UNKNOWN_ADDRESS, WITHHELD
from cython.cimports.skybus.dsp.modes.window import CELL, LOOKAHEAD, MARGIN, STRIDE, is_busy, next_busy, survey

BURST_US = cython.declare(cython.double, 276)  # of starts that compete; with a cell each side, within MAX_STARTS_US
SAME_START_US = cython.declare(cython.double, 0.3)
ATTEMPTS_PER_BURST = cython.declare(cython.long, 2)  # a third gains 0.3%
LIGHT_ATTEMPTS_PER_BURST = cython.declare(cython.long, 1)
ATTEMPTS_PER_WINDOW = cython.declare(cython.long, 400)  # bounds the work that any input can cause
RIVAL_SHARE = cython.declare(cython.float, 0.85)  # of a failed reply's score, for a start inside it to be tried
LEFTOVER_SHARE = cython.declare(cython.float, 0.3)  # of a subtracted reply's amplitude, that its remains may score
TANGLED_MISFIT = cython.declare(cython.float, 1.5)
UNTANGLING_TURNS = cython.declare(cython.long, 2)
ANY_SCORE = cython.declare(cython.float, 1e30)
FIRST_CELL = cython.declare(cython.long, MARGIN // CELL - 1)
END_CELL = cython.declare(cython.long, (MARGIN + STRIDE + LOOKAHEAD) // CELL)


@cython.cfunc
def open_receiver(receiver: cython.pointer[Receiver], thorough: cython.bint) -> cython.void:
    """Its window must be open."""
    open_reader(cython.address(receiver.reader), cython.address(receiver.window), thorough)
    open_finder(cython.address(receiver.finder), cython.address(receiver.reader.shapes), receiver.window.per_us)


@cython.cfunc
@cython.nogil
def listen_to_window(receiver: cython.pointer[Receiver]) -> cython.void:
    """Adds what it reads to `heard`, in no order."""
    window, reader = cython.address(receiver.window), cython.address(receiver.reader)
    survey(window)
    sweep(cython.address(reader.addresses), time_us(reader, MARGIN))
    receiver.attempts_left, receiver.failure_count = ATTEMPTS_PER_WINDOW, 0
    longest: cython.long = cython.cast(cython.long, BURST_US * window.per_us) // CELL
    cell: cython.long = next_busy(window, FIRST_CELL, END_CELL)
    while cell < (MARGIN + STRIDE) // CELL and receiver.attempts_left > 0 and receiver.heard_count < MAX_HEARD:
        end: cython.long = cell + 1
        while end < min(END_CELL, cell + longest) and is_busy(window, end):
            end += 1
        if _read_burst(receiver, cell, end):
            end = min(cell, _earliest_overlap(receiver, receiver.heard[receiver.heard_count - 1].start))
        cell = next_busy(window, end, END_CELL)


@cython.cfunc
@cython.nogil
def _earliest_overlap(receiver: cython.pointer[Receiver], start: cython.double) -> cython.long:
    """The first cell in which a reply can start, and still reach `start`."""
    reach: cython.double = (PREAMBLE_US + LONG_BITS) * receiver.window.per_us if receiver.reader.thorough else 0
    cell: cython.long = max(FIRST_CELL, cython.cast(cython.long, start - reach) // CELL)
    return cell


@cython.cfunc
@cython.nogil
def _read_burst(receiver: cython.pointer[Receiver], first_cell: cython.long, end_cell: cython.long) -> cython.bint:
    """Reads and removes one reply that starts in these cells, if it can."""
    finder, window = cython.address(receiver.finder), cython.address(receiver.window)
    best: cython.pointer[Reading] = receiver.readings
    spare: cython.pointer[Reading] = receiver.readings + 1
    _score(receiver, first_cell, end_cell)
    for n in range(receiver.failure_count):
        _rule_out_failure(receiver, receiver.failures + n)
    tangled: cython.bint = False
    for attempt in range(ATTEMPTS_PER_BURST if receiver.reader.thorough else LIGHT_ATTEMPTS_PER_BURST):
        preamble: Preamble = best_preamble(finder, window)
        if preamble.score <= 0:
            break
        if _attempt(receiver, spare if attempt else best, cython.address(preamble)):
            return True
        _rule_out_failure(receiver, receiver.failures + receiver.failure_count - 1)
        tangled = best.reply.misfit > TANGLED_MISFIT or best.verdict == UNKNOWN_ADDRESS
    if not receiver.reader.thorough:
        return False
    score_ends(finder)
    preamble = best_end(finder, window)
    is_new: cython.bint = preamble.score > 0 and not _was_tried(receiver, preamble.start)
    preamble.score = 0  # so that its failure rules out no preamble
    return (is_new and _attempt(receiver, spare, cython.address(preamble))) or (
        tangled and _untangle(receiver, best, spare)
    )


@cython.cfunc
@cython.nogil
def _score(receiver: cython.pointer[Receiver], first_cell: cython.long, end_cell: cython.long) -> cython.void:
    """Scores the starts, but for what subtracting a much stronger reply has left behind."""
    finder, window = cython.address(receiver.finder), cython.address(receiver.window)
    first, end = CELL * (first_cell - 1), CELL * (end_cell + 1)
    score_starts(finder, window, first, end)
    near, preamble = SAME_START_US * window.per_us, PREAMBLE_US * window.per_us
    for n in range(receiver.heard_count):
        heard: cython.pointer[Heard] = receiver.heard + n
        if heard.end > first and heard.start < end and heard.length > 2:
            rule_out(finder, window, heard.start - near, heard.start + near, ANY_SCORE)
            rule_out(finder, window, heard.start - preamble, heard.end - preamble, LEFTOVER_SHARE * heard.amplitude)


@cython.cfunc
@cython.nogil
def _attempt(
    receiver: cython.pointer[Receiver], reading: cython.pointer[Reading], preamble: cython.pointer[Preamble]
) -> cython.bint:
    """Takes the reply if it passes, and otherwise notes the failure."""
    receiver.attempts_left -= 1
    receiver.preambles += 1
    if read_reply(reading, cython.address(receiver.reader), preamble):
        _take(receiver, reading)
        return True
    receiver.unknown += reading.verdict == UNKNOWN_ADDRESS
    receiver.bad += reading.verdict != UNKNOWN_ADDRESS
    if receiver.failure_count == MAX_FAILURES:  # the oldest is far behind
        for n in range(1, MAX_FAILURES):
            receiver.failures[n - 1] = receiver.failures[n]
        receiver.failure_count -= 1
    failure: Failure = Failure(preamble.start, end_of(cython.address(reading.reply)), preamble.score)
    receiver.failures[receiver.failure_count] = failure
    receiver.failure_count += 1
    return False


@cython.cfunc
@cython.nogil
def _rule_out_failure(receiver: cython.pointer[Receiver], failure: cython.pointer[Failure]) -> cython.void:
    """A reply's own data are full of lesser likenesses of a preamble."""
    finder, window = cython.address(receiver.finder), cython.address(receiver.window)
    near, preamble = SAME_START_US * window.per_us, PREAMBLE_US * window.per_us
    if failure.end > finder.first:
        rule_out(finder, window, failure.start - near, failure.start + near, ANY_SCORE)
        rule_out(finder, window, failure.start - preamble, failure.end - preamble / 2, RIVAL_SHARE * failure.score)


@cython.cfunc
@cython.nogil
def _was_tried(receiver: cython.pointer[Receiver], start: cython.double) -> cython.bint:
    near: cython.double = SAME_START_US / 2 * receiver.window.per_us
    tried: cython.bint = False
    for n in range(receiver.failure_count):
        tried |= fabs(receiver.failures[n].start - start) < near
    for n in range(receiver.heard_count):
        tried |= fabs(receiver.heard[n].start - start) < receiver.window.per_us
    return tried


@cython.cfunc
@cython.nogil
def _take(receiver: cython.pointer[Receiver], reading: cython.pointer[Reading]) -> cython.void:
    """Records a reply that has passed and removes it from the window. An echo is removed, and not reported."""
    reply = cython.address(reading.reply)
    settle(reading)
    heard: cython.pointer[Heard] = receiver.heard + receiver.heard_count
    heard.start, heard.end, heard.amplitude = reply.start, end_of(reply), reply.gain + reply.offset
    heard.flips, heard.length, heard.withheld = reading.word.flips, reply.bits // 8, reading.verdict == WITHHELD
    memcpy(heard.frame, reading.word.frame, 14)
    for n in range(receiver.heard_count):
        other: cython.pointer[Heard] = receiver.heard + n
        if other.start < heard.end and heard.start < other.end and memcmp(other.frame, heard.frame, 14) == 0:
            heard.withheld = True
    receiver.unknown += heard.withheld
    receiver.heard_count += 1
    remove_reply(reading)
    kept: cython.long = 0
    for n in range(receiver.failure_count):  # those that it overlapped get another chance
        failure: Failure = receiver.failures[n]
        receiver.failures[kept] = failure
        kept += not (receiver.reader.thorough and failure.start < heard.end and heard.start < failure.end)
    receiver.failure_count = kept


@cython.cfunc
@cython.nogil
def _untangle(
    receiver: cython.pointer[Receiver], one: cython.pointer[Reading], other: cython.pointer[Reading]
) -> cython.bint:
    """Looks for another reply under one that failed, and reads each with the other subtracted."""
    window = cython.address(receiver.window)
    subtracted, next_one = cython.declare(Waveform), cython.declare(Waveform)
    if not rebuild(one, cython.address(subtracted)):
        return False
    add_waveform(window, cython.address(subtracted), -1)
    preamble: Preamble = _best_under(receiver, one)
    passed: cython.bint = False
    if preamble.score > 0:
        receiver.attempts_left -= UNTANGLING_TURNS
        passed = read_reply(other, cython.address(receiver.reader), cython.address(preamble))
        for _ in range(UNTANGLING_TURNS):
            if passed or not rebuild(other, cython.address(next_one)):
                break
            add_waveform(window, cython.address(subtracted), 1)
            subtracted = next_one
            add_waveform(window, cython.address(subtracted), -1)
            one, other = other, one
            passed = read_again(other)
    if passed:
        receiver.preambles += 1
        _take(receiver, other)
    add_waveform(window, cython.address(subtracted), 1)
    return passed


@cython.cfunc
@cython.nogil
def _best_under(receiver: cython.pointer[Receiver], subtracted: cython.pointer[Reading]) -> Preamble:
    finder, window = cython.address(receiver.finder), cython.address(receiver.window)
    start: cython.double = subtracted.reply.start
    end: cython.long = min(END_CELL, cython.cast(cython.long, end_of(cython.address(subtracted.reply))) // CELL)
    first: cython.long = next_busy(window, _earliest_overlap(receiver, start), end)
    while end > first and not is_busy(window, end - 1):
        end -= 1
    if first >= end:
        return Preamble(0, 0, 0, 0, False)
    _score(receiver, first, end)
    rule_out(finder, window, start - 1, start + 1, ANY_SCORE)
    return best_preamble(finder, window)
