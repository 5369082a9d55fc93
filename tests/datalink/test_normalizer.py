import json
from collections import Counter

import pytest

from skybus.model.observations import Origin, Source, receiver_id
from skybus.protocols.arinc622 import compose
from tests.datalink.worker import Worker
from tests.formats.datalink import samples
from tests.formats.datalink.samples import NOON_S, acarsdec, dumphfdl, dumpvdl2, find, log_lines

CLIMB = compose.cpdlc_message("PIKCPYA", "N123AB", compose.climb_to(320), msg_id=1)
POSITION = "POSN37148W079138,GVE,115800,350"


def over_hfdl(text, label):
    message = dumphfdl("performance")
    acars = find(dumpvdl2(text, label=label), "acars")
    message["hfdl"]["lpdu"]["hfnpdu"] = {"type": {"id": 255, "name": "Enveloped data"}, "acars": acars}
    return message


@pytest.mark.parametrize(
    ("message", "topic"),
    [
        (acarsdec("HELLO"), "acars"),
        (acarsdec(samples.ADSC_REPORT[:-1] + "0", label="B6"), "acars"),
        (acarsdec(samples.ADSC_REPORT, label="B6"), "adsc"),
        (acarsdec(CLIMB, label="AA", block_id="A"), "cpdlc"),
        (acarsdec("02XAABQKABQ13502N10637WV136975/ARINC", label="SQ", tail=None), "sq"),
        (over_hfdl(samples.ADSC_REPORT, "B6"), "adsc"),
        (over_hfdl("HELLO", "5V"), "acars"),
        (dumphfdl("frequency"), "hfdl"),
        (samples.avlc(frame_type="S", cmd="Receive not Ready"), "vdl2"),
        (samples.avlc(x25={"pkt_type": 1, "chan_group": 11, "chan_num": 255, "rseq": 2}), "x25"),
        (samples.atn(("uM0NULL", "UNABLE", {})), "cpdlc"),
        (samples.VDLM2DEC_XID, "xid"),
        (samples.avlc(acars={"err": True}), "unknown"),
        (samples.MISSHAPEN, "unknown"),
        (samples.AIRFRAMES_ROW, "adsc"),
    ],
)
def test_what_a_message_carries_picks_its_topic(message, topic):
    assert Worker().receive(message).topics == [f"datalink-{topic}"]


def test_an_application_that_fails_is_published_as_text_with_the_reason_and_counted():
    text = samples.ADSC_REPORT[:-1] + "0"
    worker = Worker().receive(acarsdec(text, label="B6"))
    assert (find(worker.events, "app"), worker.counts["undecoded:crc"]) == ({"kind": "text", "data": text}, 1)
    assert "CRC" in worker.events[0]["error"]


def test_a_position_reaches_the_tracker_with_the_reports_own_time():
    [report] = Worker().receive(samples.JAERO_REPORT, at=NOON_S + 441).reports
    assert (report.address, report.registration, report.alt_baro_ft) == (0x06A1E7, "A7-ANR", 35000)
    assert (report.source, report.origin, report.receiver) == (Source.ADSC, Origin.ADSC, receiver_id("a", "unnamed"))
    assert report.time_ns == (NOON_S + 431) * 10**9


def test_a_tail_finds_the_address_that_it_was_once_seen_with():
    worker = Worker().receive(acarsdec(POSITION, label="H1"))
    assert (worker.reports, worker.counts["positions_without_address"]) == ([], 1)
    worker.receive(dumpvdl2("HELLO", reg="N123-AB")).hand_over().receive(acarsdec(POSITION, label="H1", msgno="M02A"))
    assert worker.events[-1]["aircraft"]["icao24"] == "a0b1c2"
    assert [(each.address, each.lat, each.source) for each in worker.reports] == [
        (0xA0B1C2, None, Source.OTHER),
        (0xA0B1C2, 37.246667, Source.OTHER),
    ]


def test_a_copy_teaches_the_address_that_the_first_decoder_did_not_know():
    [report] = Worker().receive(acarsdec("X"), dumpvdl2("X")).reports
    assert (report.address, report.registration) == (0xA0B1C2, "N123AB")


def test_an_uplink_to_a_flight_number_gives_no_registration():
    [event] = Worker().receive(acarsdec("X", tail="WN4899", block_id="A", flight=None)).events
    assert event["aircraft"] == {"flight": "WN4899"}


def test_an_hfdl_report_finds_the_address_of_its_flights_logon():
    worker = Worker().receive(dumphfdl("frequency", icao="4CA123")).hand_over()
    worker.receive(dumphfdl("performance", clock=(11, 59, 50)), dumphfdl("performance", flight="XAA2"))
    assert [(each.address, each.callsign, each.time_ns // 10**9 - NOON_S) for each in worker.reports] == [
        (0x4CA123, "XAA1", -30),
        (0x4CA123, "XAA1", -10),
    ]


@pytest.mark.parametrize(
    "message",
    [
        acarsdec("02XAABQKABQ13502N10637WV136975/ARINC", label="SQ", tail=None),
        dumpvdl2(CLIMB, label="AA"),
        dumphfdl("frequency", icao="4CA123", lat=180),
        dumphfdl("frequency", icao="4CA123", clock=(9, 0, 0)),
        samples.AIRFRAMES_ROW | {"text": "HELLO"},
        samples.VDLM2DEC_XID,
    ],
    ids=["station", "clearance", "no fix", "hours old", "airframes' own tracking", "a tenth of a degree"],
)
def test_no_other_position_reaches_the_tracker(message):
    assert [report for report in Worker().receive(message).reports if report.lat is not None] == []


def test_a_report_from_before_midnight_is_dated_the_day_before():
    midnight_s = NOON_S + 12 * 3600
    [report] = (
        Worker()
        .receive(dumphfdl("frequency", midnight_s + 5, clock=(23, 59, 50), icao="4CA123"), at=midnight_s + 5)
        .reports
    )
    assert report.time_ns == (midnight_s - 10) * 10**9


def test_an_old_log_keeps_its_reports_ages_and_order_but_ends_now():
    now_s = NOON_S + 10**7
    older = dumphfdl("frequency", icao="4CA123", clock=(11, 59, 59))
    newer = dumphfdl("frequency", NOON_S + 600, icao="4CA123", clock=(12, 9, 0))
    first, second = [report.time_ns / 1e9 for report in Worker().receive(older, newer, at=now_s).reports]
    assert now_s - 1 == first < second <= now_s


def play_logs(captures, hand_over_every):
    worker, lines = Worker(), log_lines(captures)
    stamps = {line: find(json.loads(line), "sec") or json.loads(line)["timestamp"] for line in lines}
    for number, line in enumerate(sorted(lines, key=stamps.get)):
        worker.receive(line, at=stamps[line]).receive(*[line] * (number % 3 == 0), site="b", at=stamps[line])
        if number % hand_over_every == 0:
            worker.hand_over()
    return worker.receive(at=max(stamps.values()) + 100)


def test_a_successor_that_loads_a_checkpoint_gives_the_same_events_and_loses_no_line(captures):
    calm, interrupted = play_logs(captures, 10**6), play_logs(captures, 29)
    assert (interrupted.events, interrupted.reports, interrupted.counts) == (calm.events, calm.reports, calm.counts)
    assert len(calm.events) + calm.counts["duplicates"] + calm.counts["joined_blocks"] == 1430 + 477
    assert Counter(event["source"]["site"] for event in calm.events).keys() == {"a"}
