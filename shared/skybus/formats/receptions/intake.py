"""What every parser of one stream hands its frames to: it checks them, times them and counts what is refused."""

from __future__ import annotations

from typing import Protocol

import cython
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.skybus.formats.receptions.batching import ActiveReceiver, Batcher
from cython.cimports.skybus.formats.receptions.intake import ANY_STAMP, GPS_SECOND_SHIFT, MLAT_STAMP
from cython.cimports.skybus.formats.receptions.timing import (
    LATEST_NS,
    MAX_DISORDER_NS,
    PLAIN_GAP_NS,
    ReceiverClock,
    SquitterClock,
)
from cython.cimports.skybus.model.layouts import (
    CLOCK_12MHZ,
    CLOCK_GPS,
    CLOCK_MASK,
    CLOCK_NONE,
    CLOCK_OTHER,
    FRAME_MLAT,
    FRAME_UNTIMED,
    FrameRecord,
)
from msgspec.structs import replace

from skybus.formats.receptions.roster import MAX_RELAYED, Roster
from skybus.model.observations import Report

MAX_EXAMPLES = 50  # kept between two calls of take_rejections; the counts are always complete
EXAMPLE_BYTES = 60
# After this many frames in a row without a clock reading, a recording's time is made up.
UNCLOCKED_RUN = cython.declare(cython.int, 200)
UNDATED_REPORT_NS = cython.declare(int64_t, 100_000_000)  # a quiet site's rate, so that no aircraft seems too fast
MAX_HELD = 10_000  # frames under one doubted stamp; then it is believed
# How long after a clock's reset a position frame could still be paired with one from before it.
AIRBORNE_PAIR_NS = cython.declare(int64_t, 10_000_000_000)
SURFACE_PAIR_NS = cython.declare(int64_t, 50_000_000_000)


class Parser(Protocol):
    """A stream's state machine. It gives its Intake the same frames however the stream is cut into chunks."""

    def feed(self, data: bytes, /) -> None: ...

    def finish(self) -> None:
        """The stream or the datagram has ended, so nothing will complete what is still held."""


class Backchannel(Protocol):
    """The other end of a stream, for a format that answers it."""

    def write(self, data: bytes, /) -> None: ...

    def hang_up(self) -> None:
        """After what has been written."""


class Intake:
    """A live stream's frames are timed by `read_ns`, which the caller sets before each chunk.

    With `start_ns` the stream is a recording, timed by its own clock from then on. `mlat` marks everything as the
    result of multilateration, and `gps` says that 48-bit stamps are a Radarcape's time of day.

    Where a recording's time leaps, what follows is held until the next stamp shows whether the leap was real. So
    `finish` must be called at its end.
    """

    def __init__(
        self, batcher: Batcher, roster: Roster, *, start_ns: int | None = None, mlat: bool = False, gps: bool = False
    ) -> None:
        if batcher is None:
            raise TypeError("an intake needs a batcher")
        self.batcher = batcher
        self.roster = roster
        self.active = roster.own
        self.mlat = mlat
        self.gps = gps
        self.recorded = start_ns is not None
        self.read_ns = 0
        self.now_ns = start_ns or 0  # of the latest frame
        self.first_date_ns = 0
        self.date_ns = 0  # the latest that is believed
        self.doubted_ns = 0  # the time of what is held
        self.held: list[tuple[ActiveReceiver, bytes | Report]] = []
        self.rewinds = 0  # how often the dates have leapt back
        self.untimed = False  # set by a parser that meets a date it cannot read, until the next that it can
        self.squitters: SquitterClock = SquitterClock() if self.recorded else None
        self.last_ticks = 0
        self.unclocked = UNCLOCKED_RUN
        self.accepted = 0
        self.keep_alives = 0
        self.peer: Backchannel | None = None  # None where nobody listens, as in a file
        self.counts: dict[str, int] = {}
        self.rejected: dict[str, int] = {}
        self.examples: list[tuple[str, str]] = []

    def put_stamped(self, record: cython.pointer[FrameRecord], stamp: uint64_t) -> cython.int:
        """Takes a frame with the 48-bit stamp of Beast and AVR."""
        record.clock = stamp
        if stamp == 0 or stamp >> 8 == MLAT_STAMP >> 8 or stamp == ANY_STAMP:
            record.flags = FRAME_MLAT if stamp == MLAT_STAMP else CLOCK_NONE
        else:
            record.flags = CLOCK_GPS if self.gps else CLOCK_12MHZ
        return self.put(record)

    def put(self, record: cython.pointer[FrameRecord]) -> cython.int:
        """Takes a record that lacks only its time and receiver."""
        is_long: cython.bint = record.frame[0] & 0x80  # DF16 and up
        if record.length == 2:
            if record.frame[0] == 0 and record.frame[1] == 0 and record.clock == 0:
                self.keep_alives += 1
                return 0
        elif record.length == 7:
            if is_long:
                self.reject("wrong_length", "a long format in a short frame", _frame_text(record))
                return 0
        elif not is_long:
            index: cython.int
            for index in range(7, 14):
                if record.frame[index]:
                    self.reject("wrong_length", "a short format in a long frame", _frame_text(record))
                    return 0
            record.length = 7  # some loggers pad
        if self.mlat:
            record.flags |= FRAME_MLAT
        time_ns: int64_t = self._time_of(record)
        self.accepted += 1
        if self.doubted_ns:
            self._hold(cython.cast(cython.p_char, record)[: cython.sizeof(FrameRecord)])
            return 0
        # No two frames of a stream share a time, so their order can be restored after partitioning.
        record.received_ns = self.now_ns = max(time_ns, self.now_ns + 1)
        self.batcher.add(self.active, record)
        return 0

    def add_frame(self, frame: bytes, ticks: int | None, signal: int, gps: bool = False) -> None:
        """`put` for a parser in plain Python. The ticks run at the rate given to `set_clock_rate`, unless `gps`."""
        record = cython.declare(FrameRecord)
        if len(frame) not in (2, 7, 14):
            raise ValueError(f"a frame has 2, 7 or 14 bytes, not {len(frame)}")
        memset(cython.address(record), 0, cython.sizeof(FrameRecord))
        memcpy(record.frame, cython.cast(cython.p_const_char, frame), len(frame))
        record.length = len(frame)
        record.signal = signal
        if ticks:
            record.clock = ticks
            record.flags = CLOCK_GPS if gps else CLOCK_OTHER
        self.put(cython.address(record))

    def add_report(self, report: Report) -> None:
        """Takes a report, and gives it the stream's time."""
        self.accepted += 1
        if self.doubted_ns:
            self._hold(report)
            return
        step_ns: int64_t = UNDATED_REPORT_NS if self.recorded and not self.first_date_ns else 1
        report.time_ns = self.now_ns = max(0 if self.recorded else self.read_ns, self.now_ns + step_ns)
        self.batcher.add_report(self.active, report)

    def set_date(self, unix_ns: int64_t) -> object:
        """A recording says what time it is, which rules over receivers' clocks. A live peer is not believed."""
        if not self.recorded or not 0 < unix_ns < LATEST_NS:
            return None
        is_near: cython.bint = abs(unix_ns - self.date_ns) <= PLAIN_GAP_NS
        if self.doubted_ns:
            self._release(believed=not is_near or abs(unix_ns - self.doubted_ns) <= PLAIN_GAP_NS)
            is_near = abs(unix_ns - self.date_ns) <= PLAIN_GAP_NS
        self.untimed = False
        if is_near or not self.first_date_ns:
            self._go_to(unix_ns)
        else:
            self.doubted_ns = unix_ns
        self.first_date_ns = self.first_date_ns or unix_ns
        return None

    def finish(self) -> None:
        if self.doubted_ns:
            self._release(believed=True)

    def switch_to(self, label: str | None) -> bool:
        """What follows was heard by the relayed receiver of that label, or by the connection's own."""
        active: ActiveReceiver = None if label is None else self.roster.find(label)
        self.active = self.roster.own if active is None else active
        if active is None and label is not None:
            problem = f"no room for another relayed receiver (at most {MAX_RELAYED} a connection); its frames are kept"
            self.reject("too_many_receivers", problem, label.encode(errors="replace"))
        return active is not None

    def set_clock_rate(self, clock_hz: int) -> None:
        if self.active.receiver.clock_hz != clock_hz:
            self.active.become(replace(self.active.receiver, clock_hz=clock_hz))

    def count(self, counter: str) -> None:
        """A sound message that gives no frame or report, such as "skipped:uplink". It shows that the link is alive."""
        self.keep_alives += 1
        self.counts[counter] = self.counts.get(counter, 0) + 1

    def reject(self, reason: str, problem: str, sample: bytes) -> None:
        self.active.errors += 1
        self.rejected[reason] = self.rejected.get(reason, 0) + 1
        if len(self.examples) < MAX_EXAMPLES:
            self.examples.append((reason, f"{problem}: {repr(sample[:EXAMPLE_BYTES])[1:]}" if sample else problem))

    def take_rejections(self) -> tuple[dict[str, int], list[tuple[str, str]]]:
        """Counts by reason since the last call, and the first few as a reason and a sentence that is safe to log."""
        taken = self.rejected, self.examples
        self.rejected = {}
        self.examples = []
        return taken

    def _go_to(self, unix_ns: int64_t) -> cython.void:
        self.rewinds += self.date_ns - unix_ns > PLAIN_GAP_NS
        self.date_ns = unix_ns
        if not 0 <= self.now_ns - unix_ns <= MAX_DISORDER_NS or not self.accepted:
            self.now_ns = unix_ns - 1

    def _hold(self, item: bytes | Report) -> None:
        self.held.append((self.active, item))
        if len(self.held) >= MAX_HELD:
            self._release(believed=True)

    def _release(self, *, believed: bool) -> None:
        if believed:
            self._go_to(self.doubted_ns)
        elif self.first_date_ns:
            when = f"{self.doubted_ns // 1_000_000_000} in Unix time"
            self.reject("bad_date", f"a date is far from those on both sides of it ({when}), so it is left out", b"")
        record = cython.declare(FrameRecord)
        held, self.held, self.doubted_ns = self.held, [], 0
        for active, item in held:
            self.now_ns += 1
            if isinstance(item, Report):
                item.time_ns = self.now_ns
                self.batcher.add_report(active, item)
                continue
            memcpy(cython.address(record), cython.cast(cython.p_const_char, item), cython.sizeof(FrameRecord))
            record.received_ns = self.now_ns
            record.flags |= 0 if believed else FRAME_UNTIMED
            self.batcher.add(active, cython.address(record))

    def _time_of(self, record: cython.pointer[FrameRecord]) -> int64_t:
        kind: cython.int = record.flags & CLOCK_MASK
        ticks: uint64_t = record.clock
        ns_per_tick: cython.double = self.active.clock.ns_per_tick
        if kind == CLOCK_GPS:
            ticks = (ticks >> GPS_SECOND_SHIFT) * 1_000_000_000 + (ticks & (1 << GPS_SECOND_SHIFT) - 1)
            ns_per_tick = 1
        if not self.recorded:
            return self.read_ns if kind == CLOCK_NONE else self.active.clock.live_time(ticks, ns_per_tick, self.read_ns)
        if self.first_date_ns:
            record.flags |= FRAME_UNTIMED if self.untimed else 0
            return self.now_ns
        if kind != CLOCK_NONE and ticks != self.last_ticks:
            self.last_ticks = ticks
            self.unclocked = 0
            return self._counted_time(record, ticks, ns_per_tick)
        record.flags |= FRAME_UNTIMED if self.untimed else 0
        if self.unclocked < UNCLOCKED_RUN:
            self.unclocked += 1
            return self.now_ns
        return self.squitters.time_of(record.frame, record.length, self.now_ns)

    def _counted_time(
        self, record: cython.pointer[FrameRecord], ticks: uint64_t, ns_per_tick: cython.double
    ) -> int64_t:
        clock: ReceiverClock = self.active.clock
        time_ns: int64_t = clock.recorded_time(ticks, ns_per_tick, self.now_ns)
        if self.doubted_ns:
            self._release(believed=time_ns >= self.doubted_ns - MAX_DISORDER_NS)
        self.doubted_ns = clock.after_gap_ns
        if clock.runs[0].reset_ns and not self.doubted_ns:
            on_surface: cython.bint = 5 <= record.frame[4] >> 3 <= 8
            if time_ns - clock.runs[0].reset_ns <= (SURFACE_PAIR_NS if on_surface else AIRBORNE_PAIR_NS):
                record.flags |= FRAME_UNTIMED
        return time_ns


@cython.cfunc
def _frame_text(record: cython.pointer[FrameRecord]) -> bytes:
    frame: bytes = record.frame[: record.length]
    return frame.hex().upper().encode()
