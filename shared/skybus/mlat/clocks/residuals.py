# cython: cdivision=True, legacy_implicit_noexcept=True
# mypy: warn-return-any=False
"""How well each timing agrees with the others of its reference, and what that says of each receiver.

A reflection is one timing that disagrees. A wrong ADS-B position is a reference with no majority. Lost samples are a
receiver whose timings all disagree from some moment on.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.libc.stdint import INT64_MAX, int64_t, uint32_t
from cython.cimports.skybus.mlat.algebra import Real, median
from cython.cimports.skybus.mlat.clocks.atmosphere import add_atmosphere, height_at, lesson
from cython.cimports.skybus.mlat.clocks.clock import Atmosphere, Clock, between_knots, is_mixed, value_at, variance_at
from cython.cimports.skybus.mlat.clocks.network import (
    AGREES,
    DISAGREES,
    DISPUTED,
    GPS_TIE,
    OUTSIDE,
    UNUSED,
    Height,
    Network,
    Reference,
    Timing,
)
from cython.cimports.skybus.mlat.earth import Vector, along, between, dot, metres_per_ns

GATE = cython.declare(cython.double, 4.0**2)
SOFT_GATE = cython.declare(cython.double, 2.0**2)  # beyond it, weights fall
TIE_VARIANCE = cython.declare(cython.double, 60.0**2)  # loose, so that aircraft can show the delay of a cable
# Noise is estimated from squares that are clipped, so that a third of the timings may be wild.
CLIP = cython.declare(cython.double, 1.5**2)
CLIPPED_MEAN = cython.declare(cython.double, 0.778)  # of a normal deviate
LEAST_NOISE = cython.declare(cython.double, 12.0**2)
MOST_NOISE = cython.declare(cython.double, 300.0**2)
UNTIED_NS = cython.declare(int64_t, 600_000_000_000)


@cython.cfunc
def _place(network: Network, reference: cython.pointer[Reference]) -> cython.void:
    index: cython.int
    if not reference.has_height:
        known: Atmosphere = Atmosphere(0, 0, 0, 0, 0)
        for index in range(reference.first, reference.first + reference.count):
            clock: cython.pointer[Clock] = network.clocks + network.timings[index].receiver
            add_atmosphere(cython.address(known), cython.address(clock.atmosphere), 1.0 / reference.count)
        height: Height = height_at(cython.address(known), reference.baro_m)
        reference.height_m, reference.height_variance = height.metres, height.variance
    reference.place = along(reference.ground, reference.up, reference.height_m)


@cython.cfunc
def _time(network: Network, reference: cython.pointer[Reference]) -> cython.void:
    """Works out when each receiver says that it was sent, and picks the largest island among them."""
    best_rank: int64_t = -1
    reference.leader = -1
    index: cython.int
    for index in range(reference.first, reference.first + reference.count):
        timing: cython.pointer[Timing] = network.timings + index
        clock: cython.pointer[Clock] = network.clocks + timing.receiver
        timing.verdict, timing.weight = UNUSED, 0
        if timing.local_ns < max(clock.valid_ns, clock.first_knot_ns) or is_mixed(clock):
            continue
        timing.at = between_knots(clock, timing.local_ns)
        timing.sent_m = (timing.local_ns - reference.time_ns) * metres_per_ns() + value_at(clock.offset_m, timing.at)
        if reference.address == GPS_TIE:
            if clock.untied_until_ns > network.now_ns:
                continue
            timing.slope_up, timing.variance = 0, TIE_VARIANCE
        else:
            line: Vector = between(clock.place, reference.place)
            range_m: cython.double = sqrt(dot(line, line)) + 1e-3
            timing.sent_m -= range_m
            timing.slope_up = dot(line, reference.up) / range_m
            timing.variance = clock.noise + timing.slope_up * timing.slope_up * reference.height_variance
        timing.verdict = OUTSIDE
        # Islands of one size take turns, or one that nobody can join would hold up the others.
        turn: uint32_t = cython.cast(uint32_t, (clock.island + 1) * (network.random_state >> 32 | 1))
        rank: int64_t = cython.cast(int64_t, clock.island_size) << 32 | turn
        if rank > best_rank:
            best_rank, reference.leader = rank, timing.receiver


@cython.cfunc
def _compare(network: Network, reference: cython.pointer[Reference]) -> cython.void:
    timings: cython.pointer[Timing] = network.timings + reference.first
    island: cython.int = network.clocks[reference.leader].island
    sent_m = cython.declare(Real[64])
    members: cython.int = 0
    typical: cython.double = 0
    index: cython.int
    timing: cython.pointer[Timing]
    for index in range(reference.count):
        timing = timings + index
        clock: cython.pointer[Clock] = network.clocks + timing.receiver
        if timing.verdict == OUTSIDE and clock.island == island:
            timing.verdict, timing.residual_variance = DISPUTED, timing.variance + variance_at(clock, timing.at)
            sent_m[members] = timing.sent_m
            members += 1
            typical += 1 / timing.residual_variance
    middle_m: cython.double = median(sent_m, members)
    typical = members / typical

    total: cython.double = 0
    mean_m: cython.double = 0
    reference.agreeing = 0
    for index in range(reference.count):
        timing = timings + index
        if timing.verdict == DISPUTED:
            timing.residual_m = timing.sent_m - middle_m
            if timing.residual_m * timing.residual_m < GATE * (timing.residual_variance + typical):
                timing.verdict = AGREES
                reference.agreeing += 1
                total += 1 / timing.residual_variance
                mean_m += timing.residual_m / timing.residual_variance
    if 2 * reference.agreeing <= members:
        reference.agreeing = 0
        for index in range(reference.count):
            timings[index].verdict = DISPUTED if timings[index].verdict in (AGREES, DISPUTED) else UNUSED
        return

    mean_m = middle_m + mean_m / total
    for index in range(reference.count):
        timing = timings + index
        if timing.verdict == UNUSED:
            continue
        timing.residual_m = timing.sent_m - mean_m
        if timing.verdict == DISPUTED:
            timing.verdict = DISAGREES
        elif timing.verdict == AGREES and members == 1:
            timing.verdict = UNUSED
        elif timing.verdict == AGREES:
            others: cython.double = total - 1 / timing.residual_variance + 1e-18
            timing.residual_m *= total / others
            timing.residual_variance += 1 / others
            misfit: cython.double = timing.residual_m * timing.residual_m / timing.residual_variance
            timing.weight = SOFT_GATE / max(misfit, SOFT_GATE) / timing.variance
            reference.weight += timing.weight


@cython.cfunc
def _teach_atmosphere(network: Network, reference: cython.pointer[Reference]) -> cython.void:
    """Where the aircraft gives no height, as through mlat-client, the timings of near and far receivers show it."""
    timings: cython.pointer[Timing] = network.timings + reference.first
    height: Height = Height(reference.height_m, reference.height_variance)
    index: cython.int
    if not reference.has_height:
        known: Atmosphere = Atmosphere(0, 0, 0, 0, 0)  # the same sums, for sending time against slope
        for index in range(reference.count):
            if timings[index].verdict == AGREES:
                weight: cython.double = 1 / network.clocks[timings[index].receiver].noise
                slope: cython.double = timings[index].slope_up
                sent_m: cython.double = timings[index].sent_m - timings[0].sent_m * (timings[0].verdict != UNUSED)
                one: Atmosphere = Atmosphere(1, slope, slope * slope, sent_m, slope * sent_m)
                add_atmosphere(cython.address(known), cython.address(one), weight)
        information: cython.double = known.level_squared - known.level * known.level / known.weight + 1e-12
        height.metres += (known.level_excess - known.level * known.excess / known.weight) / information
        height.variance = 1 / information
    taught: Atmosphere = lesson(reference.baro_m, height)
    for index in range(reference.count):
        add_atmosphere(cython.address(network.clocks[timings[index].receiver].atmosphere), cython.address(taught), 1)
    reference.taught = True


@cython.cfunc
def measure(network: Network) -> cython.void:
    """Gives every timing its verdict, residual and weight."""
    index: cython.int
    for index in range(network.reference_count):
        reference: cython.pointer[Reference] = network.references + index
        reference.weight, reference.agreeing = 0, 0
        _place(network, reference)
        _time(network, reference)
        if reference.leader >= 0:
            _compare(network, reference)
        if reference.agreeing >= 2 and not reference.taught and reference.address != GPS_TIE:
            _teach_atmosphere(network, reference)


@cython.cfunc
def _learn_noise(network: Network, clock: cython.pointer[Clock]) -> int64_t:
    """Also counts the aircraft that agree with it. Returns the local time when one last did."""
    agreed_ns: int64_t = 0
    squares: cython.double = 5 * CLIPPED_MEAN  # as if five timings had confirmed what is known
    count: cython.int = 5
    addresses = cython.declare(uint32_t[3])
    addresses[:] = [GPS_TIE, GPS_TIE, GPS_TIE]
    clock.aircraft = clock.outside = 0
    index: cython.int = clock.newest_timing
    while index >= 0:
        timing: cython.pointer[Timing] = network.timings + index
        reference: cython.pointer[Reference] = network.references + timing.reference
        index = timing.older
        if reference.address == GPS_TIE:
            continue
        if timing.verdict == AGREES:
            squares += min(timing.residual_m * timing.residual_m / timing.residual_variance, CLIP)
            count += 1
            agreed_ns = max(agreed_ns, timing.local_ns)
            if clock.aircraft < 3 and reference.address != addresses[0] and reference.address != addresses[1]:
                addresses[clock.aircraft] = reference.address
                clock.aircraft += 1
        elif timing.verdict == DISAGREES:
            squares += CLIP
            count += 1
        elif timing.verdict == OUTSIDE and reference.agreeing >= 2:
            clock.outside += 1
    clock.noise = max(clock.noise * squares / (count * CLIPPED_MEAN), LEAST_NOISE)
    return agreed_ns


@cython.cfunc
def judge(network: Network, number: cython.int) -> cython.bint:
    """Learns a receiver's noise. If its clock has jumped, isolates it and returns True."""
    clock: cython.pointer[Clock] = network.clocks + number
    agreed_ns: int64_t = _learn_noise(network, clock)
    outvoted: cython.int = 0
    disputed: cython.int = 0
    address: uint32_t = GPS_TIE
    several: cython.bint = False  # one aircraft alone may be wrong about its position
    first_ns: int64_t = network.now_ns - clock.stamps.lag_ns
    index: cython.int = clock.newest_timing
    while index >= 0:
        timing: cython.pointer[Timing] = network.timings + index
        sender: uint32_t = network.references[timing.reference].address
        index = timing.older
        if timing.local_ns > agreed_ns and timing.verdict in (DISAGREES, DISPUTED) and sender != GPS_TIE:
            outvoted += timing.verdict == DISAGREES
            disputed += 1
            several = several or address not in (GPS_TIE, sender)
            address, first_ns = sender, min(first_ns, timing.local_ns)
    clock.suspect = several and outvoted >= 2
    jumped: cython.bint = (several and (outvoted >= 3 or disputed >= 8)) or (disputed >= 40 and not clock.stamps.on_gps)
    if not jumped and clock.noise < MOST_NOISE:
        return False
    network.isolate(number, first_ns)
    clock.tally.breaks += 1
    clock.stamps.least_lag_ns, clock.stamps.minute_ends_ns = INT64_MAX, 0  # its lag has jumped too
    clock.untied_until_ns = network.now_ns + UNTIED_NS
    return True
