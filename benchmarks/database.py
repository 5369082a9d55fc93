"""Compares `r`, `t` and `dbFlags` with readsb's on recordings, and measures what the two files add to `skybus up`."""

import argparse
import json
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from tests.support import SkybusProcess, accepts, free_port, wait_for

KEYS = ("r", "t", "dbFlags")


def _play(recording: Path, port: int) -> None:
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(recording.read_bytes())
        time.sleep(3)


def _readsb(binary: Path, database: Path, recording: Path, folder: Path) -> dict[str, dict]:
    port, option = free_port(), "--net-bi-port" if recording.suffix == ".beast" else "--net-ri-port"
    words = [binary, "--net-only", "--net-bind-address", "127.0.0.1", option, str(port), "--db-file", database]
    with subprocess.Popen([*words, "--quiet", "--write-json", folder], stderr=subprocess.PIPE, text=True) as process:
        try:
            next(line for line in process.stderr if "Database update done" in line)
            wait_for(lambda: accepts(port))
            _play(recording, port)
            return {each["hex"]: each for each in json.loads((folder / "aircraft.json").read_text())["aircraft"]}
        finally:
            process.kill()


def _up(title: str, recording: Path, folder: Path, *options: object) -> dict[str, dict]:
    port, start = free_port(), time.monotonic()
    (folder / "up.toml").write_text(f'output = []\nredis_port = 0\ninput = ["auto+listen://127.0.0.1:{port}"]')
    up = SkybusProcess(folder, "up", "--config", folder / "up.toml", *options, env={"XDG_CACHE_HOME": str(folder)})
    try:
        up.wait_ready()
        ready_s, process, peak = time.monotonic() - start, psutil.Process(up.process.pid), 0
        ready_cpu_s = sum(process.cpu_times()[:2])
        while options and up.metric("skybus_database_loads_total", service="tracker") < 2:
            statuses = [Path(f"/proc/{child.pid}/statm") for child in process.children() if "python" in child.name()]
            peak = max([peak, *(int(each.read_text().split()[1]) * 4096 for each in statuses if each.exists())])
            time.sleep(0.2)
        loaded_s = time.monotonic() - start
        _play(recording, port)
        print(
            f"{title}: ready in {ready_s:.1f} s ({ready_cpu_s:.2f} CPU s), {process.memory_info().rss / 1e6:.1f} MB; "
            f"loaded at {loaded_s:.1f} s; indexing {process.cpu_times().children_user:.1f} CPU s, {peak / 1e6:.0f} MB"
        )
        return up.aircraft()
    finally:
        up.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "--readsb", "--aircraft-db", "--routes":
        parser.add_argument(name, type=Path, required=True)
    parser.add_argument("recordings", type=Path, nargs="+")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, files = Path(name), ("--aircraft-db", given.aircraft_db, "--routes", given.routes)
        _up("no files", given.recordings[-1], folder)
        for number, recording in enumerate(given.recordings):
            ours = _up("indexed before" if number else "first start", recording, folder, *files)
            theirs = _readsb(given.readsb, given.aircraft_db, recording, folder)
            both = ours.keys() & theirs.keys()
            differing = [each for each in both if any(ours[each].get(key) != theirs[each].get(key) for key in KEYS)]
            counts = {key: sum(key in ours[each] for each in both) for key in (*KEYS, "route")}
            print(f"{recording.name}: {len(both)} of readsb's {len(theirs)} aircraft, {counts}; differing: {differing}")


if __name__ == "__main__":
    main()
