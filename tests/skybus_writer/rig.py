"""The writer and the web service on a real bus, with the tests in the trackers' place."""

import asyncio
import contextlib
import itertools
import json

import aiohttp
import msgspec

from skybus.bus.client import Bus
from skybus.bus.streams import ENTRY_VERSION, Append, Meta, Stream, partition_key
from skybus.host.context import Runtime
from skybus.host.http import serve_http
from skybus.model.observations import partition_of
from skybus.model.status import ServiceStatus
from skybus.model.tracks import TrackUpdate
from skybus.stores.status import write_status
from skybus_web.service import Web
from skybus_web.settings import WebSettings
from skybus_writer.service import Writer
from skybus_writer.settings import WriterSettings
from tests.views.pictures import picture_of

_sequence = itertools.count(1)


def now_ms(bus):
    return bus.now_ns() // 1_000_000


async def show(bus, aircraft, partition=0, at_ms=None, **options):
    """Stores a picture. By default it is dated ahead, so that no reader waits for a newer one."""
    picture = picture_of(aircraft, at_ms or now_ms(bus), **options)
    picture.now_ns += 0 if at_ms else 60 * 10**9
    await bus.link.call("SET", partition_key(partition, "picture"), msgspec.msgpack.encode(picture))


async def track(bus, points=(), counters=None, at_ms=None, partition=0, **fields):
    partition = partition_of(points[0].address, bus.partitions) if points else partition
    update = TrackUpdate(now_ns=(at_ms or now_ms(bus)) * 10**6, counters=counters or {}, points=list(points), **fields)
    meta = Meta(ENTRY_VERSION, "test", next(_sequence), 1)
    await bus.link.pipeline([Append(Stream.TRACKS, partition, meta, msgspec.msgpack.encode(update)).command()])


async def report(bus, service, instance=None, **fields):
    fields = {"site": "home", "time_ns": bus.now_ns(), "started_ns": 0} | fields
    await write_status(bus, [ServiceStatus(service=service, instance=instance or service, **fields)])


def read_json(path):
    try:
        return json.loads(path.read_bytes())
    except FileNotFoundError:
        return None


@contextlib.asynccontextmanager
async def _running(service):
    stop = asyncio.Event()
    task = asyncio.create_task(service.run(stop))
    try:
        yield
    finally:
        stop.set()
        await task


@contextlib.asynccontextmanager
async def _runtime(url, replay=False):
    bus = Bus.from_url(url)
    await bus.join()
    try:
        yield Runtime.for_replay(bus, 0) if replay else Runtime(bus)
    finally:
        await bus.link.close()


@contextlib.asynccontextmanager
async def writer(url, replay=False, **settings):
    """Yields its monitor."""
    async with (
        _runtime(url, replay) as runtime,
        _running(Writer(WriterSettings(**settings), runtime)),
    ):
        yield runtime.monitor("writer")


class Client:
    def __init__(self, session, url, monitor):
        self.session, self.url, self.monitor = session, url, monitor

    async def get(self, path, method="GET", **options):
        """The response, with its content as `body`."""
        async with self.session.request(method, path, allow_redirects=False, **options) as response:
            response.body = await response.read()
            return response

    async def json(self, path):
        """None unless the status is 200."""
        response = await self.get(path)
        return json.loads(response.body) if response.status == 200 else None


@contextlib.asynccontextmanager
async def web(url, **settings):
    async with _runtime(url) as runtime:
        service = Web(WebSettings(**settings), runtime)
        async with (
            serve_http(runtime, "127.0.0.1:0") as base,
            aiohttp.ClientSession(base, auto_decompress=False, headers={"Accept-Encoding": "identity"}) as session,
            _running(service),
        ):
            yield Client(session, base, runtime.monitor("web"))
