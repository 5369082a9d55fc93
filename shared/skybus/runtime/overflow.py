"""What happens to data that comes faster than the next stage takes it."""

import enum
from typing import TypeVar

_Limit = TypeVar("_Limit")


class Overflow(enum.Enum):
    DROP = enum.auto()  # the air cannot wait: past a limit the oldest data goes, and is counted
    WAIT = enum.auto()  # a recording can: its reader is held back, and nothing is lost

    def bound(self, limit: _Limit) -> _Limit | None:
        """A size or a time past which data is given up, or None where it never is."""
        return limit if self is Overflow.DROP else None
