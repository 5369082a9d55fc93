"""A network's receivers and sites through reconnections, deaths and restarts, as its operator sees them."""

import json
import select
import signal
import socket
import statistics
import time
import uuid

import redis

from tests.formats.feeds import LONG, beast, beast_frame
from tests.mlat import sky
from tests.mlat.sky import SILENT, metres_between, ring, silent, traffic
from tests.support import free_port, run_skybus, wait_for

RECONNECTIONS = 100
SILENCE_S = 10


def alerts(client, kind):
    events = [json.loads(fields[b"json"]) for _, fields in client.xrange("skybus:topic:skybus-alerts")]
    return [event for event in events if event["kind"] == kind]


def test_a_listed_receiver_is_one_through_100_reconnections_to_two_replicas(skybus, redis_url, tmp_path, report):
    """Multilateration has four receivers and needs them all. Only the list has their names and places."""
    antennas, target = ring(4), silent()
    secrets = {each.name: str(uuid.uuid4()) for each in antennas}
    entry = '[[receiver]]\nname = "{0.name}"\nsite = "alps"\nlat = {0.lat}\nlon = {0.lon}\nalt = 400\nuuid = "{1}"\n'
    (tmp_path / "list.toml").write_text("".join(entry.format(each.receiver, secrets[each.name]) for each in antennas))
    ports, output = (free_port(), free_port()), free_port()
    common = "--redis-url", redis_url, "--receivers", tmp_path / "list.toml", "--listed-only", "--log-level", "debug"
    replica = skybus("ingest", *common, "--input", f"beast+listen://127.0.0.1:{ports[1]}", wait=False)
    feed = "--output", f"avr+listen://127.0.0.1:{output}?receiver=alps/rx0&stamps=false"
    up = skybus("up", *common, "--input", f"beast+listen://127.0.0.1:{ports[0]}", *feed)
    replica.wait_ready()
    client = socket.create_connection(("127.0.0.1", output))
    wait_for(lambda: up.metric("skybus_clients"))

    def connect(name, port):
        link = socket.create_connection(("127.0.0.1", port))
        link.sendall(beast_frame(0xE4, secrets[name].encode()))
        return link

    heard = sky.receptions(antennas, [*traffic(12), target], 90)
    links, old = {each.name: connect(each.name, ports[0]) for each in antennas}, []
    sent, received, errors_m, ages_s, rows = [], bytearray(), [], [], []
    start_s, played = time.time(), 0

    def play():
        """Returns the aircraft that only multilateration can place."""
        nonlocal played
        while heard[played][0] < time.time() - start_s:
            _, antenna, frame, stamp, _ = heard[played]
            links[antenna.name].sendall(beast(frame, stamp))
            sent.extend([frame.hex().upper()] * (antenna.name == "rx0"))
            played += 1
        return up.aircraft().get(f"{SILENT:06x}", {})

    def is_synchronised():
        states = [(row["mlat"] or {}).get("state") for row in up.json("/api/sites")["receivers"]]
        return states == ["synchronised"] * 4

    wait_for(lambda: "lat" in play() and is_synchronised(), 60, "a first position")
    for turn in range(RECONNECTIONS):
        old.append(links["rx0"])
        links["rx0"] = connect("rx0", ports[turn // 2 % 2])  # to the same replica and to the other, by turns
        if len(old) > 3:  # the old links stay open for a while
            old.pop(0).close()
        due_s = time.time() + 0.1
        wait_for(lambda due_s=due_s: play() and time.time() > due_s)
        found = play()
        ages_s.append(found["seen_pos"])
        errors_m.append(metres_between((found["lat"], found["lon"]), target.at(time.time() - start_s - ages_s[-1])))
        rows += [(row["name"], row["state"], row["mlat"]["state"]) for row in up.json("/api/sites")["receivers"]]

    def passed_on():
        while select.select([client], [], [], 0)[0]:
            received.extend(client.recv(1 << 20))
        return sorted(line.strip("*;") for line in received.decode().split() if len(line) > 6) == sorted(sent)

    wait_for(passed_on, what="each frame of rx0, once")
    assert set(rows) == {(each.name, "up", "synchronised") for each in antennas}
    # A position's age is as of the last picture, up to a second ago, and the aircraft flies 220 m in that time.
    assert max(ages_s) < 4 and statistics.median(errors_m) < 400
    wait_for(lambda: up.json("/api/sites")["receivers"][0]["messages"] == len(sent))
    shown = run_skybus("status", "--redis-url", redis_url).stdout + up.log + replica.log
    shown += b"".join([up.get("/api/sites"), up.get("/metrics"), replica.get("/metrics")]).decode()
    assert "alps/rx0" in shown and not any(secret[-12:] in shown for secret in secrets.values())
    report(f"{len(sent)} frames passed on; the position was {max(ages_s)} s old at most")


def test_a_killed_site_is_down_everywhere_through_a_restart_until_it_is_forgotten(skybus, tmp_path, report):
    redis_port, port = free_port(), free_port()
    url, client = f"redis://127.0.0.1:{redis_port}", redis.Redis("127.0.0.1", redis_port, protocol=2)
    quiet = "--output", f"sbs+udp://127.0.0.1:{free_port()}"
    options = "--redis-port", redis_port, "--data-dir", tmp_path / "data", "--receiver-silence-s", SILENCE_S, *quiet
    options += "--archive", "off", "--input", f"beast+listen://127.0.0.1:{free_port()}"
    centre = skybus("up", *options, wait=False)
    roof = "--input", f"beast+listen://127.0.0.1:{port}?name=roof"
    site = skybus("up", "--redis-port", 0, "--site", "alps", "--central-url", url, *roof, *quiet)
    centre.wait_ready()

    def in_api():
        answer = centre.json("/api/sites?site=alps")
        return [row["state"] for row in answer["sites"] + answer["receivers"]]

    def in_status():
        status = json.loads(run_skybus("status", "--as-json", "--redis-url", url).stdout)
        return [row["state"] for row in status["sites"][:1] + status["receivers"]]

    def in_metrics():
        lines = centre.get("/metrics").decode().splitlines()
        ups = [line for line in lines if line.startswith(("skybus_site_up", "skybus_receiver_up")) and "alps" in line]
        return ["up" if line.endswith("1.0") else "down" for line in ups]

    with socket.create_connection(("127.0.0.1", port)) as link:
        link.sendall(beast(LONG) * 50)
        wait_for(lambda: in_api() == ["up", "up"] and centre.json("/api/sites?site=alps")["receivers"][0]["day"])
        assert in_status() == in_metrics() == ["up", "up"]
        assert centre.metric("skybus_receiver_messages_total", site="alps", receiver="roof") == 50
        assert "is up" in run_skybus("forget", "alps", "--redis-url", url).stderr
        site.stop(signal.SIGKILL)
        killed_s = time.time()
    wait_for(lambda: in_api() == in_metrics() == ["down", "down"])
    down_s = time.time() - killed_s
    assert in_status() == ["down", "down"]
    (alert,) = wait_for(lambda: alerts(client, "site_down"))
    assert alert["site"] == "alps"
    before = centre.json("/api/sites?site=alps")["receivers"][0]

    assert centre.stop() == 0
    centre = skybus("up", *options)
    assert in_api() == in_metrics() == in_status() == ["down", "down"]
    after = centre.json("/api/sites?site=alps")["receivers"][0]
    assert [after[key] for key in ("first_heard", "last_heard", "messages")] == [*[before["first_heard"]] * 2, 50]
    wait_for(
        lambda: {row["site"] for row in centre.json("/api/sites")["workers"] if row["state"] == "down"} == {"alps"}
    )
    assert "did you mean alps" in run_skybus("forget", "alpz", "--redis-url", url).stderr
    assert "forgot the site alps" in run_skybus("forget", "alps", "--redis-url", url).stdout
    wait_for(lambda: in_api() == in_metrics() == [])
    assert alerts(client, "site_down") == [alert]
    report(f"down after {down_s:.1f} s, the alert after {alert['time'] - killed_s:.1f} s; the limit is {SILENCE_S} s")
