"""The VHF band in a running service."""

import binascii
import contextlib
import json
import socket
import struct
import threading
import time

import pytest

from tests.dsp.vhf import modulators
from tests.dsp.vhf.modulators import acars_block, acars_iq, acars_over_avlc, avlc_frame, encoded, scene, vdl2_iq
from tests.support import free_port, run_skybus, wait_for

SET_CENTER, SET_RATE = 1, 2
# A real report from 51.394 N, 33.619 W at 38,000 ft, without its check.
REPORT = bytes.fromhex("07248C0740BE894706D11D0C041331E79820")
TIME_SHIFT, TIME_MASK = 8 * len(REPORT) - 81, 0x7FFF  # eighths of a second past the hour


def fresh_adsc(tail):
    report = int.from_bytes(REPORT) & ~(TIME_MASK << TIME_SHIFT) | int(time.time() % 3600 * 8) << TIME_SHIFT
    data = report.to_bytes(len(REPORT))
    check = binascii.crc_hqx(f"ADS{tail:.>7}".encode() + data, 0xFFFF) ^ 0xFFFF
    return acars_block(f"/YQXE2YA.ADS{tail:.>7}{data.hex().upper()}{check:04X}", tail, "B6")


@contextlib.contextmanager
def rtl_tcp(record):
    """Serves `record(center_hz, rate_hz)` for the tuning that its client asks for, and then noise."""
    listener, done = socket.create_server(("127.0.0.1", free_port())), threading.Event()

    def serve():
        with contextlib.suppress(OSError), listener.accept()[0] as client, client.makefile("rb") as commands:
            client.sendall(struct.pack(">4sII", b"RTL0", 5, 29))
            asked = {}
            while not {SET_CENTER, SET_RATE} <= asked.keys():
                asked.update([struct.unpack(">BI", commands.read(5))])
            client.sendall(encoded(record(asked[SET_CENTER], asked[SET_RATE]), "cu8"))
            quiet = encoded(scene(0.05, asked[SET_RATE], [], noise_power=1e-4), "cu8")
            while not done.wait(0.05):
                client.sendall(quiet)

    threading.Thread(target=serve, daemon=True).start()
    with listener:
        try:
            yield f"rtltcp://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            done.set()


def topic(server, name, count):
    def events():
        with server.client() as client:
            found = [json.loads(fields[b"json"]) for _, fields in client.xrange(f"skybus:topic:{name}")]
        return len(found) >= count and found

    return wait_for(events, what=f"{count} events on {name}")


def test_adsc_from_a_radio_with_both_bearers_reaches_its_topic_and_the_map(skybus, redis_server):
    def record(center_hz, rate_hz):
        bursts = [
            (136_975_000, vdl2_iq([acars_over_avlc(fresh_adsc("N790AN"), aircraft=0xAAB812)], rate_hz)),
            (136_875_000, vdl2_iq([avlc_frame(b"", control=0x01)], rate_hz)),
            (136_750_000, acars_iq(fresh_adsc("N12345"), rate_hz)),
        ]
        return scene(0.4, rate_hz, [(0.02, hz - center_hz + 800, 0.05 * burst) for hz, burst in bursts], 1e-4)

    with rtl_tcp(record) as radio:
        inputs = [f"vdl2+{radio}?channel=136.975,136.875&name=roof", f"acars+{radio}?channel=136.750&name=mast"]
        options = ["--redis-url", redis_server.url, "--output", f"beast+listen://127.0.0.1:{free_port()}"]
        up = skybus("up", *options, "--input", inputs[0], "--input", inputs[1])
        events = {event["bearer"]: event for event in topic(redis_server, "datalink-adsc", 2)}
        assert {
            bearer: (event["source"]["name"], event["receiver"]["channel_hz"]) for bearer, event in events.items()
        } == {
            "vdl2": ("roof", 136_975_000),
            "vhf": ("mast", 136_750_000),
        }
        for event in events.values():
            assert event["source"]["class"] == "iq"
            assert event["receiver"]["signal_dbfs"] == pytest.approx(-26, abs=0.5)
            assert event["timestamp"] == pytest.approx(time.time(), abs=60)
            assert event["raw_frame_hex"]
        assert topic(redis_server, "datalink-vdl2", 1)[0]["receiver"]["channel_hz"] == 136_875_000
        aircraft = wait_for(lambda: "lat" in (found := up.aircraft().get("aab812", {})) and found, what="the aircraft")
        assert (aircraft["lat"], aircraft["lon"]) == pytest.approx((51.394, -33.619), abs=0.001)
        assert (aircraft["type"], aircraft["alt_baro"]) == ("adsc", 38_000)
        assert up.metric("skybus_vhf_frames_total") == 3


def test_an_audio_recording_reaches_the_topics_through_sdr(skybus, redis_server, tmp_path):
    modulators.write_wav(tmp_path / "a.wav", 0.5 * modulators.acars_audio(acars_block("HELLO"), 8000), 8000)
    skybus("datalink", "--redis-url", redis_server.url, "--input", f"datalink+udp://127.0.0.1:{free_port()}")
    source = f"acars+file://{tmp_path}/a.wav?channel=131.550"
    skybus("sdr", "--redis-url", redis_server.url, "--input", source, wait=False)
    (event,) = topic(redis_server, "datalink-acars", 1)
    assert (event["message"]["data"]["text"], event["receiver"]["channel_hz"]) == ("HELLO", 131_550_000)


def test_channels_that_one_radio_cannot_cover_stop_the_service_with_advice(redis_url):
    radio = f"rtltcp://127.0.0.1:{free_port()}"
    inputs = ["--input", f"acars+{radio}?channel=131.550", "--input", f"vdl2+{radio}?channel=136.975"]
    result = run_skybus("sdr", "--redis-url", redis_url, "--http", f"127.0.0.1:{free_port()}", *inputs)
    assert result.returncode
    assert "use a radio for each of [131.550] and [136.975]" in result.stderr
    assert "Traceback" not in result.stderr
