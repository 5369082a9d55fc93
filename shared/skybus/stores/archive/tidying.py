"""Keeping the archive in order: retention, merging small files, and bringing the flights up to date."""

import functools
import itertools
import math
import time
from collections.abc import Sequence

from skybus.stores.archive.files import Archive, DataFile, data_file, encode, in_slices
from skybus.stores.archive.location import Location
from skybus.stores.archive.logbook import OWN_AIRFIELDS, Logbook
from skybus.stores.archive.outcome import Limits, Outcome
from skybus.stores.archive.schema import LAYOUTS
from skybus.stores.archive.storage import is_abandoned
from skybus.views.logbook.airfields import Airfield
from skybus.views.past.dates import DAY_MS, utc_date
from skybus.views.past.query import Kind

MOST_SMALL_FILES = 36  # in a block that still grows: three hours' worth, so a block of positions is merged once
SETTLED_MS = 60_000  # after a block's end
CLOCKS_AGREE_S = 3600


def prepare(location: Location, airfields: Sequence[Airfield]) -> None:
    archive = Archive(location)

    def add() -> None:
        with archive.storage.writing():
            Logbook(archive).add_airfields(airfields)

    archive.attempt(add)


def inventory(archive: Archive) -> list[DataFile]:
    archive.storage.check()
    return sorted(filter(None, (data_file(each) for kind in Kind for each in archive.storage.files(kind))))


def enforce_limits(location: Location, limits: Limits, now_ms: int) -> Outcome:
    """Whole days go, the oldest first. If one day is too large, its oldest files go."""
    archive, outcome = Archive(location), Outcome()

    def enforce() -> None:
        # What a wrong clock has dated in the future must not outlast today.
        files = sorted(inventory(archive), key=lambda file: (file.day_ms <= now_ms + DAY_MS, file.day_ms))
        size, limit = sum(file.size for file in files), limits.size_bytes or archive.storage.default_limit_bytes()
        for day_ms, of_day in itertools.groupby(files, lambda file: file.day_ms):
            expired = limits.days is not None and day_ms + DAY_MS <= now_ms - limits.days * DAY_MS
            if not expired and size <= limit:
                continue
            is_last = day_ms == files[-1].day_ms and not expired
            for file in sorted(of_day, key=lambda file: (file.kind is Kind.FLIGHTS, file.last_ms)):
                if not (is_last and size <= limit):
                    archive.delete(file)
                    size -= file.size
            if expired:
                outcome.counts["archive_days_expired"] += 1
                outcome.news.append(f"deleted {utc_date(day_ms)} from the archive, as --archive-retention-days asks")
            else:
                what = f"{'the oldest rows of ' * is_last}{utc_date(day_ms)}"
                message = f"deleted {what} to keep the archive under {limit / 1e6:g} MB (--archive-limit-mb)"
                outcome.problems.append(("evicted:archive", message, 1))
        outcome.gauges = {"archive_bytes": size, "archive_limit_bytes": limit}

    archive.attempt(enforce)
    return outcome


def compact(location: Location, now_ms: int, thorough: bool, budget_s: float) -> Outcome:
    """Merges the files of each block that is over or crowded, or if `thorough` of every block.

    A merged file is stored before its sources are deleted. If that is cut short, the next merge drops the doubles.
    """
    archive, outcome, deadline = Archive(location), Outcome(), time.monotonic() + budget_s

    def merge_all() -> None:
        stored = [each for kind in Kind for each in archive.storage.files(kind)]
        for draft in filter(is_abandoned, stored):
            archive.storage.delete(draft.path)
        newest_first = sorted(filter(None, map(data_file, stored)), key=lambda f: (f.kind, f.first_ms), reverse=True)
        for (kind, block), group in itertools.groupby(newest_first, lambda file: (file.kind, file.block)):
            files = list(group)
            is_over = (block + 1) * LAYOUTS[kind].block_ms + SETTLED_MS <= now_ms
            if len(files) > (1 if thorough or is_over else MOST_SMALL_FILES) and time.monotonic() < deadline:
                with archive.storage.writing():
                    outcome.counts["archive_files_merged"] += _merge(archive, files)

    archive.attempt(merge_all)
    return _with_problems(archive, outcome)


def _merge(archive: Archive, files: list[DataFile]) -> int:
    readers = archive.open(sorted(files, key=lambda file: file.modified_s))
    if len(readers) < 2:
        return 0
    kind = files[0].kind
    content = encode(kind, in_slices(kind, readers.values()))
    archive.add(kind, min(file.first_ms for file in readers), max(file.last_ms for file in readers), content)
    for file in readers:
        archive.delete(file)
    return len(readers)


def refresh_flights(location: Location, budget_s: float) -> Outcome:
    """The newest days come first."""
    archive, outcome, deadline = Archive(location), Outcome(), time.monotonic() + budget_s
    logbook = Logbook(archive)

    def suspect_days() -> list[int]:
        """Opening every day's file to see would be slow on S3, so those far newer than their sources are trusted."""
        made_s: dict[int, float] = {}
        changed_s: dict[int, float] = {}
        for file in inventory(archive):
            times = made_s if file.kind is Kind.FLIGHTS else changed_s if file.kind is not Kind.ALERTS else {}
            times[file.day_ms] = max(times.get(file.day_ms, 0), file.modified_s)
        airfields_s = archive.storage.modified_s(OWN_AIRFIELDS)
        return [
            day_ms
            for day_ms in sorted(changed_s, reverse=True)
            if max(airfields_s, *(changed_s.get(day_ms + days * DAY_MS, 0) for days in range(-1, 3)))
            > made_s.get(day_ms, 0) - CLOCKS_AGREE_S
        ]

    for day_ms in archive.attempt(suspect_days):
        if time.monotonic() < deadline:
            outcome.counts["archive_days_of_flights"] += archive.attempt(functools.partial(logbook.refresh, day_ms))
    return _with_problems(archive, outcome)


def finish_loading(location: Location, limits: Limits) -> Outcome:
    """After a replay, which deletes nothing, but says what a service with these limits would."""
    outcome = compact(location, 0, True, math.inf)
    outcome.problems += refresh_flights(location, math.inf).problems
    archive = Archive(location)
    size = sum(file.size for file in archive.attempt(lambda: inventory(archive)))
    if size > (limit := limits.size_bytes or archive.storage.default_limit_bytes()):
        message = f"the archive has {size / 1e6:.0f} MB, which a service will cut to {limit / 1e6:g} MB"
        outcome.problems.append(("archive_over_limit", f"{message}; give it a larger --archive-limit-mb", 1))
    return outcome


def _with_problems(archive: Archive, outcome: Outcome) -> Outcome:
    """A damaged file is renamed, since it would make other programs fail on the whole archive."""
    for path, message in archive.problems.items():
        if path in archive.damaged:
            folder, _, name = path.rpartition("/")
            archive.attempt(functools.partial(archive.storage.rename, path, f"{folder}/.{name}.damaged"))
            message += f"; it is now .{name}.damaged"
        outcome.problems.append(("set_aside:archive_file", message, 1))
    return outcome
