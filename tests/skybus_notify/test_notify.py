"""Against a real HTTP server and a real Mosquitto, both on this machine."""

import asyncio
import http.server
import json
import queue
import socket
import subprocess
import sys
import threading

import paho.mqtt.client as mqtt
import pytest

from skybus.bus.topics.publisher import topic_key
from skybus.host.context import Runtime
from skybus_notify.messages import AnyAlert, Message, StormLimit, message_of
from skybus_notify.service import Notify
from skybus_notify.settings import NotifySettings
from tests.support import accepts, eventually, free_port, program, run_skybus, wait_for

RULES = """
[[rule]]
name = "keyword"
words = ["medical"]

[[rule]]
name = "overhead"
near = [47.0, 8.0, 5]

[[rule]]
name = "military"
flags = "military"
"""


@pytest.fixture
def hook():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = 400 if "poison" in sent["message"] else 503 if self.path == "/down" else server.status
            if status == 200:
                server.taken.append(sent)
            self.send_response(status)
            self.end_headers()

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.taken, server.status = [], 200
        server.url = f"json://me:s3cret@127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def broker():
    port, taken, subscribed = free_port(), [], queue.Queue()
    with subprocess.Popen([program("mosquitto"), "-p", str(port)], stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: accepts(port))
            client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
            client.on_message = lambda _, __, message: taken.append(message.payload.decode())
            client.on_subscribe = lambda *_: subscribed.put(True)
            client.connect("127.0.0.1", port)
            client.subscribe("alerts", 1)
            client.loop_start()
            subscribed.get(timeout=30)
            yield f"mqtt://127.0.0.1:{port}/alerts?qos=1", taken
            client.disconnect()
            client.loop_stop()
        finally:
            process.kill()


def test_each_rule_reaches_each_target_once_across_restarts(tmp_path, skybus, redis_url, hook, broker):
    (mqtt_url, published), port, config = broker, free_port(), tmp_path / "skybus.toml"
    config.write_text(f'redis_url = "{redis_url}"\noutput = []\npartitions = 2\nlog_level = "debug"\n{RULES}')
    inputs = ("--input", f"sbs+udp://127.0.0.1:{port}", "--input", f"datalink+udp://127.0.0.1:{(acars := free_port())}")
    targets = ("--notify", f"{hook.url}/t0ken", "--notify", mqtt_url, "--map-url", "https://sky.example/")
    first, up = skybus("notify", "--config", config, *targets, wait=False), skybus("up", "--config", config, *inputs)
    first.wait_ready()

    def hear(*aircraft, text=None):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for address, lat in aircraft:
                sender.sendto(f"MSG,3,1,1,{address},1,,,,,,9000,,,{lat},8.0,,,,,,0\n".encode(), ("127.0.0.1", port))
            block = {"freq": 131.55, "channel": 0, "mode": "2", "label": "80", "block_id": "1", "tail": "HB-JCL"}
            if text:
                sender.sendto(json.dumps(block | {"text": text}).encode(), ("127.0.0.1", acars))

    fleet = ("4B1801", 47.01), ("43C001", 49), ("4B1802", 48)
    hear(fleet[0])
    wait_for(lambda: hook.taken and published)
    hook.status = 503  # the next reaches only the broker before the restart
    hear(*fleet)
    wait_for(lambda: len(published) == 2 and "status 503" in first.log)
    assert first.stop() == up.stop() == 0
    hook.status = 200
    up = skybus("up", "--config", config, *inputs)
    hear(*fleet, text="REQUEST MEDICAL ASSISTANCE")
    wait_for(lambda: len(up.aircraft()) == 3 and up.metric("skybus_datalink_events_total"))
    second = skybus("notify", "--config", config, *targets)
    wait_for(lambda: len(hook.taken) >= 3 and len(published) >= 3)
    assert second.stop() == 0

    titles = ["Skybus: overhead", "Skybus: military", "Skybus: keyword"]
    assert [each["title"] for each in hook.taken] == [each.splitlines()[0] for each in published] == titles
    assert hook.taken[1]["message"].endswith("https://sky.example/?icao=43c001")
    assert "HB-JCL matches keyword: REQUEST MEDICAL ASSISTANCE" in published[2]
    assert not any(secret in first.log + second.log for secret in ("s3cret", "t0ken"))


async def test_a_storm_a_refusal_and_a_dead_target_hold_up_nothing_else(bus, hook):
    targets = [f"busy, later_kind={hook.url}/a", f"squawk={hook.url}/a", f"squawk={hook.url}/down"]
    runtime, stop = Runtime(bus), asyncio.Event()
    task = asyncio.create_task(Notify(NotifySettings(notify=targets, notify_limit=2), runtime).run(stop))
    monitor = runtime.monitor("notify")
    await eventually(lambda: not monitor.waiting_for)
    alerts = [{"kind": "rule", "rule": "Busy"}] * 50 + [{"kind": "acas"}, {"kind": 7}]
    for alert in (*alerts, {"kind": "squawk", "text": "poison"}, {"kind": "squawk"}, {"kind": "later_kind"}):
        event = json.dumps({"time": 1, "text": "x"} | alert)
        await bus.link.call("XADD", topic_key("skybus-alerts"), "*", "json", event)
    await eventually(lambda: len(hook.taken) == 4 and monitor.counters["notify_errors"])
    stop.set()
    await task
    assert [each["title"][8:] for each in hook.taken] == ["Busy", "Busy", "squawk", "later kind"]
    assert (monitor.counters["dropped:notify_limit"], monitor.counters["dropped:notify_refused"]) == (48, 2)


def test_the_reader_is_told_of_what_a_storm_held_back():
    limit = StormLimit(2)
    sent = [limit.admit("a", Message("", "x"), time_s) for time_s in (0, 1, 2, 3, 4, 600)]
    assert [each and each.body for each in sent] == [
        *("x", "x\nAny more like this are held back until 00:10:00 UTC.", None, None, None),
        "x\n3 more like this were held back before 00:10:00 UTC.",
    ]


def test_text_from_the_air_calls_nobody_in_a_chat():
    assert message_of(AnyAlert(kind="rule", time=0, text="@everyone <!here>"), None).body.startswith("@ everyone < !")


def test_a_test_message_needs_no_bus_and_no_secret_is_printed(hook):
    result = run_skybus("notify", "--test", "--notify", f"{hook.url}/t0ken", "--notify", f"{hook.url}/down")
    assert (result.returncode, [each["title"] for each in hook.taken]) == (1, ["Skybus: test"])
    assert "1 (json): sent" in result.stdout and "2 (json): FAILED, since it answers with status 503" in result.stdout
    for words in ("--test", "--notify", "nosuch://t0ken"), ("nosuch://t0ken",):
        result = run_skybus("notify", *words)
        assert result.returncode == 2 and "nosuch" in result.stderr and "t0ken" not in result.stderr


def test_the_services_own_process_never_imports_apprise():
    code = "import sys, skybus_cli.up, skybus_notify.service; sys.exit('apprise' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
