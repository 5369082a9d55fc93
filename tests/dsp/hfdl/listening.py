"""Shorthands for playing samples to the HFDL band."""

import json

import numpy as np

from skybus.dsp.bands import Request
from skybus.dsp.hfdl.band import HfdlBand
from skybus.dsp.samples import SampleBlock, SampleFormat, SampleStream
from tests.dsp.vhf.modulators import encoded

RATE_HZ, CHANNEL_HZ = 12_000, 8_927_000


def started(stream, **options):
    band = HfdlBand([Request("hfdl", options)], radio=False)
    band.start(stream)
    return band


def heard(samples, rate_hz=RATE_HZ, center_hz=CHANNEL_HZ, **options):
    """The `hfdl` objects in I/Q or in audio."""
    band = started(SampleStream(SampleFormat.CS16, rate_hz, center_hz, 0 if np.iscomplexobj(samples) else 1), **options)
    frames = band.feed(SampleBlock(encoded(samples, "cs16"), 0, 0)) + band.finish()
    return [json.loads(frame.data)["hfdl"] for frame in frames]


def frames_in(samples, *stream, **options):
    return list(dict.fromkeys(bytes.fromhex(burst["raw_frame_hex"]) for burst in heard(samples, *stream, **options)))
