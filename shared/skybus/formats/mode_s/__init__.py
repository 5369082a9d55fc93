"""The formats of Mode S feeds, and telling apart those that have no mark of their own."""

import re

from skybus.formats.receptions.trial import try_reading
from skybus.formats.table import FORMATS

# Binary files hold a 1A every few hundred bytes, so one frame is not enough: the next must follow it, or nothing.
_BEAST_BYTE = rb"(?:[^\x1a]|\x1a\x1a)"
_BEAST = re.compile(
    rb"\A\x1a\xe4[0-9a-fA-F]{8}|\x1a(?:1%b{9}|2%b{14}|[345]%b{21})(?:\x1a[1-5\xe3\xe8\xeb]|\x1a?\Z)"
    % ((_BEAST_BYTE,) * 3)
)
_JSON = re.compile(rb'^\W*\{\s*"', re.MULTILINE)
MAX_REJECTED_PER_MESSAGE = 50  # a licence above one frame is still a recording; a book with one hex number is not


def recognise(head: bytes) -> str | None:
    """The format whose parser reads most of it."""
    candidates = ["beast"] if _BEAST.search(head) else []
    if not _JSON.search(head):  # which may well hold a string of 14 hex digits
        candidates += ["avr", "airspy", "sbs"]
    best, best_score = None, (0, 0)
    for name in candidates:
        intake = try_reading(FORMATS[name], head).intake
        score = intake.accepted + intake.rejected.get("wrong_length", 0), intake.keep_alives
        if score > best_score and sum(intake.rejected.values()) <= MAX_REJECTED_PER_MESSAGE * sum(score):
            best, best_score = name, score
    if best is None and head.startswith(b"\x1a\xe4") and "beast" in candidates:  # it has only said who it is
        return "beast"
    return best
