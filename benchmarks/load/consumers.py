"""Those who read a rig's outputs while it is measured, and the datalink decoder of a site that has one."""

import asyncio
import collections
import contextlib
import itertools
import json
import socket
import threading
import time

import aiohttp

from skybus_cli.demo import decoders

DATALINK_PER_S = 5  # a busy site's


@contextlib.contextmanager
def attached(rig, fleet=None):
    """A client on each output, and a poller of Skybus's aircraft.json. Yields the bytes that each has read so far.

    With a `fleet` there is an open map too, and its aircraft send datalink.
    """
    read = collections.Counter()
    loop, stop = asyncio.new_event_loop(), asyncio.Event()
    thread = threading.Thread(target=loop.run_until_complete, args=[_attend(rig, fleet, read, stop)])
    thread.start()
    try:
        yield read
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()
        loop.close()


async def _attend(rig, fleet, read, stop):
    url = rig.urls.get("skybus") or rig.urls.get("web")
    async with aiohttp.ClientSession(url) as session, asyncio.TaskGroup() as group:
        jobs = [_listen(name, port, read) for name, port in rig.outputs.items()]
        jobs += [_poll(session, read)] if url else []
        jobs += [_watch_map(session, read), _send_datalink(rig.datalink_port, fleet)] if fleet else []
        tasks = [group.create_task(job) for job in jobs]
        await stop.wait()
        for task in tasks:
            task.cancel()


async def _listen(name, port, read):
    read[name], room = 0, bytearray(1 << 20)
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)  # readsb drops a client that pauses for long
        link.setblocking(False)
        while size := await asyncio.get_running_loop().sock_recv_into(link, room):
            read[name] += size
    raise ConnectionError(f"the {name} client was dropped")


async def _poll(session, read):
    """Uncompressed: readsb leaves serving and compressing to a web server, whose time is not counted."""
    read["aircraft.json"] = 0
    while True:
        async with session.get("/data/aircraft.json", headers={"Accept-Encoding": "identity"}) as reply:
            reply.raise_for_status()
            async for chunk in reply.content.iter_any():
                read["aircraft.json"] += len(chunk)
        await asyncio.sleep(1 - (time.time() - 0.6) % 1)


async def _watch_map(session, read):
    read["map"] = 0
    async with session.ws_connect("/api/live") as link:
        await link.send_json({"box": [-90, 90, -180, 180], "unplaced": True})
        async for message in link:
            read["map"] += len(message.data)
    raise ConnectionError("the map was dropped")


async def _send_datalink(port, fleet):
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        for number, flight in enumerate(itertools.cycle(fleet.flights)):
            message = decoders.vdl2(flight, "H1", f"REQUEST WEATHER {number}", time.time(), uplink=False)
            link.sendto(json.dumps(message).encode(), ("127.0.0.1", port))
            await asyncio.sleep(1 / DATALINK_PER_S)
