"""Puts a site's times on the centre's clock, even if the site's own was set while the centre was away."""

import secrets
import time
from collections.abc import Callable

import msgspec

STEP_NS = 500_000_000  # NTP slews smaller errors away, and steps larger ones
TOLERANCE_NS = 100_000_000  # clocks that agree this well are left alone


def steady_ns() -> int:
    """Never set, and on Linux it runs on while the machine sleeps."""
    return time.clock_gettime_ns(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Stamp(msgspec.Struct, array_like=True, gc=False):
    """What was known of the site's clock when a parcel was packed."""

    shift_ns: int | None  # None if that run of the bridge had not heard the centre yet
    run: str
    steps_ns: int


class SiteClock:
    def __init__(self, site_now_ns: Callable[[], int], steady: Callable[[], int] = steady_ns) -> None:
        self._site_now_ns, self._steady_ns = site_now_ns, steady
        self._run = secrets.token_hex(4)
        self._epoch_ns = site_now_ns() - steady()
        self._steps_ns = 0  # by how much the site's clock has been set forward in this run
        self._shift_ns: int | None = None

    @property
    def shift_ns(self) -> int:
        """From the site's clock, as it is now, to the centre's."""
        self._notice_step()
        return self._shift_ns or 0

    def compare(self, centre_now_ns: int) -> None:
        self._notice_step()
        shift = centre_now_ns - self._site_now_ns()
        if abs(shift) < TOLERANCE_NS:
            self._shift_ns = 0
        elif self._shift_ns is None or abs(shift - self._shift_ns) >= TOLERANCE_NS:
            self._shift_ns = shift

    def stamp(self) -> Stamp:
        self._notice_step()
        return Stamp(self._shift_ns, self._run, self._steps_ns)

    def shift_for(self, stamp: Stamp) -> int:
        if stamp.shift_ns is not None:
            return stamp.shift_ns
        return self.shift_ns + (self._steps_ns - stamp.steps_ns if stamp.run == self._run else 0)

    def _notice_step(self) -> None:
        before = self._steady_ns()
        epoch = self._site_now_ns() - before
        if self._steady_ns() - before > TOLERANCE_NS:
            return  # we were not running between the readings
        step, self._epoch_ns = epoch - self._epoch_ns, epoch
        if abs(step) > STEP_NS:
            self._steps_ns += step
            if self._shift_ns is not None:
                self._shift_ns -= step
