"""What the first release stored opens whole in this one. The data is written by that release, really running."""

import json
import signal
import socket
import time

import redis

from skybus.bus.server.journal import read_batches
from tests.bus.servers import Uplink
from tests.chaos.network import inputs
from tests.chaos.traffic import Traffic, datalink_lines
from tests.formats.datalink.samples import acarsdec, find
from tests.formats.flarm.lines import heartbeat, traffic
from tests.support import RedisServer, accepts, free_port, wait_for
from tests.upgrade.test_side_by_side import MessageObserver

AIRCRAFT = 40
ACARS = "skybus:topic:datalink-acars"
AGES = ("seen", "seen_pos")
NOTHING_IS_WRONG = ("set aside", "set_aside", "Traceback")


def send(port, *chunks):
    with socket.create_connection(("127.0.0.1", port)) as sender:
        sender.sendall(b"".join(chunks))


def acars_line(text, **fields):
    return json.dumps(acarsdec(text, time.time(), **fields)).encode() + b"\n"


def topics(client):
    """Every event but those of skybus-aircraft, which grows each second."""
    keys = set(client.scan_iter("skybus:topic:*")) - {b"skybus:topic:skybus-aircraft"}
    return {key: client.xrange(key) for key in keys}


def texts(client):
    return [find(json.loads(fields[b"json"]), "text") for _, fields in client.xrange(ACARS)]


def traces(process, addresses):
    """Each point's time, position and altitude."""
    files = {a: process.json(f"/data/traces/{a[-2:]}/trace_full_{a}.json") for a in addresses}
    return {
        address: {(round(file["timestamp"] + point[0], 2), *point[1:4]) for point in file["trace"]}
        for address, file in files.items()
        if file
    }


def total_messages(process):
    return (process.json("/data/stats.json") or {}).get("total", {}).get("messages")


def test_a_data_folder_of_the_first_release_is_found_whole(old_skybus, skybus, fleet, captures, tmp_path, request):
    centre_redis = RedisServer(tmp_path / "centre")
    uplink = Uplink(centre_redis.port)
    request.addfinalizer(centre_redis.stop)
    request.addfinalizer(uplink.stop)
    uplink.set("down")
    beast, datalink, flarm, redis_port = (free_port() for _ in range(4))
    options = [
        *("--data-dir", tmp_path / "data", "--redis-port", redis_port, "--site", "far", "--central-url", uplink.url),
        *(*inputs("beast", beast), *inputs("datalink", datalink), *inputs("flarm", flarm)),
        *("--output", f"avr+listen://127.0.0.1:{free_port()}"),
    ]
    client = redis.Redis("127.0.0.1", redis_port, protocol=2)

    old = old_skybus("up", *options)
    client.xgroup_create(ACARS, "readers", "0", mkstream=True)
    load = Traffic(fleet, AIRCRAFT, [[beast]], [b"\n"], [datalink], False)
    request.addfinalizer(load.stop)
    flying = {f"{int(address):06x}" for address in load.fleet.icao}
    wait_for(lambda: time.sleep(0.5) or traces(old, flying).keys() == flying, 60, "every aircraft's trace")
    history = wait_for(lambda: time.sleep(0.5) or old.json("/data/history_0.json"), 60, "a history snapshot")
    load.stop()
    copied = acars_line("HEARD BEFORE AND AFTER", tail="N1UP")
    first_block = acars_line("BEGUN ", tail="N2UP", msgno="D01A", end=True)
    send(flarm, heartbeat(), traffic({"flarm": 0xDD1234}))
    send(datalink, *datalink_lines(captures)[:300], copied, first_block)
    wait_for(lambda: old.metric("skybus_datalink_received_total") == 302 and "HEARD BEFORE AND AFTER" in texts(client))
    wait_for(lambda: old.metric("skybus_frames_total", service="ingest") == load.frames)
    settled_s = time.time() + 2
    wait_for(lambda: old.json("/data/aircraft.json")["now"] > settled_s)
    picture = old.json("/data/aircraft.json")
    wait_for(lambda: time.sleep(0.2) or total_messages(old) == picture["messages"], what="the totals")
    ((_, taken),) = client.xreadgroup("readers", "one", {ACARS: ">"}, count=10)
    client.xack(ACARS, "readers", *(entry_id for entry_id, _ in taken[:5]))
    stored_traces, stored_topics, stored_groups = traces(old, flying), topics(client), client.xinfo_groups(ACARS)
    assert {"~dd1234", *flying} <= {each["hex"] for each in picture["aircraft"]}
    assert len(stored_topics) >= 5 and old.metric("skybus_spool_waiting") > 0.9 * load.frames
    assert old.stop() == 0

    new = skybus("up", *options)
    restarted_s = time.time()
    wait_for(lambda: new.json("/data/aircraft.json")["now"] > restarted_s + 2)  # rendered from the checkpoints
    found = new.aircraft()
    assert new.json("/data/aircraft.json")["messages"] == picture["messages"] == total_messages(new)
    for aircraft in (each for each in picture["aircraft"] if each["hex"] in flying):
        stored = {key: value for key, value in aircraft.items() if key not in AGES}
        assert {key: found[aircraft["hex"]].get(key) for key in stored} == stored
    assert found["~dd1234"]["lat"] == 47.1
    assert all(points >= stored_traces[address] for address, points in traces(new, flying).items())
    assert traces(new, flying).keys() == flying
    assert new.json("/data/history_0.json") == history

    # The ledgers' outboxes are not delivered twice, and the group goes on where it was.
    found_topics = topics(client)
    assert {key: found_topics[key] for key in stored_topics} == stored_topics
    assert [group for group in client.xinfo_groups(ACARS) if group["name"] != b"archive"] == stored_groups
    assert client.xreadgroup("readers", "one", {ACARS: "0"})[0][1] == taken[5:]

    # The datalink checkpoint still knows a copy, and still holds the first block.
    send(datalink, copied, acars_line("AND ENDED", tail="N2UP", msgno="D01B", end=False))
    wait_for(lambda: "BEGUN AND ENDED" in texts(client), what="the joined message")
    wait_for(lambda: new.metric("skybus_datalink_duplicates_total") == 1, what="the copy")
    assert texts(client).count("HEARD BEFORE AND AFTER") == 1

    # The spool reaches a centre that has heard nothing yet.
    centre_options = "--redis-url", centre_redis.url, *inputs("beast", free_port())
    centre = skybus("up", *centre_options, "--output", f"avr+listen://127.0.0.1:{free_port()}")
    uplink.set("up")
    at_site, at_centre = (
        MessageObserver(url, map(int, load.fleet.icao)) for url in (f"redis://127.0.0.1:{redis_port}", centre_redis.url)
    )
    sent = at_site.messages()
    assert sent > 0.9 * load.frames
    wait_for(lambda: time.sleep(0.2) or at_centre.messages() == sent, 60, "the spool")
    wait_for(lambda: centre.metric("skybus_datalink_duplicates_total") >= 1)
    assert {"HEARD BEFORE AND AFTER", "BEGUN AND ENDED"} <= set(texts(centre_redis.client()))
    assert [word for word in NOTHING_IS_WRONG if word in new.log + centre.log] == []


def test_a_journal_is_not_replayed_over_what_the_first_release_saved_after_it(old_skybus, skybus, tmp_path):
    port = free_port()
    ports = *inputs("beast", free_port()), "--output", f"avr+listen://127.0.0.1:{free_port()}"
    options = "up", "--data-dir", tmp_path / "data", "--redis-port", port, *ports
    client = redis.Redis("127.0.0.1", port, protocol=2)
    new = skybus(*options)
    client.set("writer", "this release")
    wait_for(lambda: any(b"this release" in batch for batch in read_batches(tmp_path / "data" / "journal-0")))
    new.stop(signal.SIGKILL)
    wait_for(lambda: not accepts(port))
    old = old_skybus(*options)
    client.set("writer", "the first")
    assert old.stop() == 0
    skybus(*options)
    assert client.get("writer") == b"the first"
