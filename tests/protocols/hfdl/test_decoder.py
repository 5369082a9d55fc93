import json
from pathlib import Path

import msgspec
import numpy as np
import pytest

from skybus.formats.datalink.decoders.dumphfdl import read_dumphfdl
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.hfdl import logons
from skybus.protocols.hfdl.decoder import TYPES, Decoder
from skybus.protocols.hfdl.logons import LogonCache, Seat
from tests.protocols.hfdl.building import (
    address,
    checked,
    content_of,
    downlink,
    logon_confirm,
    squitter,
    table_parts,
    uplink,
)

HZ, ECHO = 8_927_000, b"\x0d\xff\xde"


def test_each_kind_of_frame_is_read_as_dumphfdl_reads_it():
    """The answers are dumphfdl 1.7.0's to `building.every_kind` on the air, in this order."""
    decoder = Decoder()
    cases = [json.loads(line) for line in Path(__file__).with_name("dumphfdl_answers.jsonl").read_text().splitlines()]
    assert len(cases) > 15
    for case in cases:
        assert [content_of(pdu) for pdu in decoder.decode(bytes.fromhex(case["frame"]), HZ, 0)] == case["answers"]


def test_a_damaged_or_cut_lpdu_costs_only_itself():
    frame = bytearray(downlink(7, 1, b"\x0d\0a", b"\x0d\0b", b"\x0d\0c", b"\x0d\0d"))
    frame[frame.rindex(b"\0b") + 1] ^= 1
    found = Decoder().decode(bytes(frame[:-1]), HZ, 0)
    assert [bytes(pdu["lpdu"]["unknown_proto"]["data"]) for pdu in found] == [b"\0a", b"\0c"]
    frame[2] ^= 1
    assert Decoder().decode(bytes(frame), HZ, 0) == []


def sender(decoder, station=7, aircraft_id=5, hz=HZ, time_s=0):
    (pdu,) = decoder.decode(downlink(station, aircraft_id, ECHO), hz, time_s)
    return pdu["lpdu"]["src"].get("ac_info", {}).get("icao")


@pytest.fixture
def logged_on():
    decoder = Decoder()
    decoder.decode(uplink(7, {255: [logon_confirm(0x4CA123, 5)]}), HZ, 0)
    return decoder


def test_an_aircraft_id_holds_for_one_station_on_one_channel_for_an_hour(logged_on):
    assert sender(logged_on, time_s=3500) == "4CA123"
    for other in ({"station": 8}, {"aircraft_id": 6}, {"hz": 8_942_000}, {"time_s": 3700}):
        assert sender(logged_on, **other) is None


@pytest.mark.parametrize(
    ("frame", "hz", "holder"),
    [
        (uplink(7, {5: [b"\x3f" + address(0x4CA123) + b"\6"]}), HZ, None),
        (uplink(3, {9: [b"\x3f" + address(0x4CA123) + b"\4"]}), 6_712_000, "4CA123"),
        (uplink(3, {255: [logon_confirm(0x4CA123, 9)]}), 6_712_000, None),
        (uplink(7, {255: [logon_confirm(0xA00001, 5)]}), HZ, "A00001"),
        (downlink(7, 5, b"\x4f" + address(0xA00001)), HZ, None),
    ],
    ids=["logoff", "logoff elsewhere", "logon elsewhere", "given to another", "used by another"],
)
def test_an_aircraft_id_is_forgotten_when_it_is_given_up(logged_on, frame, hz, holder):
    logged_on.decode(frame, hz, 1)
    assert sender(logged_on) == holder


def test_the_logon_cache_drops_its_oldest(monkeypatch):
    monkeypatch.setattr(logons, "MAX_LOGONS", 2)
    cache = LogonCache()
    for id, icao24 in enumerate("ABC"):
        cache.log_on(icao24, Seat(HZ, 1, id), 0)
    assert [cache.address(Seat(HZ, 1, id), 0) for id in range(3)] == [None, "B", "C"]


def test_frequencies_are_named_only_from_the_table_that_squitters_announce():
    decoder = Decoder()

    def first_frequency(version):
        frame = bytearray(squitter(np.random.default_rng(0), version)[:-2])
        frame[1], frame[54] = 7, frame[54] | 0x10
        return decoder.decode(checked(frame), HZ, 0)[0]["spdu"]["gs_status"][0]["freqs"][0].get("freq")

    assert (first_frequency(52), first_frequency(53)) == (11384, None)
    stale, parts = table_parts(9, {7: [5000]}, 3)[1], table_parts(53, {1: [21934], 7: [10081, 2998]}, 3)
    for part in (stale, parts[2], parts[0]):
        assert "systable_complete" not in decoder.decode(uplink(7, {255: [part]}), HZ, 0)[0]["lpdu"]["hfnpdu"]
    table = decoder.decode(uplink(7, {255: [parts[1]]}), HZ, 0)[0]["lpdu"]["hfnpdu"]["systable_complete"]
    assert [entry["freq"] for entry in table["ground_stations"][1]["freqs"]] == [10_081_000, 2_998_000]
    assert first_frequency(53) == 10081


def test_any_bytes_behind_good_checks_become_receptions():
    random, decoder, count = np.random.default_rng(1), Decoder(), 0
    for _ in range(3000):
        assert decoder.decode(random.bytes(random.integers(12)), HZ, 0) == []
        own = bytes([random.choice(list(TYPES))]) + random.bytes(random.choice([0, 0, 3, 4, 7]))
        opening = [b"\xd0\0", b"\xd0", b"\xd1", b"\xd2", b"\xd5", b"\xff\1", b""][random.integers(7)]
        lpdu = own + b"\xff" + opening + random.bytes(random.integers(70))
        frame = downlink(3, 4, lpdu) if random.integers(2) else uplink(3, {4: [lpdu]})
        for pdu in decoder.decode(frame, HZ, 0):
            raw = RawMessage(
                format="hfdl", data=msgspec.json.encode({"hfdl": pdu}), received_ns=0, site="", receiver=""
            )
            count += read_dumphfdl(raw).bearer == "hfdl"
    assert count == 3000
