"""Tells a further copy of a message from a new message with the same content, such as the next squitter."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from typing import Any

import cython
import msgspec

# Two receivers heard the same transmission if their stamps, or failing that their arrivals, are this close.
COPY_WINDOW_S = 10.0
# A copy may be this late, as after a short cut in a site's link.
MEMORY_S = 300.0
MAX_TRANSMISSIONS = 16_384
MAX_REPEATS = 1024  # of one content that are searched; only a log played at speed has so many within MEMORY_S
MAX_RECEIVERS = 1024
PART_PREFIX = "heard:"
# FNV-1a. Digests are stored, so Python's own hash, which differs between processes, will not do.
FNV_BASIS = cython.declare(cython.ulonglong, 0xCBF29CE484222325)
FNV_PRIME = cython.declare(cython.ulonglong, 0x100000001B3)

# What one checkpoint adds: saving the whole window every time would cost more than decoding the messages. First the
# new transmissions, as the arguments of Transmission; then further receivers, each with its transmission's number.
Noted = tuple[int, int, float, float, float, str]
Journal = tuple[list[Noted], list[tuple[int, str]]]


@cython.final
@cython.no_gc
@cython.cclass
class Transmission:
    number: cython.longlong
    digest: object
    noted_s: cython.double
    time_s: cython.double
    arrival_s: cython.double
    receiver: str
    others: set[str] | None  # the receivers after the first
    earlier: Transmission | None  # with the same content

    def __init__(
        self, number: int, digest: int, noted_s: float, time_s: float, arrival_s: float, receiver: str
    ) -> None:
        self.number, self.digest, self.receiver = number, digest, receiver
        self.noted_s, self.time_s, self.arrival_s = noted_s, time_s, arrival_s

    @cython.cfunc
    def is_heard_by(self, receiver: str) -> cython.bint:
        return receiver == self.receiver or (self.others is not None and receiver in self.others)

    @cython.cfunc
    def add_receiver(self, receiver: str) -> cython.bint:
        if self.others is None:
            self.others = set()
        if len(self.others) >= MAX_RECEIVERS:
            return False
        self.others.add(receiver)
        return True


@cython.final
@cython.cclass
class Duplicates:
    _newest: dict[object, Transmission]  # by digest
    _by_age: deque[Transmission]
    _count: cython.longlong
    _noted: list[Noted]
    _copies: list[tuple[int, str]]
    _saved: deque[tuple[int, int]]  # each part's own number, and its newest transmission's

    def __init__(self) -> None:
        self._newest, self._by_age, self._saved = {}, deque(), deque()
        self._noted, self._copies = [], []

    def is_copy(
        self, fingerprint: str, receiver: str, time_s: float, arrival_s: float, repeat_s: float, now_s: float
    ) -> bool:
        """Note a reception. From a receiver that has the content already, it is a copy only within `repeat_s`."""
        digest: Any = _digest(fingerprint.encode())
        newest: Transmission | None = self._newest.get(digest)
        original: Transmission | None = self._original(newest, receiver, time_s, arrival_s, repeat_s)
        if original is None:
            self._count += 1
            self._remember((self._count, digest, now_s, time_s, arrival_s, receiver), True)
        elif not original.is_heard_by(receiver) and original.add_receiver(receiver):
            self._copies.append((original.number, receiver))
        return original is not None

    def expire(self, now_s: float) -> None:
        while self._by_age and cython.cast(Transmission, self._by_age[0]).noted_s < now_s - MEMORY_S:
            self._forget_oldest()

    def save(self, parts: dict[str, bytes | None]) -> None:
        if self._noted or self._copies:
            number = self._saved[-1][0] + 1 if self._saved else 0
            parts[f"{PART_PREFIX}{number}"] = msgspec.msgpack.encode((self._noted, self._copies))
            self._saved.append((number, self._count))
            self._noted, self._copies = [], []
        while self._saved and self._saved[0][1] <= self._count - len(self._by_age):
            parts[f"{PART_PREFIX}{self._saved.popleft()[0]}"] = None

    def load(self, parts: Mapping[str, bytes]) -> None:
        by_number = {}
        for number in sorted([int(name.removeprefix(PART_PREFIX)) for name in parts if name.startswith(PART_PREFIX)]):
            noted, copies = msgspec.msgpack.decode(parts[f"{PART_PREFIX}{number}"], type=Journal)
            for fields in noted:
                self._count = fields[0]
                by_number[fields[0]] = self._remember(fields, False)
            for copied, receiver in copies:
                if copied in by_number:
                    cython.cast(Transmission, by_number[copied]).add_receiver(receiver)
            self._saved.append((number, self._count))

    @cython.cfunc
    def _original(
        self, known: Transmission | None, receiver: str, time_s: float, arrival_s: float, repeat_s: float
    ) -> Transmission | None:
        """The one that this receiver has just given, or else the nearest in time of those that it has not."""
        nearest: Transmission | None = None
        forgotten: cython.longlong = self._count - len(self._by_age)
        window_s: cython.double = COPY_WINDOW_S
        left: cython.int = MAX_REPEATS
        while known is not None and known.number > forgotten and left:
            gap_s: cython.double = abs(time_s - known.time_s)
            if known.is_heard_by(receiver):
                if gap_s <= repeat_s:
                    return known
                if known.time_s < time_s:  # it heard that one before this, so this is none that is older still
                    break
            elif (gap_s <= window_s or abs(arrival_s - known.arrival_s) <= window_s) and (
                nearest is None or gap_s < abs(time_s - nearest.time_s)
            ):
                nearest = known
            known, left = known.earlier, left - 1
        return nearest

    @cython.cfunc
    def _remember(self, fields: Noted, is_new: cython.bint) -> Transmission:
        transmission: Transmission = Transmission(*fields)
        transmission.earlier = self._newest.get(transmission.digest)
        self._newest[transmission.digest] = transmission
        self._by_age.append(transmission)
        if is_new:
            self._noted.append(fields)
        if len(self._by_age) > MAX_TRANSMISSIONS:
            self._forget_oldest()
        return transmission

    @cython.cfunc
    def _forget_oldest(self) -> None:
        oldest: Transmission = self._by_age.popleft()
        oldest.earlier = None
        if self._newest[oldest.digest] is oldest:
            del self._newest[oldest.digest]


@cython.cfunc
def _digest(text: bytes) -> cython.ulonglong:
    digest: cython.ulonglong = FNV_BASIS
    byte: cython.uchar
    for byte in text:
        digest = (digest ^ byte) * FNV_PRIME
    return digest
