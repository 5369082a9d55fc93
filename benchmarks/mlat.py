"""Multilateration on mlat_scene.py's scene, played in real time to real services and scored from aircraft.json.

    python -m benchmarks.mlat scene [--seed 2 --lat -33 --lon 151] [--spoof] [--workers 2 [--kill]]
    python -m benchmarks.mlat scene --receivers 300 --aircraft 1600 --span-km 1265 --seconds 60
    python -m benchmarks.mlat clients --mlat-client DIR/mlat-client --mlat-server DIR/mlat-server --peer-python PYTHON
    python -m benchmarks.mlat idle

`clients` plays the scene twice at once, through one real mlat-client a receiver: to Skybus, and to mlat-server.
"""

import argparse
import contextlib
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.mlat_scenes import TOOLS, Scene
from tests.support import RedisServer, SkybusProcess, accepts, free_port, run_skybus, wait_for


class Rig(contextlib.ExitStack):
    """Each service in a process of its own, so that the CPU of `mlat` is known."""

    def __init__(self, inputs, workers=1):
        super().__init__()
        self.directory = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.redis = RedisServer(self.directory / "redis")
        self.callback(self.redis.stop)
        self.web = self._start("web", "--exact-positions")
        self._start("tracker")
        self.workers = [self._start("mlat") for _ in range(workers)]
        self.ingest = self._start("ingest", *(word for url in inputs for word in ("--input", url)))

    def _start(self, *arguments):
        service = SkybusProcess(self.directory, *arguments, "--redis-url", self.redis.url)
        self.callback(service.stop)
        return service.wait_ready()

    def spawn(self, *command):
        with (self.directory / "peers.log").open("ab") as log:
            process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=subprocess.STDOUT)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def alerts(self):
        entries = self.redis.client().xrange("skybus:topic:skybus-alerts")
        return [alert for _, fields in entries if (alert := json.loads(fields[b"json"]))["kind"] == "position_mismatch"]


def cpu_s(*processes):
    return sum(sum(psutil.Process(each.pid).cpu_times()[:2]) for each in processes)


def watch(rig, player, on_second=lambda second: None):
    """Until the play ends. Returns each position of aircraft.json by its time, with the stated error."""
    fixes, began = {}, time.monotonic()
    while player.poll() is None:
        sky = rig.web.json("/data/aircraft.json") or {"aircraft": []}
        for each in sky["aircraft"]:
            if each["type"] == "mlat" and "lat" in each:
                when = sky["now"] - each["seen_pos"]
                fixes.setdefault((each["hex"], each["lat"], each["lon"]), (when, each["position_error"], sky["now"]))
        on_second(time.monotonic() - began)
        time.sleep(0.5)
    return fixes


def report(scene, rig, fixes):
    score = scene.score(scene.directory / "fixes.csv")
    print("skybus", json.dumps(score))
    errors = scene.errors_m([(when - score["lag_s"], *key) for key, (when, _, _) in fixes.items()])
    print(f"  inside the stated radius: {np.mean(errors < [radius for _, radius, _ in fixes.values()]):.1%}")
    explained = {each["name"]: each["mlat"] for each in rig.web.json("/api/sites")["receivers"] if each["mlat"]}
    misses, accused = [], []
    for receiver in scene.receivers:
        status, fault = explained[receiver["name"]], receiver["truth"]["fault"]
        if fault == "misplaced" and status["state"] == "misplaced":
            misses.append(round(scene.miss_m(receiver, status["suggested_lat"], status["suggested_lon"])))
        elif fault == "misplaced":
            off_m = scene.miss_m(receiver, receiver["lat"], receiver["lon"])
            print(f"  {receiver['name']} is {off_m:.0f} m off, and not named: {status}")
        elif status["state"] in ("misplaced", "unstable_clock", "mixed_stamps", "late"):
            accused.append((receiver["name"], status["state"]))
    print(f"  misplaced receivers named: {len(misses)}, within {max(misses, default=0)} m; others accused: {accused}")
    alerts = [(each["hex"], each["mismatch_m"], round(each["time"] - scene.start_s())) for each in rig.alerts()]
    print(f"  spoofed: {scene.spoofed}; alerts as address, metres and second: {alerts}")


def from_the_bus(scene, options):
    port = scene.free_ports()
    inputs = [
        f"beast+tcp://127.0.0.1:{port + n}?name={each['name']}&lat={each['lat']}&lon={each['lon']}&alt={each['alt_m']}"
        for n, each in enumerate(scene.receivers)
    ]
    with Rig(inputs, options.workers) as rig:
        player = rig.spawn(*scene.play_command(port, f"{rig.web.url}/data/aircraft.json"))
        workers, killed = [each.process for each in rig.workers], []
        before = cpu_s(*workers)

        def kill_one(second):
            if options.kill and not killed and second > options.seconds / 2:
                workers.pop().kill()
                killed.append(time.time())

        fixes = watch(rig, player, kill_one)
        report(scene, rig, fixes)
        if killed:
            print(f"  after kill -9, positions resumed within {resumed_s(fixes, killed[0])} s (median, worst)")
        else:
            spent, frames = cpu_s(*workers) - before, rig.ingest.metric("skybus_frames_total")
            memory = psutil.Process(workers[0].pid).memory_info().rss / 1e6
            print(f"  mlat: {spent:.2f} CPU-s, {spent / frames * 1e6:.2f} µs a reception, {memory:.0f} MB")


def resumed_s(fixes, killed_s):
    """For the aircraft that had a position each second before, when aircraft.json next showed one from after."""
    before, after = {}, {}
    for (address, _, _), (when, _, shown) in fixes.items():
        if killed_s - 12 < when < killed_s - 2:
            before[address] = before.get(address, 0) + 1
        elif when > killed_s:
            after[address] = min(after.get(address, np.inf), shown - killed_s)
    delays = [after.get(address, np.inf) for address, count in before.items() if count >= 9]
    return np.percentile(delays, [50, 100], method="higher").round(1).tolist()


def through_clients(scene, options):
    ours, theirs, results = free_port(), free_port(), socket.create_server(("127.0.0.1", 0))
    received = []
    threading.Thread(target=collect, args=(results, received), daemon=True).start()
    with Rig([f"mlat+listen://127.0.0.1:{ours}"]) as rig, results:
        twin = scene.copy(rig.directory / "twin")
        listen = "--client-listen", f"127.0.0.1:{theirs}", "--work-dir", rig.directory
        server = rig.spawn(options.peer_python, options.mlat_server, *listen, "--write-csv", rig.directory / "peer.csv")
        wait_for(lambda: accepts(theirs), 60, "mlat-server")
        clients, players = {}, []
        for each, port in (scene, ours), (twin, theirs):
            first = each.free_ports()
            watched = f"{rig.web.url}/data/aircraft.json" if each is scene else None
            players.append(rig.spawn(*each.play_command(first, watched)))
            target = results.getsockname()[1] if each is scene else None
            clients[port] = [
                client_command(options, at, first + n, port, target) for n, at in enumerate(each.receivers)
            ]
        time.sleep(2)  # a connection that tested the players' ports would be taken for a receiver's
        clients = {port: [rig.spawn(*command) for command in commands] for port, commands in clients.items()}
        measured = {"mlat": [rig.workers[0].process], "ingest": [rig.ingest.process], "mlat-server": [server]}
        measured |= {"our clients": clients[ours], "its clients": clients[theirs]}
        before = {name: cpu_s(*processes) for name, processes in measured.items()}
        report(scene, rig, watch(rig, players[0]))
        spent = {name: round(cpu_s(*processes) - before[name], 1) for name, processes in measured.items()}
        players[1].wait()
        rows = [line.split(",") for line in (rig.directory / "peer.csv").read_text().splitlines()]
        rows = [row for row in rows if len(row) > 9]  # the last may be unfinished
        (twin.directory / "fixes.csv").write_text("".join(",".join([*row[:2], *row[4:6]]) + "\n" for row in rows))
        print("mlat-server", json.dumps(twin.score(twin.directory / "fixes.csv")))
        print("CPU-seconds", json.dumps(spent))
        errors = scene.errors_m([fix for fixes in received for fix in fixes])
        print(
            f"{sum(map(bool, received))} of {len(scene.receivers)} clients gave out {len(errors)} of our results, "
            f"a median of {np.median(errors):.0f} m from where the aircraft was on their arrival"
        )


def client_command(options, receiver, feed_port, server_port, results_port):
    place = f"--lat={receiver['lat']}", f"--lon={receiver['lon']}", "--alt", receiver["alt_m"]
    results = ("--results", f"basestation,connect,127.0.0.1:{results_port}") if results_port else ()
    feed = "--input-type", "dump1090", "--input-connect", f"127.0.0.1:{feed_port}"
    server = "--server", f"127.0.0.1:{server_port}", "--user", receiver["name"]
    return options.peer_python, options.mlat_client, *feed, *place, *server, *results


def collect(listener, received):
    def read(connection, fixes):
        with connection, contextlib.suppress(OSError):
            for line in connection.makefile():
                if len(cells := line.split(",")) > 15 and cells[14]:
                    fixes.append((time.time(), cells[4].lower(), float(cells[14]), float(cells[15])))

    with contextlib.suppress(OSError):
        while True:
            connection, fixes = listener.accept()[0], []
            received.append(fixes)
            threading.Thread(target=read, args=(connection, fixes), daemon=True).start()


def idle(scene, options):
    """With one receiver of the scene, for a minute."""
    port, first = free_port(), scene.receivers[0]
    with Rig([f"beast+listen://127.0.0.1:{port}?lat={first['lat']}&lon={first['lon']}&alt={first['alt_m']}"]) as rig:
        worker, data = rig.workers[0].process, (scene.directory / "rx000.beast").read_bytes()
        before, step = cpu_s(worker), len(data) // options.seconds
        with socket.create_connection(("127.0.0.1", port)) as feed:
            for second in range(60):
                feed.sendall(data[second * step : (second + 1) * step])
                time.sleep(1)
            print(f"mlat: {(cpu_s(worker) - before) / 60:.2%} of a core")
            print("groups that hold the stream:", rig.redis.client().hkeys("skybus:{0}:observations:positions"))
            print(run_skybus("status", "--redis-url", rig.redis.url).stdout)


def main():
    actions = {"scene": from_the_bus, "clients": through_clients, "idle": idle}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=actions)
    sizes = {"seed": 1, "receivers": 30, "aircraft": 160, "seconds": 180, "span-km": 400, "workers": 1}
    for name, default in (sizes | {"lat": 48.0, "lon": 9.0}).items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    parser.add_argument("--spoof", action="store_true", help="one aircraft reports positions 3 km north of its own")
    parser.add_argument("--kill", action="store_true", help="kill -9 one worker half-way")
    parser.add_argument("--mlat-client", type=Path, default=shutil.which("mlat-client"))
    parser.add_argument("--mlat-server", type=Path, default=shutil.which("mlat-server"))
    parser.add_argument("--peer-python", default=sys.executable, help="the interpreter that has their libraries")
    parser.add_argument("--tools", type=Path, default=TOOLS, help="folder of mlat_scene.py and fleet.py")
    parser.add_argument("--keep", type=Path, help="folder in which scenes are kept from one run to the next")
    options = parser.parse_args()
    if options.action == "clients" and not (options.mlat_client and options.mlat_server):
        parser.error("give --mlat-client and --mlat-server")
    with tempfile.TemporaryDirectory() as directory:
        scene = Scene.made(options, options.keep or Path(directory)).copy(Path(directory) / "played")
        actions[options.action](scene, options)


if __name__ == "__main__":
    main()
