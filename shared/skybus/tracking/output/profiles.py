"""Who an aircraft is and where it is going, from its address, the database, the routes and what it has said.

A profile is made when an aircraft is first drawn, and kept as the JSON that every picture copies. No frame looks at it.
"""

import math

import msgspec

from skybus.model.database import DATABASE_FLAGS, Airport, Database, Registered, bare
from skybus.model.events.aircraft import Route
from skybus.model.observations import NON_ICAO
from skybus.model.tracks import Airframe, TracePoint
from skybus.protocols.allocations import country_of, is_military, us_registration
from skybus.tracking.rules.routes import Fix, Leg, fits, leg_flown
from skybus.tracking.state.extras import Extra, Extras

REVIEW_MS = 30_000  # how often a route is held against the position
# For one picture. Each takes 0.1 ms, and after a takeover or a new file thousands are due while a lease is running out.
MAX_ROUTE_LOOKUPS = 100
NEVER_MS = 1 << 62

_encode = msgspec.json.Encoder().encode


class Profile(msgspec.Struct, gc=False):
    airframe: Airframe | None
    fixed: bytes  # members of a JSON object, each after a comma
    members: bytes  # those, and the route
    traced: bytes  # those that a trace point's details get
    callsign: int = 0  # PictureRow's eight characters, as they were at the last review
    review_ms: int = NEVER_MS
    stops: list[Airport] = []
    airline: str = ""
    leg: Leg | None = None


def registered(address: int, database: Database | None) -> Registered:
    """With a file, the registration is the file's alone: it leaves out those of privacy addresses on purpose."""
    if address & NON_ICAO:
        return Registered()
    row = (database and database.aircraft(address)) or Registered(us_registration(address))
    return row._replace(flags=row.flags | DATABASE_FLAGS["military"]) if is_military(address) else row


def _members(values: dict[str, object]) -> bytes:
    members = _encode({key: value for key, value in values.items() if value})[1:-1]
    return members and b"," + members


class Profiles:
    def __init__(self, extras: Extras, database: Database | None = None, *, hurried: bool = True) -> None:
        self.by_address: dict[int, Profile] = {}
        self._extras, self._database, self._edition = extras, database, 0
        self._lookups_left = self._most_lookups = MAX_ROUTE_LOOKUPS if hurried and database else math.inf
        extras.on_change = lambda address: self.by_address.pop(address, None)

    def current(self) -> dict[int, Profile]:
        """Those that have been made, and that no new file has outdated."""
        self._lookups_left = self._most_lookups
        if self._database is not None and self._database.edition != self._edition:
            self._edition = self._database.edition
            self.by_address.clear()
        return self.by_address

    def make(self, address: int) -> Profile:
        row, heard = registered(address, self._database), self._extras.by_address.get(address) or Extra()
        name = row.registration  # what the aircraft says is newer, but the file knows where the dash goes
        if heard.registration and bare(heard.registration) != bare(name):
            name = heard.registration
        traced = _members({"r": name, "t": row.type_code})
        rest = {"dbFlags": row.flags, "desc": row.description, "ownOp": row.operator, "year": row.year}
        fixed = traced + _members({**rest, "country": country_of(address)})
        airframe = Airframe(name, row.type_code, row.flags) if name or row.type_code or row.flags else None
        return Profile(airframe, fixed, fixed, traced, review_ms=0 if heard.route else NEVER_MS)

    def review(self, address: int, profile: Profile, callsign: int, fix: Fix | None, now_ms: int) -> None:
        """Due when the callsign has changed, or `review_ms` has come."""
        database = self._database
        if callsign and callsign != profile.callsign:
            if self._lookups_left <= 0:
                profile.members = profile.fixed
                return
            self._lookups_left -= 1
            if profile.callsign:
                self._extras.forget_route(address)  # it was the last flight's
            if database is not None:
                name = callsign.to_bytes(8, "little").decode("latin-1").strip()
                profile.stops, profile.airline, profile.leg = database.stops(name), database.airline(name), None
            profile.callsign = callsign
        heard = self._extras.by_address.get(address)
        if not profile.stops and not (heard and heard.route):
            profile.members, profile.review_ms = profile.fixed, NEVER_MS
            return
        if fix is not None:
            profile.leg = leg_flown(profile.stops, fix, profile.leg)
        said = heard and heard.route and self._believed(heard.route, fix)
        profile.members = profile.fixed
        if leg := said or profile.leg:
            start, end = leg
            route = Route(origin=start.code, destination=end.code, source="datalink" if said else "schedule")
            route.from_iata, route.to_iata = start.iata or None, end.iata or None
            route.from_name, route.to_name = start.name or None, end.name or None
            route.airline = profile.airline or None
            profile.members += b',"route":' + _encode(route)
        profile.review_ms = now_ms + (REVIEW_MS if fix is not None and fix.track_deg is not None else REVIEW_MS // 10)

    def _believed(self, codes: tuple[str, str], fix: Fix | None) -> Leg | None:
        """A message may be about the flight before or after, which shows where the airports' places are known."""
        start, end = ((self._database and self._database.airport(code)) or Airport(code) for code in codes)
        return None if fix and start.place and end.place and not fits((start, end), fix) else (start, end)

    def add_to(self, points: list[TracePoint]) -> None:
        """Names the aircraft in those that have details."""
        profiles = self.current()
        for point in points:
            if point.details and (traced := (profiles.get(point.address) or self.make(point.address)).traced):
                point.details = b"%b%b}" % (point.details[:-1], traced)
