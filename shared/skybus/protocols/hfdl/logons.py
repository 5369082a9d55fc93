"""Who has which aircraft id. A ground station hands one out at each logon, good on that frequency alone."""

from typing import NamedTuple

MEMORY_S = 3600  # a receiver misses logoffs and logons, so an older id may be another aircraft's by now
MAX_LOGONS = 8192  # several times the aircraft that carry HFDL


class Seat(NamedTuple):
    channel_hz: int | None
    station: int
    aircraft_id: int


class LogonCache:
    def __init__(self) -> None:
        self._holders: dict[Seat, tuple[str, float]] = {}  # the oldest first
        self._seats: dict[str, Seat] = {}

    def address(self, seat: Seat, time_s: float) -> str | None:
        icao24, since_s = self._holders.get(seat, (None, time_s))
        return icao24 if abs(time_s - since_s) <= MEMORY_S else None

    def log_on(self, icao24: str, seat: Seat, time_s: float) -> None:
        self.log_off(icao24)
        self.vacate(seat)
        if len(self._holders) >= MAX_LOGONS:
            self.vacate(next(iter(self._holders)))
        self._holders[seat], self._seats[icao24] = (icao24, time_s), seat

    def log_off(self, icao24: str, channel_hz: int | None = None) -> None:
        """From that channel, or from any."""
        if (seat := self._seats.get(icao24)) and channel_hz in (None, seat.channel_hz):
            self.vacate(seat)

    def vacate(self, seat: Seat) -> None:
        if holder := self._holders.pop(seat, None):
            del self._seats[holder[0]]
