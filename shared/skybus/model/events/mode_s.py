"""Decoded Mode S messages, as `skybus decode` prints them and the `mode-s` topic carries them."""

from typing import Literal

import msgspec

from skybus.model.events.aircraft import AcasAdvisory

MODE_S_VERSION = 1


class ModeSMessage(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """What one message says, in aircraft.json's names and units. None is what it does not say.

    SBS lines and UAT messages have this type too, without `df` and `frame`.
    """

    # In the order of the JSON, in which they are read fastest.
    time: float  # Unix seconds; in a recording without dates they count from 1
    df: int | None = None  # downlink format
    error: str | None = None  # why the frame has no values
    hex: str | None = None  # "~" in front marks an address that is not an ICAO address
    type: str | None = None  # aircraft.json's, or "mode_ac"
    tc: int | None = None  # ADS-B type code
    segment: int | None = None  # of a Comm-D message
    bds_candidates: list[str] | None = None  # registers that fit equally well, of which none is decoded
    bds: str | None = None  # register, as "6,0"
    cpr_odd: int | None = None
    cpr_lat: int | None = None
    cpr_lon: int | None = None
    flight: str | None = None  # padded to eight characters
    alt_baro: int | Literal["ground"] | None = None
    alt_geom: int | None = None  # above the WGS 84 ellipsoid
    alt_msl: int | None = None  # by satellite, above mean sea level
    gs: float | None = None
    ias: float | None = None
    tas: float | None = None
    mach: float | None = None
    wd: float | None = None
    ws: float | None = None
    oat: float | None = None
    track: float | None = None
    track_rate: float | None = None
    roll: float | None = None
    mag_heading: float | None = None
    true_heading: float | None = None
    baro_rate: int | None = None
    geom_rate: int | None = None
    nav_qnh: float | None = None
    nav_altitude_mcp: int | None = None
    nav_altitude_fms: int | None = None
    nav_heading: float | None = None
    version: int | None = None
    nic_baro: int | None = None
    nac_p: int | None = None
    nac_v: int | None = None
    sil: int | None = None
    gva: int | None = None
    sda: int | None = None
    alert: int | None = None
    spi: int | None = None
    squawk: str | None = None
    emergency: str | None = None
    category: str | None = None
    nav_modes: list[str] | None = None
    sil_type: str | None = None
    geom_delta: int | None = None  # geometric minus barometric altitude
    pressure: int | None = None  # hPa
    humidity: int | None = None  # per cent
    turbulence: int | None = None  # 0 (nil) to 3 (severe)
    airborne: bool | None = None
    acas_ra: AcasAdvisory | None = None
    lat: float | None = None  # once the aircraft's earlier frames, or the receiver's place, settle it
    lon: float | None = None
    nic: int | None = None
    rc: int | None = None
    position_error: float | None = None  # metres, as its source estimates it
    r: str | None = None  # registration
    alt_if_mode_c: int | None = None  # a Mode A/C reply does not say which of the two it is
    accepted: bool = True  # False if a tracker would not use it, as when only its parity names an unknown aircraft
    rssi: float | None = None
    frame: str | None = None  # in hex
    receiver: str | None = None  # "site/name", on the topic


class ModeSEvent(msgspec.Struct, kw_only=True):
    """Messages that one tracker took in the last second. Those of one aircraft are in the order of their arrival."""

    version: int
    messages: list[ModeSMessage]
