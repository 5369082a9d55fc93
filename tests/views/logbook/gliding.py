"""A gliding day with known truth, as a FLARM receiver on the airfield prints it."""

import math
import random
from dataclasses import dataclass, field
from datetime import UTC, datetime

from tests.formats.flarm import lines

START_S = int(datetime(2025, 6, 14, 9, tzinfo=UTC).timestamp())
LAT, LON, ELEVATION_M, GEOID_M = 46.2, 3.3, 400, 49  # no listed airfield is near
AIRFIELD = f"Les Saules,{LAT},{LON},{ELEVATION_M}m"
GLIDER, TUG, AEROPLANE = 1, 2, 8


@dataclass
class Truth:
    takeoff_s: float
    launch: str | None = None
    landing_s: float | None = None
    at_home: bool = True
    touch_and_goes: int = 0
    tow_hex: str | None = None


@dataclass
class Aircraft:
    """Metres east, north and above the runway, which points east from (0, 0). It has one fix a second."""

    id: str
    kind: int
    time_s: int
    x: float = 0
    y: float = 0
    z: float = 0
    speed: float = 0
    heading: float = 90
    fixes: dict = field(default_factory=dict)
    flights: list = field(default_factory=list)

    @property
    def hex(self):
        return f"~{self.id.lower()}"

    def step(self, speed, climb=0.0, turn=0.0):
        self.speed += max(-3, min(6, speed - self.speed))
        self.heading = (self.heading + turn) % 360
        self.x += self.speed * math.sin(math.radians(self.heading))
        self.y += self.speed * math.cos(math.radians(self.heading))
        self.z += climb
        self.time_s += 1
        self.fixes[self.time_s] = self.x, self.y, self.z, self.speed, self.heading, climb

    def fly(self, seconds, speed, climb=0.0, turn=0.0):
        for _ in range(seconds):
            self.step(speed, climb, turn)

    def go_to(self, x, y, z, speed):
        while (away := math.hypot(x - self.x, y - self.y)) > 3 * speed:
            off = (math.degrees(math.atan2(x - self.x, y - self.y)) - self.heading + 180) % 360 - 180
            self.step(speed, max(-4, min(3, (z - self.z) * speed / away)), max(-25, min(25, off)))

    def wait_until(self, time_s):
        assert time_s >= self.time_s
        self.fly(time_s - self.time_s, 0)

    def roll(self, seconds, speed, **truth):
        for second in range(seconds):
            self.step(speed * (second + 1) / seconds)
        self.flights.append(Truth(self.time_s, **truth))

    def approach(self, speed, x=0, y=0):
        while self.z > 330:
            self.fly(5, speed, -3, 8)
        for leg in ((600, 600, 230), (-1000, 600, 130), (-1100, 100, 90), (-250, 0, 8)):
            self.go_to(x + leg[0], y + leg[1], leg[2], speed)
        self.heading = 90
        while self.z > 0:
            self.step(speed * 0.85, -min(self.z, 2))

    def land(self, speed, x=0, y=0):
        self.approach(speed, x, y)
        self.flights[-1].landing_s, self.flights[-1].at_home = self.time_s, not x
        for second in range(12):
            self.step(speed * 0.85 * (11 - second) / 12)

    def winch(self, at_s):
        self.wait_until(at_s)
        self.roll(4, 26, launch="winch")
        self.fly(28, 22, 13)
        self.fly(5, 27)

    def unheard(self, from_s, to_s):
        self.fixes = {second: fix for second, fix in self.fixes.items() if not from_s <= second < to_s}


def aerotow(tug, glider, at_s, seconds):
    glider.x, glider.y = tug.x - 50, tug.y
    for each, other in ((tug, glider), (glider, tug)):
        each.wait_until(at_s)
        each.roll(16, 30, launch="aerotow" if each is glider else None, tow_hex=other.hex)
        each.fly(40, 32, 2.5)
        each.fly(seconds, 32, 3, 2)
    tug.land(36)


def gliding_day(seed):
    chance = random.Random(seed)
    tug, trainer = Aircraft("DD0001", TUG, 0, y=10), Aircraft("DD0002", AEROPLANE, 300, y=-20)
    towed, second, circuits, soaring, away, screened = (Aircraft(f"DD001{n}", GLIDER, 0, y=-30) for n in range(6))

    aerotow(tug, towed, 100, chance.randint(110, 170))
    aerotow(tug, second, tug.time_s + chance.randint(35, 70), 120)  # a turnaround of a minute is still a landing
    towed.fly(600, 25, 1.5, 14)
    towed.fly(200, chance.choice([0, 0, 2, 6]), 0.1)  # into the wind in a wave, it hardly moves
    towed.land(28)
    second.land(27)

    circuits.winch(chance.randint(200, 260))
    for _ in range(2):
        circuits.land(26)
        circuits.fly(100, 2, turn=1.8)  # pulled back to the launch point
        circuits.heading = 90
        circuits.winch(circuits.time_s + chance.randint(100, 300))
    circuits.land(26)

    soaring.winch(900)
    soaring.fly(400, 25, 2, 14)
    lost_s = soaring.time_s
    soaring.fly(2400, 25, 0, 1.5)
    soaring.unheard(lost_s, soaring.time_s)  # behind a hill for 40 minutes, and still one flight
    soaring.land(28)

    away.winch(1200)
    away.fly(300, 25, 2, 14)
    away.go_to(9000, 9000, 350, 30)
    away.land(25, 9000, 8000)

    screened.winch(1500)
    screened.land(26)
    landed_s = screened.flights[0].landing_s
    screened.winch(landed_s + 600)
    screened.land(26)
    screened.unheard(landed_s - chance.randint(15, 35), landed_s + 612)  # trees hide its landing and its next launch

    trainer.wait_until(500)
    trainer.roll(18, 29, touch_and_goes=1)
    trainer.fly(90, 36, 3.3)
    trainer.approach(33)
    trainer.fly(chance.randint(6, 12), 24)
    trainer.fly(4, 30)
    trainer.fly(90, 36, 3.3)
    trainer.land(33)
    trainer.fly(40, 5)
    trainer.fly(25, 17)  # a fast taxi is no flight

    fleet = [tug, trainer, towed, second, circuits, soaring, away, screened]
    for aircraft in fleet:
        aircraft.fly(200, 0)
    return fleet


def _heard(fleet, seed):
    """Each second, with the fixes that came: nine in ten, and each a few metres off."""
    chance = random.Random(seed)

    def blurred(x, y, z, speed, heading, climb):
        return *(each + chance.gauss(0, 2) for each in (x, y, z)), speed, heading, climb + chance.gauss(0, 0.2)

    for second in range(max(max(each.fixes) for each in fleet)):
        there = [each for each in fleet if second in each.fixes and chance.random() > 0.1]
        yield second, [(each, blurred(*each.fixes[second])) for each in there]


def data_port(fleet, seed):
    """NMEA, which has no word of who is on the ground."""
    bodies, place = [], f"{int(LAT):02d}{LAT % 1 * 60:08.5f},N,{int(LON):03d}{LON % 1 * 60:08.5f},E"
    for second, fixes in _heard(fleet, seed):
        now = datetime.fromtimestamp(START_S + second, UTC)
        bodies += [
            f"GPRMC,{now:%H%M%S}.00,A,{place},0.0,0.0,{now:%d%m%y},,,A",
            f"GPGGA,{now:%H%M%S}.00,{place},1,12,1.0,{ELEVATION_M}.0,M,{GEOID_M}.0,M,,",
            "PFLAU,1,1,1,1,0,,0,,,",
        ]
        for aircraft, (x, y, z, speed, heading, climb) in fixes:
            motion = f"{round(heading) % 360},,{round(speed)},{climb:.1f}"
            bodies.append(f"PFLAA,0,{round(y)},{round(x)},{round(z)},2,{aircraft.id},{motion},{aircraft.kind}")
    return lines.nmea(*bodies)


def json_messages(fleet, seed, private=()):
    """An aircraft says that it is on the ground whenever it is slow, and only then."""
    messages = []
    for second, fixes in _heard(fleet, seed):
        for aircraft, (x, y, z, speed, heading, climb) in fixes:
            place = {"lat": LAT + y / 111_150, "lon": LON + x / 77_190, "alt": round(ELEVATION_M + GEOID_M + z)}
            motion = {"speed": speed, "track": heading, "climb": climb, "gnd": speed < 8}
            members = {"type": aircraft.kind, "pos": place, "mov": motion, "time": START_S + second}
            messages.append(lines.traffic({"flarm": int(aircraft.id, 16)}, {"noTrack": aircraft in private}, **members))
    return b"".join(messages)
