"""What becomes of input that gives no event.

No text here ever quotes the input: a line that cannot be read may be a private target's.
"""

from typing import NamedTuple

TargetKey = tuple[str | None, str | None]  # id type and id


class Drop(NamedTuple):
    counter: str
    problem: str | None = None  # None for what is no error, such as boot text
    flagged: TargetKey | None = None  # a target whose request for privacy could be read, though its message could not


class Rejected(Exception):
    """A message cannot be used. `problem` is worded to follow "line 7"."""

    def __init__(self, problem: str, reason: str = "malformed") -> None:
        super().__init__(problem)
        self.problem, self.reason = problem, reason
