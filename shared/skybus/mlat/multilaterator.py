"""Multilateration as its callers see it: batches in any order in, fixes in order of time out."""

import heapq
import itertools
import math
from collections.abc import Iterable

from skybus.mlat.engine import Engine
from skybus.mlat.results import ClockFacts, Fix, Stray
from skybus.mlat.solver import place_of
from skybus.model.observations import FRAME_RECORD, ObservationBatch, Receiver

STEP_NS = 1_000_000_000
QUIET_STEPS = 6  # after the last batch: by then nothing is waiting, and a silence can be skipped
UNMOVED_M = 15
CLOCK_RATES_HZ = (1_000_000, 10_000_000_000)


def takes_part(receiver: Receiver) -> bool:
    lat, lon, altitude_m = receiver.lat, receiver.lon, receiver.altitude_m
    if lat is None or lon is None or altitude_m is None:
        return False
    on_earth = abs(lat) <= 90 and abs(lon) <= 180 and math.isfinite(altitude_m) and abs(altitude_m) < 20_000
    return on_earth and CLOCK_RATES_HZ[0] <= receiver.clock_hz <= CLOCK_RATES_HZ[1]


def _is_unmoved(known: Receiver, stated: Receiver) -> bool:
    """A Radarcape states its own position, which wanders by a few metres."""
    if known == stated:
        return True
    places = [place_of(each.lat or 0, each.lon or 0, each.altitude_m or 0) for each in (known, stated)]
    return (known.clock_hz, known.private) == (stated.clock_hz, stated.private) and math.dist(*places) < UNMOVED_M


class Multilaterator:
    """It reads no clock: `advance` says up to when every receiver has delivered."""

    def __init__(self) -> None:
        self.engine = Engine()
        self.receivers: dict[int, Receiver] = {}  # those that take part, by id
        self.ripe_ns = 0
        self._batches: list[tuple[int, int, memoryview, int]] = []  # a heap, by the time of the first frame
        self._order = itertools.count()
        self._quiet_steps = QUIET_STEPS

    def introduce(self, receivers: Iterable[Receiver]) -> None:
        network = self.engine.network
        for receiver in receivers:
            key = receiver.id
            if not takes_part(receiver):
                network.remove(key)
                self.receivers.pop(key, None)
            elif not (network.has(key) and _is_unmoved(self.receivers[key], receiver)) and network.place(
                key, receiver.lat, receiver.lon, receiver.altitude_m, receiver.clock_hz
            ):
                self.receivers[key] = receiver

    def take(self, batch: ObservationBatch, shift_ns: int = 0, latest_ns: int = 1 << 62) -> int:
        """Returns the time of its first frame, which is taken to be no later than `latest_ns`; 0 if it has none."""
        if batch.receivers:
            self.introduce(batch.receivers)
        if len(batch.frames) < FRAME_RECORD.size:
            return 0
        first_ns = max(1, min(int(FRAME_RECORD.unpack_from(batch.frames)[0]) + shift_ns, latest_ns))
        heapq.heappush(self._batches, (first_ns, next(self._order), batch.frames, shift_ns))
        return first_ns

    def advance(self, ripe_ns: int) -> tuple[list[Fix], list[Stray]]:
        """Solves what was sent by `ripe_ns`, about a second at a time."""
        fixes: list[Fix] = []
        strays: list[Stray] = []
        while self.ripe_ns < ripe_ns:
            if self._quiet_steps >= QUIET_STEPS:
                next_ns = min(self._batches[0][0] - STEP_NS, ripe_ns) if self._batches else ripe_ns
                if next_ns > self.ripe_ns + STEP_NS:
                    self.ripe_ns = next_ns
                    self.engine.step(next_ns)
                    continue
            self.ripe_ns = ripe_ns if ripe_ns - self.ripe_ns < 1.5 * STEP_NS else self.ripe_ns + STEP_NS
            self._quiet_steps += 1
            while self._batches and self._batches[0][0] < self.ripe_ns + 4 * STEP_NS:
                _, _, frames, shift_ns = heapq.heappop(self._batches)
                self.engine.take(frames, shift_ns)
                self._quiet_steps = 0
            found = self.engine.step(self.ripe_ns)
            fixes += found[0]
            strays += found[1]
        return fixes, strays

    def facts(self) -> list[tuple[Receiver, ClockFacts]]:
        """Also forgets the receivers that have been silent for long."""
        facts = self.engine.network.facts()
        self.receivers = {each.receiver: self.receivers[each.receiver] for each in facts}
        return [(self.receivers[each.receiver], each) for each in facts]
