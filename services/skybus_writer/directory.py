"""The directory of --write-json."""

import asyncio
import contextlib
import os
import tempfile
import time
from pathlib import Path

from skybus.errors import InputError, UsageError
from skybus.runtime.monitor import Monitor
from skybus.transports.files import read_chunks

ABANDONED_S = 10  # a temporary file this old was left by a writer that was killed


class Directory:
    """Names are relative to it. A file that cannot be written is counted, and the next one is tried as usual."""

    def __init__(self, path: Path, monitor: Monitor) -> None:
        self.path, self._monitor = path, monitor
        self.failures = 0

    def prepare(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
        except OSError as error:
            cause = "it is not a directory" if isinstance(error, FileExistsError) else error.strerror
            raise UsageError(f"cannot write to {self.path} (--write-json): {cause}") from None

    def remove_abandoned(self) -> None:
        """Blocks on the disk."""
        for leftover in (*self.path.glob("*.json.??????.tmp"), *self.path.glob("traces/??/*.json.??????.tmp")):
            with contextlib.suppress(OSError):
                if time.time() - leftover.stat().st_mtime > ABANDONED_S:
                    leftover.unlink()

    async def write(self, name: str, content: bytes | None) -> bool:
        """`replace`, off the event loop, which a slow disk must not hold up."""
        try:
            await asyncio.to_thread(self.replace, name, content)
        except OSError as error:
            self.report(error)
            return False
        return True

    def replace(self, name: str, content: bytes | None) -> None:
        """Readers see the old file or the new one, never a part. None deletes it."""
        path = f"{self.path}/{name}"
        if content is None:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(path)
            return
        temporary = f"{path}.{self._monitor.instance[-6:]}.tmp"  # writers may share a volume
        try:
            try:
                _write(temporary, content)
            except FileNotFoundError:
                os.makedirs(os.path.dirname(path), exist_ok=True)
                _write(temporary, content)
            os.replace(temporary, path)
        except OSError:
            with contextlib.suppress(OSError):
                os.unlink(temporary)
            raise

    def report(self, error: OSError) -> None:
        self.failures += 1
        self._monitor.problem("file_errors", f"cannot write to {self.path} (--write-json): {error.strerror}")

    def read(self, name: str, limit_bytes: int) -> bytes:
        """Undoes gzip and text encodings. Raises ValueError."""
        content = bytearray()
        try:
            for chunk in read_chunks(self.path / name):
                content += chunk
                if len(content) > limit_bytes:
                    raise ValueError(f"it is larger than {limit_bytes} bytes")
        except InputError as error:
            raise ValueError(str(error)) from None
        return bytes(content)


def _write(path: str, content: bytes) -> None:
    """Without a file object, which would double the system calls."""
    file, rest = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666), memoryview(content)
    try:
        while rest:
            rest = rest[os.write(file, rest) :]
    finally:
        os.close(file)
