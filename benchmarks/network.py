"""How long `skybus status`, /api/sites and /metrics take with many listed receivers, each a site of its own.

    python -m benchmarks.network [--receivers 10000] [--connected 1000]

All have a whole day in the register. Those that are connected to `skybus up` send one frame each.
"""

import argparse
import asyncio
import socket
import statistics
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path

import psutil

from benchmarks.web_rig import skybus_up
from skybus.bus.client import Bus
from skybus.host.host import raise_open_file_limit
from skybus.model.register import STEPS, ReceiverKey, Remembered, RememberedReceiver, RememberedSite
from skybus.stores.register import store
from tests.formats.feeds import LONG, beast, beast_frame
from tests.support import RedisServer, run_skybus, wait_for

ROUNDS = 3
ENTRY = '[[receiver]]\nname = "roof"\nsite = "site-{:05}"\nlat = 47.1\nlon = 8.2\nalt = 400\nuuid = "{}"\n'


async def remember_a_day(url: str, count: int) -> None:
    bus, now_s = Bus.from_url(url), time.time()
    records: dict[ReceiverKey | str, Remembered] = {}
    for site in (f"site-{number:05}" for number in range(count)):
        records[site] = RememberedSite(name=site)
        records[site, "roof", ""] = RememberedReceiver(site=site, name="roof", kind="beast")
    for record in records.values():
        record.first_heard_s, record.counted_s, record.counts = now_s - 86_400, now_s, b"\x12\x34\x05\x00" * STEPS
    await store(bus, records, ())
    await bus.link.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--receivers", type=int, default=10_000)
    parser.add_argument("--connected", type=int, default=1000)
    arguments = parser.parse_args()
    count = arguments.receivers
    raise_open_file_limit()
    secrets = [str(uuid.uuid4()) for _ in range(count)]
    with tempfile.TemporaryDirectory() as scratch:
        listing = Path(scratch) / "receivers.toml"
        listing.write_text("".join(ENTRY.format(*each) for each in enumerate(secrets)))
        server = RedisServer(scratch)
        try:
            asyncio.run(remember_a_day(server.url, count))
            measure(server.url, listing, secrets[: arguments.connected])
        finally:
            server.stop()


def measure(url: str, listing: Path, secrets: list[str]) -> None:
    room = f"?max_connections={len(secrets)}&max_per_host={len(secrets)}"
    with skybus_up("--redis-url", url, "--receivers", listing, "--listed-only", input_query=room) as (up, port):
        links = []
        for secret in secrets:
            links.append(socket.create_connection(("127.0.0.1", port)))
            links[-1].sendall(beast_frame(0xE4, secret.encode()) + beast(LONG))

        def connected() -> int:
            time.sleep(1)
            counts = up.json("/api/sites?limit=0")["counts"]
            return int(counts["up"] + counts["silent"])

        wait_for(lambda: connected() == len(secrets), 60)
        asks: dict[str, Callable[[], bytes]] = {
            "skybus status": lambda: run_skybus("status", "--redis-url", url, text=False, check=True).stdout,
            "/api/sites": lambda: up.get("/api/sites"),
            "/api/sites?limit=300": lambda: up.get("/api/sites?limit=300"),
            "/metrics": lambda: up.get("/metrics"),
        }
        process = psutil.Process(up.process.pid)

        def used(name: str) -> float:
            """CPU seconds of whoever answers. Those of `up` include its other work meanwhile."""
            return sum(process.cpu_times()[:2] if name.startswith("/") else psutil.Process().cpu_times()[2:4])

        for name, ask in asks.items():
            times_s, cpu_s = [], []
            for _ in range(ROUNDS):
                time.sleep(1.1)  # so that no answer is a kept one
                began_s, used_s = time.perf_counter(), used(name)
                answer = ask()
                times_s.append(time.perf_counter() - began_s)
                cpu_s.append(used(name) - used_s)
            size = f"{len(answer) / 1e6:.2f} MB, {len(answer.splitlines())} lines"
            took = f"median {statistics.median(times_s):.2f} s, slowest {max(times_s):.2f} s"
            print(f"{name:22} {took}, CPU {statistics.median(cpu_s):.2f} s, {size}")
        print(f"up, with nobody asking: {process.cpu_percent(4):.0f}% of a core")


if __name__ == "__main__":
    main()
