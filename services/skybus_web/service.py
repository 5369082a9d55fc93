"""Serves the live map, readsb's files and its query API. All comes from the bus, so any replica can answer."""

import asyncio
import functools

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from skybus.errors import BusError, UsageError
from skybus.host.context import Runtime
from skybus.host.http import connection_limit
from skybus.model.addresses import format_address, parse_address
from skybus.runtime.waiting import until
from skybus.stores.archive.location import locate
from skybus.stores.network import read_network
from skybus.stores.pictures import shared_pictures
from skybus.stores.status import read_status
from skybus_web.access import OPEN_PATHS, Gate, token_of
from skybus_web.alarms import Alarms
from skybus_web.data import Data
from skybus_web.datalink.messages import Messages
from skybus_web.files import Page, Tar1090
from skybus_web.health import Health
from skybus_web.history import History
from skybus_web.live import Live
from skybus_web.replies import Recent, json_reply
from skybus_web.settings import WebSettings
from skybus_web.sites import Sites

TAR1090_PREFIX = "/tar1090"
LIVE_PATH = "/api/live"
SPARE_CONNECTIONS = 1024  # beside the live maps
ANSWERS_AT_ONCE = 32  # being made; each may hold a connection to Redis


class Web:
    def __init__(self, settings: WebSettings, runtime: Runtime) -> None:
        _check_basemap(settings.basemap_url)
        self._settings, self._runtime = settings, runtime
        bus, app = runtime.bus, runtime.app
        self._monitor = monitor = runtime.monitor("web")
        self._pictures = shared_pictures(bus, monitor)
        runtime.http_connections = connection_limit(settings.max_viewers + SPARE_CONNECTIONS)
        # Live maps never make way for another connection, so they must not take all.
        spare = min(SPARE_CONNECTIONS, runtime.http_connections // 4)
        viewers = min(settings.max_viewers, runtime.http_connections - spare)
        status = Recent(functools.partial(read_status, bus))
        self._live = Live(monitor, self._pictures, Health(bus, status), Alarms(bus, monitor), viewers)
        self._answering = asyncio.Semaphore(ANSWERS_AT_ONCE)
        token = token_of(settings)
        self._gate = None if token is None else Gate(token, monitor)
        network = Recent(functools.partial(read_network, bus))
        runtime.network = "web", network.get
        archive = locate(settings.archive, settings.data_dir)
        data = Data(settings, bus, monitor, self._pictures, status, has_archive=archive is not None)
        self._messages = Messages(bus, monitor, self._pictures, has_archive=archive is not None)
        self._history = History(archive, bus, monitor)
        self._has_archive = archive is not None

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            return await self._answer(request, handler)

        app.middlewares.append(guard)
        app.on_response_prepare.append(_forbid_sniffing)
        app.add_routes([*Page().routes(), *data.routes(""), *self._messages.routes()])
        app.add_routes(Sites(bus, self._pictures, network, settings.exact_positions).routes())
        app.add_routes([*self._history.routes(), *self._history.globe_routes("")])
        app.router.add_get(LIVE_PATH, self._live.serve)
        app.router.add_get("/api/config", self._config)
        app.router.add_get("/api/aircraft/{hex:~?[0-9a-fA-F]{6}}", self._aircraft)
        if settings.tar1090 is not None:
            app.add_routes(self._history.globe_routes(TAR1090_PREFIX))
            app.add_routes([*data.routes(TAR1090_PREFIX), *Tar1090(settings.tar1090).routes(TAR1090_PREFIX)])

    async def run(self, stop: asyncio.Event) -> None:
        await until(stop, self._live.run())
        await self._live.say_goodbye()
        await self._history.close()

    async def _answer(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path not in OPEN_PATHS:
            self._monitor.count("http_requests")
        if self._gate is not None and (refusal := await self._gate.refusal(request)) is not None:
            return refusal
        try:
            if request.path in (*OPEN_PATHS, "/metrics", LIVE_PATH) or "/re-api" in request.path:  # queries queue apart
                return await handler(request)
            async with self._answering:
                if request.transport is None:  # it left while it waited
                    raise web.HTTPRequestTimeout
                return await handler(request)
        except BusError as error:
            self._monitor.problem("bus_errors", str(error))
            return web.Response(status=503, text="Redis is not answering\n", headers={"Retry-After": "1"})

    async def _config(self, request: web.Request) -> web.Response:
        basemap = {"basemap_url": self._settings.basemap_url, "basemap_credit": self._settings.basemap_credit}
        return await json_reply(request, {"demo": self._runtime.demo, "archive": self._has_archive, **basemap})

    async def _aircraft(self, request: web.Request) -> web.Response:
        """One aircraft with its datalink messages, which it may have without being in the sky."""
        address = parse_address(request.match_info["hex"])
        sky = await self._pictures.sky()
        found = sky.aircraft_json(address)
        aircraft = None if found is None else msgspec.json.decode(found)
        messages = await self._messages.of_aircraft(format_address(address), aircraft and aircraft.get("r"))
        return await json_reply(request, {"now": sky.now_ms / 1000, "aircraft": aircraft, **messages})


async def _forbid_sniffing(_: web.Request, response: web.StreamResponse) -> None:
    """Errors quote their requests, and JSON holds text from the air: no browser may take either for a page."""
    response.headers["X-Content-Type-Options"] = "nosniff"


def _check_basemap(url: str | None) -> None:
    if url is not None and not all(part in url for part in ("{z}", "{x}", "{y}")):
        raise UsageError("--basemap-url needs {z}, {x} and {y} in it, as in https://tiles.example.org/{z}/{x}/{y}.png")
