import json
import tracemalloc

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.formats.flarm import describe, recognise
from skybus.formats.flarm.drops import Drop
from skybus.formats.flarm.parser import FlarmParser
from skybus.formats.flarm.reports import Reporter
from skybus.model.events.flarm import FlarmEvent, Info, Traffic, Undirected
from skybus_cli.demo.scene import GLIDERS
from skybus_cli.demo.surveillance import flarm_lines
from tests.formats.flarm.lines import BEAT, FIX, events, heartbeat, info, nmea, parse, problems, traffic, undirected

TARGET = traffic({"flarm": 7}, mov={"speed": 3}, rec=[{"gnd": {"dBm": -70, "id": "x"}}], time=1e9)
SENTENCE = nmea("PFLAA,0,100,-200,30,2,DD1234!D-KAAA,90,,20,1.5,1,0,0,-80")
LINES = [TARGET, SENTENCE, BEAT, heartbeat({"id": 1, "sev": 2}), info({"flarm": 7}, "A"), undirected({"gen": 1})]
LINES += [*FIX.splitlines(True), nmea("PFLAE,A,2,21"), json.dumps(json.loads(TARGET), indent=1).encode()]

cut_lines = st.builds(lambda line, a, b: line[:a] + line[b:], st.sampled_from(LINES), *[st.integers(0, 200)] * 2)
streams = st.lists(st.sampled_from([*LINES, b"\r", b"\n", b"{"]) | cut_lines | st.binary(max_size=30)).map(b"".join)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.sampled_from([[], {}, [1]])


def assert_usable(items):
    for event in (item for item in items if not isinstance(item, Drop)):
        assert msgspec.json.decode(msgspec.json.encode(event), type=FlarmEvent) == event
        if isinstance(event, Traffic | Undirected | Info):
            msgspec.msgpack.encode(Reporter().report(event, 1))


@given(streams, st.integers(1, 50))
def test_any_bytes_give_the_same_items_in_any_chunking(data, size):
    parser = FlarmParser()
    items = [item for at in range(0, len(data), size) for item in parser.feed(data[at : at + size])]
    assert items + parser.finish() == parse(data)
    assert_usable(items)


@given(streams)
def test_a_good_line_is_read_whatever_came_before(data):
    assert parse(data + b"\n" + TARGET)[-1] == parse(TARGET)[0]
    assert parse(data + b"\n" + SENTENCE)[-1].id == "DD1234"


@given(st.data())
def test_any_value_in_any_json_field_is_read_or_rejected(data):
    node = root = json.loads(data.draw(st.sampled_from([line for line in LINES if line.startswith(b"{")])))
    while isinstance(node[key := data.draw(st.sampled_from(sorted(node)))], dict) and node[key]:
        if data.draw(st.integers(0, 4)) == 4:
            break
        node = node[key]
    node[key] = data.draw(scalars)
    items = parse(json.dumps(root).encode())
    assert len(items) == 1
    assert_usable(items)


@given(
    st.sampled_from([line for line in LINES if line.startswith(b"$")]),
    st.dictionaries(st.integers(1, 14), st.text("0123456789.-+eAFNS!² ", max_size=12), max_size=3),
)
def test_any_text_in_any_nmea_field_is_read_or_rejected(line, changes):
    fields = [changes.get(at, field) for at, field in enumerate(line[1:-5].decode().split(","))]
    assert_usable(parse(FIX + nmea(",".join(fields)) + SENTENCE))


@pytest.mark.parametrize("line", [TARGET, SENTENCE])
def test_a_stream_may_be_joined_at_any_byte_without_an_error(line):
    for at in range(1, len(line)):
        assert events(line[at:] + line) == parse(line)


@pytest.mark.parametrize("prefix", [b"", b"12:00:01.5 > "])
def test_a_line_that_is_cut_short_costs_only_itself(prefix):
    for end in (b"\r\n", b""):
        items = parse(prefix + TARGET[:40] + end + (prefix + TARGET) * 2)
        assert (len(problems(items)), items[1:]) == (1, parse(TARGET * 2))


def test_a_line_that_lost_its_beginning_is_an_error_but_boot_text_is_not():
    items = parse(BEAT + b"Initializing Radio ... OK\n" + SENTENCE[3:] + TARGET[20:] + b"\x00\xfe\x01\n")
    assert [item.counter for item in items[1:]] == ["skipped:text", *["rejected:malformed"] * 2, "rejected:garbage"]


def test_messages_read_from_a_list_or_without_line_ends():
    expected, objects = parse(TARGET * 2), [json.loads(TARGET)] * 2
    for text in (json.dumps(objects), json.dumps(objects, indent=2), TARGET.decode().strip() * 2):
        assert events(text.encode()) == expected


@pytest.mark.parametrize(
    ("start", "flood", "counter"),
    [
        (b"$", b"x" * 4096, "too_long"),
        (b"{\n", b' "a": "%b",\n' % (b"x" * 4000), "too_long"),
        (b'{"a":', b"[" * 99 + b"\n", "too_deep"),
    ],
    ids=["line", "formatted", "nesting"],
)
def test_endless_input_is_refused_in_bounded_memory(start, flood, counter):
    parser = FlarmParser()
    tracemalloc.start()
    rejections = [drop for data in [start, *[flood] * 300] for drop in problems(parser.feed(data))]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [drop.counter for drop in rejections] == [f"rejected:{counter}"]
    assert peak < 200_000
    assert parser.feed(b"\n" + TARGET)[-1].id == "000007"


def test_both_protocols_are_recognised_and_no_other_recording_is(captures):
    assert {recognise(line) for line in LINES} == {"flarm"}
    for path in captures.glob("*/*"):
        with path.open("rb") as file:
            assert (recognise(file.read(1 << 16)) == "flarm") == (path.parent.name == "flarm"), path
    assert recognise(b'{"label":"H1","text":"$GPRMC,1","x":{"info":{}}}') is None


def test_the_demos_gliders_read():
    errors = []
    lines = [json.loads(line) for line in describe([flarm_lines(1.7e9, 0)], "flarm", errors.append)]
    assert errors == []
    assert [line["callsign"] for line in lines if line["type"] == "info"] == [glider.callsign for glider in GLIDERS]
    assert sum("lat" in line for line in lines if line["type"] == "traffic") == len(GLIDERS)


def test_a_stored_event_of_version_1_still_opens():
    stored = (
        b'{"type":"undirected","version":1,"protocol":"json","site":"s","receiver":"r","received":2.5,"hex":"4b1234",'
        b'"id_type":"icao","id":"4B1234","source":"mode_s","alt_baro_m":541.0,'
        b'"receptions":[{"by":"radio","signal_dbm":-64.9}],"distance_m":456.0}'
    )
    event = msgspec.json.decode(stored, type=FlarmEvent)
    assert isinstance(event, Undirected)
    assert json.loads(msgspec.json.encode(event)) == json.loads(stored)


@pytest.mark.parametrize("size", [1, 65536])
def test_messages_may_be_one_long_array(size):
    plain = traffic({"flarm": 0xDD1234}) * 150
    array = b"[" + plain.strip().replace(b"\n", b", ") + b"]\n"
    chunks = [array[start : start + size] for start in range(0, len(array), size)]
    assert list(describe(chunks, "flarm", pytest.fail)) == list(describe([plain], "flarm", pytest.fail))
