"""`skybus up --data-dir` killed at any moment comes back with all but the last seconds."""

import contextlib
import json
import os
import random
import resource
import signal
import time

import psutil
import pytest
import redis

from skybus.bus.server import keeper
from skybus.bus.server.journal import read_batches
from tests.chaos.network import FULL, inputs
from tests.chaos.traffic import Traffic, datalink_lines
from tests.support import free_port, run_skybus, wait_for

CUTS = 20 if FULL else 2
SAFE_AFTER_S = 10
LONGEST_RUN_S = 16 if FULL else 1.5
AIRCRAFT = 200 if FULL else 30
SEED = int(os.environ.get("SKYBUS_CHAOS_SEED", 1))
TOPIC = "skybus:topic:datalink-acars"
# Snapshots every few seconds, so that cuts fall into them too.
OFTEN = f"import {keeper.__name__} as keeper; keeper.JOURNAL_BYTES = 1_500_000; keeper.JOURNAL_PER_SNAPSHOT = 0"


class Machine:
    def __init__(self, skybus, directory):
        self._skybus, self.data = skybus, directory / "data"
        self.beast, self.datalink, self.port = free_port(), free_port(), free_port()
        self.client = redis.Redis("127.0.0.1", self.port, protocol=2)

    def start(self, *options, **more):
        ports = *inputs("beast", self.beast), *inputs("datalink", self.datalink), "--redis-port", self.port
        output = "--output", f"avr+listen://127.0.0.1:{free_port()}"
        self.up = self._skybus("up", "--data-dir", self.data, *ports, *output, *options, **more)
        return self.up

    def cut(self):
        parent = psutil.Process(self.up.process.pid)
        for process in (parent, *parent.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.up.process.wait()

    def has_saved(self, text):
        with contextlib.suppress(FileNotFoundError):
            return any(text.encode() in batch for path in self.data.glob("journal-*") for batch in read_batches(path))

    def events(self):
        topics = self.client.scan_iter("skybus:topic:*", _type="stream")
        return {(key, at, hash(fields[b"json"])) for key in topics for at, fields in self.client.xrange(key)}

    def points(self, addresses):
        files = [self.up.json(f"/data/traces/{a[-2:]}/trace_full_{a}.json") for a in addresses]
        return {(f["icao"], round(f["timestamp"] + p[0], 3), *p[1:4]) for f in files if f for p in f["trace"]}

    def consume(self):
        for _, entries in self.client.xreadgroup("readers", "one", {TOPIC: ">"}):
            if done := [at for at, _ in entries[1:]]:  # the first stays pending
                self.client.xack(TOPIC, "readers", *done)

    def group(self):
        (group,) = (each for each in self.client.xinfo_groups(TOPIC) if each["name"] == b"readers")
        position = tuple(map(int, group["last-delivered-id"].split(b"-")))
        return position, {each["message_id"] for each in self.client.xpending_range(TOPIC, "readers", "-", "+", 9999)}


@pytest.fixture
def machine(skybus, tmp_path):
    return Machine(skybus, tmp_path)


@pytest.mark.timeout(1800)
@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")  # the traffic loses its sockets
def test_power_cuts_under_load_lose_seconds_at_most(machine, fleet, captures, tmp_path, report):
    chance, lines = random.Random(SEED), datalink_lines(captures)
    (tmp_path / "sitecustomize.py").write_text(OFTEN)
    env = {"PYTHONPATH": os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))}
    options = "--topic-limit-mb", 200, "--write-json", tmp_path / "json", "--trace-files-cpu-percent", 0
    events, points, position, pending, addresses = set(), set(), (0, 0), set(), []
    for cut in range(CUTS + 1):
        if FULL and cut % 4 == 1:  # also while it starts
            machine.start(*options, env=env, wait=False)
            time.sleep(chance.uniform(0.5, 2.5))
            machine.cut()
        up = machine.start(*options, env=env)
        if cut == 0:
            machine.client.xgroup_create(TOPIC, "readers", "0", mkstream=True)
        found = machine.events()
        assert events <= found
        messages = [(key, content) for key, _, content in found if b"datalink" in key]
        assert len(set(messages)) == len(messages)
        assert points <= machine.points(addresses)
        found_position, found_pending = machine.group()
        assert found_position >= position
        assert {at for at in found_pending if tuple(map(int, at.split(b"-"))) <= position} == pending
        assert not any(word in up.log for word in ("damaged", "set_aside", "failed_saves", "Traceback"))
        if cut == CUTS:
            break

        share = len(lines) // CUTS
        load = Traffic(fleet, AIRCRAFT, [[machine.beast]], lines[cut * share :][:share], [machine.datalink], False, 45)
        addresses = [f"{int(address):06x}" for address in load.fleet.icao]
        wait_for(lambda known=points, flying=addresses: time.sleep(0.3) or machine.points(flying) > known)
        time.sleep(chance.uniform(0, LONGEST_RUN_S))
        machine.consume()
        events, points, (position, pending) = machine.events(), machine.points(addresses), machine.group()
        if FULL:
            time.sleep(SAFE_AFTER_S - chance.random())
        else:  # no longer than it takes
            machine.client.set("last", proof := chance.randbytes(8).hex())
            wait_for(lambda proof=proof: time.sleep(0.3) or machine.has_saved(proof), SAFE_AFTER_S, "the journal")
        machine.consume()
        machine.cut()
        load.stop()
    assert pending and len(points) > AIRCRAFT and (machine.data / "journal-0").exists() != FULL
    assert up.stop() == 0
    assert list(machine.data.rglob("temp-*")) == []
    if FULL:
        report(f"{CUTS} cuts kept {len(events)} events, {len(points)} trace points and {len(pending)} pending entries")


def test_the_server_ends_with_its_parent_and_cannot_overwrite_what_the_next_one_saves(machine):
    up = machine.start()
    server = psutil.Process(machine.client.info("server")["process_id"])
    server.suspend()  # as one that is slow to save
    try:
        up.stop(signal.SIGKILL)
        wait_for(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE, 5, "the server's end")
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            server.kill()


def test_a_full_disk_is_in_the_log_the_metrics_the_status_and_the_exit_status(machine):
    up = machine.start()
    parent = psutil.Process(up.process.pid)
    for process in (parent, *parent.children()):
        process.rlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
    machine.client.set("too much", os.urandom(400_000))
    wait_for(lambda: time.sleep(0.2) or up.metric("skybus_failed_saves_total", reason="snapshot"))
    assert "cannot save the journal" in up.log and "File too large" in up.log

    def losses():
        status = json.loads(
            run_skybus("status", "--as-json", "--redis-url", f"redis://127.0.0.1:{machine.port}").stdout
        )
        return any("failed_saves:journal" in service["losses"] for service in status["services"])

    wait_for(losses)
    assert up.get("/readyz") and up.metric("skybus_unsaved_seconds") > 0
    assert up.stop() == 1
    assert "cannot save the snapshot" in up.log.splitlines()[-1]
    assert list(machine.data.rglob("temp-*")) == []
