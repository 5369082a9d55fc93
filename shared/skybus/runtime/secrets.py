"""Passwords and tokens: read from files, and kept out of logs."""

import re
from pathlib import Path

from skybus.errors import UsageError

# Greedy up to the last "@", because people put "@" and "/" into passwords without escaping them.
_URL_PASSWORD = re.compile(r"(://[^\s:/@]*):\S*@")
_URL_SECRET_OPTION = re.compile(r"([?&][\w-]*(?:token|password|secret|api_?key|uuid)=)[^&\s]*", re.IGNORECASE)
# Its first half is what aggregators show of a receiver. A quotation of bad input may have cut the second short.
_UUID = re.compile(
    r"([0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4})-[0-9a-f]{1,4}(?:-[0-9a-f]{0,12})?"
    r"|(?:(?<![0-9a-f])|(?<=\\xe4))([0-9a-f]{16})[0-9a-f]{16}(?![0-9a-f])",
    re.IGNORECASE,
)


def shorten_uuids(text: str) -> str:
    """A receiver's whole UUID lets anyone feed in its name."""
    return _UUID.sub(r"\1\2", text)


def redact(text: str) -> str:
    """Hide the passwords and tokens of any URL in `text`, and the second half of any UUID."""
    return shorten_uuids(_URL_SECRET_OPTION.sub(r"\1***", _URL_PASSWORD.sub(r"\1:***@", text)))


def read_secret(path: Path, option: str) -> str:
    try:
        return path.read_text(encoding="utf-8-sig").strip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise UsageError(f"cannot read {path} ({option}): {cause}") from None
