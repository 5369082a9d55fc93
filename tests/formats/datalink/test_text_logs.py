"""The decoders' text logs, against the JSON that they wrote in the same run."""

import json
import lzma
import random
import re
import time
from pathlib import Path

import pytest

from skybus.datalink import decoded
from skybus.formats.recognition import recognise
from tests.formats.datalink.samples import describe, encode, find
from tests.protocols.atn.comparing import comparable, saved_round

# What dumphfdl 1.7.0 wrote for our own modulator's frames of every kind.
DUMPHFDL = json.loads(lzma.decompress(Path(__file__).with_name("dumphfdl_logs.json.xz").read_bytes()))
ACARSDEC = """
[#2 (F:131.725 L:-23.3 E:0) 30/11/2018 19:45:46.645 --------------------------------
Mode : 2 Label : H1 Id : 3 Nak
Aircraft reg: A7-ANR Flight id: QR0327
No: F57A
Sublabel: M1 MFI: B6
Reassembly: skipped
BDOCAYA.ADS.A7-ANR073759D0C997088B86BC1F0D377770C71C488B805B38E698AB9AC88B80A626
ADS-C message:
 Basic report:

[#1 (F:131.550 L:-33 E:0) 30/11/2018 19:45:47.000 --------------------------------
Mode : 2 Label : SQ
02XABOSKBOS14222N07101WV136975/ARINC

[#1 (L: -9 E:1) 30/11/2018 19:45:48 --------------------------------
Mode : 2 Label : 5Z Id : 4 Ack : B
Aircraft reg: N123AB Flight id: XA0001
No: M01A
ONE\r
\r
TWO
ETB

[#1 (F:131.550 L:-22 E:0) 30/11/2018 19:45:49 --------------------------------
Aircraft reg: .N123AB Flight id: XA0001
Mode: 2 Msg. label: 5Z
Block id: 5  Ack: !
Msg. no: M01B
Message :
 AND THREE

[#3 (F:131.825 L:-20 E:0) 30/11/2018 19:45:50.000 --------------------------------
Mode : 2 Label : QQ Id : 5 Nak
Aircraft reg: N456CD Flight id: XA0002
No: M02A
KATLKBOS1230
##########################
Destination Airport : KBOS
"""
HEADING = "[2026-07-04 12:00:00 {}] [136.975] [-20.1/-48.0 dBFS] [27.9 dB] [0.5 ppm]\n"
FRAME = (
    "471F91 (Aircraft, Airborne) -> 2335E5 (Ground station): Response\nAVLC type: S (Receive Ready) P/F: 0 rseq: 7\n"
)
NOON_UTC_S = 1_783_166_400


def read(text, errors=None):
    return describe(text.encode(), "datalink-text", errors)


def test_acarsdecs_log_gives_its_messages():
    report, squitter, joined, take_off = read(ACARSDEC)
    assert (report["timestamp"], report["receiver"]["channel_hz"]) == (1543607146.645, 131_725_000)
    assert (report["flight"], report["kinematics"]["altitude_ft"], find(report, "mfi")) == ("QR0327", 35000, "B6")
    assert find(squitter, "airport") == "KBOS"
    assert (joined["text"], find(joined, "blocks"), joined["registration"]) == ("ONE\r\n\r\nTWO AND THREE", 2, "N123AB")
    assert take_off["text"] == "KATLKBOS1230"


def test_spaces_after_acarsdecs_header_lines_are_no_text():
    assert read(re.sub(r"(?m)^(No|Sublabel): .*", r"\g<0> ", ACARSDEC)) == read(ACARSDEC)


def test_dumpvdl2s_log_gives_the_events_of_its_json():
    saved, compared = saved_round(), 0
    for ours, theirs in zip(read(saved["text"]), describe(encode(*saved["json"])), strict=True):
        assert (ours["timestamp"], ours["receiver"]) == (theirs["timestamp"], theirs["receiver"])
        elements = find(theirs, "elements") or ()
        if not elements:
            assert comparable(ours) == comparable(theirs)
        # The text shows neither a metric level's kind, nor where one value ends in the few long arguments.
        elif not re.search(r"M STD|Clearance|Report|\{\}", json.dumps(elements)):
            assert (ours["text"].split(), find(ours, "header")) == (theirs["text"].split(), find(theirs, "header"))
            for one, other in zip(find(ours, "elements"), elements, strict=True):
                assert one["id"] in (other["id"], 255)
            compared += 1
    assert compared > 250


@pytest.mark.parametrize("name", DUMPHFDL)
def test_dumphfdls_log_gives_the_events_of_its_json(name):
    def without_what_is_not_printed(event):
        unprinted = r'("(?:\w+_mask|frequency_id)"): \d+' if name != "plain" else "()^$"
        text = re.sub(unprinted, r"\1: 0", json.dumps(comparable(event)))
        return json.loads(text, parse_float=lambda number: pytest.approx(float(number), abs=2e-6))

    ours, theirs = read(DUMPHFDL[name]["text"]), describe(DUMPHFDL[name]["json"].encode())
    assert len(ours) == 24
    assert list(map(without_what_is_not_printed, ours)) == list(map(without_what_is_not_printed, theirs))


@pytest.mark.parametrize("log", [ACARSDEC, HEADING.format("UTC") + FRAME, DUMPHFDL["plain"]["text"]], ids=len)
def test_a_log_is_recognised_and_reads_alike_however_it_was_saved_and_cut(log):
    clean = read(log)
    assert recognise(log.encode()).name == "datalink-text"
    assert read(log.replace("\n", "\r\n")) == clean
    assert read("".join(f"    \x1b[0m{line}\n" for line in log.split("\n"))) == clean
    errors = []
    assert (read("Found 1 device\n" + log, errors), len(errors)) == (clean, 1)
    bytewise = decoded.describe((bytes([byte]) for byte in log.encode()), "datalink-text", errors.append)
    assert [json.loads(line) for lines in bytewise for line in lines.splitlines()] == clean


@pytest.mark.parametrize(("zone", "hours"), [("GMT", 0), ("CEST", 2), ("EDT", -4), ("+0530", 5.5), ("-03", -3)])
def test_a_local_time_is_read_in_its_zone(zone, hours):
    assert read(HEADING.format(zone) + FRAME)[0]["timestamp"] == NOON_UTC_S - 3600 * hours


def test_a_zone_of_several_meanings_gives_no_time_unless_it_is_ours(monkeypatch):
    log = 2 * (HEADING.format("CST") + FRAME)
    try:
        for zone, wanted, warnings in (("UTC", None, 1), ("CST-8", NOON_UTC_S - 8 * 3600, 0)):
            monkeypatch.setenv("TZ", zone)
            time.tzset()
            errors = []
            assert [event.get("timestamp") for event in read(log, errors)] == [wanted, wanted]
            assert ["set TZ" in error for error in errors] == [True] * warnings
    finally:
        monkeypatch.undo()
        time.tzset()


def test_a_hex_dump_takes_the_time_and_channel_of_its_heading(captures):
    event = describe((captures / "datalink" / "avlc-frames.txt").read_bytes(), "avlc", [])[0]
    assert (event["timestamp"], event["receiver"]["channel_hz"]) == (1569818702, 136_775_000)


@pytest.mark.parametrize(
    ("middle", "reason"),
    [("?\n", "has no AVLC header"), (("x" * 99 + "\n") * 2000, "is over 131072")],
    ids=("cut", "long"),
)
def test_a_broken_message_costs_no_other(middle, reason):
    errors, good = [], HEADING.format("UTC") + FRAME
    assert len(read(good + HEADING.format("UTC") + middle + good, errors)) == 2
    assert [reason in error for error in errors] == [True]


def test_no_change_to_a_log_raises():
    rng = random.Random(1)
    lines = (ACARSDEC + DUMPHFDL["plain"]["text"] + saved_round()["text"]).split("\n")
    for index in rng.sample(range(len(lines)), len(lines) // 12):
        cut = rng.randrange(len(lines[index]) + 1)
        lines[index] = lines[index][:cut] + rng.choice(("", " ", "9", ":")) + lines[index][cut + rng.choice((1, 99)) :]
    errors = []
    assert len(read("\n".join(lines), errors)) > 100
    assert errors
