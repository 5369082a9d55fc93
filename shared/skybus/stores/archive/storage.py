"""A folder and an S3 bucket, behind the few things that the archive asks of either. Paths are from its root.

All raise OSError, and FileNotFoundError for a file that has gone.
"""

import contextlib
import errno
import fcntl
import functools
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
from pyarrow import fs

from skybus.stores.archive.location import Location

RESERVE_BYTES = 500_000_000  # of a disk, left for logs and Redis's snapshots
RESERVE_SHARE = 20  # or a twentieth of a small one
DEFAULT_LIMIT_BYTES = 20_000_000_000
DEFAULT_LIMIT_SHARE = 4  # or a quarter of a small disk
ABANDONED_S = 3600
S3_TIMEOUT_S = 10


class Stored(NamedTuple):
    path: str
    size: int
    modified_s: float


class Folder:
    def __init__(self, root: str) -> None:
        self._root = Path(root)

    def check(self) -> None:
        if not self._root.is_dir():
            raise NotADirectoryError(
                errno.ENOTDIR, "it is not a folder" if self._root.exists() else "it does not exist"
            )

    def default_limit_bytes(self) -> int:
        return min(DEFAULT_LIMIT_BYTES, shutil.disk_usage(self._root).total // DEFAULT_LIMIT_SHARE)

    def folders(self, path: str) -> list[str]:
        try:
            return os.listdir(self._root / path)
        except FileNotFoundError:
            return []

    def files(self, path: str) -> list[Stored]:
        """Those in a folder and below it."""
        found = []
        with contextlib.suppress(FileNotFoundError), os.scandir(self._root / path) as entries:
            for entry in list(entries):
                if entry.is_dir():
                    found += self.files(f"{path}/{entry.name}")
                    continue
                try:
                    status = entry.stat()
                except FileNotFoundError:  # merged into another, which may be missing from this listing
                    if not entry.is_symlink():
                        return self.files(path)
                else:
                    found.append(Stored(f"{path}/{entry.name}", status.st_size, status.st_mtime))
        return found

    def modified_s(self, path: str) -> float:
        """0 if there is no such file."""
        try:
            return (self._root / path).stat().st_mtime
        except FileNotFoundError:
            return 0

    def open(self, path: str) -> pa.NativeFile:
        return pa.OSFile(os.fsencode(self._root / path))

    def put(self, path: str, content: bytes | pa.Buffer) -> None:
        """Whole or not at all, even if the power fails."""
        target = self._root / path
        target.parent.mkdir(parents=True, exist_ok=True)
        disk = shutil.disk_usage(target.parent)
        if disk.free - len(content) < (reserve := min(RESERVE_BYTES, disk.total // RESERVE_SHARE)):
            raise OSError(errno.ENOSPC, f"the disk is full, but for the {reserve / 1e6:.0f} MB that are left to others")
        draft = target.with_name(f".{secrets.token_hex(4)}.draft")  # readers of Parquet pass over such a name
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            with contextlib.suppress(OSError):  # some network file systems cannot
                os.fsync(folder)
        finally:
            os.close(folder)

    def rename(self, path: str, to: str) -> None:
        (self._root / path).replace(self._root / to)

    def delete(self, path: str) -> None:
        (self._root / path).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            (self._root / path).parent.rmdir()

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Keeps two writers from both finding a row missing, and both adding it."""
        self._root.mkdir(parents=True, exist_ok=True)
        with (self._root / ".lock").open("ab") as lock:
            with contextlib.suppress(OSError):  # a file system without locks is no worse than S3
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield


class Bucket:
    def __init__(self, location: Location) -> None:
        self._root = location.path
        self._s3 = fs.S3FileSystem(
            region=location.region,
            endpoint_override=location.endpoint and location.endpoint.rstrip("/"),
            access_key=os.environ.get("AWS_ACCESS_KEY_ID") or None,
            secret_key=os.environ.get("AWS_SECRET_ACCESS_KEY") or None,
            session_token=os.environ.get("AWS_SESSION_TOKEN") or None,
            connect_timeout=S3_TIMEOUT_S,
            request_timeout=S3_TIMEOUT_S,
            retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=2),
            allow_delayed_open=True,  # a small file then takes one request
        )
        self._is_there = False

    def check(self) -> None:
        bucket = self._root.partition("/")[0]
        if not self._is_there and self._s3.get_file_info(bucket).type == fs.FileType.NotFound:
            raise NotADirectoryError(errno.ENOTDIR, f"there is no bucket {bucket}")
        self._is_there = True

    def default_limit_bytes(self) -> int:
        return DEFAULT_LIMIT_BYTES

    def _list(self, path: str, *, recursive: bool) -> list[fs.FileInfo]:
        return list(self._s3.get_file_info(fs.FileSelector(f"{self._root}/{path}", True, recursive)))

    def folders(self, path: str) -> list[str]:
        return [each.base_name for each in self._list(path, recursive=False)]

    def files(self, path: str) -> list[Stored]:
        found = (each for each in self._list(path, recursive=True) if each.is_file)
        return [Stored(each.path[len(self._root) + 1 :], each.size, each.mtime_ns / 1e9) for each in found]

    def modified_s(self, path: str) -> float:
        return float(self._s3.get_file_info(f"{self._root}/{path}").mtime_ns or 0) / 1e9

    def open(self, path: str) -> pa.NativeFile:
        return self._s3.open_input_file(f"{self._root}/{path}")

    def put(self, path: str, content: bytes | pa.Buffer) -> None:
        """An object appears when its upload is complete."""
        with self._s3.open_output_stream(f"{self._root}/{path}", compression=None) as stream:
            stream.write(content)

    def rename(self, path: str, to: str) -> None:
        self._s3.move(f"{self._root}/{path}", f"{self._root}/{to}")

    def delete(self, path: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._s3.delete_file(f"{self._root}/{path}")

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """S3 has no locks. A row that two writers add at once is dropped when their files are merged."""
        self.check()
        yield


Storage = Folder | Bucket


@functools.cache
def open_storage(location: Location) -> Storage:
    return Bucket(location) if location.on_s3 else Folder(location.path)


def is_abandoned(stored: Stored) -> bool:
    """Whether it is the draft of a writer that died."""
    return stored.path.endswith(".draft") and time.time() - stored.modified_s > ABANDONED_S
