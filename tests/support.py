"""Real servers and real Skybus processes for the tests."""

import asyncio
import fcntl
import functools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import pytest
import redis

from skybus.bus.server.programs import server_programs

_handed_out = set()
# A lock on the byte at a port's number keeps other test processes from choosing that port before it is bound.
_port_locks = os.open(Path(tempfile.gettempdir()) / f"skybus-test-ports-{os.getuid()}", os.O_RDWR | os.O_CREAT, 0o600)


def missing(reason):
    """Skip for want of something that CI must have."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"
    return shutil.which(name, path=path) or missing(f"{name} is not installed")


@functools.cache
def server_program():
    """The one that `skybus up` would run, so SKYBUS_REDIS_SERVER chooses for both."""
    chosen = os.environ.get("SKYBUS_REDIS_SERVER")
    return server_programs(Path(chosen) if chosen else None)[0]


def self_signed(directory):
    """A certificate for 127.0.0.1 that is its own authority, and its key."""
    certificate, key = directory / "cert.pem", directory / "key.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *request.split(), *names, "-keyout", key, "-out", certificate], check=True)
    return certificate, key


def free_port():
    """Free for TCP and UDP, below the ephemeral range, where no outgoing connection can take it meanwhile."""
    while True:
        port = 10000 + int.from_bytes(os.urandom(2)) % 10000  # a cluster node also takes the port 10000 higher
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            try:
                fcntl.lockf(_port_locks, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
                tcp.bind(("127.0.0.1", port))
                udp.bind(("127.0.0.1", port))
            except OSError:
                continue
        if port not in _handed_out:
            _handed_out.add(port)
            return port


def wait_for(condition, timeout=30, what=None):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        time.sleep(0.02)
    return value


async def eventually(condition, timeout=30, what=None):
    """`wait_for` in async tests. `condition` may be a coroutine function."""
    deadline = time.monotonic() + timeout
    while True:
        value = condition()
        if value := await value if asyncio.iscoroutine(value) else value:
            return value
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        await asyncio.sleep(0.02)


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class RedisServer:
    """The embedded server's program. It can be stopped and started again."""

    def __init__(self, directory, *options, binary=None, port=None):
        self.port = port or free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.directory = Path(directory)
        self.directory.mkdir(parents=True, exist_ok=True)
        binary = binary or server_program()
        basics = ["--port", self.port, "--bind", "127.0.0.1", "--dir", self.directory, "--save", ""]
        self.command = [str(word) for word in (binary, *basics, *options)]
        self.start()

    def start(self):
        with (self.directory / "server.log").open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=subprocess.STDOUT)
        wait_for(lambda: accepts(self.port), what="Redis to listen")

    def stop(self, how=signal.SIGKILL):
        self.process.send_signal(how)
        self.process.wait()

    def client(self, **options):
        return redis.Redis("127.0.0.1", self.port, protocol=2, **options)


def skybus_command(*arguments):
    return [sys.executable, "-m", "skybus_cli", *map(str, arguments)]


def run_skybus(*arguments, **options):
    """Run a command to its end, capturing its output as text."""
    options = {"capture_output": True, "text": True, "timeout": 120} | options
    return subprocess.run(skybus_command(*arguments), **options)


class SkybusProcess:
    """A service or `up`, with --http on a free port, and its output in a file."""

    def __init__(self, directory, command, *arguments, env=None, http_port=None):
        self.http_port = http_port or free_port()
        self.url = f"http://127.0.0.1:{self.http_port}"
        self._log = Path(directory) / f"{command}-{self.http_port}.log"
        words = skybus_command(command, "--http", f"127.0.0.1:{self.http_port}", *arguments)
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(words, stdout=log, stderr=subprocess.STDOUT, env=os.environ | (env or {}))

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def get(self, path):
        """The body, or None unless the status is 200."""
        try:
            with urllib.request.urlopen(self.url + path, timeout=10) as reply:
                return reply.read()
        except OSError:
            return None

    def json(self, path):
        body = self.get(path)
        return body and json.loads(body)

    def aircraft(self):
        """aircraft.json by address."""
        return {a["hex"]: a for a in (self.json("/data/aircraft.json") or {}).get("aircraft", [])}

    def metric(self, name, **labels):
        """The sum of the matching samples of /metrics."""
        lines = (self.get("/metrics") or b"").decode().splitlines()
        matching = [line for line in lines if line.startswith((name + "{", name + " "))]
        return sum(float(x.split()[-1]) for x in matching if all(f'{k}="{v}"' in x for k, v in labels.items()))

    def wait_ready(self):
        wait_for(lambda: self.process.poll() is not None or self.get("/readyz"), 60, "/readyz")
        assert self.process.poll() is None, self.log
        return self

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        return self.process.wait(60)
