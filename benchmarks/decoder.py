"""`skybus.decode` beside pyModeS and rs1090: python -m benchmarks.decoder RECORDING...

Skybus is given the file, so it also recognises and parses it. The peers read no recordings: they are given the frames
and their times in lists, and each is used in its fastest way that yields positions. rs1090 has threads, so wall time
is shown beside CPU time.
"""

import argparse
import time
from pathlib import Path

import pyModeS
import rs1090

import skybus

TARGET = 5


def ours(path: Path) -> list[skybus.ModeSMessage]:
    return list(skybus.decode(path, on_error=lambda _problem: None))


def with_pymodes(frames: list[str], times: list[float]) -> list[dict]:
    pipe = pyModeS.PipeDecoder()
    decoded = [pipe.decode(frame, timestamp=at) for frame, at in zip(frames, times, strict=True)]
    pipe.flush()
    return decoded


def compare(path: Path, rounds: int) -> bool:
    messages = [message for message in ours(path) if message.df is not None]
    frames, times = [message.frame for message in messages], [message.time for message in messages]
    del messages
    runs = {
        "Skybus": (lambda: ours(path), lambda message: message.lat),
        "pyModeS": (lambda: with_pymodes(frames, times), lambda message: message.get("latitude")),
        "rs1090": (lambda: rs1090.decode(frames, times), lambda message: message and message.get("latitude")),
    }
    cpu_s, wall_s, positions = {name: [] for name in runs}, {name: [] for name in runs}, {}
    for _ in range(rounds):
        for name, (run, latitude) in runs.items():
            cpu_before, wall_before = time.process_time(), time.perf_counter()
            decoded = run()
            cpu_s[name].append(time.process_time() - cpu_before)
            wall_s[name].append(time.perf_counter() - wall_before)
            positions[name] = sum(latitude(message) is not None for message in decoded)
            del decoded
    print(f"{path.name}: {len(frames):,} frames, best of {rounds}")
    for name in runs:
        cpu, wall = min(cpu_s[name]), min(wall_s[name])
        print(
            f"  {name:8}{cpu / len(frames) * 1e6:7.2f} µs of CPU a frame; {cpu / min(cpu_s['Skybus']):5.1f} times "
            f"Skybus's CPU time, {wall / min(wall_s['Skybus']):5.1f} times its wall time; {positions[name]:,} positions"
        )
    return all(min(cpu_s[peer]) >= TARGET * min(cpu_s["Skybus"]) for peer in ("pyModeS", "rs1090"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, nargs="+")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    met = [compare(path, arguments.rounds) for path in arguments.recordings]
    raise SystemExit(not all(met))
