# cython: cdivision=True, legacy_implicit_noexcept=True
"""Which receivers hear an aircraft, and which of their frames are copies of one transmission."""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import int16_t, int32_t, int64_t, uint16_t
from cython.cimports.libc.stdlib import abs
from cython.cimports.skybus.tracking.state import times
from cython.cimports.skybus.tracking.state.aircraft import (
    RECEIVERS,
    RECENT_WAYS,
    Aircraft,
    Flag,
    Recent,
    Reception,
    since,
)

TICK_SHIFT = cython.declare(cython.const[cython.int], 6)  # Aircraft.received counts 64 ms
RECEIVING_MS = cython.declare(cython.const[cython.int], 20_000)  # before the aircraft's last message
LEAD_LAPSE_MS = cython.declare(cython.const[cython.int], 5_000)
# A moving aircraft never repeats a position frame, so a late copy of one can be told for longer.
POSITION_COPY_MS = cython.declare(cython.const[cython.int], 8_000)
POWER_WEIGHT = cython.declare(cython.const[cython.float], 0.125)  # readsb's rssi is the mean of eight frames


@cython.cfunc
def _silence_ms(aircraft: cython.pointer[Aircraft], slot: cython.int, now_ms: int64_t) -> int32_t:
    ticks: int32_t = cython.cast(int16_t, (now_ms >> TICK_SHIFT) - aircraft.received[slot])
    return ticks * (1 << TICK_SHIFT)


@cython.cfunc
def is_receiving(aircraft: cython.pointer[Aircraft], slot: cython.int) -> cython.bint:
    return bool(aircraft.receivers[slot] and abs(_silence_ms(aircraft, slot, aircraft.seen_ms)) <= RECEIVING_MS)


@cython.cfunc
def _join(aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception]) -> cython.int:
    """The slot that a new receiver takes, or -1 if all are in use."""
    slot: cython.int
    for slot in range(RECEIVERS):
        if not is_receiving(aircraft, slot):
            aircraft.receivers[slot] = heard.receiver
            aircraft.received[slot] = heard.time_ms >> TICK_SHIFT
            aircraft.suspects &= ~(1 << slot)
            return slot
    return -1


@cython.cfunc
def add_reception(aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception], signal: uint16_t) -> uint16_t:
    """Extras a reception, copy or not. Returns the receiver's bit in Aircraft.suspects, or 0 if it has none."""
    if heard.time_ms >= aircraft.seen_ms:
        aircraft.seen_ms = heard.time_ms
        aircraft.last_receiver = heard.receiver
    elif aircraft.seen_ms - heard.time_ms > RECEIVING_MS:
        return 0
    aircraft.flags |= Flag.CHANGED
    if signal:
        power: cython.float = signal * (1 / 65535.0)
        power *= power
        aircraft.power += (power - aircraft.power) * (POWER_WEIGHT if aircraft.power else 1)
    quiet_ms: int32_t = since(aircraft.lead_ms, heard.time_ms)
    if aircraft.lead == 0 or quiet_ms > (0 if heard.receiver == aircraft.lead else LEAD_LAPSE_MS):
        aircraft.lead, aircraft.lead_ms = heard.receiver, heard.time_ms

    found: uint16_t = 0
    slot: uint16_t
    for slot in range(RECEIVERS):  # without a branch, which would be mispredicted
        found += (slot + 1) * (aircraft.receivers[slot] == heard.receiver)
    at: cython.int = found - 1 if found and heard.receiver else _join(aircraft, heard)
    if not 0 <= at < RECEIVERS:
        return 0
    if not -RECEIVING_MS <= _silence_ms(aircraft, at, heard.time_ms) <= 0:
        aircraft.received[at] = heard.time_ms >> TICK_SHIFT
    return 1 << at


@cython.cfunc
def is_copy(
    aircraft: cython.pointer[Aircraft], heard: cython.pointer[Reception], has_position: cython.bint
) -> cython.bint:
    """Aircraft repeat most messages bit for bit. So the first receiver with a message owns it, and its repeats count,
    until it has not had that message for a while."""
    ways: cython.pointer[Recent] = aircraft.recent + RECENT_WAYS * (0 if has_position else 1 + (heard.key & 1))
    now_ms: uint16_t = cython.cast(uint16_t, heard.time_ms)
    way: cython.int
    found: cython.int = -1
    for way in range(RECENT_WAYS):
        found = way if ways[way].key == heard.key else found
    if found >= 0:
        apart_ms: int32_t = abs(cython.cast(int32_t, cython.cast(int16_t, now_ms - ways[found].time_ms)))
        if ways[found].receiver != heard.receiver and apart_ms <= (
            POSITION_COPY_MS if has_position else times.DISORDER_MS
        ):
            return True
    else:
        oldest: int32_t = 0
        for way in range(RECENT_WAYS):
            age: int32_t = (
                cython.cast(uint16_t, now_ms + times.DISORDER_MS - ways[way].time_ms) if ways[way].key else 65535
            )
            oldest = max(oldest, age * RECENT_WAYS + way)
        found = oldest % RECENT_WAYS
    ways[found].key, ways[found].receiver, ways[found].time_ms = heard.key, heard.receiver, now_ms
    return False
