"""TOML files as people save them."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from skybus.errors import UsageError


def read_toml(path: Path, option: str, max_bytes: int) -> dict[str, Any]:
    """`option` is the one that named the file, for the UsageError."""
    try:
        return tomllib.loads(read_toml_text(path, option, max_bytes))
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} ({option}) is not valid TOML: {error}") from None


def read_toml_text(path: Path, option: str, max_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
        if len(raw) > max_bytes:
            raise UsageError(f"{path} ({option}) is larger than {max_bytes} bytes")
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return raw.decode("utf-16" if wide else "utf-8-sig")
    except OSError as error:
        raise UsageError(f"cannot read {path} ({option}): {error.strerror}") from None
    except UnicodeError as error:
        raise UsageError(f"{path} ({option}) is not valid TOML: {error}") from None
