"""The guide's commands against a real API server, whose admission decides which pods may exist."""

import json
import shutil
import subprocess

import pytest

from tests.deployment.cluster import ROOT, WORKLOADS, resources
from tests.deployment.guides import commands
from tests.deployment.real.control_plane import ControlPlane
from tests.support import self_signed, wait_for
from tests.upgrade.conftest import FIRST_RELEASE

DEVICE_PODS = {"sdr", "flarm"}


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = ControlPlane(tmp_path_factory.mktemp("control-plane"))
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture
def checkout(tmp_path):
    """The manifests, beside the files that the guide makes secrets of."""
    shutil.copytree(ROOT / "k8s", tmp_path / "k8s")
    certificate, key = self_signed(tmp_path)
    for name, source in (("tls.crt", certificate), ("ca.crt", certificate), ("tls.key", key)):
        shutil.copy(source, tmp_path / name)
    for name in ("service", "consumer", "site", "token"):
        (tmp_path / name).write_text(f"{name}-secret")
    return tmp_path


def admitted(cluster, namespace):
    return {pod["metadata"]["labels"]["app.kubernetes.io/name"] for pod in cluster.items(namespace, "pods")}


def refused(cluster, namespace):
    events = cluster.items(namespace, "events")
    return {event["involvedObject"]["name"] for event in events if "violates PodSecurity" in event["message"]}


def test_every_pod_that_needs_no_device_is_admitted_as_restricted(cluster, checkout):
    node = {"apiVersion": "v1", "kind": "Node", "metadata": {"name": "roof"}}
    cluster.shell(
        "kubectl create -f - && kubectl taint node roof node.kubernetes.io/not-ready-", input=json.dumps(node)
    )

    applied = cluster.shell(commands("deployment.md", "kubectl create namespace skybus\n"), cwd=checkout)
    assert applied.stderr == ""  # where kubectl prints the server's warnings
    wait_for(lambda: admitted(cluster, "skybus") == set(resources("central", *WORKLOADS)), 60, "the centre's pods")

    cluster.shell(commands("deployment.md", "kubectl create namespace skybus-site"), cwd=checkout)
    site = set(resources("site", *WORKLOADS))
    wait_for(lambda: admitted(cluster, "skybus-site") == site - DEVICE_PODS, 60, "the site's pods")
    assert not refused(cluster, "skybus") and not refused(cluster, "skybus-site")

    cluster.shell("kubectl label node roof skybus.io/sdr=true skybus.io/flarm=true")
    wait_for(lambda: refused(cluster, "skybus-site") == DEVICE_PODS, 60, "the level to be enforced")
    cluster.shell(commands("deployment.md", "enforce=privileged"))
    wait_for(lambda: admitted(cluster, "skybus-site") == site, 90, "the devices' pods")


def test_the_first_releases_manifests_are_upgraded_and_rolled_back(cluster, checkout):
    def ports():
        return {
            service["metadata"]["name"]: {
                (port["port"], port.get("protocol", "TCP")) for port in service["spec"]["ports"]
            }
            for service in cluster.items("skybus", "services")
        }

    old = checkout / "old"
    shutil.copytree(checkout, old, ignore=shutil.ignore_patterns("k8s", "old"))
    archive = subprocess.run(["git", "archive", FIRST_RELEASE, "k8s"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy of the source lacks the commit {FIRST_RELEASE}")
    subprocess.run(["tar", "-x"], cwd=old, input=archive.stdout, check=True)
    cluster.shell("kubectl create namespace skybus && kubectl apply -k k8s/overlays/central", cwd=old)
    before = ports()

    cluster.shell("kubectl apply -k k8s/overlays/central", cwd=checkout)
    assert ports() == {
        name: {(port["port"], port.get("protocol", "TCP")) for port in service["spec"]["ports"]}
        for name, service in resources("central", "Service").items()
    }

    cluster.shell(commands("deployment.md", "--server-side"), cwd=old)
    assert ports()["ingest"] == before["ingest"]
