"""Reads the start of a stream on trial, to learn its format, its first date and its kind of clock."""

from collections.abc import Iterable
from typing import NamedTuple

from skybus.formats.receptions.batching import Batcher
from skybus.formats.receptions.intake import Intake
from skybus.formats.receptions.roster import Roster
from skybus.formats.table import Format, load
from skybus.model.observations import FRAME_RECORD, Receiver

SURVEY_BYTES = 1 << 16
# A 12 MHz counter spends 7% of its time on values that cannot be a count of nanoseconds.
_GPS_MIN_FRAMES = 200
_GPS_MIN_SECONDS = 3
_CLOCK_MASK, _CLOCK_OTHER = 3, 3  # of a record's flags, as in layouts.pxd


class Trial:
    """A parser of a recording, with a batcher of its own and a receiver that has no name."""

    def __init__(self, format: Format, start_ns: int = 0, *, gps: bool = False, now_ns: int = 0) -> None:
        self.batcher = Batcher(1)
        self.intake = Intake(self.batcher, Roster(Receiver("", ""), 1), start_ns=start_ns, gps=gps)
        self.intake.read_ns = now_ns
        self.parser = load(format.parser)(self.intake)

    def finish(self) -> None:
        self.parser.finish()
        self.intake.finish()


def try_reading(format: Format, head: bytes, now_ns: int = 0) -> Trial:
    trial = Trial(format, now_ns=now_ns)
    trial.parser.feed(head)
    trial.finish()
    return trial


class Timing(NamedTuple):
    """What the head of a recording says of the frames that come before its first date or status frame."""

    first_date_ns: int | None
    gps: bool


def survey(format: Format, head: bytes, now_ns: int = 0) -> Timing:
    """`now_ns` dates a log that gives no year."""
    trial = try_reading(format, head[:SURVEY_BYTES], now_ns)
    records = (record for _, batch in trial.batcher.take() for record in FRAME_RECORD.iter_unpack(batch.frames))
    stamps = (clock for _, clock, _, _, _, flags, _, _ in records if clock and flags & _CLOCK_MASK != _CLOCK_OTHER)
    return Timing(trial.intake.first_date_ns or None, trial.intake.gps or _are_gps(stamps))


def _are_gps(stamps: Iterable[int]) -> bool:
    """A relay such as readsb drops the status frames that say so, but the stamps themselves show it."""
    seconds_of_stamps = []
    for stamp in stamps:
        if stamp < 0xFF << 40:
            seconds, ns = divmod(stamp, 1 << 30)
            if seconds > 86_400 or ns >= 10**9:
                return False
            seconds_of_stamps.append(seconds)
    return len(seconds_of_stamps) >= _GPS_MIN_FRAMES and len(set(seconds_of_stamps)) >= _GPS_MIN_SECONDS
