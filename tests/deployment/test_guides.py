"""The guides to sites, backups and upgrades, with their commands run as written."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest
import redis

from tests.bus.servers import make_certificate
from tests.deployment.guides import commands
from tests.formats.datalink.samples import acarsdec
from tests.support import RedisServer, accepts, free_port, program, run_skybus, wait_for
from tests.upgrade.conftest import first_release

__all__ = ["first_release"]

ACARS = "skybus:topic:datalink-acars"
IDENTIFICATION = b"*8D4840D6202CC371C32CE0576098;\n"


class Shell:
    """A reader's terminal, with the variables that a guide's table names."""

    def __init__(self, directory):
        self.directory, self._started = directory, []
        self.variables = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}

    def run(self, script, **variables):
        """Returns its output, or None if it fails."""
        done = subprocess.run(**self._call(script, variables), capture_output=True, errors="replace", timeout=60)
        print(done.stdout, done.stderr)
        return None if done.returncode else done.stdout + "\n"

    def start(self, script, **variables):
        log = self.directory / f"started-{len(self._started)}.log"
        with log.open("wb") as file:
            process = subprocess.Popen(**self._call(script, variables), stdout=file, stderr=file, process_group=0)
        process.log = log
        self._started.append(process)
        return process

    def close(self):
        for process in self._started:
            if process.poll() is None:
                os.killpg(process.pid, 9)
            process.wait()
            print(process.log.read_text()[-3000:])

    def _call(self, script, variables):
        environment = os.environ | {name: str(value) for name, value in (self.variables | variables).items()}
        return {"args": ["bash", "-e", "-o", "pipefail", "-c", script], "cwd": self.directory, "env": environment}


@pytest.fixture
def shell(tmp_path):
    program("redis-cli")
    shell = Shell(tmp_path)
    yield shell
    shell.close()


class Machine:
    """The config file of a `skybus up` on free ports, and its ways in and out."""

    def __init__(self, directory, **more):
        self.redis_port, self._http, self._avr, self._datalink = (free_port() for _ in range(4))
        self.url, self.config = f"redis://127.0.0.1:{self.redis_port}", directory / f"{self._http}.toml"
        self.input = f"datalink+listen://127.0.0.1:{self._datalink}"
        settings = {
            "http": f"127.0.0.1:{self._http}",
            "redis_port": self.redis_port,
            "input": [f"avr+listen://127.0.0.1:{self._avr}", self.input],
            "output": [f"avr+listen://127.0.0.1:{free_port()}"],
        }
        self.config.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in (settings | more).items()))
        self.client = redis.Redis("127.0.0.1", self.redis_port, protocol=2)

    def get(self, path):
        try:
            with urllib.request.urlopen(f"http://127.0.0.1:{self._http}{path}", timeout=10) as reply:
                return reply.read().decode()
        except OSError:
            return ""

    def wait_ready(self):
        wait_for(lambda: self.get("/readyz"), 60, "/readyz")

    def hear(self, text):
        wait_for(lambda: accepts(self._datalink), 60, "the input")
        with socket.create_connection(("127.0.0.1", self._datalink)) as sender:
            sender.sendall(json.dumps(acarsdec(text, time.time())).encode() + b"\n")

    def wait_for_aircraft(self):
        def tracks():
            with socket.create_connection(("127.0.0.1", self._avr)) as sender:
                sender.sendall(IDENTIFICATION)
            time.sleep(0.2)
            return "4840d6" in self.get("/data/aircraft.json")

        wait_for(tracks, what="an aircraft")


def texts(client):
    return [json.loads(fields[b"json"])["message"]["data"]["text"] for _, fields in client.xrange(ACARS)]


def test_a_site_is_added_and_then_revoked_with_its_open_connection(shell, tmp_path):
    program("redis-server")
    make_certificate(tmp_path, "ca")
    make_certificate(tmp_path, "tls", "ca")
    port, site = free_port(), Machine(tmp_path)
    shell.variables |= {"CENTRE": "127.0.0.1", "PORT": port, "DATA": tmp_path / "site", "INPUT": site.input}
    centre = commands("sites.md", "ADMIN=")
    assert shell.run(commands("scaling.md", "mkdir passwords"))
    shell.start(commands("sites.md", "--tls-port"))
    wait_for(lambda: accepts(port))
    shell.start(f"{centre}skybus datalink --input datalink+udp://127.0.0.1:{free_port()}")
    tracker = shell.start(f"{centre}skybus tracker")

    def admin(words):
        return shell.run(f"{centre}$ADMIN {words}")

    assert shell.run(centre + commands("sites.md", "ACL SETUSER\n"))
    shutil.copy(tmp_path / "passwords/site-zurich", tmp_path / "site.password")
    up = shell.start(commands("sites.md", "--central-password-file site.password"), SKYBUS_CONFIG=site.config)
    site.hear("WELCOME")
    wait_for(lambda: time.sleep(0.2) or "WELCOME" in admin(f"XRANGE {ACARS} - +"), what="the site's message")
    wait_for(lambda: time.sleep(0.2) or "zurich" in admin("HKEYS 'skybus:{register}:sites'"), what="the register")
    assert "user=site-zurich" in admin("CLIENT LIST")

    assert shell.run(centre + commands("sites.md", "rm passwords"))
    assert "user=site-zurich" not in admin("CLIENT LIST")
    site.hear("UNWELCOME")
    wait_for(lambda: "wrong user name or password" in up.log.read_text(), what="the site to be refused")
    wait_for(lambda: time.sleep(1) or shell.run(centre + commands("sites.md", "skybus forget")), what="it to be down")
    assert "UNWELCOME" in texts(site.client)
    assert "UNWELCOME" not in admin(f"XRANGE {ACARS} - +")
    assert "zurich" not in (tmp_path / "users.acl").read_text()
    assert "bus_errors" not in tracker.log.read_text()


def test_a_running_machine_is_backed_up_and_restored_with_its_archive(shell, tmp_path):
    data, archive = tmp_path / "data", tmp_path / "data/archive"
    machine = Machine(tmp_path, data_dir=str(data), archive_interval_s=1)
    shell.variables |= {"REDIS": machine.url, "BACKUP": tmp_path / "backup", "DATA": data, "ARCHIVE": archive}
    start = f"exec skybus up --config {machine.config}"
    up = shell.start(start)
    machine.hear("BEFORE")
    wait_for(lambda: list(archive.glob("datalink/*/*.parquet")), what="the archive's file")
    machine.client.xgroup_create(ACARS, "readers", "0")
    assert shell.run(commands("backups.md", "--rdb"))
    wait_for(lambda: shell.run(commands("backups.md", "tar -cf")))
    machine.hear("AFTER")
    wait_for(lambda: "AFTER" in texts(machine.client))
    up.terminate()
    assert up.wait(60) == 0
    assert "failed_saves" not in up.log.read_text()

    assert shell.run(commands("backups.md", 'cp "$BACKUP/dump.rdb" "$DATA"\n'))
    assert shell.run(commands("backups.md", "tar -xf"))
    filed = run_skybus("history", "datalink", "--archive", archive).stdout
    assert (filed.count("BEFORE"), filed.count("AFTER")) == (1, 0)
    shell.start(start)
    machine.wait_ready()
    assert texts(machine.client) == ["BEFORE"]
    assert len(machine.client.xreadgroup("readers", "one", {ACARS: ">"})[0][1]) == 1


@pytest.mark.parametrize("binary", [None, "redis-server"])
def test_a_redis_of_ones_own_is_backed_up_and_restored(shell, tmp_path, request, binary):
    options = "--appendonly", "yes", "--repl-diskless-sync-delay", 0
    server = RedisServer(tmp_path / "redis", *options, binary=binary and program(binary))
    request.addfinalizer(server.stop)
    shell.variables |= {"REDIS": server.url, "BACKUP": tmp_path / "backup", "DATA": server.directory}
    kept = server.client().xadd(ACARS, {"json": "before"})
    assert shell.run(commands("backups.md", "--rdb"))
    server.client().xadd(ACARS, {"json": "after"})
    server.stop()
    assert shell.run(commands("backups.md", "appendonly.aof.manifest"))
    server.start()
    assert server.client().xrange(ACARS) == [(kept, {b"json": b"before"})]


def test_a_machine_is_upgraded_from_the_first_release_and_rolled_back(shell, tmp_path, first_release):
    machine, old = Machine(tmp_path, data_dir=str(tmp_path / "data")), tmp_path / "old-skybus"
    old.write_text(f'#!/bin/sh\nPYTHONPATH={first_release["PYTHONPATH"]} exec {sys.executable} -m skybus_cli "$@"\n')
    old.chmod(0o755)
    shell.variables |= {"OLD": old, "NEW": "skybus", "CONFIG": machine.config, "REDIS": machine.url}
    heard = []

    def works_on(text):
        machine.wait_ready()
        machine.hear(text)
        heard.append(text)
        wait_for(lambda: texts(machine.client) == heard, what=text)
        machine.wait_for_aircraft()

    def replace(running, release):
        started = shell.start(commands("upgrades.md", f'exec "${release}"'), PID=running.pid)
        assert running.wait(60) == 0
        return started

    def readers():
        return {name for key in machine.client.keys("skybus:*:positions") for name in machine.client.hkeys(key)}

    up = shell.start('exec "$OLD" up --config "$CONFIG"')
    works_on("FIRST")
    up = replace(up, "NEW")
    machine.wait_ready()
    assert "4840d6" in machine.get("/data/aircraft.json")
    works_on("UPGRADED")
    assert b"archive" in readers()

    up = replace(up, "OLD")
    wait_for(lambda: "arithmetic" in up.log.read_text(), 60, "the first release's claim to fail")
    assert shell.run(commands("upgrades.md", "XGROUP DESTROY"))
    wait_for(lambda: "tracker has 4 of 4" in up.log.read_text(), what="the first release's tracker")
    assert not machine.client.keys("*:tracker:v*")
    works_on("ROLLED BACK")
    assert readers() == {b"tracker", b"datalink", b"writer"}
    assert machine.client.xinfo_groups(ACARS) == []
    assert "set aside" not in up.log.read_text()
