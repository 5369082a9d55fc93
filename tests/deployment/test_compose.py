import re
import socket
import subprocess
from pathlib import Path

import yaml

from skybus_cli.commands import COMMANDS
from tests.support import accepts, free_port, program, wait_for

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


def test_the_gateway_passes_feeders_to_ingest_under_their_own_address(tmp_path, skybus, redis_url):
    """Docker's name lookup is the one part that is replaced."""
    config = (ROOT / "deploy/gateway.conf").read_text()
    outer = {port: free_port() for port in re.findall(r"listen (\d+)", config)}
    inner = {port: free_port() for port in outer}
    config = re.sub(r"\b(?:web|feed|ingest):(\d+)", lambda found: f"127.0.0.1:{inner[found[1]]}", config)
    config = re.sub(r"listen (\d+)", lambda found: f"listen 127.0.0.1:{outer[found[1]]}", config)
    config = re.sub(r"(?m)^ +(\d+) ", lambda found: f"{outer[found[1]]} ", config)
    config = re.sub(r"(?m)^ *(resolver|worker_rlimit_nofile) .*", "", config).replace("/tmp", str(tmp_path))
    modules = [f"load_module {path};" for path in Path("/usr/lib/nginx/modules").glob("ngx_stream_module.so")]
    (tmp_path / "nginx.conf").write_text("\n".join([*modules, "daemon off; master_process off;", config]))

    inputs = SERVICES["ingest"]["environment"]["SKYBUS_INPUT"].replace("${EXTRA_INPUTS:-}", "")
    inputs = re.sub(r"0\.0\.0\.0:(\d+)", lambda found: f"127.0.0.1:{inner[found[1]]}", inputs)
    command = [program("nginx"), "-c", tmp_path / "nginx.conf", "-e", "stderr"]
    ingest = skybus("ingest", "--redis-url", redis_url, env={"SKYBUS_INPUT": inputs})
    with subprocess.Popen(command) as nginx:
        try:
            wait_for(lambda: accepts(outer["30001"]))
            with socket.create_connection(("127.0.0.1", outer["30001"]), source_address=("127.0.0.9", 0)) as feeder:
                feeder.sendall(b"*5DA7DA1CE30DE5;\n")
                wait_for(lambda: ingest.metric("skybus_receiver_messages_total", receiver="127.0.0.9") == 1)
            with socket.socket(type=socket.SOCK_DGRAM) as decoder:
                message = b'{"timestamp":1.7e9,"station_id":"x","freq":131.55,"label":"Q0","tail":"N1XX"}'
                decoder.sendto(message, ("127.0.0.1", outer["5555"]))
                wait_for(lambda: ingest.metric("skybus_receiver_messages_total") == 2)
        finally:
            nginx.kill()
