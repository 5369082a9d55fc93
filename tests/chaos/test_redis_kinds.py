"""The pipeline on a cluster, under Sentinel, and on a server that forgets everything."""

import contextlib
import subprocess
import time

import pytest

from skybus.bus.client import Bus
from skybus.bus.producer import Producer
from skybus.bus.topics.publisher import topic_key
from skybus.errors import BusError
from skybus.runtime.monitor import Monitor
from tests.bus.counting import CountingWorker, joined, send, settled
from tests.bus.servers import Cluster, Sentinels, TlsServer, acl_options, admin, as_user
from tests.chaos.network import FULL, PARTITIONS
from tests.support import RedisServer, accepts, eventually, free_port, program, wait_for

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


async def test_work_goes_on_when_a_master_of_a_cluster_is_replaced(tmp_path):
    with contextlib.ExitStack() as stack:
        cluster = Cluster(tmp_path)
        stack.callback(cluster.stop)
        bus_port, first = free_port(), cluster.ask(0, "MYID")
        options = "--cluster-enabled", "yes", "--cluster-port", bus_port, "--cluster-node-timeout", 3000
        replica = RedisServer(tmp_path / "replica", *options)
        stack.callback(replica.stop)
        cluster.ask(0, "MEET", "127.0.0.1", replica.port, bus_port)
        wait_for(lambda: replica.client().execute_command("CLUSTER", "NODES").count(b"master") == 4)
        replica.client().execute_command("CLUSTER", "REPLICATE", first)
        wait_for(lambda: replica.client().info("replication").get("master_link_status") == "up")
        async with joined(cluster.url) as bus, CountingWorker(bus), Producer(bus, Monitor("test")) as producer:
            expected = send(producer, range(8))
            await eventually(lambda: settled(bus, expected))
            cluster.clients[0].set("b", 1)  # in its slots
            await eventually(lambda: cluster.clients[0].wait(1, 100))
            cluster.servers[0].stop()
            expected += send(producer, range(8, 16))
            await eventually(lambda: settled(bus, expected), 60)


@pytest.mark.parametrize("kind", ["sentinel", "cluster"])
async def test_sentinel_and_cluster_work_with_tls_and_the_shipped_roles(tmp_path, kind):
    with contextlib.ExitStack() as stack:
        clustered = "--cluster-enabled", "yes", "--cluster-port", free_port(), "--tls-cluster", "yes"
        server = TlsServer(tmp_path, *acl_options(tmp_path), *clustered * (kind == "cluster"))
        stack.callback(server.stop)
        if kind == "cluster":
            admin(server).execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
            wait_for(lambda: b"state:ok" in admin(server).execute_command("CLUSTER", "INFO"))
            url = server.tls_url()
        else:
            port, config = free_port(), tmp_path / "sentinel.conf"
            config.write_text(
                f"port 0\ntls-port {port}\nbind 127.0.0.1\ndir {tmp_path}\nrequirepass watcher\n"
                "tls-cert-file server.crt\ntls-key-file server.key\ntls-ca-cert-file ca.crt\n"
                f"sentinel monitor skybus 127.0.0.1 {server.tls_port} 1\n"
            )
            sentinel = subprocess.Popen([program("redis-server"), config, "--sentinel"], stdout=subprocess.DEVNULL)
            stack.callback(lambda: sentinel.kill() or sentinel.wait())
            wait_for(lambda: accepts(port))
            url = server.tls_url(port=port).replace("?", "/skybus?sentinel_password=watcher&")
        url = as_user(url.replace("rediss", f"rediss+{kind}"), "service")
        wrong = url.replace("=watcher", "=wrong") if kind == "sentinel" else url.replace("-secret", "-wrong")
        with pytest.raises(BusError, match="refused the login"):
            await Bus.from_url(wrong).join()
        async with joined(url) as bus, CountingWorker(bus), Producer(bus, Monitor("test")) as producer:
            expected = send(producer, range(8))
            await eventually(lambda: settled(bus, expected))
