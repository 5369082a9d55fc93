"""Why the map may not be showing the sky as it is now."""

from collections.abc import Iterator

import msgspec

from skybus.bus.client import Bus
from skybus.model.status import ServiceStatus
from skybus.views.live.sky import Sky
from skybus_web.replies import Recent

LATE_S = 5  # a tracker gives a picture each second
EMPTY_LATE_S = 15  # but of a partition without aircraft only every ten
SILENT_S = 60


class Fault(msgspec.Struct):
    name: str  # for the page's header
    text: str
    stale: bool = False  # nothing on the map is current


REDIS_AWAY = Fault("Redis down", "Redis is not answering.", stale=True)


class Health:
    def __init__(self, bus: Bus, status: Recent[list[ServiceStatus]]) -> None:
        self._bus, self._status = bus, status

    async def faults(self, sky: Sky) -> list[Fault]:
        """The worst first."""
        reports = [report for report in await self._status.get() if not report.stopped]
        return [*self._of_trackers(sky, reports), *self._of_datalink(reports), *_of_receivers(sky, reports)]

    def _of_trackers(self, sky: Sky, reports: list[ServiceStatus]) -> Iterator[Fault]:
        partitions = self._bus.partitions
        trackers = [report for report in reports if report.service == "tracker"]
        empty_late_s = EMPTY_LATE_S if trackers else LATE_S
        current = sum(
            sky.now_ms - picture.now_ns // 1_000_000 < (LATE_S if picture.rows else empty_late_s) * 1000
            for picture in sky.pictures
        )
        lag_s = max((report.gauges.get("lag_s", 0) for report in trackers), default=0)
        if not current and (sky.pictures or not trackers):
            text = "The tracker has stopped giving pictures." if trackers else "No tracker is running."
            yield Fault("Tracker down", text, stale=True)
        elif current < len(sky.pictures):
            text = f"{partitions - current} of {partitions} partitions have no tracker, so their aircraft stand still."
            yield Fault("Tracker missing", text)
        elif lag_s >= LATE_S:
            yield Fault("Tracker behind", f"The tracker is {lag_s:.0f} s behind the receivers.")

    def _of_datalink(self, reports: list[ServiceStatus]) -> Iterator[Fault]:
        fed = any(
            receiver.kind == "datalink" and receiver.messages for report in reports for receiver in report.receivers
        )
        if fed and not any(report.service == "datalink" for report in reports):
            yield Fault("Datalink down", "No datalink worker is running, so no message is being decoded.")


def _of_receivers(sky: Sky, reports: list[ServiceStatus]) -> Iterator[Fault]:
    heard_ns = max((receiver.last_message_ns for report in reports for receiver in report.receivers), default=0)
    if heard_ns and sky.now_ms - heard_ns // 1_000_000 >= SILENT_S * 1000:
        yield Fault("No signal", "No receiver has sent anything for over a minute.")
    elif sky.messages and reports and not any(report.receivers or report.inputs for report in reports):
        yield Fault("No input", "No service with an input is running.")
