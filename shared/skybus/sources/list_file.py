"""The file of --receivers, read again whenever it changes."""

import asyncio
import functools
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from skybus.errors import UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.secrets import shorten_uuids
from skybus.runtime.toml import read_toml
from skybus.sources.listing import Listing, parse_listing

MAX_LIST_BYTES = 16_000_000
OPTION = "--receivers"

Signature = tuple[int, ...]
_reading = threading.Lock()


class ListSettings(Protocol):
    site: str
    receivers: Path | None
    listed_only: bool


class ListFile:
    """A version with a mistake changes nothing: skipping one entry could let a blocked receiver in."""

    def __init__(self, settings: ListSettings, monitor: Monitor) -> None:
        self.listing, self.listed_only = Listing(), settings.listed_only
        self._path, self._site, self._monitor = settings.receivers, settings.site, monitor
        self._read = self._seen = Signature()
        self._reload: asyncio.Task[None] | None = None

    def open(self, on_change: Callable[[], None]) -> None:
        """Raises UsageError for a first version that is wrong. It looks for later ones as the service reports."""
        if self._path is not None:
            self._read = self._seen = _signature(self._path)
            self._take(_read_listing(self._path, self._site, self._read), on_change)
            self._monitor.on_sample(functools.partial(self._look, self._path, on_change))

    def _look(self, path: Path, on_change: Callable[[], None]) -> None:
        """A change must stand for two looks, so that a file which is still being written is not read."""
        before, self._seen = self._seen, _signature(path)
        if before == self._seen != self._read and (self._reload is None or self._reload.done()):
            self._read = self._seen
            self._reload = asyncio.create_task(self._read_again(path, on_change))

    async def _read_again(self, path: Path, on_change: Callable[[], None]) -> None:
        try:
            listing = await asyncio.to_thread(_read_listing, path, self._site, self._read)
        except UsageError as error:
            self._monitor.gauges["receiver_list_failing"] = 1
            self._monitor.problem("rejected:receiver_list", f"{error}; the last good list stays in force")
        else:
            self._take(listing, on_change)

    def _take(self, listing: Listing, on_change: Callable[[], None]) -> None:
        self.listing = listing
        self._monitor.gauges.update(receiver_list_failing=0, listed_receivers=len(listing.receivers))
        self._monitor.info(f"{self._path} lists {len(listing.receivers)} receivers")
        on_change()


def _signature(path: Path) -> Signature:
    """Of the file behind any links: Kubernetes changes a ConfigMap by turning one."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _read_listing(path: Path, site: str, signature: Signature) -> Listing:
    with _reading:
        return _read_once(path, site, signature)


@functools.lru_cache(maxsize=1)
def _read_once(path: Path, site: str, _: Signature) -> Listing:
    """The services of one process share a reading."""
    try:
        document = read_toml(path, OPTION, MAX_LIST_BYTES)
    except UsageError as error:
        raise UsageError(shorten_uuids(str(error))) from None
    try:
        return parse_listing(document, site)
    except UsageError as error:
        raise UsageError(f"{path} ({OPTION}): {error}") from None
