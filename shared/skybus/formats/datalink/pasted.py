"""Messages as people paste them, one a line: frames in hex, and bare ARINC 622 text."""

import functools
import re
from abc import ABC, abstractmethod

from skybus.formats.datalink.parser import Reject
from skybus.formats.datalink.reader import read_message
from skybus.formats.datalink.routing import Route, key_of
from skybus.formats.datalink.text_logs.headings import Heading, read_heading
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.arinc622.frame import has_crc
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
ARINC_622 = re.compile(
    rb"[0-9A-Z]{4}\.(?:(?:ADS|DIS|AT1|CR1|CC1|DR1|AB1)[0-9A-Z. -]{7}|(?P<characters>AFN|TI2|OC1|DC1|FS1)/[0-9A-Z]{3})",
    re.IGNORECASE,
)


class LineParser(ABC):
    """Of an overlong line only enough is held to know that it is."""

    line_end = LINE_END

    def __init__(self, reject: Reject) -> None:
        self.reject = reject
        self._held = b""
        self.routes: list[Route] = []

    @abstractmethod
    def read_line(self, line: bytes) -> None:
        """Takes a tidied line. The last one is blank."""

    def tidy(self, line: bytes) -> bytes:
        return PASTED.sub(b" ", line).strip()

    def feed(self, data: bytes) -> list[Route]:
        *lines, held = self.line_end.split(self._held + data)
        self._held = held[: MAX_LINE_BYTES + 1]
        for line in lines:
            try:
                if len(line) > MAX_LINE_BYTES:
                    raise Unreadable(f"a line is over {MAX_LINE_BYTES} bytes long: {quoted(line)}", "too_large")
                self.read_line(self.tidy(line))
            except Unreadable as error:
                self.reject(error)
        routes, self.routes = self.routes, []
        return routes

    def feed_datagram(self, data: bytes) -> list[Route]:
        return self.feed(data) + self.finish()

    def finish(self) -> list[Route]:
        return self.feed(b"\n\n")

    def add(self, format: str, data: bytes, heading: Heading | None = None) -> None:
        raw = RawMessage(format=format, data=data, received_ns=0, site="", receiver="")
        self.routes.append(Route(format, data, None, [key_of(read_message(raw))], heading))


class TextParser(LineParser):
    """A text of characters, such as an ATIS, runs over several lines, until its CRC holds or another text opens."""

    def __init__(self, reject: Reject) -> None:
        super().__init__(reject)
        self._open = b""

    def read_line(self, line: bytes) -> None:
        opening = ARINC_622.search(line)
        if opening or not line or len(self._open) > MAX_FRAME_BYTES:
            self._close()
        if opening is None and not self._open:
            if line:
                raise Unreadable(f"this is not ARINC 622 text: {quoted(line)}", "garbage")
            return
        # The text has no lower case of its own. Copied from JSON, it has quotes and escaped line ends.
        line = line.strip(b"\"'").replace(rb"\r", b"\r").replace(rb"\n", b"\n").upper()
        self._open += b"\r\n" + line if self._open else line
        if (opening and not opening["characters"]) or has_crc(self._open.decode(errors="replace")):
            self._close()

    def _close(self) -> None:
        text, self._open = self._open, b""
        if text:
            self.add("arinc622", text)


class HexParser(LineParser):
    """A frame is a line of hex, or the rows of a hex dump: lines that end in their characters between bars."""

    def __init__(self, reject: Reject, format: str) -> None:
        super().__init__(reject)
        self._format, self._dump = format, b""
        self._heading: Heading | None = None

    def read_line(self, line: bytes) -> None:
        digits, bar, _ = line.partition(b"|")
        if self._dump and (not bar or len(self._dump) > MAX_FRAME_BYTES):
            dump, self._dump = self._dump, b""
            self.add(self._format, dump, self._heading)
        if not line or line.startswith(REMARK_MARKS):
            self._heading = read_heading(line.decode(errors="replace")) if line else None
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
