"""A UAT downlink payload, after error correction, as a Report (DO-282B 2.2.4.5).

    bytes 1-4    header: payload type (5 bits), address qualifier (3), address (24)
    bytes 5-17   state vector, in types 0 to 10
    bytes 18-29  mode status, in types 1 and 3
    bytes 30-34  auxiliary state vector, in types 1, 2, 5 and 6; target state, in types 3 and 4
    bytes 25-29  target state, in type 6

Type 0 has 18 bytes and the others 34. Types 11 to 31 are reserved, and say only who sent them. The layouts were checked
against the answers of dump978, not against the standard's text.
"""

import math
import re

from skybus.model.observations import NON_ICAO, Origin, Report, Source
from skybus.protocols.bits import BitReader

BASIC_BYTES, LONG_BYTES = 18, 34
LAST_TYPE_WITH_STATE = 10
TYPES_WITH_MODE_STATUS = (1, 3)
TYPES_WITH_SECOND_ALTITUDE = (1, 2, 5, 6)
TARGET_STATE_OFFSETS = {3: 29, 4: 29, 6: 24}

# By address qualifier: the type that readsb shows, and whether the address is an ICAO one. It is adsr_icao because
# readsb ranks UAT just below 1090 MHz, with the rebroadcasts.
QUALIFIERS = (
    (Source.ADSR_ICAO, True),
    (Source.ADSB_OTHER, False),  # anonymous: the transmitter made its address up
    (Source.TISB_ICAO, True),
    (Source.TISB_TRACKFILE, False),
    (Source.ADSB_OTHER, False),  # a surface vehicle
    (Source.ADSB_OTHER, False),  # a fixed beacon
    (Source.ADSB_OTHER, False),  # a rebroadcast of an aircraft with no ICAO address
    (Source.ADSB_OTHER, False),  # reserved
)
# By NIC. NIC 6 is 556 m with the supplement bit, which a mode status carries.
CONTAINMENT_M = {1: 37040, 2: 14816, 3: 7408, 4: 3704, 5: 1852, 6: 1112, 7: 371, 8: 186, 9: 75, 10: 25, 11: 8}
NIC_6_SUPPLEMENTED_M = 556
EMERGENCIES = ("none", "general", "lifeguard", "minfuel", "nordo", "unlawful", "downed", None)
NAV_MODES = ("autopilot", "vnav", "althold", "approach", "lnav")
# Older transmitters have other fields, or none, where version 2 has SDA, GVA and the supplements.
CURRENT_VERSION = 2

_SUBSONIC, _SUPERSONIC, _ON_GROUND = range(3)
_DEGREES_PER_STEP = 360 / (1 << 24)
_BASE_40 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ  ??"  # 37 is "not available"
_SQUAWK = re.compile(r"[0-7]{4}")


def read_downlink(payload: bytes) -> Report:
    """Raises ValueError if the payload's length does not suit its type. The caller sets the time."""
    if len(payload) not in (BASIC_BYTES, LONG_BYTES):
        raise ValueError(f"has {len(payload)} bytes, where a UAT downlink has {BASIC_BYTES} or {LONG_BYTES}")
    bits = BitReader(payload)
    payload_type = bits.read(5)
    if payload_type and len(payload) == BASIC_BYTES:
        raise ValueError(f"has the long payload type {payload_type} in a basic UAT frame")
    report = new_report(qualifier=bits.read(3), address=bits.read(24))
    if payload_type > LAST_TYPE_WITH_STATE:
        return report
    geometric = _read_state_vector(bits, report)
    if payload_type in TYPES_WITH_MODE_STATUS:
        _read_mode_status(BitReader(payload[17:]), report)
    if payload_type in TYPES_WITH_SECOND_ALTITUDE:
        _set_altitude(report, BitReader(payload[29:]).read(12), geometric=not geometric)
    if offset := TARGET_STATE_OFFSETS.get(payload_type):
        _read_target_state(BitReader(payload[offset:]), report)
    return report


def new_report(qualifier: int, address: int) -> Report:
    source, is_icao = QUALIFIERS[qualifier]
    return Report(address=address | (0 if is_icao else NON_ICAO), time_ns=0, source=source, origin=Origin.UAT)


def containment_m(nic: int | None, *, supplement: bool = False) -> int | None:
    return NIC_6_SUPPLEMENTED_M if nic == 6 and supplement else CONTAINMENT_M.get(nic or 0)


def set_velocity(report: Report, north_kt: int | None, east_kt: int | None) -> None:
    if north_kt is not None and east_kt is not None:
        report.speed_kt = round(math.hypot(north_kt, east_kt), 2)
        report.track_deg = round(math.degrees(math.atan2(east_kt, north_kt)) % 360, 2) if report.speed_kt else None


def _read_state_vector(bits: BitReader, report: Report) -> bool:
    """Returns whether its altitude is the geometric one.

    latitude (23), longitude (24), altitude type (1), altitude (12), NIC (4), air or ground (2), reserved (1), motion
    """
    lat, lon = bits.read(23) * _DEGREES_PER_STEP, bits.read(24) * _DEGREES_PER_STEP
    geometric = bool(bits.read(1))
    _set_altitude(report, bits.read(12), geometric=geometric)
    nic = bits.read(4)
    if lat or lon or nic:
        report.lat, report.lon = round(lat - 180 * (lat > 90), 6), round(lon - 360 * (lon > 180), 6)
        report.nic, report.rc_m = nic, containment_m(nic)
    state = bits.read(3) >> 1
    if state == _ON_GROUND:
        _read_surface_motion(bits, report)
    elif state in (_SUBSONIC, _SUPERSONIC):
        _read_air_motion(bits, report, knots_per_step=4 if state == _SUPERSONIC else 1)
    return geometric


def _set_altitude(report: Report, code: int, *, geometric: bool) -> None:
    feet = (code - 1) * 25 - 1000 if code else None
    if geometric:
        report.alt_geom_ft = feet
    else:
        report.alt_baro_ft = feet


def _signed(bits: BitReader, width: int, step: int) -> int | None:
    """A sign, then a magnitude counted from 1, since 0 is "not available"."""
    negative, code = bits.read(1), bits.read(width)
    return (code - 1) * (-step if negative else step) if code else None


def _read_air_motion(bits: BitReader, report: Report, knots_per_step: int) -> None:
    """north (11), east (11), barometric rate (1), vertical rate (10)"""
    report.on_ground = False
    set_velocity(report, _signed(bits, 10, knots_per_step), _signed(bits, 10, knots_per_step))
    if bits.read(1):
        report.baro_rate_fpm = _signed(bits, 9, 64)
    else:
        report.geom_rate_fpm = _signed(bits, 9, 64)


def _read_surface_motion(bits: BitReader, report: Report) -> None:
    """reserved (1), speed (10), kind of angle (2), angle (9)"""
    report.on_ground = True
    if speed := bits.read(11) & 0x3FF:
        report.speed_kt = speed - 1
    kind, angle_deg = bits.read(2), round(bits.read(9) * 360 / 512, 2)
    if kind:
        setattr(report, ("track_deg", "mag_heading_deg", "true_heading_deg")[kind - 1], angle_deg)


def _read_mode_status(bits: BitReader, report: Report) -> None:
    """category and identity (48, as nine base-40 digits), emergency (3), version (3), SIL (2), time slot (6), SDA (2),
    NACp (4), NACv (3), NICbaro (1), capabilities (3), advisory (1), ident (1), ATC services (1), is a callsign (1),
    SIL type (1), GVA (2), single antenna (1), NIC supplement (1)
    """
    words = bits.read(16), bits.read(16), bits.read(16)
    category, *letters = (word // weight % 40 for word in words for weight in (1600, 40, 1))
    if category < 32:
        report.category = f"{'ABCD'[category >> 3]}{category & 7}"
    report.emergency_kind = EMERGENCIES[bits.read(3)]
    report.version, report.sil = bits.read(3), bits.read(2)
    sda = bits.read(8) & 3
    report.nac_p, report.nac_v, report.nic_baro = bits.read(4), bits.read(3), bits.read(1)
    report.spi = bool(bits.read(6) & 2)
    is_callsign, per_sample, gva, supplement = bits.read(1), bits.read(1), bits.read(2), bits.read(2) & 1
    if report.version >= CURRENT_VERSION:
        report.sda, report.gva, report.sil_type = sda, gva, "persample" if per_sample else "perhour"
        report.rc_m = containment_m(report.nic, supplement=bool(supplement))
    identity = "".join(_BASE_40[letter] for letter in letters).rstrip()
    if is_callsign and identity and "?" not in identity:
        report.callsign = identity
    elif not is_callsign and _SQUAWK.fullmatch(identity):
        report.squawk = identity


def _read_target_state(bits: BitReader, report: Report) -> None:
    """is the FMS's (1), selected altitude (11), QNH (9), has a heading (1), heading (9), has modes (1), modes (5)"""
    is_fms, altitude = bits.read(1), bits.read(11)
    if altitude:
        setattr(report, "nav_altitude_fms_ft" if is_fms else "nav_altitude_mcp_ft", (altitude - 1) * 32)
    if qnh := bits.read(9):
        report.nav_qnh_hpa = round(800 + (qnh - 1) * 0.8, 1)
    has_heading, westerly, heading = bits.read(1), bits.read(1), bits.read(8)
    # dump978 reads a sign and a magnitude, and 1090 MHz has two's complement. They agree only without the sign.
    if has_heading and not westerly:
        report.nav_heading_deg = round(heading * 180 / 256, 2)
    if bits.read(1):
        report.nav_modes = [mode for mode in NAV_MODES if bits.read(1)]
