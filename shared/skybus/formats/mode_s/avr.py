"""Mode S as lines of hexadecimal text: AVR, and Airspy's extension of it.

    *FRAME;                         AVR; `:` may stand for `*`
    @STAMP FRAME;  %STAMP FRAME;    with Beast's 48-bit stamp (no blank between the two)
    <STAMP SIGNAL FRAME;            and its signal byte
    *FRAME;COUNTER;PRECISION;RSSI;  Airspy: a 32-bit counter that runs at PRECISION times 2 MHz, and a 16-bit level

AVR also stands for what people keep frames in: bare hex, and logs and tables with a date beside each frame.
A table's frame may be a whole Beast message in hex, as in jet1090's CSV.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.stdint import int8_t, int64_t, uint8_t, uint32_t, uint64_t
from cython.cimports.libc.string import memset
from cython.cimports.skybus.formats.receptions.intake import Intake
from cython.cimports.skybus.model.layouts import CLOCK_OTHER, FrameRecord

from skybus.formats.receptions.dates import DateReader

BEAST_HEAD_DIGITS = cython.declare(cython.int, 18)  # 1A, the type, the stamp and the signal
MAX_LINE_BYTES = cython.declare(cython.int, 512)  # ten times an Airspy line, which leaves room for a wide table
AIRSPY_TAIL_BYTES = cython.declare(cython.int, 17)  # "D03B5A4B;0A;7AF3;"
AIRSPY_STEP_HZ = 2_000_000
WRAP_TICKS = cython.declare(int64_t, 1 << 32)
DISORDER_TICKS = cython.declare(uint32_t, 1 << 24)  # under a second: a step back this small is not a wrap

HEX_VALUE = cython.declare(int8_t[256])  # -1 for what is no digit
STAMP_DIGITS = cython.declare(int8_t[256])  # between a line's mark and its frame; -1 for what is no mark
IS_SEPARATOR = cython.declare(uint8_t[256])


def _fill_tables() -> None:
    marks = {"*": 0, ":": 0, "@": 12, "%": 12, "<": 14}
    for byte in range(256):
        HEX_VALUE[byte] = "0123456789abcdef".find(chr(byte).lower())
        STAMP_DIGITS[byte] = marks.get(chr(byte), -1)
        IS_SEPARATOR[byte] = chr(byte) in ",;|\t \"'"


_fill_tables()


def airspy_parser(intake: Intake) -> AvrParser:
    return AvrParser(intake, airspy=True)


@cython.final
@cython.cclass
class AvrParser:
    intake: Intake
    dates: DateReader
    airspy: cython.bint
    line: uint8_t[513]  # a zero follows the text, so that every scan stops inside the array
    size: cython.int
    overlong: cython.bint
    line_number: int64_t
    previous: uint8_t
    airspy_ticks: uint64_t  # unwrapped
    airspy_read_ns: int64_t
    airspy_precision: cython.int

    def __init__(self, intake: Intake, *, airspy: bool = False) -> None:
        self.intake = intake
        self.dates = DateReader(intake)
        self.airspy = airspy
        self.line_number = 1

    def feed(self, data: bytes) -> None:
        byte: uint8_t
        for byte in data:
            if byte == ord("\n") or byte == ord("\r"):
                self._end_line()
                self.line_number += byte == ord("\r") or self.previous != ord("\r")
            else:
                # Some senders put nothing between frames, and a mark is where to start again after endless garbage.
                if STAMP_DIGITS[byte] >= 0 and (self.overlong or self._ends_marked_frame()):
                    self._end_line()
                if self.size == MAX_LINE_BYTES:
                    self._reject("too_long", f"is over {MAX_LINE_BYTES} bytes long")
                    self.size = 0
                    self.overlong = True
                if self.size or byte > ord(" "):
                    self.line[self.size] = byte
                    self.size += 1
            self.previous = byte

    def finish(self) -> None:
        self._end_line()

    @cython.cfunc
    @cython.inline
    def _ends_marked_frame(self) -> cython.bint:
        ends: cython.bint = self.size > 0 and self.line[self.size - 1] == ord(";") and STAMP_DIGITS[self.line[0]] >= 0
        return ends

    @cython.cfunc
    def _end_line(self) -> cython.void:
        while self.size and self.line[self.size - 1] <= ord(" "):
            self.size -= 1
        self.line[self.size] = 0
        if self.size and not self.overlong:
            if self.intake.recorded and STAMP_DIGITS[self.line[0]] >= 0:
                self._date_marked_line()
            if not self._read_marked(0) and not self._read_columns():
                self._read_past_garbage()
        self.size = 0
        self.overlong = False

    @cython.cfunc
    def _date_marked_line(self) -> cython.void:
        """Its date, if it has one, follows the frame."""
        end: cython.int = 2 + self._digits_at(1)
        if self._is_airspy_tail(end):
            end = min(end + AIRSPY_TAIL_BYTES, self.size)
        if (end < self.size or self.intake.first_date_ns) and self._is_marked_frame(0):
            at: cython.int = end
            while at < self.size and IS_SEPARATOR[self.line[at]]:
                at += 1
            self._set_date(self._unix_ns_at(at), 0, end)

    @cython.cfunc
    def _read_past_garbage(self) -> cython.void:
        at: cython.int
        for at in range(self.size - 1, 0, -1):
            if STAMP_DIGITS[self.line[at]] >= 0:
                if self._read_marked(at):
                    self.size = at
                break
        self._reject("garbage", "is not Airspy text" if self.airspy else "is not an AVR frame")

    @cython.cfunc
    def _read_marked(self, at: cython.int) -> cython.bint:
        """Takes the frame whose mark is at `at`, if the rest of the line is as its format says."""
        record = cython.declare(FrameRecord)
        skipped: cython.int = STAMP_DIGITS[self.line[at]]
        if skipped < 0:
            return False
        digits: cython.int = self._digits_at(at + 1) - skipped
        end: cython.int = at + 1 + skipped + digits
        if digits not in (4, 14, 28) or self.line[end] != ord(";"):
            return False
        self._fill(cython.address(record), end - digits, digits)
        if self.airspy and not (digits == 4 and end + 1 == self.size):  # a bare *0000; keeps any link alive
            return skipped == 0 and self._read_airspy_tail(cython.address(record), end + 1)
        if self._is_airspy_tail(end + 1) or HEX_VALUE[self.line[end + 1]] >= 0:
            return False
        if skipped == 14:
            record.signal = self._number(at + 13, 2) * 257
        self.intake.put_stamped(cython.address(record), self._number(at + 1, 12) if skipped else 0)
        return True

    @cython.cfunc
    def _is_airspy_tail(self, at: cython.int) -> cython.bint:
        if self.size - at < AIRSPY_TAIL_BYTES - 1:
            return False
        fits: cython.bint = self._digits_at(at) == 8 and self._digits_at(at + 9) == 2 and self._digits_at(at + 12) == 4
        return fits

    @cython.cfunc
    def _read_airspy_tail(self, record: cython.pointer[FrameRecord], at: cython.int) -> cython.bint:
        if not self._is_airspy_tail(at):
            return False
        precision: cython.int = self._number(at + 9, 2)
        record.signal = self._number(at + 12, 4)
        if precision:
            if precision != self.airspy_precision:
                self.airspy_precision = precision
                self.intake.set_clock_rate(precision * AIRSPY_STEP_HZ)
            record.clock = self._unwrap(self._number(at, 8))
            record.flags = CLOCK_OTHER
        self.intake.put(record)
        return True

    @cython.cfunc
    def _unwrap(self, counter: uint32_t) -> uint64_t:
        """The counter wraps every 215 s at 20 MHz. On a live link, the read time says how often in a silence."""
        step: int64_t = cython.cast(uint32_t, counter - self.airspy_ticks)
        if step > WRAP_TICKS - DISORDER_TICKS and self.airspy_ticks > DISORDER_TICKS:
            step -= WRAP_TICKS
        if self.airspy_read_ns:
            silent_ticks: cython.double = (
                self.intake.read_ns - self.airspy_read_ns
            ) / self.intake.active.clock.ns_per_tick
            step += max(0, cython.cast(int64_t, (silent_ticks - step) / WRAP_TICKS + 0.5)) * WRAP_TICKS
        self.airspy_read_ns = self.intake.read_ns
        self.airspy_ticks += step
        return self.airspy_ticks

    @cython.cfunc
    def _read_columns(self) -> cython.bint:
        """Takes a row of a table: its longest field that can be a frame, at the first time that it has."""
        record = cython.declare(FrameRecord)
        frame_at: cython.int = 0
        frame_digits: cython.int = 0
        mark_at: cython.int = -1
        unix_ns: int64_t = 0
        is_blank: cython.bint = True
        if self.line[0] == ord("{"):  # JSON has fields too, but means something else by them
            return False
        at: cython.int
        for at in range(self.size):
            if IS_SEPARATOR[self.line[at]] or (at and not IS_SEPARATOR[self.line[at - 1]]):
                continue
            is_blank = False
            unix_ns = unix_ns or self._unix_ns_at(at)
            digits: cython.int = self._digits_at(at)
            ends_field: cython.bint = at + digits == self.size or IS_SEPARATOR[self.line[at + digits]]
            is_frame: cython.bint = digits in (14, 28) or self._is_beast(at, digits)
            if is_frame and digits >= frame_digits and ends_field and not self.airspy:
                frame_at, frame_digits = at, digits
            elif at and STAMP_DIGITS[self.line[at]] >= 0:
                mark_at = at
        if mark_at >= 0 and frame_digits <= 14 and self._is_marked_frame(mark_at):  # a compact date has 14 digits too
            self._set_date(unix_ns, mark_at, mark_at + 2 + self._digits_at(mark_at + 1))
            return self._read_marked(mark_at)
        if frame_digits == 0:
            return is_blank
        self._set_date(unix_ns, frame_at, frame_at + frame_digits)
        if frame_digits in (14, 28):
            self._fill(cython.address(record), frame_at, frame_digits)
            self.intake.put(cython.address(record))
        else:
            self._fill(cython.address(record), frame_at + BEAST_HEAD_DIGITS, frame_digits - BEAST_HEAD_DIGITS)
            record.signal = self._number(frame_at + 16, 2) * 257
            self.intake.put_stamped(cython.address(record), self._number(frame_at + 4, 12))
        return True

    @cython.cfunc
    def _is_marked_frame(self, at: cython.int) -> cython.bint:
        digits: cython.int = self._digits_at(at + 1)
        fits: cython.bint = digits - STAMP_DIGITS[self.line[at]] in (4, 14, 28) and self.line[at + 1 + digits] == ord(
            ";"
        )
        return fits

    @cython.cfunc
    def _is_beast(self, at: cython.int, digits: cython.int) -> cython.bint:
        kind: cython.int = 0x1A31 if digits == 22 else 0x1A32 if digits == 32 else 0x1A33 if digits == 46 else 0
        fits: cython.bint = kind != 0 and self._number(at, 4) == cython.cast(uint64_t, kind)
        return fits

    @cython.cfunc
    def _set_date(self, unix_ns: int64_t, frame_at: cython.int, frame_end: cython.int) -> cython.void:
        """Plain Unix times are read here. Any other date is looked for in the rest of the line."""
        if unix_ns:
            self.intake.set_date(unix_ns)
        elif self.intake.recorded and (frame_end - frame_at < self.size or self.intake.first_date_ns):
            line: bytes = self.line[: self.size]
            self.dates.read((line[:frame_at] + line[frame_end:]).decode(errors="replace"), f"line {self.line_number}")

    @cython.cfunc
    def _unix_ns_at(self, at: cython.int) -> int64_t:
        """A time from 2001 to 2096 in seconds, milliseconds, microseconds or nanoseconds, or else 0."""
        if not ord("1") <= self.line[at] <= ord("3"):
            return 0
        value: int64_t = 0
        digits: cython.int = 0
        whole_digits: cython.int = 0
        while True:
            byte: uint8_t = self.line[at]
            if ord("0") <= byte <= ord("9"):
                value = value * 10 + byte - ord("0") if digits < 19 else value
                digits += 1
            elif whole_digits == 0 and (byte == ord(".") or self._is_decimal_comma(at)):
                whole_digits = digits
            else:
                break
            at += 1
        if (whole_digits or digits) not in (10, 13, 16, 19) or not (at == self.size or IS_SEPARATOR[byte]):
            return 0
        while digits < 19:
            value *= 10
            digits += 1
        return value

    @cython.cfunc
    def _is_decimal_comma(self, at: cython.int) -> cython.bint:
        """As a spreadsheet writes it: the digits after it end at a quote, or at another kind of separator."""
        digits: cython.int = self._digits_at(at + 1) if self.line[at] == ord(",") else 0
        is_decimal: cython.bint = 0 < digits <= 9 and self.line[at + 1 + digits] in b';\t"'
        return is_decimal

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _digits_at(self, at: cython.int) -> cython.int:
        end: cython.int = at
        while end < self.size and HEX_VALUE[self.line[end]] >= 0:
            end += 1
        return end - at

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _number(self, at: cython.int, digits: cython.int) -> uint64_t:
        """The value of digits that `_digits_at` has found."""
        value: uint64_t = 0
        index: cython.int
        for index in range(at, at + digits):
            value = value << 4 | HEX_VALUE[self.line[index]]
        return value

    @cython.cfunc
    @cython.inline
    def _fill(self, record: cython.pointer[FrameRecord], at: cython.int, digits: cython.int) -> cython.void:
        memset(record, 0, cython.sizeof(FrameRecord))
        record.length = digits >> 1
        index: cython.int
        for index in range(record.length):
            record.frame[index] = self._number(at + 2 * index, 2)

    def _reject(self, reason: str, problem: str) -> None:
        self.intake.reject(reason, f"line {self.line_number} {problem}", self.line[: self.size])
