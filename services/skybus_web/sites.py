"""The sites view's data: receivers, workers and inputs from the status stream, and coverage outlines."""

from collections.abc import Iterable
from typing import Any

import msgspec
from aiohttp import web

from skybus.bus.client import Bus
from skybus.model.addresses import format_address
from skybus.model.observations import receiver_id
from skybus.model.status import MlatStatus, ReceiverStatus, ServiceStatus, explanations
from skybus.stores.coverage import read_outlines
from skybus.stores.pictures import Pictures
from skybus.views.files.coverage import outline_points
from skybus.views.files.receiver import shown_position
from skybus.views.live.search import heard_alone
from skybus_web.replies import Body, Recent, json_reply

SILENT_S = 60  # a connected receiver with no message for this long is shown as silent
MOST_NAMED = 30  # of the aircraft that only one receiver hears
MOST_OUTLINES = 100  # in one request
LOSS_COUNTERS = ("dropped", "set_aside", "blocks_dropped")
STATE_ORDER = {"down": 0, "silent": 1, "up": 2}


class Sites:
    def __init__(self, bus: Bus, pictures: Pictures, status: Recent[list[ServiceStatus]], exact: bool) -> None:
        self._bus, self._pictures, self._status, self._exact = bus, pictures, status, exact
        self._document = Recent(self._describe)
        # By instance and receiver: the last report's time, the count in it, and the rate since the one before.
        self._rates: dict[tuple[str, int], tuple[int, int, float | None]] = {}

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/sites", self.sites), web.get("/api/coverage", self.coverage)]

    async def sites(self, request: web.Request) -> web.Response:
        return await (await self._document.get()).reply(request)

    async def coverage(self, request: web.Request) -> web.Response:
        names = request.query.getall("receiver", [])
        try:
            receivers = [int(name[:12], 16) for name in names]
        except ValueError:
            receivers = []
        if not 1 <= len(receivers) <= MOST_OUTLINES:
            raise web.HTTPBadRequest(text=f"give receiver=ID, as in api/sites, 1 to {MOST_OUTLINES} times\n")
        outlines = await read_outlines(self._bus, receivers)
        return await json_reply(request, {f"{key:012x}": outline_points(value) for key, value in outlines.items()})

    async def _describe(self) -> Body:
        reports = [report for report in await self._status.get() if not report.stopped]
        alone = heard_alone((await self._pictures.sky()).rows, MOST_NAMED)
        self._measure_rates(reports)
        receivers: dict[str, dict[str, Any]] = {}
        explained = explanations(reports)
        for report in reports:
            for status in report.receivers:
                key = receiver_id(status.site, status.name)
                row = self._receiver(status, report.time_ns) | _aircraft_of(*alone.get(key, (0, [])))
                row |= {"id": f"{key:012x}", "rate": self._rates[report.instance, key][2]}
                row["mlat"] = self._mlat(explained.get((status.site, status.name)))
                # A feeder that has moved to another replica is still listed, as down, by the one that it left.
                receivers[row["id"]] = max(receivers.get(row["id"], row), row, key=lambda r: STATE_ORDER[r["state"]])
        document = {
            "receivers": sorted(receivers.values(), key=lambda r: (r["state"] != "down", r["site"], r["name"])),
            "workers": [_worker(report) for report in reports],
            "inputs": list(dict.fromkeys(url for report in reports for url in report.inputs)),
            "exact_positions": self._exact,
        }
        return Body(msgspec.json.encode(document))

    def _measure_rates(self, reports: Iterable[ServiceStatus]) -> None:
        earlier, self._rates = self._rates, {}
        for report in reports:
            for status in report.receivers:
                key = report.instance, receiver_id(status.site, status.name)
                then_ns, count, rate = earlier.get(key, (report.time_ns, 0, None))
                if report.time_ns > then_ns:
                    rate = round(max(0, status.messages - count) / (report.time_ns - then_ns) * 1e9, 1)
                self._rates[key] = report.time_ns, status.messages, rate

    def _receiver(self, status: ReceiverStatus, now_ns: int) -> dict[str, Any]:
        silent_s = round(max(0, now_ns - status.last_message_ns) / 1e9) if status.last_message_ns else None
        lat = lon = None
        if status.lat is not None and status.lon is not None:
            lat, lon = shown_position(status.lat, status.lon, self._exact)
        return {
            "site": status.site,
            "name": status.name,
            "kind": status.kind,
            "state": "down" if not status.up else "silent" if silent_s is None or silent_s >= SILENT_S else "up",
            "problem": status.problem,
            "messages": status.messages,
            "errors": status.errors,
            "silent_s": silent_s,
            "lat": lat,
            "lon": lon,
        }

    def _mlat(self, status: MlatStatus | None) -> dict[str, Any] | None:
        if status is None:
            return None
        shown = {key: value for key, value in msgspec.structs.asdict(status).items() if key not in ("site", "name")}
        if status.suggested_lat is not None and status.suggested_lon is not None:
            position = shown_position(status.suggested_lat, status.suggested_lon, self._exact)
            shown["suggested_lat"], shown["suggested_lon"] = position
        return shown


def _aircraft_of(count: int, named: list[tuple[int, bytes]]) -> dict[str, Any]:
    names = [(format_address(address), callsign.decode(errors="replace").strip("\0 ")) for address, callsign in named]
    return {"only_count": count, "only": [{"hex": key, "name": name or key.upper()} for key, name in sorted(names)]}


def _worker(report: ServiceStatus) -> dict[str, Any]:
    return {
        "service": report.service,
        "site": report.site,
        "partitions": len(report.partitions),
        "lag_s": report.gauges.get("lag_s"),
        "drops": {name: count for name, count in report.counters.items() if name.startswith(LOSS_COUNTERS) and count},
    }
