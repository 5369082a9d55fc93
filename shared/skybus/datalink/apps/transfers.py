"""Joins MIAM files and OHMA conversations, which span several whole ACARS messages."""

import msgspec

from skybus.datalink.apps.result import Decoded, Part


class Transfers(msgspec.Struct):
    """The transfers under way. Plain data, so it can be checkpointed."""

    def add(self, sender: str, part: Part, now_s: float) -> Decoded | None:
        return None

    def expire(self, now_s: float) -> int:
        return 0
