"""When a frame was heard: from the read time on a live link, and from whatever clock a recording has."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.stdint import int64_t, uint32_t, uint64_t
from cython.cimports.skybus.formats.receptions.timing import (
    LATEST_NS,
    MAX_DISORDER_NS,
    PLAIN_GAP_NS,
    RUNS,
    SENDER_SLOTS,
)

# Live links.
JITTER_NS = cython.declare(int64_t, 500_000_000)  # less delay than this is a receiver's ordinary buffering
MAX_STALL_NS = cython.declare(int64_t, 120_000_000_000)
TRUST_AFTER_NS = cython.declare(int64_t, 5_000_000_000)  # of keeping step with the read times
DRAIN_NS = cython.declare(int64_t, 3_000_000_000)  # a delay that lasts longer is lost samples, not a backlog
MAX_DRIFT = cython.declare(cython.double, 200e-6)  # twice a cheap dongle's crystal error

# Recordings.
MAX_GAP_NS = cython.declare(int64_t, 6 * 3600 * 1_000_000_000)  # a counter that skips more has been reset
STEADY_READINGS = cython.declare(cython.int, 50)  # a hub that mixes many clocks has no such streak

# Recordings without a clock. A moving aircraft sends its position every 0.4 to 0.6 s (DO-260B, 2.2.3.3.2).
POSITION_PERIOD_NS = cython.declare(int64_t, 600_000_000)
FRAME_PERIOD_NS = cython.declare(int64_t, 120_000)  # a long frame's time on the air


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _elapsed_ns(since_ticks: uint64_t, ticks: uint64_t, ns_per_tick: cython.double) -> cython.double:
    elapsed_ticks: cython.double = cython.cast(int64_t, ticks - since_ticks)
    return elapsed_ticks * ns_per_tick


class ReceiverClock:
    """Turns one receiver's clock readings into Unix times."""

    if TYPE_CHECKING:
        runs: Any
        before_jump: Any

    def __init__(self, ns_per_tick: float) -> None:
        self.ns_per_tick = ns_per_tick
        self.run_count = 0
        self.jumped = False
        self.streak = 0
        self.after_gap_ns = 0
        self.steady_since_ns = 0
        self.late_since_ns = 0
        self.on_time_ns = 0

    def live_time(self, ticks: uint64_t, ns_per_tick: cython.double, read_ns: int64_t) -> int64_t:
        """The read time, except in the burst after a network stall, which a steady clock spreads back.

        `runs[0]` says when a reading would arrive over an idle network. It follows the quickest frames.
        """
        if read_ns == self.on_time_ns:  # what follows a timely frame in the same read is timely too
            return read_ns
        elapsed_ns: cython.double = _elapsed_ns(self.runs[0].ticks, ticks, ns_per_tick)
        delay_ns: cython.double = read_ns - self.runs[0].time_ns - elapsed_ns
        self.runs[0].ticks = ticks
        drained: cython.bint = self.late_since_ns != 0 and read_ns - self.late_since_ns > DRAIN_NS
        if elapsed_ns < -JITTER_NS or not -JITTER_NS < delay_ns < MAX_STALL_NS or (drained and delay_ns > JITTER_NS):
            self.runs[0].time_ns = self.steady_since_ns = read_ns
            self.late_since_ns = 0
            return read_ns
        self.runs[0].time_ns = min(read_ns, self.runs[0].time_ns + cython.cast(int64_t, elapsed_ns * (1 + MAX_DRIFT)))
        if delay_ns <= JITTER_NS:
            self.late_since_ns = 0
            self.on_time_ns = read_ns
            return read_ns
        if self.late_since_ns == 0:
            self.late_since_ns = read_ns
        return self.runs[0].time_ns if self.runs[0].time_ns - self.steady_since_ns > TRUST_AFTER_NS else read_ns

    def recorded_time(self, ticks: uint64_t, ns_per_tick: cython.double, now_ns: int64_t) -> int64_t:
        """The time of a reading in a recording that has reached `now_ns`.

        A reading that fits no run starts one at `now_ns`, so a reset or a damaged stamp costs no time.
        """
        self.after_gap_ns = 0
        gap_ns: cython.double
        index: cython.int
        ahead_ns: cython.double
        for index in range(self.run_count):
            ahead_ns = self.runs[index].time_ns - now_ns + _elapsed_ns(self.runs[index].ticks, ticks, ns_per_tick)
            if not -MAX_DISORDER_NS <= ahead_ns <= PLAIN_GAP_NS and not (self.jumped and index == 0):
                continue
            if self.jumped and index == 0:
                if not -MAX_DISORDER_NS <= ahead_ns <= MAX_GAP_NS:
                    continue
                # The second frame since a jump agrees with the first, so the silence before them was real.
                gap_ns = _elapsed_ns(self.before_jump.ticks, ticks, ns_per_tick)
                if 0 < gap_ns < MAX_GAP_NS:
                    ahead_ns = self.before_jump.time_ns - now_ns + gap_ns
            self.jumped = False
            self.streak = min(self.streak + 1, STEADY_READINGS) if index == 0 else 0
            self._promote(index, ticks, now_ns + cython.cast(int64_t, min(ahead_ns, LATEST_NS - now_ns)))
            return self.runs[0].time_ns

        self.jumped = self.run_count > 0
        self.before_jump = self.runs[0]
        gap_ns = _elapsed_ns(self.before_jump.ticks, ticks, ns_per_tick)
        if self.jumped and PLAIN_GAP_NS < gap_ns < MAX_GAP_NS:
            self.after_gap_ns = self.before_jump.time_ns + cython.cast(int64_t, gap_ns)
        was_steady: cython.bint = self.run_count == 1 or self.streak == STEADY_READINGS
        self.run_count, self.streak = min(self.run_count + 1, RUNS), 0
        self._promote(self.run_count - 1, ticks, now_ns)
        self.runs[0].reset_ns = now_ns if was_steady else 0
        return now_ns

    def _promote(self, index: cython.int, ticks: uint64_t, time_ns: int64_t) -> cython.void:
        reset_ns: int64_t = self.runs[index].reset_ns
        while index > 0:
            self.runs[index] = self.runs[index - 1]
            index -= 1
        self.runs[0].ticks = ticks
        self.runs[0].time_ns = time_ns
        self.runs[0].reset_ns = reset_ns


class SquitterClock:
    """Makes up times for a recording that has none, from the steady rate at which aircraft send positions.

    No fixed spacing would do: one aircraft gives five frames a second, and a busy site two thousand.
    """

    if TYPE_CHECKING:
        senders: Any

    def time_of(self, frame: cython.p_const_uchar, length: cython.int, now_ns: int64_t) -> int64_t:
        now_ns += FRAME_PERIOD_NS
        if length != 14 or frame[0] >> 3 not in (17, 18):
            return now_ns
        type_code: cython.int = frame[4] >> 3
        if not 5 <= type_code <= 22 or type_code == 19:
            return now_ns
        address: uint32_t = frame[1] << 16 | frame[2] << 8 | frame[3]
        parity: uint32_t = frame[11] << 16 | frame[12] << 8 | frame[13]
        slot: uint32_t = (address ^ address >> 8 ^ address >> 16) % SENDER_SLOTS
        if self.senders[slot].address == address:
            if self.senders[slot].parity == parity:  # another receiver's copy
                return now_ns
            now_ns = max(now_ns, self.senders[slot].time_ns + POSITION_PERIOD_NS)
        self.senders[slot].address = address
        self.senders[slot].parity = parity
        self.senders[slot].time_ns = now_ns
        return now_ns
