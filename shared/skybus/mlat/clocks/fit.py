# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""Fits all clocks to all references of the window at once, by least squares with a penalty on bending.

The normal equations are never formed. Conjugate gradients need only their product with a vector, which is one pass
over the timings, so the cost follows the receptions and not the pairs of receivers. Each fit starts from the last.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memset
from cython.cimports.skybus.mlat.algebra import Real, invert, with_room
from cython.cimports.skybus.mlat.clocks.clock import KNOTS, Between, Clock, add_line, between_knots, value_at
from cython.cimports.skybus.mlat.clocks.fit import Unknowns
from cython.cimports.skybus.mlat.clocks.islands import join, regroup
from cython.cimports.skybus.mlat.clocks.network import Network, Reference, Timing, draw
from cython.cimports.skybus.mlat.clocks.residuals import judge, measure
from cython.cimports.skybus.mlat.clocks.survey import survey
from cython.cimports.skybus.mlat.earth import metres_per_ns

MAX_ROUNDS = cython.declare(cython.int, 8)  # of joining islands, in one fit
MAX_ITERATIONS = cython.declare(cython.int, 40)
TOLERANCE = cython.declare(cython.double, 0.003)  # chi-squared left to gain, for each receiver
RIDGE = cython.declare(cython.double, 1e-8)  # holds a clock with no timings where it is
LEAST_BEND = cython.declare(cython.double, 2.0**2)
MOST_BEND = cython.declare(cython.double, 100.0**2)
PEERS_ERROR = cython.declare(cython.double, 2)  # a clock's own block takes its peers' clocks as exact
SURVEY_NS = cython.declare(int64_t, 8_000_000_000)
EAGER_SURVEY_NS = cython.declare(int64_t, 2_000_000_000)  # for a receiver that is out, or under suspicion
SLEW = cython.declare(cython.double, 0.05)
MOST_SAY_NS = cython.declare(cython.double, 0.15e9)
STEP_NS = cython.declare(cython.double, 0.3e9)  # an island that is further off by every member is set at once


@cython.cfunc
def _spread(knots: cython.p_double, at: Between, value: cython.double) -> cython.void:
    knots[at.knot] += (1 - at.share) * value
    knots[at.knot + 1] += at.share * value


@cython.cfunc
def _add_bending(into: cython.p_double, knots: cython.p_double, weight: cython.double) -> cython.void:
    knot: cython.int
    for knot in range(1, KNOTS - 1):
        bend: cython.double = weight * (knots[knot - 1] - 2 * knots[knot] + knots[knot + 1])
        into[knot - 1] += bend
        into[knot] -= 2 * bend
        into[knot + 1] += bend


@cython.cfunc
def _learn_bend(clock: cython.pointer[Clock]) -> cython.void:
    """A crystal that is warming up bends more than a steady one, and is given the freedom to."""
    squares: cython.double = 0
    knot: cython.int
    for knot in range(KNOTS - 6, KNOTS - 1):
        squares += (clock.offset_m[knot - 1] - 2 * clock.offset_m[knot] + clock.offset_m[knot + 1]) ** 2 / 5
    clock.bend += 0.3 * (min(LEAST_BEND + 2 * squares, MOST_BEND) - clock.bend)


class Fitter:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.capacity = 0

    def __dealloc__(self) -> None:
        free(self.unknowns)

    def fit(self, now_ns: int64_t) -> cython.int:
        network: Network = self.network
        network.advance(now_ns)
        room = cython.address(self.capacity)
        grown: cython.p_void = with_room(self.unknowns, room, network.clock_count + 1, cython.sizeof(Unknowns))
        self.unknowns: cython.pointer[Unknowns] = cython.cast(cython.pointer[Unknowns], grown)
        draw(network, 1)
        measure(network)
        changed: cython.bint = False
        number: cython.int
        for number in range(network.clock_count):
            clock: cython.pointer[Clock] = network.clocks + number
            if judge(network, number):
                changed = True
            elif now_ns >= clock.survey.due_ns and not clock.suspect:
                changed |= survey(network, number)
                eager: cython.bint = clock.island_size == 1 or clock.survey.votes == 1
                clock.survey.due_ns = now_ns + (EAGER_SURVEY_NS if eager else SURVEY_NS)
        if changed:
            measure(network)
        regroup(network)
        _round: cython.int
        for _round in range(MAX_ROUNDS):
            if not join(network):
                break
            measure(network)
        self._prepare()
        self._solve()
        self._keep_bus_time()
        return 0

    def _prepare(self) -> cython.void:
        """The right-hand side, and the inverse of each clock's own block, which also says how well it is known."""
        network: Network = self.network
        memset(self.unknowns, 0, network.clock_count * cython.sizeof(Unknowns))
        own: cython.pointer[Unknowns]
        index: cython.int
        at: cython.int
        for index in range(network.reference_count):
            reference: cython.pointer[Reference] = network.references + index
            timings: cython.pointer[Timing] = network.timings + reference.first
            mean_m: cython.double = 0
            for at in range(reference.count):
                if timings[at].weight:
                    mean_m += timings[at].weight / reference.weight * timings[at].sent_m
            for at in range(reference.count):
                timing: cython.pointer[Timing] = timings + at
                if timing.weight:
                    own = self.unknowns + timing.receiver
                    _spread(own.pull, timing.at, timing.weight * (mean_m - timing.sent_m))
                    weight: cython.double = timing.weight * (1 - timing.weight / reference.weight)
                    _spread(own.inverse[timing.at.knot], timing.at, weight * (1 - timing.at.share))
                    _spread(own.inverse[timing.at.knot + 1], timing.at, weight * timing.at.share)
        unit = cython.declare(Real[10])
        memset(unit, 0, cython.sizeof(unit))
        for index in range(network.clock_count):
            clock: cython.pointer[Clock] = network.clocks + index
            own = self.unknowns + index
            _add_bending(own.pull, clock.offset_m, -1 / clock.bend)
            for at in range(KNOTS):
                unit[at] = 1
                _add_bending(own.inverse[at], unit, 1 / clock.bend)
                unit[at] = 0
                own.inverse[at][at] += RIDGE
            if not invert(cython.cast(cython.p_double, own.inverse), KNOTS):
                memset(own.inverse, 0, cython.sizeof(own.inverse))
            elif clock.island_size > 1:
                for at in range(KNOTS):
                    clock.variance[at] = PEERS_ERROR * own.inverse[at][at]
                    clock.covariance[at] = PEERS_ERROR * own.inverse[at][min(at + 1, KNOTS - 1)]

    def _multiply(self) -> cython.double:
        """The normal matrix times the direction. Returns the direction times that."""
        network: Network = self.network
        own: cython.pointer[Unknowns]
        values = cython.declare(Real[64])
        index: cython.int
        at: cython.int
        for index in range(network.clock_count):
            own = self.unknowns + index
            for at in range(KNOTS):
                own.product[at] = RIDGE * own.direction[at]
            _add_bending(own.product, own.direction, 1 / network.clocks[index].bend)
        for index in range(network.reference_count):
            reference: cython.pointer[Reference] = network.references + index
            if not reference.weight:
                continue
            timings: cython.pointer[Timing] = network.timings + reference.first
            mean: cython.double = 0
            for at in range(reference.count):
                if timings[at].weight:
                    values[at] = value_at(self.unknowns[timings[at].receiver].direction, timings[at].at)
                    mean += timings[at].weight * values[at]
            mean /= reference.weight
            for at in range(reference.count):
                if timings[at].weight:
                    own = self.unknowns + timings[at].receiver
                    _spread(own.product, timings[at].at, timings[at].weight * (values[at] - mean))
        total: cython.double = 0
        for index in range(network.clock_count):
            for at in range(KNOTS):
                total += self.unknowns[index].direction[at] * self.unknowns[index].product[at]
        return total

    def _precondition(self) -> cython.double:
        """Puts the step that each clock would take alone into `product`. Returns the pull times that."""
        total: cython.double = 0
        index: cython.int
        row: cython.int
        column: cython.int
        for index in range(self.network.clock_count):
            own: cython.pointer[Unknowns] = self.unknowns + index
            for row in range(KNOTS):
                value: cython.double = 0
                for column in range(KNOTS):
                    value += own.inverse[row][column] * own.pull[column]
                own.product[row] = value
                total += value * own.pull[row]
        return total

    def _solve(self) -> cython.void:
        count: cython.int = self.network.clock_count
        own: cython.pointer[Unknowns]
        before: cython.double = 0
        index: cython.int
        knot: cython.int
        _iteration: cython.int
        for _iteration in range(MAX_ITERATIONS):
            left: cython.double = self._precondition()
            if not left > TOLERANCE * count:
                break
            kept: cython.double = left / before if before else 0
            for index in range(count):
                own = self.unknowns + index
                for knot in range(KNOTS):
                    own.direction[knot] = own.product[knot] + kept * own.direction[knot]
            curvature: cython.double = self._multiply()
            if not curvature > 0:
                break
            for index in range(count):
                own = self.unknowns + index
                for knot in range(KNOTS):
                    own.step[knot] += left / curvature * own.direction[knot]
                    own.pull[knot] -= left / curvature * own.product[knot]
            before = left
        for index in range(count):
            clock: cython.pointer[Clock] = self.network.clocks + index
            for knot in range(KNOTS):
                clock.offset_m[knot] += self.unknowns[index].step[knot]
            if clock.island_size > 1:
                _learn_bend(clock)

    def _keep_bus_time(self) -> cython.void:
        """References fix only the differences of clocks. Each island as a whole is steered gently to the bus's time.

        A link can only delay, so the quicker receivers have more say, and no one receiver has much.
        """
        network: Network = self.network
        clock: cython.pointer[Clock]
        root: cython.pointer[Unknowns]
        number: cython.int
        for number in range(network.clock_count):
            clock = network.clocks + number
            at: Between = between_knots(clock, network.now_ns - clock.stamps.lag_ns)
            behind_ns: cython.double = clock.stamps.lag_ns - value_at(clock.offset_m, at) / metres_per_ns()
            root = self.unknowns + clock.island
            root.slew_ns += SLEW * min(max(behind_ns, -MOST_SAY_NS), MOST_SAY_NS / 3) / clock.island_size
            root.step_ns += behind_ns / clock.island_size
            root.in_step |= fabs(behind_ns) < STEP_NS
        for number in range(network.clock_count):
            root = self.unknowns + network.clocks[number].island
            add_line(network.clocks + number, 0, (root.slew_ns if root.in_step else root.step_ns) * metres_per_ns(), 0)
