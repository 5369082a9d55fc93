"""The UUID by which aggregators know a site."""

import os
import re
import tempfile
import uuid
from pathlib import Path

from skybus.errors import UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.secrets import read_secret
from skybus.transports.endpoint import Endpoint

_UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)


def uuid_of(endpoint: Endpoint, data_dir: Path | None, monitor: Monitor) -> str | None:
    """That of the output's options. An output that calls a server with reduced frames has the site's own by default."""
    text, file = endpoint.options.get("uuid"), endpoint.options.get("uuid_file")
    if text is not None and file is not None:
        raise UsageError(f"{endpoint}: give uuid or uuid_file, not both")
    if text is not None:
        return None if text.lower() == "none" else _checked(text, f"the uuid of {endpoint}")
    if file is None:
        if not ("reduce" in endpoint.options and endpoint.transport == "tcp"):
            return None
        file = str(_kept(data_dir or _state_dir()))
        monitor.info(f"{endpoint} is sent the UUID that is kept in {file}")
    return _checked(read_secret(Path(file), "uuid_file"), file)


def _checked(text: str, where: str) -> str:
    """The error does not quote it, since whoever has a site's UUID can pose as that site."""
    if not _UUID.fullmatch(text := text.strip().strip("{}")):
        raise UsageError(f"{where} is no UUID, which has 32 hex digits, as in 01234567-89ab-cdef-0123-456789abcdef")
    return str(uuid.UUID(text))


def _state_dir() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")) / "skybus"


def _kept(directory: Path) -> Path:
    path = directory / "uuid"
    try:
        if not path.exists():
            directory.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=directory, prefix=".uuid-", delete=False) as file:
                file.write(f"{uuid.uuid4()}\n")
                file.flush()
                os.fsync(file.fileno())
            os.replace(file.name, path)  # whole or not at all, through a power cut too
    except OSError as error:
        raise UsageError(
            f"cannot keep a UUID in {directory}: {error.strerror}; give --data-dir, or the output's uuid or uuid_file"
        ) from None
    return path
