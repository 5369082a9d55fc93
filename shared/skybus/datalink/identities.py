"""Which address goes with a registration or an HFDL flight, learnt from the messages that carry both."""

import functools
import re

import msgspec

from skybus.protocols.acars.apps import Direction
from skybus.protocols.acars.blocks import REMEMBERED_TAILS, tail_key
from skybus.protocols.tables import Table

REGISTRATION_MEMORY_S = 30 * 86_400.0
MAX_REGISTRATIONS = 8192  # in each partition
# How often the tracker is told again, in case it had let the aircraft go.
REMIND_EVERY_S = 60.0
# A long flight logs on again well within this, and the next flight of the same name logs on for itself.
LOGON_MEMORY_S = 7200.0
MAX_LOGONS = 8192

# An uplink may be addressed to a flight such as WN4899. US, Japanese and Korean registrations look much the same.
FLIGHT_ADDRESS = re.compile(r"(?!N[1-9]|JA|HL)(?:[A-Z0-9]{2}|[A-Z]{3})\d{3,4}[A-Z]?")
REGISTRATION = re.compile(r"(?=.*[A-Z])[A-Z0-9][A-Z0-9-]{2,9}")


class Sighting(msgspec.Struct, array_like=True, gc=False):
    icao24: str
    time_s: float


@functools.lru_cache(maxsize=REMEMBERED_TAILS)
def registration_of(tail: str, direction: Direction | None) -> str | None:
    """A block's address, unless that is a flight or no registration at all."""
    if not REGISTRATION.fullmatch(tail) or (direction != "downlink" and FLIGHT_ADDRESS.fullmatch(tail)):
        return None
    return tail


class Identities:
    """Every message with a given tail comes to the same partition, so the pairs it needs are all its own."""

    def __init__(self) -> None:
        self.registrations = Table("tail", Sighting, REGISTRATION_MEMORY_S, MAX_REGISTRATIONS)
        self.logons = Table("logon", Sighting, LOGON_MEMORY_S, MAX_LOGONS)

    def by_registration(self, tail: str, icao24: str | None, time_s: float, now_s: float) -> tuple[str | None, bool]:
        """Learn or look up the address, and say whether the tracker is due to hear of the pair."""
        key = tail_key(tail)
        known = self.registrations.get(key)
        if known is not None:
            icao24 = icao24 or known.icao24
            if icao24 == known.icao24 and abs(time_s - known.time_s) < REMIND_EVERY_S:
                return icao24, False
        if icao24 is None:
            return None, False
        self.registrations.put(key, Sighting(icao24, time_s), now_s)
        return icao24, True

    def by_logon(self, station: int, callsign: str, icao24: str | None, time_s: float, now_s: float) -> str | None:
        """HFDL reports name the flight but, after the logon, not the address."""
        key = f"{station}/{callsign}"
        if icao24 is not None:
            self.logons.put(key, Sighting(icao24, time_s), now_s)
            return icao24
        known = self.logons.get(key)
        return known.icao24 if known is not None and abs(time_s - known.time_s) <= LOGON_MEMORY_S else None
