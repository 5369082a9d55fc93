"""What each service takes as a process of its own: the figures behind the requests in k8s/.

    python -m benchmarks.services

The centre gets 300,000 frames/s, with a Beast and an SBS client, and one that polls aircraft.json. The network gets
1,000,000 frames/s from 1,000 feeders. The site gets 2,000 frames/s and forwards them. Nothing is sent to the datalink
worker or the FLARM reader.
"""

import argparse

from benchmarks.load import rigs
from benchmarks.load.consumers import attached
from benchmarks.load.feeders import Load, feed
from tests.support import free_port


def measure(title, rig, seconds, load):
    (result,) = feed([rig], load, seconds)
    memory = {name: process.memory_info().rss / 1e6 for name, process in rig.family().items()}
    print(title)
    for name, cpu_s in result.cpu_s.items():
        print(f"  {name:10} {cpu_s / result.seconds * 100:5.1f}% of a core {memory[name]:5.0f} MB")


def centre(seconds):
    with rigs.skybus_split(ingests=1, trackers=1, feed=True) as rig:
        rig.wait_until(rig.start_skybus("datalink", "datalink", *rig.bus))
        with attached(rig):
            measure("centre", rig, seconds, Load(copies=3))


def network(seconds):
    with rigs.skybus_split(ingests=1, trackers=1) as rig:
        measure("network", rig, seconds, Load(feeders=1000, copies=10))


def site(seconds):
    with rigs.skybus_split(ingests=1, trackers=1) as central, rigs.own_redis() as rig:
        rig.directory = central.directory  # whose aircraft.json is scored
        rig.wait_until(rig.start_skybus("ingest", "ingest", *rig.bus, *rig.new_input()))
        rig.wait_until(rig.start_skybus("bridge", "bridge", *rig.bus, "--central-url", central.bus[1]))
        rig.wait_until(rig.start_skybus("flarm", "flarm", *rig.bus, "--input", f"flarm+udp://127.0.0.1:{free_port()}"))
        measure("site", rig, seconds, Load(aircraft=200, feeders=1))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=int, default=30)
    options = parser.parse_args()
    rigs.allow_many_sockets()
    centre(options.seconds)
    network(options.seconds)
    site(options.seconds)


if __name__ == "__main__":
    main()
