# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""Where a receiver really is. The others say when each reference was sent, so the aircraft serve it as satellites.

The unknowns are east, north, and its clock's offset and drift. Aircraft near the horizon do not show its height.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.libc.stdint import int64_t, uint32_t
from cython.cimports.libc.string import memset
from cython.cimports.skybus.mlat.algebra import Ellipse, Real, inverse, invert, major_variance, median, plus, radius_95
from cython.cimports.skybus.mlat.clocks.clock import Clock, Survey, add_line
from cython.cimports.skybus.mlat.clocks.network import AGREES, DISAGREES, GPS_TIE, OUTSIDE, Network, Reference, Timing
from cython.cimports.skybus.mlat.clocks.survey import Point, Result
from cython.cimports.skybus.mlat.earth import (
    Horizon,
    Vector,
    above,
    along,
    between,
    distance,
    dot,
    horizon_towards,
    moved,
)

MAX_POINTS = cython.declare(cython.const[cython.int], 256)
FEWEST_POINTS = cython.declare(cython.int, 24)
FEWEST_AIRCRAFT = cython.declare(cython.int, 6)
MAX_STEPS = cython.declare(cython.int, 30)
MAX_STEP_M = cython.declare(cython.double, 100_000)
OUT_OF_RANGE_M = cython.declare(cython.double, 400_000)
AIRCRAFT_BIAS_M = cython.declare(cython.double, 25)  # what an installation's latency puts into all of its positions
MAX_SCATTER_M = cython.declare(cython.double, 130)
MAX_ERROR_M = cython.declare(cython.double, 150)
MISPLACED_M = cython.declare(cython.double, 80)  # less does little harm
SIGNIFICANCE = cython.declare(cython.double, 2.5)  # times the 95% radius
KEPT = cython.declare(cython.double, 0.8)  # of earlier surveys, which mostly saw the same aircraft


@cython.cfunc
def _gather(
    network: Network, clock: cython.pointer[Clock], points: cython.pointer[Point], aircraft: cython.p_int
) -> cython.int:
    """The newest references whose time of sending two other receivers of one island agree on."""
    addresses = cython.declare(uint32_t[256])
    count: cython.int = 0
    island: cython.int = clock.island if clock.island_size > 2 else -1
    index: cython.int = clock.newest_timing
    aircraft[0] = 0
    while index >= 0 and count < MAX_POINTS:
        timing: cython.pointer[Timing] = network.timings + index
        reference: cython.pointer[Reference] = network.references + timing.reference
        index = timing.older
        if timing.verdict not in (AGREES, DISAGREES, OUTSIDE) or reference.address == GPS_TIE:
            continue
        if reference.agreeing - (timing.verdict == AGREES) < 2:
            continue
        island = network.clocks[reference.leader].island if island < 0 else island
        if network.clocks[reference.leader].island != island:
            continue
        seconds: cython.double = (timing.local_ns + clock.stamps.lag_ns - network.now_ns) * 1e-9
        points[count] = Point(seconds, timing.residual_m + distance(clock.place, reference.place), reference.place)
        count += 1
        known: cython.int = 0
        while known < aircraft[0] and addresses[known] != reference.address:
            known += 1
        addresses[known] = reference.address
        aircraft[0] = max(aircraft[0], known + 1)
    return count


@cython.cfunc
def _solve(
    points: cython.pointer[Point], count: cython.int, height_m: cython.double, result: cython.pointer[Result]
) -> cython.double:
    """Least squares, reweighted so that wild points count for little. Returns their scatter, or -1 on failure.

    It leaves a covariance for points of unit variance.
    """
    misses = cython.declare(Real[256])
    normal = cython.declare(Real[4][4])
    pull = cython.declare(Real[4])
    slope = cython.declare(Real[4])
    scatter_m: cython.double = 1e30
    index: cython.int
    row: cython.int
    column: cython.int
    _step: cython.int
    for _step in range(MAX_STEPS):
        place: Vector = above(cython.address(result.horizon), height_m)
        memset(normal, 0, cython.sizeof(normal))
        memset(pull, 0, cython.sizeof(pull))
        for index in range(count):
            line: Vector = between(points[index].aircraft, place)
            range_m: cython.double = sqrt(dot(line, line)) + 1e-3
            miss_m: cython.double = (
                points[index].range_m - range_m - result.offset_m - result.drift * points[index].seconds
            )
            misses[index] = fabs(miss_m)
            weight: cython.double = 1 / (1 + (miss_m / (2.4 * scatter_m)) ** 2)
            east: cython.double = dot(line, result.horizon.east) / range_m
            slope[:] = [east, dot(line, result.horizon.north) / range_m, 1, points[index].seconds]
            for row in range(4):
                pull[row] += weight * slope[row] * miss_m
                for column in range(4):
                    normal[row][column] += weight * slope[row] * slope[column]
        if not invert(cython.cast(cython.p_double, normal), 4):
            return -1
        for row in range(4):
            slope[row] = 0
            for column in range(4):
                slope[row] += normal[row][column] * pull[column]
        length_m: cython.double = sqrt(slope[0] ** 2 + slope[1] ** 2)
        share: cython.double = min(1, MAX_STEP_M / (length_m + 1e-9))
        result.horizon = moved(cython.address(result.horizon), share * slope[0], share * slope[1])
        result.offset_m += slope[2]
        result.drift += slope[3]
        before_m: cython.double = scatter_m
        scatter_m = 1.48 * median(misses, count) + 1
        if length_m < 0.05 * scatter_m and fabs(scatter_m - before_m) < 0.1 * scatter_m:
            result.covariance = Ellipse(normal[0][0], normal[0][1], normal[1][1])
            return scatter_m
    return -1


@cython.cfunc
def _blend(known: cython.pointer[Survey], result: cython.pointer[Result]) -> cython.void:
    error_m: cython.double = radius_95(result.covariance)
    line: Vector = between(known.horizon.point, result.horizon.point)
    information: Ellipse = inverse(result.covariance)
    if not known.error_m or sqrt(dot(line, line)) > error_m + known.error_m:
        known.horizon, known.information, known.error_m, known.votes = result.horizon, information, error_m, 0
        return
    east_m: cython.double = dot(line, known.horizon.east)
    north_m: cython.double = dot(line, known.horizon.north)
    east: cython.double = information.ee * east_m + information.en * north_m
    north: cython.double = information.en * east_m + information.nn * north_m
    known.information = plus(information, known.information, KEPT)
    total: Ellipse = inverse(known.information)
    east_m, north_m = total.ee * east + total.en * north, total.en * east + total.nn * north
    known.horizon = moved(cython.address(known.horizon), east_m, north_m)
    known.error_m = min(error_m, radius_95(total) / sqrt(1 - KEPT))


@cython.cfunc
def survey(network: Network, number: cython.int) -> cython.bint:
    """Checks a receiver's position, after `measure`. Returns whether it has moved the receiver."""
    clock: cython.pointer[Clock] = network.clocks + number
    points = cython.declare(Point[256])
    aircraft: cython.int = 0
    count: cython.int = _gather(network, clock, points, cython.address(aircraft))
    if count < FEWEST_POINTS or aircraft < FEWEST_AIRCRAFT:
        return False
    known: cython.pointer[Survey] = cython.address(clock.survey)
    middle: Vector = Vector(0, 0, 0)
    index: cython.int
    for index in range(count):
        middle = along(middle, points[index].aircraft, 1.0 / count)
    result = cython.declare(Result)
    result.horizon = known.horizon if known.misplaced else clock.stated
    if distance(middle, clock.place) > OUT_OF_RANGE_M:  # a wrong sign, or latitude and longitude swapped
        result.horizon = horizon_towards(middle)
    result.offset_m = result.drift = 0
    scatter_m: cython.double = _solve(points, count, clock.height_m, cython.address(result))
    if not 0 < scatter_m < MAX_SCATTER_M:
        return False
    variance: cython.double = scatter_m**2 + AIRCRAFT_BIAS_M**2 * count / aircraft
    result.covariance = plus(Ellipse(0, 0, 0), result.covariance, variance)
    if not major_variance(result.covariance) < (MAX_ERROR_M / 2) ** 2:
        return False

    _blend(known, cython.address(result))
    apart_m: cython.double = distance(known.horizon.point, clock.stated.point)
    known.votes = known.votes + 1 if apart_m > max(MISPLACED_M, SIGNIFICANCE * known.error_m) else 0
    was_misplaced: cython.bint = known.misplaced
    known.misplaced = known.votes >= 2 or (was_misplaced and apart_m > 0.7 * MISPLACED_M)
    if not (known.misplaced or was_misplaced):
        return False
    horizon: Horizon = known.horizon if known.misplaced else clock.stated
    clock.place = above(cython.address(horizon), clock.height_m)
    if clock.island_size > 1:
        local_now_ns: int64_t = network.now_ns - clock.stamps.lag_ns
        add_line(clock, local_now_ns, -result.offset_m, -result.drift)
    return True
