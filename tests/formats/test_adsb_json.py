import json

import pytest

from tests.formats.feeds import SHORT, Reading

SOURCE = "f432c867-4108-4927-ba1f-1cfa71709bc4"


def lines(*objects):
    return b"".join(json.dumps(each).encode() + b"\n" for each in objects)


def header(mhz=120, most=2**63 - 1, rssi_max=2**32 - 1):
    return {
        "mlat_timestamp_mhz": mhz,
        "type": "header",
        "magic": "aDsB",
        "server_version": "https://github.com/flamingcowtv/adsb-tools#1",
        "server_id": "fba76102-c39a-4c4e-af7c-ddd4ec0d45e2",
        "mlat_timestamp_max": most,
        "rssi_max": rssi_max,
    }


def packet(stamp=1, rssi=1, source=SOURCE, payload="5DA7DA1CE30DE5", type="Mode-S short"):
    return {"payload": payload, "type": type, "rssi": rssi, "source_id": source, "mlat_timestamp": stamp}


def test_the_documents_examples():
    short = packet(247651683709560, 269488144, payload="02C58939D0B3C5")
    long = packet(247651683777900, 2206434179, payload="A8000B0B10010680A600003E4A72", type="Mode-S long")
    reading = Reading("adsb-json", lines(header(), short, long))
    assert [(f.data.hex().upper(), f.clock, f.signal) for f in reading.frames] == [
        ("02C58939D0B3C5", 247651683709560, 0x1010),
        ("A8000B0B10010680A600003E4A72", 247651683777900, 0x8383),
    ]
    assert reading.frames[1].time_ns - reading.frames[0].time_ns == pytest.approx(68340 / 0.12, abs=2)
    assert (reading.heard_by, reading.rejected) == ([SOURCE] * 2, {})


def test_a_later_header_changes_the_scales():
    reading = Reading("adsb-json", lines(header(), packet(rssi=255), header(12, rssi_max=255), packet(rssi=255)))
    assert [frame.signal for frame in reading.frames] == [1, 65535]
    assert [receiver.clock_hz for receiver in reading.receivers.values()] == [12_000_000]


def test_each_source_is_a_receiver_with_a_clock_that_is_unwrapped():
    packets = packet(9_500_000, source="a"), packet(7, source="b"), packet(500_000, source="a")
    reading = Reading("adsb-json", lines(header(1, 9_999_999), *packets))
    assert reading.heard_by == ["a", "b", "a"]
    assert [frame.clock for frame in reading.frames] == [9_500_000, 7, 10_500_000]


def test_a_feed_joined_after_its_header_keeps_its_frames():
    reading = Reading("adsb-json", lines(packet(), packet(payload="0225", type="Mode-AC")))
    assert (reading.data, reading.rejected) == ([SHORT, b"\x02\x25"], {"no_header": 1})


@pytest.mark.parametrize(
    "bad",
    [
        lines(packet(payload="5D")),
        lines(packet(type="other")),
        lines(packet(stamp=-1)),
        b"7\n",
        b'{"a":' * 100_000 + b"\n",
    ],
    ids=["short payload", "unknown type", "negative clock", "no object", "deep"],
)
def test_a_bad_line_costs_only_itself(bad):
    reading = Reading("adsb-json", lines(header()), bad, lines(packet()))
    assert (reading.data, sum(reading.rejected.values())) == ([SHORT], 1)


def test_messages_may_be_one_long_array():
    reading = Reading("adsb-json", b"[" + lines(header(), *[packet()] * 100).strip().replace(b"\n", b",") + b"]")
    assert (reading.data, reading.rejected) == ([SHORT] * 100, {})
