"""mlat_scene.py's scenes: making, playing and scoring them with that tool's own code."""

import argparse
import contextlib
import importlib
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.support import accepts

TOOLS = Path(__file__).parents[2] / "shared" / "tools"
SHAPE = "seed", "receivers", "aircraft", "seconds", "span_km", "lat", "lon"
SPOOF_M = 3_000


class Scene:
    def __init__(self, directory, tools):
        self.directory, self._tools, self._tool = directory, tools, _import(tools)
        self.receivers = json.loads((directory / "receivers.json").read_text())
        self.spoofed = json.loads((directory / "spoofed.json").read_text())

    @classmethod
    def made(cls, options, folder):
        shape = {key: getattr(options, key) for key in SHAPE}
        directory = folder / "_".join(map(str, [*shape.values(), options.spoof]))
        if not (directory / "spoofed.json").exists():
            tool, spoofed = _import(options.tools), []
            honest = tool.frames
            tool.frames = _spoofing(tool, spoofed) if options.spoof else honest
            try:
                with contextlib.redirect_stdout(io.StringIO()):
                    tool.make(argparse.Namespace(dir=directory, clean=False, **shape))
            finally:
                tool.frames = honest
            (directory / "spoofed.json").write_text(json.dumps(spoofed[0] if spoofed else None))
        return cls(directory, options.tools)

    def copy(self, directory):
        """A play writes its start and its fixes beside the scene."""
        directory.mkdir()
        for path in self.directory.iterdir():
            if path.name not in ("start.txt", "fixes.csv"):
                (directory / path.name).symlink_to(path.resolve())
        return Scene(directory, self._tools)

    def free_ports(self):
        """The first of a run of them, one for each receiver."""
        while True:
            first = int(np.random.default_rng().integers(21_000, 31_000))
            if not any(accepts(first + number) for number in range(len(self.receivers))):
                return first

    def play_command(self, port, watched):
        return *self._command("play"), "--port", port, *(("--watch", watched) if watched else ())

    def start_s(self):
        return float((self.directory / "start.txt").read_text())

    def score(self, path):
        return json.loads(subprocess.run([*self._command("score"), path], capture_output=True, check=True).stdout)

    def errors_m(self, fixes):
        """Of rows of time, address, latitude and longitude, at exactly those times."""
        truth, tool = np.load(self.directory / "truth.npz"), self._tool
        numbers = {f"{address:06x}": number for number, address in enumerate(truth["icao"])}
        times, addresses, lats, lons = map(np.array, zip(*fixes, strict=True))
        who, seconds = np.array([numbers[address] for address in addresses]), times - self.start_s()
        true = tool.ecef(tool.at(truth["lat"], who, seconds), tool.at(truth["lon"], who, seconds), 0)
        return np.linalg.norm(tool.ecef(lats, lons, 0) - true, axis=1)

    def miss_m(self, receiver, lat, lon):
        true = self._tool.ecef(receiver["truth"]["lat"], receiver["truth"]["lon"], 0)
        return np.linalg.norm(self._tool.ecef(lat, lon, 0) - true)

    def _command(self, action):
        return sys.executable, "-B", self._tools / "mlat_scene.py", action, self.directory


def _import(tools):
    if str(tools) not in sys.path:
        sys.path.append(str(tools))
    return importlib.import_module("mlat_scene")


def _spoofing(tool, spoofed):
    """The tool's `frames`, but the ADS-B aircraft above 15,000 ft that starts nearest the middle reports 3 km north."""
    honest = tool.frames

    def frames(kind, fleet, paths, who, *rest):
        if kind == "position":
            senders = [each for each in np.unique(who) if paths["baro"][each, 0] > 15_000]
            starts = np.stack([paths["lat"][senders, 0], paths["lon"][senders, 0]], axis=1)
            chosen = senders[np.argmin(np.linalg.norm(starts - starts.mean(axis=0), axis=1))]
            spoofed.append(f"{fleet.icao[chosen]:06x}")
            paths = paths | {"lat": paths["lat"].copy()}
            paths["lat"][chosen] += SPOOF_M / tool.DEGREE
        return honest(kind, fleet, paths, who, *rest)

    return frames
