"""A network is upgraded under load, and ends as one that ran this release alone and undisturbed."""

import collections
import contextlib
import json
import signal
import time

import pytest

from skybus.bus.client import PARTITIONS_KEY
from tests.chaos.network import FULL, PARTITIONS, Observer, Trial
from tests.support import run_skybus, wait_for
from tests.upgrade.test_claims import FAILED_CLAIM

WORKERS = ("writer", "tracker", "datalink")  # readers before their writers


class Releases:
    """Starts the first release of each service that is in `old`, and this one of the others."""

    def __init__(self, skybus, old_skybus):
        self.old = {"ingest", "bridge", *WORKERS}
        self._new, self._old = skybus, old_skybus

    def __call__(self, service, *arguments, **options):
        return (self._old if service in self.old else self._new)(service, *arguments, **options)


class MessageObserver(Observer):
    def __init__(self, url, addresses):
        super().__init__(url)
        self._addresses = set(addresses)

    def aircraft(self):
        """The simulated fleet. A later release finds more positions in datalink's texts, and so other aircraft."""
        return {address: each for address, each in super().aircraft().items() if address in self._addresses}

    def messages(self):
        return sum(each.messages for each in self.aircraft().values())

    def events(self):
        """Which messages came out. A later release adds keys to them, and corrects values."""
        events = (json.loads(event) for _, event in super().events().elements())
        return collections.Counter((event["timestamp"], event["bearer"]) for event in events)


@pytest.fixture
def releases(skybus, old_skybus):
    return Releases(skybus, old_skybus)


@pytest.fixture
def trial(tmp_path, releases, fleet, captures):
    with contextlib.ExitStack() as stack:
        trial = Trial(tmp_path, releases, fleet, captures, lambda thing: stack.callback(thing.stop) and thing)
        trial.begin()
        trial.centre, trial.calm = (MessageObserver(each.url, trial.addresses) for each in (trial.centre, trial.calm))
        yield trial


def wait_until_it_owns(process, service, count=1):
    def owns():
        time.sleep(0.2)
        return process.metric("skybus_partitions_owned", service=service) >= count

    wait_for(owns, what=f"a {service} to own {count} partitions")


@pytest.mark.timeout(300)
def test_old_and_new_workers_side_by_side_lose_nothing_and_an_old_site_feeds_a_new_centre(trial, releases):
    releases.old -= set(WORKERS)
    for service in WORKERS:
        wait_until_it_owns(trial.start(service), service)
    trial.wait_until_all_move()

    # Alone with the new tracker's checkpoints, an old one would set them aside. It forces a claim after two leases.
    trial.running["tracker"].pop().stop(signal.SIGKILL)
    releases.old.add("tracker")
    trial.start("tracker", wait=False)
    for old in trial.running["tracker"]:  # one that has run all along, and one that has just started
        wait_for(lambda old=old: FAILED_CLAIM in old.log, what="a claim to fail")
    releases.old.remove("tracker")
    trial.start("tracker")
    trial.wait_until_all_move()

    retired = [process for service in WORKERS for process in trial.running[service][:-1]]
    for service in WORKERS:
        while len(trial.running[service]) > 1:
            trial.running[service].pop(0).stop()
        wait_until_it_owns(trial.running[service][0], service, PARTITIONS)
    trial.wait_until_all_move()

    trial.assert_same_as_without_faults()
    assert trial.redis.client().keys("*set-aside*") == []
    assert [process.log for process in retired if "afresh" in process.log] == []


def test_a_bus_with_a_worker_of_the_first_release_is_not_repartitioned(old_skybus, redis_server):
    old_skybus("writer", "--redis-url", redis_server.url, "--partitions", 4)
    refused = run_skybus("repartition", 16, "--redis-url", redis_server.url)
    assert refused.returncode == 2
    assert "upgrade or stop them: writer-" in refused.stderr
    assert redis_server.client().get(PARTITIONS_KEY) == b"4"


@pytest.mark.skipif(not FULL, reason="tests/skybus_cli/test_repartition.py has the short form")
@pytest.mark.timeout(300)
def test_a_site_of_the_first_release_loses_nothing_when_its_centre_is_repartitioned(
    tmp_path, releases, fleet, captures
):
    releases.old = {"bridge"}
    with contextlib.ExitStack() as stack:
        trial = Trial(tmp_path, releases, fleet, captures, lambda thing: stack.callback(thing.stop) and thing)
        trial.begin(partitions=1)
        for count in (4, PARTITIONS):
            assert run_skybus("repartition", count, "--redis-url", trial.url).returncode == 0
            trial.wait_until_all_move()
        trial.assert_same_as_without_faults()
