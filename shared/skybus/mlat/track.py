# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""One aircraft's track: an interacting multiple model filter (Blom and Bar-Shalom, 1988) on times of arrival.

Its modes are straight flight, a steady turn, and rolling from one into another. Each transmission enters as the
information that its geometry gives, so one that only two receivers heard still narrows the track in one direction.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import cos, exp, fabs, log, sin, sqrt
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.string import memset
from cython.cimports.skybus.mlat.algebra import Ellipse, Real, inverse, major_variance, plus, quadratic, radius_95
from cython.cimports.skybus.mlat.earth import distance, moved
from cython.cimports.skybus.mlat.solver import Problem, Solution, refine, search
from cython.cimports.skybus.mlat.track import (
    EAST,
    EAST_SPEED,
    MODES,
    NORTH,
    NORTH_SPEED,
    STATES,
    TURN_RATE,
    Estimate,
    Track,
)

STRAIGHT = cython.declare(cython.const[cython.int], 0)
# By mode: straight, turning, rolling. Noise is in m/s and rad/s for each root second.
SPEED_NOISE = cython.declare(Real[3], [0.3, 0.6, 2.0])
TURN_NOISE = cython.declare(Real[3], [0.0, 0.002, 0.03])
# How often each mode gives way to each other one, in a second.
SWITCH_RATES = cython.declare(Real[9], [0, 0.01, 0.01, 0.02, 0, 0.03, 0.15, 0.25, 0])
FIRST_PROBABILITY = cython.declare(Real[3], [0.7, 0.25, 0.05])
NEW_TURN_RATE = cython.declare(cython.double, 0.03)  # a standard turn is 0.052 rad/s
FIRST_SPEED = cython.declare(cython.double, 170)

SEARCH_INTERVAL_NS = cython.declare(int64_t, 250_000_000)
MAX_COAST_NS = cython.declare(int64_t, 25_000_000_000)
MAX_SPREAD_M = cython.declare(cython.double, 3_000)  # beyond this a track could slip to the other solution
# Where two solutions meet, as on the line through two receivers, a track can leave along the wrong one and fit as well.
WEAK_ERROR_M = cython.declare(cython.double, 300)
PROOF_NS = cython.declare(int64_t, 1_500_000_000)  # for each arrival beyond the second
MAX_SPEED = cython.declare(cython.double, 700)
FIXES_TO_CONFIRM = cython.declare(cython.int, 4)
# Errors of clocks and of receivers' positions do not average out. This is their share of an arrival's variance.
LASTING_SHARE = cython.declare(cython.double, 0.02)
RECENT = cython.declare(cython.double, 0.2)  # the weight of the newest transmission in a running mean
LOST_DOUBT = cython.declare(cython.double, 0.55)
SILENT_DOUBT = cython.declare(cython.double, 0.3)


@cython.cfunc
def _spread(estimate: cython.pointer[cython.const[Estimate]]) -> Ellipse:
    return Ellipse(estimate.covariance[EAST][EAST], estimate.covariance[EAST][NORTH], estimate.covariance[NORTH][NORTH])


@cython.cfunc
def _mix(modes: cython.pointer[Estimate], weights: cython.p_double, mixed: cython.pointer[Estimate]) -> cython.void:
    """The mean and covariance of a mixture. Its probability is the sum of the weights."""
    mode: cython.int
    row: cython.int
    column: cython.int
    memset(mixed, 0, cython.sizeof(Estimate))
    for mode in range(MODES):
        mixed.probability += weights[mode]
    for mode in range(MODES):
        for row in range(STATES):
            mixed.mean[row] += weights[mode] / mixed.probability * modes[mode].mean[row]
    for mode in range(MODES):
        share: cython.double = weights[mode] / mixed.probability
        for row in range(STATES):
            apart: cython.double = modes[mode].mean[row] - mixed.mean[row]
            for column in range(STATES):
                mixed.covariance[row][column] += share * (
                    modes[mode].covariance[row][column] + apart * (modes[mode].mean[column] - mixed.mean[column])
                )


@cython.cfunc
def _blend(track: cython.pointer[Track]) -> cython.void:
    """Sums up the modes, and moves the horizon to their mean."""
    weights = cython.declare(Real[3])
    mode: cython.int
    for mode in range(MODES):
        weights[mode] = track.modes[mode].probability
    _mix(track.modes, weights, cython.address(track.blend))
    track.horizon = moved(cython.address(track.horizon), track.blend.mean[EAST], track.blend.mean[NORTH])
    for mode in range(MODES):
        track.modes[mode].probability /= track.blend.probability
        track.modes[mode].mean[EAST] -= track.blend.mean[EAST]
        track.modes[mode].mean[NORTH] -= track.blend.mean[NORTH]


@cython.cfunc
def _fly(estimate: cython.pointer[Estimate], mode: cython.int, seconds: cython.double) -> cython.void:
    """Moves an estimate along its arc."""
    row: cython.int
    column: cython.int
    inner: cython.int
    if mode == STRAIGHT:  # its turn rate is that of a turn which may begin, and moves nothing
        estimate.mean[TURN_RATE] = 0
        for row in range(STATES):
            estimate.covariance[row][TURN_RATE] = estimate.covariance[TURN_RATE][row] = 0
    angle: cython.double = estimate.mean[TURN_RATE] * seconds
    sine: cython.double = sin(angle)
    cosine: cython.double = cos(angle)
    ahead: cython.double = seconds * (sine / angle if fabs(angle) > 1e-6 else 1)
    aside: cython.double = seconds * ((1 - cosine) / angle if fabs(angle) > 1e-6 else 0)
    east: cython.double = ahead * estimate.mean[EAST_SPEED] - aside * estimate.mean[NORTH_SPEED]
    north: cython.double = aside * estimate.mean[EAST_SPEED] + ahead * estimate.mean[NORTH_SPEED]
    east_speed: cython.double = cosine * estimate.mean[EAST_SPEED] - sine * estimate.mean[NORTH_SPEED]
    north_speed: cython.double = sine * estimate.mean[EAST_SPEED] + cosine * estimate.mean[NORTH_SPEED]
    estimate.mean[EAST] += east
    estimate.mean[NORTH] += north
    estimate.mean[EAST_SPEED], estimate.mean[NORTH_SPEED] = east_speed, north_speed

    slopes = cython.declare(Real[5][5])
    slopes[EAST][:] = [1, 0, ahead, -aside, -north * seconds / 2]
    slopes[NORTH][:] = [0, 1, aside, ahead, east * seconds / 2]
    slopes[EAST_SPEED][:] = [0, 0, cosine, -sine, -north_speed * seconds]
    slopes[NORTH_SPEED][:] = [0, 0, sine, cosine, east_speed * seconds]
    slopes[TURN_RATE][:] = [0, 0, 0, 0, 1]
    estimate.covariance[TURN_RATE][TURN_RATE] += TURN_NOISE[mode] ** 2 * seconds / 2
    half = cython.declare(Real[5][5])
    for row in range(STATES):
        for column in range(STATES):
            half[row][column] = 0
            for inner in range(STATES):
                half[row][column] += slopes[row][inner] * estimate.covariance[inner][column]
    for row in range(STATES):
        for column in range(row + 1):
            total: cython.double = 0
            for inner in range(STATES):
                total += half[row][inner] * slopes[column][inner]
            estimate.covariance[row][column] = estimate.covariance[column][row] = total
    estimate.covariance[TURN_RATE][TURN_RATE] += TURN_NOISE[mode] ** 2 * seconds / 2
    if mode == STRAIGHT:
        estimate.covariance[TURN_RATE][TURN_RATE] = NEW_TURN_RATE**2
    noise: cython.double = SPEED_NOISE[mode] ** 2 * seconds
    for row in range(2):
        estimate.covariance[row][row] += noise * seconds * seconds / 3
        estimate.covariance[row][row + EAST_SPEED] += noise * seconds / 2
        estimate.covariance[row + EAST_SPEED][row] += noise * seconds / 2
        estimate.covariance[row + EAST_SPEED][row + EAST_SPEED] += noise


@cython.cfunc
def _predict(track: cython.pointer[Track], seconds: cython.double) -> cython.void:
    before = cython.declare(Estimate[3])
    weights = cython.declare(Real[3])
    mode: cython.int
    source: cython.int
    for mode in range(MODES):
        before[mode] = track.modes[mode]
    for mode in range(MODES):
        for source in range(MODES):
            rates: cython.p_double = SWITCH_RATES + MODES * source
            leaving: cython.double = rates[0] + rates[1] + rates[2]
            stays: cython.double = 1 / (1 + leaving * seconds)
            chance: cython.double = stays if source == mode else (1 - stays) * rates[mode] / leaving
            weights[source] = chance * before[source].probability + 1e-12
        _mix(before, weights, track.modes + mode)
        _fly(track.modes + mode, mode, seconds)
    _blend(track)


@cython.cfunc
def _correct(
    estimate: cython.pointer[Estimate], information: Ellipse, east_pull: cython.double, north_pull: cython.double
) -> cython.double:
    """Takes a measurement as its information matrix and vector. Returns its log likelihood, less a constant."""
    east: cython.double = estimate.mean[EAST]
    north: cython.double = estimate.mean[NORTH]
    spread: Ellipse = _spread(estimate)
    prior: Ellipse = inverse(spread)
    after: Ellipse = inverse(plus(prior, information, 1))
    east_left: cython.double = east_pull - information.ee * east - information.en * north
    north_left: cython.double = north_pull - information.en * east - information.nn * north
    east_step: cython.double = after.ee * east_left + after.en * north_left
    north_step: cython.double = after.en * east_left + after.nn * north_left
    gained: Ellipse = plus(spread, after, -1)

    # The other states follow the position by their regression on it.
    by_east = cython.declare(Real[5])
    by_north = cython.declare(Real[5])
    row: cython.int
    column: cython.int
    for row in range(STATES):
        by_east[row] = estimate.covariance[row][EAST] * prior.ee + estimate.covariance[row][NORTH] * prior.en
        by_north[row] = estimate.covariance[row][EAST] * prior.en + estimate.covariance[row][NORTH] * prior.nn
        estimate.mean[row] += by_east[row] * east_step + by_north[row] * north_step
    for row in range(STATES):
        for column in range(STATES):
            estimate.covariance[row][column] -= by_east[row] * (
                gained.ee * by_east[column] + gained.en * by_north[column]
            ) + by_north[row] * (gained.en * by_east[column] + gained.nn * by_north[column])
    narrowing: cython.double = (after.ee * after.nn - after.en**2) * (prior.ee * prior.nn - prior.en**2)
    fit: cython.double = east_left * east_step + north_left * north_step - quadratic(information, east, north)
    return (log(narrowing) + fit) / 2 + east_pull * east + north_pull * north


@cython.cfunc
def _update(track: cython.pointer[Track], solution: cython.pointer[Solution]) -> cython.void:
    total: Ellipse = inverse(solution.covariance)
    east_pull: cython.double = total.ee * solution.east_m + total.en * solution.north_m
    north_pull: cython.double = total.en * solution.east_m + total.nn * solution.north_m
    likelihoods = cython.declare(Real[3])
    mode: cython.int
    for mode in range(MODES):
        likelihoods[mode] = _correct(track.modes + mode, solution.information, east_pull, north_pull)
    best: cython.double = max(likelihoods[0], likelihoods[1], likelihoods[2])
    for mode in range(MODES):
        track.modes[mode].probability *= exp(likelihoods[mode] - best)
    _blend(track)


@cython.cfunc
def _learn_geometry(
    track: cython.pointer[Track], problem: cython.pointer[Problem], solution: cython.pointer[Solution]
) -> cython.void:
    """Keeps what `error_m` needs to know of the errors that last from one transmission to the next."""
    share: cython.double = max(RECENT, 1.0 / track.fixes)
    track.information = plus(track.information, plus(solution.information, track.information, -1), share)
    # The solution's slope by height is damped by the track's own pull, which a lasting error wears down.
    total: Ellipse = inverse(solution.covariance)
    east_pull: cython.double = total.ee * solution.by_height_east + total.en * solution.by_height_north
    north_pull: cython.double = total.en * solution.by_height_east + total.nn * solution.by_height_north
    alone: Ellipse = inverse(track.information)
    east: cython.double = alone.ee * east_pull + alone.en * north_pull
    north: cython.double = alone.en * east_pull + alone.nn * north_pull
    bias: Ellipse = plus(Ellipse(0, 0, 0), Ellipse(east * east, east * north, north * north), problem.height_variance)
    track.height_bias = plus(track.height_bias, plus(bias, track.height_bias, -1), share)


@cython.cfunc
def _start(track: cython.pointer[Track], problem: cython.pointer[Problem], time_ns: int64_t) -> cython.bint:
    solution = cython.declare(Solution)
    if problem.count < 3 or 0 <= time_ns - track.searched_ns < SEARCH_INTERVAL_NS:
        return False
    memset(track, 0, cython.sizeof(Track))
    track.searched_ns = time_ns
    if not search(problem, cython.address(solution)) or major_variance(solution.covariance) > MAX_SPREAD_M**2:
        return False
    track.time_ns = track.fixed_ns = time_ns
    track.horizon, track.height_m, track.fixes = solution.horizon, solution.height_m, 1
    mode: cython.int
    for mode in range(MODES):
        estimate: cython.pointer[Estimate] = track.modes + mode
        estimate.probability = FIRST_PROBABILITY[mode]
        estimate.covariance[EAST][EAST] = solution.covariance.ee
        estimate.covariance[EAST][NORTH] = estimate.covariance[NORTH][EAST] = solution.covariance.en
        estimate.covariance[NORTH][NORTH] = solution.covariance.nn
        estimate.covariance[EAST_SPEED][EAST_SPEED] = estimate.covariance[NORTH_SPEED][NORTH_SPEED] = FIRST_SPEED**2
        estimate.covariance[TURN_RATE][TURN_RATE] = NEW_TURN_RATE**2
    _blend(track)
    _learn_geometry(track, problem, cython.address(solution))
    return True


@cython.cfunc
def _is_lost(track: cython.pointer[Track]) -> cython.bint:
    """Written so that a value that is not a number loses the track too."""
    speed_squared: cython.double = track.blend.mean[EAST_SPEED] ** 2 + track.blend.mean[NORTH_SPEED] ** 2
    return not (
        track.doubt < LOST_DOUBT
        and major_variance(_spread(cython.address(track.blend))) < MAX_SPREAD_M**2
        and speed_squared < MAX_SPEED**2
    )


@cython.cfunc
def follow(track: cython.pointer[Track], problem: cython.pointer[Problem], time_ns: int64_t) -> cython.bint:
    """Takes a transmission. Returns whether the track has moved to it."""
    if not track.time_ns or time_ns - track.fixed_ns > MAX_COAST_NS or _is_lost(track):
        track.time_ns = 0
        return _start(track, problem, time_ns)
    if time_ns < track.time_ns or (problem.count < 3 and track.fixes < FIXES_TO_CONFIRM):
        return False
    ahead: Track = track[0]
    _predict(cython.address(ahead), (time_ns - track.time_ns) * 1e-9)
    if _is_lost(cython.address(ahead)):
        track.time_ns = 0
        return _start(track, problem, time_ns)
    solution = cython.declare(Solution)
    spread: Ellipse = _spread(cython.address(ahead.blend))
    fits: cython.bint = refine(problem, cython.address(ahead.horizon), spread, cython.address(solution))
    # Two arrivals left of three prove little: any place on their hyperbola would fit them.
    if not fits or solution.used < min(problem.count, 3):
        track.doubt += (1 - track.doubt) * (RECENT if track.fixes >= FIXES_TO_CONFIRM else 2 * RECENT)
        return False
    track[0] = ahead
    _update(track, cython.address(solution))
    track.time_ns, track.height_m = time_ns, solution.height_m
    if solution.used >= 3:
        track.doubt += RECENT * (0.5 * (solution.used < problem.count and solution.used == 3) - track.doubt)
        track.fixed_ns = time_ns
        track.fixes = min(track.fixes + 1, 1000)
        _learn_geometry(track, problem, cython.address(solution))
    track.unproven |= error_m(track) > WEAK_ERROR_M
    if track.unproven and solution.used >= 3:
        _prove(track, problem[0])
    return True


@cython.cfunc
def _prove(track: cython.pointer[Track], problem: Problem) -> cython.void:
    """Asks whether a transmission by itself fits only one place, and whether the track is there."""
    solution = cython.declare(Solution)
    if not search(cython.address(problem), cython.address(solution)):
        return
    own_m: cython.double = error_m(track)
    if distance(solution.horizon.point, track.horizon.point) > 1.5 * (own_m + radius_95(solution.covariance)):
        track.doubt += 2 * RECENT * (1 - track.doubt)
    elif radius_95(solution.covariance) < MAX_SPREAD_M:
        track.proven_until_ns = max(track.proven_until_ns, track.time_ns + PROOF_NS * min(solution.used - 2, 3))
        track.unproven = own_m > WEAK_ERROR_M


@cython.cfunc
def is_confirmed(track: cython.pointer[cython.const[Track]]) -> cython.bint:
    if track.unproven and track.time_ns > track.proven_until_ns:
        return False
    return track.time_ns != 0 and track.fixes >= FIXES_TO_CONFIRM and track.doubt < SILENT_DOUBT


@cython.cfunc
def error_m(track: cython.pointer[cython.const[Track]]) -> cython.double:
    """The radius that holds the true position 95 times in 100."""
    lasting: Ellipse = plus(track.height_bias, inverse(track.information), LASTING_SHARE)
    return radius_95(plus(_spread(cython.address(track.blend)), lasting, 1))


@cython.cfunc
def speed_error(track: cython.pointer[cython.const[Track]]) -> cython.double:
    """The velocity's deviation, in metres a second."""
    return sqrt(track.blend.covariance[EAST_SPEED][EAST_SPEED] + track.blend.covariance[NORTH_SPEED][NORTH_SPEED])
