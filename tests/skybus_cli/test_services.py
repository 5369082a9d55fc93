import subprocess
import sys
from pathlib import Path

import pytest

from skybus.bus.client import Bus
from skybus.host.context import Runtime
from skybus_cli.commands import COMMANDS
from skybus_cli.serve import build_stages
from skybus_cli.services import SERVICES, run_by
from skybus_cli.up import UpSettings

FOLDERS = {path.parent.name for path in Path(__file__).parents[2].glob("services/*/service.py")}


def built(rows, command=None, **settings):
    runtime = Runtime(Bus.from_url("redis://127.0.0.1:1"))
    stages = build_stages(rows, UpSettings(**settings), runtime, command)
    return [type(service).__name__ for stage in stages for service in stage]


def test_each_folder_has_a_row_and_up_takes_its_settings():
    commands = [row.name for row in SERVICES.values() if row.summary]
    assert {f"skybus_{name}" for name in commands} == FOLDERS
    for name in commands:
        own = {"test"} if name == "notify" else set()  # it runs in place of the service
        assert COMMANDS[name].load()[0].model_fields.keys() - UpSettings.model_fields.keys() == own


@pytest.mark.parametrize(
    ("name", "settings"),
    [("Flarm", {"input": ["flarm+udp://127.0.0.1:1"]}), ("Feed", {"output": ["sbs+udp://127.0.0.1:1"]})],
)
async def test_up_runs_a_service_only_if_it_has_work(name, settings):
    assert set(built(SERVICES.values(), **settings)) - set(built(SERVICES.values())) == {name}


async def test_a_command_runs_its_service_after_what_feeds_it():
    assert built(run_by("tracker"), "tracker") == ["Relay", "Tracker"]


def test_the_overview_imports_no_service():
    code = "import sys, skybus_cli.main; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not set(modules) & {*FOLDERS, "pydantic", "aiohttp"}
