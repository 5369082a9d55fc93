"""The events of the `skybus-flarm` topic, the same for the JSON protocol and the NMEA data port.

Units are metres, seconds and degrees. A field that is unknown is left out of the JSON, and is None here.
"""

from typing import Literal

import msgspec

FLARM_TOPIC = "skybus-flarm"
FLARM_VERSION = 1

IdType = Literal["icao", "flarm", "random", "gen", "ext"]
TargetSource = Literal["flarm", "mode_c", "mode_s", "ads_b", "ads_b_nt", "ads_r", "tis_b", "remote_id", "uat"]
TargetType = Literal[
    "glider",
    "tow_plane",
    "helicopter",
    "parachute",
    "drop_plane",
    "hang_glider",
    "paraglider",
    "piston",
    "jet",
    "balloon",
    "airship",
    "uav",
    "obstacle",
]
Severity = Literal["info", "warning", "fatal"]


class Reception(msgspec.Struct, kw_only=True, omit_defaults=True):
    """How a target was heard: by the receiver's own radio, or by a ground station."""

    by: Literal["radio", "ground_station"]
    signal_dbm: float | None = None
    station: str | None = None
    deviation_hz: float | None = None


class Fault(msgspec.Struct, kw_only=True, omit_defaults=True):
    """An error that a receiver reports of itself."""

    code: int
    severity: Severity
    description: str | None = None


class _Event(msgspec.Struct, kw_only=True, omit_defaults=True, tag_field="type"):
    version: int  # FLARM_VERSION
    protocol: Literal["json", "nmea"]
    site: str | None = None  # this and the next two are absent only from `skybus decode`
    receiver: str | None = None
    received: float | None = None  # Unix seconds on the bus's clock
    time: float | None = None  # Unix seconds on the receiver's clock


class Heartbeat(_Event, kw_only=True, tag="heartbeat"):
    """The receiver is alive. It sends one each second."""

    errors: list[Fault] = []
    protocol_version: int | None = None  # JSON
    system_id: str | None = None  # JSON
    targets: int | None = None  # NMEA, like the rest: how many the receiver hears
    transmitting: bool | None = None
    gps: Literal["none", "ground", "airborne"] | None = None
    alarm_level: int | None = None


class Navigation(_Event, kw_only=True, tag="navigation"):
    """Where the receiver itself is."""

    lat: float | None = None
    lon: float | None = None
    alt_geom_m: float | None = None  # above the WGS-84 ellipsoid
    alt_msl_m: float | None = None  # by satellite, above mean sea level
    alt_baro_m: float | None = None  # in the standard atmosphere
    speed_mps: float | None = None
    track_deg: float | None = None
    climb_mps: float | None = None
    turn_dps: float | None = None
    on_ground: bool | None = None
    horizontal_accuracy_m: float | None = None  # the accuracies are 50% intervals
    vertical_accuracy_m: float | None = None
    speed_accuracy_mps: float | None = None


class _AboutTarget(_Event, kw_only=True):
    # All three are absent for a Mode C target on the NMEA port, which has no identity.
    hex: str | None = None  # the aircraft's key in aircraft.json
    id_type: IdType | None = None
    id: str | None = None  # upper-case hex, or the text of an `ext` id
    callsign: str | None = None


class _Target(_AboutTarget, kw_only=True):
    source: TargetSource | None = None
    target_type: TargetType | None = None
    stealth: bool | None = None  # true only with --flarm-admit-private; absent where the link cannot carry the flag
    no_track: bool | None = None  # likewise
    alt_baro_m: float | None = None
    above_m: float | None = None  # NMEA: height over the receiver
    alarm_level: int | None = None  # NMEA: 0 to 3
    receptions: list[Reception] = []


class Traffic(_Target, kw_only=True, tag="traffic"):
    """A target with a bearing. On the NMEA port it has a position only while the receiver's own is known."""

    lat: float | None = None
    lon: float | None = None
    alt_geom_m: float | None = None
    alt_msl_m: float | None = None
    speed_mps: float | None = None
    track_deg: float | None = None
    climb_mps: float | None = None
    turn_dps: float | None = None
    on_ground: bool | None = None
    north_m: float | None = None  # NMEA: from the receiver
    east_m: float | None = None


class Undirected(_Target, kw_only=True, tag="undirected"):
    """A transponder with an altitude and a distance guessed from its signal, but no bearing."""

    distance_m: float


class Info(_AboutTarget, kw_only=True, tag="info"):
    """What else is known of a target, about once a minute."""

    part_number: str | None = None
    software_version: str | None = None


FlarmEvent = Heartbeat | Navigation | Traffic | Undirected | Info
