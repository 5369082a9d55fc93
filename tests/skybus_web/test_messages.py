import contextlib
import json
import random
import re

import msgspec
import pytest

from skybus.bus.topics.publisher import topic_key
from skybus.datalink.decoded import describe
from skybus.model.events.datalink import TOPICS
from skybus_web.datalink import messages
from skybus_web.datalink.dialogue import exchanges
from skybus_web.datalink.summaries import Summary, summarise
from tests.protocols.atn import built
from tests.protocols.atn.test_layers import CLIMB_DATA
from tests.skybus_writer.rig import show, web
from tests.support import eventually


def summaries_of(path, dialect):
    lines = describe([path.read_bytes()], "datalink", pytest.fail, datalink_dialect=dialect)
    return [
        summarise("datalink-cpdlc" if b'"cpdlc"' in line else "datalink-adsc" if b'"adsc"' in line else "", "1-0", line)
        for line in b"".join(lines).splitlines()
    ]


SAID = {
    "acarsdec": [
        "WILCO\nCentre USADCXA",
        "ARINC ground station: KABQ, 35.033° N, 106.617° W, also on 136.975 MHz",
        "VHF ACARS link established at 00:42:26Z\nAvailable: VHF ACARS",
        "From KPHX to KABQ, landing 00:19Z",
        "At 34.827° N, 107.445° W, 42,900 ft\nWind 287° at 44 kt, temperature -55 °C",
        "Asks for the arrival ATIS of CYYC",
    ],
    "dumpvdl2": ["Handoff initiation: ground station 208A25\nTo KLAX", "Receive ready: expects frame 6"],
    "dumphfdl": ["Performance data: to Reykjavik", "At 20.577° N, 77.520° W", "San Francisco on 21934, 17919 kHz"],
    "arinc622": [
        "Position: 26.151° N, 8.198° E, 39,000 ft",
        "Through the air: Mach 0.856, heading 267°",
        "Periodic contract 2: report every 896 s, predicted route, track and speed, weather",
        "Refuses contract 1: requested contract already exists",
    ],
}


@pytest.mark.parametrize("name", SAID)
def test_real_messages_are_put_in_words_the_same_in_both_dialects(captures, name):
    path = captures / f"datalink/{name}.jsonl"
    summaries = summaries_of(path, "0.2")
    assert summaries == summaries_of(path, "0.3")
    assert [said for said in SAID[name] if not any(said in each.text for each in summaries)] == []
    events = b"".join(describe([path.read_bytes()], "datalink", pytest.fail)).splitlines()
    for summary, event in zip(summaries, events, strict=True):
        has_decode = re.search(rb'"app":{"kind":"(?!text|none)|"kinematics"|"progress"', event) or not summary.label
        assert summary.text and "cannot put in words" not in summary.text and "None" not in summary.text
        assert summary.decoded_lines or not has_decode, event
        assert bool(summary.label_name) == bool(summary.label)


def test_an_event_of_the_first_release_gets_its_label_named():
    source = {"id": "x", "name": "x", "class": "events"}
    message = {"kind": "acars", "data": {"label": "_d", "text": "", "app": {"kind": "none"}}}
    event = json.dumps({"event": "message", "bearer": "vhf", "source": source, "message": message})
    summary = summarise("datalink-acars", "1-0", event.encode())
    assert (summary.label_name, summary.link_control) == ("Acknowledgement", True)


@pytest.mark.parametrize("dialect", ["0.2", "0.3"])
def test_an_atn_clearance_and_its_answer_are_one_exchange(dialect):
    wilco = built.pack((0b10, 2), (4, 6), (0, 6), (30, 7), (0, 26), (0, 4), (0, 8))
    frames = (
        built.carrying(CLIMB_DATA),
        built.carrying(built.data_value(built.protected(wilco, "downlink")), "downlink"),
    )
    lines = describe(
        [b"\n".join(frame.hex().encode() for frame in frames)], "avlc", pytest.fail, datalink_dialect=dialect
    )
    turns = [summarise("datalink-cpdlc", f"{n}000-0", line) for n, line in enumerate(b"".join(lines).splitlines(), 1)]
    assert [[each.text for each in thread] for thread in exchanges(turns)] == [["CLIMB TO FL350", "WILCO"]]


def test_a_reply_joins_the_request_that_went_the_other_way_at_the_same_centre():
    def turn(time, direction, number, answers=None, centre="PIKCPYA"):
        fields = {"direction": direction, "msg_id": number, "msg_ref": answers, "centre": centre}
        return Summary(topic="", id="", time=time, text="", receiver="", **fields)

    turns = [
        turn(1, "downlink", 5),
        turn(2, "uplink", 5),
        turn(4, "downlink", 6, answers=7),  # on the bus before the clearance that it answers
        turn(3, "uplink", 7, answers=5),
        turn(5, "downlink", 7, answers=5),
        turn(6, "uplink", 8, answers=5, centre="YQXE2YA"),
        turn(7, "uplink", 9, answers=40),
        turn(9000, "uplink", 1, answers=5),
    ]
    assert [[each.time for each in thread] for thread in exchanges(turns)] == [[1, 3, 4], [2, 5], [6], [7], [9000]]


async def publish(bus, topic, text, label="H1", envelope=None, **aircraft):
    source = {"id": "x", "name": "x", "class": "events"}
    message = {"kind": "acars", "data": {"label": label, "text": text}}
    event = {"event": "message", "bearer": "vhf", "source": source, "aircraft": aircraft, "message": message}
    event |= envelope or {}
    await bus.link.call("XADD", topic_key(topic), "*", "json", msgspec.json.encode(event))
    return event


async def test_messages_are_filtered_and_an_aircraft_gets_its_own(bus, redis_url):
    await show(bus, [{"hex": "4b1a2c", "r": "HB-JCA"}])
    first = await publish(bus, "datalink-acars", "gate 12", icao24="4b1a2c", flight="LX12")
    await publish(bus, "datalink-acars", "METAR", "RA", registration="HBJCA")
    await bus.link.call("XADD", topic_key("datalink-acars"), "*", "json", "[]")
    await publish(bus, "datalink-sq", "squitter", "SQ")
    async with web(redis_url) as client:

        async def texts(path):
            return sorted(message["text"] for message in (await client.json(path))["messages"])

        assert await texts("/api/datalink") == ["METAR", "gate 12", "squitter"]
        assert await texts("/api/datalink?topic=datalink-sq") == ["squitter"]
        assert await texts("/api/datalink?label=ra") == await texts("/api/datalink?aircraft=hb-jc") == ["METAR"]
        assert await texts("/api/datalink?text=GATE&aircraft=lx") == ["gate 12"]
        assert await texts("/api/aircraft/4B1A2C") == ["METAR", "gate 12"]
        assert await texts("/api/aircraft/000001") == []
        (found,) = (await client.json("/api/datalink?text=gate"))["messages"]
        assert await client.json(f"/api/datalink/{found['topic']}/{found['id']}") == first
        assert (await client.get("/api/datalink/skybus-aircraft/1-0")).status == 404
        assert (await client.get("/api/datalink?topic=other")).status == 400
        assert client.monitor.counters["skipped_events"] == 1


async def test_messages_come_by_their_own_time_in_pages_with_link_control_folded(bus, redis_url, monkeypatch):
    monkeypatch.setattr(messages, "MOST_LISTED", 2)
    for topic, time in zip(TOPICS, (30, 10, 20, 20, 20), strict=False):
        await publish(bus, topic, f"sent at\r\n{time}", envelope={"timestamp": time}, registration="N8719Q")
    await publish(bus, "datalink-acars", "", "_d", {"timestamp": 40, "bearer": "hfdl"})
    async with web(redis_url) as client:
        pages = [await client.json("/api/datalink?link_control=hide")]
        while pages[-1]["next"]:
            pages.append(await client.json(f"/api/datalink?link_control=hide&before={pages[-1]['next']}"))
        assert [[each["time"] for each in page["messages"]] for page in pages] == [[30, 20], [20, 20], [10]]
        assert pages[0]["folded"] == 1 and pages[0]["messages"][0]["hex"] == "abfdaf"
        for query, time in ("bearer=hfdl", 40), ("text=at+10", 10):
            assert [each["time"] for each in (await client.json(f"/api/datalink?{query}"))["messages"]] == [time]
        assert len((await client.json("/api/aircraft/abfdaf"))["messages"]) == 5
        assert (await client.get("/api/datalink?before=x_1-1_y")).status == 400
        assert "warning" not in pages[0]
        assert (await client.json("/api/datalink?since=1"))["warning"].startswith("ignored since; the parameters are")
        assert client.monitor.counters["ignored_parameters"] == 1


async def test_only_the_newest_are_kept_in_order_and_once_each(bus, redis_url, monkeypatch):
    monkeypatch.setattr(messages, "KEPT_PER_TOPIC", 12)
    monkeypatch.setattr(messages, "READ_AT_ONCE", 4)

    async def numbers():
        return [int(each["text"]) for each in json.loads((await client.get("/api/datalink")).body)["messages"]]

    async def has_all():
        return (await numbers())[0] == 35

    for number in range(30):
        await publish(bus, "datalink-acars", str(number))
    async with web(redis_url) as client:
        assert await numbers() == list(range(29, 17, -1))
        for number in range(30, 36):
            await publish(bus, "datalink-acars", str(number))
        await eventually(has_all)
        assert await numbers() == list(range(35, 23, -1))


def test_an_event_of_any_shape_gets_a_summary_or_a_value_error():
    rng = random.Random(1)
    keys = ["text", "label", "direction", "tags", "adsc", "control", "elements", "header", "lcf", "src", "kind", "pdu"]
    keys += ["app", "data", "arinc622", "payload", "squitter", "aoc_report", "dst", "kind_name"]

    def value(depth):
        if depth == 0 or rng.random() < 0.3:
            return rng.choice([None, 1, "", "UL", [], {}])
        members = {key: value(depth - 1) for key in rng.sample(keys, 3)}
        return members if rng.random() < 0.7 else list(members.values())

    summarised = 0
    for _ in range(1500):
        source = {"id": "", "name": "", "class": "iq"}
        event = {"event": "message", "bearer": "vhf", "source": source, "message": value(3)}
        with contextlib.suppress(ValueError):
            summarised += isinstance(summarise(rng.choice(TOPICS[:3]), "1-0", json.dumps(event).encode()).text, str)
    assert summarised > 500
