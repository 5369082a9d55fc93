"""The map's WebSocket. A viewer says what it looks at, and is sent the changes in that each second.

Each viewer has a task that sends from the newest sky whenever its socket has room. Nothing is queued, so a slow
viewer skips seconds and delays nobody. One that asks for it also gets a Bulletin after each second's changes.
"""

import asyncio
import contextlib
import functools
import time
from collections.abc import Mapping, Sequence
from typing import Annotated

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web

from skybus.errors import BusError
from skybus.host.http import SMALL_ANSWER_BYTES
from skybus.model.addresses import parse_address
from skybus.model.tracks import Airframe
from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import cancel
from skybus.stores.pictures import Pictures
from skybus.views.live import changes
from skybus.views.live.query import Box
from skybus.views.live.sky import Sky
from skybus_web.alarms import Alarm, Alarms
from skybus_web.health import REDIS_AWAY, Fault, Health

MAX_VIEW_BYTES = 1024
MAX_VIEWS_PER_S = 20  # the page sends at most 7
VIEW_WINDOW_S = 5  # over which that rate is measured, so that a network's hiccup is no offence
STALLED_S = 10
PING_INTERVAL_S = 30
RETRY_S = 0.5
REDIS_PATIENCE_S = 2.5  # a frozen server closes nothing, so only its silence shows it
STARTS_AT_ONCE = 16
CACHED_MESSAGES = 32  # of one second; maps that show the same are sent the same bytes

Latitude = Annotated[float, msgspec.Meta(ge=-90, le=90)]
Longitude = Annotated[float, msgspec.Meta(ge=-180, le=180)]


class View(msgspec.Struct, frozen=True):
    """A search finds aircraft anywhere, so it overrides `box` and `unplaced`."""

    box: tuple[Latitude, Latitude, Longitude, Longitude] | None = None  # south, north, west, east
    unplaced: bool = False
    search: Annotated[str, msgspec.Meta(max_length=64)] = ""
    selected: Annotated[str, msgspec.Meta(pattern=r"^~?[0-9a-f]{6}\Z")] | None = None  # is sent wherever it is
    bulletins: bool = False  # then so are the aircraft with an alarm


class Bulletin(msgspec.Struct, omit_defaults=True):
    """What the changes have no room for, as a text message. While Redis is away it comes alone."""

    faults: Sequence[Fault] = ()
    alarms: Sequence[Alarm] = ()
    search: str | None = None  # the one that the changes answer
    airframes: Mapping[int, Airframe] | None = None  # by address: those that the viewer may not have yet


class Shown(msgspec.Struct, eq=False):
    """What a viewer has been sent."""

    marks: bytes
    chosen: bytes
    airframes: Mapping[int, Airframe] = {}


class Update(msgspec.Struct):
    changes: bytes
    bulletin: bytes | None


class Scene:
    """One second's sky, in the form that the viewers need."""

    def __init__(self, sky: Sky, faults: Sequence[Fault], alarms: Alarms) -> None:
        self._sky, self._faults = sky, faults
        self._marks = changes.marks_of(sky.rows)
        self._alarms = alarms.of(sky, self._marks)
        self._alarmed = [parse_address(alarm.hex) for alarm in self._alarms if alarm.hex]
        self._shown: dict[View, Shown] = {}
        self._updates: dict[tuple[Shown | None, Shown], Update] = {}
        self._learned: dict[bytes, list[int]] = {}  # by the marks of the second that it was learned since

    @functools.cached_property
    def _texts(self) -> list[bytes]:
        return changes.search_texts(self._sky.rows, self._sky.airframes)

    def update(self, before: Shown | None, view: View) -> tuple[Update, Shown]:
        sky = self._sky
        shown = self._shown.get(view) or Shown(self._marks, self._choose(view), sky.airframes if view.bulletins else {})
        update = self._updates.get((before, shown))
        if update is None:
            old = before or Shown(b"", b"")
            counts, lists = changes.differences(old.marks, old.chosen, shown.marks, shown.chosen)
            header = changes.HEADER.pack(changes.CHANGES_VERSION, before is None, len(sky), sky.now_ms, *counts)
            bulletin = self._bulletin(view, old, lists[: counts[0] * changes.IDENTITY.size]) if view.bulletins else None
            update = Update(header + lists, bulletin)
            if len(self._updates) < CACHED_MESSAGES:
                self._shown[view], self._updates[before, shown] = shown, update
        return update, shown

    def _choose(self, view: View) -> bytes:
        if wanted := view.search.strip().upper().encode():
            chosen = bytes([wanted in text for text in self._texts])
        else:
            chosen = changes.in_view(self._marks, view.box and Box(*view.box), view.unplaced)
        selected = [parse_address(view.selected)] if view.selected else []
        return changes.including(self._marks, chosen, selected + self._alarmed if view.bulletins else selected)

    def _bulletin(self, view: View, old: Shown, identities: bytes) -> bytes:
        known = self._sky.airframes
        addresses = [address for (address,) in changes.IDENTITY.iter_unpack(identities)]
        if old.marks and old.airframes is not known:
            if old.marks not in self._learned:
                self._learned[old.marks] = [key for key, value in known.items() if old.airframes.get(key) != value]
            addresses += self._learned[old.marks]
        airframes = {address: known[address] for address in addresses if address in known}
        return msgspec.json.encode(Bulletin(self._faults, self._alarms, view.search, airframes))


class Viewer:
    def __init__(self) -> None:
        self.view: View | None = None
        self.outdated = asyncio.Event()


class Live:
    def __init__(self, monitor: Monitor, pictures: Pictures, health: Health, alarms: Alarms, max_viewers: int) -> None:
        self._health, self._alarms = health, alarms
        self._monitor, self._pictures, self._max_viewers = monitor, pictures, max_viewers
        self._viewers: dict[Viewer, web.WebSocketResponse] = {}
        self._watched = asyncio.Event()
        self._starting = asyncio.Semaphore(STARTS_AT_ONCE)
        self._scene: Scene | None = None
        self._redis_away = False
        monitor.on_sample(lambda: monitor.gauges.update(viewers=len(self._viewers)))

    async def run(self) -> None:
        """Follows the sky for as long as anyone is watching. End it by cancelling."""
        while True:
            if not self._viewers:
                self._scene, self._redis_away = None, False
                self._watched.clear()
                await self._watched.wait()
            looking = asyncio.create_task(self._look())
            try:
                while not (await asyncio.wait([looking], timeout=REDIS_PATIENCE_S))[0]:
                    self._show(None)
                sky, scene = looking.result()
            except BusError as error:
                self._show(None)
                self._monitor.problem("bus_errors", f"{error}; retrying")
                await asyncio.sleep(RETRY_S)
                continue
            finally:
                looking.cancel()
            self._show(scene)
            await asyncio.sleep(self._pictures.seconds_until_after(sky))

    async def _look(self) -> tuple[Sky, Scene]:
        await self._alarms.catch_up()
        sky = await self._pictures.sky_of_this_second()
        return sky, Scene(sky, await self._health.faults(sky), self._alarms)

    def _show(self, scene: Scene | None) -> None:
        self._scene, self._redis_away = scene, scene is None
        for viewer in self._viewers:
            viewer.outdated.set()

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
            if viewer.view is not None and self._scene is not None:
                update, shown = self._scene.update(shown, viewer.view)
            elif viewer.view is not None and viewer.view.bulletins and self._redis_away:
                update = Update(b"", msgspec.json.encode(Bulletin([REDIS_AWAY])))
            else:
                continue
            try:
                async with asyncio.timeout(STALLED_S):
                    if update.changes:
                        await socket.send_bytes(update.changes)
                    if update.bulletin:
                        await socket.send_frame(update.bulletin, WSMsgType.TEXT)
            except TimeoutError:
                self._monitor.problem("stalled_viewers", f"dropped a live map that took nothing for {STALLED_S} s")
                if request.transport is not None:
                    request.transport.abort()
                return
            except ConnectionError:
                return
