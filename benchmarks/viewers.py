"""How old the picture gets for 200 live maps, beside a stalled one and pollers of aircraft.json, under full load."""

import argparse
import asyncio
import contextlib
import random
import socket
import statistics
import sys
import time
from pathlib import Path

import aiohttp
import psutil

from benchmarks.web_rig import LOAD_GENERATOR, load, skybus_up
from skybus.views.live.changes import HEADER
from tests.support import SkybusProcess

MOST_AGE_S = 2
POLLERS = 20
WARM_UP_S = 12  # of the load, while the aircraft are acquired and the viewers connect
WHOLE_WORLD_SHARE = 0.25


class Tally:
    def __init__(self) -> None:
        self.ages_s: list[float] = []
        self.bytes = self.polls = 0
        self.aircraft = sys.maxsize


def _view(number: int, viewers: int) -> dict[str, object]:
    """No two are alike, so that the server can share nothing between them."""
    if number < viewers * WHOLE_WORLD_SHARE:
        return {"box": [-90, 90 - number / 1000, -180, 180], "unplaced": True}
    dice = random.Random(number)
    south, west = dice.uniform(-60, 30), dice.uniform(-180, 120)
    return {"box": [south, south + 30, west, west + 60]}


async def _watch(session: aiohttp.ClientSession, view: dict[str, object], tally: Tally) -> None:
    async with session.ws_connect("/api/live") as link:
        await link.send_json(view)
        held_ms = None
        while True:
            message = await link.receive_bytes()
            _, _, aircraft, now_ms, *_ = HEADER.unpack_from(message)
            if held_ms is not None:  # a picture is oldest at the moment that it is replaced
                tally.ages_s.append(time.time() - held_ms / 1000)
            held_ms = now_ms
            tally.bytes += len(message)
            tally.aircraft = min(tally.aircraft, aircraft)


async def _poll(session: aiohttp.ClientSession, tally: Tally) -> None:
    while True:
        await asyncio.sleep(random.uniform(0.5, 1.5))
        async with session.get("/data/aircraft.json", headers={"Accept-Encoding": "gzip"}) as reply:
            await reply.read()
        tally.polls += 1


def _stall(port: int) -> socket.socket:
    """Asks for the whole sky, and never reads."""
    link = socket.socket()
    link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    link.connect(("127.0.0.1", port))
    link.sendall(
        b"GET /api/live HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
        b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    )
    link.recv(4096)
    link.sendall(b"\x81\x82\0\0\0\0{}")
    return link


async def _measure(skybus: SkybusProcess, viewers: int, seconds: float) -> bool:
    tally, process = Tally(), psutil.Process(skybus.process.pid)
    connector = aiohttp.TCPConnector(limit=0)
    async with aiohttp.ClientSession(skybus.url, connector=connector, auto_decompress=False) as session:
        built, cpu_s = skybus.metric("skybus_aircraft_json_built_total"), sum(process.cpu_times()[:2])
        jobs = [_watch(session, _view(number, viewers), tally) for number in range(viewers)]
        with _stall(skybus.http_port), contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds), asyncio.TaskGroup() as group:
                for job in (*jobs, *(_poll(session, tally) for _ in range(POLLERS))):
                    group.create_task(job)
        cpu_s = sum(process.cpu_times()[:2]) - cpu_s
    built = skybus.metric("skybus_aircraft_json_built_total") - built
    oldest_s = max(tally.ages_s)
    print(f"{viewers} viewers of {tally.aircraft} aircraft for {seconds:.0f} s: {tally.bytes / seconds / 1e6:.1f} MB/s")
    print(f"messages a viewer and second: {len(tally.ages_s) / viewers / seconds:.2f}")
    print(f"age of a picture when replaced: median {statistics.median(tally.ages_s):.2f} s, most {oldest_s:.2f} s")
    print(f"stalled viewers dropped: {skybus.metric('skybus_stalled_viewers_total'):.0f}")
    print(f"aircraft.json: {tally.polls} requests, built {built:.0f} times")
    print(f"skybus up, without Redis: {cpu_s / seconds:.0%} of a core, {process.memory_info().rss / 1e6:.0f} MB")
    return oldest_s < MOST_AGE_S and built <= seconds + 2 and len(tally.ages_s) > viewers * seconds / MOST_AGE_S


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generator", type=Path, default=LOAD_GENERATOR, help="beast_load.py")
    parser.add_argument("--viewers", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=35)
    arguments = parser.parse_args()
    with skybus_up() as (skybus, port), load(arguments.generator, port, arguments.seconds + WARM_UP_S) as sender:
        while not skybus.metric("skybus_frames_total", service="ingest") and sender.poll() is None:
            time.sleep(0.5)
        time.sleep(WARM_UP_S / 2)
        passed = asyncio.run(_measure(skybus, arguments.viewers, arguments.seconds))
        print("load:", sender.communicate()[0].decode().strip())
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
