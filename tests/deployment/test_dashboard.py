"""The dashboard's queries and the alert rules, put to a real Prometheus that scrapes the demo."""

import json
import re
import subprocess
import urllib.parse
import urllib.request
from pathlib import Path

from skybus.host.metric_help import HELP
from tests.support import free_port, program, wait_for

DEPLOY = Path(__file__).parents[2] / "deploy"
DASHBOARD = json.loads((DEPLOY / "dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]


def test_rules_and_panels_name_only_metrics_that_exist():
    named = set(re.findall(r"\bskybus_(\w+)", (DEPLOY / "alerts.yml").read_text() + " ".join(QUERIES)))
    assert len(named) > 20 and named - HELP.keys() == set()


def test_every_query_of_the_dashboard_has_data(skybus, tmp_path):
    ports = "--input", f"beast+listen://127.0.0.1:{free_port()}", "--output", f"sbs+udp://127.0.0.1:{free_port()}"
    demo = skybus("up", "--demo", "--redis-port", 0, "--data-dir", tmp_path / "data", *ports, wait=False)
    job = {"job_name": "skybus", "scrape_interval": "1s", "static_configs": [{"targets": [demo.url[len("http://") :]]}]}
    (tmp_path / "prometheus.yml").write_text(
        json.dumps({"rule_files": [str(DEPLOY / "alerts.yml")], "scrape_configs": [job]})
    )
    address = f"127.0.0.1:{free_port()}"
    options = "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", f"--web.listen-address={address}"
    server = subprocess.Popen([program("prometheus"), *options], cwd=tmp_path, stderr=subprocess.DEVNULL)

    def ask(path, **query):
        try:
            with urllib.request.urlopen(f"http://{address}/api/v1/{path}?{urllib.parse.urlencode(query)}") as reply:
                return json.load(reply)["data"]
        except OSError:
            return None

    variable = DASHBOARD["templating"]["list"][1]
    try:
        metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
        wait_for(lambda: ask(f"label/{label}/values", **{"match[]": metric}), 60, "a first scrape")
        for query in QUERIES:
            # Without its stand-in for a missing value, which would always be there.
            asked = (
                query.partition(" or vector(")[0]
                .replace("$site", variable["allValue"])
                .replace("$__rate_interval", "1m")
            )
            wait_for(lambda asked=asked: (ask("query", query=asked) or {}).get("result"), 60, asked)
        assert ask("rules")["groups"][0]["name"] == "skybus"
    finally:
        server.kill()
        server.wait()
    assert demo.stop() == 0
