"""The receiver's own state, from the data port's RMC, GGA and PGRMZ sentences.

RMC,time,A|V,lat,N|S,lon,E|W,knots,track,ddmmyy,...
GGA,time,lat,N|S,lon,E|W,quality,satellites,hdop,altitude,M,geoid separation,M,...
PGRMZ,pressure altitude,F,...
"""

import re
from datetime import UTC, datetime

from skybus.formats.flarm import values
from skybus.formats.flarm.sentence import Sentence
from skybus.model.events.flarm import FLARM_VERSION, Navigation
from skybus.protocols.geoid import geoid_height_m

MAX_FIX_AGE_BEATS = 5  # heartbeats without a fix; real links lose two or three in a row
_DAY_S = 86_400
_TIME_OF_DAY = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)", re.ASCII)
_DATE = re.compile(r"(\d\d)(\d\d)(\d\d)", re.ASCII)
_DEGREES_AND_MINUTES = values.Range(0, 18_000)


class OwnShip:
    def __init__(self, position: tuple[float, float] | None) -> None:
        """`position` serves a receiver that has not given one of its own."""
        self.position = position
        self.time: float | None = None
        self.alt_geom_m: float | None = None
        self.alt_msl_m: float | None = None
        self.alt_baro_m: float | None = None
        self._speed_mps: float | None = None
        self._track_deg: float | None = None
        self._fix_age: int | None = None  # None without a fix
        # The sentences of one fix come in either order, or one alone. The last fix tells which to wait for.
        self._time_of_day: float | None = None
        self._have: set[str] = set()
        self._expected: set[str] = set()

    def beat(self) -> None:
        if self._fix_age is not None:
            self._fix_age += 1
            if self._fix_age > MAX_FIX_AGE_BEATS:
                self._lose_fix()

    def read_rmc(self, sentence: Sentence) -> Navigation | None:
        position = _position(sentence, 3) if sentence.letter(2) == "A" else None
        if position is None:
            self._lose_fix()
            return None
        time_of_day, midnight = _time_of_day(sentence), _midnight(sentence)
        knots, track = sentence.number(7, "speed", values.SPEED_MPS), sentence.number(8, "track", values.ANGLE_DEG)
        self._speed_mps = knots and round(knots * values.MPS_PER_KT, 2)
        self._track_deg = track and round(track % 360, 3)
        if midnight is not None and time_of_day is not None:
            self.time = midnight + time_of_day
        return self._fix("RMC", position, time_of_day)

    def read_gga(self, sentence: Sentence) -> Navigation | None:
        position = _position(sentence, 2) if sentence.integer(6, "fix quality") else None
        if position is None:
            self._lose_fix()
            return None
        time_of_day = _time_of_day(sentence)
        altitude = sentence.number(9, "altitude", values.ALTITUDE_M)
        separation = sentence.number(11, "geoid separation", values.ALTITUDE_M)
        self.alt_geom_m = self.alt_msl_m = None
        if altitude is not None:
            # A GPS without a geoid of its own gives the height above the ellipsoid, and a separation of 0.
            geoid_m = separation or geoid_height_m(*position)
            ellipsoid_m = altitude if separation == 0 else altitude + geoid_m
            self.alt_geom_m, self.alt_msl_m = round(ellipsoid_m, 2), round(ellipsoid_m - geoid_m, 2)
        return self._fix("GGA", position, time_of_day)

    def read_pgrmz(self, sentence: Sentence) -> Navigation | None:
        """An event of its own only while there is no fix to carry it."""
        scale = {"F": values.METRES_PER_FOOT, "M": 1}.get(sentence.letter(2))
        altitude = sentence.number(1, "altitude", values.ANY)
        if altitude is None:
            self.alt_baro_m = None
            return None
        if scale is None:
            raise sentence.bad("unit")
        self.alt_baro_m = round(values.ALTITUDE_M.check(altitude * scale, "a PGRMZ altitude in metres"), 2)
        if self._fix_age is not None:
            return None
        return Navigation(version=FLARM_VERSION, protocol="nmea", alt_baro_m=self.alt_baro_m)

    def _lose_fix(self) -> None:
        if self._fix_age is not None:
            self.position = self.time = self._speed_mps = self._track_deg = self._fix_age = None
            self.alt_geom_m = self.alt_msl_m = None

    def _fix(self, kind: str, position: tuple[float, float], time_of_day: float | None) -> Navigation | None:
        self.position, self._fix_age = position, 0
        if self.time is not None and time_of_day is not None:  # the nearest such time, which may be past midnight
            self.time = round(self.time + (time_of_day - self.time + _DAY_S / 2) % _DAY_S - _DAY_S / 2, 3)
        if time_of_day != self._time_of_day:
            self._time_of_day, self._expected, self._have = time_of_day, self._have, set()
        self._have.add(kind)
        if not self._have >= self._expected:
            return None
        return Navigation(
            version=FLARM_VERSION,
            protocol="nmea",
            time=self.time,
            lat=round(position[0], 7),
            lon=round(position[1], 7),
            alt_geom_m=self.alt_geom_m,
            alt_msl_m=self.alt_msl_m,
            alt_baro_m=self.alt_baro_m,
            speed_mps=self._speed_mps,
            track_deg=self._track_deg,
        )


def _position(sentence: Sentence, index: int) -> tuple[float, float] | None:
    lat = _angle(sentence, index, "latitude", ("N", "S"), values.LATITUDE)
    lon = _angle(sentence, index + 2, "longitude", ("E", "W"), values.LONGITUDE)
    return None if lat is None or lon is None else (lat, lon)


def _angle(sentence: Sentence, index: int, what: str, sides: tuple[str, str], allowed: values.Range) -> float | None:
    packed = sentence.number(index, what, _DEGREES_AND_MINUTES)
    if packed is None:
        return None
    degrees, minutes = divmod(packed, 100)
    side = sentence.letter(index + 1)
    if minutes > 60 or side not in sides:
        raise sentence.bad(what)
    return allowed.check(degrees + minutes / 60, f"a {what}") * (1 if side == sides[0] else -1)


def _time_of_day(sentence: Sentence) -> float | None:
    if not sentence.text(1):
        return None
    if not (match := _TIME_OF_DAY.fullmatch(sentence.text(1))):
        raise sentence.bad("time")
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])


def _midnight(sentence: Sentence) -> float | None:
    if not sentence.text(9):
        return None
    if not (match := _DATE.fullmatch(sentence.text(9))):
        raise sentence.bad("date")
    day, month, year = map(int, match.groups())
    try:
        return datetime(year + (1900 if year >= 80 else 2000), month, day, tzinfo=UTC).timestamp()  # GPS began in 1980
    except ValueError:
        raise sentence.bad("date") from None
