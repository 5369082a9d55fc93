import json
import os
import signal
import socket

import jsonschema
import psutil
import pytest
import redis

from scripts.make_schemas import FOLDER
from tests.support import free_port, run_skybus, wait_for


def ports():
    """Options that keep `up` off its usual ports."""
    places = {side: f"beast+listen://127.0.0.1:{free_port()}" for side in ("--input", "--output")}
    return places | {"--redis-port": free_port()}


def words(options):
    return [word for pair in options.items() for word in pair]


def test_the_demo_fills_the_picture_and_the_topics_and_ctrl_c_leaves_nothing(skybus):
    options = ports()
    up = skybus("up", "--demo", *words(options))
    wait_for(lambda: sum("lat" in each for each in up.aircraft().values()) >= 10, what="aircraft")
    assert "SIMULATED" in up.log

    client = redis.Redis("127.0.0.1", options["--redis-port"], protocol=2)
    for topic in ("skybus-aircraft", "skybus-flarm", "datalink-adsc", "datalink-cpdlc"):
        entries = wait_for(lambda topic=topic: client.xrevrange(f"skybus:topic:{topic}", count=10), 60, topic)
        schema = json.loads((FOLDER / f"{'datalink' if 'datalink' in topic else topic}.json").read_text())
        for _, fields in entries:
            jsonschema.Draft202012Validator(schema).validate(json.loads(fields[b"json"]))

    def status_shows_it_working():  # the services report every two seconds
        status = run_skybus("status", "--redis-port", options["--redis-port"])
        assert status.returncode == 0
        return "simulated-1090" in status.stdout and "0-3" in status.stdout and "No tracker" not in status.stdout

    wait_for(status_shows_it_working)

    children = psutil.Process(up.process.pid).children(recursive=True)
    assert children
    assert up.stop(signal.SIGINT) == 0
    assert not psutil.wait_procs(children, timeout=10)[1]
    assert '"level": "error"' not in up.log and "Traceback" not in up.log


def test_the_embedded_server_ends_when_up_is_killed(skybus):
    up = skybus("up", *words(ports()))
    (server,) = psutil.Process(up.process.pid).children()
    up.stop(signal.SIGKILL)
    wait_for(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE)


def test_up_ends_with_a_message_when_its_server_is_killed(skybus):
    up = skybus("up", *words(ports()))
    psutil.Process(up.process.pid).children()[0].kill()
    assert up.process.wait(90) == 1
    assert "the embedded server ended" in up.log


@pytest.mark.parametrize("option", ["--input", "--output", "--http", "--redis-port"])
def test_a_port_in_use_names_the_option_to_change(option):
    options = ports() | {"--http": f"127.0.0.1:{free_port()}"}
    port = int(str(options[option]).rpartition(":")[2])
    with socket.create_server(("127.0.0.1", port)):
        result = run_skybus("up", *words(options))
    assert result.returncode == 2
    assert (
        f"port {port} on 127.0.0.1 is in use; stop what uses it, or change {option}" in result.stderr.splitlines()[-1]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["up", "--input", "best+tcp://pi:1"], "unknown format; the formats are beast"),
        (["up", "--lat", "100", "--lon", "0"], "--lat"),
        (["tracker", "--redis_url=redis://:s3cret@host"], "unrecognized arguments"),
        (["tracker", "--redis-url", "http://:s3cret@host"], "is no Redis URL"),
    ],
)
def test_a_mistake_gets_one_line_without_the_password(arguments, message):
    result = run_skybus(*arguments)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert message in result.stderr and "s3cret" not in result.stderr


def test_one_config_file_serves_every_command(tmp_path):
    (tmp_path / "skybus.toml").write_text('write_json = "out"\nsite = "roof"\nformat = "avr"\n')
    environment = os.environ | {"SKYBUS_CONFIG": str(tmp_path / "skybus.toml")}
    result = run_skybus("decode", input="*8DAB92A2593E0664204C69D8FE84;\n", env=environment)
    assert json.loads(result.stdout)["alt_baro"] == 10600
