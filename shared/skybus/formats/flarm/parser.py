"""Bytes from a FLARM receiver to events. Each line is JSON or NMEA by its own content."""

import codecs
import itertools
import re

from skybus.formats.flarm.drops import Drop, Rejected, TargetKey
from skybus.formats.flarm.json_messages import READERS, flagged_target
from skybus.formats.flarm.nmea import DataPort, sentence_name
from skybus.formats.flarm.protojson import DECODER, Message
from skybus.formats.splitter import ObjectSplitter
from skybus.model.events.flarm import FlarmEvent

MAX_MESSAGE_BYTES = 16_384  # a real one has under 500
MAX_DEPTH = 32  # a real one has 5

JSON_MESSAGE = rb'\{\s*"(?:%b)"\s*:' % "|".join(READERS).encode()
_KNOWN_JSON = re.compile(JSON_MESSAGE, re.IGNORECASE)
_ANY_JSON = re.compile(rb'\{\s*(?:"|\Z)')
_ARRAY = re.compile(rb"\[ *" + JSON_MESSAGE, re.IGNORECASE)
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(rb"[][{}]")
_SENTENCE = re.compile(rb"(?:\$|\A!)\w{1,8}[,*]")  # a variometer may add its own, such as $C, $LXWP0 or !W
# Inside a formatted message a brace is indented, and a "$" is within quotes.
_NEW_MESSAGE = re.compile(rb'\A\{|\A[^"]*\$|' + JSON_MESSAGE)
_MESSAGE_END = re.compile(rb"(?:,.{0,80}\*[0-9A-Fa-f]{2}|\}\})\Z")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_TEXT = Drop("skipped:text")
_UNKNOWN = Drop("skipped:unknown_message")

Item = FlarmEvent | Drop


def _depths(text: bytes) -> list[int]:
    """The nesting before any bracket, and after each."""
    brackets = _BRACKET.findall(_STRING.sub(b"", text))
    return list(itertools.accumulate((1 if bracket in b"[{" else -1 for bracket in brackets), initial=0))


class FlarmParser:
    """Gives private targets like any other: pass its items through a PrivacyFilter."""

    def __init__(self, position: tuple[float, float] | None = None) -> None:
        self.port = DataPort(position)
        self._held = b""
        self._after_return = False
        self._line_number = 1
        self._open = bytearray()  # the lines so far of a JSON message that was formatted for people
        self._open_depth = self._open_line = 0
        self._items: list[Item] = []
        self._array: ObjectSplitter | None = None  # if the messages are one array, which is too long for a line

    def feed(self, data: bytes) -> list[Item]:
        if not data:
            return []
        if self._array is None and self._line_number == 1 and _ARRAY.match((self._held[:40] + data[:40])[:40]):
            self._array = ObjectSplitter(lambda error: self._reject(Rejected("has a damaged array", error.reason)))
            data, self._held = self._held + data, b""
        if self._array is not None:
            for text in self._array.feed(data):
                self._add_json(text)
            return self._take()
        after_return, self._after_return = self._after_return, data.endswith(b"\r")
        data = data.removeprefix(b"\n") if after_return else data
        *ended, rest = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
        for piece in ended:
            self._hold(piece)
            self._end_line()
        self._hold(rest)
        return self._take()

    def finish(self) -> list[Item]:
        """At the end of the stream, or of a datagram. It can be fed again afterwards."""
        if self._array is not None:
            self._array.finish()
            self._array = None
        if self._held:
            self._end_line()
        self._abandon_json()
        return self._take()

    def _take(self) -> list[Item]:
        items, self._items = self._items, []
        return items

    def _hold(self, piece: bytes) -> None:
        """Keeps one byte past the limit, as the sign that the line has been refused."""
        room = MAX_MESSAGE_BYTES + 1 - len(self._held)
        self._held += piece[:room]
        if 0 < room <= len(piece):
            self._reject(Rejected(f"is over {MAX_MESSAGE_BYTES} bytes long", "too_long"))

    def _end_line(self) -> None:
        line, self._held = self._held, b""
        if len(line) <= MAX_MESSAGE_BYTES and (text := line.removeprefix(codecs.BOM_UTF8).strip()):
            if self._open and _NEW_MESSAGE.search(line):
                self._abandon_json()
            self._read_line(text)
        self._line_number += 1

    def _read_line(self, line: bytes) -> None:
        # A stream that is joined mid-line may seem to begin with an object, which is the inside of a message.
        joined = self._line_number == 1 and _depths(line)[-1] < 0
        if self._open or (_ANY_JSON.match(line) and not joined):
            self._add_json(line)
        elif known := _KNOWN_JSON.search(line):  # after a logger's time stamp, or boot text without a line end
            self._add_json(line[known.start() :])
        elif _SENTENCE.search(line):
            self._read_sentences(line)
        elif self._line_number == 1:
            self._items.append(_TEXT)
        elif _CONTROL.search(line):
            self._reject(Rejected("is binary data, not FLARM JSON or NMEA", "garbage"))
        elif _MESSAGE_END.search(line):
            self._reject(Rejected("has lost its beginning"))
        else:
            self._items.append(_TEXT)

    def _read_sentences(self, line: bytes) -> None:
        for raw in line.split(b"$")[1:] or [b""]:
            try:
                event = self.port.read(name, raw) if (name := sentence_name(raw)) else _UNKNOWN
            except Rejected as error:
                self._reject(error)
            else:
                self._items += [] if event is None else [event]

    def _add_json(self, line: bytes) -> None:
        if not self._open:
            self._open_depth, self._open_line = 0, self._line_number
        depths = _depths(line)
        deepest = self._open_depth + max(depths)
        self._open += line + b"\n"
        self._open_depth += depths[-1]
        if deepest > MAX_DEPTH:
            self._abandon_json(Rejected(f"is nested over {MAX_DEPTH} deep", "too_deep"))
        elif len(self._open) > MAX_MESSAGE_BYTES + 1:
            self._abandon_json(Rejected(f"begins a message of over {MAX_MESSAGE_BYTES} bytes", "too_long"))
        elif self._open_depth <= 0:
            text = self._open.decode(errors="replace")
            self._open.clear()
            self._read_json(text)

    def _abandon_json(self, error: Rejected | None = None) -> None:
        """A message that lost its end may have lost its line end too, so a whole one can follow on the same line."""
        if not self._open:
            return
        last = max((known.start() for known in _KNOWN_JSON.finditer(self._open)), default=0)
        rest = bytes(self._open[last:])
        self._open.clear()
        self._reject(error or Rejected("has a JSON message that is cut short"), self._open_line)
        if last and error is None and _depths(rest)[-1] == 0:
            self._read_json(rest.decode(errors="replace"))

    def _read_json(self, text: str) -> None:
        end = 0
        while (start := text.find("{", end)) >= 0:
            try:
                members, end = DECODER.raw_decode(text, start)
            except (Rejected, ValueError, RecursionError) as error:
                self._reject(error if isinstance(error, Rejected) else Rejected("is not valid JSON"), self._open_line)
                return
            self._read_payload(Message(members))

    def _read_payload(self, payload: Message) -> None:
        try:
            self._items += [read(payload.child(kind)) for kind, read in READERS.items() if payload.has(kind)] or [
                _UNKNOWN
            ]
        except Rejected as error:
            self._reject(error, self._open_line, flagged_target(payload))

    def _reject(self, error: Rejected, line_number: int | None = None, flagged: TargetKey | None = None) -> None:
        problem = f"line {line_number or self._line_number} {error.problem}"
        self._items.append(Drop(f"rejected:{error.reason}", problem, flagged))
