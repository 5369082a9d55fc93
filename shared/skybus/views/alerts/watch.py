"""Holds one partition's aircraft or messages against the rules, and raises an alert as each visit begins.

A visit lasts until the aircraft has not matched for the rule's gap. The visits are parts of the partition's checkpoint,
which is committed together with the alerts, so a successor neither repeats nor misses one.
"""

from collections.abc import Iterator, Mapping, Sequence

from skybus.model.addresses import format_address
from skybus.model.database import Database, Registered, bare
from skybus.model.events.alerts import ALERT_VERSION, Alert
from skybus.model.events.datalink import DecodedEvent, Kinematics
from skybus.model.tracks import PICTURE_ROW, Airframe, Picture
from skybus.protocols.tables import Parts, Table
from skybus.tracking.output.profiles import registered
from skybus.views.alerts.rules import Rule, Subject

MAX_VISITS = 100_000
MAX_WAITING = 500  # alerts about aircraft, for one commit; further visits begin a second later
RENEWALS = 10  # in each gap; every one costs the checkpoint a write
MAX_MESSAGE_CHARACTERS = 1000
QUOTED_CHARACTERS = 160
ROW_POSITION, ROW_ALTITUDE, ROW_GROUND = 0x01, 0x02, 0x04  # layouts.pxd's
NO_SQUAWK = 0xFFFF

_UNKNOWN = Airframe()


class Watch:
    def __init__(self, rules: Sequence[Rule], parts: Mapping[str, bytes], database: Database | None = None) -> None:
        self._rules, self._database = rules, database
        self._visits = Table("visit", float, max(rule.visit_gap_s for rule in rules), MAX_VISITS)
        self._visits.load(parts)
        self._alerts: list[Alert] = []

    def look_at(self, picture: Picture) -> None:
        now_s, airframes = picture.now_ns / 1e9, picture.airframes
        for row in PICTURE_ROW.iter_unpack(picture.rows):
            _, _, address, lat_e6, lon_e6, altitude_ft, start, length, _, _, _, squawk, flags = row[:13]
            airframe = airframes.get(address, _UNKNOWN)
            subject = Subject(
                address,
                airframe.registration,
                row[-1].rstrip(b"\0 ").decode("latin-1"),
                airframe.type_code,
                airframe.database_flags,
                None if squawk == NO_SQUAWK else squawk,
                0 if flags & ROW_GROUND else altitude_ft if flags & ROW_ALTITUDE else None,
                (lat_e6 / 1e6, lon_e6 / 1e6) if flags & ROW_POSITION else None,
            )
            for rule in self._matching(subject):
                body, key = bytes(picture.bodies[start : start + length]), f"{rule.name}/{address:06x}"
                if b'"flarm_private":true' in body or (len(self._alerts) >= MAX_WAITING and not self._visits.get(key)):
                    continue
                if self._begins_visit(rule, key, now_s):
                    alert = self._raise(rule, subject, now_s, on_ground=bool(flags & ROW_GROUND))
                    if b'"alt_baro":' not in body:
                        alert.alt_baro = None
        self._visits.expire(now_s)

    def read(self, event: DecodedEvent, now_s: float) -> None:
        if event.text is None and event.label is None:
            return
        address = int(event.aircraft.icao24, 16) if event.aircraft and event.aircraft.icao24 else None
        row = Registered() if address is None else registered(address, self._database)
        moving = event.kinematics or Kinematics()
        subject = Subject(
            address,
            event.registration or row.registration,
            event.flight or "",
            row.type_code,
            row.flags,
            None,
            moving.altitude_ft,
            (moving.position.latitude, moving.position.longitude) if moving.position else None,
            event.label or "",
            event.text or "",
        )
        for rule in self._matching(subject):
            sender = bare(event.registration or "") or address or subject.callsign
            if self._begins_visit(rule, f"{rule.name}/{sender}", now_s):
                alert = self._raise(rule, subject, event.timestamp or now_s)
                alert.label, alert.message = event.label, subject.text[:MAX_MESSAGE_CHARACTERS] or None
                alert.receiver = f"{event.source.site}/{event.source.id}" if event.source.site else None
                quoted = "".join(c if c.isprintable() else " " for c in subject.text[:QUOTED_CHARACTERS])
                alert.text += f": {' '.join(quoted.split()) or f'label {subject.label}'}"
        self._visits.expire(now_s)

    def take(self, parts: Parts) -> list[Alert]:
        """The alerts so far, and into `parts` the visits that must be committed with them."""
        self._visits.save(parts)
        alerts, self._alerts = self._alerts, []
        return alerts

    def _matching(self, subject: Subject) -> Iterator[Rule]:
        for rule in self._rules:
            for holds in rule.conditions:
                if not holds(subject):
                    break
            else:
                yield rule

    def _begins_visit(self, rule: Rule, key: str, now_s: float) -> bool:
        last_s = self._visits.get(key)
        if last_s is None or abs(now_s - last_s) >= rule.visit_gap_s / RENEWALS:
            self._visits.put(key, now_s, now_s)
        return last_s is None or abs(now_s - last_s) >= rule.visit_gap_s

    def _raise(self, rule: Rule, subject: Subject, time_s: float, *, on_ground: bool = False) -> Alert:
        alert = Alert(version=ALERT_VERSION, kind="rule", rule=rule.name, time=round(time_s, 3), text="")
        alert.hex = None if subject.address is None else format_address(subject.address)
        alert.flight, alert.r, alert.t = (
            each or None for each in (subject.callsign, subject.registration, subject.type_code)
        )
        alert.squawk = None if subject.squawk is None else f"{subject.squawk:04x}"
        alert.alt_baro = "ground" if on_ground else subject.altitude_ft
        alert.lat, alert.lon = subject.place or (None, None)
        first, *others = [*dict.fromkeys(filter(None, (alert.flight, alert.r, alert.hex, alert.t)))] or ["A message"]
        height = "" if subject.altitude_ft is None else f" at {subject.altitude_ft:,} ft"
        named = f"{first} ({', '.join(others)})" if others else first
        alert.text = f"{named}{' on the ground' if on_ground else height} matches {rule.name}"
        self._alerts.append(alert)
        return alert
