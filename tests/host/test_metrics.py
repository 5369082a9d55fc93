import re
import socket
import subprocess
from collections import Counter
from pathlib import Path

import pytest

from skybus.host.metric_help import HELP
from skybus.host.probes import UNDESCRIBED
from skybus_cli.services import SERVICES
from tests.formats.feeds import LONG, beast
from tests.support import free_port, program, wait_for

# Released names stay, though Prometheus would have their units spelled out.
ABBREVIATED = {"skybus_lag_s", "skybus_clock_shift_s", "skybus_cpu_ms_total"}
COMMANDS = [row.name for row in SERVICES.values() if row.summary]


def check(service):
    text = service.get("/metrics").decode()
    done = subprocess.run([program("promtool"), "check", "metrics"], input=text, capture_output=True, text=True)
    remarks = (done.stdout + done.stderr).splitlines()
    assert [line for line in remarks if not (line.split()[0] in ABBREVIATED and "abbreviated units" in line)] == []
    series = Counter(line.rpartition(" ")[0] for line in text.splitlines() if not line.startswith("#"))
    assert [name for name, count in series.items() if count > 1] == []
    assert re.findall(rf"# HELP (\w+) {UNDESCRIBED}", text) == []
    return text


@pytest.mark.parametrize("name", COMMANDS)
def test_promtool_accepts_the_metrics_of_each_service(name, skybus, redis_url, tmp_path):
    """Inputs and outputs replace the default ports. A service passes over the settings of others."""
    inputs = [f"{format}+listen://127.0.0.1:{free_port()}" for format in ("beast", "flarm", "datalink")]
    settings = {
        "SKYBUS_INPUT": " ".join([*inputs, f"modes+rtltcp://127.0.0.1:{free_port()}"]),
        "SKYBUS_OUTPUT": f"beast+listen://127.0.0.1:{free_port()}",
        "SKYBUS_CENTRAL_URL": f"redis://127.0.0.1:{free_port()}",
        "SKYBUS_NOTIFY": f"json://127.0.0.1:{free_port()}",
        "SKYBUS_DATA_DIR": str(tmp_path / "data"),
    }
    assert f'skybus_ready{{service="{name}"}} 1.0' in check(skybus(name, "--redis-url", redis_url, env=settings))


def test_promtool_accepts_the_metrics_of_all_services_at_work(skybus):
    port = free_port()
    ports = "--input", f"beast+listen://127.0.0.1:{port}?name=a", "--output", f"sbs+udp://127.0.0.1:{free_port()}"
    up = skybus("up", "--demo", "--redis-port", 0, *ports)
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.sendall(beast(LONG) + b"junk" + beast(LONG))
        wait_for(lambda: up.aircraft() and up.metric("skybus_datalink_events_total"))
        text = check(up)
    assert "# TYPE skybus_connections gauge" in text and "# TYPE skybus_connections_total counter" in text
    assert up.stop() == 0


def test_every_counter_that_the_source_names_has_a_help_text_of_its_own():
    root = Path(__file__).parents[2]
    source = "".join(path.read_text() for top in ("shared", "services") for path in (root / top).rglob("*.py"))
    names = set(re.findall(r'monitor\.(?:count|problem)\(\s*f?"(\w+)[":]', source))
    assert len(names) > 40
    assert sorted(name for name in names if f"{name}_total" not in HELP) == []
    assert len(set(HELP.values())) == len(HELP)
