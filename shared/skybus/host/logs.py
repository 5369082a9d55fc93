"""Structured logs: JSON lines for machines, aligned text for a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime

from skybus.runtime.secrets import redact

MAX_VALUE_CHARS = 1000  # text from the air or a feeder must not flood the log


def printable(text: str) -> str:
    """Escape line breaks and terminal controls."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _clean(value: object) -> object:
    return value if isinstance(value, int | float | None) else redact(str(value)[:MAX_VALUE_CHARS])


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        when = datetime.fromtimestamp(record.created, UTC)
        service = record.name.removeprefix("skybus.")
        message = _clean(record.getMessage())
        fields = {key: _clean(value) for key, value in getattr(record, "fields", {}).items()}
        trace = redact(self.formatException(record.exc_info)) if record.exc_info else ""
        if self._as_json:
            head = {"time": when.isoformat(timespec="milliseconds"), "level": record.levelname.lower()}
            tail = {"traceback": trace} if trace else {}
            return json.dumps(head | {"service": service, "message": message} | fields | tail)
        details = "".join(f" {key}={value}" for key, value in fields.items())
        line = printable(f"{when:%H:%M:%S} {record.levelname:<7} {service:<8} {message}{details}")
        return "\n".join([line, *map(printable, trace.splitlines())])


def configure_logging(level: str, style: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json=style == "json" or (style == "auto" and not sys.stderr.isatty())))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("skybus").setLevel(level.upper())
