"""The demo's receivers and aircraft, over Ireland and Britain.

Addresses come from the block D00000, which ICAO has given to no state, so no real aircraft is impersonated.
"""

import math
import random
from typing import Literal, NamedTuple

from skybus_cli.demo.motion import Cruise, Point, Sector, Shuttle, State, Thermal, measure, offset


class SimulatedReceiver(NamedTuple):
    site: str
    format: Literal["beast", "avr"]
    position: Point
    range_nm: float
    altitude_m: int
    drift_ppm: int  # of its clock

    def signal(self, state: State) -> float:
        """The amplitude at which it hears an aircraft, up to 1. Zero is out of range."""
        distance_nm, bearing_deg = measure(self.position, state)
        # Hills and buildings shorten the range in some directions.
        bearing = math.radians(bearing_deg) + self.position.lon
        shadow = 0.86 + 0.09 * math.sin(2 * bearing) + 0.05 * math.sin(5 * bearing)
        horizon_nm = 30 + 1.23 * math.sqrt(state.altitude_ft)
        return min(1.0, 8 / (distance_nm + 10)) if distance_nm < min(self.range_nm * shadow, horizon_nm) else 0.0


class Flight(NamedTuple):
    address: int
    callsign: str
    category: str
    squawk: str
    motion: Cruise | Shuttle | Thermal
    phase: float = 0.0  # how far into its round it was at the Unix epoch, from 0 to 1

    def at(self, time_s: float) -> State:
        return self.motion.at(time_s + self.phase * self.motion.duration_s)

    @property
    def registration(self) -> str:
        return f"SIM-{self.address & 0xFFF:03X}"


class Airport(NamedTuple):
    position: Point
    runway_deg: float


RECEIVERS = (
    SimulatedReceiver("shannon", "beast", Point(52.7432, -8.8671), 190, 60, 14),
    SimulatedReceiver("dublin", "beast", Point(53.2716, -6.2049), 170, 210, -31),
    SimulatedReceiver("manchester", "beast", Point(53.4453, -2.1884), 150, 120, 2),
    SimulatedReceiver("cardiff", "avr", Point(51.5127, -3.2412), 140, 90, -7),
)
GLIDING_FIELD = Point(53.1795, -6.6382)

AIRPORTS = {
    "EIDW": Airport(Point(53.421, -6.270), 275),
    "EINN": Airport(Point(52.702, -8.925), 232),
    "EICK": Airport(Point(51.841, -8.491), 160),
    "EIKN": Airport(Point(53.910, -8.818), 258),
    "EGAA": Airport(Point(54.658, -6.216), 244),
    "EGCC": Airport(Point(53.349, -2.280), 231),
    "EGBB": Airport(Point(52.454, -1.748), 326),
    "EGGD": Airport(Point(51.383, -2.719), 267),
    "EGLL": Airport(Point(51.471, -0.462), 270),
    "EGPF": Airport(Point(55.872, -4.433), 226),
    "EGPH": Airport(Point(55.950, -3.373), 239),
    "EGNT": Airport(Point(55.038, -1.692), 246),
}
CITY_PAIRS = (
    "EIDW EGLL", "EIDW EGCC", "EIDW EGBB", "EIDW EGGD", "EIDW EGPH", "EIDW EGNT", "EINN EGLL", "EINN EGCC",
    "EINN EGPH", "EICK EGLL", "EICK EGCC", "EICK EGPF", "EIKN EGBB", "EIKN EGGD", "EGAA EGLL", "EGAA EGGD",
    "EGAA EGBB", "EGPF EGGD", "EGPH EGLL", "EGNT EGGD",
)  # fmt: skip
# Both ends of each lie beyond every receiver's range.
AIRWAYS = (
    (Point(54.0, -15.0), Point(53.6, -6.4), Point(52.0, 2.6)),
    (Point(52.0, -15.0), Point(52.2, -6.8), Point(50.6, 1.6)),
    (Point(56.0, -13.5), Point(54.3, -4.9), Point(52.7, 2.8)),
    (Point(50.2, -14.0), Point(51.1, -5.6), Point(52.4, 2.7)),
    (Point(57.0, -8.0), Point(53.1, -4.7), Point(48.6, -2.2)),
    (Point(48.9, -9.0), Point(52.6, -6.1), Point(56.6, -1.4)),
)
FIRST_ADDRESS = 0xD00100


def _sector(origin: Airport, destination: Airport, cruise_ft: int, cruise_kt: float) -> Sector:
    leaving_deg = measure(origin.position, destination.position)[1]
    climb_out = offset(origin.position, origin.runway_deg, 7)
    final = offset(destination.position, destination.runway_deg + 180, 11)
    # A point abeam each runway end makes a reversal two right angles instead of a hairpin.
    crosswind = offset(climb_out, origin.runway_deg + _turn(origin.runway_deg, leaving_deg), 8)
    base = offset(final, destination.runway_deg + _turn(destination.runway_deg, leaving_deg + 180), 8)
    return Sector([origin.position, climb_out, crosswind, base, final, destination.position], cruise_ft, cruise_kt)


def _turn(heading_deg: float, towards_deg: float) -> int:
    return 90 if (towards_deg - heading_deg) % 360 < 180 else -90


def _circuit(centre: Point, radius_nm: float, altitude_ft: int, speed_kt: int) -> Cruise:
    corners = [offset(centre, bearing, radius_nm * (1.0, 0.6)[bearing // 60 % 2]) for bearing in range(0, 361, 60)]
    return Cruise(corners, altitude_ft, speed_kt)


def airliners() -> list[Flight]:
    dice = random.Random(1090)
    flights: list[Flight] = []

    def add(prefix: str, category: str, motion: Cruise | Shuttle, phase: float) -> None:
        number = len(flights)
        callsign = f"{prefix}{101 + number * 11}"
        flights.append(Flight(FIRST_ADDRESS + number, callsign, category, f"{0o2101 + number * 27:04o}", motion, phase))

    for pair in CITY_PAIRS:
        here, there = (AIRPORTS[code] for code in pair.split())
        phase = dice.random()
        for half in (0.0, 0.5):
            category, cruise_ft, cruise_kt = dice.choice([("A3", 34000, 440), ("A3", 30000, 425), ("A2", 18000, 275)])
            out, back = _sector(here, there, cruise_ft + 1000, cruise_kt), _sector(there, here, cruise_ft, cruise_kt)
            add("SIM", category, Shuttle(out, back), phase + half)
    for airway in AIRWAYS:
        phase = dice.random()
        for quarter in range(4):
            # The way back runs beside the way out, and closes the loop.
            beside = [offset(point, 200, 14) for point in reversed(airway)]
            cruise = Cruise([*airway, *beside, airway[0]], dice.randrange(35000, 42000, 1000), dice.randrange(455, 505))
            add("DEMO", "A5", cruise, phase + quarter / 4)
    return flights


LIGHT_AIRCRAFT = (
    Flight(0xD00001, "SIMHELI", "A7", "0023", _circuit(Point(53.05, -9.55), 14, 1200, 120)),
    Flight(0xD00002, "SIMVFR1", "A1", "7000", _circuit(Point(52.15, -2.75), 18, 3500, 105)),
    # Its radio has failed, which shows how the page and the alerts topic mark an emergency.
    Flight(0xD00003, "SIMVFR2", "A1", "7600", _circuit(Point(54.05, -2.85), 15, 5500, 115)),
)
# It has no ADS-B, and stays where three receivers or more hear it.
MLAT_TARGET = Flight(0xD00004, "SIMMLAT", "A1", "4520", _circuit(Point(52.75, -4.7), 18, 14000, 210))
GLIDERS = tuple(
    Flight(
        0xD00010 + n, f"SIMGLD{n + 1}", "B1", "", Thermal(offset(GLIDING_FIELD, 150 + 55 * n, 4 + 3 * n), 3600), n / 4
    )
    for n in range(4)
)
# The oceanic flights count time from the start of the demo, so that they begin near the coast.
ADSC_FLIGHT = Flight(
    0xD00020,
    "SIM1",
    "A5",
    "2000",
    Cruise([Point(53.1, -14.6), Point(54, -20), Point(54, -30), Point(53, -30), Point(53.1, -14.6)], 35000, 475),
)
HFDL_FLIGHT = Flight(
    0xD00021,
    "SIM2",
    "A5",
    "2000",
    Cruise([Point(55.2, -13.4), Point(57, -20), Point(58, -30), Point(56, -30), Point(55.2, -13.4)], 38000, 465),
)
