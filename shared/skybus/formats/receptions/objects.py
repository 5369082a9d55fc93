"""For the formats that are JSON objects: one a line, run together, indented, or the items of an array."""

from abc import ABC, abstractmethod

import msgspec

from skybus.formats.receptions.intake import Intake
from skybus.formats.splitter import ObjectSplitter


class ObjectParser(ABC):
    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self._splitter = ObjectSplitter(lambda error: intake.reject(error.reason, str(error), b""))
        self._number = 0

    @abstractmethod
    def read_object(self, text: bytes) -> None:
        """A ValueError, worded to follow "message 7", rejects that object alone."""

    def feed(self, data: bytes) -> None:
        for text in self._splitter.feed(data):
            self._number += 1
            try:
                self.read_object(text)
            except (msgspec.MsgspecError, UnicodeError) as error:
                self.reject("malformed", f"is not of this format ({error!s:.80})", text)
            except ValueError as error:
                self.reject("malformed", str(error), text)

    def finish(self) -> None:
        self._splitter.finish()

    def reject(self, reason: str, problem: str, sample: bytes) -> None:
        self.intake.reject(reason, f"message {self._number} {problem}", sample)
