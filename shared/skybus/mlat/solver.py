# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""Where one transmission came from: weighted least squares on its times of arrival and its expected height.

The unknowns are east, north, height and the time of sending. Taking the weighted mean from every range and slope
removes the last, so no receiver serves as a reference for the others.
"""

from __future__ import annotations

from collections.abc import Sequence

import cython
import msgspec
from cython.cimports.libc.math import M_PI, cos, fabs, sin, sqrt
from cython.cimports.skybus.mlat.algebra import Ellipse, inverse, invert, plus, quadratic, radius_95
from cython.cimports.skybus.mlat.earth import (
    Horizon,
    Vector,
    above,
    along,
    between,
    distance,
    dot,
    horizon_at,
    horizon_towards,
    latitude,
    longitude,
    metres_per_ns,
    moved,
)
from cython.cimports.skybus.mlat.solver import MAX_ARRIVALS, Arrival, Problem, Solution

OUTLIER_MISFIT = cython.declare(cython.double, 3.5**2)
RIVAL_MISFIT = cython.declare(cython.double, 12)  # a second place must fit worse by this much to be ruled out
MAX_STEP_M = cython.declare(cython.double, 60_000)
SETTLED_M = cython.declare(cython.double, 20)  # after a step this short, the next would be millimetres
MAX_STEPS = cython.declare(cython.int, 25)
VAGUE = cython.declare(cython.double, 1e-12)  # information that keeps degenerate geometry solvable: 1,000 km
STARTS_ON_A_RING = cython.declare(cython.int, 6)
# The radio horizon is 4.12 km times the root of the height in metres, for each end. The margin allows for ducting.
HORIZON_M = cython.declare(cython.double, 4_120)
HORIZON_MARGIN_M = cython.declare(cython.double, 50_000)


@cython.cfunc
def _linearise(problem: cython.pointer[Problem], solution: cython.pointer[Solution]) -> cython.double:
    """Fills in each arrival's residual and slope at the solution. Returns the sum of the weights."""
    horizon: cython.pointer[Horizon] = cython.address(solution.horizon)
    place: Vector = above(horizon, solution.height_m)
    mean_slope: Vector = Vector(0, 0, 0)
    mean_m: cython.double = 0
    total: cython.double = 0
    index: cython.int
    arrival: cython.pointer[Arrival]
    for index in range(problem.count):
        arrival = problem.arrivals + index
        line: Vector = between(arrival.place, place)
        length_m: cython.double = sqrt(dot(line, line)) + 1e-3
        arrival.slope = Vector(
            dot(line, horizon.east) / length_m, dot(line, horizon.north) / length_m, dot(line, horizon.up) / length_m
        )
        arrival.residual_m = arrival.range_m - length_m
        if arrival.used:
            mean_slope = along(mean_slope, arrival.slope, 1 / arrival.variance)
            mean_m += arrival.residual_m / arrival.variance
            total += 1 / arrival.variance
    for index in range(problem.count):
        arrival = problem.arrivals + index
        arrival.slope = along(arrival.slope, mean_slope, -1 / total)
        arrival.residual_m -= mean_m / total
    return total


@cython.cfunc
def _times(matrix: cython.pointer[Vector], vector: Vector) -> Vector:
    return Vector(dot(matrix[0], vector), dot(matrix[1], vector), dot(matrix[2], vector))


@cython.cfunc
def _descend(
    problem: cython.pointer[Problem], start: Horizon, prior: Ellipse, solution: cython.pointer[Solution]
) -> cython.bint:
    """Gauss-Newton steps from `start`, towards which the information `prior` pulls. False if they do not settle."""
    solution.horizon, solution.height_m, solution.east_m, solution.north_m = start, problem.height_m, 0, 0
    normal = cython.declare(Vector[3])
    index: cython.int
    _step: cython.int
    for _step in range(MAX_STEPS):
        total: cython.double = _linearise(problem, solution)
        normal[0] = Vector(prior.ee + VAGUE, prior.en, 0)
        normal[1] = Vector(prior.en, prior.nn + VAGUE, 0)
        normal[2] = Vector(0, 0, 1 / problem.height_variance)
        pull: Vector = Vector(
            -prior.ee * solution.east_m - prior.en * solution.north_m,
            -prior.en * solution.east_m - prior.nn * solution.north_m,
            (problem.height_m - solution.height_m) / problem.height_variance,
        )
        for index in range(problem.count):
            arrival: cython.pointer[Arrival] = problem.arrivals + index
            if arrival.used:
                normal[0] = along(normal[0], arrival.slope, arrival.slope.x / arrival.variance)
                normal[1] = along(normal[1], arrival.slope, arrival.slope.y / arrival.variance)
                normal[2] = along(normal[2], arrival.slope, arrival.slope.z / arrival.variance)
                pull = along(pull, arrival.slope, arrival.residual_m / arrival.variance)
        if not invert(cython.cast(cython.p_double, normal), 3):
            return False
        step: Vector = _times(normal, pull)
        length_m: cython.double = sqrt(dot(step, step))
        share: cython.double = min(1, MAX_STEP_M / (length_m + 1e-9))
        solution.horizon = moved(cython.address(solution.horizon), share * step.x, share * step.y)
        solution.east_m += share * step.x
        solution.north_m += share * step.y
        solution.height_m += share * step.z
        if length_m < SETTLED_M:
            _assess(problem, normal, step, total, prior, solution)
            return True
    return False


@cython.cfunc
def _assess(
    problem: cython.pointer[Problem],
    covariance: cython.pointer[Vector],
    step: Vector,
    total: cython.double,
    prior: Ellipse,
    solution: cython.pointer[Solution],
) -> cython.void:
    solution.covariance = Ellipse(covariance[0].x, covariance[0].y, covariance[1].y)
    solution.information = plus(inverse(solution.covariance), prior, -1)
    solution.by_height_east = covariance[0].z / problem.height_variance
    solution.by_height_north = covariance[1].z / problem.height_variance
    solution.solved_height_variance = covariance[2].z
    climb_m: cython.double = solution.height_m - problem.height_m
    solution.misfit = climb_m * climb_m / problem.height_variance + quadratic(prior, solution.east_m, solution.north_m)
    solution.used, solution.worst, solution.worst_misfit = 0, 0, -1
    index: cython.int
    for index in range(problem.count):
        arrival: cython.pointer[Arrival] = problem.arrivals + index
        arrival.residual_m -= dot(arrival.slope, step)
        if arrival.used:
            leverage: cython.double = 1 / total + dot(arrival.slope, _times(covariance, arrival.slope))
            arrival.redundancy = max(1 - leverage / arrival.variance, 1e-6)
            misfit: cython.double = arrival.residual_m * arrival.residual_m / arrival.variance
            solution.misfit += misfit
            solution.used += 1
            if misfit / arrival.redundancy > solution.worst_misfit:
                solution.worst, solution.worst_misfit = index, misfit / arrival.redundancy


@cython.cfunc
def _drop_furthest(problem: cython.pointer[Problem], start: Horizon, solution: cython.pointer[Solution]) -> cython.void:
    """For arrivals so wrong that the steps do not settle."""
    solution.horizon, solution.height_m = start, problem.height_m
    _linearise(problem, solution)
    furthest_m: cython.double = -1
    index: cython.int
    for index in range(problem.count):
        if problem.arrivals[index].used and fabs(problem.arrivals[index].residual_m) > furthest_m:
            solution.worst, furthest_m = index, fabs(problem.arrivals[index].residual_m)
    problem.arrivals[solution.worst].used = False


@cython.cfunc
def refine(
    problem: cython.pointer[Problem],
    expected: cython.pointer[cython.const[Horizon]],
    covariance: Ellipse,
    solution: cython.pointer[Solution],
) -> cython.bint:
    """Solves near an expected place, leaving out the arrivals that do not fit. False unless most of them do."""
    index: cython.int
    for index in range(problem.count):
        problem.arrivals[index].used = True
    used: cython.int = problem.count
    while used >= 2 and 2 * used > problem.count:
        if not _descend(problem, expected[0], inverse(covariance), solution):
            _drop_furthest(problem, expected[0], solution)
        elif solution.worst_misfit > OUTLIER_MISFIT:
            problem.arrivals[solution.worst].used = False
        else:
            return True
        used -= 1
    return False


@cython.cfunc
def _is_in_sight(problem: cython.pointer[Problem], solution: cython.pointer[Solution]) -> cython.bint:
    reach_m: cython.double = HORIZON_M * sqrt(max(solution.height_m, 0)) + HORIZON_MARGIN_M
    index: cython.int
    for index in range(problem.count):
        place: Vector = problem.arrivals[index].place
        mast_m: cython.double = distance(place, horizon_towards(place).point)
        if problem.arrivals[index].used and distance(place, solution.horizon.point) > reach_m + HORIZON_M * sqrt(
            mast_m
        ):
            return False
    return True


@cython.cfunc
def _best_place(problem: cython.pointer[Problem], best: cython.pointer[Solution]) -> cython.double:
    """Descends from many starts. Returns the misfit of the second best place; `best.used` is 0 if there is none."""
    first: cython.int = -1
    index: cython.int
    for index in range(problem.count):
        arrival: cython.pointer[Arrival] = problem.arrivals + index
        if arrival.used and (first < 0 or arrival.range_m < problem.arrivals[first].range_m):
            first = index
    nearest: Horizon = horizon_towards(problem.arrivals[first].place)
    found = cython.declare(Solution)
    rival_misfit: cython.double = 1e30
    best.used, best.misfit = 0, 1e30
    for index in range(3 * STARTS_ON_A_RING):
        ring: cython.int = index // STARTS_ON_A_RING
        radius_m: cython.double = 8_000 if ring == 0 else 60_000 if ring == 1 else 220_000
        angle: cython.double = 2 * M_PI * (index + ring / 2.0) / STARTS_ON_A_RING
        start: Horizon = moved(cython.address(nearest), radius_m * sin(angle), radius_m * cos(angle))
        if not _descend(problem, start, Ellipse(0, 0, 0), cython.address(found)):
            continue
        if not _is_in_sight(problem, cython.address(found)):
            continue
        if best.used and distance(found.horizon.point, best.horizon.point) > 10 * SETTLED_M:
            rival_misfit = min(rival_misfit, max(found.misfit, best.misfit))
        if found.misfit < best.misfit:
            best[0] = found
    return rival_misfit


@cython.cfunc
def _fits(solution: cython.pointer[Solution]) -> cython.bint:
    """Whether the misfit is within about the 99.9th percentile of chi-squared."""
    spare: cython.int = solution.used - 3
    return solution.used >= 3 and solution.misfit < spare + 4 * sqrt(2.0 * spare) + 5


@cython.cfunc
def _leave_one_out(problem: cython.pointer[Problem], solution: cython.pointer[Solution]) -> cython.double:
    """Drops the arrival without which the rest agree best. Returns the misfit of the best place that is elsewhere."""
    found = cython.declare(Solution)
    culprit: cython.int = -1
    rival_misfit: cython.double = 1e30
    solution.used, solution.misfit = 0, 1e30
    index: cython.int
    for index in range(problem.count):
        if not problem.arrivals[index].used:
            continue
        problem.arrivals[index].used = False
        rival_misfit = min(rival_misfit, _best_place(problem, cython.address(found)))
        problem.arrivals[index].used = True
        if found.used and solution.used:
            apart_m: cython.double = distance(found.horizon.point, solution.horizon.point)
            better: cython.pointer[Solution] = cython.address(found) if found.misfit < solution.misfit else solution
            if apart_m > 500 + 2 * radius_95(better.covariance):
                rival_misfit = min(rival_misfit, max(found.misfit, solution.misfit))
        if found.misfit < solution.misfit:
            solution[0], culprit = found, index
    if culprit >= 0:
        problem.arrivals[culprit].used = False
    return rival_misfit


@cython.cfunc
def search(problem: cython.pointer[Problem], solution: cython.pointer[Solution]) -> cython.bint:
    """Solves with no idea of the place. False if none fits, or if two do, as they may with three receivers."""
    index: cython.int
    for index in range(problem.count):
        problem.arrivals[index].used = True
    if problem.count < 3:
        return False
    rival_misfit: cython.double = _best_place(problem, solution)
    used: cython.int = problem.count
    while not _fits(solution) and used > 4 and problem.count - used <= problem.count // 4:
        if solution.used > 6:  # with so many, the one that fits least is the wrong one
            _descend(problem, solution.horizon, Ellipse(0, 0, 0), solution)
            problem.arrivals[solution.worst].used = False
            rival_misfit = _best_place(problem, solution)
        else:
            rival_misfit = _leave_one_out(problem, solution)
        used -= 1
    if not _fits(solution) or rival_misfit < solution.misfit + RIVAL_MISFIT:
        return False
    return _descend(problem, solution.horizon, Ellipse(0, 0, 0), solution)


class Located(msgspec.Struct, gc=False):
    lat: float
    lon: float
    height_m: float
    height_variance: float
    error_m: float  # the radius that holds the true position 95 times in 100, if the variances are right
    misfit: float
    used: list[bool]
    residuals_m: list[float]
    redundancies: list[float]


def place_of(lat: float, lon: float, height_m: float) -> tuple[float, float, float]:
    """Earth-centred coordinates."""
    horizon: Horizon = horizon_at(lat, lon)
    place: Vector = above(cython.address(horizon), height_m)
    return place.x, place.y, place.z


def range_of(nanoseconds: float) -> float:
    return nanoseconds * metres_per_ns()


def locate(
    arrivals: Sequence[tuple[tuple[float, float, float], float, float]], height_m: float, height_variance: float
) -> Located | None:
    """`search` for plain Python. An arrival is a receiver's place, a range and its variance."""
    problem = cython.declare(Problem)
    solution = cython.declare(Solution)
    problem.count = min(len(arrivals), MAX_ARRIVALS)
    problem.height_m, problem.height_variance = height_m, height_variance
    index: cython.int
    for index in range(problem.count):
        arrival: cython.pointer[Arrival] = problem.arrivals + index
        (arrival.place.x, arrival.place.y, arrival.place.z), arrival.range_m, arrival.variance = arrivals[index]
        arrival.redundancy = 1
    if not search(cython.address(problem), cython.address(solution)):
        return None
    return Located(
        latitude(cython.address(solution.horizon)),
        longitude(cython.address(solution.horizon)),
        solution.height_m,
        solution.solved_height_variance,
        radius_95(solution.covariance),
        solution.misfit,
        [bool(problem.arrivals[index].used) for index in range(problem.count)],
        [problem.arrivals[index].residual_m for index in range(problem.count)],
        [problem.arrivals[index].redundancy for index in range(problem.count)],
    )
