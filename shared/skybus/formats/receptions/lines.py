"""Cuts a stream into lines of bounded length, for the text formats that are parsed in plain Python."""

from abc import ABC, abstractmethod

from skybus.formats.receptions.intake import Intake


class LineParser(ABC):
    def __init__(self, intake: Intake, max_line_bytes: int) -> None:
        self.intake = intake
        self._max_line_bytes = max_line_bytes
        self._held = b""
        self.line_number = 1
        self.is_line_ended = False  # by a line break; without one, the last line may have been cut
        self._after_return = False

    @abstractmethod
    def read_line(self, line: bytes) -> None:
        """Takes a line that is not blank. A ValueError, worded to follow "line 7", rejects that line alone."""

    def feed(self, data: bytes) -> None:
        if not data:
            return
        if self._after_return:
            data = data.removeprefix(b"\n")
        self._after_return = data.endswith(b"\r")
        *ended, rest = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
        for piece in ended:
            self._hold(piece)
            self._end_line(is_ended=True)
            self.line_number += 1
        self._hold(rest)

    def finish(self) -> None:
        self._end_line(is_ended=False)

    def _end_line(self, *, is_ended: bool) -> None:
        line, self._held, self.is_line_ended = self._held, b"", is_ended
        if len(line) > self._max_line_bytes:
            return
        if line := line.strip():
            try:
                self.read_line(line)
            except ValueError as error:
                self.reject("malformed", str(error), line)

    def reject(self, reason: str, problem: str, sample: bytes) -> None:
        self.intake.reject(reason, f"line {self.line_number} {problem}", sample)

    def _hold(self, piece: bytes) -> None:
        """Keeps one byte past the limit, as the sign that the line has been refused."""
        room = self._max_line_bytes + 1 - len(self._held)
        self._held += piece[:room]
        if 0 < room <= len(piece):
            self.reject("too_long", f"is over {self._max_line_bytes} bytes long", self._held)
