"""Sends the simulated traffic to real ports, as receivers and decoders would."""

import asyncio
import contextlib
import itertools
import json
import socket
import time
from collections.abc import Mapping

from skybus_cli.demo import datalink, surveillance
from skybus_cli.demo.motion import Point
from skybus_cli.demo.scene import GLIDING_FIELD, LIGHT_AIRCRAFT, MLAT_TARGET, RECEIVERS, airliners

RETRY_S = 0.1
# A minute or so of one receiver's traffic. A port that is further behind gets a new connection.
MAX_UNSENT_BYTES = 256 * 1024


def _input(scheme: str, site: str, name: str, position: Point | None = None) -> str:
    place = f"&lat={position.lat}&lon={position.lon}" if position else ""
    return f"{scheme}://127.0.0.1:{{port}}?site={site}&name={name}{place}"


# The inputs that the demo sends to, each with a {port} to fill in.
INPUTS = {
    **{
        s.site: _input(f"{s.format}+listen", s.site, "simulated-1090", s.position) + f"&alt={s.altitude_m}"
        for s in RECEIVERS
    },
    "flarm": _input("flarm+udp", "kildare", "simulated-flarm", GLIDING_FIELD),
    "datalink": "datalink+udp://127.0.0.1:{port}?site=shannon",
}


class Feed:
    """A TCP connection that is made again whenever it is found closed."""

    def __init__(self, address: tuple[str, int]) -> None:
        self._address = address
        self._writer: asyncio.StreamWriter | None = None

    async def send(self, data: bytes) -> bool:
        """False if nothing is listening."""
        if self._writer and self._writer.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.close()
        if self._writer is None or self._writer.is_closing():
            try:
                _, self._writer = await asyncio.open_connection(*self._address)
            except OSError:
                return False
        self._writer.write(data)
        return True

    def close(self) -> None:
        if self._writer:
            self._writer.transport.abort()


async def _sleep(seconds: float, stop: asyncio.Event) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(stop.wait(), seconds)


async def run_demo(targets: Mapping[str, tuple[str, int]], stop: asyncio.Event) -> None:
    """Runs until `stop` is set. `targets` has the host and port of each of INPUTS."""
    jets = airliners()
    flights = [*jets, *LIGHT_AIRCRAFT, MLAT_TARGET]
    feeds = {key: Feed(targets[key]) for key, url in INPUTS.items() if "+listen:" in url}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp, contextlib.ExitStack() as connections:
        for feed in feeds.values():
            connections.callback(feed.close)
            # The script waits for the services, since a datagram sent before they listen is lost.
            while not stop.is_set() and not await feed.send(b""):
                await _sleep(RETRY_S, stop)
        for tick in itertools.count():
            if stop.is_set():
                return
            time_s = time.time()
            streams = surveillance.receptions(flights, time_s, tick)
            for key, data in streams.items():
                await feeds[key].send(data)
            udp.sendto(surveillance.flarm_lines(time_s, tick), targets["flarm"])
            for message in datalink.messages(jets, time_s, tick):
                udp.sendto(json.dumps(message).encode() + b"\n", targets["datalink"])
            await _sleep(time_s + 1 - time.time(), stop)
