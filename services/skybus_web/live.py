"""The map's WebSocket. A viewer says what it looks at, and is sent the changes in that each second.

Each viewer has a task that sends from the newest sky whenever its socket has room. Nothing is queued, so a slow
viewer skips seconds and delays nobody.
"""

import asyncio
import contextlib
import functools
import time
from typing import Annotated

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web

from skybus.errors import BusError
from skybus.host.http import SMALL_ANSWER_BYTES
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import cancel
from skybus.stores.pictures import Pictures
from skybus.views.live import changes
from skybus.views.live.query import Box
from skybus.views.live.sky import Sky

MAX_VIEW_BYTES = 1024
MAX_VIEWS_PER_S = 20  # the page sends at most 7
VIEW_WINDOW_S = 5  # over which that rate is measured, so that a network's hiccup is no offence
STALLED_S = 10
PING_INTERVAL_S = 30
RETRY_S = 0.5
STARTS_AT_ONCE = 16
CACHED_MESSAGES = 32  # of one second; maps that show the same are sent the same bytes

Latitude = Annotated[float, msgspec.Meta(ge=-90, le=90)]
Longitude = Annotated[float, msgspec.Meta(ge=-180, le=180)]


class View(msgspec.Struct, frozen=True):
    """A search finds aircraft anywhere, so it overrides the other two."""

    box: tuple[Latitude, Latitude, Longitude, Longitude] | None = None  # south, north, west, east
    unplaced: bool = False
    search: Annotated[str, msgspec.Meta(max_length=64)] = ""


class Shown(msgspec.Struct, eq=False):
    """What a viewer has been sent."""

    marks: bytes
    chosen: bytes


class Scene:
    """One second's sky, in the form that the viewers need."""

    def __init__(self, sky: Sky) -> None:
        self._sky = sky
        self._marks = changes.marks_of(sky.rows)
        self._shown: dict[View, Shown] = {}
        self._messages: dict[tuple[Shown | None, Shown], bytes] = {}

    @functools.cached_property
    def _texts(self) -> list[bytes]:
        return changes.search_texts(self._sky.rows, self._sky.airframes)

    def message(self, before: Shown | None, view: View) -> tuple[bytes, Shown]:
        shown = self._shown.get(view) or Shown(self._marks, self._choose(view))
        message = self._messages.get((before, shown))
        if message is None:
            old = before or Shown(b"", b"")
            counts, lists = changes.differences(old.marks, old.chosen, shown.marks, shown.chosen)
            sky = self._sky
            message = (
                changes.HEADER.pack(changes.CHANGES_VERSION, before is None, len(sky), sky.now_ms, *counts) + lists
            )
            if len(self._messages) < CACHED_MESSAGES:
                self._shown[view], self._messages[before, shown] = shown, message
        return message, shown

    def _choose(self, view: View) -> bytes:
        if wanted := view.search.strip().upper().encode():
            return bytes([wanted in text for text in self._texts])
        return changes.in_view(self._marks, view.box and Box(*view.box), view.unplaced)


class Viewer:
    def __init__(self) -> None:
        self.view: View | None = None
        self.outdated = asyncio.Event()


class Live:
    def __init__(self, monitor: Monitor, pictures: Pictures, max_viewers: int) -> None:
        self._monitor, self._pictures, self._max_viewers = monitor, pictures, max_viewers
        self._viewers: dict[Viewer, web.WebSocketResponse] = {}
        self._watched = asyncio.Event()
        self._starting = asyncio.Semaphore(STARTS_AT_ONCE)
        self._scene: Scene | None = None
        monitor.on_sample(lambda: monitor.gauges.update(viewers=len(self._viewers)))

    async def run(self) -> None:
        """Follows the sky for as long as anyone is watching. End it by cancelling."""
        while True:
            if not self._viewers:
                self._scene = None
                self._watched.clear()
                await self._watched.wait()
            try:
                sky = await self._pictures.sky_of_this_second()
            except BusError as error:
                self._scene = None  # the viewers' silence tells them
                self._monitor.problem("bus_errors", f"{error}; retrying")
                await asyncio.sleep(RETRY_S)
                continue
            self._scene = Scene(sky)
            for viewer in self._viewers:
                viewer.outdated.set()
            await asyncio.sleep(self._pictures.seconds_until_after(sky))

    async def say_goodbye(self) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(RETRY_S):
                sockets = [socket for socket in self._viewers.values() if socket.prepared]
                await asyncio.gather(*(socket.close(code=WSCloseCode.GOING_AWAY) for socket in sockets))

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._viewers) >= self._max_viewers:
            self._monitor.problem("refused:viewers", "refused a live map; raise --max-viewers and ulimit -n")
            raise web.HTTPServiceUnavailable(text=f"this server has its {self._max_viewers} viewers\n")
        # Uncompressed: deflate would work for each viewer anew, and gain little on packed numbers.
        socket = web.WebSocketResponse(
            compress=False, max_msg_size=MAX_VIEW_BYTES, heartbeat=PING_INTERVAL_S, writer_limit=SMALL_ANSWER_BYTES
        )
        viewer = Viewer()
        self._viewers[viewer] = socket
        sender = asyncio.create_task(self._send(viewer, socket, request))
        try:
            await socket.prepare(request)
            self._watched.set()
            if complaint := await self._receive(viewer, socket):
                self._monitor.problem("refused:view", f"closed a live map's connection: {complaint}")
                await socket.close(
                    code=WSCloseCode.POLICY_VIOLATION, message=complaint.encode("ascii", "replace")[:120]
                )
        finally:
            del self._viewers[viewer]
            await cancel(sender)
        return socket

    async def _receive(self, viewer: Viewer, socket: web.WebSocketResponse) -> str | None:
        """Returns when the viewer leaves, or with what it did wrong."""
        window, count = 0.0, 0
        async for message in socket:
            if message.type is WSMsgType.ERROR:
                return f"a view is at most {MAX_VIEW_BYTES} bytes of JSON" if "size" in str(message.data) else None
            earlier, window = window, time.monotonic() // VIEW_WINDOW_S
            count = count + 1 if window == earlier else 1
            if count > MAX_VIEWS_PER_S * VIEW_WINDOW_S:
                return f"more than {MAX_VIEWS_PER_S} views a second"
            try:
                viewer.view = msgspec.json.decode(message.data, type=View)
            except (ValueError, RecursionError) as error:
                return f"not a view: {error}"
            viewer.outdated.set()
        return None

    async def _send(self, viewer: Viewer, socket: web.WebSocketResponse, request: web.Request) -> None:
        shown = None
        while await viewer.outdated.wait():
            if shown is None:  # a first message is large, and those of viewers that were closed go between turns
                async with self._starting:
                    await asyncio.sleep(0)
            viewer.outdated.clear()
            if self._scene is None or viewer.view is None:
                continue
            message, shown = self._scene.message(shown, viewer.view)
            try:
                async with asyncio.timeout(STALLED_S):
                    await socket.send_bytes(message)
            except TimeoutError:
                self._monitor.problem("stalled_viewers", f"dropped a live map that took nothing for {STALLED_S} s")
                if request.transport is not None:
                    request.transport.abort()
                return
            except ConnectionError:
                return
