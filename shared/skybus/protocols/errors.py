"""The error of every datalink reader."""

import re
from typing import Literal

Reason = Literal["garbage", "malformed", "no_message", "too_deep", "too_large", "truncated", "unrecognised"]
SAMPLE_BYTES = 40
# A FLARM target may have asked not to be tracked, so its data stays out of logs even on the wrong port.
_FLARM = re.compile(rb'PFLA|"(?:traffic|undirected|flarm)"', re.IGNORECASE)


class Unreadable(ValueError):
    """The input is not a message of the format it claims to be. The text says why, and `reason` names the counter."""

    def __init__(self, message: str, reason: Reason = "malformed") -> None:
        super().__init__(message)
        self.reason: Reason = reason


def quoted(data: bytes) -> str:
    """The start of some input, safe for a log line."""
    sample = data[:SAMPLE_BYTES]
    return "it is FLARM data, which needs a flarm+ input" if _FLARM.search(sample) else repr(sample)[1:]
