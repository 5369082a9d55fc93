"""The disk that the archive's positions take, beside readsb's globe_history for the same frames.

It then loads readsb's folder into a second archive, which must have every point of it. Exits with 1 if either fails.
"""

import argparse
import gzip
import json
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.archive.traffic import FLEET, START, beast_seconds, readsb_clock
from tests.skybus_archive.rig import duck_rows, replay
from tests.support import accepts, free_port, wait_for

KEEP_ALIVE = b"\x1a1" + bytes(9)
CLOSING_S = 80 * 60  # from START; readsb writes a day's traces between 00:15 and 00:55, at the lowest priority
CLOSING_TICKS = 2400
PACE_S = 0.004  # for each simulated second, so that its other threads keep up


def read_traces(folder):
    return {
        path: json.loads(gzip.decompress(path.read_bytes())) for path in folder.rglob("globe_history/**/trace_*.json")
    }


def count_whole(folder, seconds):
    ends_s = [each["timestamp"] + each["trace"][-1][0] for each in read_traces(folder).values()]
    return sum(end_s > START.timestamp() + seconds - 60 for end_s in ends_s)


def run_readsb(binary, folder, seconds):
    port = free_port()
    network = "--net-only", "--net-bind-address", "127.0.0.1", "--net-bi-port", port, "--devel=accept_synthetic"
    files = "--write-json", folder / "json", "--write-globe-history", folder / "globe_history", "--heatmap", 30
    (folder / "json").mkdir()
    for number in range(256):  # at this speed readsb does not get round to making them
        (folder / f"globe_history/{START:%Y/%m/%d}/traces/{number:02x}").mkdir(parents=True)
    with (folder / "readsb.log").open("wb") as log:
        process = subprocess.Popen(
            [str(word) for word in (binary, *network, *files, "--write-json-globe-index", "--quiet")], stderr=log
        )
    try:
        wait_for(lambda: accepts(port))
        with socket.create_connection(("127.0.0.1", port)) as feed:
            for second, data in enumerate(seconds):
                feed.sendall(readsb_clock(second) + data)
                time.sleep(PACE_S)
            for second in range(len(seconds), CLOSING_S, 4):
                feed.sendall(readsb_clock(second) + KEEP_ALIVE)
                time.sleep(PACE_S)
            for tick in range(CLOSING_TICKS):
                feed.sendall(readsb_clock(CLOSING_S + tick / 2) + KEEP_ALIVE)
                time.sleep(0.05)
                if tick % 40 == 0 and count_whole(folder, len(seconds)) == len(FLEET):
                    break
            process.terminate()
            process.wait(60)
    finally:
        process.kill()
    return folder / "globe_history"


def sizes(paths):
    """Their bytes, and the bytes of the disk's blocks that they take."""
    found = [path.stat() for path in paths]
    return sum(each.st_size for each in found), sum(each.st_blocks * 512 for each in found)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("readsb", type=Path, help="path of a readsb binary")
    parser.add_argument("--minutes", type=int, default=55, choices=range(10, 56), metavar="10..55")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, seconds = Path(scratch), list(beast_seconds(options.minutes * 60))
        (folder / "traffic.beast").write_bytes(b"".join(seconds))
        replay(folder / "ours", folder / "traffic.beast", "--start", START.isoformat())
        history = run_readsb(options.readsb, folder, seconds)
        traces = read_traces(folder)
        points = sum(len(each["trace"]) for each in traces.values())
        print(f"readsb finished {count_whole(folder, len(seconds))} of {len(FLEET)} traces; fewer flatter it")
        replay(folder / "loaded", history)
        results = {}
        for name in ("ours", "loaded"):
            rows = duck_rows(folder / name, "positions", "count(DISTINCT hex), count(*)")[0]
            results[name] = (*rows, *sizes((folder / name).glob("positions/*/*")))
        results["readsb"] = (len(traces), points, *sizes(traces))
        heatmap_bytes, _ = sizes(history.rglob("*.ttf"))
    for name, (aircraft, count, size, blocks) in results.items():
        print(f"{name:7}{aircraft} aircraft, {count} points, {size} bytes ({size / count:.1f} each), {blocks} on disk")
    print(f"readsb's heatmap files, which are not counted above: {heatmap_bytes} bytes")
    print(f"ours take {results['ours'][2] / results['readsb'][2]:.2f} of the bytes of readsb's traces")
    return 0 if results["ours"][2] <= results["readsb"][2] and results["loaded"][:2] == results["readsb"][:2] else 1


if __name__ == "__main__":
    sys.exit(main())
