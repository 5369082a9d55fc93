"""What `observations:{p}` carries: Mode S receptions as fixed-width records, and decoded reports."""

import enum
import hashlib
import struct

import msgspec

from skybus.model.partitions import partition_of as partition_of

NON_ICAO = 0x1000000
# layouts.pxd's FrameRecord: received_ns, clock, receiver_low, receiver_high, signal, flags, length, frame.
FRAME_RECORD = struct.Struct("<qQIHHBB14s")


class Source(enum.IntEnum):
    """aircraft.json's `type`, best first. The numbers are stored."""

    ADSB_ICAO = 0
    ADSB_ICAO_NT = 1
    ADSR_ICAO = 2
    TISB_ICAO = 3
    ADSC = 4
    MLAT = 5
    OTHER = 6
    MODE_S = 7
    ADSB_OTHER = 8
    ADSR_OTHER = 9
    TISB_OTHER = 10
    TISB_TRACKFILE = 11


class Origin(enum.IntEnum):
    """The link that data came over, which readsb's types cannot tell apart. The numbers are stored."""

    MODE_S = 0
    SBS = 1
    FLARM = 2
    ADSC = 3
    HFDL = 4
    ACARS = 5
    UAT = 6


def receiver_id(site: str, name: str) -> int:
    """48 bits that stand for a receiver in records. Any service can derive them, so there is no registry."""
    return int.from_bytes(hashlib.blake2b(f"{site}\0{name}".encode(errors="replace"), digest_size=6).digest())


class Receiver(msgspec.Struct, frozen=True, omit_defaults=True):
    site: str
    name: str
    lat: float | None = None
    lon: float | None = None
    clock_hz: int = 12_000_000
    altitude_m: float | None = None  # of the antenna, above the WGS 84 ellipsoid
    private: bool = False  # its owner has asked that its position is not shown

    @property
    def id(self) -> int:
        return receiver_id(self.site, self.name)


class Report(msgspec.Struct, kw_only=True, omit_defaults=True):
    """What a source without Mode S frames knows of an aircraft, in aircraft.json's units. None is unknown."""

    address: int
    time_ns: int  # when it was true, which for ADS-C can be minutes before it was received
    source: Source
    origin: Origin
    receiver: int = 0
    signal_dbfs: float | None = None
    lat: float | None = None
    lon: float | None = None
    nic: int | None = None  # this and the next two describe the position, and count only beside one
    rc_m: int | None = None
    position_error_m: float | None = None  # an estimate of the horizontal error, as multilateration gives
    on_ground: bool | None = None
    alt_baro_ft: int | None = None
    alt_geom_ft: int | None = None  # above the WGS 84 ellipsoid
    alt_msl_ft: int | None = None  # by satellite, above mean sea level
    speed_kt: float | None = None
    track_deg: float | None = None
    track_rate_dps: float | None = None
    mag_heading_deg: float | None = None
    true_heading_deg: float | None = None
    ias_kt: float | None = None
    tas_kt: float | None = None
    mach: float | None = None
    baro_rate_fpm: int | None = None
    geom_rate_fpm: int | None = None
    wind_direction_deg: float | None = None
    wind_speed_kt: float | None = None
    temperature_c: float | None = None
    callsign: str | None = None
    registration: str | None = None
    route: tuple[str, str] | None = None  # the airports of departure and destination
    squawk: str | None = None
    category: str | None = None
    alert: bool | None = None
    spi: bool | None = None
    emergency: bool | None = None  # for a source that does not say which kind
    emergency_kind: str | None = None  # "none", "general", "lifeguard", "minfuel", "nordo", "unlawful" or "downed"
    nav_qnh_hpa: float | None = None
    nav_altitude_mcp_ft: int | None = None
    nav_altitude_fms_ft: int | None = None
    nav_heading_deg: float | None = None
    nav_modes: list[str] | None = None  # of "autopilot", "vnav", "althold", "approach", "lnav" and "tcas"
    version: int | None = None
    nic_baro: int | None = None
    nac_p: int | None = None
    nac_v: int | None = None
    sil: int | None = None
    sil_type: str | None = None  # "unknown", "perhour" or "persample"
    gva: int | None = None
    sda: int | None = None
    doubtful: bool = False  # it may be damaged beyond notice, so it cannot begin a track
    extra: dict[str, str | int | float | bool] = {}  # further keys for aircraft.json


class ObservationBatch(msgspec.Struct, kw_only=True, omit_defaults=True):
    """One stream entry.

    A producer lists a receiver with its first data in a partition, when it changes, and every ten seconds after.
    Listing all of them every time would outweigh the frames at a large aggregator.
    """

    receivers: list[Receiver] = []
    reports: list[Report] = []
    frames: memoryview = memoryview(b"")  # FRAME_RECORDs; a view, so that decoding copies nothing
