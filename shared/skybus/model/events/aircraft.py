"""The events of the `skybus-aircraft` topic, which are shaped like readsb's aircraft.json."""

from typing import Literal

import msgspec

AIRCRAFT_VERSION = 1


class LastPosition(msgspec.Struct, kw_only=True):
    """A position that has expired."""

    lat: float
    lon: float
    nic: int
    rc: int
    seen_pos: float


class AcasAdvisory(msgspec.Struct, kw_only=True, omit_defaults=True):
    """An ACAS resolution advisory. The upper-case members are its raw bits, as readsb shows them."""

    utc: str
    unix_timestamp: float
    bytes: str
    ARA: str
    RAT: str
    MTE: str
    RAC: str
    advisory_complement: str
    advisory: str
    TTI: str
    threat_id_hex: str | None = None


class Route(msgspec.Struct, kw_only=True, omit_defaults=True):
    """The leg that an aircraft is flying."""

    origin: str = msgspec.field(name="from")  # ICAO's code; or as a message gave it, if the airport is not listed
    destination: str = msgspec.field(name="to")
    source: Literal["schedule", "datalink"]
    from_iata: str | None = None
    to_iata: str | None = None
    from_name: str | None = None
    to_name: str | None = None
    airline: str | None = None


class Aircraft(msgspec.Struct, kw_only=True, omit_defaults=True):
    """One aircraft, in feet, knots, degrees, feet per minute, hPa and seconds. None is unknown or expired.

    A source may add keys of its own, such as FLARM's id. Decode the JSON without a type to read those.
    """

    hex: str  # "~" in front marks an address that is not an ICAO address
    type: str
    messages: int
    seen: float
    flight: str | None = None
    r: str | None = None  # the registration
    t: str | None = None  # ICAO's type designator
    desc: str | None = None
    operator: str | None = msgspec.field(default=None, name="ownOp")
    year: str | None = None
    database_flags: int | None = msgspec.field(default=None, name="dbFlags")  # 1 military, 2 interesting, 4 PIA, 8 LADD
    country: str | None = None  # ISO 3166's two letters, from the address
    route: Route | None = None
    alt_baro: int | Literal["ground"] | None = None
    alt_geom: int | None = None  # above the WGS 84 ellipsoid
    alt_msl: int | None = None  # by satellite, above mean sea level
    gs: float | None = None
    ias: int | None = None
    tas: int | None = None
    mach: float | None = None
    wd: int | None = None
    ws: int | None = None
    oat: int | None = None
    tat: int | None = None
    track: float | None = None
    calc_track: int | None = None  # between the last two positions, when the aircraft sends no track
    track_rate: float | None = None
    roll: float | None = None
    mag_heading: float | None = None
    true_heading: float | None = None
    baro_rate: int | None = None
    geom_rate: int | None = None
    squawk: str | None = None
    emergency: str | None = None
    category: str | None = None
    nav_qnh: float | None = None
    nav_altitude_mcp: int | None = None
    nav_altitude_fms: int | None = None
    nav_heading: float | None = None
    nav_modes: list[str] | None = None
    lat: float | None = None
    lon: float | None = None
    nic: int | None = None
    rc: int | None = None
    position_error: int | None = None  # metres, as its source estimates it
    seen_pos: float | None = None
    last_position: LastPosition | None = msgspec.field(default=None, name="lastPosition")
    version: int | None = None
    nic_baro: int | None = None
    nac_p: int | None = None
    nac_v: int | None = None
    sil: int | None = None
    sil_type: str | None = None
    gva: int | None = None
    sda: int | None = None
    alert: int | None = None
    spi: int | None = None
    acas_ra: AcasAdvisory | None = None
    mlat: list[str] = []
    tisb: list[str] = []
    rssi: float | None = None
    receivers: list[str] = []  # "site/name"


class AircraftEvent(msgspec.Struct, kw_only=True):
    """The aircraft that one tracker heard in the last second. Several trackers each publish their own share."""

    version: int
    now: float  # Unix seconds; `seen` and `seen_pos` count back from it
    messages: int  # accepted so far by the partitions that this tracker holds
    aircraft: list[Aircraft]
