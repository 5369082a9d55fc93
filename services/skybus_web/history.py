"""The archive under /api/history, and as the globe_history folder that tar1090 reads.

A child process answers, so that no query holds up the live map.
"""

import datetime
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

from skybus.bus.client import Bus
from skybus.errors import ArchiveError, BusError, TooMuch, UsageError
from skybus.runtime.child import Child, ChildFailed
from skybus.runtime.monitor import Monitor
from skybus.stores.archive.location import Location
from skybus.stores.archive.on_bus import read_unfiled
from skybus.stores.archive.unfiled import Batch
from skybus.views.past import heatmap
from skybus.views.past.dates import DAY_MS, utc_date
from skybus.views.past.exports import EXPORTS
from skybus.views.past.query import MAX_TEXT_CHARS, Kind, Query, parse_kind, parse_query
from skybus_web.replies import Body

CHILD_IDLE_S = 60
LONGEST_QUERY_S = 20
MOST_WAITING = 32
BUS_AWAY = "Redis is not answering, so the last minutes are missing"


class History:
    def __init__(self, location: Location | None, bus: Bus, monitor: Monitor) -> None:
        self._location, self._bus, self._monitor = location, bus, monitor
        self._child = Child(CHILD_IDLE_S)
        self._waiting = 0

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/history", self._guarded(self._overview)),
            web.get("/api/history/airfields", self._guarded(self._airfields)),
            web.get("/api/history/{kind}", self._guarded(self._rows)),
            web.get("/api/datalink/archive", self._guarded(self._summaries)),
        ]

    def globe_routes(self, prefix: str) -> list[web.RouteDef]:
        day = f"{prefix}/globe_history/{{year:[0-9]{{4}}}}/{{month:[0-9]{{2}}}}/{{day:[0-9]{{2}}}}"
        trace = "traces/{folder:[0-9a-f]{2}}/trace_full_{hex:~?[0-9a-f]{6}}.json"
        return [
            web.get(f"{day}/{trace}", self._guarded(self._trace)),
            web.get(f"{day}/heatmap/{{number:[0-3][0-9]|4[0-7]}}.bin.ttf", self._guarded(self._heatmap)),
        ]

    async def close(self) -> None:
        await self._child.close()

    def _guarded(
        self, handler: Callable[[web.Request], Awaitable[Body]]
    ) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def answer(request: web.Request) -> web.Response:
            if self._location is None:
                raise web.HTTPNotFound(text="this server has no archive; start it with --archive or --data-dir\n")
            if self._waiting >= MOST_WAITING:
                self._monitor.count("refused:history_busy")
                raise web.HTTPServiceUnavailable(text="too many queries are waiting\n", headers={"Retry-After": "2"})
            self._waiting += 1
            try:
                body = await handler(request)
            except (UsageError, TooMuch) as error:
                self._monitor.count("refused:history")
                return web.Response(status=413 if isinstance(error, TooMuch) else 400, text=f"{error}\n")
            except ChildFailed as error:
                self._monitor.problem("history_errors", f"a query of the archive was given up: {error}")
                return web.Response(status=503, text=f"the query was given up, as {error}; ask for less\n")
            except ArchiveError as error:
                self._monitor.problem("history_errors", str(error))
                return web.Response(status=503, text="the archive cannot be read; the server's log says why\n")
            finally:
                self._waiting -= 1
            return await body.reply(request)

        return answer

    async def _ask(self, function: str, *arguments: object) -> Any:
        name = f"skybus.stores.archive.answers:{function}"
        return await self._child.call(name, self._location, *arguments, timeout_s=LONGEST_QUERY_S)

    async def _unfiled(self, query: Query) -> list[Batch] | None:
        try:
            return await read_unfiled(self._bus, query) if self._bus.agreed else None
        except BusError as error:
            self._monitor.problem("bus_errors", str(error))
            return None

    async def _overview(self, request: web.Request) -> Body:
        return await self._rows(request) if "kind" in request.query else Body(await self._ask("days_json"))

    async def _airfields(self, request: web.Request) -> Body:
        return Body(await self._ask("airfields_json", request.query.get("text", "").strip()[:MAX_TEXT_CHARS]))

    async def _rows(self, request: web.Request) -> Body:
        options = _options_of(request)
        format, named_kind = options.pop("format", "").lower() or "json", options.pop("kind", "")
        if format != "json" and format not in EXPORTS:
            raise UsageError(f"the formats are json, {', '.join(EXPORTS)}")
        try:
            kind = parse_kind(request.match_info.get("kind", named_kind))
            query = parse_query(kind, options, self._bus.now_ns() // 1_000_000)
        except ValueError as error:
            raise UsageError(str(error)) from None
        unfiled = await self._unfiled(query)
        if format == "json":
            return Body(await self._ask("page_json", unfiled or [], query, [BUS_AWAY] * (unfiled is None)))
        name = "-".join([kind, *query.hex[:1], *[utc_date(query.from_ms)] * bool(query.from_ms)])
        download = {"Content-Disposition": f'attachment; filename="{name}.{format}"'}
        return Body(
            await self._ask("export_file", unfiled or [], query, format), EXPORTS[format].content_type, download
        )

    async def _summaries(self, request: web.Request) -> Body:
        options = _options_of(request) | {"fields": "topic,event"}
        with_link_control = options.pop("link_control", "") != "hide"
        try:
            query = parse_query(Kind.DATALINK, options, self._bus.now_ns() // 1_000_000)
        except ValueError as error:
            raise UsageError(str(error)) from None
        unfiled = await self._unfiled(query)
        arguments = self._location, unfiled or [], query, [BUS_AWAY] * (unfiled is None), with_link_control
        name = "skybus_web.datalink.archived:summaries_json"
        return Body(await self._child.call(name, *arguments, timeout_s=LONGEST_QUERY_S))

    async def _trace(self, request: web.Request) -> Body:
        day_ms, name = _day_ms(request), request.match_info["hex"]
        query = Query(Kind.POSITIONS, day_ms, day_ms + DAY_MS, (name,))
        content = await self._ask("trace_file", await self._unfiled(query) or [], query)
        if content is None or not name.endswith(request.match_info["folder"]):
            raise web.HTTPNotFound(text="there is no such trace\n")
        return Body(content)

    async def _heatmap(self, request: web.Request) -> Body:
        start_ms = _day_ms(request) + int(request.match_info["number"]) * heatmap.FILE_MS
        query = Query(Kind.POSITIONS, start_ms, start_ms + heatmap.FILE_MS)
        return Body(
            await self._ask("heatmap_file", await self._unfiled(query) or [], query), "application/octet-stream"
        )


def _options_of(request: web.Request) -> dict[str, str]:
    return {name: ",".join(request.query.getall(name)) for name in request.query if name != "token"}


def _day_ms(request: web.Request) -> int:
    try:
        day = datetime.date(*(int(request.match_info[name]) for name in ("year", "month", "day")))
    except ValueError:
        raise web.HTTPNotFound(text="there is no such day\n") from None
    return (day - datetime.date(1970, 1, 1)).days * DAY_MS
