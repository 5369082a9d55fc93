"""What datalink adds to flights: registrations, routes, and the out, off, on and in times that radio missed."""

import bisect
import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from skybus.views.logbook.airfields import Airfields
from skybus.views.logbook.flights import LONGEST_SILENCE_MS, Flight
from skybus.views.past.dates import DAY_MS
from skybus.views.past.query import plain_name

CLOCK_DOUBT_MS = 5 * 60_000  # OOOI times are whole minutes of the aircraft's own clock
_CLOCK = re.compile(r"([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", re.ASCII)
_CODE = re.compile(r"[A-Z0-9]{3,4}")
_REGISTRATION = re.compile(r"[A-Z0-9+-]{2,10}")


class Message(NamedTuple):
    time_ms: int
    hex: str | None
    registration: str | None
    flight: str | None
    progress: str | None  # the event's, as JSON


class _Progress(msgspec.Struct):
    departure: str | None = None
    destination: str | None = None
    out_time: str | None = None
    off_time: str | None = None
    on_time: str | None = None
    in_time: str | None = None


class _Report(NamedTuple):
    message: Message
    origin: str | None
    destination: str | None
    out_ms: int | None
    off_ms: int | None
    on_ms: int | None
    in_ms: int | None


def add_reports(flights: list[Flight], messages: Iterable[Message], airfields: Airfields) -> None:
    """Takes messages by time. An aircraft that reports a take-off or landing, and has no flight, gets one."""
    messages = [each for each in messages if each.hex or _REGISTRATION.fullmatch(each.registration or "")]
    addresses = {plain_name(f.registration): f.hex for f in flights if f.registration}
    addresses |= {plain_name(m.registration): m.hex for m in messages if m.registration and m.hex}
    by_aircraft: defaultdict[str, list[Flight]] = defaultdict(list)
    for flight in sorted(flights, key=_first_airborne_ms):
        by_aircraft[flight.hex or ""].append(flight)
    for message in messages:
        tail = plain_name(message.registration or "")
        message = message._replace(hex=message.hex or addresses.get(tail))
        own = by_aircraft[message.hex or tail]
        if (report := _read(message, airfields)) is not None:
            found = _flight_of(report, own)
            if found is None and any(report[3:]):
                times_ms = report.off_ms or report.on_ms or report.out_ms or report.in_ms or 0
                found = Flight(message.hex, message.time_ms, message.time_ms, (times_ms, times_ms))
                bisect.insort(own, found, key=_first_airborne_ms)
                flights.append(found)
            if found is not None:
                _fill(found, report)
        for flight in own:
            if flight.first_ms - LONGEST_SILENCE_MS <= message.time_ms <= flight.last_ms + LONGEST_SILENCE_MS:
                flight.registration = flight.registration or message.registration
            if flight.airborne_ms[0] <= message.time_ms <= flight.airborne_ms[1]:
                flight.callsign = flight.callsign or message.flight


def _first_airborne_ms(flight: Flight) -> int:
    return flight.airborne_ms[0]


def _instant_ms(clock: str | None, sent_ms: int) -> int | None:
    """The last time that the clock showed so."""
    if not (match := _CLOCK.fullmatch(clock or "")):
        return None
    of_day_ms = (int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)) * 1000
    latest_ms = sent_ms + CLOCK_DOUBT_MS
    ago_ms = (latest_ms - of_day_ms) % DAY_MS
    return latest_ms - ago_ms if ago_ms < DAY_MS * 3 // 4 else None  # else it is a time that is planned


def _read(message: Message, airfields: Airfields) -> _Report | None:
    with contextlib.suppress(msgspec.DecodeError):
        if message.progress:
            progress = msgspec.json.decode(message.progress, type=_Progress)
            codes = progress.departure, progress.destination
            origin, destination = (airfields.code_of(c) if c and _CODE.fullmatch(c) else None for c in codes)
            clocks = progress.out_time, progress.off_time, progress.on_time, progress.in_time
            return _Report(message, origin, destination, *(_instant_ms(each, message.time_ms) for each in clocks))
    return None


def _flight_of(report: _Report, flights: list[Flight]) -> Flight | None:
    """A report of an arrival is about the flight before it, and one of a departure about the flight after."""
    sent_ms = report.message.time_ms
    if arrived_ms := report.on_ms or report.in_ms:
        earlier = [each for each in flights if each.airborne_ms[0] <= arrived_ms]
        found = earlier[-1] if earlier else None
        if found is None or found.airborne_ms[1] > arrived_ms + CLOCK_DOUBT_MS:
            return None
        known_ms = found.landing.time_ms or found.in_ms
        fits = abs(arrived_ms - known_ms) <= 12 * CLOCK_DOUBT_MS if known_ms else True
        fits &= arrived_ms - found.last_ms <= LONGEST_SILENCE_MS
        fits &= (report.off_ms or 0) <= found.airborne_ms[1] + CLOCK_DOUBT_MS
    elif left_ms := report.off_ms or report.out_ms:
        found = next((each for each in flights if each.airborne_ms[1] >= left_ms - _taxi_ms(each)), None)
        if found is None or found.airborne_ms[0] < left_ms - max(CLOCK_DOUBT_MS, _taxi_ms(found)):
            return None
        known_ms = found.takeoff.time_ms
        fits = known_ms is None or abs(known_ms - left_ms) <= CLOCK_DOUBT_MS * (1 if report.off_ms else 12)
        fits &= found.first_ms - sent_ms <= LONGEST_SILENCE_MS
    else:
        found = next((each for each in flights if each.airborne_ms[0] <= sent_ms <= each.airborne_ms[1]), None)
        return found if found and _route_agrees(found, report) else None
    return found if fits and _route_agrees(found, report) else None


def _taxi_ms(flight: Flight) -> int:
    """A flight that is known only by its out time may take off this much later."""
    return 12 * CLOCK_DOUBT_MS if flight.out_ms and not flight.positions and not flight.takeoff.time_ms else 0


def _route_agrees(flight: Flight, report: _Report) -> bool:
    origin = flight.origin or flight.takeoff.airfield
    return not (origin and report.origin) or origin == report.origin


def _fill(flight: Flight, report: _Report) -> None:
    flight.origin = flight.origin or report.origin
    flight.destination = report.destination or flight.destination  # it changes with a diversion
    flight.out_ms, flight.in_ms = flight.out_ms or report.out_ms, flight.in_ms or report.in_ms
    flight.callsign = flight.callsign or report.message.flight
    takeoff, landing = flight.takeoff, flight.landing
    if report.off_ms and takeoff.source != "seen":
        takeoff = takeoff._replace(time_ms=report.off_ms, source="datalink")
    if report.on_ms and landing.source != "seen":
        landing = landing._replace(time_ms=report.on_ms, source="datalink")
    flight.takeoff = takeoff._replace(airfield=takeoff.airfield or (flight.origin if takeoff.time_ms else None))
    arrived = landing.source == "datalink" or flight.in_ms
    flight.landing = landing._replace(airfield=landing.airfield or (flight.destination if arrived else None))
    if not flight.positions:
        flight.last_ms = report.message.time_ms
        known_ms = [time_ms for time_ms in (takeoff.time_ms, landing.time_ms) if time_ms] or flight.airborne_ms
        flight.airborne_ms = min(known_ms), max(known_ms)
