# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""Which receivers share a time. Each begins as an island, and joins a larger one when their clocks differ by a line.

Receivers that no recent reference links have drifted apart by an unknown amount, so their island splits.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.libc.stdint import int64_t
from cython.cimports.skybus.mlat.algebra import Real, median
from cython.cimports.skybus.mlat.clocks.clock import KNOTS, Clock, add_line, is_mixed
from cython.cimports.skybus.mlat.clocks.islands import Line, Point
from cython.cimports.skybus.mlat.clocks.network import AGREES, GPS_TIE, OUTSIDE, Network, Reference, Timing, draw

LINK_NS = cython.declare(int64_t, 16_000_000_000)  # a dongle's clock wanders by some tens of metres in this time
MAX_POINTS = cython.declare(cython.const[cython.int], 200)
RECENT_S = cython.declare(cython.double, 8)
ENOUGH_POINTS = cython.declare(cython.int, 24)  # of one receiver; with fewer recent ones, older ones are used too
FEWEST_POINTS = cython.declare(cython.int, 8)
TRIALS = cython.declare(cython.int, 24)
MAX_SCATTER_M = cython.declare(cython.double, 130)  # more is a wrong position or an unstable clock
LEAST_SCATTER_M = cython.declare(cython.double, 30)
MAX_DRIFT = cython.declare(cython.double, 300 * 300)  # metres a second: 300 parts in a million
MAX_AGE_S = cython.declare(cython.double, 4)  # of the newest point
LONE_AIRCRAFT_S = cython.declare(cython.double, 10)  # to wait for a second one, in case the first is wrong
MAX_ERROR_M = cython.declare(cython.double, 80)  # of the line, a little way ahead


@cython.cfunc
def _root(clocks: cython.pointer[Clock], number: cython.int) -> cython.int:
    while clocks[number].island != number:
        clocks[number].island = clocks[clocks[number].island].island
        number = clocks[number].island
    return number


@cython.cfunc
def regroup(network: Network) -> cython.void:
    """Finds the islands anew, by union-find over the timings that agree."""
    clocks: cython.pointer[Clock] = network.clocks
    number: cython.int
    index: cython.int
    for number in range(network.clock_count):
        clocks[number].island, clocks[number].island_size = number, 0
    for index in range(network.reference_count):
        reference: cython.pointer[Reference] = network.references + index
        if reference.agreeing < 2 or network.now_ns - reference.time_ns > LINK_NS:
            continue
        root: cython.int = -1
        for number in range(reference.first, reference.first + reference.count):
            if network.timings[number].verdict == AGREES:
                own: cython.int = _root(clocks, network.timings[number].receiver)
                root = own if root < 0 else root
                clocks[own].island = root
    for number in range(network.clock_count):
        clocks[number].island = _root(clocks, number)
        clocks[clocks[number].island].island_size += 1
    for number in range(network.clock_count):
        clocks[number].island_size = clocks[clocks[number].island].island_size


@cython.cfunc
def _gather(network: Network, island: cython.int, points: cython.pointer[Point]) -> cython.int:
    """An even sample of the island's recent differences from one larger island, which chance picks."""
    seen: cython.int = 0
    number: cython.int
    index: cython.int
    for number in range(network.clock_count):
        clock: cython.pointer[Clock] = network.clocks + number
        index = clock.newest_timing if clock.island == island and not clock.shifted else -1
        own: cython.int = 0
        while index >= 0:
            timing: cython.pointer[Timing] = network.timings + index
            reference: cython.pointer[Reference] = network.references + timing.reference
            index = timing.older
            if timing.verdict != OUTSIDE or network.clocks[reference.leader].shifted:
                continue
            seconds: cython.double = (timing.local_ns + clock.stamps.lag_ns - network.now_ns) * 1e-9
            if seconds < -RECENT_S and own >= ENOUGH_POINTS:
                break
            own += 1
            seen += 1
            slot: cython.int = seen - 1 if seen <= MAX_POINTS else draw(network, seen)
            if slot < MAX_POINTS:
                points[slot] = Point(seconds, timing.residual_m, reference.leader, reference.address)
    seen = min(seen, MAX_POINTS)
    if not seen:
        return 0
    target: cython.int = network.clocks[points[draw(network, seen)].leader].island
    count: cython.int = 0
    for index in range(seen):
        if network.clocks[points[index].leader].island == target:
            points[count] = points[index]
            count += 1
    return count if target != island else 0


@cython.cfunc
def _miss_m(line: Line, point: Point) -> cython.double:
    return point.apart_m - line.offset_m - line.drift * point.seconds


@cython.cfunc
def _scatter_m(line: Line, points: cython.pointer[Point], count: cython.int) -> cython.double:
    misses = cython.declare(Real[200])
    index: cython.int
    for index in range(count):
        misses[index] = fabs(_miss_m(line, points[index]))
    return 1.48 * median(misses, count) * (1 + 5.0 / count)  # a normal deviation, from a small sample


@cython.cfunc
def _likeliest_line(network: Network, points: cython.pointer[Point], count: cython.int) -> Line:
    """Of lines through two points, the one with the least median miss (Rousseeuw, 1984)."""
    best: Line = Line(0, 0, 1e30, 0)
    _trial: cython.int
    for _trial in range(TRIALS):
        one: Point = points[draw(network, count)]
        other: Point = points[draw(network, count)]
        if fabs(one.seconds - other.seconds) > 0.2:
            drift: cython.double = (one.apart_m - other.apart_m) / (one.seconds - other.seconds)
            line: Line = Line(one.apart_m - drift * one.seconds, drift, 0, 0)
            line.scatter_m = _scatter_m(line, points, count)
            if line.scatter_m < best.scatter_m:
                best = line
    return best


@cython.cfunc
def _settle(
    line: cython.pointer[Line], points: cython.pointer[Point], count: cython.int, ahead_s: cython.double
) -> cython.bint:
    """Refits the line to the points near it. Returns whether it can be trusted until `ahead_s` from now."""
    gate_m: cython.double = 3 * max(line.scatter_m, LEAST_SCATTER_M)
    near: cython.int = 0
    sum_s: cython.double = 0
    sum_s2: cython.double = 0
    sum_m: cython.double = 0
    sum_sm: cython.double = 0
    newest_s: cython.double = -1e9
    newest_near_s: cython.double = -1e9
    address: int64_t = -1
    several: cython.bint = False
    index: cython.int
    for index in range(count):
        point: Point = points[index]
        miss_m: cython.double = _miss_m(line[0], point)
        newest_s = max(newest_s, point.seconds)
        if fabs(miss_m) < gate_m:
            near += 1
            sum_s, sum_s2 = sum_s + point.seconds, sum_s2 + point.seconds * point.seconds
            sum_m, sum_sm = sum_m + miss_m, sum_sm + point.seconds * miss_m
            newest_near_s, line.since_s = max(newest_near_s, point.seconds), min(line.since_s, point.seconds)
            several = several or point.address == GPS_TIE or address not in (-1, point.address)
            address = point.address
    if near < FEWEST_POINTS or 3 * near < 2 * count or newest_near_s < max(-MAX_AGE_S, newest_s - 0.5):
        return False
    if not several and newest_near_s - line.since_s < LONE_AIRCRAFT_S:
        return False
    spread: cython.double = sum_s2 - sum_s * sum_s / near + 1e-9
    drift: cython.double = (sum_sm - sum_s * sum_m / near) / spread
    line.offset_m += (sum_m - drift * sum_s) / near
    line.drift += drift
    line.scatter_m = max(_scatter_m(line[0], points, count), LEAST_SCATTER_M)
    variance: cython.double = line.scatter_m**2 * (1.0 / near + (ahead_s - sum_s / near) ** 2 / spread)
    return line.scatter_m < MAX_SCATTER_M and fabs(line.drift) < MAX_DRIFT and variance < MAX_ERROR_M**2


@cython.cfunc
def _merge(network: Network, island: cython.int, into: cython.pointer[Clock], line: Line) -> cython.void:
    target: cython.int = into.island
    size: cython.int = 0
    number: cython.int
    knot: cython.int
    clock: cython.pointer[Clock]
    for number in range(network.clock_count):
        clock = network.clocks + number
        if clock.island == island:
            local_now_ns: int64_t = network.now_ns - clock.stamps.lag_ns
            add_line(clock, local_now_ns, -line.offset_m, -line.drift)
            clock.island, clock.shifted = target, True
            if clock.island_size == 1:
                clock.valid_ns = max(clock.valid_ns, local_now_ns + cython.cast(int64_t, line.since_s * 1e9) - 1)
                clock.noise = line.scatter_m**2
                for knot in range(KNOTS):
                    clock.variance[knot] = clock.covariance[knot] = 0
        size += clock.island == target
    for number in range(network.clock_count):
        if network.clocks[number].island == target:
            network.clocks[number].island_size = size


@cython.cfunc
def _has_outside_timing(network: Network, clock: cython.pointer[Clock]) -> cython.bint:
    index: cython.int = clock.newest_timing
    while index >= 0 and network.timings[index].verdict != OUTSIDE:
        index = network.timings[index].older
    return index >= 0


@cython.cfunc
def join(network: Network) -> cython.bint:
    """One round of joining, after `measure`. Returns whether any island did."""
    points = cython.declare(Point[200])
    joined: cython.bint = False
    number: cython.int
    other: cython.int
    for number in range(network.clock_count):
        network.clocks[number].shifted = network.clocks[number].tried = False
    for number in range(network.clock_count):
        clock: cython.pointer[Clock] = network.clocks + number
        if clock.tried or is_mixed(clock) or not _has_outside_timing(network, clock):
            continue
        for other in range(number, network.clock_count):
            network.clocks[other].tried |= network.clocks[other].island == clock.island
        count: cython.int = _gather(network, clock.island, points)
        if count < FEWEST_POINTS:
            continue
        line: Line = _likeliest_line(network, points, count)
        # A lone receiver's own variance shows how weak its link is. A whole island's would not.
        if _settle(cython.address(line), points, count, 0 if clock.island_size == 1 else 4):
            _merge(network, clock.island, network.clocks + points[0].leader, line)
            joined = True
    return joined
