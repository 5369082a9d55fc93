"""The error of every datalink reader."""

from typing import Literal

Reason = Literal["garbage", "malformed", "no_message", "too_deep", "too_large", "truncated", "unrecognised"]


class Unreadable(ValueError):
    """The input is not a message of the format it claims to be. The text says why, and `reason` names the counter."""

    def __init__(self, message: str, reason: Reason = "malformed") -> None:
        super().__init__(message)
        self.reason: Reason = reason
