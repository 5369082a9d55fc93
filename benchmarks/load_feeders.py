"""beast_load.py's traffic for what that tool cannot do: several ports, runs too long to prepare, and timed probes.

Importing this needs the tool's folder on sys.path.
"""

import concurrent.futures
import dataclasses
import json
import socket
import time

import beast_load
import numpy as np
from fleet import encode, make_fleet, transmissions

STRETCH_S = 10
PROBE_TIMEOUT_S = 10


def _stretch(fleet, number, feeders, copies):
    """Each feeder's bytes for one stretch of the flight, and where each tick ends in them."""
    rng = np.random.default_rng([number, len(fleet.icao)])
    lat, lon = fleet.position(np.arange(len(fleet.icao)), number * STRETCH_S)
    t, who, rows = transmissions(dataclasses.replace(fleet, lat=lat, lon=lon), STRETCH_S, rng)
    edges = np.arange(round(STRETCH_S / beast_load.TICK) + 1) * beast_load.TICK
    home = who % feeders
    feeds = []
    for feeder in range(feeders):
        heard = np.flatnonzero((feeder - home) % feeders < copies)
        data, offsets = beast_load.beast_bytes(t[heard], rows[heard], rng)
        feeds.append((data, offsets[np.searchsorted(t[heard], edges)].tolist()))
    return feeds, len(t) * min(copies, feeders)


def feed(rig, seconds, seed, after_stretch=lambda _: None, aircraft=10_000, feeders=100, copies=3, copy_to=None):
    """Feeds the rig's ports in turn. Returns what beast_load.py would print, and each process's CPU time.

    The rig `copy_to` gets the same bytes.
    """
    fleet = make_fleet(aircraft, np.random.default_rng(seed))
    frames, stretches = 0, max(1, round(seconds / STRETCH_S))
    with concurrent.futures.ProcessPoolExecutor(1) as pool:
        ahead = [pool.submit(_stretch, fleet, number, feeders, copies) for number in range(min(2, stretches))]
        concurrent.futures.wait(ahead)
        rigs = [rig, *filter(None, [copy_to])]
        ports = [each.ports[n % len(each.ports)] for each in rigs for n in range(feeders)]
        links = [socket.create_connection(("127.0.0.1", port)) for port in ports]
        for link in links:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        before, start = rig.cpu_s(), time.time()
        for number in range(stretches):
            feeds, count = ahead.pop(0).result()
            if number + 2 < stretches:
                ahead.append(pool.submit(_stretch, fleet, number + 2, feeders, copies))
            for tick in range(1, len(feeds[0][1])):
                time.sleep(max(0, start + number * STRETCH_S + tick * beast_load.TICK - time.time()))
                for link, (data, cuts) in zip(links, feeds * len(rigs), strict=True):
                    link.sendall(data[cuts[tick - 1] : cuts[tick]])
            frames += count
            after_stretch((number + 1) * STRETCH_S)
    late_s = time.time() - start - stretches * STRETCH_S
    time.sleep(2)
    spent = {name: (cpu_s - before.get(name, 0)) / frames * 1e6 for name, cpu_s in rig.cpu_s().items()}
    report = {"frames": frames, "late_s": round(late_s, 2), "cpu_s_per_million": round(sum(spent.values()), 3)}
    report |= {"memory_mb": round(sum(rig.memory_mb().values()))} | beast_load.score(
        str(rig.aircraft_json), fleet, start
    )
    for link in links:
        link.close()
    return report, spent


def position_delays_s(rig, count, seed):
    """From sending a new aircraft's first pair of positions, at a random moment, to reading it in aircraft.json."""
    rng = np.random.default_rng([seed, count])
    fleet = make_fleet(count, rng)
    delays = []
    with socket.create_connection(("127.0.0.1", rig.ports[0])) as link:
        for who in range(count):
            t = np.array([0.0, 0.5])
            pair = beast_load.beast_bytes(t, encode("position", fleet, np.array([who, who]), t, np.arange(2)), rng)[0]
            time.sleep(rng.random())
            sent = time.monotonic()
            link.sendall(pair)
            while not _has_position(rig, f"{fleet.icao[who]:06x}") and time.monotonic() - sent < PROBE_TIMEOUT_S:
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
