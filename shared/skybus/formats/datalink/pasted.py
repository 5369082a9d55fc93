"""Messages as people paste them, one a line: frames in hex, and bare ARINC 622 text."""

import functools
import re
from abc import ABC, abstractmethod

from skybus.formats.datalink.parser import Reject
from skybus.formats.datalink.reader import read_message
from skybus.formats.datalink.routing import Route, key_of
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.errors import Unreadable, quoted

MAX_FRAME_BYTES = 16_384  # the longest VDL2 burst
MAX_LINE_BYTES = 4 * MAX_FRAME_BYTES
# A CR at the end of a chunk waits, for it may be half of a CRLF.
LINE_END = re.compile(rb"\r?\n|\r(?=[^\r\n])")
# What comes along from a terminal or a web page: colour codes and no-break spaces.
PASTED = re.compile(rb"\x1b\[[0-9;]*m|\xc2\xa0")
HEX_DECORATION = re.compile(rb"0[xX]|[\s:,;\"']")
# The heading of a frame in dumpvdl2's log, and comments.
REMARK_MARKS = (b"[", b"#")
# The ground station's address and the kind of message, with which all ARINC 622 text opens.
ARINC_622 = re.compile(rb"[0-9A-Z]{4}\.(?:ADS|DIS|AT1|CR1|CC1|DR1|AB1)[0-9A-Z. -]{7}", re.IGNORECASE)


class LineParser(ABC):
    """Of an overlong line only enough is held to know that it is."""

    def __init__(self, reject: Reject) -> None:
        self.reject = reject
        self._held = b""
        self._routes: list[Route] = []

    @abstractmethod
    def read_line(self, line: bytes) -> None:
        """Takes a line without the white space around it. The last one is blank."""

    def feed(self, data: bytes) -> list[Route]:
        *lines, held = LINE_END.split(self._held + data)
        self._held = held[: MAX_LINE_BYTES + 1]
        for line in lines:
            try:
                if len(line) > MAX_LINE_BYTES:
                    raise Unreadable(f"a line is over {MAX_LINE_BYTES} bytes long: {quoted(line)}", "too_large")
                self.read_line(PASTED.sub(b" ", line).strip())
            except Unreadable as error:
                self.reject(error)
        routes, self._routes = self._routes, []
        return routes

    def feed_datagram(self, data: bytes) -> list[Route]:
        return self.feed(data) + self.finish()

    def finish(self) -> list[Route]:
        return self.feed(b"\n\n")

    def add(self, format: str, data: bytes) -> None:
        raw = RawMessage(format=format, data=data, received_ns=0, site="", receiver="")
        self._routes.append(Route(format, data, None, [key_of(read_message(raw))]))


class TextParser(LineParser):
    def read_line(self, line: bytes) -> None:
        if ARINC_622.search(line):
            self.add("arinc622", line.strip(b"\"'").upper())  # the text has no lower case of its own
        elif line:
            raise Unreadable(f"this is not ARINC 622 text: {quoted(line)}", "garbage")


class HexParser(LineParser):
    """A frame is a line of hex, or the rows of a hex dump: lines that end in their characters between bars."""

    def __init__(self, reject: Reject, format: str) -> None:
        super().__init__(reject)
        self._format, self._dump = format, b""

    def read_line(self, line: bytes) -> None:
        digits, bar, _ = line.partition(b"|")
        if self._dump and (not bar or len(self._dump) > MAX_FRAME_BYTES):
            dump, self._dump = self._dump, b""
            self.add(self._format, dump)
        if not line or line.startswith(REMARK_MARKS):
            return
        try:
            frame = bytes.fromhex(HEX_DECORATION.sub(b"", digits).decode())
        except ValueError:
            raise Unreadable(f"this is not a frame in hex: {quoted(line)}", "garbage") from None
        if bar:
            self._dump += frame
        elif frame:
            self.add(self._format, frame)


acars_parser = functools.partial(HexParser, format="acars")
avlc_parser = functools.partial(HexParser, format="avlc")
