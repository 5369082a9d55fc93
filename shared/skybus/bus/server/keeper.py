"""Keeps the embedded server's data in --data-dir: a snapshot now and then, and a journal of the changes since.

The server's own append-only file would hold every frame and every second's checkpoints. This takes the same commands
as a replica, leaves those out, and compresses the rest. It has a thread of its own, since a card can stall for seconds.
"""

import contextlib
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import hiredis
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from skybus.bus.redis.connection import packed
from skybus.bus.server.changes import Batch, Replica
from skybus.bus.server.folder import SNAPSHOT_KEY, DataFolder
from skybus.bus.server.journal import Damaged, JournalWriter, read_batches, replay
from skybus.errors import LaterRelease, UsageError
from skybus.runtime.waiting import Backoff

READ_INTERVAL_S = 0.5
SYNC_INTERVAL_S = 2  # what a power cut costs
COPY_INTERVAL_S = 60
RETRY_S = 1, 60  # at first, and at most
CHILD_TIMEOUT_S = 5
LAST_SNAPSHOT_TIMEOUT_S = 60
# A snapshot is due when the journal's commands outweigh both of these, which bounds the time that a start takes.
JOURNAL_BYTES = 400_000_000
JOURNAL_PER_SNAPSHOT = 8
_FAILURES = (OSError, redis.RedisError, hiredis.ProtocolError)
_log = logging.getLogger("skybus.redis")


class Keeper:
    """Call `restore`, `start` and `stop` in turn; each blocks. `last_words` gives the end of the server's log."""

    def __init__(self, folder: DataFolder, socket_path: Path, last_words: Callable[[], str]) -> None:
        self.problems: deque[tuple[str, str]] = deque(maxlen=100)  # counter and message, for the owner to take
        self.written_bytes = 0
        self._folder, self._socket_path, self._last_words = folder, socket_path, last_words
        options = {"protocol": 2, "socket_timeout": 30, "retry": Retry(NoBackoff(), 0)}
        self._client: Any = redis.Redis(unix_socket_path=str(socket_path), **options)  # type: ignore[arg-type]
        self._replica: Replica | None = None
        self._batch = Batch()
        self._journal: JournalWriter | None = None  # None while changes are being missed
        self._journal_number = self._snapshot_number = 0
        self._saving: int | None = None  # the number of the snapshot under way
        self._journal_bytes = self._snapshot_bytes = 0
        self._snapshot_needed = False  # the files alone would not bring everything back
        self._failure = ""
        self._saved_at = self._synced_at = self._copied_at = time.monotonic()
        self._retry_at, self._backoff = 0.0, Backoff(*RETRY_S)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="keeper", daemon=True)

    @property
    def unsaved_s(self) -> float:
        """How much a power cut would cost now."""
        return time.monotonic() - self._saved_at

    def restore(self, snapshot: Path | None) -> None:
        """Replays the journals over the snapshot that the server has loaded."""
        folder, stored = self._folder, self._client.get(SNAPSHOT_KEY) or b""
        number = self._snapshot_number = int(stored) if stored.isdigit() else 0
        journals = [each for each in folder.journals() if each >= number]
        if snapshot is not None and journals and journals[0] != number:
            _log.warning(f"{snapshot} was put there from elsewhere, so the journals beside it are given up")
            folder.remove_journals(below=math.inf)
            journals = []
        self._journal_bytes = replay(self._socket_path, self._sound_batches(journals))
        self._snapshot_bytes = snapshot.stat().st_size if snapshot else 0
        self._journal_number = journals[-1] + 1 if journals else number
        self._snapshot_needed = bool(folder.damage)
        self.problems += [("damaged_files", each) for each in folder.damage]
        for key in self._client.keys("skybus:workers:*"):  # they are gone, and a clock that was set back would hide it
            self._client.delete(key)

    def start(self) -> None:
        self._replica = Replica(self._socket_path)
        self._open_journal(self._journal_number)
        self._thread.start()

    def stop(self) -> str:
        """Takes a last snapshot. Returns why it could not, or nothing."""
        self._stopping.set()
        self._thread.join()
        deadline = time.monotonic() + LAST_SNAPSHOT_TIMEOUT_S
        self._await_snapshot(deadline)  # one under way lacks the latest
        self._snapshot_needed, self._retry_at, self._copied_at, self._failure = True, 0, -math.inf, ""
        self._step()
        self._await_snapshot(deadline)
        self._write_batch()
        self._detach()
        self._client.close()
        return (self._failure or "the last snapshot took too long") if self._snapshot_needed else ""

    def _sound_batches(self, journals: list[int]) -> Iterator[bytes]:
        for path in map(self._folder.journal, journals):
            try:
                yield from read_batches(path)
            except LaterRelease as error:
                raise UsageError(f"cannot read {path} (--data-dir): {error}; run that release") from None
            except PermissionError as error:
                raise UsageError(f"cannot read {path} (--data-dir): {error.strerror}") from None
            except (Damaged, OSError) as error:
                self._folder.keep_damaged(path, str(error), partly_sound=True)

    def _run(self) -> None:
        while not self._stopping.wait(READ_INTERVAL_S):
            self._step()

    def _await_snapshot(self, deadline: float) -> None:
        while self._saving is not None and time.monotonic() < deadline:
            time.sleep(0.02)
            self._step()

    def _step(self) -> None:
        try:
            self._follow()
        except _FAILURES as error:
            self._write_batch()
            self._detach()
            self._saving = None
            self._failed("journal", error)
        if time.monotonic() - self._synced_at >= SYNC_INTERVAL_S:
            self._write_batch()
        outgrown = self._journal_bytes > max(JOURNAL_BYTES, JOURNAL_PER_SNAPSHOT * self._snapshot_bytes)
        try:
            if self._saving is not None:
                self._finish_snapshot(self._saving)
            elif (self._snapshot_needed or outgrown) and time.monotonic() >= self._retry_at:
                self._begin_snapshot()
        except _FAILURES as error:
            self._saving = None
            self._failed("snapshot", error)
            with contextlib.suppress(OSError):
                self._folder.remove_unfinished()

    def _follow(self) -> None:
        if self._replica is not None:
            for change in self._replica.read():
                if (number := self._batch.add(change)) is not None and number == self._journal_number + 1:
                    self._write_batch()
                    self._open_journal(number)

    def _detach(self) -> None:
        if self._replica is not None:
            self._replica.close()
        self._replica, self._batch = None, Batch()
        self._close_journal()

    def _open_journal(self, number: int) -> None:
        self._close_journal()
        self._journal_number = number
        try:
            self._journal = JournalWriter(self._folder.journal(number))
            self._folder.sync()
        except OSError as error:
            self._failed("journal", error)

    def _close_journal(self) -> None:
        journal, self._journal = self._journal, None
        if journal is not None:
            journal.close()

    def _write_batch(self) -> None:
        commands, now = self._batch.take(), time.monotonic()
        self._synced_at = now
        if self._journal is None:
            return
        try:
            if self._batch.copy_soon or now - self._copied_at >= COPY_INTERVAL_S:
                self._batch.copy_soon, self._copied_at = False, now
                commands += self._copies()
            if commands:
                self.written_bytes += self._journal.append(commands)
        except _FAILURES as error:
            self._close_journal()
            with contextlib.suppress(OSError):  # or each try on a full disk would leave a file
                path = self._folder.journal(self._journal_number)
                if not path.stat().st_size and self._journal_number != self._snapshot_number:
                    path.unlink()
            self._failed("journal", error)
            return
        self._journal_bytes += len(commands)
        if not self._snapshot_needed:
            self._saved_at = now
            if self._saving is None and now > self._retry_at + RETRY_S[1]:
                self._backoff.reset()

    def _copies(self) -> bytes:
        """Commands that restore the copied keys as they all are at one moment."""
        keys, moment = sorted(self._batch.copied_keys), self._client.pipeline()
        for key in keys:
            moment.dump(key)
        dumps = zip(keys, moment.execute(), strict=True)
        restores = [[b"RESTORE", key, b"0", dump, b"REPLACE"] if dump else [b"DEL", key] for key, dump in dumps]
        return b"".join(packed([[b"SELECT", b"0"], *restores])) if keys else b""

    def _begin_snapshot(self) -> None:
        """The two commands come in one write, so nothing runs between them, and the next journal starts just there."""
        self._replica = self._replica or Replica(self._socket_path)
        deadline = time.monotonic() + CHILD_TIMEOUT_S
        while self._client.info("persistence")["rdb_bgsave_in_progress"] and time.monotonic() < deadline:
            time.sleep(0.02)  # the child that greeted the replica
        number = self._journal_number + 1
        self._client.pipeline(transaction=False).set(SNAPSHOT_KEY, number).execute_command("BGSAVE").execute()
        self._saving = number

    def _finish_snapshot(self, number: int) -> None:
        state = self._client.info("persistence")
        if state["rdb_bgsave_in_progress"] or self._journal_number != number:
            return
        if state["rdb_last_bgsave_status"] != "ok":
            raise OSError(self._last_words())
        self._snapshot_bytes = self._folder.install_snapshot(oldest_journal=self._snapshot_number)
        self.written_bytes += self._snapshot_bytes
        self._saving, self._snapshot_number, self._journal_bytes = None, number, 0
        self._snapshot_needed = self._journal is None and not self._stopping.is_set()

    def _failed(self, what: str, error: Exception) -> None:
        self._snapshot_needed |= what == "journal"
        self._retry_at = time.monotonic() + self._backoff.next()
        cause = getattr(error, "strerror", None) or error
        self._failure = f"cannot save the {what} in {self._folder.path} (--data-dir): {cause}"
        self.problems.append((f"failed_saves:{what}", self._failure))
