"""What each service takes as a process of its own: the figures behind the requests in k8s/.

    python -m benchmarks.services

The centre gets 300,000 frames/s, with a client on its feed and one that polls aircraft.json. The network gets
1,000,000 frames/s from 1,000 feeders. The site gets 2,000 frames/s and forwards them. Nothing is sent to the datalink
worker or the FLARM reader.
"""

import argparse
import contextlib
import socket
import sys
import threading
import time
import urllib.request
from pathlib import Path

from benchmarks import load_rigs
from benchmarks.load import TOOLS
from tests.support import free_port


@contextlib.contextmanager
def repeating(action):
    stop = threading.Event()

    def repeat():
        while not stop.is_set():
            action()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def measure(title, rig, seconds, **load):
    from benchmarks.load_feeders import feed

    report, spent = feed(rig, seconds, 1, **load)
    memory = {name: process.memory_info().rss / 1e6 for name, process in rig.family().items()}
    print(title)
    for name, cpu_s_per_million in spent.items():
        percent = cpu_s_per_million * report["frames"] / 1e6 / seconds * 100
        print(f"  {name:10} {percent:5.1f}% of a core {memory[name]:5.0f} MB")


def centre(seconds):
    with load_rigs.skybus_split(ingests=1, trackers=1) as rig, contextlib.ExitStack() as stack:
        port = free_port()
        rig.wait_until(rig.start_skybus("datalink", "datalink", *rig.bus))
        rig.wait_until(rig.start_skybus("feed", "feed", *rig.bus, "--output", f"beast+listen://127.0.0.1:{port}"))
        client = stack.enter_context(socket.create_connection(("127.0.0.1", port), timeout=1))
        request = urllib.request.Request(f"{rig.urls['web']}/data/aircraft.json", headers={"Accept-Encoding": "gzip"})

        def listen():
            with contextlib.suppress(TimeoutError):
                client.recv(1 << 20)

        def poll():
            urllib.request.urlopen(request).read()
            time.sleep(1)

        with repeating(listen), repeating(poll):
            measure("centre", rig, seconds)


def network(seconds):
    with load_rigs.skybus_split(ingests=1, trackers=1) as rig:
        measure("network", rig, seconds, feeders=1000, copies=10)


def site(seconds):
    with load_rigs.skybus_split(ingests=1, trackers=1) as central, load_rigs.own_redis() as rig:
        rig.directory = central.directory  # whose aircraft.json is scored
        rig.wait_until(rig.start_skybus("ingest", "ingest", *rig.bus, *rig.new_input()))
        rig.wait_until(rig.start_skybus("bridge", "bridge", *rig.bus, "--central-url", central.bus[1]))
        rig.wait_until(rig.start_skybus("flarm", "flarm", *rig.bus, "--input", f"flarm+udp://127.0.0.1:{free_port()}"))
        measure("site", rig, seconds, aircraft=200, feeders=1, copies=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--tools", type=Path, default=TOOLS, help="folder of beast_load.py and fleet.py")
    options = parser.parse_args()
    sys.path.append(str(options.tools))
    load_rigs.allow_many_sockets()
    centre(options.seconds)
    network(options.seconds)
    site(options.seconds)


if __name__ == "__main__":
    main()
