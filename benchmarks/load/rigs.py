"""The systems that the load benchmark drives. Each listens for Beast on loopback and writes aircraft.json."""

import contextlib
import os
import resource
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from tests.support import free_port, server_program

START_TIMEOUT_S = 60


@dataclass
class Rig:
    directory: Path
    ports: list = field(default_factory=list)
    outputs: dict = field(default_factory=dict)  # ports, by what they send
    datalink_port: int = field(default_factory=free_port)
    processes: dict = field(default_factory=dict)
    urls: dict = field(default_factory=dict)
    tree: Path | None = None  # another Skybus, built in place, to run instead of this one
    bus: tuple = ()  # the flag that names its Redis

    @property
    def aircraft_json(self):
        return self.directory / "json" / "aircraft.json"

    def start(self, name, *command, stdin=None):
        env = os.environ | ({"PYTHONPATH": f"{self.tree / 'shared'}:{self.tree / 'services'}"} if self.tree else {})
        with (self.directory / "log").open("ab") as log:
            self.processes[name] = subprocess.Popen(
                [str(word) for word in command], stdin=stdin, stdout=log, stderr=log, env=env
            )

    def start_skybus(self, name, service, *options):
        http = f"127.0.0.1:{free_port()}"
        self.urls[name] = f"http://{http}"
        self.start(name, sys.executable, "-m", "skybus_cli", service, "--http", http, *options)
        return lambda: urllib.request.urlopen(f"http://{http}/readyz", timeout=5).close()

    def new_input(self):
        self.ports.append(free_port())
        return "--input", f"beast+listen://127.0.0.1:{self.ports[-1]}"

    def new_outputs(self, **options):
        """`options` has each output's query, by its name. The name begins with the format."""
        self.outputs |= {name: free_port() for name in options}
        urls = [
            f"{name.split('_')[0]}+listen://127.0.0.1:{self.outputs[name]}{query}" for name, query in options.items()
        ]
        return [word for url in urls for word in ("--output", url)]

    def wait_until(self, succeeds):
        deadline = time.monotonic() + START_TIMEOUT_S
        while True:
            try:
                return succeeds()
            except OSError:
                if time.monotonic() > deadline or any(each.poll() is not None for each in self.processes.values()):
                    raise SystemExit(f"it did not start:\n{(self.directory / 'log').read_text()}") from None
                time.sleep(0.2)

    def family(self):
        """Every process by name, children included."""
        found = {}
        for name, started in self.processes.items():
            found[name] = psutil.Process(started.pid)
            found |= {child.name(): child for child in found[name].children(recursive=True)}
        return found

    def cpu_s(self, since=None):
        return {name: _cpu_s(process) - (since or {}).get(name, 0) for name, process in self.family().items()}

    def total_cpu_s(self):
        """With that of the children that have ended."""
        return sum(sum(process.cpu_times()[:4]) for process in self.family().values())

    def memory_mb(self):
        """Proportional set size."""
        return {name: process.memory_full_info().pss / 1e6 for name, process in self.family().items()}


def _cpu_s(process):
    """Linux has a clock for each process. psutil's steps of 10 ms are too coarse for one that idles."""
    if sys.platform == "linux":
        return time.clock_gettime(~process.pid << 3 | 2)
    return sum(process.cpu_times()[:2])


def allow_many_sockets():
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (8192 if hard == resource.RLIM_INFINITY else hard, hard))


@contextlib.contextmanager
def _rig():
    # In memory where there is such a place, as readsb's /run is.
    with tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None) as directory:
        rig = Rig(Path(directory))
        rig.aircraft_json.parent.mkdir()
        try:
            yield rig
        except OSError:
            for name, process in rig.processes.items():
                if process.poll() is not None:
                    print(f"{name} ended with {process.returncode}:\n{(rig.directory / 'log').read_text()[-2000:]}")
            raise
        finally:
            for process in reversed(rig.processes.values()):
                process.terminate()
                try:
                    process.wait(30)
                except subprocess.TimeoutExpired:
                    process.kill()


@contextlib.contextmanager
def skybus_up(*options, tree=None, **outputs):
    with _rig() as rig:
        rig.tree = tree
        ports = [*rig.new_input(), *rig.new_outputs(beast="", sbs="", **outputs)]
        ports += "--input", f"datalink+udp://127.0.0.1:{rig.datalink_port}"
        files = "--write-json", rig.aircraft_json.parent
        rig.wait_until(rig.start_skybus("skybus", "up", "--redis-port", 0, *ports, *files, *options))
        yield rig


@contextlib.contextmanager
def skybus_replay(*options):
    """It reads Beast from its standard input, and has an archive."""
    with _rig() as rig:
        places = "--write-json", rig.aircraft_json.parent, "--archive", rig.directory / "archive"
        command = sys.executable, "-m", "skybus_cli", "replay", "-", "--format", "beast", *places, *options
        rig.start("skybus", *command, stdin=subprocess.PIPE)
        yield rig


@contextlib.contextmanager
def own_redis():
    with _rig() as rig:
        port = free_port()
        rig.start(
            "redis", server_program(), "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", rig.directory
        )
        rig.wait_until(lambda: socket.create_connection(("127.0.0.1", port)).close())
        rig.bus = "--redis-url", f"redis://127.0.0.1:{port}"
        yield rig


@contextlib.contextmanager
def skybus_split(ingests, trackers, *, feed=False):
    """A process for each worker, as in a deployment."""
    with own_redis() as rig:
        bus = rig.bus
        probes = [rig.start_skybus(f"ingest {n}", "ingest", *bus, *rig.new_input()) for n in range(ingests)]
        probes += [rig.start_skybus(f"tracker {n}", "tracker", *bus) for n in range(trackers)]
        probes.append(rig.start_skybus("writer", "writer", *bus, "--write-json", rig.aircraft_json.parent))
        probes.append(rig.start_skybus("web", "web", *bus))
        if feed:
            probes.append(rig.start_skybus("feed", "feed", *bus, *rig.new_outputs(beast="", sbs="")))
        for probe in probes:
            rig.wait_until(probe)
        time.sleep(3)  # for the trackers to share out the partitions
        yield rig


@contextlib.contextmanager
def readsb(binary):
    with _rig() as rig:
        rig.ports.append(free_port())
        network = "--net-only", "--net-bind-address", "127.0.0.1", "--net-bi-port", rig.ports[0]
        rig.outputs = {"beast": free_port(), "sbs": free_port()}
        network += "--net-bo-port", rig.outputs["beast"], "--net-sbs-port", rig.outputs["sbs"]
        rig.start("readsb", binary, *network, "--quiet", "--write-json", rig.aircraft_json.parent)
        rig.wait_until(lambda: socket.create_connection(("127.0.0.1", rig.ports[0])).close())
        yield rig
