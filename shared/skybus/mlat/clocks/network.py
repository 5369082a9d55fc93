# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""The receivers' clocks, and the last half minute of references that they are fitted to."""

from __future__ import annotations

from array import array

import cython
from cython.cimports.libc.math import exp, fabs, floor, sqrt
from cython.cimports.libc.stdint import INT64_MAX, int64_t, uint32_t, uint64_t
from cython.cimports.libc.stdlib import free, llabs
from cython.cimports.libc.string import memmove, memset
from cython.cimports.skybus.mlat.algebra import with_room
from cython.cimports.skybus.mlat.clocks.clock import (
    KNOT_S,
    KNOTS,
    MAX_RECEIVERS,
    RATE_S,
    Clock,
    Stamps,
    Survey,
    is_mixed,
)
from cython.cimports.skybus.mlat.clocks.network import AGREES, DISAGREES, GPS_TIE, Numbers, Reference, Timing
from cython.cimports.skybus.mlat.earth import Horizon, above, distance, horizon_at, latitude, longitude
from cython.cimports.skybus.model.layouts import CLOCK_GPS, CLOCK_NONE

from skybus.mlat.results import ClockFacts

SECOND_NS = cython.declare(int64_t, 1_000_000_000)
DAY_NS = cython.declare(int64_t, 86_400 * SECOND_NS)
KNOT_NS = cython.declare(int64_t, KNOT_S * SECOND_NS)
WINDOW_NS = cython.declare(int64_t, (KNOTS - 2) * KNOT_NS)
STRAY_NS = cython.declare(int64_t, 3 * SECOND_NS)  # more than a link delays a frame
STRAYS_TO_RESTART = cython.declare(cython.int, 20)
MINUTE_NS = cython.declare(int64_t, 60 * SECOND_NS)
# One receiver that stays behind for longer has lost samples. If all do, the bus's clock has been set forward.
BACKLOG_NS = cython.declare(int64_t, 30 * SECOND_NS)
COMMON_BACKLOG_NS = cython.declare(int64_t, 300 * SECOND_NS)
TALLY_S = cython.declare(cython.double, 30)
BREAKS_S = cython.declare(cython.double, 120)
ATMOSPHERE_S = cython.declare(cython.double, 300)
FORGET_NS = cython.declare(int64_t, 900 * SECOND_NS)
FIRST_NOISE = cython.declare(cython.double, 50.0**2)
FIRST_BEND = cython.declare(cython.double, 5.0**2)
TIES_A_FIT = cython.declare(cython.int, 4)
TIE_SIZE = cython.declare(cython.int, 16)


@cython.cfunc
def _time_of_day_ns(ticks: uint64_t) -> int64_t:
    return (ticks >> 30 & 0x3FFFF) * SECOND_NS + (ticks & 0x3FFFFFFF)


@cython.cfunc
def _on_nearest_day(time_ns: int64_t, near_ns: int64_t) -> int64_t:
    days: int64_t = cython.cast(int64_t, floor((near_ns - time_ns) / cython.cast(cython.double, DAY_NS) + 0.5))
    return time_ns + days * DAY_NS


@cython.cfunc
def _local_ns(stamps: cython.pointer[cython.const[Stamps]], ticks: uint64_t, received_ns: int64_t) -> int64_t:
    if stamps.kind == CLOCK_GPS:
        return _on_nearest_day(stamps.anchor_ns + _time_of_day_ns(ticks), received_ns - stamps.lag_ns)
    elapsed_ns: cython.double = cython.cast(int64_t, ticks - stamps.anchor_ticks) * stamps.ns_per_tick
    if stamps.kind == CLOCK_NONE or fabs(elapsed_ns) > 1e18:
        return 0
    return stamps.anchor_ns + cython.cast(int64_t, elapsed_ns)


@cython.cfunc
def reading(clock: cython.pointer[cython.const[Clock]], ticks: uint64_t, received_ns: int64_t) -> int64_t:
    """A stamp's local time, or 0 if that is nowhere near the time when it was received."""
    local_ns: int64_t = _local_ns(cython.address(clock.stamps), ticks, received_ns)
    return local_ns if llabs(received_ns - clock.stamps.lag_ns - local_ns) < STRAY_NS else 0


@cython.cfunc
def _take_timely(stamps: cython.pointer[Stamps], local_ns: int64_t, received_ns: int64_t) -> cython.void:
    stamps.strays_in_a_row, stamps.on_time_ns = 0, received_ns
    stamps.latest_ns = max(stamps.latest_ns, local_ns)
    if received_ns > stamps.minute_ends_ns:
        stamps.lag_ns, stamps.least_lag_ns = stamps.least_lag_ns, INT64_MAX
        stamps.minute_ends_ns = received_ns + MINUTE_NS
    stamps.least_lag_ns = min(stamps.least_lag_ns, received_ns - local_ns)
    stamps.lag_ns = min(stamps.lag_ns, stamps.least_lag_ns)


@cython.cfunc
def _is_backlog(stamps: cython.pointer[Stamps], ticks: uint64_t, received_ns: int64_t, any_ns: int64_t) -> cython.bint:
    """Whether a stamp that is not on time goes on from the last ones, as from a client that has fallen behind.

    `any_ns` is when a frame of any receiver was last on time.
    """
    local_ns: int64_t = _local_ns(stamps, ticks, received_ns)
    goes_on: cython.bint = stamps.latest_ns - STRAY_NS < local_ns < received_ns - stamps.lag_ns
    return goes_on and any_ns - stamps.on_time_ns < BACKLOG_NS and received_ns - any_ns < COMMON_BACKLOG_NS


@cython.cfunc
def _add_knot(clock: cython.pointer[Clock]) -> cython.void:
    """Drops the oldest knot, and continues the line of the newest two."""
    last: cython.int = KNOTS - 1
    offset_m: cython.double = 2 * clock.offset_m[last] - clock.offset_m[last - 1]
    covariance: cython.double = 2 * clock.variance[last] - clock.covariance[last - 1]
    variance: cython.double = 2 * covariance - 2 * clock.covariance[last - 1] + clock.variance[last - 1] + clock.bend
    memmove(clock.offset_m, clock.offset_m + 1, last * cython.sizeof(cython.double))
    memmove(clock.variance, clock.variance + 1, last * cython.sizeof(cython.double))
    memmove(clock.covariance, clock.covariance + 1, last * cython.sizeof(cython.double))
    clock.offset_m[last], clock.variance[last], clock.covariance[last - 1] = offset_m, variance, covariance
    clock.first_knot_ns += KNOT_NS


@cython.cfunc
def _fade(clock: cython.pointer[Clock], seconds: cython.double) -> cython.void:
    kept: cython.double = exp(-seconds / TALLY_S)
    clock.tally.stamped *= kept
    clock.tally.unstamped *= kept
    clock.tally.strays *= kept
    clock.tally.late *= kept
    clock.tally.doubled *= kept
    clock.tally.positions *= kept
    clock.tally.breaks *= exp(-seconds / BREAKS_S)
    clock.tally.rate *= exp(-seconds / RATE_S)
    kept = exp(-seconds / ATMOSPHERE_S)
    clock.atmosphere.weight *= kept
    clock.atmosphere.level *= kept
    clock.atmosphere.level_squared *= kept
    clock.atmosphere.excess *= kept
    clock.atmosphere.level_excess *= kept


class Network:
    """A receiver's *number* is its place in `clocks`. Adding one may move the array."""

    def __init__(self) -> None:
        self.numbers: dict[int, int] = {}  # by Receiver.id
        self.vacant: list[int] = []
        self.clock_count = self.reference_count = self.timing_count = 0
        self.clock_capacity = self.reference_capacity = self.timing_capacity = 0
        self.now_ns = self.on_time_ns = self.gps_shift_ns = 0
        self.knows_gps_shift = False

    def __dealloc__(self) -> None:
        free(self.clocks)
        free(self.references)
        free(self.timings)

    def place(self, receiver: int, lat: float, lon: float, height_m: float, clock_hz: int) -> bool:
        """Adds a receiver, or starts it afresh at a new position or clock rate. False if there is no room."""
        if receiver not in self.numbers:
            if not self.vacant:
                if self.clock_count == MAX_RECEIVERS:
                    return False
                room = cython.address(self.clock_capacity)
                grown: cython.p_void = with_room(self.clocks, room, self.clock_count + 1, cython.sizeof(Clock))
                self.clocks: cython.pointer[Clock] = cython.cast(cython.pointer[Clock], grown)
                self.vacant.append(self.clock_count)
                self.clock_count += 1
            self.numbers[receiver] = self.vacant.pop()
        number: cython.int = self.numbers[receiver]
        clock: cython.pointer[Clock] = self.clocks + number
        memset(clock, 0, cython.sizeof(Clock))
        clock.id, clock.heard_ns, clock.stamps.ns_per_tick = receiver, self.now_ns, 1e9 / clock_hz
        clock.stated, clock.height_m = horizon_at(lat, lon), height_m
        clock.place = above(cython.address(clock.stated), height_m)
        clock.newest_timing = -1
        self.isolate(number, INT64_MAX)
        return True

    def has(self, receiver: int) -> bool:
        return receiver in self.numbers

    def remove(self, receiver: int) -> None:
        if receiver in self.numbers:
            number: cython.int = self.numbers.pop(receiver)
            memset(self.clocks + number, 0, cython.sizeof(Clock))
            self.clocks[number].newest_timing = -1
            self.isolate(number, INT64_MAX)
            self.vacant.append(number)

    def local_time(self, number: cython.int, ticks: uint64_t, kind: cython.int, received_ns: int64_t) -> int64_t:
        """Takes a stamp. Returns its local time, or 0 if it has none that can be used."""
        clock: cython.pointer[Clock] = self.clocks + number
        stamps: cython.pointer[Stamps] = cython.address(clock.stamps)
        clock.heard_ns = received_ns
        if kind == CLOCK_NONE:
            clock.tally.unstamped += 1
            return 0
        clock.tally.stamped += 1
        local_ns: int64_t = reading(clock, ticks, received_ns) if kind == stamps.kind else 0
        if local_ns:
            _take_timely(stamps, local_ns, received_ns)
            self.on_time_ns = received_ns
            return local_ns
        if kind == stamps.kind and _is_backlog(stamps, ticks, received_ns, self.on_time_ns):
            clock.tally.late += 1
            return 0
        if stamps.kind != CLOCK_NONE:
            clock.tally.strays += 1
            stamps.strays_in_a_row += 1
            if stamps.strays_in_a_row < STRAYS_TO_RESTART:
                return 0
        stamps.kind, stamps.strays_in_a_row, stamps.on_gps = kind, 0, False
        stamps.anchor_ticks, stamps.anchor_ns, local_ns = ticks, received_ns, received_ns
        if kind == CLOCK_GPS:
            # A recording's date is made up, so the shift that GPS clocks share is taken from the first of them.
            stamps.anchor_ns = received_ns - _time_of_day_ns(ticks)
            if not self.knows_gps_shift:
                self.gps_shift_ns, self.knows_gps_shift = stamps.anchor_ns, True
            shared_ns: int64_t = _on_nearest_day(self.gps_shift_ns + _time_of_day_ns(ticks), received_ns)
            if llabs(shared_ns - received_ns) < STRAY_NS:
                stamps.anchor_ns, stamps.on_gps, local_ns = self.gps_shift_ns, True, shared_ns
        stamps.lag_ns = stamps.least_lag_ns = received_ns - local_ns
        stamps.latest_ns, stamps.on_time_ns = local_ns, received_ns
        self.restart(number, local_ns)
        return local_ns

    def isolate(self, number: cython.int, valid_ns: int64_t) -> cython.void:
        """Makes a receiver an island of its own, and disregards its timings before `valid_ns`."""
        clock: cython.pointer[Clock] = self.clocks + number
        clock.island, clock.island_size, clock.valid_ns = MAX_RECEIVERS + number, 1, valid_ns
        clock.noise, clock.bend, clock.suspect, clock.aircraft = FIRST_NOISE, FIRST_BEND, False, 0

    def restart(self, number: cython.int, local_ns: int64_t) -> cython.void:
        clock: cython.pointer[Clock] = self.clocks + number
        self.isolate(number, local_ns)
        clock.first_knot_ns = local_ns - WINDOW_NS
        knot: cython.int
        for knot in range(KNOTS):
            clock.offset_m[knot] = clock.variance[knot] = clock.covariance[knot] = 0
        if not clock.survey.misplaced:
            memset(cython.address(clock.survey), 0, cython.sizeof(Survey))

    def add_reference(
        self, address: uint32_t, time_ns: int64_t, horizon: cython.pointer[cython.const[Horizon]]
    ) -> cython.pointer[Reference]:
        """The caller fills in its altitude, and adds its timings before the next reference."""
        room = cython.address(self.reference_capacity)
        grown: cython.p_void = with_room(self.references, room, self.reference_count + 1, cython.sizeof(Reference))
        self.references: cython.pointer[Reference] = cython.cast(cython.pointer[Reference], grown)
        reference: cython.pointer[Reference] = self.references + self.reference_count
        self.reference_count += 1
        memset(reference, 0, cython.sizeof(Reference))
        reference.address, reference.time_ns, reference.first = address, time_ns, self.timing_count
        reference.ground, reference.up = horizon.point, horizon.up
        return reference

    def add_timing(self, number: cython.int, local_ns: int64_t) -> cython.int:
        room = cython.address(self.timing_capacity)
        grown: cython.p_void = with_room(self.timings, room, self.timing_count + 1, cython.sizeof(Timing))
        self.timings: cython.pointer[Timing] = cython.cast(cython.pointer[Timing], grown)
        self.timings[self.timing_count].receiver = number
        self.timings[self.timing_count].local_ns = local_ns
        self.timing_count += 1
        self.references[self.reference_count - 1].count += 1
        return 0

    def advance(self, now_ns: int64_t) -> cython.int:
        """Moves the window on. Call it before each fit."""
        seconds: cython.double = min(max((now_ns - self.now_ns) * 1e-9, 0), 3600)
        self.now_ns = now_ns
        number: cython.int
        for number in range(self.clock_count):
            clock: cython.pointer[Clock] = self.clocks + number
            _fade(clock, seconds)
            if not clock.heard_ns:
                clock.heard_ns = now_ns
            if clock.id and now_ns - clock.heard_ns > FORGET_NS:
                self.remove(clock.id)
            if clock.stamps.kind == CLOCK_NONE:
                continue
            local_ns: int64_t = now_ns - clock.stamps.lag_ns
            if local_ns - clock.first_knot_ns > 2 * WINDOW_NS:
                self.restart(number, local_ns)
            while clock.first_knot_ns + (KNOTS - 1) * KNOT_NS < local_ns:
                _add_knot(clock)
        tie: cython.int
        for tie in range(TIES_A_FIT):
            self._tie_gps_clocks(now_ns - (TIES_A_FIT - 1 - tie) * SECOND_NS // TIES_A_FIT)
        self._expire()
        return 0

    def _tie_gps_clocks(self, time_ns: int64_t) -> cython.int:
        """Chains them together in groups that overlap by one."""
        previous: cython.int = -1
        members: cython.int = TIE_SIZE
        number: cython.int
        for number in range(self.clock_count):
            clock: cython.pointer[Clock] = self.clocks + number
            if not clock.stamps.on_gps or clock.untied_until_ns > time_ns or time_ns - clock.heard_ns > WINDOW_NS:
                continue
            if previous >= 0:
                if members == TIE_SIZE:
                    self.add_reference(GPS_TIE, time_ns, cython.address(clock.stated))
                    self.add_timing(previous, time_ns)
                    members = 1
                self.add_timing(number, time_ns)
                members += 1
            previous = number
        return 0

    def _expire(self) -> cython.void:
        """Drops the old references, and threads each receiver's timings together."""
        index: cython.int
        for index in range(self.clock_count):
            self.clocks[index].newest_timing = -1
        references: cython.int = 0
        timings: cython.int = 0
        at: cython.int
        for index in range(self.reference_count):
            reference: Reference = self.references[index]
            if self.now_ns - reference.time_ns > WINDOW_NS or reference.count < 2:
                continue
            self.references[references] = reference
            self.references[references].first = timings
            for at in range(reference.first, reference.first + reference.count):
                timing: cython.pointer[Timing] = self.timings + timings
                timing.receiver, timing.local_ns = self.timings[at].receiver, self.timings[at].local_ns
                timing.reference, timing.older = references, self.clocks[timing.receiver].newest_timing
                self.clocks[timing.receiver].newest_timing = timings
                timings += 1
            references += 1
        self.reference_count, self.timing_count = references, timings

    def facts(self) -> list[ClockFacts]:
        """Of every receiver, as of the last fit."""
        found = []
        met: Numbers = array("i", [-1]) * (self.clock_count + 1)  # by whom each was last counted as a peer
        number: cython.int
        at: cython.int
        for receiver, number in self.numbers.items():
            clock: cython.pointer[Clock] = self.clocks + number
            met[number] = number
            peers: cython.int = 0
            compared: cython.int = 0
            outliers: cython.int = 0
            index: cython.int = clock.newest_timing
            while index >= 0:
                timing: cython.pointer[Timing] = self.timings + index
                reference: cython.pointer[Reference] = self.references + timing.reference
                index = timing.older
                compared += timing.verdict in (AGREES, DISAGREES)
                outliers += timing.verdict == DISAGREES
                for at in range(reference.first, reference.first + reference.count * (timing.verdict == AGREES)):
                    if self.timings[at].verdict == AGREES and met[self.timings[at].receiver] != number:
                        met[self.timings[at].receiver] = number
                        peers += 1
            horizon: cython.pointer[Horizon] = cython.address(clock.survey.horizon)
            suggested = latitude(horizon), longitude(horizon), distance(horizon.point, clock.stated.point)
            found.append(
                ClockFacts(
                    receiver=receiver,
                    heard_ns=clock.heard_ns,
                    stamped=clock.tally.stamped,
                    unstamped=clock.tally.unstamped,
                    strays=clock.tally.strays,
                    late=clock.tally.late,
                    shared_positions=clock.tally.positions,
                    outside=clock.outside,
                    breaks=clock.tally.breaks,
                    mixed=bool(is_mixed(clock)),
                    island_size=clock.island_size,
                    peers=peers,
                    residual_m=sqrt(clock.noise),
                    outlier_share=outliers / max(cython.cast(cython.double, compared), 1),
                    suggested=suggested if clock.survey.misplaced else None,
                )
            )
        return found
