"""The sites view's data: sites, receivers, workers and inputs, and coverage outlines."""

import re
from collections import Counter
from typing import Any, NamedTuple

import msgspec
from aiohttp import web

from skybus.bus.client import Bus
from skybus.model.addresses import format_address
from skybus.model.observations import receiver_id
from skybus.model.status import MlatStatus, ServiceStatus
from skybus.stores.coverage import read_outlines
from skybus.stores.pictures import Pictures
from skybus.views.files.coverage import outline_points
from skybus.views.files.receiver import shown_position
from skybus.views.live.search import heard_alone
from skybus.views.network import STATES, Day, DeadService, Network, ReceiverRow, SiteRow, drops_of, trouble_first
from skybus_web.replies import Body, Recent, json_reply

MOST_NAMED = 30  # of the aircraft that only one receiver hears
MOST_OUTLINES = 100  # in one request
MOST_DAYS = 300  # receivers, and sites, of one answer that come with their last day
MOST_KEPT_ANSWERS = 8
_NO_AIRCRAFT = {"only_count": 0, "only": ()}

Alone = dict[int, tuple[int, list[tuple[int, bytes]]]]  # by receiver: how many only it hears, and some of them


class Selection(NamedTuple):
    text: str
    site: str
    state: str
    offset: int
    limit: int | None


class Sites:
    def __init__(self, bus: Bus, pictures: Pictures, network: Recent[Network], exact: bool) -> None:
        self._bus, self._pictures, self._network, self._exact = bus, pictures, network, exact
        self._answered: Network | None = None
        self._answers: dict[Selection, Body] = {}
        self._alone = Recent(self._find_alone)

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/sites", self.sites), web.get("/api/coverage", self.coverage)]

    async def sites(self, request: web.Request) -> web.Response:
        selection, alone, network = _selection(request), await self._alone.get(), await self._network.get()
        if network is not self._answered or len(self._answers) > MOST_KEPT_ANSWERS:
            self._answered, self._answers = network, {}
        if selection not in self._answers:
            self._answers[selection] = Body(msgspec.json.encode(self._describe(network, alone, selection)))
        return await self._answers[selection].reply(request)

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

    async def _find_alone(self) -> Alone:
        alone: Alone = heard_alone((await self._pictures.sky()).rows, MOST_NAMED)
        return alone

    def _describe(self, network: Network, alone: Alone, selection: Selection) -> dict[str, Any]:
        text, site, state, offset, limit = selection
        receivers = [
            row
            for row in sorted(network.receivers.values(), key=trouble_first)
            if site in ("", row.site) and state in ("", row.state) and text in f"{row.site}/{row.name}".casefold()
        ]
        sites = [
            row
            for row in sorted(network.sites.values(), key=lambda row: (row.state != "down", not row.bridged, row.name))
            if site in ("", row.name) and state in ("", row.state) and text in row.name.casefold()
        ]
        counts = Counter(row.state for row in network.receivers.values())
        return {
            "receivers": [
                self._receiver(row, alone, network.day_of(row) if rank < MOST_DAYS else None)
                for rank, row in enumerate(receivers[offset:][:limit])
            ],
            "total": len(receivers),
            "counts": {state: counts[state] for state in STATES},
            "sites": [
                _site(row, network.day_of(row) if rank < MOST_DAYS else None)
                for rank, row in enumerate(sites[offset:][:limit])
            ],
            "sites_total": len(sites),
            "workers": [*map(_dead_worker, network.dead_services()), *map(_worker, network.services)],
            "inputs": list(dict.fromkeys(url for report in network.services for url in report.inputs)),
            "exact_positions": self._exact,
        }

    def _receiver(self, row: ReceiverRow, alone: Alone, day: Day | None) -> dict[str, Any]:
        key, lat, lon = receiver_id(row.site, row.name), None, None
        if row.lat is not None and row.lon is not None:
            lat, lon = shown_position(row.lat, row.lon, self._exact)
        return {
            "id": f"{key:012x}",
            "site": row.site,
            "name": row.name,
            "kind": row.kind,
            "state": row.state,
            "problem": row.problem,
            "rate": row.rate,
            "messages": row.messages,
            "errors": row.errors,
            "lat": lat,
            "lon": lon,
            "mlat": self._mlat(row.mlat),
            **_history(row, day),
            **(_aircraft_of(*alone[key]) if key in alone else _NO_AIRCRAFT),
        }

    def _mlat(self, status: MlatStatus | None) -> dict[str, Any] | None:
        if status is None:
            return None
        shown = msgspec.structs.asdict(status)
        del shown["site"], shown["name"]
        if status.suggested_lat is not None and status.suggested_lon is not None:
            position = shown_position(status.suggested_lat, status.suggested_lon, self._exact)
            shown["suggested_lat"], shown["suggested_lon"] = position
        return shown


def _aircraft_of(count: int, named: list[tuple[int, bytes]]) -> dict[str, Any]:
    names = [(format_address(address), callsign.decode(errors="replace").strip("\0 ")) for address, callsign in named]
    return {"only_count": count, "only": [{"hex": key, "name": name or key.upper()} for key, name in sorted(names)]}


def _selection(request: web.Request) -> Selection:
    query = request.query
    offset, limit, state = query.get("offset", "0"), query.get("limit"), query.get("state", "")
    if not all(re.fullmatch(r"[0-9]{1,9}", number) for number in (offset, "0" if limit is None else limit)):
        raise web.HTTPBadRequest(text="offset and limit are whole numbers, from 0\n")
    if state and state not in STATES:
        raise web.HTTPBadRequest(text=f"state is one of {', '.join(STATES)}\n")
    most = None if limit is None else int(limit)
    return Selection(query.get("q", "").casefold(), query.get("site", ""), state, int(offset), most)


def _history(row: ReceiverRow | SiteRow, day: Day | None) -> dict[str, Any]:
    return {
        "day": day,
        "bridged": row.bridged,
        "first_heard": row.first_heard_s and int(row.first_heard_s),
        "last_heard": row.last_heard_s and int(row.last_heard_s),
        "silent_s": None if row.silent_s is None else round(row.silent_s),
    }


def _site(row: SiteRow, day: Day | None) -> dict[str, Any]:
    counts = {"receivers": row.receivers, "receivers_up": row.receivers_up, "rate": row.rate, "drops": row.drops}
    return {"name": row.name, "state": row.state, **counts, **_history(row, day)}


def _worker(report: ServiceStatus) -> dict[str, Any]:
    work = {"partitions": len(report.partitions), "lag_s": report.gauges.get("lag_s"), "drops": drops_of(report)}
    return {"service": report.service, "site": report.site, "state": "up", "silent_s": None, **work}


def _dead_worker(dead: DeadService) -> dict[str, Any]:
    work: dict[str, Any] = {"partitions": 0, "lag_s": None, "drops": {}}
    return {"service": dead.service, "site": dead.site, "state": "down", "silent_s": round(dead.silent_s), **work}
