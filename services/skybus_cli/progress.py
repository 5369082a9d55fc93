"""Progress through files, on standard error: a bar on a terminal, else a log line now and then."""

import contextlib
import logging
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator

QUIET_S = 1.0  # a shorter run shows nothing
LOG_INTERVAL_S = 5.0
_log = logging.getLogger("skybus.progress")


@contextlib.contextmanager
def file_progress(paths: Iterable[str], *, prints: bool = True) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the size of each read. `prints` says that results go to standard output."""
    sizes = [os.path.getsize(path) if os.path.isfile(path) else 0 for path in paths]
    if not any(sizes) or (prints and sys.stdout.isatty()):  # a live pipe has no end; a terminal shows the results
        yield lambda _: None
        return
    with contextlib.ExitStack() as stack:
        yield _Progress(sum(sizes), stack).advance


class _Progress:
    def __init__(self, total: int, stack: contextlib.ExitStack) -> None:
        self._total, self._done, self._stack = total, 0, stack
        self._due_s = time.monotonic() + (QUIET_S if sys.stderr.isatty() else LOG_INTERVAL_S)
        self._draw: Callable[[int], None] | None = None

    def advance(self, size: int) -> None:
        self._done = min(self._done + size, self._total)
        if time.monotonic() < self._due_s:
            return
        if sys.stderr.isatty():
            self._draw = self._draw or self._open_bar()
            self._draw(self._done)
        else:
            self._due_s = time.monotonic() + LOG_INTERVAL_S
            _log.info(f"read {self._done / self._total:.0%} of {self._total / 1e6:.1f} MB")

    def _open_bar(self) -> Callable[[int], None]:
        from rich import progress
        from rich.console import Console

        columns = progress.BarColumn(), progress.DownloadColumn(), progress.TimeRemainingColumn()
        bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        task = self._stack.enter_context(bar).add_task("", total=self._total)
        return lambda done: bar.update(task, completed=done)
