"""Shorthands for playing samples to a Receiver."""

import numpy as np

from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from skybus.dsp.vhf.plan import Channel
from skybus.dsp.vhf.receiver import Receiver
from tests.dsp.vhf.modulators import encoded, noise


def heard(band, samples, rate_hz):
    """The frames of one channel, in I/Q or in audio."""
    stream = SampleStream(SampleFormat.CF32, rate_hz, audio_channels=0 if np.iscomplexobj(samples) else 1)
    receiver = Receiver([Channel(band, None)], stream)
    return [frame.data for frame in receiver.feed(SampleBlock(encoded(samples, "cf32"), 0, 0)) + receiver.finish()]


def in_noise(bursts, rate_hz, density=1e-9, seed=0):
    """The bursts one after another. Audio gets half the noise power, as it has no negative frequencies."""
    random = np.random.default_rng(seed)
    samples = np.concatenate([np.pad(burst, random.integers(rate_hz // 100, rate_hz // 50)) for burst in bursts])
    added = noise(random, len(samples), density * rate_hz)
    return samples + (added if np.iscomplexobj(samples) else added.real)
