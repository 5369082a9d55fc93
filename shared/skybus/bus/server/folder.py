"""The embedded server's files in --data-dir.

dump.rdb       the newest snapshot. Its key skybus:snapshot holds its number, which is 0 if there is none.
previous.rdb   the one before, in case that is damaged
journal-N      the changes since snapshot N was begun, until journal N+1 takes over
saving/        the server's own folder. Only Skybus moves a snapshot out of it, so a stray server replaces nothing.
"""

import contextlib
import fcntl
import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from skybus.errors import UsageError

SNAPSHOT_KEY = b"skybus:snapshot"


class DataFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.saving = path / "saving"
        self.damage: list[str] = []  # what was found at the start, in words
        self._newest, self._previous = path / "dump.rdb", path / "previous.rdb"

    def snapshots(self) -> list[Path]:
        """Newest first."""
        found = [path for path in (self._newest, self._previous) if path.exists()]
        for path in found:
            if not os.access(path, os.R_OK):
                raise UsageError(f"cannot read {path} (--data-dir): Permission denied")
        return found

    def offer(self, snapshot: Path | None) -> None:
        """Makes it the one that a server loads."""
        offered = self.saving / "dump.rdb"
        offered.unlink(missing_ok=True)
        if snapshot is not None:
            try:
                offered.symlink_to(snapshot)
            except OSError:  # FAT has no links
                shutil.copyfile(snapshot, offered)

    def install_snapshot(self, oldest_journal: int) -> int:
        """Takes what the server has just saved, and returns its size. The one that it replaces needs that journal."""
        if self._newest.exists():
            self._newest.replace(self._previous)
        (self.saving / "dump.rdb").replace(self._newest)
        self.sync()
        self.remove_journals(below=oldest_journal)
        return self._newest.stat().st_size

    def journal(self, number: int) -> Path:
        return self.path / f"journal-{number}"

    def journals(self) -> list[int]:
        numbers = (path.name.removeprefix("journal-") for path in self.path.glob("journal-*"))
        return sorted(int(number) for number in numbers if number.isdecimal())

    def remove_journals(self, below: float) -> None:
        for number in self.journals():
            if number < below:
                self.journal(number).unlink()

    def keep_damaged(self, path: Path, cause: str, *, partly_sound: bool = False) -> None:
        kept = path.with_name(f"{path.name}.damaged-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}")
        with contextlib.suppress(OSError):  # on a full disk, starting matters more
            shutil.copyfile(path, kept) if partly_sound else path.rename(kept)
        self.damage.append(f"{path} is damaged ({cause}); it is kept as {kept.name}, and what is sound was loaded")

    def remove_unfinished(self) -> None:
        for leftover in (*self.saving.iterdir(), *self.path.glob("temp-*.rdb")):
            leftover.unlink(missing_ok=True)

    def sync(self) -> None:
        folder = os.open(self.path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextlib.contextmanager
def locked_folder(path: Path) -> Iterator[DataFolder]:
    with contextlib.ExitStack() as stack:
        try:
            (path / "saving").mkdir(parents=True, exist_ok=True)
            existed = (path / "lock").exists()
            lock = stack.enter_context((path / "lock").open("ab"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            folder = DataFolder(path.resolve())
            # The first release empties this file whenever it starts. Its snapshots then outdate any journal.
            if existed and not os.fstat(lock.fileno()).st_size:
                folder.remove_journals(below=float("inf"))
            lock.truncate(1)
            os.fsync(lock.fileno())
            folder.remove_unfinished()
        except BlockingIOError:
            raise UsageError(f"another Skybus is using {path}; stop it, or change --data-dir") from None
        except OSError as error:
            raise UsageError(f"cannot write to {path} (--data-dir): {error.strerror}") from None
        yield folder
