"""Skybus beside dumphfdl: agreement in every mode, yield under noise, frequency error and fading, and CPU.

    python -m benchmarks.hfdl --dumphfdl PATH

It exits with 1 if the two read a clean signal differently, or if Skybus gives a wrong LPDU, reads less than dumphfdl
at any level, or takes more CPU time.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.vhf import timed
from skybus.dsp.hfdl.band import USUAL_HZ
from skybus.dsp.hfdl.waveform import MODES
from skybus.dsp.vhf.plan import choose_tuning
from skybus.protocols.hfdl.frames import CHECK_BYTES, layout_of
from tests.dsp.hfdl.listening import CHANNEL_HZ, RATE_HZ, heard
from tests.dsp.hfdl.modulator import SLOT_S, capacity, in_slots, modulated, two_paths
from tests.dsp.vhf.modulators import encoded, scene, shifted
from tests.protocols.hfdl.building import content_of, every_kind, filled

PARTS = ("agreement", "sweeps", "cpu")
WEAKEST_DB = {300: -7, 600: -4, 1200: 0, 1800: 3}  # where each sweep starts
USUAL_ERROR_HZ = 10
CLEAN_TRIES = 4  # dumphfdl misses a clean burst now and then, so it may have them again in other noise
FLUSH_BYTES = 3_000_000  # of silence after a signal: dumphfdl may drop what is still in its buffer when a file ends
WIDE_RATES_HZ = (250_000, 1_050_000)
LOOP_SLOTS, BUSY = 4, 0.5  # the wide files repeat a scene this long, with this share of its slots in use


class Level(NamedTuple):
    above_db: int  # WEAKEST_DB
    error_hz: int | None = None
    fading: tuple[float, float] | None = None  # the second path's delay in seconds, and the spread in hertz


SWEEPS = {
    "noise": {f"+{db} dB": Level(db) for db in (0, 2, 4, 6, 12)},
    "frequency error at +6 dB": {f"{hz} Hz": Level(6, hz) for hz in (20, -50, 100, -300)},
    "two paths 0.5 ms apart that fade at 0.1 Hz": {f"+{db} dB": Level(db, None, (0.0005, 0.1)) for db in (5, 10, 25)},
    "two paths 2 ms apart that fade at 1 Hz": {f"+{db} dB": Level(db, None, (0.002, 1)) for db in (5, 10, 25)},
}


def dumphfdl_command(program, file, sample_format, rate_hz, center_hz, channels_hz):
    source = ["--iq-file", file, "--sample-format", sample_format.upper(), "--sample-rate", rate_hz]
    output = ["--output", "decoded:json:file:path=-", "--output-queue-hwm", 0, "--fft-threads", 1]
    frequencies = ["--centerfreq", center_hz / 1000, *(hz / 1000 for hz in channels_hz)]
    return [str(word) for word in (program, *source, *output, *frequencies)]


def heard_by_dumphfdl(program, samples):
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(encoded(samples, "cs16") + bytes(FLUSH_BYTES))
        command = dumphfdl_command(program, file.name, "cs16", RATE_HZ, CHANNEL_HZ, [CHANNEL_HZ])
        lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    return [json.loads(line)["hfdl"] for line in lines]


def agreement(program, random):
    good = True
    for mode in MODES:
        frames = [*every_kind(random), filled(random, capacity(mode))]
        bursts = [modulated(frame, mode, RATE_HZ) for frame in frames]
        sent = sum(len(layout_of(frame).lpdus) or 1 for frame in frames)
        for _ in range(CLEAN_TRIES):
            samples = in_slots(bursts, RATE_HZ, 30, random)
            ours, theirs = (
                [(burst["bit_rate"], burst["slot"], content_of(burst)) for burst in found]
                for found in (heard(samples), heard_by_dumphfdl(program, samples))
            )
            same = sum(burst in ours for burst in theirs)
            print(f"{_name(mode)}: {sent} sent; Skybus reads {len(ours)}, dumphfdl {len(theirs)}; {same} are the same")
            good &= len(ours) == sent
            if len(theirs) == sent:
                break
        good &= ours == theirs
    return good


def signal_at(level, mode, count, random):
    frames, bursts = [filled(random, capacity(mode)) for _ in range(count)], []
    for frame in frames:
        paths = two_paths(random, *level.fading) if level.fading else [(random.uniform(0, 0.001), 1)]
        error_hz = level.error_hz or random.uniform(-USUAL_ERROR_HZ, USUAL_ERROR_HZ)
        bursts.append(shifted(modulated(frame, mode, RATE_HZ, paths), error_hz, RATE_HZ))
    return frames, in_slots(bursts, RATE_HZ, WEAKEST_DB[mode.bit_rate] + level.above_db, random)


def score(frames, bursts):
    """The frames that came whole, the right LPDUs, and the wrong ones."""
    sent = [{frame[start + 1 : end - CHECK_BYTES] for _, start, end in layout_of(frame).lpdus} for frame in frames]
    found = [bytes(burst.get("lpdu", {}).get("unknown_proto", {}).get("data", ())) for burst in bursts]
    right = len(set().union(*sent).intersection(found))
    return sum(lpdus <= set(found) for lpdus in sent), right, len(found) - right


def sweep(title, levels, program, count, random, record):
    print(f"\n{title}: whole frames of {count}, as Skybus/dumphfdl\n{'':22}{''.join(f'{name:>9}' for name in levels)}")
    good, wrong = True, np.zeros(2, int)
    for mode in MODES:
        cells = []
        for level in levels.values():
            frames, samples = signal_at(level, mode, count, random)
            record.write(encoded(samples, "cs16"))
            ours, theirs = score(frames, heard(samples)), score(frames, heard_by_dumphfdl(program, samples))
            cells.append(f"{ours[0]}/{theirs[0]}")
            good &= ours[0] >= theirs[0] and ours[1] >= theirs[1]
            wrong += ours[2], theirs[2]
        print(f"{_name(mode):22}{''.join(f'{cell:>9}' for cell in cells)}", flush=True)
    print(f"wrong LPDUs: {wrong[0]}/{wrong[1]}")
    return good and not wrong[0]


def write_traffic(path, tuning, channels_hz, seconds, random):
    """Busy channels as a dongle would hear them."""
    bursts = []
    for hz in channels_hz:
        for slot in random.choice(LOOP_SLOTS, round(BUSY * LOOP_SLOTS), replace=False):
            mode = MODES[random.integers(4)]
            burst = 0.02 * modulated(filled(random, capacity(mode)), mode, tuning.rate_hz)
            bursts.append((slot * SLOT_S + random.uniform(0, 0.05), hz - tuning.center_hz, burst.astype(np.complex64)))
    loop = encoded(scene(LOOP_SLOTS * SLOT_S, tuning.rate_hz, bursts, noise_power=1e-3), "cu8")
    with path.open("wb") as file:
        file.writelines([loop] * max(1, round(seconds / (LOOP_SLOTS * SLOT_S))))


def cpu(program, path, rate_hz, center_hz, channels_hz):
    """Whole processes, start-up included."""
    sample_format = path.suffix[1:]
    seconds = path.stat().st_size / rate_hz / {"cu8": 2, "cs16": 4}[sample_format]
    ours = [sys.executable, "-m", "skybus_cli", "demod", path, "--band", "hfdl", "--rate", rate_hz]
    commands = {
        "Skybus": [*ours, "--center", center_hz, "--channel", ",".join(map(str, channels_hz))],
        "dumphfdl": dumphfdl_command(program, path, sample_format, rate_hz, center_hz, channels_hz),
    }
    print(f"\nChannels: {len(channels_hz)}, for {seconds:.0f} s at {rate_hz / 1e3:g} ksps")
    used = {}
    for name, command in commands.items():
        used[name], lines = timed(command)
        print(f"{name:10}{used[name]:7.2f} CPU-s {used[name] / seconds:7.2%} of a core {lines:6} messages")
    print(f"Skybus over dumphfdl: {used['Skybus'] / used['dumphfdl']:.2f}")
    return used["Skybus"] <= used["dumphfdl"]


def _name(mode):
    return f"{mode.bit_rate:4} bit/s, {'one slot' if mode.slots == 1 else 'two slots'}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--dumphfdl", required=True, help="its path")
    parser.add_argument("--only", choices=PARTS, action="append", help="run just this part")
    parser.add_argument("--frames", type=int, default=20, help="at each level of each sweep, in each mode")
    parser.add_argument("--seconds", type=int, default=60, help="of signal in the CPU test of many channels")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    parts, random, program = options.only or PARTS, np.random.default_rng(options.seed), options.dumphfdl

    met = {}
    if "agreement" in parts:
        met["agreement"] = agreement(program, random)
    with tempfile.TemporaryDirectory() as directory:
        if "sweeps" in parts:
            path = Path(directory) / "sweeps.cs16"
            with path.open("wb") as record:
                for title, levels in SWEEPS.items():
                    met[title] = sweep(title, levels, program, options.frames, random, record)
            met["CPU on the sweeps"] = cpu(program, path, RATE_HZ, CHANNEL_HZ, [CHANNEL_HZ])
        for rate_hz in WIDE_RATES_HZ if "cpu" in parts else ():
            path, channels_hz = Path(directory) / "traffic.cu8", USUAL_HZ[:8]
            tuning = choose_tuning(channels_hz, rate_hz)
            write_traffic(path, tuning, channels_hz, options.seconds, random)
            met[f"CPU at {rate_hz} samples a second"] = cpu(program, path, rate_hz, tuning.center_hz, channels_hz)
    failed = [name for name, good in met.items() if not good]
    print("\nFailed: " + "; ".join(failed) if failed else "\nAll targets met.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
