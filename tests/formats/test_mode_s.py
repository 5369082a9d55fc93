import random
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.formats import recognition
from skybus.formats.receptions.batching import Batcher
from skybus.formats.receptions.intake import Intake
from skybus.formats.receptions.roster import Roster
from skybus.formats.table import Family
from skybus.model.observations import FRAME_RECORD, Receiver, partition_of
from tests.formats.feeds import LONG, PARSERS, SHORT, START_NS, Reading, beast, beast_frame

SAMPLES = {
    "beast": beast(LONG, 0x1A1A) + beast_frame(0xE3, bytes(range(8))) + beast(SHORT),
    "avr": b"@01EA3CC23DBD8DA07CD89915908778A01E4B4C86;\r\n*5DA7DA1CE30DE5;\r\n",
    "airspy": b"*5DA7DA1CE30DE5;D03B5A4B;0A;7AF3;\r\n",
    "sbs": b"MSG,3,1,1,A3725A,1,2026/07/14,02:06:16.927,2026/07/14,02:06:16.951,,23625,,,27.5,-82.7,,,0,,0,0\r\n",
    "adsb-json": b'{"type":"header","magic":"aDsB","mlat_timestamp_mhz":12,"rssi_max":9}\n'
    b'{"type":"Mode-S short","payload":"5DA7DA1CE30DE5","source_id":"a","mlat_timestamp":5,"rssi":3}\n',
    "jet1090": b'{"timestamp":1735082050.88,"frame":"5da7da1ce30de5","metadata":[{"name":"b","rssi":-9.5}]}\n',
    "uat": b"-00a66ef135445d525a0c0519119021204800;rs=1;t=1700000000.123;\n",
    "uat-json": b'{"address":"a66ef1","address_qualifier":"adsb_icao","pressure_altitude":975}\n',
}


DATES = b"2016-03-14T23:00:03+01 ", b"Feb 29 1:02:03 ", b"1.45E+09,", b"1,457,996,403;", b"1457996403 ", b"2457996403 "


def recognise(head):
    format = recognition.recognise(head, Family.RECEPTIONS)
    return format and format.name


def damaged(sample):
    """Pieces of a good feed, among any bytes and the formats' own marks."""
    pieces = st.tuples(st.integers(0, len(sample)), st.integers(0, len(sample))).map(
        lambda ends: sample[ends[0] : ends[1]]
    )
    marks = st.sampled_from(
        [b"\x1a", b"\x1a\xe4", b"\x1a\xe8", b"\x1a\xeb\x01", b"\x1a5", b"\r", b"\n", b",", b'"', b"9" * 30, *DATES]
    )
    return st.lists(st.just(sample) | pieces | marks | st.binary(max_size=40), max_size=20).map(b"".join)


@pytest.mark.parametrize("format", PARSERS)
@given(data=st.data())
def test_any_bytes_in_any_chunking_give_the_same_result(format, data):
    stream = data.draw(damaged(SAMPLES[format]))
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)), max_size=12)))
    whole = Reading(format, stream)
    cut = Reading(format, *(stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)))
    assert (cut.frames, cut.reports, cut.rejected) == (whole.frames, whole.reports, whole.rejected)
    assert recognise(stream) in (None, *PARSERS)


@pytest.mark.parametrize("format", PARSERS)
@pytest.mark.parametrize("endless", [b"A" * 65536, random.Random(1).randbytes(65536)], ids=["line", "noise"])
def test_endless_garbage_takes_bounded_memory_and_the_feed_recovers(format, endless):
    batcher = Batcher(1)
    intake = Intake(batcher, Roster(Receiver("", ""), 1), start_ns=START_NS)
    parser = PARSERS[format](intake)
    tracemalloc.start()
    for _ in range(40):
        parser.feed(endless)
        batcher.take()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    before = intake.accepted
    parser.feed(b"\n" + SAMPLES[format] * 2)
    assert held < 200_000
    assert intake.rejected
    assert intake.accepted > before


@pytest.mark.parametrize("format", PARSERS)
@pytest.mark.parametrize("before", [b"", b"Logged by my receiver\r\n\r\n", b"E30DE5;\n"])
def test_a_format_is_recognised_under_a_banner_or_from_the_middle_of_a_line(format, before):
    assert recognise(before + SAMPLES[format]) == format


@pytest.mark.parametrize(
    ("head", "name"),
    [
        (b'{"vdl2":{"app":{}}}', "datalink"),
        (b"$PFLAU,0,0,0,1,0,,0,,,*4F\r\n", "flarm"),
        (random.Random(2).randbytes(60_000), None),
    ],
    ids=["datalink", "flarm", "noise"],
)
def test_other_streams_are_named_but_not_taken(head, name):
    format = recognition.glance(head)
    assert (format and format.name, recognise(head)) == (name, None)


def test_an_aircrafts_frames_share_a_partition_whether_or_not_parity_hides_the_address():
    batcher = Batcher(16)
    parser = PARSERS["avr"](Intake(batcher, Roster(Receiver("", ""), 16), start_ns=START_NS))
    parser.feed(b"*8DAB92A2593E0664204C69D8FE84;\n*020007A0D08FF4;\n")
    ((partition, batch),) = batcher.take()
    assert (partition, len(batch.frames)) == (partition_of(0xAB92A2, 16), 2 * FRAME_RECORD.size)
