"""What the command line says of options that are mistyped or cannot take effect, and how it finds `up`'s server."""

import json
import re
import signal
import socket
import time

import pytest

from skybus_cli.commands import COMMANDS
from skybus_cli.main import main
from tests.formats.datalink.samples import acarsdec
from tests.skybus_cli.test_up import ports, words
from tests.support import free_port, run_skybus, wait_for


def test_the_help_of_up_has_every_option_once_in_short_sections(capsys):
    with pytest.raises(SystemExit):
        main(["up", "--help"])
    sections = [re.findall(r"(?m)^  --([\w-]+)", part) for part in capsys.readouterr().out.split("\n\n")]
    options = [option for section in sections for option in section]
    assert sorted(options) == sorted(key.replace("_", "-") for key in COMMANDS["up"].load()[0].model_fields)
    assert options[0] == "demo"
    assert max(map(len, sections)) <= 10


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("--data_dir=x", "--data-dir"), ("--imput", "--input"), ("--write", "--write-json"), ("-demo", "--demo")],
)
def test_a_mistyped_option_gets_the_nearest(typed, meant, capsys):
    assert main(["up", typed]) == 2
    assert f"did you mean {meant}?" in capsys.readouterr().err


def test_a_mistyped_command_gets_the_nearest(capsys):
    with pytest.raises(SystemExit):
        main(["stats"])
    assert "did you mean status?" in capsys.readouterr().err


def test_settings_that_cannot_take_effect_get_a_warning(skybus, redis_server):
    redis_server.client().set("skybus:partitions", 2)
    variables = {"SKYBUS_WRITE_JSOM": "out", "SKYBUS_SERVICE_HOST": "set by Kubernetes"}
    options = *words(ports()), "--redis-url", redis_server.url
    warned = skybus("up", *options, "--partitions", 8, env=variables).log
    assert "--partitions 8 is ignored, since this bus already has 2" in warned
    assert "it ignores --redis-port" in warned
    assert "SKYBUS_WRITE_JSOM is ignored; did you mean SKYBUS_WRITE_JSON?" in warned
    assert "SKYBUS_SERVICE_HOST" not in warned
    assert "ignored" not in skybus("tracker", "--redis-url", redis_server.url).log


def site_in_status(*options):
    return {row["site"] for row in json.loads(run_skybus("status", "--as-json", *options).stdout)["services"]}


def test_status_finds_the_server_of_the_up_with_the_same_folder_or_config(skybus, tmp_path):
    config, folder = tmp_path / "skybus.toml", tmp_path / "data"
    config.write_text('site = "by-config"\n')
    by_folder = skybus("up", *words(ports() | {"--redis-port": 0}), "--site", "by-folder", "--data-dir", folder)
    skybus("up", *words(ports() | {"--redis-port": 0}), "--config", config)
    assert site_in_status("--data-dir", folder) == {"by-folder"}
    assert site_in_status("--config", config) == {"by-config"}

    by_folder.stop(signal.SIGKILL)  # which leaves its notice behind
    result = run_skybus("tail", "datalink-*", "--data-dir", folder)
    assert (result.returncode, "no `skybus up` is running on" in result.stderr) == (1, True)


@pytest.mark.parametrize("option", ["--data-dir", "--archive"])
def test_history_finds_the_rows_that_up_has_not_filed_yet(skybus, tmp_path, option):
    port = free_port()
    skybus("up", *words(ports() | {"--input": f"datalink+listen://127.0.0.1:{port}", option: tmp_path / "kept"}))
    with socket.create_connection(("127.0.0.1", port)) as decoder:
        decoder.sendall(json.dumps(acarsdec("NOT IN A FILE YET", time.time())).encode())
    wait_for(lambda: "NOT IN A FILE YET" in run_skybus("history", "datalink", option, tmp_path / "kept").stdout, 60)
    assert not list(tmp_path.rglob("*.parquet"))
