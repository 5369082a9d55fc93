"""The two kinds of file, where their indexes lie, and how one is built."""

import contextlib
import fcntl
import hashlib
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from skybus.errors import InputError
from skybus.stores.db.aircraft import read_aircraft
from skybus.stores.db.index import Index, Rows, Stamp, write_index
from skybus.stores.db.routes import files_in, read_routes


class Kind(NamedTuple):
    option: str
    rows: str  # what it has one row for
    file_name: str  # in DATA_DIR/db
    read: Callable[[Path, Counter[str]], Iterator[Rows]]


AIRCRAFT = Kind("--aircraft-db", "aircraft", "aircraft.csv.gz", read_aircraft)
ROUTES = Kind("--routes", "routes", "standing-data.tar.gz", read_routes)


def path_of(kind: Kind, given: Path | None, data_dir: Path | None) -> Path | None:
    return given or (data_dir and data_dir / "db" / kind.file_name)


def stamp_of(source: Path) -> Stamp:
    """Raises OSError."""
    states = [path.stat() for path in (files_in(source) if source.is_dir() else [source])]
    return sum(state.st_size for state in states), max((state.st_mtime_ns for state in states), default=0)


def index_path(kind: Kind, source: Path, data_dir: Path | None) -> Path:
    """In the first folder that is ours to write: the source's own may be read-only, or another program's."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "skybus")
    name = f"{kind.rows}-{hashlib.sha256(os.fsencode(source.absolute())).hexdigest()[:12]}.index"
    with contextlib.suppress(OSError):
        if data_dir is not None:
            (data_dir / "db").mkdir(parents=True, exist_ok=True)
            if os.access(data_dir / "db", os.W_OK):
                return data_dir / "db" / name
    for folder in cache, Path(tempfile.gettempdir(), f"skybus-{os.getuid()}"):
        with contextlib.suppress(OSError):
            if folder.is_absolute():
                folder.mkdir(0o700, parents=True, exist_ok=True)
                if folder.lstat().st_uid == os.getuid() and os.access(folder, os.W_OK):
                    return folder / name
    raise InputError(f"there is no folder to write the index of {source} ({kind.option}) in; give --data-dir")


def build_index(kind: Kind, source: Path, stamp: Stamp, index: Path) -> Counter[str]:
    """Counts `rows` and `rejected` lines, or nothing if another process has built it meanwhile. Raises InputError."""
    counts: Counter[str] = Counter()
    try:
        with index.with_suffix(".lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            with contextlib.suppress(OSError, ValueError):
                Index(index, stamp).close()
                return counts
            write_index(index, stamp, kind.read(source, counts))
    except OSError as error:
        raise InputError(f"cannot be indexed in {index.parent}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(str(error)) from None
    return counts
