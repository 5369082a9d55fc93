"""Whether an aggregator's readsb gets from Skybus's reduced feed what it gets from readsb's, and in how many bytes.

A recording goes, in real time, to a Skybus and to a readsb for each interval. Each of their outputs calls a readsb of
its own with --net-ingest, through a relay that counts bytes. The status is 1 if ours lacks an aircraft, a position, a
callsign or a squawk that theirs has, lacks the UUID or a round-trip time, or takes over 1.05 times the bytes.

python -m benchmarks.aggregator --readsb PATH [--interval SECONDS]... [RECORDING]
"""

import argparse
import contextlib
import json
import sys
import tempfile
import time
import uuid
from pathlib import Path

from benchmarks.feeds import play, start_readsb
from tests.bus.servers import Uplink
from tests.support import SkybusProcess, accepts, free_port, wait_for

MOST_BYTES = 1.05
FIELDS = ("lat", "alt_baro", "gs", "flight", "squawk", "category", "nav_altitude_mcp", "ias", "roll")
NEEDED = ("lat", "flight", "squawk")
CLIENTS_JSON_EVERY_S = 10


class Aggregator:
    def __init__(self, stack, binary, directory):
        port, self.directory, self.uuid = free_port(), directory, str(uuid.uuid4())
        start_readsb(stack, binary, directory, "--net-bi-port", port, "--net-ingest", "--net-receiver-id")
        wait_for(lambda: accepts(port))
        self.relay = Uplink(port)
        stack.callback(self.relay.stop)

    def read(self, name):
        return json.loads((self.directory / f"{name}.json").read_text())

    def take_stock(self):
        self.fleet, self.sent = {each["hex"]: each for each in self.read("aircraft")["aircraft"]}, self.relay.sent

    def having(self, field):
        return {address for address, each in self.fleet.items() if field in each}


def report(interval_s, ours, theirs, seconds):
    clients = ours.read("clients")
    row = dict(zip(clients["format"], clients["clients"][0], strict=True))
    pongs = row["recent_rtt(ms)"] >= 0  # it is -1 until a ping has been answered
    lacking = {field: theirs.having(field) - ours.having(field) for field in ("hex", *FIELDS)}
    rates = [f"{each.sent * 8 / seconds / 1000:.1f}" for each in (ours, theirs)]
    print(f"reduce={interval_s}: {rates[0]} kbit/s against readsb's {rates[1]}, {ours.sent / theirs.sent:.2f} times")
    print(f"  our UUID shown: {row['receiverId'] == ours.uuid}; round trip {row['recent_rtt(ms)']} ms")
    print("  ours/theirs:", *(f"{field} {len(ours.having(field))}/{len(theirs.having(field))}" for field in lacking))
    print("  lacking:", {field: sorted(addresses) for field, addresses in lacking.items() if addresses} or "nothing")
    whole = not any(lacking[field] for field in ("hex", *NEEDED))
    return whole and pongs and row["receiverId"] == ours.uuid and ours.sent <= MOST_BYTES * theirs.sent


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--readsb", required=True)
    parser.add_argument("--interval", type=float, action="append")
    parser.add_argument("recording", nargs="?", type=Path, default=Path("../shared/data/mode_s/tampa.beast"))
    arguments = parser.parse_args()
    with contextlib.ExitStack() as stack:
        folder, pairs, inputs = Path(stack.enter_context(tempfile.TemporaryDirectory())), {}, [free_port()]
        options = ["--redis-port", 0, "--input", f"beast+listen://127.0.0.1:{inputs[0]}"]
        for interval_s in arguments.interval or (0.25, 0.5, 2, 5):
            ours, theirs = (Aggregator(stack, arguments.readsb, folder / f"{who}{interval_s}") for who in "ab")
            pairs[interval_s] = ours, theirs
            options += ["--output", f"beast+tcp://127.0.0.1:{ours.relay.port}?reduce={interval_s}&uuid={ours.uuid}"]
            inputs.append(free_port())
            connector = f"--net-connector=127.0.0.1,{theirs.relay.port},beast_reduce_plus_out,uuid={theirs.uuid}"
            sender = "--net-bi-port", inputs[-1], "--net-beast-reduce-interval", interval_s, connector
            start_readsb(stack, arguments.readsb, folder / f"sender{interval_s}", *sender)
        skybus = SkybusProcess(folder, "up", *options)
        stack.callback(skybus.stop)
        skybus.wait_ready()
        aggregators = [each for pair in pairs.values() for each in pair]
        wait_for(lambda: all(each.relay.sent for each in aggregators) and all(map(accepts, inputs)))
        began_s = time.monotonic()
        play(arguments.recording.read_bytes(), inputs)
        seconds = time.monotonic() - began_s
        for each in aggregators:
            each.take_stock()
        time.sleep(CLIENTS_JSON_EVERY_S)
        passed = [report(interval_s, *pair, seconds) for interval_s, pair in pairs.items()]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
