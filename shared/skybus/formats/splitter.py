"""Cuts a stream into JSON objects: one a line, run together, indented, or the items of an array.

An object that was cut short ends where the next can be seen to begin, so it costs no other.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cython
from cython.cimports.libc.stdint import uint8_t

from skybus.protocols.errors import SAMPLE_BYTES, Unreadable, quoted

# dumphfdl's system table, the longest real object, has 13 kB. ATN CPDLC, the deepest, has about 25 levels.
MAX_OBJECT_BYTES = 1 << 17
MAX_DEPTH = 64
GARBAGE_RUN_BYTES = cython.declare(cython.int, 4096)  # counted as one rejection, so an endless run keeps counting

OPEN = cython.declare(cython.int, ord("{"))
CLOSE = cython.declare(cython.int, ord("}"))
OPEN_ARRAY = cython.declare(cython.int, ord("["))
CLOSE_ARRAY = cython.declare(cython.int, ord("]"))
QUOTE = cython.declare(cython.int, ord('"'))
BACKSLASH = cython.declare(cython.int, ord("\\"))
COMMA = cython.declare(cython.int, ord(","))
COLON = cython.declare(cython.int, ord(":"))
SPACE = cython.declare(cython.int, ord(" "))
LINE_FEED = cython.declare(cython.int, ord("\n"))
RETURN = cython.declare(cython.int, ord("\r"))
NEEDS_THOUGHT = cython.declare(uint8_t[256])
for _byte in (OPEN, CLOSE, OPEN_ARRAY, CLOSE_ARRAY, BACKSLASH, LINE_FEED, RETURN):
    NEEDS_THOUGHT[_byte] = True


@cython.final
@cython.cclass
class ObjectSplitter:
    _reject: Callable[[Unreadable], None]
    _found: list[bytes]
    _buffer: bytearray
    _start: cython.Py_ssize_t  # of the open object in the buffer
    _depth: cython.Py_ssize_t
    _max_depth: cython.Py_ssize_t
    _max_bytes: cython.Py_ssize_t
    _sample_bytes: cython.int
    _brackets: bytearray  # the one that opened each level
    _refused: cython.bint  # the open object has passed a limit, and is followed only to find its end
    _in_string: cython.bint
    _escaped: cython.bint
    _previous: cython.int
    _token: cython.int  # the last byte outside strings that is not white space
    _string_end: cython.int  # the last byte inside the last string
    _garbage: bytearray  # the start of the run being skipped
    _garbage_bytes: cython.int

    def __init__(self, reject: Callable[[Unreadable], None]) -> None:
        self._reject = reject
        self._buffer, self._garbage, self._brackets = bytearray(), bytearray(), bytearray(MAX_DEPTH + 1)
        self._max_depth, self._max_bytes, self._sample_bytes = MAX_DEPTH, MAX_OBJECT_BYTES, SAMPLE_BYTES

    @property
    def inside_object(self) -> bool:
        return self._depth > 0

    def feed(self, data: bytes) -> list[bytes]:
        """The objects that end in `data`. Their brackets balance; a JSON decoder must judge the rest."""
        self._found = []
        index: cython.Py_ssize_t = len(self._buffer)
        self._buffer += data
        text: cython.p_const_uchar = self._buffer
        end: cython.Py_ssize_t = len(self._buffer)
        while index < end:
            if self._depth and not self._escaped:
                index = self._skip_plain(text, index, end)
                if index == end:
                    break
            if self._in_string:
                self._scan_string(text[index], index)
            elif self._depth:
                self._scan_object(text[index], index)
            else:
                self._scan_gap(text[index], index)
            self._previous = text[index]
            index += 1
        if self._depth:
            self._check_size(index)
        if self._depth and not self._refused:
            del self._buffer[: self._start]
        else:
            self._buffer.clear()
        self._start = 0
        return self._found

    def finish(self) -> None:
        """Nothing will continue what has been fed. The splitter can be used again."""
        if self._depth:
            self._abandon(len(self._buffer))
        self._buffer.clear()
        self._report_garbage()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _skip_plain(
        self, text: cython.p_const_uchar, index: cython.Py_ssize_t, end: cython.Py_ssize_t
    ) -> cython.Py_ssize_t:
        """Pass over keys and simple values, which are most of an object, to the next byte that needs thought."""
        if text[index] == QUOTE:
            if self._previous == OPEN and self._in_string:
                return index
        elif self._previous == QUOTE and self._string_end == OPEN:
            return index
        start: cython.Py_ssize_t = index
        quotes: cython.Py_ssize_t = 0
        while index < end and not NEEDS_THOUGHT[text[index]]:
            quotes += text[index] == QUOTE  # counted, since a branch for each would be mispredicted
            index += 1
        if quotes:
            self._in_string, self._token, self._string_end = self._in_string != quotes & 1, QUOTE, 0
        last: cython.Py_ssize_t = index - 1
        if last >= start:
            self._previous = text[last]
        while last >= start and text[last] <= SPACE:
            last -= 1
        if last >= start and not self._in_string:
            self._token = text[last]
        return index

    @cython.cfunc
    def _scan_string(self, byte: cython.int, index: cython.Py_ssize_t) -> cython.void:
        if byte in (LINE_FEED, RETURN):
            self._abandon(index)
        elif self._escaped:
            self._escaped = False
        elif byte == BACKSLASH:
            self._escaped = True
        elif byte == QUOTE:
            self._in_string, self._string_end = False, self._previous

    @cython.cfunc
    def _scan_object(self, byte: cython.int, index: cython.Py_ssize_t) -> cython.void:
        if byte <= SPACE:
            return
        if self._previous == QUOTE and self._string_end == OPEN and byte not in (COMMA, COLON, CLOSE, CLOSE_ARRAY):
            # What seemed to close a string was the `{"` of the next object.
            self._abandon(index - 2)
            self._begin(index - 2)
            self._in_string, self._refused, self._token = True, index < 2, QUOTE
            return
        if byte == OPEN and not self._expects_value():
            self._abandon(index)
            self._begin(index)
        elif byte in (OPEN, OPEN_ARRAY):
            self._descend(byte, index)
        elif byte in (CLOSE, CLOSE_ARRAY):
            self._ascend(index)
        self._token = byte

    @cython.cfunc
    def _scan_gap(self, byte: cython.int, index: cython.Py_ssize_t) -> cython.void:
        if byte == OPEN:
            self._report_garbage()
            self._begin(index)
        elif byte in (LINE_FEED, RETURN):
            self._report_garbage()
        elif self._garbage_bytes or not (byte <= SPACE or byte in (COMMA, CLOSE_ARRAY) or self._opens_list(byte)):
            self._garbage_bytes += 1
            if self._garbage_bytes <= self._sample_bytes:
                self._garbage.append(byte)
            elif self._garbage_bytes >= GARBAGE_RUN_BYTES:
                self._report_garbage()

    @cython.cfunc
    def _opens_list(self, byte: cython.int) -> cython.bint:
        return bool(byte == OPEN_ARRAY and self._previous != OPEN_ARRAY)

    @cython.cfunc
    def _expects_value(self) -> cython.bint:
        if self._previous in (LINE_FEED, RETURN):  # an inner object is indented
            return False
        if self._token == COMMA:
            return bool(self._depth > self._max_depth or self._brackets[self._depth] == OPEN_ARRAY)
        return self._token in (COLON, OPEN_ARRAY)

    @cython.cfunc
    def _begin(self, index: cython.Py_ssize_t) -> cython.void:
        self._start, self._depth, self._refused = index, 1, False
        self._brackets[1] = self._token = OPEN

    @cython.cfunc
    def _descend(self, bracket: cython.int, index: cython.Py_ssize_t) -> cython.void:
        self._depth += 1
        if self._depth <= self._max_depth:
            self._brackets[self._depth] = bracket
        elif not self._refused:
            self._check_size(index)
            self._refuse(f"is nested more than {MAX_DEPTH} deep", "too_deep", index)

    @cython.cfunc
    def _ascend(self, index: cython.Py_ssize_t) -> cython.void:
        self._depth -= 1
        if not self._depth:
            self._check_size(index)
            if not self._refused:
                text: cython.p_const_char = self._buffer
                self._found.append(text[self._start : index + 1])

    @cython.cfunc
    def _abandon(self, index: cython.Py_ssize_t) -> cython.void:
        self._check_size(index)
        self._refuse("is cut short", "truncated", index)
        self._depth, self._in_string, self._escaped = 0, False, False

    @cython.cfunc
    def _check_size(self, index: cython.Py_ssize_t) -> cython.void:
        if index - self._start > self._max_bytes:
            self._refuse(f"is over {MAX_OBJECT_BYTES} bytes long", "too_large", index)

    @cython.cfunc
    def _refuse(self, problem: str, reason: Any, index: cython.Py_ssize_t) -> cython.void:
        if not self._refused:
            self._refused = True
            sample = bytes(self._buffer[self._start : min(index, self._start + SAMPLE_BYTES)])
            self._reject(Unreadable(f"a JSON object {problem}: {quoted(sample)}", reason))

    @cython.cfunc
    def _report_garbage(self) -> cython.void:
        if self._garbage_bytes:
            sample, self._garbage_bytes = bytes(self._garbage), 0
            self._garbage.clear()
            self._reject(Unreadable(f"this is not a JSON object: {quoted(sample)}", "garbage"))
