"""Real processes, real sockets and a plain redis-py subscriber."""

import json
import signal
import socket
from collections import Counter

import pytest

from skybus.bus.topics.publisher import topic_key
from skybus.model.events.datalink import TOPICS as DATALINK_TOPICS
from tests.datalink.worker import Worker
from tests.formats.datalink.samples import NOON_S, acarsdec, dumpvdl2, encode, find, log_lines
from tests.skybus_datalink.network import send_datagrams
from tests.support import free_port, wait_for

DATAGRAMS_AT_ONCE = 100  # fewer than a default socket buffer holds
OUTCOMES = ("events_total", "duplicates_total", "joined_blocks_total", "blocks_held")


def accounted(service):
    lines = service.get("/metrics").decode().splitlines()
    return [
        sum(int(float(x.split()[-1])) for x in lines if x.startswith(f"skybus_datalink_{name}")) for name in OUTCOMES
    ]


def right_topic(event):
    """From the text and the decoder's own kinds, not from our decoding of the application."""
    message, text = event["message"], find(event["message"], "text")
    if text is not None:
        for marks, topic in ((".ADS.",), "adsc"), ((".AT1.", ".CR1.", ".CC1.", ".DR1."), "cpdlc"):
            if any(mark in text for mark in marks):
                return topic
        return "sq" if find(message, "label") == "SQ" else "acars"
    return "hfdl" if message["kind"] == "hfdl" else "xid" if find(message, "xid_type") else "vdl2"


def fresh_hfdl_aircraft(captures):
    """Those whose logon has a position that is at most ten minutes old."""
    for message in map(json.loads, log_lines(captures, "dumphfdl.jsonl")):
        icao, position, clock = (find(message, key) for key in ("icao", "pos", "utc_time"))
        if icao and clock and 0 < abs(position["lat"]) <= 90:
            age_s = (
                find(message["hfdl"]["t"], "sec") - clock["hour"] * 3600 - clock["min"] * 60 - clock["sec"]
            ) % 86_400
            if age_s < 600:
                yield icao.lower()


@pytest.mark.parametrize("transport", ["udp", "listen"])
def test_the_three_logs_reach_a_subscriber_and_the_map(skybus, redis_server, captures, tmp_path, transport):
    port, lines = free_port(), log_lines(captures)
    endpoints = (
        "--input",
        f"datalink+{transport}://127.0.0.1:{port}",
        "--output",
        f"beast+listen://127.0.0.1:{free_port()}",
    )
    up = skybus("up", "--redis-url", redis_server.url, "--data-dir", tmp_path, *endpoints)
    subscriber = redis_server.client().pubsub()
    subscriber.psubscribe("datalink-*")
    assert subscriber.get_message(timeout=10)["type"] == "psubscribe"

    if transport == "udp":
        for start in range(0, len(lines), DATAGRAMS_AT_ONCE):
            wait_for(lambda start=start: up.metric("skybus_datalink_received_total") == start)
            send_datagrams(port, *lines[start : start + DATAGRAMS_AT_ONCE])
    else:
        with socket.create_connection(("127.0.0.1", port)) as sender:
            sender.sendall(b"".join(lines))  # run together
    wait_for(lambda: sum(accounted(up)) == len(lines) == 1430)

    published = [subscriber.get_message(timeout=10) for _ in range(accounted(up)[0])]
    events = [(message["channel"].decode(), json.loads(message["data"])) for message in published]
    assert [event for topic, event in events if topic != f"datalink-{right_topic(event)}"] == []
    topics = Counter(topic.removeprefix("datalink-") for topic, _ in events)
    assert (topics["sq"], topics["hfdl"], topics["xid"], topics["adsc"]) == (161, 230, 17, 1)
    assert len(events) > 1250

    expected = set(fresh_hfdl_aircraft(captures))
    assert len(expected) > 10
    wait_for(lambda: expected <= {address for address, each in up.aircraft().items() if "lat" in each})
    wait_for(lambda: up.aircraft().get("a2c86d", {}).get("r") == "N279FE")


def test_two_sites_and_two_workers_of_which_one_is_killed_give_the_events_of_one_calm_worker(
    skybus, redis_server, captures
):
    lines, ports, client = (
        log_lines(captures, "dumpvdl2.jsonl"),
        {site: free_port() for site in "ab"},
        redis_server.client(),
    )
    inputs = [
        word for site, port in ports.items() for word in ("--input", f"datalink+listen://127.0.0.1:{port}?site={site}")
    ]
    bus = "--redis-url", redis_server.url
    survivor, victim = skybus("datalink", *bus, *inputs, wait=False), skybus("datalink", *bus)
    wait_for(lambda: [each.metric("skybus_partitions_owned") for each in (survivor, victim)] == [8, 8])

    def send(site, part):
        total = survivor.metric("skybus_datalink_received_total") + len(part)
        with socket.create_connection(("127.0.0.1", ports[site])) as sender:
            sender.sendall(encode(*part))
        wait_for(lambda: survivor.metric("skybus_datalink_received_total") == total)

    # The kill falls between the blocks of these messages, and between an aircraft's address and the need for it.
    tails = [f"N{number}XX" for number in range(1, 41)]
    before = [*lines[:200], *(dumpvdl2("a", receiver="x", reg=tail, more=True) for tail in tails)]
    after = [*(acarsdec("b", station_id="y", tail=tail, msgno="M01B", end=False) for tail in tails), *lines[200:]]
    send("a", before)
    send("b", before[::2])
    wait_for(lambda: victim.metric("skybus_datalink_blocks_held"))
    victim.stop(signal.SIGKILL)
    send("b", before[1::2])
    send("a", after)

    calm = Worker().receive(*before, *after)
    expected = Counter(json.dumps(event) for event in calm.receive(at=NOON_S + 100).events)

    def on_streams():
        entries = (entry for topic in DATALINK_TOPICS for entry in client.xrange(topic_key(topic)))
        return Counter(json.dumps(json.loads(fields[b"json"])) for _, fields in entries)

    wait_for(lambda: sum(client.xlen(topic_key(topic)) for topic in DATALINK_TOPICS) >= expected.total())
    assert on_streams() == expected
    assert sum('"text": "ab"' in event and "a0b1c2" in event for event in expected) == len(tails)
