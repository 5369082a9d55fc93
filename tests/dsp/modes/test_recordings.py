"""Signals that this project did not make."""

import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from skybus.dsp.modes import Effort
from skybus.dsp.samples import SampleFormat, SampleStream
from skybus.protocols.modes.crc import address_of
from tests.dsp.modes.air import demodulate

READSB_FINDS = {  # readsb 3.14 with its defaults
    1: "8dad929358b9c6273f002169c02e 8daa2bc4f82100020049b8db9449 02e1971ce17c84 8da0aaa058bf163fcf860013e840",
    2: "8da8aac8990c30b51808aa24e573 02e19838bff1d9 8dada6b9990cf61e4848af2a8656 8da4ba025885462008fa0a4a6eb2"
    " 8da4ba0299115f301074a72db6ff",
    3: "8da79de99909932f780c9e2f2f8f 8dac04d358a7820a86ac3709e689 8dac04d3ea4288669b5c082751d4"
    " 8da79de958bdf59c85104874adad 5dad92936265f5",
}


@pytest.mark.parametrize("number", READSB_FINDS)
def test_every_frame_that_readsb_finds_is_found(captures, number):
    data = (captures / f"iq/modes-2400k-{number}.cs16").read_bytes()
    frames = {heard.frame for heard in demodulate(data, SampleStream(SampleFormat.CS16, 2.4e6))}
    assert frames >= set(READSB_FINDS[number].split())


def test_the_2_msps_recording_gives_400_frames_of_its_one_aircraft(captures):
    data = (captures / "iq/modes-2000k.cu8").read_bytes()
    frames = [bytes.fromhex(heard.frame) for heard in demodulate(data, SampleStream(SampleFormat.CU8, 2e6))]
    assert len(frames) >= 400
    assert sum(frame[0] >> 3 == 17 for frame in frames) >= 235
    assert {address_of(frame) for frame in frames} == {0x4D2023}
    assert len({frame[2:4] for frame in frames if frame[0] >> 3 in (5, 21)}) == 1  # its squawk


def test_the_reference_scene_is_read_alike_with_and_without_avx2(captures, tmp_path):
    path = tmp_path / "scene.cu8"
    command = [sys.executable, "-B", captures.parent / "tools/iq_scene.py", "make", path, "--seconds=2", "--seed=9"]
    subprocess.run(command, check=True)
    sent = Counter((tmp_path / "scene.cu8.truth").read_text().split())
    for effort, least_share in ((Effort.FULL, 0.78), (Effort.LIGHT, 0.55)):  # readsb has about 0.5
        arguments = path.read_bytes(), SampleStream(SampleFormat.CU8, 2.4e6), effort
        heard = demodulate(*arguments, mode_ac=True)
        assert heard == demodulate(*arguments, mode_ac=True, portable=True)
        frames = Counter(each.frame for each in heard if len(each.frame) > 4)
        assert (frames & sent).total() > least_share * sent.total()
        # No receiver can check the last seven bits of a DF11.
        assert {frame[:12] for frame in frames - sent} <= {frame[:12] for frame in sent if frame.startswith("5d")}


def test_noise_gives_nothing():
    data = np.random.default_rng(1).normal(128, 4, 4_800_000).astype("u1").tobytes()
    assert demodulate(data, SampleStream(SampleFormat.CU8, 2.4e6), mode_ac=True) == []
