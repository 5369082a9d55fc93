import configparser
import json
import shlex
import subprocess
import sys

from tests.deployment.cluster import ROOT
from tests.support import free_port, program, run_skybus, wait_for

UNIT = (ROOT / "deploy/skybus.service").read_text()


def test_systemd_has_no_complaint_about_the_unit(tmp_path):
    unit = tmp_path / "skybus.service"
    unit.write_text(UNIT.replace("/opt/skybus", sys.prefix))
    result = subprocess.run([program("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert (result.returncode, [line for line in result.stderr.splitlines() if "skybus" in line]) == (0, [])


def test_the_units_command_runs_the_config_file_and_waits_for_its_radio(skybus, tmp_path):
    unit = configparser.ConfigParser()
    unit.read_string(UNIT)
    config = tmp_path / "skybus.toml"
    text = (ROOT / "deploy/skybus.toml").read_text()
    assert f'data_dir = "/var/lib/{unit["Service"]["StateDirectory"]}"' in text
    text = text.replace("/var/lib", str(tmp_path)).replace("30005", str(free_port()))
    config.write_text(text.replace("rtlsdr://0", f"rtltcp://127.0.0.1:{free_port()}") + "redis_port = 0\n")
    up = skybus(*shlex.split(unit["Service"]["ExecStart"].replace("/etc", str(tmp_path)))[1:])

    receivers = wait_for(lambda: json.loads(run_skybus("status", "--as-json", "--config", config).stdout)["receivers"])
    assert [(each["name"], each["up"]) for each in receivers] == [("roof", False)]
    assert up.stop() == 0
