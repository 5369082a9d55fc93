"""A small sky with known truth, and receivers with the faults that a test asks for. The geometry is GeographicLib's."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field

from geographiclib.geodesic import Geodesic

from skybus.mlat.diagnosis import with_clock
from skybus.mlat.multilaterator import Multilaterator
from skybus.model.observations import FRAME_RECORD, ObservationBatch, Receiver
from skybus_cli.demo import transponder
from skybus_cli.demo.motion import State
from skybus_cli.demo.scene import Flight

START_NS = 1_800_000_000 * 10**9  # 08:00 UTC
HOME = 47.0, 8.0
LIGHT = 299_792_458 / 1.0003
CLOCK_12MHZ, CLOCK_GPS, CLOCK_OTHER = 1, 2, 3
SILENT = 0x3C0001


def place(north_km, east_km, home=HOME):
    found = Geodesic.WGS84.Direct(
        *home, math.degrees(math.atan2(east_km, north_km)), math.hypot(north_km, east_km) * 1e3
    )
    return found["lat2"], found["lon2"]


def metres_between(one, other):
    return Geodesic.WGS84.Inverse(*one[:2], *other[:2])["s12"]


def ecef(lat, lon, height_m):
    squared, lat, lon = Geodesic.WGS84.f * (2 - Geodesic.WGS84.f), math.radians(lat), math.radians(lon)
    normal = Geodesic.WGS84.a / math.sqrt(1 - squared * math.sin(lat) ** 2)
    ring = (normal + height_m) * math.cos(lat)
    return ring * math.cos(lon), ring * math.sin(lon), (normal * (1 - squared) + height_m) * math.sin(lat)


@dataclass
class Plane:
    address: int
    start: tuple[float, float]
    track_deg: float = 90
    altitude_ft: float = 30_000
    speed: float = 220  # metres a second
    turn_dps: float = 0
    turn_from_s: float = 0
    claims: Callable | None = lambda state, time_s: state  # what its ADS-B says; None if it has none

    def at(self, time_s):
        straight_s = min(time_s, self.turn_from_s) if self.turn_dps else time_s
        first = math.radians(self.track_deg)
        last = first + math.radians(self.turn_dps) * (time_s - straight_s)
        north, east = (self.speed * straight_s * f(first) for f in (math.cos, math.sin))
        if last != first:
            radius = self.speed / math.radians(self.turn_dps)
            north += radius * (math.sin(last) - math.sin(first))
            east -= radius * (math.cos(last) - math.cos(first))
        lat = self.start[0] + north / 111_200
        lon = (self.start[1] + east / 111_550 / math.cos(math.radians(self.start[0])) + 180) % 360 - 180
        return State(lat, lon, self.altitude_ft, self.speed * 3600 / 1852, math.degrees(last) % 360, 0)


@dataclass
class Antenna:
    name: str
    at: tuple[float, float]
    stated: tuple[float, float] | None = None
    clock: int = CLOCK_12MHZ
    clock_hz: int = 12_000_000
    range_km: float = 300
    error_s: Callable = lambda time_s: 0  # of its clock, beside offset, drift and jitter
    delay_s: float = 0.02  # between its ingest and the bus
    link_s: Callable = lambda time_s: 0.01  # before its ingest
    flags: int = 0
    offset_s: float = field(init=False)

    def __post_init__(self):
        dice = random.Random(f"{self.name} {self.at}")
        self.offset_s, self.drift = dice.uniform(100, 1e6), dice.gauss(0, 30e-6)
        self.receiver = Receiver("test", self.name, *(self.stated or self.at), self.clock_hz, 400)
        self.id, self.place = self.receiver.id, ecef(*self.at, 400)

    def stamp(self, time_s, frame, dice, start_ns):
        if self.clock == CLOCK_GPS:  # of the frame's end
            end_s = time_s + self.error_s(time_s) + (8 + 8 * len(frame)) * 1e-6 + dice.gauss(0, 30e-9)
            seconds, nanoseconds = divmod((start_ns + round(end_s * 1e9)) % (86_400 * 10**9), 10**9)
            return seconds << 30 | nanoseconds
        local_s = self.offset_s + time_s * (1 + self.drift) + self.error_s(time_s) + dice.gauss(0, 70e-9)
        return round(local_s * self.clock_hz) if self.clock else 0


def ring(count, radius_km=70, home=HOME, **options):
    turns = [math.tau * number / count for number in range(count)]
    return [
        Antenna(f"rx{number}", place(radius_km * math.cos(turn), radius_km * math.sin(turn), home), **options)
        for number, turn in enumerate(turns)
    ]


def traffic(count=10, home=HOME, first=0x400001):
    dice = random.Random(first)
    return [
        Plane(
            first + number,
            place(dice.uniform(-120, 120), dice.uniform(-120, 120), home),
            dice.uniform(0, 360),
            dice.randrange(12_000, 39_000, 1000),
        )
        for number in range(count)
    ]


def silent(north_km=10, east_km=-15, home=HOME, **options):
    return Plane(SILENT, place(north_km, east_km, home), claims=None, **options)


def receptions(antennas, planes, seconds, start_ns=START_NS):
    """In order of time: the second when it was heard, the antenna, the frame, its stamp and the sender's address.

    Heights are 3% and 100 m above pressure altitudes, and no aircraft says so.
    """
    dice, heard = random.Random(1), []
    for plane in planes:
        flight = Flight(plane.address, "TEST", "A3", "1000", None)
        for number in range(int(2 * seconds)):
            time_s = number / 2 + dice.uniform(0, 0.4)
            state = plane.at(time_s)
            if plane.claims and (claimed := plane.claims(state, time_s)):
                frame = transponder.position(flight, claimed, number % 2)
            else:
                frame = transponder.all_call_reply(flight) if number % 2 else transponder.altitude_reply(flight, state)
            sender = ecef(state.lat, state.lon, state.altitude_ft * 0.3048 * 1.03 + 100)
            for antenna in antennas:
                if (range_m := math.dist(sender, antenna.place)) < antenna.range_km * 1e3 and dice.random() < 0.9:
                    arrival_s = time_s + range_m / LIGHT
                    heard.append(
                        (arrival_s, antenna, frame, antenna.stamp(arrival_s, frame, dice, start_ns), plane.address)
                    )
    return sorted(heard, key=lambda reception: reception[0])


def record(time_ns, antenna, frame, stamp):
    flags = antenna.clock | antenna.flags
    return FRAME_RECORD.pack(time_ns, stamp, antenna.id & 0xFFFFFFFF, antenna.id >> 32, 0, flags, len(frame), frame)


class Run:
    """The sky through `workers` multilaterators, which share the aircraft and pass each other their references."""

    def __init__(self, antennas, planes, seconds, workers=1, start_ns=START_NS):
        self._planes, self._start_ns = {plane.address: plane for plane in planes}, start_ns
        self.fixes, self.strays = [], []
        solvers = [Multilaterator() for _ in range(workers)]
        frames = [[[] for _ in range(seconds + 60)] for _ in solvers]
        for time_s, antenna, frame, stamp, address in receptions(antennas, planes, seconds, start_ns):
            read_s = time_s + antenna.link_s(time_s)
            packed = record(start_ns + int(read_s * 1e9), antenna, frame, stamp)
            frames[address % workers][int(read_s + antenna.delay_s)].append(packed)
        for second in range(seconds):
            for solver, own in zip(solvers, frames, strict=True):
                solver.engine.share = 1 / workers
                listed = [antenna.receiver for antenna in antennas]
                solver.take(ObservationBatch(receivers=listed, frames=memoryview(b"".join(own[second]))))
                fixes, strays = solver.advance(start_ns + second * 10**9)
                self.fixes += fixes
                self.strays += strays
            for giver, given in [(solver, solver.engine.give_references()) for solver in solvers]:
                for solver in set(solvers) - {giver}:
                    solver.engine.take_references(given)
        self.status = {each.name: with_clock(each, facts, solvers[0].ripe_ns) for each, facts in solvers[0].facts()}
        self.states = {name: status.state for name, status in self.status.items()}

    def second(self, fix):
        return (fix.time_ns - self._start_ns) / 1e9

    def truth(self, fix):
        return self._planes[fix.address].at(self.second(fix))

    def errors_m(self, since_s=0):
        chosen = [fix for fix in self.fixes if self.second(fix) >= since_s]
        return sorted(metres_between((fix.lat, fix.lon), self.truth(fix)) for fix in chosen)
