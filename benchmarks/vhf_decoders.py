"""Skybus and its peers behind one call: samples in, and out a list of frames in a form that can be compared."""

import re
import subprocess
import tempfile
import time
from dataclasses import dataclass

import numpy as np

from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from skybus.dsp.vhf.plan import Channel
from skybus.dsp.vhf.receiver import Receiver
from tests.dsp.vhf.modulators import encoded

ACARSDEC_RATE_HZ = 12_500
DUMPVDL2_RATE_STEP_HZ = 105_000
HEX_ROW = re.compile(rb"^ ((?:[0-9a-f]{2} +)+)\|", re.MULTILINE)


def stream_of(samples, rate_hz):
    return SampleStream(SampleFormat.CS16, rate_hz, audio_channels=0 if np.iscomplexobj(samples) else 1)


@dataclass
class Skybus:
    band: str
    name: str = "Skybus"

    def decode(self, samples, rate_hz):
        receiver = Receiver([Channel(self.band, None)], stream_of(samples, rate_hz))
        frames = receiver.feed(SampleBlock(encoded(samples, "cs16"), 0, 0)) + receiver.finish()
        return [frame.data for frame in frames]

    def form(self, frame):
        return frame


@dataclass
class Dumpvdl2:
    path: str
    name: str = "dumpvdl2"

    def command(self, file, rate_hz, sample_format):
        oversample = str(rate_hz // DUMPVDL2_RATE_STEP_HZ)
        return [self.path, "--iq-file", file, "--oversample", oversample, "--sample-format", sample_format]

    def decode(self, samples, rate_hz):
        command = [*self.command("-", rate_hz, "S16_LE"), "--raw-frames", "--output-queue-hwm", "0"]
        text = subprocess.run(command, input=encoded(samples, "cs16"), capture_output=True, check=True).stdout
        reports = re.split(rb"^\[\d{4}-", text, flags=re.MULTILINE)[1:]
        return [bytes.fromhex(b"".join(HEX_ROW.findall(report)).decode()) for report in reports]

    def form(self, frame):
        return frame


@dataclass
class Acarsdec:
    """Either lineage, built with libsndfile and without libacars, which would join blocks and add text."""

    path: str

    def __post_init__(self):
        usage = subprocess.run([self.path, "-h"], capture_output=True, text=True).stderr
        self.name = "acarsdec " + re.search(r"\d+\.\d+", usage)[0]
        self.options = ["--output", "full:file", "--sndfile"] if "--sndfile" in usage else ["-o", "2", "-f"]

    def decode(self, samples, rate_hz):
        if np.iscomplexobj(samples):
            # It reads I/Q only from a radio. There it averages down to its own rate and takes the magnitude.
            step = rate_hz // ACARSDEC_RATE_HZ
            samples = abs(samples[: len(samples) // step * step].reshape(-1, step).mean(axis=1))
        audio = np.concatenate((samples, np.zeros(ACARSDEC_RATE_HZ))).astype(">f4").tobytes()
        au_header = b".snd" + np.array([24, len(audio) + 4, 6, ACARSDEC_RATE_HZ, 1], ">u4").tobytes()
        return self._run(au_header + audio)

    def _run(self, recording):
        with tempfile.TemporaryFile() as output:
            command = [self.path, *self.options, "/dev/stdin"]
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=subprocess.DEVNULL) as peer:
                peer.stdin.write(recording)
                peer.stdin.flush()
                time.sleep(0.2)  # it drops the blocks that are still queued when its input ends
            output.seek(0)
            return [b"".join(report.split()) for report in re.split(rb"\[#\d.*-{20}", output.read())[1:]]

    def form(self, block):
        """What it prints for a block, less the white space."""
        text = bytes(byte & 0x7F for byte in block[:-3]).decode().replace("\x7f", "d")
        mode, tail, ack, label, block_id, text = text[0], text[1:8], text[8], text[9:11], text[11], text[13:]
        ack = "Nak" if ack == "\x15" else f"Ack:{ack}"
        report = f"Mode:{mode} Label:{label} Id:{block_id} {ack} Aircraft reg:{tail.lstrip('.')}"
        report += f"Flight id:{text[4:10]} No:{text[:4]} {text[10:]}" if block_id.isdigit() else text
        return b"".join(report.encode().split())
