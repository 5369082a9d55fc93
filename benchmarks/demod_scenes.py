"""1090 MHz scenes with known content: the reference generator's, and the same traffic from harder transponders.

offset    each aircraft is up to 1 MHz off frequency, and is cut by the receiver's filter accordingly
unsteady  every pulse has a phase of its own
worn      carriers chirp and wander, pulses are wide, narrow and drooping, and the receiver's filter is narrower
"""

import argparse
import importlib
import sys
from unittest import mock

import numpy as np


def generator(tools):
    sys.path.insert(0, str(tools))
    return importlib.import_module("iq_scene")


def make(scene, path, kind="plain", *, seconds=10, aircraft=150, seed=1, rate=2.4e6):
    """Writes `path` and its truth, with `scene` as the generator."""
    add_burst = scene.add_burst if kind == "plain" else lambda *burst: _add_impaired(scene, kind, *burst)
    with mock.patch.object(scene, "add_burst", add_burst):
        scene.make(argparse.Namespace(scene=path, seconds=seconds, aircraft=aircraft, seed=seed, rate=rate))


def _add_impaired(scene, kind, iq, rate, pulses, start, amplitude, offset_hz, rng):
    """The carrier is applied before the receiver's filter, so that one far off frequency is cut as it would be."""
    sender = np.random.default_rng(int(abs(offset_hz) * 1000))  # the same for all of an aircraft's replies
    pulses = pulses.astype(float)
    elapsed = np.arange(len(pulses)) / scene.FINE / 1e6
    turns, bandwidth = rng.random(), rate
    if kind == "offset":
        offset_hz = sender.uniform(-1e6, 1e6)
    elif kind == "unsteady":
        turns = rng.random(len(pulses))[np.cumsum(np.diff(pulses, prepend=0) > 0)]
    else:
        offset_hz, bandwidth = sender.normal(0, 200e3), 0.8 * rate
        widened = np.roll(pulses, 1) if sender.random() < 0.5 else pulses
        pulses = (np.maximum if sender.random() < 0.5 else np.minimum)(pulses, widened)
        pulses *= 1 - sender.uniform(0, 0.2) * elapsed / 120e-6
        turns += sender.normal(0, 20e3) / 120e-6 * elapsed**2 / 2 + np.cumsum(rng.normal(0, 0.002, len(pulses)))
    taps = np.arange(-scene.MARGIN * scene.FINE, scene.MARGIN * scene.FINE + 1)
    kernel = np.sinc(taps * bandwidth / (scene.FINE * 1e6)) * np.hamming(len(taps))
    wave, kernel = pulses * np.exp(2j * np.pi * (offset_hz * elapsed + turns)), kernel / kernel.sum()
    shape = np.convolve(wave.real, kernel) + 1j * np.convolve(wave.imag, kernel)
    index = np.arange(int(np.ceil(start * rate)), min(len(iq), int((start + len(shape) / scene.FINE / 1e6) * rate)))
    iq[index] += amplitude * np.interp((index / rate - start) * scene.FINE * 1e6, np.arange(len(shape)), shape)
