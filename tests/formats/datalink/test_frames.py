"""Raw frames and bare text, and telling the formats apart."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.datalink import decoded
from skybus.formats import datalink
from tests.dsp.vhf.modulators import acars_block, avlc_frame
from tests.formats.datalink import samples
from tests.formats.datalink.samples import describe, encode, find


@pytest.fixture(scope="module")
def recorded(captures):
    errors = []
    events = describe((captures / "datalink" / "avlc-frames.txt").read_bytes(), "avlc", errors)
    assert len(errors) == 1  # a line of dumpvdl2's own text is left among the dumps
    return events


def frames(*raw, format="avlc", **options):
    return describe(b"\n".join(frame.hex().encode() for frame in raw), format, **options)


def test_the_nineteen_recorded_frames_decode(recorded):
    assert not [event["error"] for event in recorded if "error" in event]
    kinds = Counter((find(event, "payload") or {}).get("kind") for event in recorded)
    assert kinds == {"x25": 10, "acars": 6, "xid": 2, None: 1}


def test_the_recorded_frames_have_the_values_that_dumpvdl2_finds(recorded):
    assert recorded[1]["aircraft"] == {"icao24": "406756", "registration": "G-EZWE", "flight": "U284KQ"}
    assert find(recorded[1], "lcf") == {"I": {"send_seq": 4, "poll": False, "recv_seq": 5}}
    assert find(recorded[5], "bispdu_type") == "Keepalive"
    assert (find(recorded[12], "more"), find(recorded[12], "reasm_status")) == (True, "in progress")
    assert (find(recorded[13], "src")["icao24"], find(recorded[13], "dst")["icao24"]) == ("4a91fa", "10980a")
    assert (find(recorded[13], "lref"), find(recorded[13], "dst_ref")) == (68, 3797)
    assert (find(recorded[14], "xid_type"), find(recorded[14], "dst_airport")) == ("XID_CMD_HO", "LRTR")
    assert find(recorded[14], "ac_location") == {"lat": 51.8, "lon": 4.4, "altitude_ft": 35000}


def test_x25_fragments_are_joined_in_the_last_packet(recorded):
    data = bytes.fromhex(recorded[13]["raw_frame_hex"])[12:-2]
    first, last = b"\x1b\xff\x1e" + data[:9], b"\x1b\xff\x00" + data[9:]  # sent sequence 7 with more, then 0
    events = frames(avlc_frame(first), avlc_frame(first), avlc_frame(last, control=2))
    assert [find(event, "reasm_status") for event in events] == ["in progress", "duplicate", "complete"]
    assert find(events[-1], "inner") == find(recorded[13], "inner")
    lost_one = frames(avlc_frame(first), avlc_frame(b"\x1b\xff\x02" + data[9:]))
    assert (find(lost_one[-1], "reasm_status"), find(lost_one[-1], "inner")["kind"]) == ("out of sequence", "unknown")


def test_a_frame_that_fails_its_check_is_kept_as_text_with_the_reason():
    [event] = frames(avlc_frame(b"abc")[:-1] + b"\0")
    assert (event["error"], find(event, "data")["data"]) == ("the AVLC frame check fails", event["raw_frame_hex"])


@pytest.mark.parametrize("wrap", [bytes, lambda block: b"\x01" + block + b"\x7f"])
def test_an_acars_frame_decodes_with_or_without_its_ends(wrap):
    [event] = frames(wrap(acars_block(samples.ADSC_REPORT, label="B6")), format="acars")
    assert (event["source"]["class"], event["kinematics"]["altitude_ft"]) == ("frames", 35000)
    assert "timestamp" not in event


def test_a_damaged_acars_frame_names_no_aircraft_and_gives_no_position():
    [event] = frames(acars_block(samples.ADSC_REPORT, label="B6")[:-1] + b"\0", format="acars")
    assert event["error"] == "the ACARS block check fails"
    assert "kinematics" not in event
    assert "registration" not in event["aircraft"]
    assert describe(encode(event)) == [event]


def test_the_direction_decides_whether_a_text_opens_with_a_flight():
    texts = [find(frames(acars_block("HI"), format="acars", direction=way), "text") for way in (None, "uplink")]
    assert texts == ["HI", "M01AXX0123HI"]


def test_bare_text_is_an_app_event():
    [event] = describe(f'  "{samples.ADSC_REPORT.lower()}"\r\n'.encode(), "arinc622")
    assert (event["bearer"], event["message"]["kind"], event["aircraft"]) == (
        "decoded",
        "app",
        {"registration": "A7-ANR"},
    )
    assert event["kinematics"]["altitude_ft"] == 35000


@pytest.mark.parametrize(
    ("head", "format"),
    [
        (b"my log\n\n" + encode(samples.SPARSE_JAERO) + b'{"isu":{"ac', "datalink"),
        (samples.ADSC_REPORT.encode(), "arinc622"),
        (acars_block("HI").hex(" ").upper().encode(), "acars"),
        (b"0x" + avlc_frame(b"").hex().encode(), "avlc"),
        (b"8DAB92A2593E0664204C69D8FE84\n", None),
        (b'{"type":"Mode-S long","payload":"8DAB92A2593E0664204C69D8FE84"}\n', None),
        (b"", None),
    ],
)
def test_a_format_is_recognised_by_content(head, format):
    assert datalink.recognise(head) == format


def test_no_other_familys_recording_is_taken_for_datalink(captures):
    paths = [*(captures / "mode_s").iterdir(), *(captures / "flarm").iterdir()]
    assert {datalink.recognise(path.read_bytes()[:8192]) for path in paths} == {None}


@pytest.mark.parametrize("size", [1, 7, 4096])
def test_a_dump_with_windows_line_ends_and_colours_reads_alike_in_any_pieces(captures, size):
    clean = (captures / "datalink" / "avlc-frames.txt").read_bytes()
    data = clean.replace(b"\n", b"\x1b[0m\r\n").replace(b"  ", b"\xc2\xa0")
    pieces = [data[start : start + size] for start in range(0, len(data), size)]
    assert list(decoded.describe(pieces, "avlc", id)) == list(decoded.describe([clean], "avlc", id))


@given(
    st.sampled_from([b"", b"\xff\xff\x01", b"\x1b\xff\x00", b"\x82\xf0\x00\x04"]),
    st.binary(max_size=40),
    st.binary(min_size=1, max_size=1),
)
def test_any_content_of_a_frame_gives_one_event(start, rest, control):
    for code in (control[0], 0x00, 0xAF):
        assert len(frames(avlc_frame(start + rest, control=code), datalink_dialect="0.3")) == 1
    assert len(frames(control + rest, format="acars")) == 1
