"""The events of the `skybus-alerts` topic. Each is published once, when its episode begins."""

from typing import Literal

import msgspec

ALERT_VERSION = 1

AlertKind = Literal["squawk", "emergency", "acas", "receiver_silent", "site_down", "position_mismatch", "rule"]


class Alert(msgspec.Struct, kw_only=True, omit_defaults=True):
    """Something an operator should look at. Aircraft fields have aircraft.json's names and units."""

    version: int  # ALERT_VERSION
    kind: AlertKind
    time: float  # Unix seconds
    text: str  # one line for a person
    hex: str | None = None
    flight: str | None = None  # without padding
    r: str | None = None  # for `rule`, as are the next four
    t: str | None = None
    rule: str | None = None  # its name
    label: str | None = None  # of the datalink message that matched
    message: str | None = None  # and its text
    squawk: str | None = None
    emergency: str | None = None
    advisory: str | None = None  # for `acas`: "Climb", "Level Off"
    threat_hex: str | None = None  # for `acas`: the other aircraft, when the advisory names it
    lat: float | None = None
    lon: float | None = None
    alt_baro: int | Literal["ground"] | None = None
    receiver: str | None = None  # "site/name": the one that heard it, or that fell silent
    site: str | None = None  # for `site_down`
    # For `position_mismatch`, whose lat and lon are where the aircraft is measured to be.
    reported_lat: float | None = None
    reported_lon: float | None = None
    mismatch_m: int | None = None
