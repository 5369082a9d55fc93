import bz2
import gzip
import io
import json
import random
import socket
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

import skybus
from skybus.formats.recognition import HEAD_BYTES, recognise, sniff
from skybus.model.fields import FIELDS
from skybus.transports.files import read_chunks
from tests.support import run_skybus

# From Junzi Sun's "The 1090 Megahertz Riddle", which gives their values.
CALLSIGN, EVEN, ODD = "8D4840D6202CC371C32CE0576098", "8D40621D58C382D690C8AC2863A7", "8D40621D58C386435CC412692AD6"
ALL_CALL = "5D484FDEA248F5"
ACARS = '{"timestamp":1700000000,"freq":131.725,"mode":"2","label":"H1","block_id":"1","tail":"G-ABCD","text":"HI"}'
RECORDINGS = [
    *(f"mode_s/{name}" for name in ("comm-b.csv", "cyprus.airspy", "perth-surface.avr", "tampa.beast", "tampa.sbs")),
    "uat/frames.txt.gz",
    "datalink/dumpvdl2.jsonl",
    "flarm/in-flight.nmea",
]


@pytest.mark.parametrize("frame", [CALLSIGN, f"*{CALLSIGN.lower()};\r\n", CALLSIGN.encode(), bytes.fromhex(CALLSIGN)])
def test_a_frame_is_read_as_text_or_as_bytes(frame):
    (message,) = skybus.decode(frame)
    assert (type(message), message.hex, message.flight, message.tc) == (skybus.ModeSMessage, "4840d6", "KLM1023 ", 4)


@pytest.mark.parametrize("frame", [ALL_CALL.encode(), bytes.fromhex(ALL_CALL)])
def test_a_short_frame_in_hex_is_not_taken_for_a_long_one_in_bytes(frame):
    assert [(message.df, message.hex) for message in skybus.decode(frame)] == [(11, "484fde")]


@pytest.mark.parametrize("shape", [list, iter, lambda lines: io.StringIO("\n".join(lines))])
def test_lines_share_what_a_position_needs(shape):
    *_, last = skybus.decode(shape([f"1457996400,{ODD}", f"1457996402,{EVEN}"]))
    assert (last.time, last.lat, last.lon) == (1457996402, pytest.approx(52.2572), pytest.approx(3.91937, abs=1e-5))


def test_a_datalink_line_gives_an_event():
    (event,) = skybus.decode(ACARS)
    assert (type(event), event.label, event.text) == (skybus.DecodedEvent, "H1", "HI")


@pytest.mark.parametrize("name", RECORDINGS)
def test_the_types_hold_all_that_the_command_prints(captures, name):
    printed = [json.loads(line) for line in run_skybus("decode", captures / name).stdout.splitlines()]
    assert len(printed) > 100
    assert msgspec.to_builtins(list(skybus.decode(captures / name))) == printed


def test_recognising_by_a_sample_agrees_with_reading_the_whole_head(captures):
    paths = [path for folder in ("mode_s", "datalink", "flarm", "uat") for path in (captures / folder).iterdir()]
    heads = {path.name: b"".join(read_chunks(path))[:HEAD_BYTES] for path in paths}
    known = {name: found for name, head in heads.items() if (found := recognise(head))}
    assert len(known) > 15
    assert {name: sniff(name, iter([heads[name]]))[0] for name in known} == known


def test_every_field_that_a_message_can_carry_has_an_attribute():
    derived_by_the_tracker = {"tat", "calc_track", ""}
    assert {field.key for field in FIELDS} - derived_by_the_tracker <= set(skybus.ModeSMessage.__struct_fields__)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lambda data: data.decode().encode("utf-16")])
def test_a_file_reads_the_same_by_path_open_or_in_memory(tmp_path, pack):
    path = tmp_path / "-"
    path.write_bytes(pack(f"*{CALLSIGN};\n".encode() * 3000))
    with path.open("rb") as file:
        for source in (path, file, path.read_bytes()):
            assert [message.flight for message in skybus.decode(source)] == ["KLM1023 "] * 3000


def test_a_socket_yields_what_has_come_without_waiting_for_more():
    near, far = socket.socketpair()
    near.settimeout(10)
    with near, far, near.makefile("rb") as file:
        far.sendall(f"1457996400,{CALLSIGN}\n".encode())
        assert next(skybus.decode(file)).hex == "4840d6"


def test_text_never_opens_a_file(tmp_path):
    path = tmp_path / "frames.avr"
    path.write_text(CALLSIGN)
    with pytest.raises(skybus.SkybusError, match=r"give pathlib\.Path"):
        skybus.decode(str(path))


def test_bad_input_is_told_of_and_the_rest_is_kept(caplog):
    lines, problems = [CALLSIGN, "what?", CALLSIGN[:-1] + "0"], []
    good, damaged = skybus.decode(lines, on_error=problems.append)
    assert (good.accepted, damaged.accepted, damaged.error) == (True, False, "the parity is wrong")
    assert len(problems) == 1 and "line 2" in problems[0] and not caplog.text
    assert len(list(skybus.decode(lines))) == 2 and "line 2" in caplog.text
    assert list(skybus.decode(" \n")) == list(skybus.decode([])) == []


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (Path("absent.avr"), {}, "cannot read absent.avr"),
        ("hello there", {}, "no format"),
        ("hello there", {"format": "avr"}, "no message that can be read"),
        (gzip.compress(f"*{CALLSIGN};\n".encode())[:-9], {}, "the data"),
        (CALLSIGN, {"format": "morse"}, "morse is unknown"),
        (CALLSIGN, {"lat": 52}, "give both"),
        (CALLSIGN, {"lat": float("nan"), "lon": 4}, "no place"),
        (CALLSIGN, {"direction": "up"}, "uplink or downlink"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_an_error_with_its_cause(source, options, cause):
    with pytest.raises(skybus.SkybusError, match=cause):
        list(skybus.decode(source, **options))


def test_any_frame_with_any_register_fits_the_type():
    rng = random.Random(1)
    bodies = (rng.getrandbits(56) & rng.getrandbits(56) & rng.getrandbits(56) for _ in range(20_000))
    frames = [f"{rng.choice((16, 20, 21, 24)) << 27 | rng.getrandbits(27):08X}{body:014X}000000" for body in bodies]
    assert [message.frame for message in skybus.decode(frames)] == frames


def test_decoding_imports_no_network_library():
    script = f"""
import sys, skybus
for line in {[CALLSIGN, ACARS, "$PFLAU,0,1,1,1,0,,0,,,*4F"]}:
    list(skybus.decode(line, on_error=print))
skybus.ModeSMessage, skybus.DecodedEvent, skybus.FlarmEvent, skybus.SkybusError
assert not sys.modules.keys() & {{"redis", "hiredis", "aiohttp", "asyncio", "pydantic"}}
"""
    subprocess.run([sys.executable, "-c", script], check=True)
