"""The pipeline on a cluster, under Sentinel, and on a server that forgets everything."""

import time

import pytest

from skybus.bus.topics.publisher import topic_key
from tests.bus.servers import Cluster, Sentinels, as_user
from tests.chaos.network import FULL, PARTITIONS
from tests.support import wait_for

pytestmark = pytest.mark.skipif(not FULL, reason="tests/bus has the short forms")


def test_a_cluster_loses_nothing_while_every_slot_in_use_migrates(trial):
    cluster = trial.keep(Cluster(trial.directory, users=True))
    trial.begin(as_user(cluster.url, "service"))
    trial.start("tracker")
    others = topic_key("datalink-acars"), "skybus:workers:tracker", "skybus:status", "skybus:partitions"
    for key in (*(f"{{{partition}}}" for partition in range(PARTITIONS)), *others):
        cluster.migrate(key, lambda: time.sleep(0.02))
    trial.wait_until_all_move()
    trial.assert_same_as_without_faults()
    assert [client.acl_log() for client in cluster.clients] == [[]] * 3


@pytest.mark.parametrize(("how", "lag_s"), [("killed", 0), ("killed", 3), ("asked", 0)])
def test_a_failover_loses_nothing_while_the_replica_is_a_few_seconds_behind_at_most(trial, report, how, lag_s):
    sentinels = trial.keep(Sentinels(trial.directory))
    trial.begin(sentinels.url)
    if lag_s:
        sentinels.starve_replica()
        time.sleep(lag_s)
    began = time.monotonic()
    if how == "killed":
        sentinels.master.stop()
    else:
        sentinels.client.execute_command("SENTINEL", "FAILOVER", "skybus")
    wait_for(sentinels.promoted)
    promoted_s = time.monotonic() - began
    moving_s = trial.wait_until_all_move()
    trial.assert_same_as_without_faults()
    report(f"master {how}, replica {lag_s} s behind: promoted after {promoted_s:.1f} s, moving {moving_s:.1f} s later")


def test_a_failover_loses_what_a_replica_lacks_beyond_that(trial, report):
    lag_s = 10
    sentinels = trial.keep(Sentinels(trial.directory))
    trial.begin(sentinels.url)
    frames = trial.traffic.frames
    sentinels.starve_replica()
    time.sleep(lag_s)
    per_s = (trial.traffic.frames - frames) / lag_s
    sentinels.master.stop()
    wait_for(sentinels.promoted)
    trial.wait_until_all_move()
    trial.end_traffic()
    lost_s = (trial.calm.messages() - trial.centre.messages()) / per_s
    report(f"replica {lag_s} s behind: {lost_s:.1f} s of frames lost")
    assert 0 < lost_s < lag_s / 2


def test_everything_resumes_unaided_after_a_restart_without_persistence(trial, report):
    trial.begin(persistent=False)
    for server in (trial.redis, trial.site_redis):
        server.stop()
        server.start()
    moving_s = trial.wait_until_all_move()
    wait_for(lambda: time.sleep(0.2) or trial.centre.events())
    trial.end_traffic()
    report(f"all aircraft moved again after {moving_s:.1f} s")
    assert trial.centre.aircraft().keys() >= set(trial.addresses)
    assert all(each.process.poll() is None for processes in trial.running.values() for each in processes)
