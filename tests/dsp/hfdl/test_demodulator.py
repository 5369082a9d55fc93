"""Signal-to-noise ratios are in 3 kHz."""

import itertools
import json
import wave

import numpy as np
import pytest

from skybus.dsp.hfdl.waveform import MODES, PREKEY_SYMBOLS, SYMBOL_RATE
from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from tests.dsp.hfdl.listening import CHANNEL_HZ, RATE_HZ, frames_in, heard, started
from tests.dsp.hfdl.modulator import SLOT_S, capacity, in_slots, modulated, two_paths
from tests.dsp.vhf.modulators import encoded, noise, scene, shifted
from tests.protocols.hfdl.building import content_of, filled

SLOWEST, FASTEST, LONGEST = MODES[0], MODES[3], MODES[7]
ENOUGH_DB = {300: -4, 600: -1, 1200: 3, 1800: 6}


@pytest.fixture
def random():
    return np.random.default_rng(5)


@pytest.mark.parametrize(("error_hz", "snr_db"), [(0, 60), (37, -3), (-450, 3), (450, 3), (-150, -3)])
def test_a_real_squitter_is_read_as_dumphfdl_reads_it(captures, random, error_hz, snr_db):
    with wave.open(str(captures / "iq/hfdl-13270k-12k.wav")) as file:
        samples = (np.frombuffer(file.readframes(file.getnframes()), "<i2") / 2**19).view(complex)
    power = np.mean(abs(samples[RATE_HZ // 2 : 2 * RATE_HZ]) ** 2) * 10 ** (-snr_db / 10) * RATE_HZ / 3000
    (burst,) = heard(shifted(samples, error_hz, RATE_HZ) + noise(random, len(samples), power), RATE_HZ, 13_270_000)
    answer = json.loads((captures / "iq/hfdl-13270k-12k.dumphfdl.json").read_text())["hfdl"]
    assert content_of(burst) == content_of(answer)
    assert burst["spdu"]["src"] == answer["spdu"]["src"]
    assert all(burst[key] == answer[key] for key in ("freq", "bit_rate", "slot"))
    assert burst["freq_skew"] == pytest.approx(error_hz, abs=3)


@pytest.mark.parametrize("mode", MODES, ids=lambda mode: f"{mode.bit_rate}x{mode.slots}")
class TestEveryMode:
    def test_in_noise(self, mode, random):
        frames = [filled(random, capacity(mode)) for _ in range(2)]
        bursts = [shifted(modulated(frame, mode, RATE_HZ), -61, RATE_HZ) for frame in frames]
        samples = in_slots(bursts, RATE_HZ, ENOUGH_DB[mode.bit_rate], random)
        assert frames_in(samples) == frames
        first = heard(samples)[0]
        assert (first["bit_rate"], first["slot"]) == (mode.bit_rate, "SD"[mode.slots - 1])
        assert first["t"]["sec"] + first["t"]["usec"] / 1e6 == pytest.approx(SLOT_S + 10 / SYMBOL_RATE, abs=0.002)

    @pytest.mark.parametrize("fading", [(0.002, 1), (0.004, 2)])
    def test_over_two_fading_paths(self, mode, random, fading):
        frames = [filled(random, capacity(mode)) for _ in range(2)]
        bursts = [modulated(frame, mode, RATE_HZ, two_paths(random, *fading)) for frame in frames]
        assert frames_in(in_slots(bursts, RATE_HZ, ENOUGH_DB[mode.bit_rate] + 14, random)) == frames


@pytest.mark.parametrize("clock_error", [-2e-4, 2e-4])
def test_the_longest_burst_survives_a_wrong_sample_clock(random, clock_error):
    frame = filled(random, capacity(LONGEST))
    burst = modulated(frame, LONGEST, RATE_HZ, clock_error=clock_error)
    assert frames_in(in_slots([burst], RATE_HZ, 15, random)) == [frame]


def test_another_stations_carrier_is_taken_out(random):
    frame = filled(random, capacity(FASTEST))
    samples = in_slots([modulated(frame, FASTEST, RATE_HZ)], RATE_HZ, 15, random)
    assert frames_in(samples + shifted(np.full(len(samples), 0.05), 1013.3, RATE_HZ)) == [frame]


def test_static_crashes_are_ridden_out(random):
    frame = filled(random, capacity(FASTEST))
    samples = in_slots([modulated(frame, FASTEST, RATE_HZ)], RATE_HZ, 15, random, level=0.01)
    for start in random.integers(3.1 * RATE_HZ, 4.8 * RATE_HZ, 8):
        samples[start : start + 120] += noise(random, 120, 0.1)
    assert frames_in(samples) == [frame]


def test_a_burst_may_begin_before_its_recording_and_end_after_it(random):
    frame = filled(random, capacity(SLOWEST))
    first = (PREKEY_SYMBOLS + 60) * RATE_HZ // SYMBOL_RATE
    assert frames_in(0.1 * modulated(frame, SLOWEST, RATE_HZ)[first : 2 * RATE_HZ]) == [frame]


def test_a_strong_burst_is_heard_on_top_of_a_weak_one(random):
    weak, strong = filled(random, 60), filled(random, 60)
    bursts = [(0, 0, 0.003 * modulated(weak, MODES[4], RATE_HZ)), (1, 20, 0.1 * modulated(strong, FASTEST, RATE_HZ))]
    assert strong in frames_in(scene(5, RATE_HZ, bursts))


def test_a_station_40_db_stronger_on_the_next_channel_does_no_harm(random):
    weak, strong = filled(random, 60), filled(random, 60)
    bursts = [(0, 0, 0.003 * modulated(weak, FASTEST, 24_000)), (0.1, 3000, 0.3 * modulated(strong, FASTEST, 24_000))]
    found = heard(scene(2.6, 24_000, bursts, 1e-8), 24_000, channel="8927,8930")
    assert [(burst["freq"], bytes.fromhex(burst["raw_frame_hex"])) for burst in found] == [
        (8_927_000, weak),
        (8_930_000, strong),
    ]
    assert [burst["sig_level"] for burst in found] == pytest.approx([-50.5, -10.5], abs=0.5)


@pytest.mark.parametrize("rate_hz", [8_000, 44_100])
def test_the_audio_of_an_upper_sideband_receiver_will_do(random, rate_hz):
    frame = filled(random, capacity(FASTEST))
    assert frames_in(in_slots([modulated(frame, FASTEST, rate_hz)], rate_hz, 15, random).real, rate_hz) == [frame]


def test_any_chunking_gives_the_same_frames(random):
    frames = [filled(random, capacity(mode)) for mode in MODES[:3]]
    bursts = [modulated(frame, mode, RATE_HZ) for frame, mode in zip(frames, MODES, strict=False)]
    data, band = (
        encoded(in_slots(bursts, RATE_HZ, 10, random), "cs16"),
        started(SampleStream(SampleFormat.CS16, RATE_HZ)),
    )
    cuts = [0, *sorted(4 * random.integers(len(data) // 4, size=300)), len(data)]
    found = [each for a, b in itertools.pairwise(cuts) for each in band.feed(SampleBlock(data[a:b], 0, 0))]
    assert (
        list(dict.fromkeys(bytes.fromhex(json.loads(each.data)["hfdl"]["raw_frame_hex"]) for each in found)) == frames
    )


def test_at_the_edge_of_hearing_each_lpdu_is_right_or_missing(random):
    frames = [filled(random, capacity(FASTEST)) for _ in range(12)]
    found = heard(in_slots([modulated(frame, FASTEST, RATE_HZ) for frame in frames], RATE_HZ, 3, random))
    assert 0 < len(found) < 3 * len(frames)
    assert all(bytes(burst["lpdu"]["unknown_proto"]["data"]) in b"".join(frames) for burst in found)


@pytest.mark.filterwarnings("error")
def test_noise_tones_silence_and_stray_floats_give_nothing(random):
    band = started(SampleStream(SampleFormat.CF32, RATE_HZ, CHANNEL_HZ))
    preamble_alone = modulated(b"", SLOWEST, RATE_HZ)[: RATE_HZ * 56 // 100]
    pieces = noise(random, 60 * RATE_HZ, 0.01), shifted(np.ones(RATE_HZ), 1440, RATE_HZ), np.zeros(RATE_HZ, complex)
    for data in (*(encoded(piece, "cf32") for piece in pieces), random.bytes(8 * 5 * RATE_HZ)):
        assert band.feed(SampleBlock(data, 0, 0)) == []
    assert not any(band.take_counts().values())
    for scale in (1e-12, 1, 1e5):
        assert band.feed(SampleBlock(encoded(scale * preamble_alone, "cf32"), 1, 0)) + band.finish() == []
    assert band.take_counts()["hf_damaged:hfdl"] >= 2
