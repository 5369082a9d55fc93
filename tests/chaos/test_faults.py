"""Under steady load, a fault changes no aircraft, no message total and no datalink event.

With SKYBUS_CHAOS=full each fault has a run of its own. Otherwise they follow each other in one, with fewer aircraft.
"""

import signal
import time

import pytest

from tests.chaos.network import FULL
from tests.support import wait_for


def with_a_second(trial, service):
    """Returns the first."""
    while len(trial.running[service]) < 2:
        trial.start(service)
    trial.wait_until_shared(service)
    return trial.running[service][0]


def kill(trial, service):
    trial.running[service].pop(0).stop(signal.SIGKILL)


def kill_a_tracker(trial):
    for attempt in range(4 if FULL else 1):
        with_a_second(trial, "tracker")
        time.sleep((attempt / 4 - time.time()) % 1)  # at another moment of the tick each time
        kill(trial, "tracker")
        trial.wait_until_all_move()


def kill_a_datalink_worker(trial):
    with_a_second(trial, "datalink")
    kill(trial, "datalink")
    trial.wait_until_shared("datalink")


def kill_the_bridge(trial):
    for _ in range(3 if FULL else 1):
        kill(trial, "bridge")
        trial.start("bridge")
        trial.wait_until_all_move()


def pause_a_tracker_past_its_lease(trial):
    paused = with_a_second(trial, "tracker")
    paused.process.send_signal(signal.SIGSTOP)
    trial.running["tracker"].remove(paused)
    trial.wait_until_shared("tracker")
    trial.wait_until_all_move()
    paused.process.send_signal(signal.SIGCONT)
    wait_for(lambda: "lease lapsed" in paused.log or "commit was refused" in paused.log)
    trial.running["tracker"].append(paused)
    trial.wait_until_shared("tracker")


def scale_to_three_and_back(trial):
    services = ("tracker", "datalink") if FULL else ("tracker",)
    for service in services:
        while len(trial.running[service]) < 3:
            trial.start(service)
        trial.wait_until_shared(service)
    for service in services:
        while len(trial.running[service]) > 1:
            assert trial.running[service].pop().stop() == 0
        trial.wait_until_shared(service)


def roll_the_workers(trial):
    for service in ("tracker", "datalink", "writer", "bridge") if FULL else ("tracker", "datalink"):
        trial.start(service)
        assert trial.running[service].pop(0).stop() == 0


def restart_redis(trial):
    for how in (signal.SIGTERM, signal.SIGKILL) if FULL else (signal.SIGTERM,):
        trial.redis.stop(how)
        time.sleep(3 if FULL else 0.5)  # the outage
        trial.redis.start()
        trial.wait_until_all_move()


def cut_the_site_off(trial):
    trial.uplink.set("down")
    wait_for(lambda: time.sleep(0.5) or trial.running["bridge"][0].metric("skybus_spool_bytes") > 30_000)
    trial.uplink.set("up")


FAULTS = [
    kill_a_tracker,
    kill_a_datalink_worker,
    kill_the_bridge,
    pause_a_tracker_past_its_lease,
    scale_to_three_and_back,
    roll_the_workers,
    restart_redis,
    *([] if FULL else [cut_the_site_off]),  # test_sites.py has its full form
]


@pytest.mark.parametrize(
    "faults", [[fault] for fault in FAULTS] if FULL else [FAULTS], ids=lambda f: f[0].__name__ if FULL else "all"
)
def test_the_results_are_those_of_a_run_without_faults(trial, faults):
    trial.begin()
    for fault in faults:
        fault(trial)
    trial.wait_until_all_move()
    trial.assert_same_as_without_faults()
