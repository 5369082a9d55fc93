import contextlib
import json
import os
import pty
import socket
import subprocess
import urllib.request

import pytest
import redis

from tests.deployment.cluster import WORKLOADS, Cluster, rendered, resources
from tests.support import program, self_signed, wait_for

OVERLAYS = ("central", "central-alerts", "central-archive", "site")
ACARS = {"timestamp": 1.7e9, "station_id": "x", "freq": 131.55, "label": "Q0", "tail": "N1XX", "block_id": "1"}


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_an_overlay_is_valid_kubernetes(overlay, tmp_path):
    (tmp_path / "all.yaml").write_text(rendered(overlay))
    result = subprocess.run(
        [program("kubernetes-validate"), "--strict", tmp_path / "all.yaml"], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout
    assert result.stdout.count("passed for resource") == rendered(overlay).count("\nkind: ")


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_every_container_is_bounded_probed_and_not_root(overlay):
    for name, workload in resources(overlay, *WORKLOADS).items():
        pod = workload["spec"]["template"]["spec"]
        assert pod["securityContext"]["runAsNonRoot"], name
        for container in pod["containers"]:
            assert {"livenessProbe", "readinessProbe"} <= container.keys(), name
            assert container["resources"].keys() == {"requests", "limits"}, name
            assert container["securityContext"]["readOnlyRootFilesystem"], name
            assert container["securityContext"].get("privileged", False) == (name in ("sdr", "flarm")), name


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_every_volume_is_mounted_and_every_service_has_folders_to_write_to(overlay):
    for name, workload in resources(overlay, *WORKLOADS).items():
        pod = workload["spec"]["template"]["spec"]
        containers = [*pod.get("initContainers", ()), *pod["containers"]]
        mounts = [mount for container in containers for mount in container["volumeMounts"]]
        assert {volume["name"] for volume in pod["volumes"]} <= {mount["name"] for mount in mounts}, name
        writable = {mount["mountPath"] for mount in mounts if not mount.get("readOnly")}
        assert writable >= ({"/data"} if name == "redis" else {"/data", "/tmp"}), name


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_no_load_balancer_mixes_protocols(overlay):
    for name, service in resources(overlay, "Service").items():
        assert len({port.get("protocol", "TCP") for port in service["spec"]["ports"]}) == 1, name


@pytest.mark.parametrize("port", [6379, 6380, 26379])
def test_services_may_reach_sentinel_and_a_redis_outside_the_cluster(port):
    rules = resources("central", "NetworkPolicy")["services"]["spec"]["egress"]
    assert any({"port": port} in rule["ports"] and "to" not in rule for rule in rules)


def get(port, path):
    with contextlib.suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}{path}", timeout=10) as reply:
        return reply.read()


@pytest.fixture
def clusters(tmp_path):
    certificate, key = self_signed(tmp_path)
    secrets = {
        "redis-passwords": {"service": "one", "site": "two", "consumer": "three"},
        "redis-tls": {"tls.crt": certificate.read_text(), "tls.key": key.read_text()},
    }
    central = Cluster("central", tmp_path / "central", secrets)
    secrets = {
        "redis-passwords": {"service": "four"},
        "central": {"password": "two", "ca.crt": certificate.read_text()},
    }
    site = Cluster(
        "site", tmp_path / "site", secrets, {"central.example:6380": f"127.0.0.1:{central.ports['redis'][6380]}"}
    )
    yield central, site
    central.stop()
    site.stop()


def start_and_probe(clusters):
    pods = [(cluster, name) for cluster in clusters for name in cluster.pods if name != "redis"]
    for cluster, name in [*((cluster, "redis") for cluster in clusters), *pods]:
        cluster.start(name)
    for cluster, name in pods:
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            action = cluster.pods[name]["containers"][0][probe]["httpGet"]
            port = cluster.probe_port(name, action)
            wait_for(lambda port=port, action=action: get(port, action["path"]), 90, f"{name}'s {probe}")


def test_traffic_flows_from_a_sites_pods_to_the_centres_and_outlives_its_redis(clusters, captures):
    central, site = clusters
    start_and_probe(clusters)

    def aircraft():
        body = get(central.ports["web"][8080], "/data/aircraft.json")
        return {each["hex"]: each for each in json.loads(body)["aircraft"]} if body else {}

    unit, port = pty.openpty()
    (site.directory / "flarm/devices/flarm").symlink_to(os.ttyname(port))
    with socket.create_connection(("127.0.0.1", central.ports["feed"][30002]), timeout=30) as output:
        wait_for(lambda: b'skybus_clients{service="feed"} 1' in get(central.ports["feed"][8080], "/metrics"))
        with socket.create_connection(("127.0.0.1", site.ports["ingest"][30004])) as feeder:
            feeder.sendall((captures / "mode_s/tampa.beast").read_bytes())
        assert output.recv(1) == b"*"
    with socket.socket(type=socket.SOCK_DGRAM) as decoder:
        decoder.sendto(json.dumps(ACARS).encode(), ("127.0.0.1", site.ports["ingest"][5550]))
    wait_for(lambda: sum("lat" in each for each in aircraft().values()) >= 10, what="the site's aircraft")
    assert {name for each in aircraft().values() for name in each["receivers"]} == {"site/127.0.0.1"}

    def unit_is_known_at_the_centre():
        os.write(unit, b"$PFLAU,0,0,0,1,0,,0,,,*4F\r\n")
        sites = get(central.ports["web"][8080], "/api/sites") or b"{}"
        return any(
            each["name"] == "node1-flarm" and each["messages"] for each in json.loads(sites).get("receivers", ())
        )

    wait_for(unit_is_known_at_the_centre)
    os.close(unit)
    os.close(port)

    def stored_events():
        with contextlib.suppress(redis.RedisError):
            url = f"redis://consumer:three@127.0.0.1:{central.ports['redis'][6379]}?protocol=2"
            return redis.Redis.from_url(url).xlen("skybus:topic:datalink-acars")

    wait_for(lambda: stored_events() == 1, what="the datalink event")
    for cluster in clusters:
        assert not [name for name in cluster.pods if "ACL role" in cluster.log(name)]
    central.processes["redis"].terminate()
    central.processes["redis"].wait()
    http = central.ports["ingest"][8080]
    wait_for(lambda: not get(http, "/readyz"), what="ingest to miss Redis")
    assert get(http, central.pods["ingest"]["containers"][0]["readinessProbe"]["httpGet"]["path"])
    with socket.socket(type=socket.SOCK_DGRAM) as decoder:
        decoder.sendto(json.dumps(ACARS | {"tail": "N2XX"}).encode(), ("127.0.0.1", central.ports["ingest"][5550]))
    central.start("redis")
    wait_for(lambda: stored_events() == 2, what="one event from the volume, and one from ingest's buffer")
