"""Locates the transmissions of a table one by one, with sensors whose clocks already agree.

No position is known, so what the live service learns from ADS-B is learned here from the spare arrivals: each sensor's
delay and noise, and how far height lies from pressure altitude.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from skybus.formats.locards import Sensor, Transmission
from skybus.mlat.solver import Located, locate, place_of, range_of

ROUNDS = 4
MAX_SAMPLE = 3_000  # rows to learn from
NOISE_M = 30  # 100 ns, between a GPS receiver's and a dongle's
NOISE_WEIGHT = 8  # as if so many spare arrivals had shown that
DELAY_M = 15  # of a cable, or from a stated position that is a little off
BASELINE_MARGIN_M = 2_000
PRESSURE_M, TEMPERATURE_SHARE = 150, 0.03  # how far height may be from pressure altitude, before anything is learned
WEATHER_M = 60  # and after, across the table's area and hours
ANY_HEIGHT = 6_000, 4_000.0**2
MAX_ERROR_M = 2_000
# Real timings have heavier tails than a normal distribution: they fit Student's with about four degrees of freedom.
TAIL_FREEDOM = 4
TAIL_FACTOR = 1.4  # its 95th percentile over the normal one's
# A table's positions are the aircraft's own reports, which may lag their transmission: here by 0.6 s at cruising speed.
REPORTED_ERROR_M = 140


@dataclass
class _Calibration:
    place: tuple[float, float, float]
    synchronised: bool
    delay_m: float = 0.0
    variance: float = NOISE_M**2


class TableSolver:
    def __init__(self, sensors: Mapping[int, Sensor]) -> None:
        self._sensors = {
            serial: _Calibration(place_of(each.lat, each.lon, each.height_m), each.synchronised)
            for serial, each in sensors.items()
        }
        self._learn_heights([])

    def calibrate(self, transmissions: Sequence[Transmission]) -> None:
        sample = [each for each in transmissions if len(each.arrivals) > 3]
        sample = sample[:: len(sample) // MAX_SAMPLE + 1]
        for _ in range(ROUNDS):
            solved = [(each, found) for each in sample if (found := self._solve(each))]
            self._learn_sensors([found for _, found in solved])
            self._learn_heights([(each.baro_m, found[0]) for each, found in solved if each.baro_m is not None])

    def solve(self, transmission: Transmission) -> Located | None:
        if (found := self._solve(transmission)) is None:
            return None
        located = found[0]
        spare = sum(located.used) - 3
        scale = TAIL_FACTOR * math.sqrt((TAIL_FREEDOM + located.misfit) / (TAIL_FREEDOM + spare))
        located.error_m = math.hypot(scale * located.error_m, REPORTED_ERROR_M)
        return located if located.error_m < MAX_ERROR_M else None

    def _solve(self, transmission: Transmission) -> tuple[Located, list[int]] | None:
        """Sensors that the table does not vouch for are used only where a spare arrival can prove them."""
        times = {serial: time_ns for serial, time_ns in reversed(transmission.arrivals) if serial in self._sensors}
        vouched = {serial: time_ns for serial, time_ns in times.items() if self._sensors[serial].synchronised}
        height = self._height(transmission.baro_m)
        if len(vouched) < 4 <= len(times) and (found := self._solve_with(times, height)) and sum(found[0].used) > 3:
            return found
        return self._solve_with(vouched, height)

    def _solve_with(
        self, times: Mapping[int, int | float], height: tuple[float, float]
    ) -> tuple[Located, list[int]] | None:
        if len(times) < 3:
            return None
        zero_ns = sorted(times.values())[len(times) // 2]
        ranges_m = {
            serial: range_of(times[serial] - zero_ns) - self._sensors[serial].delay_m for serial in sorted(times)
        }
        serials = self._possible(ranges_m)
        arrivals = [(self._sensors[each].place, ranges_m[each], self._sensors[each].variance) for each in serials]
        located = locate(arrivals, *height)
        return None if located is None else (located, serials)

    def _possible(self, ranges_m: Mapping[int, float]) -> list[int]:
        """No two arrivals can be further apart than their sensors. Drops those that most often are."""
        conflicts = {
            one: {
                other
                for other in ranges_m
                if abs(ranges_m[one] - ranges_m[other])
                > math.dist(self._sensors[one].place, self._sensors[other].place) + BASELINE_MARGIN_M
            }
            for one in ranges_m
        }
        while conflicts[worst := max(conflicts, key=lambda serial: len(conflicts[serial]))]:
            for other in conflicts.pop(worst):
                conflicts[other].discard(worst)
        return list(conflicts)

    def _height(self, baro_m: float | None) -> tuple[float, float]:
        if baro_m is None:
            return ANY_HEIGHT
        by_one, by_both, by_level = self._height_covariance
        variance = by_one + 2 * by_both * baro_m + by_level * baro_m**2 + WEATHER_M**2
        return baro_m + self._excess_m + self._excess_share * baro_m, variance

    def _learn_sensors(self, solved: list[tuple[Located, list[int]]]) -> None:
        residuals = defaultdict(list)
        for located, serials in solved:
            for serial, used, residual_m, redundancy in zip(
                serials, located.used, located.residuals_m, located.redundancies, strict=False
            ):
                if used:
                    residuals[serial].append((residual_m, redundancy))
        for serial, own in residuals.items():
            sensor, spare = self._sensors[serial], sum(redundancy for _, redundancy in own)
            pull = sum(residual_m for residual_m, _ in own) / sensor.variance - sensor.delay_m / DELAY_M**2
            # Half a step, because the sensors that it is compared with move too.
            sensor.delay_m += pull / (spare / sensor.variance + 1 / DELAY_M**2) / 2
            squares = sum(residual_m**2 for residual_m, _ in own)
            sensor.variance = (squares + NOISE_WEIGHT * NOISE_M**2) / (spare + NOISE_WEIGHT)

    def _learn_heights(self, solved: list[tuple[float, Located]]) -> None:
        """A regression, on pressure altitude, of the height that the arrivals alone give."""
        ones, levels, squares, excesses, products = PRESSURE_M**-2, 0.0, TEMPERATURE_SHARE**-2, 0.0, 0.0
        for baro_m, located in solved:
            expected_m, expected_variance = self._height(baro_m)
            information = 1 / located.height_variance - 1 / expected_variance
            if information > 1e-9:
                height_m = expected_m + (located.height_m - expected_m) / located.height_variance / information
                weight, excess_m = 1 / (1 / information + WEATHER_M**2), height_m - baro_m
                ones, levels, squares = ones + weight, levels + weight * baro_m, squares + weight * baro_m**2
                excesses, products = excesses + weight * excess_m, products + weight * baro_m * excess_m
        determinant = ones * squares - levels**2
        self._height_covariance = squares / determinant, -levels / determinant, ones / determinant
        self._excess_m = (squares * excesses - levels * products) / determinant
        self._excess_share = (ones * products - levels * excesses) / determinant
