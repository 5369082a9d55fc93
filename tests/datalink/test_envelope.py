"""What an event says of its aircraft and its message, whichever decoder it came from."""

import json

import pytest

from skybus.formats.recognition import recognise
from tests.datalink.worker import Worker
from tests.formats.datalink import samples
from tests.formats.datalink.samples import NOON_S, acarsdec, avlc, describe, dumpvdl2, encode, event_of, find, log_lines
from tests.protocols.acars.apps.built import character_frame
from tests.protocols.acars.apps.examples import ATIS

FLAT_KEYS = ("label", "text", "flight", "registration", "direction")
REVERSED_LOGON = "/LFFF.AFN/FMHUAL969,.N769UA,5562D5,093600/FPON47377E004362,1/FCOADS,01/FCOATC,01D67B"
PASTED_LOGON = "/CZVR.AFN/FMHACA17,.C-FVLX,C038AA,093231/FPON49075W123144,1/FCOATC,01/FCOADS,017106"
PARIS, LAGOS = {"lat": 48.9, "lon": 2.4}, {"lat": 6.6, "lon": 3.3}


def flat(event):
    return tuple(event.get(key) for key in FLAT_KEYS)


@pytest.mark.parametrize("dialect", ["0.2", "0.3"])
def test_every_recorded_event_has_its_main_values_at_the_top(captures, dialect):
    for event in describe(encode(*log_lines(captures), *samples.UNCOMMON[:-1]), datalink_dialect=dialect):
        message, aircraft = event["message"], event.get("aircraft", {})
        assert event.get("label") == find(message, "label")
        assert ("label" in event) == ("label_name" in event)
        assert (event.get("flight"), event.get("registration")) == (
            aircraft.get("flight"),
            aircraft.get("registration"),
        )
        assert event.get("direction") in ("uplink", "downlink") or event["source"]["format"] == "airframes.io"
        if elements := find(message, "elements"):
            assert event["text"] == "\n".join(element["text"] for element in elements)
        else:
            assert event.get("text") == (find(message, "text") or None)


def test_an_uplink_gets_the_flight_last_heard_until_that_is_old():
    def uplink(at):
        return acarsdec("HELLO", at, block_id="A", flight=None, msgno=None, label="RA")

    worker = Worker().receive(dumpvdl2("X")).hand_over()
    for at in (NOON_S + 1500, NOON_S + 2000):
        worker.receive(uplink(at), at=at)
    assert [flat(event) for event in worker.events[1:]] == [
        ("RA", "HELLO", "XA0001", "N123AB", "uplink"),
        ("RA", "HELLO", None, "N123AB", "uplink"),
    ]


def test_an_address_in_a_text_never_outranks_the_links():
    heard = dumpvdl2("X", reg=".N769UA")
    heard["vdl2"]["avlc"]["src"]["addr"] = "AA64BA"
    mistyped = character_frame("LFFF", "AFN/FMHUAL969,.N769UA,AA0001,093600/FCOADS,01")
    logons = [acarsdec(text, label="B0", tail="N769UA") for text in (REVERSED_LOGON, mistyped)]
    worker = Worker().receive(heard).hand_over().receive(*logons)
    assert [event["aircraft"]["icao24"] for event in worker.events] == ["aa64ba"] * 3
    assert {report.address for report in worker.reports} == {0xAA64BA}


def test_an_address_in_a_text_counts_only_in_the_tails_country():
    assert "icao24" not in event_of(acarsdec(REVERSED_LOGON, label="B0", tail="N769UA"))["aircraft"]
    assert event_of(acarsdec(PASTED_LOGON, label="B0", tail="C-FVLX"))["aircraft"]["icao24"] == "c038aa"


@pytest.mark.parametrize(("place", "latitude"), [(PARIS, 47.869), (LAGOS, 4.7869), ({}, None)])
def test_the_receiver_decides_between_two_readings(place, latitude):
    [event] = Worker().receive(dumpvdl2("FST01EGLLDNMMN047869E0058228211", label="15"), **place).events
    assert (find(event, "latitude"), "error" in event) == (latitude, latitude is None)


def test_a_position_out_of_vhf_range_moves_no_aircraft_but_one_by_satellite_does():
    report = dumpvdl2("N 47.869/E  5.823", label="16")
    near, far = Worker().receive(report, **PARIS), Worker().receive(report, **LAGOS)
    assert [[each.lat for each in worker.reports] for worker in (near, far)] == [[47.869], [None]]
    assert ("kinematics" in far.events[0], far.counts["positions_out_of_range"]) == (False, 1)
    assert Worker().receive(samples.JAERO_REPORT, at=NOON_S + 440, **LAGOS).reports[0].lat is not None


def test_an_older_position_may_be_as_far_as_the_aircraft_has_flown_since():
    reports = [dumpvdl2(f"{time},35000,1400, 150,N 41.000,E  9.000", label="16") for time in ("115900", "113000")]
    assert ["kinematics" in event for event in Worker().receive(*reports, **PARIS).events] == [False, True]


def test_iridium_toolkits_libacars_shape_is_read():
    acars = {"reg": ".N123AB", "mode": "2", "label": "5V", "blk_id": "1", "ack": "!", "msg_text": "HELLO"}
    line = {"app": {"name": "iridium-toolkit"}, "timestamp": "2025-01-16T12:00:00Z", "link_direction": "uplink"}
    event = event_of(line | {"acars": acars})
    assert flat(event) == ("5V", "HELLO", None, "N123AB", "downlink")
    assert (event["timestamp"], find(event, "block_id")) == (1737028800, {"DL": 1})
    assert "no label, registration or text" in event_of(line | {"acars": {"Text": "HELLO"}})["error"]


@pytest.mark.parametrize(
    ("block_id", "text", "wanted"),
    [
        ("B", "- #MD/AA PIKCPYA.AT1.N123AB00- #MD8A6488A113", "CLIMB TO AND MAINTAIN FL320"),
        ("1", "D01AXA0001#DFBONE #DFBTWO D01CXA0001#DFBTHREE", "ONE TWO THREE"),
    ],
)
def test_blocks_joined_upstream_lose_their_prefixes(block_id, text, wanted):
    acars = {"blk_id": block_id, "label": "H1", "reg": ".N123AB", "msg_text": text}
    assert event_of({"app": {"name": "JAERO"}, "isu": {"acars": acars}})["text"] == wanted


@pytest.mark.parametrize("empty", [{}, {"data": []}])
@pytest.mark.parametrize("command", ["DM", "DISC"])
def test_an_empty_payload_is_no_unknown_one(command, empty):
    assert Worker().receive(avlc(frame_type="U", cmd=command, pf=True, unknown_proto=empty)).topics == ["datalink-vdl2"]


@pytest.mark.parametrize("atis", [ATIS, ATIS.replace("\r", ""), json.dumps(ATIS)])
def test_pasted_texts_of_characters_are_read(atis):
    assert {recognise(text.encode()).name for text in (PASTED_LOGON, "/EHAM.TI2/024EHAMA687E", atis)} == {"arinc622"}
    logon, delivery, request = describe(f"{PASTED_LOGON}\n{atis}\n/EHAM.TI2/024EHAMA687E".encode(), "arinc622")
    assert logon["kinematics"]["position"] == {"latitude": 49.125, "longitude": -123.24}
    assert (find(delivery, "atis_letter"), find(request, "airport"), find(request, "report")) == (
        "K",
        "EHAM",
        "arrival",
    )


@pytest.mark.parametrize("indent", [None, 2, "\t"])
def test_messages_as_one_array_give_the_same_events(captures, indent):
    lines = log_lines(captures)[::20]
    array = json.dumps([json.loads(line) for line in lines], indent=indent).encode()
    assert recognise(array).name == "datalink"
    assert describe(array) == describe(encode(*lines))


@pytest.mark.parametrize("key", ["flightNumber", "flight_number"])
def test_a_row_of_airframes_io_gives_its_flight(key):
    row = samples.AIRFRAMES_ROW | {"label": "5Z", "text": "HELLO", key: "QR0327"}
    assert samples.event_of(row)["flight"] == "QR0327"


def test_an_unknown_status_is_not_taken_for_the_ground(captures):
    line = next(line for line in log_lines(captures, "dumpvdl2.jsonl") if b"msg_num" in line)
    [known], [unknown] = describe(line), describe(line.replace(b'"Airborne"', b'"?"'))
    assert [event["message"]["data"].get("ag_status") for event in (known, unknown)] == ["Airborne", None]
