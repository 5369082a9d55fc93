"""A simulated fleet whose truth is known, as Beast. Each aircraft cruises under radar cover, at ten frames a second.

The frames come from the demo's transponder, which shares no code with the decoders. Only positions change in flight.
"""

import math
import random

import numpy as np

from skybus_cli.demo import transponder
from skybus_cli.demo.motion import State
from skybus_cli.demo.scene import Flight

SITE = 53.0, -7.0
SITE_REACH_DEG = 2
NM_PER_DEGREE = 60
RIGHT_WITHIN_NM = 0.27
LONGEST = 14  # bytes of a frame
ESCAPE = 0x1A


def _comm_b(flight, state, *fields):
    head = transponder.altitude_reply(flight, state)[:4]
    register = transponder.pack(*((width, round(value) % (1 << width)) for width, value in fields))
    return transponder.sealed(bytes([20 << 3]) + head[1:] + register.to_bytes(7), flight.address)


def _intention(flight, state):
    return _comm_b(flight, state, (1, 1), (12, state.altitude_ft / 16), (13, 0), (1, 1), (12, 2130), (17, 0))


def _track_and_turn(flight, state):
    track, speed = ((1, 1), (11, state.track_deg / 360 * 2048)), ((1, 1), (10, state.speed_kt / 2))
    return _comm_b(flight, state, (1, 1), (10, 0), *track, *speed, (1, 1), (10, 0), *speed)


def _heading_and_speed(flight, state):
    heading, level = ((1, 1), (11, state.track_deg / 360 * 2048)), ((1, 1), (10, 0))
    return _comm_b(flight, state, *heading, (1, 1), (10, 260), (1, 1), (10, 0.78 / 0.004), *level, *level)


# Each kind's frames a second. Even and odd positions come first.
KINDS = (
    (1.0, lambda flight, state: transponder.position(flight, state, 0)),
    (1.0, lambda flight, state: transponder.position(flight, state, 1)),
    (2.0, transponder.velocity),
    (0.2, lambda flight, _: transponder.identification(flight)),
    (0.4, lambda flight, _: transponder.operational_status(flight)),
    (2.5, lambda flight, _: transponder.all_call_reply(flight)),
    (1.2, transponder.altitude_reply),
    (0.4, lambda flight, _: transponder.identity_reply(flight)),
    (0.4, _intention),
    (0.4, _track_and_turn),
    (0.5, _heading_and_speed),
)


class Fleet:
    """All over the world, or with `local` within the range of a receiver at SITE."""

    def __init__(self, count, seed, *, local=False):
        draw, self._noise = random.Random(seed), np.random.default_rng(seed)
        (lat, lon), reach = (SITE, (SITE_REACH_DEG, SITE_REACH_DEG)) if local else ((0, 0), (65, 180))
        self.flights, self.states = [], []
        for address in draw.sample(range(0x100000, 0xC00000), count):
            callsign = "".join(draw.choices("ABCDEFGHIJKLMNOPQRSTUVWXYZ", k=3)) + str(draw.randrange(1, 10_000))
            self.flights.append(Flight(address, callsign, "A3", f"{draw.randrange(0o1000, 0o7000):04o}", None))
            place = lat + draw.uniform(-1, 1) * reach[0], lon + draw.uniform(-1, 1) * reach[1]
            self.states.append(
                State(*place, draw.randrange(280, 400) * 100, draw.uniform(420, 480), draw.random() * 360, 0)
            )
        pairs = list(zip(self.flights, self.states, strict=True))
        frames = b"".join(make(*pair).ljust(LONGEST, b"\0") for _, make in KINDS for pair in pairs)
        self._frames = np.frombuffer(frames, np.uint8).reshape(len(KINDS), count, LONGEST)
        self._lat, self._lon, _, speed_kt, track_deg, _ = np.array(self.states).T
        degrees_per_s = speed_kt / NM_PER_DEGREE / 3600
        self._north = degrees_per_s * np.cos(np.radians(track_deg))
        self._east = degrees_per_s * np.sin(np.radians(track_deg)) / np.cos(np.radians(self._lat))
        self._phases = self._noise.random((len(KINDS), count))
        self._phases[1] = (self._phases[0] + 0.5) % 1

    def __len__(self):
        return len(self.flights)

    def place(self, aircraft, time_s):
        lon = self._lon[aircraft] + self._east[aircraft] * time_s
        return self._lat[aircraft] + self._north[aircraft] * time_s, (lon + 180) % 360 - 180

    def positions(self, aircraft, times_s, odd):
        frames = self._frames[odd, aircraft]
        lat, lon = self.place(aircraft, times_s)
        lat_zone_deg = 360 / (60 - odd)
        lat_steps = np.rint(lat / lat_zone_deg * transponder.CPR_STEPS).astype(np.int64)
        shrink = np.cos(np.radians(lat_steps * lat_zone_deg / transponder.CPR_STEPS)) ** 2
        lon_zones = np.minimum(math.tau // np.arccos(1 - (1 - math.cos(math.pi / 30)) / shrink), 59) - odd
        lon_steps = np.rint(lon / 360 * lon_zones * transponder.CPR_STEPS).astype(np.int64)
        code = lat_steps % transponder.CPR_STEPS << 17 | lon_steps % transponder.CPR_STEPS
        frames[:, 6] &= 0xFC
        frames[:, 6] |= (code >> 32).astype(np.uint8)
        frames[:, 7:11] = _big_endian(code, 4)
        table, parity = np.array(transponder.CRC_TABLE), np.zeros(len(frames), np.int64)
        for column in frames.T[:11]:
            parity = (parity << 8 & 0xFFFFFF) ^ table[parity >> 16 ^ column]
        frames[:, 11:] = _big_endian(parity, 3)
        return frames

    def sent(self, start_s, end_s):
        """The times, senders and frames of that stretch, in order of time."""
        found = []
        for kind, (rate, _) in enumerate(KINDS):
            turns = np.arange(math.floor(start_s * rate) - 1, math.ceil(end_s * rate))[:, None] + self._phases[kind]
            inside = (start_s * rate <= turns) & (turns < end_s * rate)
            aircraft, times_s = np.nonzero(inside)[1], turns[inside] / rate
            frames = self.positions(aircraft, times_s, kind) if kind < 2 else self._frames[kind, aircraft]
            found.append((times_s, aircraft, frames))
        times_s, aircraft, frames = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(times_s)
        return times_s[order], aircraft[order], frames[order]

    def beast(self, times_s, frames, clock_start=1 << 30):
        """The bytes, and where each frame starts in them; the last of those is their end."""
        long = frames[:, 0] >= 0x80
        stamps = _big_endian((times_s * 12e6).astype(np.int64) + clock_start, 6)
        signals = self._noise.integers(10, 200, len(frames), np.uint8)
        heads = np.full(len(frames), ESCAPE, np.uint8), np.where(long, ord("3"), ord("2")).astype(np.uint8)
        rows = np.column_stack([*heads, stamps, signals, frames])
        copies = (rows == ESCAPE).astype(np.uint8) + 1
        copies[:, 0] = 1
        copies[~long, -7:] = 0
        return rows.ravel().repeat(copies.ravel()).tobytes(), np.append(0, copies.sum(axis=1, dtype=np.int64).cumsum())

    def score(self, sky, start_s):
        """How many aircraft of an aircraft.json are right, and how many do not exist. They set off at `start_s`."""
        listed, right = {each["hex"]: each for each in sky["aircraft"]}, 0
        for aircraft, (flight, state) in enumerate(zip(self.flights, self.states, strict=True)):
            shown = listed.pop(f"{flight.address:06x}", {})
            if "lat" not in shown:
                continue
            lat, lon = self.place(aircraft, sky["now"] - shown["seen_pos"] - start_s)
            off_deg = math.hypot(
                shown["lat"] - lat, math.remainder(shown["lon"] - lon, 360) * math.cos(math.radians(lat))
            )
            values = shown.get("flight", "").strip(), shown.get("squawk"), shown.get("alt_baro")
            right += (
                off_deg * NM_PER_DEGREE < RIGHT_WITHIN_NM
                and values == (flight.callsign, flight.squawk, state.altitude_ft)
                and abs(shown.get("gs", 0) - state.speed_kt) < 3
            )
        return right, len(listed)


def _big_endian(values, length):
    return values.astype(">u8").view(np.uint8).reshape(-1, 8)[:, -length:]
