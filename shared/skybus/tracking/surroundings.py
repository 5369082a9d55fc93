"""Roughly where each receiver is, going by the aircraft that it hears.

A surface position fits a place every 90 degrees, so it needs a hint even from a receiver that gives no position.
The partitions of one process share the hints, because each sees too few of a receiver's aircraft.
"""

MAX_RECEIVERS = 50_000
# Two aircraft this far apart were not heard by one antenna: the feed is a hub's, and says nothing about a third.
SCATTERED_DEGREES = 30


class Surroundings:
    def __init__(self) -> None:
        self._places: dict[int, tuple[float, float] | None] = {}

    def note(self, receiver: int, lat: float, lon: float) -> None:
        if len(self._places) >= MAX_RECEIVERS:
            self._places.clear()
        place = self._places.setdefault(receiver, (lat, lon))
        if place and max(abs(lat - place[0]), abs((lon - place[1] + 180) % 360 - 180)) > SCATTERED_DEGREES:
            self._places[receiver] = None

    def of(self, receiver: int) -> tuple[float, float] | None:
        return self._places.get(receiver)
