# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""One step of multilateration: ripe positions become references, the clocks are fitted, and replies move the tracks."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import NAN, fabs, isnan
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.stdlib import llabs
from cython.cimports.libc.string import memcpy
from cython.cimports.skybus.mlat.aircraft import NO_ALTITUDE, Aircraft, squitter_altitude_ft
from cython.cimports.skybus.mlat.algebra import Ellipse
from cython.cimports.skybus.mlat.clocks.atmosphere import add_atmosphere
from cython.cimports.skybus.mlat.clocks.clock import (
    RATE_S,
    Atmosphere,
    Between,
    Clock,
    between_knots,
    is_usable,
    value_at,
    variance_at,
)
from cython.cimports.skybus.mlat.clocks.fit import Fitter
from cython.cimports.skybus.mlat.clocks.network import Height, Network, Reference, reading
from cython.cimports.skybus.mlat.earth import Horizon, horizon_at, latitude, longitude, metres_per_ns
from cython.cimports.skybus.mlat.engine import SharedReference, SharedTiming
from cython.cimports.skybus.mlat.receptions import Reception, Receptions, Transmission
from cython.cimports.skybus.mlat.solver import MAX_ARRIVALS, Arrival, Problem, Solution, refine
from cython.cimports.skybus.mlat.track import EAST_SPEED, NORTH_SPEED, error_m, follow, is_confirmed, speed_error

from skybus.mlat.results import Fix, Stray

FOOT_M = cython.declare(cython.double, 0.3048)
SECOND_NS = cython.declare(int64_t, 1_000_000_000)
REFERENCES_A_SECOND = cython.declare(cython.double, 8)  # for each receiver; more would cost more and tell little
EXCESS_LIFE_NS = cython.declare(int64_t, 30 * SECOND_NS)
GIVEN_HEIGHT_VARIANCE = cython.declare(cython.double, 30.0**2)  # some aircraft give it above the geoid
SAME_TRANSMISSION_NS = cython.declare(int64_t, 10_000_000)
MAX_CLOCK_VARIANCE = cython.declare(cython.double, 150.0**2)
REPORTED_VARIANCE = cython.declare(cython.double, 150.0**2)
MAX_ERROR_M = cython.declare(cython.double, 1_000)  # of a position that is given out
MAX_SPEED_ERROR = cython.declare(cython.double, 30)
CLIMB_SETTLED_NS = cython.declare(int64_t, 10 * SECOND_NS)
ASTRAY_NS = cython.declare(int64_t, 10 * SECOND_NS)  # before an alert: longer than a clock's jump goes unnoticed
EPISODE_NS = cython.declare(int64_t, 300 * SECOND_NS)
WITNESSES = cython.declare(cython.int, 3)  # aircraft that a clock must agree with before it can accuse another


class Engine:
    """`share` is the part of all aircraft that this engine is given. Below 1, it keeps its references for others."""

    def __init__(self) -> None:
        self.network = Network()
        self.receptions = Receptions(self.network)
        self.fitter = Fitter(self.network)
        self.share = 1.0
        self.outgoing = bytearray()
        self.swept_ns = 0

    def take(self, frames: memoryview, shift_ns: int) -> None:
        self.receptions.take(frames, shift_ns)

    def step(self, ripe_ns: int64_t) -> tuple[list[Fix], list[Stray]]:
        """Solves what was sent by `ripe_ns`. An aircraft gets at most one fix."""
        receptions: Receptions = self.receptions
        index: cython.int
        receptions.group_positions(ripe_ns)
        for index in range(receptions.positions.count):
            self._take_position(receptions.positions.transmissions + index)
        self.fitter.fit(ripe_ns)
        receptions.group_replies()
        moved: list[Aircraft] = []
        for index in range(receptions.replies.count):
            self._take_reply(receptions.replies.transmissions + index, moved)

        fixes, strays = [], []
        aircraft: Aircraft
        for aircraft in moved:
            aircraft.moved = False
            if aircraft.is_reporting(ripe_ns):
                if (stray := self._stray(aircraft)) is not None:
                    strays.append(stray)
            elif is_confirmed(cython.address(aircraft.track)) and error_m(cython.address(aircraft.track)) < MAX_ERROR_M:
                fixes.append(self._fix(aircraft))
        if ripe_ns - self.swept_ns > 30 * SECOND_NS:
            self.swept_ns = ripe_ns
            for aircraft in list(receptions.aircraft.values()):
                if ripe_ns - aircraft.heard_ns > (EPISODE_NS if aircraft.alerted else 60 * SECOND_NS):
                    del receptions.aircraft[aircraft.address]
        return fixes, strays

    def _take_position(self, transmission: cython.pointer[cython.const[Transmission]]) -> cython.int:
        receptions: cython.pointer[Reception] = self.receptions.positions.ripe + transmission.first
        time_ns: int64_t = transmission.time_ns
        aircraft: Aircraft = self.receptions.aircraft.get(transmission.address)
        if aircraft is None or not aircraft.take_position(receptions.payload, time_ns):
            return 0
        aircraft.take_altitude(receptions.altitude_ft, time_ns)
        count: cython.int = self._distinct(receptions, transmission.count)
        if count < 0:  # the same position again: it hovers, or its position is frozen
            aircraft.doubted_ns = time_ns
        if count < 2:
            return 0

        least_rate: cython.double = 1e30
        index: cython.int
        for index in range(count):
            clock: cython.pointer[Clock] = self.network.clocks + receptions[index].receiver
            clock.tally.positions += 1
            clock.tally.rate += 1 / (RATE_S * self.share)
            least_rate = min(least_rate, clock.tally.rate)
        aircraft.credit += min(REFERENCES_A_SECOND / least_rate, 1)
        if aircraft.credit < 1:
            return 0
        aircraft.credit -= 1

        problem = cython.declare(Problem)
        solution = cython.declare(Solution)
        self._pose(cython.address(problem), aircraft, receptions, count, time_ns)
        if problem.count >= 3:
            reported: Horizon = horizon_at(aircraft.position.lat, aircraft.position.lon)
            spread: Ellipse = Ellipse(REPORTED_VARIANCE, 0, REPORTED_VARIANCE)
            fits: cython.bint = refine(
                cython.address(problem), cython.address(reported), spread, cython.address(solution)
            )
            if not fits or solution.used < 3 or 3 * solution.used <= 2 * problem.count:
                aircraft.doubted_ns = time_ns
        # Type codes above these admit to an error of over 370 m.
        if (aircraft.type_code <= 12 or aircraft.type_code in (20, 21)) and time_ns - aircraft.astray_ns > ASTRAY_NS:
            self._refer(aircraft, receptions, count, time_ns)
        return 0

    def _distinct(self, receptions: cython.pointer[Reception], count: cython.int) -> cython.int:
        """Keeps one reception of each receiver, and returns how many. -1 if they are of several transmissions."""
        kept: cython.int = 0
        index: cython.int
        for index in range(count):
            clock: cython.pointer[Clock] = self.network.clocks + receptions[index].receiver
            if clock.seen_at >= kept or receptions[clock.seen_at].receiver != receptions[index].receiver:
                clock.seen_at, receptions[kept] = kept, receptions[index]
                kept += 1
                continue
            apart_ns: int64_t = receptions[index].local_ns - receptions[clock.seen_at].local_ns
            if llabs(apart_ns) > SAME_TRANSMISSION_NS:
                return -1
            clock.tally.doubled += apart_ns != 0 and receptions[index].payload != 0
            if apart_ns < 0:  # the later one is an echo
                receptions[clock.seen_at] = receptions[index]
        return kept

    def _refer(
        self,
        aircraft: Aircraft,
        receptions: cython.pointer[cython.const[Reception]],
        count: cython.int,
        time_ns: int64_t,
    ) -> cython.int:
        altitude_ft: cython.int = squitter_altitude_ft(receptions.payload)
        if altitude_ft == NO_ALTITUDE:
            return 0
        shared: SharedReference = SharedReference(
            time_ns, aircraft.position.lat, aircraft.position.lon, altitude_ft * FOOT_M, NAN, aircraft.address, 0
        )
        if aircraft.type_code >= 20:
            shared.height_m, shared.baro_m = shared.baro_m, NAN
        elif llabs(time_ns - aircraft.excess_ns) < EXCESS_LIFE_NS:
            shared.height_m = shared.baro_m + aircraft.excess_m
        parts: cython.int = (count - 1) // MAX_ARRIVALS + 1
        part: cython.int
        for part in range(parts):
            shared.count = (count - part - 1) // parts + 1
            self._add_reference(cython.address(shared))
            if self.share < 1:
                self.outgoing += cython.cast(cython.p_char, cython.address(shared))[: cython.sizeof(SharedReference)]
            index: cython.int
            for index in range(shared.count):
                reception: Reception = receptions[part + index * parts]
                self.network.add_timing(reception.receiver, reception.local_ns)
                if self.share < 1:
                    timing: SharedTiming = SharedTiming(self.network.clocks[reception.receiver].id, reception.ticks)
                    self.outgoing += cython.cast(cython.p_char, cython.address(timing))[: cython.sizeof(SharedTiming)]
        return 0

    def _add_reference(self, shared: cython.pointer[cython.const[SharedReference]]) -> cython.int:
        horizon: Horizon = horizon_at(shared.lat, shared.lon)
        reference: cython.pointer[Reference] = self.network.add_reference(
            shared.address, shared.time_ns, cython.address(horizon)
        )
        reference.baro_m, reference.taught = shared.baro_m, isnan(shared.baro_m)
        if not isnan(shared.height_m):
            reference.has_height, reference.height_m = True, shared.height_m
            reference.height_variance = GIVEN_HEIGHT_VARIANCE
        return 0

    def give_references(self) -> bytes:
        """Those since the last call, for the other engines' `take_references`."""
        given, self.outgoing = bytes(self.outgoing), bytearray()
        return given

    def take_references(self, data: bytes) -> None:
        """Raises ValueError at the first that is malformed."""
        shared = cython.declare(SharedReference)
        timing = cython.declare(SharedTiming)
        head: cython.Py_ssize_t = cython.sizeof(SharedReference)
        each: cython.Py_ssize_t = cython.sizeof(SharedTiming)
        source: cython.p_const_char = data
        at: cython.Py_ssize_t = 0
        while at < len(data):
            if len(data) - at >= head:
                memcpy(cython.address(shared), source + at, head)
            if len(data) - at < head or len(data) - at < head + shared.count * each:
                raise ValueError("a reference is cut short")
            altitude_m: cython.double = shared.baro_m if isnan(shared.height_m) else shared.height_m
            on_earth: cython.bint = fabs(shared.lat) <= 90 and fabs(shared.lon) <= 180 and fabs(altitude_m) < 1e5
            if not on_earth or fabs(shared.baro_m) >= 1e5 or shared.count > MAX_ARRIVALS or not shared.address:
                raise ValueError("a reference has an impossible value")
            at += head
            if 0 < shared.time_ns < self.network.now_ns + 10 * SECOND_NS:
                self._add_reference(cython.address(shared))
                index: cython.int
                for index in range(shared.count):
                    memcpy(cython.address(timing), source + at + index * each, each)
                    number: cython.int = self.network.numbers.get(timing.receiver, -1)
                    if number >= 0 and (
                        local_ns := reading(self.network.clocks + number, timing.ticks, shared.time_ns)
                    ):
                        self.network.add_timing(number, local_ns)
            at += shared.count * each

    def _pose(
        self,
        problem: cython.pointer[Problem],
        aircraft: Aircraft,
        receptions: cython.pointer[cython.const[Reception]],
        count: cython.int,
        time_ns: int64_t,
    ) -> cython.void:
        """The arrivals at the usable receivers of the largest island, evenly thinned if there are too many."""
        clocks: cython.pointer[Clock] = self.network.clocks
        largest: cython.pointer[Clock] = clocks + receptions.receiver
        index: cython.int
        for index in range(count):
            if clocks[receptions[index].receiver].island_size > largest.island_size:
                largest = clocks + receptions[index].receiver
        accusing: cython.bint = aircraft.is_reporting(time_ns)
        known: Atmosphere = Atmosphere(0, 0, 0, 0, 0)
        taken: cython.int = min(count, MAX_ARRIVALS)
        problem.count = 0
        for index in range(taken):
            reception: Reception = receptions[index * count // taken]
            clock: cython.pointer[Clock] = clocks + reception.receiver
            if clock.island != largest.island or not is_usable(clock) or reception.local_ns < clock.valid_ns:
                continue
            at: Between = between_knots(clock, reception.local_ns)
            variance: cython.double = variance_at(clock, at)
            if variance > MAX_CLOCK_VARIANCE or (accusing and clock.aircraft < WITNESSES and not clock.stamps.on_gps):
                continue
            arrival: cython.pointer[Arrival] = problem.arrivals + problem.count
            arrival.place, arrival.receiver, arrival.variance = clock.place, reception.receiver, clock.noise + variance
            arrival.range_m = (reception.local_ns - time_ns) * metres_per_ns() + value_at(clock.offset_m, at)
            add_atmosphere(cython.address(known), cython.address(clock.atmosphere), 1.0 / taken)
            problem.count += 1
        height: Height = aircraft.height(cython.address(known), time_ns)
        problem.height_m, problem.height_variance = height.metres, height.variance

    def _take_reply(
        self, transmission: cython.pointer[cython.const[Transmission]], moved: list[Aircraft]
    ) -> cython.int:
        receptions: cython.pointer[Reception] = self.receptions.replies.ripe + transmission.first
        time_ns: int64_t = transmission.time_ns
        count: cython.int = self._distinct(receptions, transmission.count) if receptions.island >= 0 else 0
        # A damaged reply gives some other address, but not the same one at two receivers.
        aircraft: Aircraft = (
            self.receptions.find(transmission.address)
            if count >= 2
            else self.receptions.aircraft.get(transmission.address)
        )
        if aircraft is None:
            return 0
        aircraft.heard_ns = max(aircraft.heard_ns, time_ns)
        aircraft.take_altitude(receptions.altitude_ft, time_ns)
        if count < 2 or (aircraft.is_reporting(time_ns) and not aircraft.is_doubted(time_ns)):
            return 0
        problem = cython.declare(Problem)
        self._pose(cython.address(problem), aircraft, receptions, count, time_ns)
        if problem.count < 2 or not follow(cython.address(aircraft.track), cython.address(problem), time_ns):
            return 0
        aircraft.receiver_count = 0
        index: cython.int
        for index in range(problem.count):
            if problem.arrivals[index].used:
                aircraft.receivers[aircraft.receiver_count] = problem.arrivals[index].receiver
                aircraft.receiver_count += 1
        if not aircraft.moved:
            aircraft.moved = True
            moved.append(aircraft)
        return 0

    def _fix(self, aircraft: Aircraft) -> Fix:
        track = cython.address(aircraft.track)
        has_speed: cython.bint = speed_error(track) < MAX_SPEED_ERROR
        has_altitude: cython.bint = track.time_ns - aircraft.baro_ns < 30 * SECOND_NS
        has_climb: cython.bint = has_altitude and aircraft.baro_ns - aircraft.climb_since_ns > CLIMB_SETTLED_NS
        receivers = [self.network.clocks[aircraft.receivers[index]].id for index in range(aircraft.receiver_count)]
        return Fix(
            aircraft.address,
            track.time_ns,
            latitude(cython.address(track.horizon)),
            longitude(cython.address(track.horizon)),
            track.height_m,
            error_m(track),
            aircraft.baro_m if has_altitude else None,
            track.blend.mean[EAST_SPEED] if has_speed else None,
            track.blend.mean[NORTH_SPEED] if has_speed else None,
            aircraft.climb if has_climb else None,
            tuple(receivers),
        )

    def _stray(self, aircraft: Aircraft) -> Stray | None:
        """Compares what a doubted aircraft reports with its track. Returns a Stray once an episode."""
        time_ns: int64_t = aircraft.track.time_ns
        apart_m: cython.double = aircraft.stray_m()
        if apart_m == 0 or time_ns - aircraft.astray_ns > 2 * ASTRAY_NS:
            aircraft.astray_since_ns = 0
        if apart_m <= 0:
            return None
        if time_ns - aircraft.astray_ns > EPISODE_NS:
            aircraft.alerted = False
        aircraft.astray_since_ns = aircraft.astray_since_ns or time_ns
        aircraft.astray_ns = aircraft.doubted_ns = time_ns
        if aircraft.alerted or time_ns - aircraft.astray_since_ns < ASTRAY_NS:
            return None
        aircraft.alerted = True
        return Stray(self._fix(aircraft), aircraft.position.lat, aircraft.position.lon, apart_m)
