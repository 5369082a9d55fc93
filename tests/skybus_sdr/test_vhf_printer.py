"""`skybus demod --band acars|vdl2`."""

import hashlib
import json

import numpy as np
import pytest

from skybus.dsp.bands import BANDS, Request, open_demodulator
from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from skybus.formats.datalink.pasted import avlc_parser
from skybus_cli.demod import DemodSettings, EventPrinter
from tests.dsp.vhf import modulators
from tests.dsp.vhf.listening import in_noise
from tests.dsp.vhf.modulators import acars_block, acars_over_avlc, encoded, vdl2_iq
from tests.support import run_skybus

# What acarsdec 3.7 prints for the recording: audio channel, mode, tail, label, block, number and flight.
ACARSDEC = [
    (0, "G", "F-GTAE", "H1", "3", "D65C", "AF7728"),
    (0, "x", "LN-DYY", "_d", "A", "", None),
    (1, "E", "LN-DYY", "Q0", "6", "S47A", "DY083J"),
    (1, "E", "PH-BXR", "5V", "4", "S53A", "KL1681"),
    (2, "2", "G-DBCK", "_d", "0", "S64A", "BA031T"),
    (2, "E", "G-DBCK", "Q0", "9", "S63A", "BA031T"),
    (3, "2", "LN-DYY", "Q0", "4", "S46A", "DY083J"),
]
ACARSDEC_TEXT = (
    "00000/V206,05,124,183,02,00,00000/V3XX,XX,XXX,XXX,XXXX/V4XX,XX,XXX,XXX,XXXX/V5XX,XX,XXX,XXX,XXXX"
    "/V6XX,XX,XXX,XXX,XXXX/V7044,078,00081,22222222222111/V8042,083,00061,22222222222111/"
)
# The SHA-256 of the frames that dumpvdl2 2.6.0 prints with --raw-frames, cut to 128 bits.
DUMPVDL2 = ["301a35b43c1410c2281a38c2cdbdc17c", "22efdd7104edaedad80332dabec50e48"]


def demod(*arguments):
    result = run_skybus("demod", *arguments)
    assert (result.returncode, result.stderr) == (0, "")
    return [json.loads(line) for line in result.stdout.splitlines()]


def printed(band, samples, stream, channels_hz=()):
    options = {"channel": ",".join(map(str, channels_hz))} if channels_hz else {}
    demodulator, printer = (
        open_demodulator([Request(band, options)], radio=False),
        EventPrinter(BANDS[band], DemodSettings()),
    )
    demodulator.start(stream)
    frames = demodulator.feed(SampleBlock(encoded(samples, stream.format), 0, 0)) + demodulator.finish()
    lines = printer.lines(frames) + printer.finish()
    return [json.loads(line) for line in lines.splitlines()]


def test_the_audio_recording_gives_the_seven_messages_of_acarsdec(captures):
    channels_hz = [131_525_000, 131_725_000, 131_825_000, 131_550_000]
    events = demod(captures / "iq/acars-audio-4ch.wav", "--band", "acars", "--channel", ",".join(map(str, channels_hz)))

    def fields(event):
        data = event["message"]["data"]
        (block_id,) = data["block_id"].values()
        number = (data.get("msg_nb") or "") + (data.get("sequence") or "")
        channel = channels_hz.index(event["receiver"]["channel_hz"])
        return channel, data["mode"], data["tail"], data["label"], str(block_id), number, data.get("flight_id")

    assert sorted(map(fields, events)) == ACARSDEC
    assert [text for event in events if (text := event["message"]["data"]["text"])] == [ACARSDEC_TEXT]
    assert {(event["bearer"], event["source"]["class"]) for event in events} == {("vhf", "iq")}


def test_the_vdl2_recording_gives_the_two_frames_of_dumpvdl2(captures):
    events = demod(captures / "iq/vdl2-1050k.wav", "--band", "vdl2", "--rate", "1050000", "--channel", "136.975")
    assert [hashlib.sha256(bytes.fromhex(event["raw_frame_hex"])).hexdigest()[:32] for event in events] == DUMPVDL2
    assert events[0]["source"]["class"] == "iq"
    assert events[0]["receiver"] == {
        "bearer": "vdl2",
        "channel_hz": 136_975_000,
        "signal_dbfs": pytest.approx(-10, 0.05),
    }


def test_real_frames_come_through_the_air_as_acars_xid_and_x25(captures):
    routes = avlc_parser(print).feed_datagram(
        (captures / "datalink/avlc-frames.txt").read_bytes()
    )  # one line of the file is a stray heading
    frames = [route.data for route in routes]
    samples = in_noise([vdl2_iq([frame], 42_000) for frame in frames], 42_000, 1e-6)
    events = printed("vdl2", samples, SampleStream(SampleFormat.CF32, 42_000))
    assert len(frames) == 19
    assert sorted(bytes.fromhex(event["raw_frame_hex"]) for event in events) == sorted(frames)
    assert [event["error"] for event in events if "error" in event] == []
    assert {event["message"]["data"].get("payload", {}).get("kind") for event in events} == {
        "acars",
        "xid",
        "x25",
        None,
    }


def test_the_blocks_of_a_message_are_joined():
    blocks = [acars_block("A" * 210, number="M01A", last=False), acars_block("END", block_id="2", number="M01B")]
    samples = in_noise([vdl2_iq([acars_over_avlc(block)], 42_000) for block in blocks], 42_000)
    (event,) = printed("vdl2", samples, SampleStream(SampleFormat.CF32, 42_000))
    assert event["message"]["data"]["payload"]["data"]["text"] == "A" * 210 + "END"


def test_a_recording_with_a_centre_is_searched_on_every_channel():
    burst = 0.1 * modulators.acars_iq(acars_block("HI"), 250_000)
    samples = modulators.scene(0.2, 250_000, [(0.01, -75_000, burst)], noise_power=1e-4)
    (event,) = printed("acars", samples, SampleStream(SampleFormat.CU8, 250_000, 131_625_000))
    assert event["receiver"]["channel_hz"] == 131_550_000


def test_a_slow_two_channel_wav_is_iq_for_vdl2(tmp_path):
    frame = acars_over_avlc(acars_block("HI"))
    samples = in_noise([0.3 * vdl2_iq([frame], 48_000)], 48_000)
    modulators.write_wav(tmp_path / "iq.wav", np.column_stack((samples.real, samples.imag)), 48_000)
    assert [event["raw_frame_hex"] for event in demod(tmp_path / "iq.wav", "--band", "vdl2")] == [frame.hex().upper()]


def test_the_fragments_of_an_x25_packet_are_joined():
    frames = [modulators.avlc_frame(b"\x1b\xff\x10FIRST"), modulators.avlc_frame(b"\x1b\xff\x02LAST", control=2)]
    events = printed("vdl2", in_noise([vdl2_iq(frames, 42_000)], 42_000), SampleStream(SampleFormat.CF32, 42_000))
    packet = events[-1]["message"]["data"]["payload"]["data"]
    assert (packet["reasm_status"], bytes.fromhex(packet["inner"]["data"])) == ("complete", b"FIRSTLAST")
