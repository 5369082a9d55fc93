"""Roughly where each receiver is, going by the aircraft that it hears.

A surface position fits a place every 90 degrees, so it needs a hint even from a receiver that gives no position.
The partitions of one process share the hints, because each sees too few of a receiver's aircraft.
"""

from collections.abc import Iterable

import msgspec

MAX_RECEIVERS = 50_000
# Two aircraft this far apart were not heard by one antenna: the feed is a hub's, and says nothing about a third.
SCATTERED_DEGREES = 30

_Places = dict[int, tuple[float, float] | None]  # by receiver; None if its aircraft are scattered


class Surroundings:
    def __init__(self) -> None:
        self._places: _Places = {}
        self.changes = 0

    def add(self, receiver: int, lat: float, lon: float) -> None:
        if len(self._places) >= MAX_RECEIVERS:
            self._places.clear()
        self.changes += receiver not in self._places
        place = self._places.setdefault(receiver, (lat, lon))
        if place and max(abs(lat - place[0]), abs((lon - place[1] + 180) % 360 - 180)) > SCATTERED_DEGREES:
            self._places[receiver] = None
            self.changes += 1

    def of(self, receiver: int) -> tuple[float, float] | None:
        return self._places.get(receiver)

    def dump(self, receivers: Iterable[int]) -> bytes:
        return msgspec.msgpack.encode({id: self._places[id] for id in receivers if id in self._places})

    def load(self, stored: bytes) -> None:
        """Adds to what is known."""
        for receiver, place in msgspec.msgpack.decode(stored, type=_Places).items():
            if place is None:
                self._places[receiver] = None
            elif abs(place[0]) <= 90 and abs(place[1]) <= 180:
                self.add(receiver, *place)
