"""readsb's files under /data/, and its query API at /re-api/, all from the bus."""

import asyncio
import time
import weakref

from aiohttp import web

from skybus.bus.client import Bus
from skybus.model.addresses import parse_address
from skybus.model.status import ServiceStatus
from skybus.runtime.monitor import Monitor
from skybus.stores.coverage import read_outlines
from skybus.stores.history import read_ring, read_snapshot
from skybus.stores.pictures import Pictures
from skybus.stores.tallies import read_tallies
from skybus.stores.traces import read_traces
from skybus.views.files.coverage import Coverage, outline_json
from skybus.views.files.history import expand_snapshot
from skybus.views.files.receiver import home_position, receiver_json
from skybus.views.files.stats import stats_json
from skybus.views.files.trace import merge_points, trace_json, unpack_points
from skybus.views.live.query import Query, parse_query
from skybus.views.live.sky import Sky
from skybus_web.replies import Body, Recent
from skybus_web.settings import WebSettings

CACHED_ANSWER_BYTES = 8_000_000  # of one second's answers to queries
CACHED_ANSWERS = 64
OUTLINE_LIFE_S = 5
QUERIES_AT_ONCE = 2  # each answer can be as large as the sky
HISTORY_AT_ONCE = 2  # snapshots being unpacked; tar1090 asks for all of them together


class Data:
    def __init__(
        self,
        settings: WebSettings,
        bus: Bus,
        monitor: Monitor,
        pictures: Pictures,
        status: Recent[list[ServiceStatus]],
        *,
        has_archive: bool,
    ) -> None:
        self._has_archive = has_archive
        self._settings, self._bus, self._monitor = settings, bus, monitor
        self._pictures, self._status = pictures, status
        self._documents = {
            "receiver": Recent(self._receiver),
            "stats": Recent(self._stats),
            "outline": Recent(self._outline, OUTLINE_LIFE_S),
        }
        self._answered_ms = 0  # the time of the sky that `_answers` are from
        self._answers: dict[str, Body] = {}
        self._aircraft: weakref.WeakKeyDictionary[Sky, Body] = weakref.WeakKeyDictionary()  # it goes with its sky
        self._querying = asyncio.Semaphore(QUERIES_AT_ONCE)
        self._unpacking = asyncio.Semaphore(HISTORY_AT_ONCE)

    def routes(self, prefix: str) -> list[web.RouteDef]:
        trace = "{folder:[0-9a-f]{2}}/trace_{kind:recent|full}_{hex:~?[0-9a-f]{6}}.json"
        return [
            web.get(f"{prefix}/data/aircraft.json", self.aircraft),
            web.get(f"{prefix}/data/{{name:receiver|stats|outline}}.json", self.document),
            web.get(f"{prefix}/data/history_{{slot:[0-9]{{1,3}}}}.json", self.history),
            web.get(f"{prefix}/data/traces/{trace}", self.trace),
            web.get(f"{prefix}/re-api/", self.query),
            web.get(f"{prefix}/re-api", self.query),
        ]

    async def aircraft(self, request: web.Request) -> web.Response:
        sky = await self._sky()
        if sky not in self._aircraft:
            self._aircraft[sky] = Body(sky.document)
            self._monitor.count("aircraft_json_built")
        return await self._aircraft[sky].reply(request)

    async def document(self, request: web.Request) -> web.Response:
        return await (await self._documents[request.match_info["name"]].get()).reply(request)

    async def history(self, request: web.Request) -> web.Response:
        slot = int(request.match_info["slot"])
        async with self._unpacking:
            ring = await read_ring(self._bus)
            compressed = await read_snapshot(self._bus, ring[slot]) if slot < len(ring) else None
            if compressed is None:
                raise web.HTTPNotFound(text=f"the history has {len(ring)} files\n")
            return await Body(await asyncio.to_thread(expand_snapshot, compressed)).reply(request)

    async def trace(self, request: web.Request) -> web.Response:
        name = request.match_info["hex"]
        address = parse_address(name)
        (stored,) = await read_traces(self._bus, [address])
        if not stored or not name.endswith(request.match_info["folder"]):
            raise web.HTTPNotFound(text="there is no such trace\n")
        kind = request.match_info["kind"]
        try:
            content = await asyncio.to_thread(lambda: trace_json(merge_points(unpack_points(address, stored)), kind))
        except ValueError as error:
            self._monitor.problem("skipped_traces", str(error))
            raise web.HTTPInternalServerError(text=f"{error}\n") from None
        return await Body(content).reply(request)

    async def query(self, request: web.Request) -> web.Response:
        async with self._querying:
            await asyncio.sleep(0)  # inputs get their turn, and the answers of clients that were closed are freed
            if request.transport is None:  # it left while it waited
                raise web.HTTPRequestTimeout
            return await self._query(request)

    async def _query(self, request: web.Request) -> web.Response:
        sky = await self._sky()
        if "status" in request.query:
            return web.Response(text="ok\n")
        answer = self._answers.get(request.query_string)
        if answer is None:
            try:
                options = [item for item in request.query.items() if item[0] != "token"]
                answer = Body(_answer(sky, parse_query(options)))
            except ValueError as error:
                self._monitor.count("refused:query")
                raise web.HTTPBadRequest(text=f"{error}\n") from None
            cached_bytes = sum(len(each.content) for each in self._answers.values())
            if len(self._answers) < CACHED_ANSWERS and cached_bytes < CACHED_ANSWER_BYTES:
                self._answers[request.query_string] = answer
        return await answer.reply(request)

    async def _sky(self) -> Sky:
        sky = await self._pictures.sky()
        if sky.now_ms != self._answered_ms:
            self._answered_ms, self._answers = sky.now_ms, {}
        return sky

    async def _home(self) -> tuple[float, float] | None:
        settings = self._settings
        return home_position(settings.lat, settings.lon, await self._status.get(), settings.exact_positions)

    async def _receiver(self) -> Body:
        return Body(receiver_json(len(await read_ring(self._bus)), await self._home(), has_archive=self._has_archive))

    async def _stats(self) -> Body:
        return Body(stats_json(await read_tallies(self._bus), self._bus.now_ns() // 1_000_000))

    async def _outline(self) -> Body:
        home = await self._home()
        if home is None:
            raise web.HTTPNotFound(text="an outline needs a position to be drawn around; give --lat and --lon\n")
        coverage = Coverage(await read_outlines(self._bus))
        return Body(outline_json(coverage.around(*home, self._bus.now_ns() // 1_000_000)))


def _answer(sky: Sky, query: Query) -> bytes:
    started = time.perf_counter()
    count, objects = sky.select(query)
    spent_ms = (time.perf_counter() - started) * 1000
    if query.adsbx_v2:
        ending = b'"msg":"No error","now":%d,"total":%d,"ctime":%d,"ptime":%d' % (
            sky.now_ms,
            count,
            sky.now_ms,
            spent_ms,
        )
        return b'{"ac":[\n%b\n],%b}\n' % (objects, ending)
    ending = b'"resultCount":%d,"ptime":%.3f' % (count, spent_ms)
    return b'{"now":%.3f,"aircraft":[\n%b\n],%b}\n' % (sky.now_ms / 1000, objects, ending)
