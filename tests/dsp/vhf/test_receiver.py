import hashlib
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from skybus.dsp.vhf.plan import Channel
from skybus.dsp.vhf.receiver import Receiver
from tests.dsp.vhf import modulators
from tests.dsp.vhf.listening import in_noise
from tests.dsp.vhf.modulators import acars_iq, encoded, scene, vdl2_iq

pytestmark = pytest.mark.filterwarnings("error")

RATE_HZ, CENTER_HZ, START_NS = 250_000, 136_800_000, 1_700_000_000 * 10**9
CHANNELS = [Channel("acars", 136_750_000), Channel("vdl2", 136_775_000), Channel("vdl2", 136_875_000)]
BLOCK = modulators.acars_block("HELLO")
FRAMES = [modulators.avlc_frame(b"FIRST"), modulators.avlc_frame(b"SECOND" * 50)]


@pytest.fixture(scope="module")
def traffic():
    bursts = [
        (0.02, -50_000, 0.1 * acars_iq(BLOCK, RATE_HZ)),
        (0.05, -25_000, 0.05 * vdl2_iq(FRAMES[:1], RATE_HZ)),
        (0.04, 75_000, 0.2 * vdl2_iq(FRAMES[1:], RATE_HZ)),
    ]
    return scene(0.25, RATE_HZ, bursts, noise_power=1e-4)


def receiver_of(sample_format="cf32", channels=CHANNELS):
    return Receiver(channels, SampleStream(SampleFormat(sample_format), RATE_HZ, CENTER_HZ))


def play(receiver, pieces, sample_format="cf32"):
    frames, position = [], 0
    for piece in pieces:
        frames += receiver.feed(SampleBlock(encoded(piece, sample_format), 0, START_NS + position * 10**9 // RATE_HZ))
        position += len(piece)
    return sorted(frames + receiver.finish())


@pytest.mark.parametrize("sample_format", SampleFormat)
def test_both_bearers_share_a_stream_and_each_frame_has_its_channel_time_and_level(traffic, sample_format):
    receiver = receiver_of(sample_format)
    frames = play(receiver, [traffic], sample_format)
    assert [(frame.channel, frame.data) for frame in frames] == list(zip(CHANNELS, [BLOCK, *FRAMES], strict=True))
    starts_s = [0.02 + 118 / 2400, 0.05 + 10 / 10_500, 0.04 + 10 / 10_500]
    assert [(frame.time_ns - START_NS) / 1e9 for frame in frames] == pytest.approx(starts_s, abs=5e-4)
    assert [frame.signal_dbfs for frame in frames] == pytest.approx([-20, -26, -14], abs=0.3)
    assert {band: +counts for band, counts in receiver.counts.items()} == {
        "acars": {"frames": 1},
        "vdl2": {"frames": 2},
    }


@pytest.mark.parametrize("cuts", [3, 400])
def test_any_chunking_gives_the_same_frames(traffic, cuts):
    pieces = np.split(traffic, np.sort([0, 1, *np.random.default_rng(cuts).integers(0, len(traffic), cuts)]))
    whole, cut = play(receiver_of(), [traffic]), play(receiver_of(), pieces)
    assert [frame._replace(time_ns=0) for frame in cut] == [frame._replace(time_ns=0) for frame in whole]
    assert [a.time_ns - b.time_ns for a, b in zip(cut, whole, strict=True)] == pytest.approx([0] * 3, abs=1000)


def test_frames_come_out_while_the_stream_goes_on(traffic):
    samples = np.concatenate((traffic, np.zeros(RATE_HZ // 10, np.complex64)))
    assert len(receiver_of().feed(SampleBlock(encoded(samples, "cf32"), 0, 0))) == 3


def test_lost_samples_cost_only_the_bursts_that_they_cut(traffic):
    receiver = receiver_of()
    before = receiver.feed(SampleBlock(encoded(traffic[: RATE_HZ // 10], "cf32"), 0, START_NS))
    after = receiver.feed(SampleBlock(encoded(traffic, "cf32"), 12_345, START_NS + 10**9)) + receiver.finish()
    assert [frame.data for frame in before] == FRAMES[:1]
    assert [(frame.time_ns - START_NS) // 10**9 for frame in after] == [1, 1, 1]
    assert [counts["damaged"] for counts in receiver.counts.values()] == [1, 1]


@pytest.mark.parametrize(("band", "modulate", "data"), [("acars", acars_iq, BLOCK), ("vdl2", vdl2_iq, FRAMES[1:])])
def test_a_burst_is_heard_beside_one_50_db_stronger_on_the_next_channel(band, modulate, data):
    loud = vdl2_iq([modulators.avlc_frame(bytes(800))], RATE_HZ)
    samples = scene(0.25, RATE_HZ, [(0, 50_000, 0.5 * loud), (0.01, 25_000, 0.0016 * modulate(data, RATE_HZ))], 1e-9)
    assert len(play(receiver_of(channels=[Channel(band, CENTER_HZ + 25_000)]), [samples])) == 1


def test_the_mirror_image_of_a_strong_burst_is_not_reported():
    samples = scene(0.3, RATE_HZ, [(0.01, 50_000, 0.3 * acars_iq(BLOCK, RATE_HZ))])
    channels = [Channel("acars", CENTER_HZ + offset) for offset in (-50_000, 50_000)]
    frames = play(receiver_of(channels=channels), [samples + 0.02 * samples.conj()])
    assert [frame.channel for frame in frames] == channels[1:]


def test_values_that_are_no_numbers_do_not_spoil_what_follows(traffic):
    spoiled = np.concatenate((np.array([np.nan, np.inf, -3e38, 3e38j] * 500, np.complex64), traffic))
    assert len(play(receiver_of(), [spoiled])) == 3


@settings(max_examples=25)
@given(
    st.sampled_from(SampleFormat), st.integers(0, 2), st.lists(st.binary(max_size=64), max_size=4), st.integers(0, 999)
)
def test_any_bytes_give_no_frame_and_no_error(sample_format, audio_channels, patterns, repeats):
    stream = SampleStream(sample_format, 25_000, audio_channels=audio_channels)
    receiver = Receiver(
        [Channel("acars", None)] * audio_channels or [Channel("acars", None), Channel("vdl2", None)], stream
    )
    for pattern in patterns:
        data = pattern * repeats + hashlib.shake_128(pattern).digest(8 * repeats)
        assert receiver.feed(SampleBlock(data[len(data) % stream.sample_bytes :], len(pattern) % 2, 0)) == []
    assert receiver.finish() == []


def test_a_flood_of_preambles_takes_bounded_memory_and_hides_no_frame():
    opening = vdl2_iq([modulators.avlc_frame(bytes(4000))], 42_000)[:200]
    flood = SampleBlock(encoded(in_noise([opening] * 8, 42_000), "cf32"), 0, 0)
    receiver = Receiver([Channel("vdl2", None)], SampleStream(SampleFormat.CF32, 42_000))
    tracemalloc.start()
    try:
        held = [(receiver.feed(flood), tracemalloc.get_traced_memory()[0])[1] for _ in range(9)]
    finally:
        tracemalloc.stop()
    assert held[-1] < held[4] + 200_000
    assert receiver.counts["vdl2"]["crowded_out"] > 0
    frames = receiver.feed(SampleBlock(encoded(in_noise([vdl2_iq(FRAMES, 42_000)], 42_000), "cf32"), 0, 0))
    assert [frame.data for frame in frames] == FRAMES
