import gzip
import json
import math
import re
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.formats.recognition import recognise
from skybus.formats.uat import MAX_LINE_BYTES
from skybus.model.observations import NON_ICAO, Source
from tests.formats.feeds import Reading

BASIC = b"-00a66ef135445d525a0c0519119021204800;"
UPLINK = b"+" + b"35" * 432 + b";rs=7;"
# Random payloads of every type and address qualifier, each beside what dump978-fa makes of it.
ANSWERS = [line.split(b"\t") for line in Path(__file__).with_name("uat_answers.tsv").read_bytes().splitlines()]
SOURCES = {
    "ICAO address via ADS-B": (Source.ADSR_ICAO, 0),
    "ICAO address via TIS-B": (Source.TISB_ICAO, 0),
    "TIS-B track file address": (Source.TISB_TRACKFILE, NON_ICAO),
}
CATEGORIES = {"No information": "A0", "Light <= 7000kg": "A1", "Medium Wake 7000-34000kg": "A2"}


def uat2text_answers(captures):
    text = gzip.decompress((captures / "uat/frames.uat2text.txt.gz").read_bytes()).decode(errors="replace")
    blocks = (block for block in text.split("\n\n") if block.lstrip().startswith("HDR:"))
    return [dict(re.findall(r"(?m)^ ([^:\n]+): +(.*)$", block)) for block in blocks]


def number(text):
    return float(text.split()[0])


def test_every_real_downlink_agrees_with_uat2text(captures):
    reading = Reading("uat", gzip.decompress((captures / "uat/frames.txt.gz").read_bytes()))
    assert (len(reading.reports), reading.intake.counts, reading.rejected) == (439, {"skipped:uplink": 704}, {})
    for report, answer in zip(reading.reports, uat2text_answers(captures), strict=True):
        source, mark = SOURCES[answer["Address"][8:-1]]
        assert (report.address, report.source) == (int(answer["Address"][:6], 16) | mark, source)
        assert report.lat == pytest.approx(number(answer["Latitude"]), abs=0.000051)
        assert report.lon == pytest.approx(number(answer["Longitude"]), abs=0.000051)
        assert (report.nic, report.on_ground) == (int(answer["NIC"]), False)

        altitudes = [answer["Altitude"], answer.get("Sec. altitude", "")]
        for kind, feet, rate in (
            ("barometric", report.alt_baro_ft, report.baro_rate_fpm),
            ("geometric", report.alt_geom_ft, report.geom_rate_fpm),
        ):
            assert feet == next((number(text) for text in altitudes if kind in text), None)
            assert rate == (number(answer["Vertical rate"]) if kind in answer["Vertical rate"] else None)

        track = math.radians(report.track_deg)
        assert round(report.speed_kt * math.cos(track)) == number(answer["N/S velocity"])
        assert round(report.speed_kt * math.sin(track)) == number(answer["E/W velocity"])

        identity = f"squawk {report.squawk}" if report.squawk else report.callsign or "unavailable"
        assert identity == answer.get("Callsign", "unavailable")
        assert report.category == CATEGORIES.get(answer.get("Emitter category"))
        assert report.emergency_kind == {"No emergency": "none"}.get(answer.get("Emergency status"))
        quality = report.version, report.sil, report.nac_p, report.nac_v, report.nic_baro
        keys = "UAT version", "SIL", "NACp", "NACv", "NICbaro"
        assert quality == tuple(int(answer[key]) if key in answer else None for key in keys)


@pytest.mark.parametrize(("raw", "answer"), ANSWERS, ids=range(len(ANSWERS)))
def test_a_raw_line_and_dump978s_json_for_it_give_the_same_report(raw, answer):
    (ours,), (theirs,) = (map(msgspec.to_builtins, Reading("uat", line).reports) for line in (raw, answer))
    if ours.get("emergency_kind") == "minfuel":  # dump978-fa has no word for it, and writes "invalid"
        del ours["emergency_kind"]
    assert ours.keys() == theirs.keys()
    for key, value in ours.items():
        rounding = 0.000006 if key in ("lat", "lon") else 0.056
        assert theirs[key] == (pytest.approx(value, abs=rounding) if isinstance(value, float) else value), key


def test_only_icao_addresses_can_meet_those_of_1090_mhz():
    lines = b"\n".join(b"-%02x%b" % (qualifier, BASIC[3:]) for qualifier in range(8))
    addresses = [report.address for report in Reading("uat", lines).reports]
    assert addresses == [0xA66EF1 | (0 if qualifier in (0, 2) else NON_ICAO) for qualifier in range(8)]


def test_a_recording_is_dated_by_its_lines_and_a_live_feed_by_its_arrival():
    line = BASIC + b"rssi=-12.3;t=1700000005.123;\n"
    (recorded,), (live,) = Reading("uat", line).reports, Reading("uat", (77, line), live=True).reports
    assert recorded.signal_dbfs == -12.3
    assert Reading("uat", line).intake.first_date_ns == 1_700_000_005_123_000_000
    assert live.time_ns == 77


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (BASIC[:-3] + b";", "has 17 bytes, where a UAT downlink has 18 or 34"),
        (b"-08" + BASIC[3:], "has the long payload type 1 in a basic UAT frame"),
        (b"+3514c952;", "where a UAT uplink has 432"),
        (b"*8DA07CD89915908778A01E4B4C86;", "is not a raw line"),
        (b"-" + b"00" * MAX_LINE_BYTES, "bytes long"),
    ],
)
def test_a_bad_line_is_named_and_its_neighbours_are_kept(line, cause):
    reading = Reading("uat", b"\n".join([BASIC, line, BASIC]))
    assert (len(reading.reports), sum(reading.rejected.values())) == (2, 1)
    assert cause in reading.examples[0][1]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b'{"address":"a66ef1"}', "address_qualifier"),
        (b'{"address":"a66ef1","address_qualifier":"adsb_icao","position":{"lat":91,"lon":0}}', "lat"),
    ],
)
def test_a_bad_json_message_is_named_and_its_neighbours_are_kept(message, cause):
    reading = Reading("uat", b"\n".join([ANSWERS[0][1], message, ANSWERS[0][1]]))
    assert (len(reading.reports), sum(reading.rejected.values())) == (2, 1)
    assert cause in reading.examples[0][1]


@pytest.mark.parametrize("indent", [None, 2])
def test_json_saved_as_one_array_gives_the_same_reports(indent):
    array = json.dumps([json.loads(answer) for _, answer in ANSWERS], indent=indent).encode()
    reading = Reading(recognise(array).name, array)
    assert reading.reports == Reading("uat", b"\n".join(answer for _, answer in ANSWERS)).reports
    assert (len(reading.reports), reading.rejected) == (len(ANSWERS), {})


def test_what_is_not_an_aircraft_is_counted_and_not_rejected():
    reading = Reading("uat", b"\n".join([b"!fecfix=1;program=dump978-fa;", UPLINK, b"-" + b"00" * 18 + b";rs=6;"]))
    assert (reading.reports, reading.rejected) == ([], {})
    assert reading.intake.counts == {"skipped:uplink": 1, "skipped:no_address": 1}


@pytest.mark.parametrize("head", [BASIC, BASIC.upper(), b"my log\r\n" + UPLINK, ANSWERS[3][0]])
def test_it_is_recognised_by_content(head):
    assert recognise(head + b"\n").name == "uat"


def mutated_answer(index, key, value):
    message = json.loads(ANSWERS[index][1])
    return json.dumps(message | {sorted(message)[key % len(message)]: value}).encode()


LINES = st.one_of(
    st.binary(max_size=60),
    st.sampled_from([18, 34])
    .flatmap(lambda size: st.binary(min_size=size, max_size=size))
    .map(bytes.hex)
    .map("-{};".format)
    .map(str.encode),
    st.tuples(st.sampled_from(["t", "rssi"]), st.floats()).map(lambda pair: BASIC + "{}={};".format(*pair).encode()),
    st.builds(
        mutated_answer,
        st.integers(0, len(ANSWERS) - 1),
        st.integers(0, 99),
        st.none() | st.floats() | st.integers() | st.text(),
    ),
)


@given(st.lists(LINES, max_size=8).map(b"\n".join), st.integers(1, 50))
def test_any_bytes_in_any_chunking_give_the_same_reports(data, size):
    whole = Reading("uat", data)
    pieces = Reading("uat", *(data[start : start + size] for start in range(0, len(data), size)))
    assert (msgspec.msgpack.encode(whole.reports), whole.rejected) == (
        msgspec.msgpack.encode(pieces.reports),
        pieces.rejected,
    )
