"""What dump978 says of 978 MHz: raw lines, or dump978-fa's JSON.

-00a66ef135445d525a0c0519119021204800;rs=1;rssi=-12.3;t=1700000000.123;     a downlink, from an aircraft
+3514c952d65ca7b0…;rs=7;                                                    an uplink: weather from the ground
!fecfix=1;program=dump978-fa;                                               about the receiver
"""

import math
import re
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from skybus.formats.receptions.intake import Intake
from skybus.formats.receptions.lines import LineParser
from skybus.formats.receptions.objects import ObjectParser
from skybus.model.observations import NON_ICAO, Report
from skybus.protocols.uat.downlink import (
    BASIC_BYTES,
    CURRENT_VERSION,
    EMERGENCIES,
    containment_m,
    new_report,
    read_downlink,
    set_velocity,
)

MAX_LINE_BYTES = 4096  # an uplink, the longest, has about 900
UPLINK_BYTES = 432
# Reed-Solomon's limits, in bytes. A frame with more damage than that can be "repaired" into another.
MOST_REPAIRS_BASIC, MOST_REPAIRS_LONG = 6, 7
LATEST_S = 2**32
# dump978-fa's names, in the order of their codes.
QUALIFIERS = (
    "adsb_icao",
    "adsb_other",
    "tisb_icao",
    "tisb_trackfile",
    "vehicle",
    "fixed_beacon",
    "adsr_other",
    "reserved",
)
NAV_MODES = {
    "autopilot": "autopilot",
    "vnav": "vnav",
    "altitude_hold": "althold",
    "approach": "approach",
    "lnav": "lnav",
}

_RAW = re.compile(rb"([-+])((?:[0-9a-f]{2})+)(?:;(.*))?")
_Angle = Annotated[float, Meta(ge=0, le=360)]
_Level = Annotated[int, Meta(ge=0, le=15)]
_Amount = Annotated[int, Meta(ge=-200_000, le=200_000)]


class _Position(msgspec.Struct):
    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]


class _Metadata(msgspec.Struct, frozen=True):
    rssi: float | None = None
    received_at: float | None = None
    errors: float | None = None


class _Values(msgspec.Struct):
    """The keys that a Report has under another name, or the same."""

    alt_baro_ft: _Amount | None = msgspec.field(default=None, name="pressure_altitude")
    alt_geom_ft: _Amount | None = msgspec.field(default=None, name="geometric_altitude")
    baro_rate_fpm: _Amount | None = msgspec.field(default=None, name="vertical_velocity_barometric")
    geom_rate_fpm: _Amount | None = msgspec.field(default=None, name="vertical_velocity_geometric")
    speed_kt: float | None = msgspec.field(default=None, name="ground_speed")
    track_deg: _Angle | None = msgspec.field(default=None, name="true_track")
    mag_heading_deg: _Angle | None = msgspec.field(default=None, name="magnetic_heading")
    true_heading_deg: _Angle | None = msgspec.field(default=None, name="true_heading")
    squawk: str | None = msgspec.field(default=None, name="flightplan_id")
    version: _Level | None = msgspec.field(default=None, name="mops_version")
    nav_altitude_mcp_ft: _Amount | None = msgspec.field(default=None, name="selected_altitude_mcp")
    nav_altitude_fms_ft: _Amount | None = msgspec.field(default=None, name="selected_altitude_fms")
    nav_qnh_hpa: float | None = msgspec.field(default=None, name="barometric_pressure_setting")
    sil: _Level | None = None
    nac_p: _Level | None = None
    nac_v: _Level | None = None
    nic_baro: _Level | None = None


class _Message(_Values, kw_only=True):
    address: Annotated[str, Meta(pattern="^[0-9a-fA-F]{1,6}$")]
    address_qualifier: str
    metadata: _Metadata = _Metadata()
    position: _Position | None = None
    nic: _Level | None = None
    nic_supplement: bool = False
    airground_state: str = ""
    north_velocity: _Amount | None = None
    east_velocity: _Amount | None = None
    emitter_category: str = ""
    callsign: str = ""
    emergency: str = ""
    sda: _Level | None = None
    gva: _Level | None = None
    sil_supplement: Literal["per_hour", "per_sample", "invalid"] = "invalid"
    selected_heading: Annotated[float, Meta(ge=-180, le=360)] | None = None
    operational_modes: dict[str, bool] = {}
    mode_indicators: dict[str, bool] | None = None


_decode = msgspec.json.Decoder(_Message, strict=False).decode


class UatParser(LineParser):
    """Raw lines, and JSON with one message a line, so that it suits both of dump978-fa's ports."""

    def __init__(self, intake: Intake) -> None:
        super().__init__(intake, MAX_LINE_BYTES)
        self._json = UatJsonParser(intake)

    def read_line(self, line: bytes) -> None:
        line = line.strip(b',"\t ')  # left over where the lines were saved as a table
        if line.startswith(b"{"):
            self._json.feed(line)
            self._json.finish()
        elif raw := _RAW.fullmatch(line.lower()):
            self._read_raw(raw[1], bytes.fromhex(raw[2].decode()), raw[3] or b"")
        elif line.startswith(b"!"):
            self.intake.keep_alives += 1
        elif line:
            self.reject("garbage", "is not a raw line of dump978", line)

    def _read_raw(self, direction: bytes, payload: bytes, trailer: bytes) -> None:
        if direction == b"-":
            values = dict(item.strip().partition(b"=")[::2] for item in trailer.split(b";"))
            numbers = map(_number, (values.get(b"rssi") or values.get(b"ss"), values.get(b"t"), values.get(b"rs")))
            _add(self.intake, read_downlink(payload), _Metadata(*numbers), is_long=len(payload) > BASIC_BYTES)
        elif len(payload) == UPLINK_BYTES:
            self.intake.count("skipped:uplink")
        else:
            raise ValueError(f"has {len(payload)} bytes, where a UAT uplink has {UPLINK_BYTES}")


class UatJsonParser(ObjectParser):
    def read_object(self, text: bytes) -> None:
        message = _decode(text)
        # The JSON does not give the payload's type. A second altitude or a version is in long ones alone.
        is_long = message.version is not None or None not in (message.alt_baro_ft, message.alt_geom_ft)
        _add(self.intake, _report_of(message), message.metadata, is_long=is_long)


def _add(intake: Intake, report: Report, metadata: _Metadata, *, is_long: bool) -> None:
    if not report.address & ~NON_ICAO:  # noise passes the error correction as all zeros
        intake.count("skipped:no_address")
        return
    report.doubtful = (metadata.errors or 0) >= (MOST_REPAIRS_LONG if is_long else MOST_REPAIRS_BASIC)
    if metadata.rssi and -100 < metadata.rssi < 0:  # some forks give an amplitude instead, on no known scale
        report.signal_dbfs = metadata.rssi
    if time_s := metadata.received_at:
        if not 0 < time_s < LATEST_S:
            intake.reject("bad_date", "a message's time is not in Unix seconds, so it is not used", b"%g" % time_s)
        else:
            intake.set_date(round(time_s * 1000) * 1_000_000)
    intake.add_report(report)


def _number(text: bytes | None) -> float | None:
    try:
        return float(text or b"")
    except ValueError:
        return None


def _report_of(message: _Message) -> Report:
    if message.address_qualifier not in QUALIFIERS:
        raise ValueError("has an address_qualifier that UAT lacks")
    report = new_report(QUALIFIERS.index(message.address_qualifier), int(message.address, 16))
    for name in _Values.__struct_fields__:
        setattr(report, name, getattr(message, name))
    is_current = (message.version or 0) >= CURRENT_VERSION
    if is_current:
        report.sda, report.gva = message.sda, message.gva
        report.sil_type = {"per_hour": "perhour", "per_sample": "persample"}.get(message.sil_supplement)
    if message.position:
        report.lat, report.lon, report.nic = message.position.lat, message.position.lon, message.nic
        report.rc_m = containment_m(message.nic, supplement=is_current and message.nic_supplement)
    set_velocity(report, message.north_velocity, message.east_velocity)  # its own ground_speed is cut to whole knots
    if message.selected_heading is not None and math.copysign(1, message.selected_heading) > 0:  # see downlink.py
        report.nav_heading_deg = message.selected_heading
    if message.mode_indicators is not None:
        report.nav_modes = [mode for key, mode in NAV_MODES.items() if message.mode_indicators.get(key)]
    report.on_ground = {"airborne": False, "supersonic": False, "ground": True}.get(message.airground_state)
    if re.fullmatch("[A-D][0-7]", message.emitter_category):
        report.category = message.emitter_category
    if message.callsign and "?" not in message.callsign:
        report.callsign = message.callsign.replace("*", " ")
    report.spi = message.operational_modes.get("ident_active")
    emergency = message.emergency.replace("medical", "lifeguard")
    report.emergency_kind = emergency if emergency in EMERGENCIES else None
    return report
