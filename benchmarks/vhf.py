"""Skybus beside acarsdec and dumpvdl2: agreement on clean signals, yield under noise and frequency error, and CPU.

    python -m benchmarks.vhf --acarsdec PATH [--acarsdec PATH] --dumpvdl2 PATH [--svg docs/reference/vhf-yield.svg]

It exits with 1 if a decoder misreads a clean signal, or if Skybus gives a wrong frame, decodes fewer than a peer at
any level, or misses a CPU target.
"""

import argparse
import itertools
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import vhf_plot
from benchmarks.vhf_decoders import Acarsdec, Dumpvdl2, Skybus
from benchmarks.vhf_sweeps import FRAME_OCTETS, TEXT_LENGTHS, recorded_signals, score, sweeps, synthetic_signals
from skybus.dsp.vhf.plan import BEARERS, choose_tuning
from tests.dsp.vhf import modulators

PARTS = ("agreement", "sweeps", "cpu")
CLEAN_DB = 50
VDL2_CHANNELS_HZ = BEARERS["vdl2"].usual_hz[-8:]
ACARS_CHANNELS_HZ = BEARERS["acars"].usual_hz  # so far apart that they need 2.4 Msps
LOOP_S = 4  # the CPU test's file repeats a scene this long
BUSY = 0.25  # the share of time in which each of its channels carries a burst
MAX_ACARS_LOAD = 0.15


def agreement(signal, decoders, random):
    samples, good = signal.in_noise(CLEAN_DB, random), True
    for decoder in decoders:
        right, wrong = score(decoder, samples, signal)
        print(f"{signal.name}, clean: {decoder.name} decodes {right} of {len(signal.frames)}, and {wrong} others")
        good &= right == len(signal.frames) and not wrong
    return good


def yields(sweep, decoders):
    sweep.run(decoders)
    print(f"\n{sweep.signal.name}: {len(sweep.signal.frames)} frames against {sweep.axis}")
    print(f"{'':14}{''.join(f'{level:6}' for level in sweep.levels)}  wrong")
    for name, counts in sweep.right.items():
        print(f"{name:14}{''.join(f'{count:6}' for count in counts)}{sweep.wrong[name]:7}", flush=True)
    return not sweep.wrong["Skybus"] and bool((np.array(list(sweep.right.values())) <= sweep.right["Skybus"]).all())


def write_traffic(path, band, channels_hz, seconds, random):
    """Busy channels as a dongle would hear them. Returns its tuning, and the number of frames."""
    tuning, bursts = choose_tuning(channels_hz), []
    for hz in channels_hz:
        start_s = random.uniform(0, 0.2)
        while True:
            if band == "vdl2":
                burst = modulators.vdl2_iq(
                    [modulators.random_frame(random, random.choice(FRAME_OCTETS))], tuning.rate_hz
                )
            else:
                burst = modulators.acars_iq(
                    modulators.random_block(random, random.choice(TEXT_LENGTHS)), tuning.rate_hz
                )
            if start_s + len(burst) / tuning.rate_hz > LOOP_S - 0.05:
                break
            bursts.append((start_s, hz - tuning.center_hz, (random.uniform(0.02, 0.06) * burst).astype(np.complex64)))
            start_s += len(burst) / tuning.rate_hz / BUSY
    scene = modulators.encoded(modulators.scene(LOOP_S, tuning.rate_hz, bursts, noise_power=2e-4), "cu8")
    with path.open("wb") as file:
        file.writelines([scene] * (seconds // LOOP_S))
    return tuning, len(bursts) * (seconds // LOOP_S)


def timed(command):
    """The CPU seconds of the whole process, start-up included, and the lines that it prints."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.run([str(word) for word in command], capture_output=True, check=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, output.count(b"\n")


def cpu(dumpvdl2, seconds, random):
    seconds, used = max(LOOP_S, seconds - seconds % LOOP_S), {}
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "traffic.cu8"
        for band, channels_hz in (("vdl2", VDL2_CHANNELS_HZ), ("acars", ACARS_CHANNELS_HZ)):
            (center_hz, rate_hz), frames = write_traffic(path, band, channels_hz, seconds, random)
            ours = [sys.executable, "-m", "skybus_cli", "demod", path, "--band", band, "--rate", rate_hz]
            commands = {"Skybus": [*ours, "--center", center_hz, "--channel", ",".join(map(str, channels_hz))]}
            if band == "vdl2":
                output = ["--output", "decoded:json:file:path=-", "--output-queue-hwm", "0"]
                theirs = [*dumpvdl2.command(path, rate_hz, "U8"), *output, "--centerfreq", center_hz, *channels_hz]
                commands["dumpvdl2"] = theirs
            print(f"\n8 {band} channels, {seconds} s at {rate_hz / 1e6:g} Msps, {frames} frames")
            for name, command in commands.items():
                used[band, name], lines = timed(command)
                load = used[band, name] / seconds
                print(f"{name:14}{used[band, name]:6.2f} CPU-s {load:6.1%} of a core {lines:6} frames")
    print(f"\nVDL2 CPU, Skybus over dumpvdl2: {used['vdl2', 'Skybus'] / used['vdl2', 'dumpvdl2']:.2f}")
    return used["vdl2", "Skybus"] <= used["vdl2", "dumpvdl2"] and used["acars", "Skybus"] < MAX_ACARS_LOAD * seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--acarsdec", action="append", required=True, help="its path; repeat for both lineages")
    parser.add_argument("--dumpvdl2", required=True, help="its path")
    captures = os.environ.get("SKYBUS_CAPTURES") or Path(__file__).parents[2] / "shared" / "data"
    parser.add_argument("--captures", type=Path, default=Path(captures), help="the folder of recordings")
    parser.add_argument("--only", choices=PARTS, action="append", help="run just this part")
    parser.add_argument("--frames", type=int, default=200, help="at each level of each sweep")
    parser.add_argument("--seconds", type=int, default=60, help="of signal in the CPU test")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--svg", type=Path, help="where to plot the sweeps")
    options = parser.parse_args()
    parts, random, dumpvdl2 = options.only or PARTS, np.random.default_rng(options.seed), Dumpvdl2(options.dumpvdl2)
    decoders = {"acars": [Skybus("acars"), *map(Acarsdec, options.acarsdec)], "vdl2": [Skybus("vdl2"), dumpvdl2]}

    failed, swept = [], []
    signals = (synthetic_signals(options.frames, random), recorded_signals(options.captures, options.frames, random))
    for signal in itertools.chain(*signals) if {"agreement", "sweeps"} & set(parts) else ():
        print()
        if "agreement" in parts and not agreement(signal, decoders[signal.band], random):
            failed.append(f"{signal.name}, clean")
        for sweep in sweeps(signal, random) if "sweeps" in parts else ():
            swept.append(sweep)
            if not yields(sweep, decoders[signal.band]):
                failed.append(f"{signal.name} against {sweep.axis}")
    if options.svg and swept:
        options.svg.write_text(vhf_plot.svg(sorted(swept, key=lambda sweep: sweep.signal.band)))
    if "cpu" in parts and not cpu(dumpvdl2, options.seconds, random):
        failed.append("CPU")
    print("\nFailed: " + "; ".join(failed) if failed else "\nAll targets met.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
