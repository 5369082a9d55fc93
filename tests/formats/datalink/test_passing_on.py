import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.formats.datalink.passing_on import decoder_json, passable
from skybus.model.datalink_raw import RawMessage
from tests.dsp.vhf.modulators import acars_block, avlc_frame
from tests.formats.datalink.samples import AIRFRAMES_ROW, describe, encode, log_lines


def passed_on(format, data, station_id=None, **fields):
    raw = RawMessage(format=format, data=data, received_ns=1569800000_250000000, site="home", receiver="mast", **fields)
    message = passable(raw)
    return message and json.loads(decoder_json(message, station_id, "1.0"))


def assert_within(ours, theirs):
    if isinstance(ours, dict):
        for key in ours.keys() - {"unknown_proto"}:
            assert_within(ours[key], theirs[key])
    elif isinstance(ours, list):
        for one, other in zip(ours, theirs, strict=True):
            assert_within(one, other)
    else:
        assert ours == (pytest.approx(theirs, abs=1e-4) if isinstance(theirs, float) else theirs)


def test_a_vdl2_frame_says_what_dumpvdl2_says_of_it(captures):
    events = describe((captures / "datalink/avlc-frames.txt").read_bytes(), "avlc", errors=[])
    for event, answer in zip(events, log_lines(captures, "avlc-frames.dumpvdl2.jsonl"), strict=True):
        ours = passed_on("avlc", bytes.fromhex(event["raw_frame_hex"]), channel_hz=136_975_000)["vdl2"]
        theirs = json.loads(answer)["vdl2"]["avlc"]
        assert (ours["station"], ours["freq"], ours["t"]) == (
            "home-mast",
            136975000,
            {"sec": 1569800000, "usec": 250000},
        )
        assert ours["avlc"].keys() == theirs.keys()
        assert_within(ours["avlc"], theirs)
        # media-adv is libacars' reading of an ACARS text, which the reader can make for itself.
        for whole in {"acars", "xid"} & theirs.keys():
            assert ours["avlc"][whole].keys() == theirs[whole].keys() - {"media-adv"}


def block_of(line):
    """The block that acarsdec had before it."""
    head = line["mode"] + line.get("tail", "").rjust(7, "." if "tail" in line else "\0") + (line.get("ack") or "\x15")
    text = line.get("msgno", "") + (line["flight"].ljust(6) if "flight" in line else "") + line.get("text", "")
    label = line["label"].replace("_d", "_\x7f")
    characters = f"{head}{label}{line.get('block_id', chr(0))}{text and chr(2)}{text}\x03".encode()
    return sealed(characters)


def sealed(characters):
    data, check = bytes(byte | (0 if byte.bit_count() % 2 else 0x80) for byte in characters), 0
    for byte in data:
        check ^= byte
        for _ in range(8):
            check = check >> 1 ^ (0x8408 if check & 1 else 0)
    return data + check.to_bytes(2, "little")


def test_an_acars_block_says_what_acarsdec_says_of_it(captures):
    lines = [line for line in map(json.loads, log_lines(captures, "acarsdec.jsonl")) if "sublabel" not in line]
    assert len(lines) > 300
    for line in lines:
        heard = {"channel_hz": round(line["freq"] * 1e6), "signal_dbfs": line["level"]}
        ours = passed_on("acars", block_of(line), line["station_id"], **heard)
        keys = "station_id", "freq", "level", "mode", "label", "block_id", "ack", "tail", "flight", "msgno", "text"
        assert {key: ours.get(key) for key in keys} == {key: line.get(key) for key in keys}


def test_what_is_damaged_or_no_decoders_own_is_not_passed_on():
    assert passed_on("acars", acars_block("HELLO"))["text"] == "HELLO"
    assert passed_on("acars", acars_block("HELLO").replace(b"H", b"K").replace(b"\xc8", b"K")) is None
    assert passed_on("avlc", avlc_frame(b"", control=0x01)[:-1] + b"\0") is None
    assert passed_on("airframes", encode(AIRFRAMES_ROW)) is None


def test_an_indented_object_becomes_one_line():
    raw = RawMessage(format="acarsdec", data=b'{\r\n "label": "Q0"\r\n}', received_ns=1, site="", receiver="")
    assert decoder_json(passable(raw), "ignored", "1.0") == b'{ "label": "Q0"}\n'


@given(
    st.sampled_from([b"", b"\xff\xff\x01", b"\x1b\xff", b"\x82\xf0\x00\x06"]),
    st.binary(max_size=20),
    st.integers(0, 255),
)
def test_any_sound_vdl2_frame_is_passed_on(head, rest, control):
    assert passed_on("avlc", avlc_frame(head + rest, control=control))["vdl2"]["avlc"]["frame_type"] in "ISU"
