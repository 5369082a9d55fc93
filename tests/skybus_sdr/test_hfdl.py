"""The HFDL band in the commands and in a running service."""

import contextlib
import json
import time

import numpy as np
import pytest

from skybus.dsp.hfdl.waveform import MODES
from skybus.errors import UsageError
from tests.dsp.hfdl.modulator import in_slots, modulated
from tests.dsp.vhf.modulators import acars_block, encoded, scene
from tests.protocols.hfdl.building import downlink, enveloped, logon_confirm, uplink
from tests.skybus_sdr.radios import R820T_GREETING, RtlTcpServer
from tests.skybus_sdr.test_service import pyrtlsdr, running, usb  # noqa: F401
from tests.skybus_sdr.test_vhf import rtl_tcp, topic
from tests.support import eventually, free_port, run_skybus, wait_for

SET_CENTER, SET_DIRECT_SAMPLING = 1, 9
V4_GREETING = R820T_GREETING[:7] + b"\6" + R820T_GREETING[8:]
LOGON = uplink(7, {255: [logon_confirm(0x4CA123, 5)]})


def position_report(lat, lon):
    lat, lon = (round(degrees / 180 * 0x7FFFF) & 0xFFFFF for degrees in (lat, lon))
    fields = lat | lon << 20 | int(time.time() % 86400) // 2 << 40
    return b"\x0d\xff\xd5EIN104" + fields.to_bytes(7, "little")


def events(result):
    assert (result.returncode, result.stderr) == (0, "")
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_a_real_recording_gives_the_event_that_dumphfdls_json_gives(captures):
    (ours,) = events(run_skybus("demod", str(captures / "iq/hfdl-13270k-12k.wav"), "--band", "hfdl"))
    (theirs,) = events(run_skybus("decode", str(captures / "iq/hfdl-13270k-12k.dumphfdl.json")))
    assert (ours["bearer"], ours["message"]) == (theirs["bearer"], theirs["message"])


def test_a_logon_gives_later_frames_their_address_on_the_map_and_the_topics(skybus, redis_server):
    def record(center_hz, rate_hz):
        report = downlink(7, 5, position_report(54.5, -20.25), enveloped(acars_block("HELLO", "EI-ABC")))
        stranger = downlink(7, 5, enveloped(acars_block("HELLO", "N1XX")))
        sent = [
            (0, 8_942_000, LOGON, MODES[0]),
            (2.46, 8_942_000, report, MODES[3]),
            (2.6, 8_843_000, stranger, MODES[1]),
        ]
        bursts = [(at_s, hz - center_hz, 0.03 * modulated(frame, mode, rate_hz)) for at_s, hz, frame, mode in sent]
        return scene(5.6, rate_hz, bursts, 1e-4)

    with rtl_tcp(record) as radio:
        options = ["--redis-url", redis_server.url, "--output", f"beast+listen://127.0.0.1:{free_port()}"]
        up = skybus("up", *options, "--input", f"hfdl+{radio}?channel=8942,8843&rate=250k&name=loop")
        heard = {event["receiver"]["channel_hz"]: event for event in topic(redis_server, "datalink-acars", 2)}
        assert {hz: event["aircraft"].get("icao24") for hz, event in heard.items()} == {
            8_942_000: "4ca123",
            8_843_000: None,
        }
        assert {(e["bearer"], e["source"]["class"], e["source"]["name"]) for e in heard.values()} == {
            ("hfdl", "iq", "loop")
        }
        assert len(topic(redis_server, "datalink-hfdl", 2)) == 2
        aircraft = wait_for(lambda: "lat" in (found := up.aircraft().get("4ca123", {})) and found, what="the aircraft")
        assert (aircraft["lat"], aircraft["lon"]) == pytest.approx((54.5, -20.25), abs=0.001)


async def test_a_file_is_heard_on_every_assigned_channel_that_it_covers(bus, tmp_path):
    samples = in_slots([modulated(LOGON, MODES[0], 24_000)], 24_000, 10, np.random.default_rng(0))[57_000:120_000]
    path = tmp_path / "loop-24k.cs16"
    path.write_bytes(encoded(samples, "cs16"))
    options = ["--band", "hfdl", "--center", "133.942M", "--upconverter", "125M"]
    assert [event["receiver"]["channel_hz"] for event in events(run_skybus("demod", str(path), *options))] == [
        8_942_000
    ]
    async with running(bus, f"hfdl+file://{path}?center=8942") as sdr:
        await eventually(lambda: sdr.counters.get("hf_frames:hfdl") == 1)


@pytest.mark.parametrize(
    ("options", "greeting", "direct", "center_hz"),
    [
        ("center=8900", R820T_GREETING, 2, 8_900_000),
        ("center=8.9M&direct_sampling=I", R820T_GREETING, 1, 8_900_000),
        ("center=8900k&direct_sampling=off", R820T_GREETING, 0, 8_900_000),
        ("center=8900", V4_GREETING, None, 8_900_000),
        ("center=8900&upconverter=125M", R820T_GREETING, None, 133_900_000),
    ],
)
async def test_rtl_tcp_samples_directly_where_its_tuner_cannot_reach(bus, options, greeting, direct, center_hz):
    with contextlib.closing(RtlTcpServer(b"", greeting)) as server:
        async with running(bus, f"hfdl+rtltcp://127.0.0.1:{server.port}?{options}"):
            await eventually(lambda: (SET_CENTER, center_hz) in server.commands)
        before_tuning = server.commands[: server.commands.index((SET_CENTER, center_hz))]
        assert dict(before_tuning).get(SET_DIRECT_SAMPLING) == direct


async def test_a_dongle_samples_directly(bus, usb):  # noqa: F811
    async with running(bus, "hfdl+rtlsdr://0?channel=5508,6559"):
        await eventually(lambda: 5_508_000 < usb.settings.get("center_freq", 0) < 6_559_000)
        assert (usb.settings["direct_sampling"], usb.settings["sample_rate"]) == (2, 1_470_000)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("channel=131.55", "between 2 and 30 MHz"),
        ("channel=8927,13270", r"a radio for each of \[8.927\] and \[13.270\]"),
        ("direct_sampling=x", "auto, q, i or off"),
        ("upconverter=yes", "not a frequency"),
    ],
)
async def test_a_radio_that_cannot_do_what_is_asked_says_why(bus, options, advice):
    with pytest.raises(UsageError, match=advice):
        async with running(bus, f"hfdl+rtltcp://127.0.0.1:{free_port()}?{options}"):
            pass
