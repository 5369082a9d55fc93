"""Datalink messages per CPU-second, from a socket to the topics, with every process and Redis counted.

    python -m benchmarks.datalink [--transport udp] [--layout split] [--messages 100000] [--rate 5000] [--peer-tree DIR]

The three decoder logs are played again and again. Each round has later stamps and another fleet, so it holds just
as few duplicates as the logs do. A subscriber must receive every event that the counters claim.

With --peer-tree, another built checkout of Skybus runs its own copy of this benchmark at the same time, so that both
meet the same machine.
"""

import argparse
import contextlib
import itertools
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

from tests.support import RedisServer, SkybusProcess, free_port, wait_for

LOGS = ("acarsdec.jsonl", "dumpvdl2.jsonl", "dumphfdl.jsonl")
FLEETS = 26
ROUND_S = 86_400  # so that a report's time of day still fits its stamp
TICK_S = 0.01
PATIENCE_S = 30
STAMP = re.compile(rb'("timestamp":|"t":\{"sec":)(\d{10})')
METRIC = re.compile(r"^skybus_datalink_(events|duplicates|joined_blocks|blocks_held)\w*\{.*\} (\S+)$", re.MULTILINE)
TAIL = re.compile(rb'("(?:tail|reg)":"[^"]+)(")')
ADDRESS = re.compile(rb'("(?:addr|icao)":")([^12F]\w{5})')


def rounds(folder):
    lines = [line for name in LOGS for line in (folder / name).read_bytes().splitlines() if line.strip()]
    log = b"\n".join(sorted(lines, key=lambda line: int(STAMP.search(line)[2]))) + b"\n"
    for number in itertools.count():
        fleet, shift_s = number % FLEETS, number * ROUND_S
        text = STAMP.sub(lambda stamp, shift_s=shift_s: stamp[1] + b"%d" % (int(stamp[2]) + shift_s), log)
        text = TAIL.sub(rb"\g<1>%c\2" % (ord("A") + fleet), text)
        yield from ADDRESS.sub(
            lambda found, fleet=fleet: found[1] + b"%06X" % (int(found[2], 16) + fleet), text
        ).splitlines(keepends=True)


def send(messages, transport, port, rate):
    with socket.socket(type=socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM) as sender:
        sender.connect(("127.0.0.1", port))
        began, step = time.monotonic(), max(1, round(rate * TICK_S))
        for start in range(0, len(messages), step):
            time.sleep(max(0, began + start / rate - time.monotonic()))
            tick = messages[start : start + step]
            for data in tick if transport == "udp" else [b"".join(tick)]:
                sender.sendall(data)


class Subscriber(threading.Thread):
    """Counts on a raw socket, so that it takes little of the machine."""

    MARK = b"$8\r\npmessage\r\n"

    def __init__(self, port):
        super().__init__(daemon=True)
        self.events = 0
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.sendall(b"PSUBSCRIBE datalink-*\r\n")
        self._socket.recv(4096)
        self.start()

    def run(self):
        rest = b""
        with contextlib.suppress(OSError):
            while data := self._socket.recv(1 << 20):
                self.events += (rest + data).count(self.MARK)
                rest = (rest + data)[1 - len(self.MARK) :]


def start_services(layout, directory, redis_port, endpoint, stack):
    """The services by name, and Redis's pid."""
    if layout == "up":
        ports = "--redis-port", redis_port, "--output", f"beast+listen://127.0.0.1:{free_port()}"
        up = SkybusProcess(directory, "up", "--input", endpoint, *ports)
        stack.callback(up.stop)
        return {"up": up.wait_ready()}, psutil.Process(up.process.pid).children()[0].pid
    server = RedisServer(directory / "redis", port=redis_port)
    stack.callback(server.stop)
    services = {
        "ingest": SkybusProcess(directory, "ingest", "--redis-url", server.url, "--input", endpoint),
        "datalink": SkybusProcess(directory, "datalink", "--redis-url", server.url),
    }
    for service in services.values():
        stack.callback(service.stop)
    return services, server.process.pid


def cpu_s(processes):
    return {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}


def tally(worker):
    counts = dict.fromkeys(("events", "duplicates", "joined_blocks", "blocks_held"), 0)
    for name, value in METRIC.findall(worker.get("/metrics").decode()):
        counts[name] += int(float(value))
    return counts


def measure(messages, options, directory, stack):
    redis_port, port = free_port(), free_port()
    endpoint = f"datalink+{'udp' if options.transport == 'udp' else 'listen'}://127.0.0.1:{port}"
    services, redis_pid = start_services(options.layout, directory, redis_port, endpoint, stack)
    worker = [service.wait_ready() for service in services.values()][-1]
    wait_for(lambda: worker.metric("skybus_partitions_owned", service="datalink"))
    subscriber = Subscriber(redis_port)
    processes = {name: psutil.Process(each.process.pid) for name, each in services.items()}
    processes["redis"] = psutil.Process(redis_pid)

    tally(worker)  # the first scrape imports a library
    before = cpu_s(processes)
    send(messages, options.transport, port, options.rate)
    deadline = time.monotonic() + PATIENCE_S
    while sum(tally(worker).values()) < len(messages) and time.monotonic() < deadline:
        time.sleep(0.5)
    used = {name: round(seconds - before[name], 2) for name, seconds in cpu_s(processes).items()}

    counts = tally(worker)
    assert sum(counts.values()) == len(messages), f"{len(messages)} were sent, but {counts} are accounted for"
    wait_for(lambda: subscriber.events == tally(worker)["events"], what="the subscriber to have every event")
    return {"messages": len(messages), **counts, "cpu_s": used, "per_cpu_s": round(len(messages) / sum(used.values()))}


def start_peer(options):
    tree = options.peer_tree.resolve()
    flags = [f"--{name}={getattr(options, name)}" for name in ("transport", "layout", "messages", "rate")]
    return subprocess.Popen(
        [sys.executable, "-m", "benchmarks.datalink", f"--logs={options.logs.resolve()}", *flags],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": f"{tree / 'shared'}{os.pathsep}{tree / 'services'}"},
        stdout=subprocess.PIPE,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--logs", type=Path, default=Path(__file__).parents[2] / "shared" / "data" / "datalink")
    parser.add_argument("--transport", choices=("tcp", "udp"), default="tcp")
    parser.add_argument("--layout", choices=("up", "split"), default="up", help="split: an ingest and a worker")
    parser.add_argument("--messages", type=int, default=100_000)
    parser.add_argument("--rate", type=float, default=10_000, help="messages a second")
    parser.add_argument("--peer-tree", type=Path, help="a built checkout to compare with")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory, contextlib.ExitStack() as stack:
        peer = options.peer_tree and stack.enter_context(start_peer(options))
        messages = list(itertools.islice(rounds(options.logs), options.messages))
        result = measure(messages, options, Path(directory), stack)
        if peer:
            output = peer.communicate()[0]
            assert peer.returncode == 0, f"the benchmark of {options.peer_tree} failed"
            result["peer"] = json.loads(output)
            result["ratio"] = round(result["per_cpu_s"] / result["peer"]["per_cpu_s"], 2)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
