import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.dsp.samples import SampleFormat, SampleStream
from skybus.dsp.vhf import plan
from skybus.dsp.vhf.plan import Channel, choose_tuning


def stream(rate_hz, center_hz=None, audio_channels=0):
    return SampleStream(SampleFormat.CU8, rate_hz, center_hz, audio_channels)


@given(st.sets(st.integers(0, 80), min_size=1, max_size=30))
def test_channels_within_2_mhz_fit_one_radio_and_stay_off_its_centre(steps):
    channels_hz = [130_000_000 + 25_000 * step for step in steps]
    center_hz, rate_hz = choose_tuning(channels_hz)
    offsets = plan.place(plan.named("vdl2", channels_hz), stream(rate_hz, center_hz))
    assert all(abs(offset) + 12_500 <= 0.425 * rate_hz for offset in offsets)
    assert min(map(abs, offsets)) >= 12_500


@pytest.mark.parametrize(("span_hz", "rate_hz"), [(0, 1_050_000), (800_000, 1_050_000), (1_800_000, 2_400_000)])
def test_the_lowest_rate_that_covers_the_channels_is_chosen(span_hz, rate_hz):
    assert choose_tuning([130_025_000, 130_025_000 + span_hz]).rate_hz == rate_hz


def test_two_channels_do_not_mirror_each_other():
    assert choose_tuning([131_525_000, 131_725_000]).center_hz != 131_625_000


def test_a_given_rate_or_centre_is_kept():
    assert choose_tuning([136_975_000], rate_hz=250_000).rate_hz == 250_000
    assert choose_tuning([136_975_000], center_hz=136_000_000) == (136_000_000, 2_400_000)
    with pytest.raises(ValueError, match=r"136\.975 MHz is too far from the centre 131\.000 MHz"):
        choose_tuning([136_975_000], center_hz=131_000_000)


def test_channels_that_cannot_fit_are_refused_with_a_way_to_split_them():
    with pytest.raises(ValueError, match=r"span 5\.450 MHz.*each of \[131\.525, 131\.725\] and \[136\.975\]"):
        choose_tuning([136_975_000, 131_525_000, 131_725_000])


def test_a_recording_with_no_channel_named_is_heard_on_all_that_it_holds():
    held = plan.channels_in("vdl2", stream(150_000, 136_950_000))
    assert [channel.hz for channel in held] == [136_900_000, 136_925_000, 136_950_000, 136_975_000]
    assert plan.channels_in("vdl2", stream(150_000)) == [Channel("vdl2", None)]
    assert plan.channels_in("acars", stream(50_000, 10_700_000)) == [Channel("acars", 10_700_000)]


@pytest.mark.parametrize(
    ("channels_hz", "source", "message"),
    [
        ([136_975_000], stream(1e6, 136e6), r"136\.975 MHz is outside the 135\.51. MHz to 136\.4"),
        ([136_975_000, 136_875_000], stream(1e6), "give its centre"),
        ([136_975_000], stream(12_500), "vdl2 needs I/Q at 21000"),
        (range(130_000_000, 131_290_000, 10_000), stream(2e6, 130.6e6), "129 channels are too many"),
        ([136_975_000], stream(1e9), "1000 Msps is over the limit"),
        ([13_697], stream(1e6), "cannot be at 13697 Hz"),
    ],
)
def test_channels_that_a_stream_cannot_hold_are_refused(channels_hz, source, message):
    with pytest.raises(ValueError, match=message):
        plan.place(plan.named("vdl2", channels_hz), source)


@pytest.mark.parametrize(
    ("band", "source", "message"),
    [
        ("vdl2", stream(48_000, audio_channels=1), "vdl2 needs I/Q"),
        ("acars", stream(4000, audio_channels=1), "audio at 6000"),
        ("acars", stream(12_500, audio_channels=4), "4 audio channels"),
    ],
)
def test_audio_that_cannot_hold_the_channels_is_refused(band, source, message):
    with pytest.raises(ValueError, match=message):
        plan.place([Channel(band, 131_550_000)], source)
