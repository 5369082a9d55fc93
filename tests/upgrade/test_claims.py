"""The first release sets aside a checkpoint that it cannot read, so it must never get hold of a later one."""

import subprocess
import sys
from pathlib import Path

import pytest

from skybus.bus.producer import Producer
from skybus.bus.streams import Stream
from skybus.bus.workers.partition import Place
from skybus.runtime.monitor import Monitor
from tests.bus.counting import PARTITIONS, Collector, CountingWorker, joined, published, send, settled
from tests.support import eventually

FAILED_CLAIM = "attempt to perform arithmetic"


class LaterCollector(Collector):
    """The first release's handler refuses a checkpoint that has parts."""

    async def flush(self, now_ns):
        if commit := await super().flush(now_ns):
            commit.parts = {"later": b"1"}
        return commit


@pytest.fixture
def first_worker(first_release, redis_url, tmp_path):
    started = []

    def start(manner="usual"):
        log = tmp_path / f"first-{len(started)}.log"
        command = [sys.executable, Path(__file__).with_name("first_worker.py"), redis_url, manner]
        with log.open("wb") as output:
            started.append(subprocess.Popen(command, env=first_release, stdin=subprocess.PIPE, stdout=output))
        return started[-1], log.read_text

    yield start
    for process in started:
        process.kill()
        process.communicate()


async def test_it_takes_nothing_back_by_force_or_alone_or_restarted_until_it_is_told_to(redis_url, first_worker):
    async with joined(redis_url) as bus, Producer(bus, Monitor("test")) as producer:
        first, log = first_worker()
        expected = send(producer, range(8))
        await eventually(lambda: settled(bus, expected))
        async with CountingWorker(bus, LaterCollector, checkpoint_version=2) as later:
            expected += send(producer, range(8, 16))
            await eventually(lambda: settled(bus, expected, 2))
            await eventually(lambda: FAILED_CLAIM in log(), what="a forced claim")
            await later.kill()
        first.kill()
        expected += send(producer, range(16, 24))
        first, log = first_worker()
        await eventually(lambda: FAILED_CLAIM in log())
        async with CountingWorker(bus, LaterCollector, checkpoint_version=2):
            await eventually(lambda: settled(bus, expected, 2))
        assert await bus.link.call("KEYS", "*set-aside*") == []

        # The rollback of docs/guides/operations.md.
        await bus.link.call("DEL", *(Place(Stream.OBSERVATIONS, "counter", p).lease for p in range(PARTITIONS)))
        expected += send(producer, range(24, 32))

        async def all_are_out():
            return await published(bus) == expected

        await eventually(all_are_out)


async def test_one_that_claimed_just_before_the_upgrade_harms_nothing(redis_url, first_worker):
    async with joined(redis_url) as bus, Producer(bus, Monitor("test")) as producer:
        first, log = first_worker("slow")
        await eventually(lambda: "claimed" in log())
        async with CountingWorker(bus, LaterCollector, checkpoint_version=2):
            expected = send(producer, range(8))
            await eventually(lambda: settled(bus, expected, 2))
            first.stdin.write(b"\n")
            first.stdin.flush()
            await eventually(lambda: "commit was refused" in log())
            expected += send(producer, range(8, 16))
            await eventually(lambda: settled(bus, expected, 2))
        assert await bus.link.call("KEYS", "*set-aside*") == []
