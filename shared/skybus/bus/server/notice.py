"""How other commands find the port of the embedded server. A notice counts only while its writer holds its lock."""

import contextlib
import fcntl
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

SCRATCH_PREFIX = "skybus-server-"
_NAME = "server.json"


@contextlib.contextmanager
def posted(folder: Path, port: int, config: Path | None) -> Iterator[None]:
    """In the data folder if there is one, and else in the server's scratch folder."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # a full disk must not stop the start
            notice = stack.enter_context((folder / _NAME).open("wb", buffering=0))
            stack.callback((folder / _NAME).unlink, missing_ok=True)
            fcntl.flock(notice, fcntl.LOCK_EX)
            notice.write(json.dumps({"port": port, "config": config and str(config.resolve())}).encode())
        yield


def port_of_folder(data_dir: Path) -> int | None:
    return _read(data_dir / _NAME)[0]


def port_of_config(config: Path) -> int | None:
    notices = map(_read, Path(tempfile.gettempdir()).glob(f"{SCRATCH_PREFIX}*/{_NAME}"))
    return next((port for port, started_with in notices if started_with == str(config.resolve())), None)


def _read(path: Path) -> tuple[int | None, str | None]:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError), path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            notice = json.loads(file.read(1 << 16))
            return int(notice["port"]), notice["config"]
    return None, None
