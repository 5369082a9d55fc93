import json
import subprocess

from tests.deployment.cluster import ROOT
from tests.support import program


def test_compose_itself_accepts_the_file_with_every_profile():
    command = [program("docker-compose"), "--profile", "*", "config", "--format", "json"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    services = json.loads(result.stdout)["services"]
    assert {"demo", "flarm", "sdr"} < services.keys()
    assert [name for name, service in services.items() if "build" in service] == ["ingest"]
