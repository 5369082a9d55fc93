"""Passwords and tokens: read from files, and kept out of logs."""

import re
from pathlib import Path

from skybus.errors import UsageError

# Greedy up to the last "@", because people put "@" and "/" into passwords without escaping them.
_URL_PASSWORD = re.compile(r"(://[^\s:/@]*):\S*@")
_URL_SECRET_OPTION = re.compile(r"([?&][\w-]*(?:token|password|secret|api_?key|uuid)=)[^&\s]*", re.IGNORECASE)


def redact(text: str) -> str:
    """Hide the passwords and tokens of any URL in `text`."""
    return _URL_SECRET_OPTION.sub(r"\1***", _URL_PASSWORD.sub(r"\1:***@", text))


def read_secret(path: Path, option: str) -> str:
    try:
        return path.read_text(encoding="utf-8-sig").strip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise UsageError(f"cannot read {path} ({option}): {cause}") from None
