"""A file, a named pipe or standard output as a destination."""

import asyncio
import os
import sys
from collections.abc import Callable

from skybus.errors import UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.retry import RetryQueue, Target
from skybus.runtime.waiting import in_daemon_thread

STDOUT = "-"


class File:
    """Appends, so that a restart loses nothing earlier and workers can share the file.

    One that is moved away, as by logrotate, begins anew. What cannot be written waits, up to `limit_bytes`. With no
    limit, as in a replay, a failure ends the run.
    """

    is_open = True

    def __init__(
        self,
        path: str,
        option: str,
        monitor: Monitor,
        target: Target,
        limit_bytes: int | None,
        greeting: Callable[[], bytes] = bytes,
    ) -> None:
        self._path, self._option, self._greeting, self._retries = path, option, greeting, limit_bytes is not None
        self._queue = RetryQueue(self._deliver, _measure, limit_bytes, monitor, target)
        self._descriptor = -1
        self._unwritten = b""  # of a batch that a full disk cut short

    def write(self, data: bytes, count: int | None = None) -> None:
        """If it is lost, that is counted as `count`, or else in bytes."""
        self._queue.add((data, len(data) if count is None else count))

    async def flush(self) -> None:
        await self._queue.flush()

    def check(self) -> None:
        if os.path.isdir(self._path):
            raise UsageError(f"{self._path} ({self._option}) is a directory; name a file")
        try:
            if not self._may_block():
                self._append(b"")
        except OSError as error:
            raise self._refusal(error) from None

    async def run(self, stop: asyncio.Event) -> None:
        self.check()
        try:
            await stop.wait()
        finally:
            await self.close()

    async def close(self) -> None:
        try:
            await self._queue.close()
        finally:
            self._close_file()

    async def _deliver(self, items: list[tuple[bytes, int]]) -> None:
        data = b"" if self._unwritten else b"".join(data for data, _ in items)
        try:
            await in_daemon_thread(lambda: self._append(data)) if self._may_block() else self._append(data)
        except OSError as error:
            self._close_file()
            raise error if self._retries else self._refusal(error) from None

    def _may_block(self) -> bool:
        return self._path == STDOUT or (not os.path.isfile(self._path) and os.path.exists(self._path))

    def _append(self, data: bytes) -> None:
        if not self._is_in_place():
            self._close_file()
            flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND
            self._descriptor = (
                os.dup(sys.stdout.fileno()) if self._path == STDOUT else os.open(self._path, flags, 0o666)
            )
            data = data if self._unwritten else self._greeting() + data
        self._unwritten += data
        while self._unwritten:
            self._unwritten = self._unwritten[os.write(self._descriptor, self._unwritten) :]

    def _is_in_place(self) -> bool:
        try:
            opened = os.fstat(self._descriptor)
            return self._path == STDOUT or os.path.samestat(os.stat(self._path), opened)
        except OSError:
            return False

    def _close_file(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1

    def _refusal(self, error: OSError) -> UsageError:
        return UsageError(f"cannot write to {self._path} ({self._option}): {error.strerror}")


def _measure(item: tuple[bytes, int]) -> tuple[int, int]:
    return len(item[0]), item[1]
