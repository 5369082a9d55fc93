import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skybus.dsp.modes import Effort
from skybus.dsp.modes.demodulator import Demodulator, avr_lines
from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from tests.dsp.modes.air import ADDRESS, NOISE, SQUITTER, Air, demodulate, squitter, unpack

DONGLE = SampleStream(SampleFormat.CU8, 2.4e6)


def busy_air(**options):
    air = Air(30_000, **options)
    sent = [(squitter(ADDRESS, air.rng), 20 + 187.37 * n) for n in range(159)]
    for frame, start_us in sent:
        air.send(frame, start_us)
    return air, sent


@pytest.mark.parametrize("rate_hz", [2e6, 2.048e6, 2.4e6, 3.2e6, 4.8e6, 6e6, 10e6, 20e6])
def test_every_reply_is_heard_once_and_timed_to_a_fraction_of_a_sample(rate_hz):
    air, sent = busy_air(rate_hz=rate_hz)
    heard = air.heard()
    assert [each.frame for each in heard] == [frame for frame, _ in sent]
    errors_us = np.array([each.start_us - start_us for each, (_, start_us) in zip(heard, sent, strict=True)])
    assert np.sqrt(np.mean(errors_us**2)) < 0.05
    assert heard[-1].time_ns == pytest.approx(sent[-1][1] * 1000, abs=200)


@pytest.mark.parametrize("sample_format", SampleFormat)
@pytest.mark.parametrize("effort", Effort)
def test_each_format_gives_the_frame_and_its_mean_power(sample_format, effort):
    air = Air(1000)
    air.send(SQUITTER, 300, 0.6)
    (heard,) = air.heard(sample_format, effort=effort)
    assert heard.frame == SQUITTER
    assert heard.signal**2 == pytest.approx(np.mean(abs(air.iq[740:1008]) ** 2), rel=0.15)


@pytest.mark.parametrize("effort", Effort)
def test_a_reply_is_heard_once_wherever_it_meets_the_edge_of_a_window(effort):
    stride_us = 16384 / 2.4
    air = Air(61 * stride_us)
    sent = [squitter(ADDRESS, air.rng) for _ in range(60)]
    for n, (frame, early_us) in enumerate(zip(sent, [*range(-20, 30), *range(30, 130, 10)], strict=True), 1):
        air.send(frame, n * stride_us - early_us)
    assert air.frames(effort=effort) == sent


def test_replies_at_the_very_start_and_end_are_heard():
    air = Air(400.9)
    air.send(SQUITTER, 0.5)
    air.send(SQUITTER, 280)
    assert air.frames() == [SQUITTER] * 2


@pytest.mark.parametrize("rate_hz", [2.4e6, 10e6])
@pytest.mark.parametrize("block_samples", [7, 1000, 16384])
def test_the_size_of_blocks_changes_nothing(rate_hz, block_samples):
    air, _ = busy_air(rate_hz=rate_hz)
    cut, whole = air.heard(block_samples=block_samples), air.heard()
    assert [each._replace(time_ns=0) for each in cut] == [each._replace(time_ns=0) for each in whole]


def test_lost_samples_keep_their_place_on_both_clocks():
    air = Air(1000)
    air.send(SQUITTER, 500)
    demodulator = Demodulator(DONGLE)
    records = demodulator.feed(SampleBlock(air.samples(), 0, 10**18))
    records += demodulator.feed(SampleBlock(air.samples(), 2_400_000, 10**18 + 1_001_000_000)) + demodulator.finish()
    before, after = unpack(records)
    assert after.start_us - before.start_us == pytest.approx(1_001_000, abs=0.1)
    assert after.time_ns - before.time_ns == pytest.approx(1_001_000_000, abs=100)


def test_a_dc_offset_is_learnt_away():
    air = Air(40_000)
    air.iq += 0.2 - 0.1j
    air.send(SQUITTER, 39_000, 7 * NOISE)
    assert air.frames() == [SQUITTER]


def test_counts_follow_what_was_heard():
    air = Air(2000)
    air.send(SQUITTER, 100, 0.3)
    air.send(SQUITTER, 400, 0.3, blurred=[50])
    air.send("20001718029fcd", 700)
    demodulator = Demodulator(DONGLE)
    lines = avr_lines(demodulator.feed(SampleBlock(air.samples(), 0, 0)) + demodulator.finish())
    assert lines.split()[0] == b"@%012X%s;" % (164 * 12, SQUITTER.upper().encode())
    counts, peak_power = demodulator.take_counts()
    assert sum(counts[f"accepted:{flips}"] for flips in range(4)) == 2
    assert counts["undecoded:unknown_icao"] == 1
    assert counts["preambles"] == 3 + counts["undecoded:bad"]
    assert peak_power == pytest.approx(0.42 * 0.3**2, rel=0.2)
    assert demodulator.noise_power == pytest.approx(2 * NOISE**2, rel=0.2)
    assert not any(demodulator.take_counts()[0].values())


@pytest.mark.parametrize(
    ("stream", "advice"),
    [
        (DONGLE._replace(rate_hz=1.8e6), "needs 2 to"),
        (DONGLE._replace(rate_hz=1e9), "needs 2 to"),
        (DONGLE._replace(audio_channels=2), "audio"),
        (DONGLE._replace(center_hz=978e6), "1090 MHz"),
    ],
)
def test_a_stream_that_cannot_hold_mode_s_is_refused(stream, advice):
    with pytest.raises(ValueError, match=advice):
        Demodulator(stream)


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.binary(min_size=1, max_size=300), st.integers(1, 30_000)), min_size=1, max_size=6),
    st.sampled_from(SampleFormat),
    st.sampled_from([2e6, 2.4e6, 4.8e6, 12e6]),
    st.integers(500, 50_000),
)
def test_any_bytes_give_no_crash_and_no_aircraft(runs, sample_format, rate_hz, block_samples):
    data = b"".join((pattern * size)[:size] for pattern, size in runs)
    heard = demodulate(data, SampleStream(sample_format, rate_hz), block_samples=block_samples, mode_ac=True)
    assert [each for each in heard if len(each.frame) > 4] == []
