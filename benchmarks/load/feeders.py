"""Plays a fleet to rigs over TCP in real time, and measures what that costs them."""

import concurrent.futures
import contextlib
import functools
import json
import random
import socket
import time
from typing import NamedTuple

import numpy as np

from benchmarks.load.fleet import Fleet

STRETCH_S = 10  # of traffic, made at a time
WRITES_PER_S = 20  # of each feeder
SETTLE_S = 2  # after the last frame; what a rig spends then counts too
PROBE_TIMEOUT_S = 10


class Load(NamedTuple):
    aircraft: int = 10_000
    feeders: int = 100
    copies: int = 1  # how many feeders hear each aircraft
    seed: int = 1


class Result(NamedTuple):
    frames: int
    seconds: float
    late_s: float  # how far the rigs held the sender back
    cpu_s: dict  # by process
    memory_mb: float
    right: int
    phantoms: int

    @property
    def percent(self):
        """Of one core."""
        return 100 * sum(self.cpu_s.values()) / self.seconds

    def __str__(self):
        shares = ", ".join(f"{name} {100 * spent / self.seconds:.2f}" for name, spent in self.cpu_s.items())
        return f"{self.percent:.2f}% of a core ({shares}), {self.memory_mb:.0f} MB, {self.frames} frames"


@functools.lru_cache(2)
def fleet_of(load):
    return Fleet(load.aircraft, load.seed, local=load.feeders == 1)


@functools.lru_cache(3)
def _stretch(load, number):
    """Each feeder's writes, and how many frames they hold in all."""
    fleet, start_s = fleet_of(load), number * STRETCH_S
    times_s, aircraft, frames = fleet.sent(start_s, start_s + STRETCH_S)
    edges_s = start_s + np.arange(STRETCH_S * WRITES_PER_S + 1) / WRITES_PER_S
    nearest = (aircraft % load.feeders).astype(np.uint16)
    ends = np.bincount(nearest, minlength=load.feeders).cumsum()
    by_nearest = np.split(np.argsort(nearest, kind="stable"), ends[:-1])
    feeds = []
    for feeder in range(load.feeders):
        heard = np.sort(np.concatenate([by_nearest[feeder - further] for further in range(load.copies)]))
        data, starts = fleet.beast(times_s[heard], frames[heard], clock_start=(feeder + 1) << 30)
        feeds.append((data, starts[np.searchsorted(times_s[heard], edges_s)].tolist()))
    return feeds, len(frames) * load.copies


def feed(rigs, load, seconds, after_stretch=lambda _: None):
    """All rigs get the same bytes at the same time, so whatever else the machine does slows them alike."""
    frames, stretches = 0, max(1, round(seconds / STRETCH_S))
    with concurrent.futures.ThreadPoolExecutor(1) as pool, contextlib.ExitStack() as stack:
        ahead = [pool.submit(_stretch, load, number) for number in range(min(2, stretches))]
        concurrent.futures.wait(ahead)
        ports = [rig.ports[feeder % len(rig.ports)] for rig in rigs for feeder in range(load.feeders)]
        links = [stack.enter_context(socket.create_connection(("127.0.0.1", port))) for port in ports]
        for link in links:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        before, start_s = [rig.cpu_s() for rig in rigs], time.time()
        for number in range(stretches):
            feeds, count = ahead.pop(0).result()
            if number + 2 < stretches:
                ahead.append(pool.submit(_stretch, load, number + 2))
            for write in range(1, STRETCH_S * WRITES_PER_S + 1):
                time.sleep(max(0, start_s + number * STRETCH_S + write / WRITES_PER_S - time.time()))
                for link, (data, cuts) in zip(links, feeds * len(rigs), strict=True):
                    link.sendall(data[cuts[write - 1] : cuts[write]])
            frames += count
            after_stretch((number + 1) * STRETCH_S)
        late_s = time.time() - start_s - stretches * STRETCH_S
        time.sleep(SETTLE_S)
        spent = [rig.cpu_s(since) for rig, since in zip(rigs, before, strict=True)]
        memory_mb = [sum(rig.memory_mb().values()) for rig in rigs]
        scores = [fleet_of(load).score(json.loads(rig.aircraft_json.read_bytes()), start_s) for rig in rigs]
    measured = zip(spent, memory_mb, scores, strict=True)
    return [Result(frames, stretches * STRETCH_S, late_s, cpu_s, mb, *score) for cpu_s, mb, score in measured]


def position_delays_s(rig, count, seed):
    """From sending a new aircraft's first pair of positions, at a random moment, to reading it in aircraft.json."""
    fleet, moments, delays = Fleet(count, seed + 1), random.Random(seed), []
    with socket.create_connection(("127.0.0.1", rig.ports[0])) as link:
        for aircraft, flight in enumerate(fleet.flights):
            times_s = np.array([0.0, 0.5])
            frames = [fleet.positions(np.array([aircraft]), times_s[odd : odd + 1], odd) for odd in (0, 1)]
            pair = fleet.beast(times_s, np.concatenate(frames))[0]
            time.sleep(moments.random())
            sent = time.monotonic()
            link.sendall(pair)
            while not _has_position(rig, f"{flight.address:06x}") and time.monotonic() - sent < PROBE_TIMEOUT_S:
                time.sleep(0.01)
            delays.append(time.monotonic() - sent)
    return delays


def wait_until_all_move(rig, aircraft):
    """Until aircraft.json has that many positions from after this call. Returns the seconds."""
    began = time.time()
    while time.time() - began < 3 * PROBE_TIMEOUT_S:
        time.sleep(0.05)
        sky = json.loads(rig.aircraft_json.read_bytes()) if rig.aircraft_json.exists() else {"aircraft": []}
        if sum(sky["now"] - each.get("seen_pos", 1e9) > began for each in sky["aircraft"]) >= aircraft:
            break
    return time.time() - began


def _has_position(rig, address):
    text = rig.aircraft_json.read_text() if rig.aircraft_json.exists() else ""
    return address in text and any(each["hex"] == address and "lat" in each for each in json.loads(text)["aircraft"])
