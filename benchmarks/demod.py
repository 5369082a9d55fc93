"""The 1090 MHz demodulator beside readsb: right and false frames, CPU time and memory of the whole commands.

python -m benchmarks.demod --readsb PATH [--only yield|cpu|noise|real|memory]
"""

import argparse
import contextlib
import io
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

SHARED = Path(__file__).parents[2] / "shared"
PROGRAMS = ("readsb", "full", "light")
SCENES = [  # kind, aircraft, seed
    ("plain", 150, 1),
    ("plain", 150, 2),
    ("plain", 10, 3),
    ("plain", 50, 4),
    ("plain", 400, 5),
    ("offset", 150, 6),
    ("unsteady", 150, 7),
    ("worn", 150, 8),
]
CPU_SCENE_S = 60


class Run(NamedTuple):
    frames: list[str]
    cpu_s: float
    peak_mb: float


def in_another_process(function, *arguments, **options):
    """A child's peak memory counts its parent's, so numpy and the scenes stay out of this process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments, **options).result()


def _make(tools, path, kind, **options):
    from benchmarks import demod_scenes

    demod_scenes.make(demod_scenes.generator(tools), path, kind, **options)


def _score(tools, scene, outputs):
    from benchmarks import demod_scenes

    scores = []
    for frames in outputs:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            demod_scenes.generator(tools).score(argparse.Namespace(scene=scene, frames=frames))
        scores.append(json.loads(printed.getvalue()))
    return scores


class Bench:
    def __init__(self, readsb, shared, folder):
        self.readsb, self.shared, self.folder = readsb, shared, folder

    def scene(self, kind, aircraft, seed, seconds):
        path = self.folder / f"{kind}-{aircraft}-{seed}-{seconds:g}s.cu8"
        if not Path(f"{path}.truth").exists():
            in_another_process(_make, self.shared / "tools", path, kind, aircraft=aircraft, seed=seed, seconds=seconds)
        return path

    def run(self, program, path):
        if program == "readsb":
            layout = "SC16" if path.suffix == ".cs16" else "UC8"
            options = ["--iformat", layout, "--raw", "--mlat", "--no-interactive"]
            command = [self.readsb, "--device-type", "ifile", "--ifile", path, *options]
        else:
            command = [sys.executable, "-m", "skybus_cli", "demod", path, "--band", "modes", "--effort", program]
        return self.measure(program, command)

    def measure(self, program, command):
        output = self.folder / f"{program}.avr"
        with output.open("wb") as lines:
            process = subprocess.Popen(command, stdout=lines, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit(f"{program} ended with status {process.returncode}: {' '.join(map(str, command))}")
        frames = re.findall(r"^@\w{12}(\w+);", output.read_text().lower(), re.MULTILINE)
        return Run(frames, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)

    def scores(self, scene):
        """Of each program's last run."""
        outputs = [self.folder / f"{program}.avr" for program in PROGRAMS]
        return in_another_process(_score, self.shared / "tools", scene, outputs)


def table(*headings):
    print()
    row(*headings)
    row(*["---"] * len(headings))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def compare_yield(bench, options):
    table("Scene", "Aircraft", "Seed", "Sent", *(f"{name}: right, false, repeated" for name in PROGRAMS))
    for kind, aircraft, seed in SCENES:
        scene = bench.scene(kind, aircraft, seed + options.seed, options.seconds)
        for program in PROGRAMS:
            bench.run(program, scene)
        scores = bench.scores(scene)
        cells = [f"{s['right']} ({s['right'] / scores[0]['right']:.2f}x), {s['false']}, {s['repeats']}" for s in scores]
        row(kind, aircraft, seed + options.seed, scores[0]["sent"], *cells)


def compare_cpu(bench, options):
    scene = bench.scene("plain", 150, 1 + options.seed, CPU_SCENE_S)
    rounds = [[bench.run(program, scene) for program in PROGRAMS] for _ in range(options.rounds)]
    scores = bench.scores(scene)
    table(f"{CPU_SCENE_S} s scene", "Right", "False", "Repeated", "CPU seconds", "Peak MB")
    for place, (program, score) in enumerate(zip(PROGRAMS, scores, strict=True)):
        cpu_s = statistics.median(runs[place].cpu_s for runs in rounds)
        ratio = statistics.median(runs[place].cpu_s / runs[0].cpu_s for runs in rounds)
        right = f"{score['right']} ({score['right'] / scores[0]['right']:.2f}x)"
        peak_mb = max(runs[place].peak_mb for runs in rounds)
        row(program, right, score["false"], score["repeats"], f"{cpu_s:.2f} ({ratio:.2f}x)", f"{peak_mb:.0f}")


def compare_noise(bench, options):
    scene = bench.scene("plain", 0, 1 + options.seed, 60)
    table("A minute of noise", "Frames", "CPU seconds")
    for program in PROGRAMS:
        run = bench.run(program, scene)
        row(program, len(run.frames), f"{run.cpu_s:.2f}")


def compare_real(bench, _):
    table("Recording", *(f"{name}: frames, DF17" for name in PROGRAMS), "readsb's that full lacks")
    for path in sorted((bench.shared / "data" / "iq").glob("modes-*")):
        programs = PROGRAMS if "2400k" in path.name else PROGRAMS[1:]  # readsb takes 2.4 Msps only
        found = {program: bench.run(program, path).frames for program in programs}
        counts = {name: f"{len(f)}, {sum(int(x[:2], 16) >> 3 == 17 for x in f)}" for name, f in found.items()}
        lacking = (Counter(found["readsb"]) - Counter(found["full"])).total() if "readsb" in found else "-"
        row(path.name, *(counts.get(program, "-") for program in PROGRAMS), lacking)


def measure_service(bench, options):
    """`skybus sdr` plays a file in real time, so this takes as long as the scenes."""
    from tests.support import server_program

    path = bench.folder / "redis.sock"
    server = subprocess.Popen(
        [server_program(), "--port", "0", "--unixsocket", path, "--save", ""], stdout=subprocess.DEVNULL
    )
    table("`skybus sdr` on a scene of", "Peak MB", "CPU seconds")
    try:
        for seconds in (options.seconds, CPU_SCENE_S):
            source = f"modes+file://{bench.scene('plain', 150, 1 + options.seed, seconds)}"
            command = [sys.executable, "-m", "skybus_cli", "sdr", "--redis-url", f"unix://{path}", "--input", source]
            run = bench.measure("service", [*command, "--http", "127.0.0.1:0"])
            row(f"{seconds:g} s", f"{run.peak_mb:.0f}", f"{run.cpu_s:.2f}")
    finally:
        server.terminate()
        server.wait()


PARTS = {
    "yield": compare_yield,
    "cpu": compare_cpu,
    "noise": compare_noise,
    "real": compare_real,
    "memory": measure_service,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--readsb", type=Path, required=True, help="the readsb binary")
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder with tools/ and data/")
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--seconds", type=float, default=10, help="of each yield scene")
    parser.add_argument("--seed", type=int, default=0, help="added to every scene's seed")
    parser.add_argument("--rounds", type=int, default=3, help="of the CPU comparison")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the scenes for another run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        for part in options.only or PARTS:
            PARTS[part](Bench(options.readsb, options.shared, folder), options)


if __name__ == "__main__":
    main()
