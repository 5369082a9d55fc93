"""Builds the Dockerfile with buildah, which needs no engine, and runs the result.

SKYBUS_BASE_IMAGE names the base. Without it, a Debian root from mmdebstrap stands in, so no registry is needed.
"""

import contextlib
import json
import os
import signal
import ssl
import subprocess
import urllib.request

import psutil
import pytest

from tests.deployment.cluster import ROOT
from tests.support import free_port, program, wait_for

STAND_IN_PACKAGES = "ca-certificates,python3-dev,python3-venv"
TRUST_STORE = "/etc/ssl/certs/ca-certificates.crt"


@pytest.fixture(scope="module")
def buildah(tmp_path_factory):
    store = tmp_path_factory.mktemp("buildah")
    command = [program("buildah"), "--storage-driver", "vfs", "--root", store / "root", "--runroot", store / "run"]

    def run(*arguments):
        result = subprocess.run([*command, *arguments], capture_output=True, text=True)
        assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
        return result.stdout.strip()

    run.command = command
    yield run
    run("rm", "--all")
    run("rmi", "--all", "--force")


@pytest.fixture(scope="module")
def image(buildah, tmp_path_factory):
    base = os.environ.get("SKYBUS_BASE_IMAGE") or stand_in(buildah, tmp_path_factory.mktemp("base"))
    # pip trusts what this machine trusts, which matters behind a proxy. Neither is kept in the image.
    trust = tmp_path_factory.mktemp("trust") / "pip.conf"
    trust.write_text("[global]\ncert = /run/trusted.crt\n")
    certificates = ssl.get_default_verify_paths().cafile or TRUST_STORE
    mounts = "--volume", f"{trust}:/etc/pip.conf:ro", "--volume", f"{certificates}:/run/trusted.crt:ro"
    options = "--isolation", "chroot", "--format", "docker", "--build-arg", f"BASE={base}"
    buildah("build", *options, *mounts, "--tag", "localhost/skybus", ROOT)
    return "localhost/skybus"


def stand_in(buildah, directory):
    root = directory / "root.tar"
    command = [program("mmdebstrap"), "--quiet", "--variant=apt", f"--include={STAND_IN_PACKAGES}", "bookworm", root]
    subprocess.run([*command, "--aptopt=Acquire::Check-Valid-Until false"], check=True)
    container = buildah("from", "scratch")
    buildah("add", container, root, "/")
    buildah("config", "--env", "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", container)
    buildah("commit", "--rm", container, "localhost/debian-python")
    root.unlink()
    return "localhost/debian-python"


def placed_aircraft(port):
    with contextlib.suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}/data/aircraft.json") as reply:
        return [aircraft for aircraft in json.load(reply)["aircraft"] if "lat" in aircraft]
    return []


@pytest.mark.timeout(1200)
def test_the_image_runs_the_demo_as_its_own_user_and_writes_only_to_its_folders(buildah, image):
    config = json.loads(buildah("inspect", "--type", "image", image))["Docker"]["config"]
    container, port = buildah("from", "--pull-never", image), free_port()
    root = buildah("mount", container)
    loopback = "--env", f"SKYBUS_HTTP=127.0.0.1:{port}", "--env", "SKYBUS_BIND=127.0.0.1"
    inside = *config["Entrypoint"], *config["Cmd"], "--demo"
    with subprocess.Popen([*buildah.command, "run", "--isolation", "chroot", *loopback, container, *inside]) as run:
        try:
            wait_for(lambda: run.poll() is not None or len(placed_aircraft(port)) >= 10, 120, "the demo's aircraft")
            assert run.poll() is None
            processes = {each.name(): each for each in psutil.Process(run.pid).children(recursive=True)}
            assert processes["skybus"].uids().real == processes["redis-server"].uids().real == 10001
            with urllib.request.urlopen(f"http://127.0.0.1:{port}/") as page:
                assert b"<title>" in page.read()
            health_check = [word.replace("8080", str(port)) for word in config["Healthcheck"]["Test"][1:]]
            buildah("run", "--isolation", "chroot", container, "--", *health_check)
            processes["skybus"].send_signal(signal.SIGTERM)
            assert run.wait(60) == 0
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                for each in psutil.Process(run.pid).children(recursive=True):
                    each.kill()
    owned = subprocess.check_output(["find", root, "-uid", "10001", "-type", "f", "-printf", "%P\n"], text=True)
    assert {path.split("/")[0] for path in owned.split()} == {"data"}
