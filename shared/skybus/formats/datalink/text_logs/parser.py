"""Cuts a log into messages: each runs from its heading to the next."""

import re
from collections.abc import Callable

import msgspec

from skybus.formats.datalink.parser import Reject
from skybus.formats.datalink.pasted import LineParser
from skybus.formats.datalink.reader import SHAPE_ERRORS
from skybus.formats.datalink.routing import Route, route_json
from skybus.formats.datalink.text_logs import acarsdec, dumphfdl, dumpvdl2
from skybus.formats.datalink.text_logs.headings import Heading, read_heading
from skybus.formats.splitter import MAX_OBJECT_BYTES
from skybus.protocols.errors import Unreadable, quoted
from skybus.protocols.reception import Json

TO_JSON: dict[str, Callable[[Heading, list[str]], Json]] = {
    "acarsdec": acarsdec.to_json,
    "dumphfdl": dumphfdl.to_json,
    "dumpvdl2": dumpvdl2.to_json,
}
COLOURS = re.compile(rb"\x1b\[[0-9;]*m")


class LogParser(LineParser):
    line_end = re.compile(rb"\n")  # a CR may be the message's own

    def __init__(self, reject: Reject) -> None:
        super().__init__(reject)
        self._heading: Heading | None = None
        self._lines: list[str] = []
        self._length = 0
        self._margin = ""  # of a log that was pasted with an indent
        self._has_crlf = False
        self._has_warned = False

    def tidy(self, line: bytes) -> bytes:
        return COLOURS.sub(b"", line).replace(b"\xc2\xa0", b" ")

    def read_line(self, line: bytes) -> None:
        text = line.decode(errors="replace")
        if heading := read_heading(text.lstrip()):
            self._close()
            self._heading, self._margin, self._has_crlf = heading, text[: text.index("[")], text.endswith("\r")
            if heading.problem is not None and not self._has_warned:
                self._has_warned = True
                raise heading.problem
        elif self._heading is None:
            if text.strip() and self._length <= MAX_OBJECT_BYTES:
                raise Unreadable(f"this is not part of a decoder's log: {quoted(line)}", "garbage")
        elif (length := self._length + len(line) + 1) > MAX_OBJECT_BYTES:
            self._heading, self._lines, self._length = None, [], length
            raise Unreadable(f"a message of the log is over {MAX_OBJECT_BYTES} bytes long", "too_large")
        else:
            self._lines.append((text.removesuffix("\r") if self._has_crlf else text).removeprefix(self._margin))
            self._length = length

    def finish(self) -> list[Route]:
        routes = self.feed(b"\n")
        self._close()
        return routes + self.feed(b"")

    def _close(self) -> None:
        heading, lines, self._heading, self._lines, self._length = self._heading, self._lines, None, [], 0
        if heading is None:
            return
        try:
            self.routes.append(route_json(msgspec.json.encode(TO_JSON[heading.decoder](heading, lines))))
        except SHAPE_ERRORS as error:
            cause = f"it lacks or does not know {error}" if isinstance(error, KeyError) else str(error)
            sample = quoted("\n".join(lines).encode())
            self.reject(Unreadable(f"a message in {heading.decoder}'s log cannot be read ({cause[:100]}): {sample}"))
