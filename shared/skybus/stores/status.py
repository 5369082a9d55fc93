"""The status stream, on which every service reports itself every two seconds."""

from collections.abc import Iterable

import msgspec

from skybus.bus.client import Bus
from skybus.model.status import STATUS_VERSION, ServiceStatus

STATUS_KEY = "skybus:status"
STATUS_INTERVAL_S = 2
ALIVE_S = 3 * STATUS_INTERVAL_S + 1  # a service that has been silent for longer is taken to be gone
_decode = msgspec.msgpack.Decoder(ServiceStatus).decode


async def write_status(bus: Bus, reports: Iterable[ServiceStatus]) -> None:
    oldest_ms = bus.now_ns() // 1_000_000 - ALIVE_S * 1000
    await bus.link.insist(
        [("XADD", STATUS_KEY, "MINID", oldest_ms, "*", "data", msgspec.msgpack.encode(report)) for report in reports]
    )


async def read_status(bus: Bus) -> list[ServiceStatus]:
    """The newest report of each service instance that is alive, or has only just stopped."""
    newest: dict[str, ServiceStatus] = {}
    for _, fields in await bus.link.call("XRANGE", STATUS_KEY, bus.now_ns() // 1_000_000 - ALIVE_S * 1000, "+"):
        try:
            report = _decode(fields[1])
        except msgspec.MsgspecError:
            continue  # the next one is two seconds away
        if report.version <= STATUS_VERSION:
            newest[report.instance] = report
    return sorted(newest.values(), key=lambda report: (report.site, report.service, report.instance))
