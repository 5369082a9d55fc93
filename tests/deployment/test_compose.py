import subprocess
from pathlib import Path

import yaml

from skybus_cli.commands import COMMANDS
from tests.support import program

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def check(tool, *arguments):
    result = subprocess.run([program(tool), *arguments], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_compose_file_follows_its_schema():
    check("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml")


def test_the_dockerfile_passes_its_linter():
    check("hadolint", "Dockerfile")


def test_the_alert_rules_fire_when_they_should():
    check("promtool", "test", "rules", "tests/deployment/alert_cases.yml")


def test_every_skybus_service_is_a_command_and_holds_nothing_that_would_stop_scaling():
    for name, service in SERVICES.items():
        if service["image"].startswith("skybus:"):
            assert service["command"][0] in COMMANDS
            assert not service.keys() & {"ports", "container_name"}, name


def test_one_service_builds_the_image_that_the_others_run():
    ours = [service for service in SERVICES.values() if service["image"].startswith("skybus:")]
    (builder,) = (service for service in ours if "build" in service)
    assert "profiles" not in builder
    assert {(service["image"], service["pull_policy"]) for service in ours} == {(builder["image"], "never")}
