"""A recording, or a stream after lost samples, may begin and end anywhere in a burst."""

import wave

import numpy as np
import pytest

from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from skybus.dsp.vhf.plan import Channel
from skybus.dsp.vhf.receiver import Receiver
from tests.dsp.vhf.listening import heard
from tests.dsp.vhf.modulators import (
    BIT_RATE,
    SYMBOL_RATE,
    acars_audio,
    acars_block,
    acars_iq,
    avlc_frame,
    encoded,
    noise,
    shifted,
    vdl2_iq,
)

RATE_HZ = 50_000
BLOCK, FRAME = acars_block("AT THE EDGE"), avlc_frame(b"AT THE EDGE")
PREKEY_BITS = 128


def with_noise(samples):
    added = noise(np.random.default_rng(len(samples)), len(samples), 0.003)
    return shifted(samples, 700, RATE_HZ) + added if np.iscomplexobj(samples) else samples + added.real


def test_a_real_burst_that_begins_with_its_recording_is_read(captures):
    with wave.open(str(captures / "iq/acars-early-burst.wav")) as file:
        audio = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32768
    assert heard("acars", audio, 48_000) == [bytes.fromhex("32AEAEC7584FCE45C7DF7FB902CDB538C1C7D3B0B0B031839BBF")]


@pytest.mark.parametrize("modulate", [acars_audio, acars_iq])
@pytest.mark.parametrize("lost_bits", [-9.5, -5, 0, 3.3, 8, 16])
def test_acars_needs_only_its_last_opening_characters_and_nothing_after_its_check(modulate, lost_bits):
    burst = modulate(BLOCK, RATE_HZ, prekey_bits=PREKEY_BITS, suffix=b"")
    first = round((PREKEY_BITS + lost_bits) * RATE_HZ / BIT_RATE)
    assert heard("acars", with_noise(burst[first:]), RATE_HZ) == [BLOCK]


@pytest.mark.parametrize("lost_symbols", [-1, 0, 0.5, 1, 2.3, 3])
def test_vdl2_needs_only_most_of_its_unique_word_and_nothing_after_its_last_symbol(lost_symbols):
    burst, symbol = vdl2_iq([FRAME], RATE_HZ), RATE_HZ / SYMBOL_RATE
    cut = burst[round((10 + lost_symbols) * symbol) : -round(5.5 * symbol)]
    assert heard("vdl2", with_noise(cut), RATE_HZ) == [FRAME]


@pytest.mark.parametrize("band", ["acars", "vdl2"])
def test_bursts_that_touch_a_gap_on_either_side_are_read(band):
    if band == "acars":
        sent, burst = BLOCK, acars_iq(BLOCK, RATE_HZ, prekey_bits=0, suffix=b"")
    else:
        symbol = RATE_HZ / SYMBOL_RATE
        sent, burst = FRAME, vdl2_iq([FRAME], RATE_HZ)[round(11 * symbol) : -round(5.5 * symbol)]
    receiver, data = Receiver([Channel(band, None)], SampleStream(SampleFormat.CF32, RATE_HZ)), with_noise(burst)
    frames = receiver.feed(SampleBlock(encoded(data, "cf32"), 0, 0))
    frames += receiver.feed(SampleBlock(encoded(data, "cf32"), 9999, 10**9)) + receiver.finish()
    assert [(frame.data, frame.time_ns) for frame in frames] == [(sent, 0), (sent, 10**9)]
