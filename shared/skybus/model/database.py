"""What the aircraft database and the routes hold, and how the layers without I/O ask for it."""

import re
from typing import NamedTuple, Protocol

DATABASE_FLAGS = {"military": 1, "interesting": 2, "pia": 4, "ladd": 8}  # the bits of `dbFlags`

_PUNCTUATION = re.compile(r"[^A-Z0-9]")


class Registered(NamedTuple):
    """An aircraft's row in the database. What is unknown is empty."""

    registration: str = ""
    type_code: str = ""
    flags: int = 0
    description: str = ""
    year: str = ""
    operator: str = ""


class Airport(NamedTuple):
    code: str  # ICAO's, where it has one
    iata: str = ""
    name: str = ""
    place: tuple[float, float] | None = None


class Database(Protocol):
    @property
    def edition(self) -> int:
        """Changes whenever the answers may have."""

    def aircraft(self, address: int) -> Registered | None:
        """None only while there is no file."""

    def address_of(self, registration: str) -> int | None:
        """None also where two aircraft have that registration."""

    def stops(self, callsign: str) -> list[Airport]:
        """The airports at which a flight is known to call, in order."""

    def airport(self, code: str) -> Airport | None: ...

    def airline(self, callsign: str) -> str: ...


def bare(registration: str) -> str:
    """Without the dashes and dots that some write and others do not."""
    return _PUNCTUATION.sub("", registration.upper())
