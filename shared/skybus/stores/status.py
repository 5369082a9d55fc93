"""The status stream, on which every service reports itself every two seconds."""

import contextlib
from collections.abc import Iterable

import msgspec

from skybus.bus.client import Bus
from skybus.model.status import STATUS_VERSION, ServiceStatus

STATUS_KEY = "skybus:status"
STATUS_INTERVAL_S = 2
ALIVE_S = 3 * STATUS_INTERVAL_S + 1  # a service that has been silent for longer is taken to be gone


class _Head(msgspec.Struct):
    instance: str
    time_ns: int
    version: int = STATUS_VERSION


_decode_head = msgspec.msgpack.Decoder(_Head).decode
_decode = msgspec.msgpack.Decoder(ServiceStatus).decode


async def write_status(bus: Bus, reports: Iterable[ServiceStatus]) -> None:
    oldest_ms = bus.now_ns() // 1_000_000 - ALIVE_S * 1000
    await bus.link.insist(
        [("XADD", STATUS_KEY, "MINID", oldest_ms, "*", "data", msgspec.msgpack.encode(report)) for report in reports]
    )


async def read_status(bus: Bus) -> list[ServiceStatus]:
    """The newest report of each service instance that is alive, or has only just stopped."""
    return _in_order(reports[0] for reports in await _read_newest(bus, 1))


async def read_instances(bus: Bus) -> set[str]:
    """Those that have reported in the last two rounds. It costs much less than `read_status`."""
    instances = set()
    since_ms = bus.now_ns() // 1_000_000 - 2 * STATUS_INTERVAL_S * 1000
    for _, fields in await bus.link.call("XREVRANGE", STATUS_KEY, "+", since_ms):
        with contextlib.suppress(msgspec.MsgspecError):
            instances.add(_decode_head(fields[1]).instance)
    return instances


async def read_status_pairs(bus: Bus) -> tuple[list[ServiceStatus], dict[str, ServiceStatus]]:
    """As `read_status`, and the report before each by its instance, so that every reader finds the same rates."""
    found = await _read_newest(bus, 2)
    return _in_order(pair[0] for pair in found), {pair[1].instance: pair[1] for pair in found if len(pair) > 1}


async def _read_newest(bus: Bus, count: int) -> list[list[ServiceStatus]]:
    """Only those are decoded whole, since one may list thousands of receivers. A bridge can deliver a report twice."""
    found: dict[str, list[ServiceStatus]] = {}
    for _, fields in await bus.link.call("XREVRANGE", STATUS_KEY, "+", bus.now_ns() // 1_000_000 - ALIVE_S * 1000):
        try:
            head = _decode_head(fields[1])
            later = found.get(head.instance, [])
            if head.version <= STATUS_VERSION and len(later) < count and all(r.time_ns > head.time_ns for r in later):
                found[head.instance] = [*later, _decode(fields[1])]
        except msgspec.MsgspecError:
            continue  # the next one is two seconds away
    return list(found.values())


def _in_order(reports: Iterable[ServiceStatus]) -> list[ServiceStatus]:
    return sorted(reports, key=lambda report: (report.site, report.service, report.instance))
