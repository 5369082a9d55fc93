"""Which address and flight go with a registration, and which address with an HFDL flight.

Each is learnt from the messages that carry both.
"""

import functools
import re

import msgspec

from skybus.model.database import Database
from skybus.protocols.acars.apps import Direction
from skybus.protocols.acars.blocks import REMEMBERED_TAILS, tail_key
from skybus.protocols.nationalities import may_be_address_of
from skybus.protocols.tables import Table

REGISTRATION_MEMORY_S = 30 * 86_400.0
MAX_REGISTRATIONS = 8192  # in each partition
# How often the tracker is told again, in case it had let the aircraft go.
REMIND_EVERY_S = 60.0
# A long flight logs on again well within this, and the next flight of the same name logs on for itself.
LOGON_MEMORY_S = 7200.0
MAX_LOGONS = 8192
# Less than the shortest turnaround and the next climb, after which the flight has another number.
FLIGHT_MEMORY_S = 1800.0
# An entry is stored again only this often, since each store costs the checkpoint a write.
RENEW_FLIGHT_EVERY_S = 300.0
MAX_FLIGHTS = 8192

# An uplink may be addressed to a flight such as WN4899. US, Japanese and Korean registrations look much the same.
FLIGHT_ADDRESS = re.compile(r"(?!N[1-9]|JA|HL)(?:[A-Z0-9]{2}|[A-Z]{3})\d{3,4}[A-Z]?")
REGISTRATION = re.compile(r"(?=.*[A-Z])[A-Z0-9][A-Z0-9-]{2,9}")


class Sighting(msgspec.Struct, array_like=True, gc=False):
    icao24: str
    time_s: float
    is_typed: bool = False  # known only from a text or the database


class Flight(msgspec.Struct, array_like=True, gc=False):
    name: str
    time_s: float


@functools.lru_cache(maxsize=REMEMBERED_TAILS)
def registration_of(tail: str, direction: Direction | None) -> str | None:
    """A block's address, unless that is a flight or no registration at all."""
    if not REGISTRATION.fullmatch(tail) or (direction != "downlink" and FLIGHT_ADDRESS.fullmatch(tail)):
        return None
    return tail


class Identities:
    """Every message with a given tail comes to the same partition, so the pairs it needs are all its own."""

    def __init__(self, database: Database | None = None) -> None:
        self._database = database
        self.registrations = Table("tail", Sighting, REGISTRATION_MEMORY_S, MAX_REGISTRATIONS)
        self.logons = Table("logon", Sighting, LOGON_MEMORY_S, MAX_LOGONS)
        self.flights = Table("flight", Flight, FLIGHT_MEMORY_S, MAX_FLIGHTS)

    def by_registration(
        self, tail: str, linked: str | None, typed: str | None, time_s: float, now_s: float
    ) -> tuple[str | None, bool]:
        """Learn or look up the address, and say whether the tracker is due to hear of the pair.

        A link's address is the transponder's. One in a text was typed into the avionics, and some send it with each
        digit's bits reversed. So it counts only in the tail's own country, and never against one from a link.
        """
        key = tail_key(tail)
        known = self.registrations.get(key)
        if linked is not None:
            icao24, is_typed = linked, False
        elif typed is not None and (known is None or known.is_typed) and may_be_address_of(tail, typed):
            icao24, is_typed = typed, True
        elif known is not None:
            icao24, is_typed = known.icao24, known.is_typed
        elif self._database is not None and (listed := self._database.address_of(tail)):
            icao24, is_typed = f"{listed:06x}", True
        else:
            return None, False
        if (
            known is not None
            and (icao24 == known.icao24 and is_typed == known.is_typed)
            and abs(time_s - known.time_s) < REMIND_EVERY_S
        ):
            return icao24, False
        self.registrations.put(key, Sighting(icao24, time_s, is_typed), now_s)
        return icao24, True

    def flight_of(self, aircraft: str, name: str | None, time_s: float, now_s: float) -> str | None:
        """Learn or look up the flight of a tail's key or of an address."""
        known = self.flights.get(aircraft)
        if name is None:
            return known.name if known is not None and abs(time_s - known.time_s) <= FLIGHT_MEMORY_S else None
        if known is None or known.name != name or abs(time_s - known.time_s) >= RENEW_FLIGHT_EVERY_S:
            self.flights.put(aircraft, Flight(name, time_s), now_s)
        return name

    def by_logon(self, station: int, callsign: str, icao24: str | None, time_s: float, now_s: float) -> str | None:
        """HFDL reports name the flight but, after the logon, not the address."""
        key = f"{station}/{callsign}"
        if icao24 is not None:
            self.logons.put(key, Sighting(icao24, time_s), now_s)
            return icao24
        known = self.logons.get(key)
        return known.icao24 if known is not None and abs(time_s - known.time_s) <= LOGON_MEMORY_S else None
