"""What HTTP clients that stall cost `skybus up` in memory, and whether its inputs and probes notice them."""

import argparse
import contextlib
import socket
import sys
import time
from pathlib import Path

import psutil

from benchmarks.web_rig import LOAD_GENERATOR, load, skybus_up
from skybus.host.host import raise_open_file_limit
from tests.support import SkybusProcess, wait_for

MOST_GROWTH_MB = 100
_GET = b"GET %b HTTP/1.1\r\nHost: a\r\n%b\r\n"
_UPGRADE = (
    b"Connection: Upgrade\r\nUpgrade: websocket\r\n"
    b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
)


def _request(kind: str, number: int) -> bytes:
    """Queries and views differ, so that the server can share nothing between them."""
    match kind:
        case "aircraft":
            return _GET % (b"/data/aircraft.json", b"")
        case "query":
            return _GET % (b"/re-api/?box=-90,90,-180,%.4f" % (180 - number / 10**4), b"")
        case "live":
            view = b'{"box":[-90,90,-180,%.4f]}' % (180 - number / 10**4)
            return _GET % (b"/api/live", _UPGRADE) + bytes([0x81, 0x80 | len(view), 0, 0, 0, 0]) + view
    return b"GET / HTTP/1.1\r\n" + b"Cookie: %b\r\n" % (b"a" * 7000) * 2


KINDS = ("aircraft", "query", "live", "half")


def _measure(skybus: SkybusProcess, kinds: list[str], clients: int, seconds: float) -> bool:
    """The clients come over the first half of the time, so that they hold the skies of different seconds."""
    process = psutil.Process(skybus.process.pid)
    before = peak = process.memory_info().rss
    began_s, opened, probe_s, failed = time.monotonic(), 0, 0.0, 0
    with contextlib.ExitStack() as stack:
        while (spent_s := time.monotonic() - began_s) < seconds:
            while opened < clients * min(1, 2 * spent_s / seconds):
                link = stack.enter_context(socket.socket())
                link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
                link.connect(("127.0.0.1", skybus.http_port))
                link.sendall(_request(kinds[opened % len(kinds)], opened))
                opened += 1
            asked_s = time.monotonic()
            failed += skybus.get("/readyz") is None
            probe_s, peak = max(probe_s, time.monotonic() - asked_s), max(peak, process.memory_info().rss)
            time.sleep(0.1)
        aircraft = len(skybus.aircraft())
    growth_mb = (peak - before) / 1e6
    print(f"{opened} stalled clients ({', '.join(kinds)}) and {aircraft} aircraft")
    print(f"memory: {before / 1e6:.0f} MB before, at most {growth_mb:.0f} MB more")
    print(f"/readyz: {failed} failures, slowest {probe_s:.2f} s; refused: {skybus.metric('skybus_refused_total'):.0f}")
    return growth_mb < MOST_GROWTH_MB and not failed and aircraft > 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generator", type=Path, default=LOAD_GENERATOR, help="beast_load.py")
    parser.add_argument("--aircraft", type=int, default=5000)
    parser.add_argument("--clients", type=int, default=2000)
    parser.add_argument("--kind", action="append", choices=KINDS, help="all of them, mixed, if none is given")
    parser.add_argument("--seconds", type=float, default=40)
    arguments = parser.parse_args()
    raise_open_file_limit()
    traffic = arguments.seconds + 15, "--aircraft", arguments.aircraft, "--feeders", 20, "--copies", 1
    with skybus_up() as (skybus, port), load(arguments.generator, port, *traffic) as sender:
        wait_for(lambda: skybus.metric("skybus_aircraft") >= arguments.aircraft, 60)
        time.sleep(5)
        passed = _measure(skybus, arguments.kind or list(KINDS), arguments.clients, arguments.seconds)
        print("load:", sender.communicate()[0].decode().strip())
        time.sleep(1)
        dropped = skybus.metric("skybus_dropped_total")
        print(f"frames read: {skybus.metric('skybus_frames_total'):.0f}; dropped: {dropped:.0f}")
    return 0 if passed and not dropped else 1


if __name__ == "__main__":
    sys.exit(main())
