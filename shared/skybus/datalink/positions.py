"""An aircraft's own position: when it was true, as the envelope shows it, and as the tracker takes it."""

import datetime
import math

import msgspec

from skybus.model.events.datalink import Kinematics, Position
from skybus.model.observations import Origin, Report, Source
from skybus.protocols.acars.apps import OwnPosition
from skybus.protocols.reception import Reception
from skybus.protocols.tables import Table

HOUR_S, DAY_S = 3600, 86_400
# A report seems to come from the future when the receiver's clock is slow, or the report is rounded to the minute.
FUTURE_SLACK_S = 300.0
# Older reports are stored ones being sent late; they stay in their events.
MAX_REPORT_AGE_S = 3600.0
# A stamp further than this from its arrival comes from a wrong clock or a played log.
TRUSTED_SKEW_S = 300.0
MAX_SHIFTED_AIRCRAFT = 4096
VHF_BEARERS = ("vhf", "vdl2")
# The radio horizons of an aircraft at 45,000 ft and of a receiver on a mountain add up to 380 NM.
VHF_RANGE_NM = 400.0
FASTEST_KT = 750.0
ORIGINS = {"adsc": Origin.ADSC, "hfdl": Origin.HFDL}  # by the first word of `derived_from`


def age_s(position: OwnPosition, time_s: float) -> float | None:
    """How long before `time_s` the position was true; None if its date is another day's."""
    if position.seconds_past_midnight is not None:
        period, offset = DAY_S, float(position.seconds_past_midnight)
    elif position.seconds_past_hour is not None:
        period, offset = HOUR_S, position.seconds_past_hour
    else:
        return 0.0
    age = (time_s - offset + FUTURE_SLACK_S) % period - FUTURE_SLACK_S
    day = position.day_of_month
    if day is not None and datetime.datetime.fromtimestamp(round(time_s - age), datetime.UTC).day != day:
        return None
    return age


def is_in_range(reception: Reception, position: OwnPosition) -> bool:
    """Whether the aircraft can have been there, and now be heard. True where the receiver's place is unknown."""
    if reception.place is None or reception.bearer not in VHF_BEARERS:
        return True
    age = age_s(position, reception.time_s) if reception.time_s else 0.0
    if age is None:  # it has had a day or more
        return True
    north, east, to_north, to_east = map(math.radians, (*reception.place, position.latitude, position.longitude))
    cosine = math.sin(north) * math.sin(to_north) + math.cos(north) * math.cos(to_north) * math.cos(to_east - east)
    distance_nm = 60 * math.degrees(math.acos(max(-1.0, min(cosine, 1.0))))
    return distance_nm <= VHF_RANGE_NM + FASTEST_KT * max(age, 0.0) / HOUR_S


def kinematics_of(position: OwnPosition, time_s: float) -> Kinematics:
    dated = time_s and (position.seconds_past_midnight is not None or position.seconds_past_hour is not None)
    age = age_s(position, time_s) if dated else None
    return Kinematics(
        position=Position(position.latitude, position.longitude),
        altitude_ft=position.altitude_ft,
        track=position.track_deg,
        ground_speed_knots=None if position.ground_speed_kt is None else round(position.ground_speed_kt),
        derived_from=position.derived_from,
        timestamp=None if age is None else round(time_s - age, 3),
        true_heading_deg=position.true_heading_deg,
        mach=position.mach,
        vertical_rate_fpm=position.vertical_rate_fpm,
        wind_direction_deg=position.wind_direction_deg,
        wind_speed_kt=position.wind_speed_kt,
        temperature_c=position.temperature_c,
    )


class Shift(msgspec.Struct, array_like=True, gc=False):
    own_s: float
    given_s: float


class Reporter:
    """Makes the tracker's Reports. Those with an untrusted stamp are moved to their arrival, keeping their age."""

    def __init__(self) -> None:
        self.shifted = Table("shift", Shift, MAX_REPORT_AGE_S, MAX_SHIFTED_AIRCRAFT)

    def identity(self, reception: Reception, icao24: str, registration: str) -> Report:
        report = _report(reception, icao24, _heard_s(reception), Origin.ACARS)
        report.registration = registration
        return report

    def position(self, reception: Reception, icao24: str, position: OwnPosition, now_s: float) -> Report | None:
        age = age_s(position, reception.time_s)
        if age is None or age > MAX_REPORT_AGE_S:
            return None
        heard_s = _heard_s(reception)
        time_s = heard_s - max(age, 0.0)
        if heard_s != reception.time_s:
            time_s = self._keep_order(icao24, round(reception.time_s - age, 3), time_s, now_s)
        origin = ORIGINS.get(position.derived_from.partition("_")[0], Origin.ACARS)
        report = _report(reception, icao24, time_s, origin)
        report.lat, report.lon = position.latitude, position.longitude
        report.alt_baro_ft = position.altitude_ft
        report.speed_kt = position.ground_speed_kt
        report.track_deg = position.track_deg
        report.true_heading_deg = position.true_heading_deg
        report.mach = position.mach
        report.baro_rate_fpm = position.vertical_rate_fpm
        report.wind_direction_deg = position.wind_direction_deg
        report.wind_speed_kt = position.wind_speed_kt
        report.temperature_c = position.temperature_c
        return report

    def _keep_order(self, icao24: str, own_s: float, time_s: float, now_s: float) -> float:
        """An hour of a log can arrive in a second, and then its reports' ages alone would shuffle them."""
        newest = self.shifted.get(icao24)
        if newest is not None:
            if own_s <= newest.own_s:
                return newest.given_s - (newest.own_s - own_s)
            time_s = max(time_s, newest.given_s + 0.001)
        self.shifted.put(icao24, Shift(own_s, time_s), now_s)
        return time_s


def _heard_s(reception: Reception) -> float:
    trusted = abs(reception.time_s - reception.arrival_s) <= TRUSTED_SKEW_S
    return min(reception.time_s, reception.arrival_s) if trusted else reception.arrival_s


def _report(reception: Reception, icao24: str, time_s: float, origin: Origin) -> Report:
    return Report(
        address=int(icao24, 16),
        time_ns=round(time_s * 1000) * 1_000_000,
        source=Source.ADSC if origin is Origin.ADSC else Source.OTHER,
        origin=origin,
        signal_dbfs=reception.channel.signal_dbfs if reception.channel else None,
    )
