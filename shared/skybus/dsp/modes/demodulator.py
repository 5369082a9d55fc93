# cython: cdivision=True, infer_types=True, legacy_implicit_noexcept=True
"""Blocks of samples in, FRAME_RECORDs out."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.libc.stdint import int64_t, uint8_t, uint64_t
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.skybus.dsp.modes.mode_ac import listen_for_mode_ac
from cython.cimports.skybus.dsp.modes.receiver import (
    MAX_HEARD,
    MAX_RECORDS,
    Heard,
    Receiver,
    listen_to_window,
    open_receiver,
)
from cython.cimports.skybus.dsp.modes.vectors import has_avx2
from cython.cimports.skybus.dsp.modes.window import (
    CAPACITY,
    CF32,
    CS8,
    CS16,
    CU8,
    MARGIN,
    MAX_DECIMATION,
    MAX_RATE_HZ,
    STRIDE,
    advance,
    fill,
    open_window,
    pad,
    restart,
)
from cython.cimports.skybus.model.layouts import CLOCK_12MHZ, FRAME_LOCAL, REPAIRED_SHIFT, FrameRecord

from skybus.dsp.modes import CENTER_HZ, Effort
from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream

MIN_RATE_HZ = 2_000_000  # a sample for each half of a bit
MAX_OFF_CENTER_HZ = 1_000_000
GATES = {Effort.FULL: 1.5, Effort.LIGHT: 2.0}  # times the noise's power, for a burst to be looked at
LAYOUTS = {SampleFormat.CU8: CU8, SampleFormat.CS8: CS8, SampleFormat.CS16: CS16, SampleFormat.CF32: CF32}
TICKS_PER_US = cython.declare(cython.double, 12)
# As a Beast does, Mode S is stamped at the end of bit 56 and Mode A/C at its second framing pulse.
STAMP_US = cython.declare(cython.double, 64)
MODE_AC_STAMP_US = cython.declare(cython.double, 20.3)
STAMP_MASK = cython.declare(uint64_t, (1 << 48) - 1)
# The level is the mean power over the frame, as readsb's is. Filtered pulses give this share of their peak's.
MEAN_OVER_PEAK = cython.declare(cython.double, 0.42)
EARLY_SAMPLES = cython.declare(cython.long, 32)  # the next window may yet find a start this far before its own
STRONG_POWER = cython.declare(cython.double, 0.5)  # -3 dBFS


@cython.final
@cython.cclass
class Demodulator:
    """Frames come out in order, up to 9 ms of samples after they went in. One thread at a time may use it.

    `portable` keeps it from using AVX2, which changes nothing but its speed.
    """

    receiver: cython.pointer[Receiver]
    mode_ac: cython.bint
    sample_bytes: cython.long
    input_per_us: cython.double
    taken: int64_t  # input samples since the last gap
    epoch_ns: int64_t  # Unix time of the first of them
    latest_ns: int64_t
    accepted: int64_t[4]
    mode_ac_count: cython.long
    strong: cython.long
    power_sum: cython.double
    peak_power: cython.double

    def __init__(
        self, stream: SampleStream, effort: Effort = Effort.FULL, *, mode_ac: bool = False, portable: bool = False
    ) -> None:
        _check(stream)
        free(self.receiver)
        self.receiver = cython.cast(cython.pointer[Receiver], calloc(1, cython.sizeof(Receiver)))
        if self.receiver == cython.NULL:
            raise MemoryError
        self.mode_ac, self.sample_bytes, self.input_per_us = mode_ac, stream.sample_bytes, stream.rate_hz / 1e6
        avx2 = has_avx2() and not portable
        open_window(cython.address(self.receiver.window), LAYOUTS[stream.format], stream.rate_hz, GATES[effort], avx2)
        open_receiver(self.receiver, effort is Effort.FULL)

    def __dealloc__(self) -> None:
        free(self.receiver)

    @property
    def noise_power(self) -> float:
        return float(self.receiver.window.noise)

    def feed(self, block: SampleBlock) -> bytes:
        records = [self._skip(block.lost)] if block.lost else []
        self.epoch_ns = block.time_ns - round(self.taken * 1000 / self.input_per_us)
        data: bytes = block.data
        raw: cython.p_const_uchar = data
        left: cython.long = len(data) // self.sample_bytes
        self.taken += left
        found = cython.declare(FrameRecord[MAX_RECORDS])
        while left:
            count: cython.long = 0
            with cython.nogil:
                while left and count <= MAX_HEARD:
                    taken: cython.long = fill(cython.address(self.receiver.window), raw, left)
                    raw += taken * self.sample_bytes
                    left -= taken
                    if self.receiver.window.filled == CAPACITY:
                        count += self._stride(found + count)
            records.append(cython.cast(cython.p_char, found)[: count * cython.sizeof(FrameRecord)])
        return b"".join(records)

    def finish(self) -> bytes:
        """The frames in the samples that are still held."""
        return self._skip(0)

    def take_counts(self) -> tuple[dict[str, float], float]:
        """The counts since the last call, and the power of the strongest frame."""
        receiver = self.receiver
        counts: dict[str, float] = {f"accepted:{flips}": self.accepted[flips] for flips in range(4)}
        counts |= {"preambles": receiver.preambles, "undecoded:bad": receiver.bad}
        counts |= {"undecoded:unknown_icao": receiver.unknown, "mode_ac": self.mode_ac_count}
        counts |= {"strong_signals": self.strong, "signal_power_sum": self.power_sum}
        peak_power = self.peak_power
        receiver.preambles = receiver.bad = receiver.unknown = self.mode_ac_count = self.strong = 0
        self.power_sum = self.peak_power = 0
        for flips in range(4):
            self.accepted[flips] = 0
        return counts, peak_power

    def _skip(self, lost: int) -> bytes:
        """Reads the window to its end, and begins a new one `lost` samples later."""
        window = cython.address(self.receiver.window)
        found = cython.declare(FrameRecord[MAX_RECORDS])
        count: cython.long = 0
        with cython.nogil:
            while window.filled > MARGIN:  # at most twice, and the second finds little
                pad(window)
                count += self._stride(found + count)
        restart(window)
        self.receiver.reader.epoch_us += (self.taken + lost) / self.input_per_us
        self.receiver.heard_count = self.taken = 0
        records: bytes = cython.cast(cython.p_char, found)[: count * cython.sizeof(FrameRecord)]
        return records

    @cython.cfunc
    @cython.nogil
    def _stride(self, records: cython.pointer[FrameRecord]) -> cython.long:
        """Listens to the window and moves it on. Writes the frames that start in the part left behind."""
        receiver = self.receiver
        listen_to_window(receiver)
        if self.mode_ac:
            listen_for_mode_ac(receiver)
        _sort(receiver.heard, receiver.heard_count)
        count: cython.long = 0
        kept: cython.long = 0
        for n in range(receiver.heard_count):
            heard: cython.pointer[Heard] = receiver.heard + n
            if heard.start < MARGIN + STRIDE - EARLY_SAMPLES and not heard.withheld:
                self._record(heard, records + count)
                count += 1
                heard.withheld = True
            if heard.end > STRIDE:  # the next window must know it
                heard.start -= STRIDE
                heard.end -= STRIDE
                receiver.heard[kept] = heard[0]
                kept += 1
        receiver.heard_count = kept
        advance(cython.address(receiver.window))
        return count

    @cython.cfunc
    @cython.nogil
    def _record(self, heard: cython.pointer[Heard], record: cython.pointer[FrameRecord]) -> cython.void:
        window = cython.address(self.receiver.window)
        start_us: cython.double = (window.origin + heard.start) / window.per_us
        stamp_us: cython.double = (
            self.receiver.reader.epoch_us + start_us + (MODE_AC_STAMP_US if heard.length == 2 else STAMP_US)
        )
        power: cython.double = min(1.0, MEAN_OVER_PEAK * heard.amplitude * heard.amplitude)
        flips: cython.long = min(3, heard.flips)
        memset(record, 0, cython.sizeof(FrameRecord))
        # No two frames share a time, so that their order can be restored after partitioning.
        self.latest_ns = max(self.latest_ns + 1, self.epoch_ns + cython.cast(int64_t, start_us * 1000))
        record.received_ns = self.latest_ns
        record.clock = cython.cast(uint64_t, stamp_us * TICKS_PER_US + 0.5) & STAMP_MASK
        record.signal = max(1, cython.cast(cython.long, sqrt(power) * 65535))
        record.flags = CLOCK_12MHZ | FRAME_LOCAL | flips << REPAIRED_SHIFT
        record.length = heard.length
        memcpy(record.frame, heard.frame, heard.length)
        if heard.length == 2:
            self.mode_ac_count += 1
            return
        self.accepted[flips] += 1
        self.strong += power > STRONG_POWER
        self.power_sum += power
        self.peak_power = max(self.peak_power, power)


@cython.cfunc
@cython.nogil
def _sort(heard: cython.pointer[Heard], count: cython.long) -> cython.void:
    """By insertion, since they are nearly in order."""
    for n in range(1, count):
        moved: Heard = heard[n]
        place: cython.long = n
        while place and heard[place - 1].start > moved.start:
            heard[place] = heard[place - 1]
            place -= 1
        heard[place] = moved


def _check(stream: SampleStream) -> None:
    most_hz = MAX_DECIMATION * (MAX_RATE_HZ // 2)
    if stream.audio_channels:
        raise ValueError("it is audio, and Mode S needs I/Q samples; if it is I/Q with a wrong header, give the rate")
    if not MIN_RATE_HZ <= stream.rate_hz <= most_hz:
        raise ValueError(f"Mode S needs 2 to {most_hz / 1e6:g} Msps, not {stream.rate_hz / 1e6:g}; 2.4 is best")
    if stream.center_hz and abs(stream.center_hz - CENTER_HZ) > MAX_OFF_CENTER_HZ:
        raise ValueError(f"Mode S needs a radio tuned within 1 MHz of 1090 MHz, not to {stream.center_hz / 1e6:g}")


def avr_lines(records: bytes) -> bytes:
    """FRAME_RECORDs as AVR text with 12 MHz stamps."""
    record = cython.declare(FrameRecord)
    line = cython.declare(uint8_t[48])
    digits: cython.p_const_char = b"0123456789ABCDEF"
    data: cython.p_const_char = records
    lines = []
    n: cython.size_t
    for n in range(len(records) // cython.sizeof(FrameRecord)):
        memcpy(cython.address(record), data + n * cython.sizeof(FrameRecord), cython.sizeof(FrameRecord))
        end: cython.long = 13 + 2 * min(14, record.length)
        for place in range(1, 13):
            line[place] = digits[record.clock >> 4 * (12 - place) & 15]
        for place in range(13, end, 2):
            byte = record.frame[(place - 13) // 2]
            line[place], line[place + 1] = digits[byte >> 4], digits[byte & 15]
        line[0], line[end], line[end + 1] = ord("@"), ord(";"), ord("\n")
        lines.append(line[: end + 2])
    return b"".join(lines)
