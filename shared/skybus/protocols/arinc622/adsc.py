"""ADS-C (ARINC 745, RTCA DO-258A): a run of one-byte tags, each followed by fields of fixed width.

The same tag means different things in the two directions. Every group ends on a byte boundary.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from skybus.protocols.arinc622.frame import Direction
from skybus.protocols.bits import BadPayload, BitReader

Json = dict[str, Any]


class Field(NamedTuple):
    width: int
    # What one step is worth. An integer keeps the value an integer.
    step: float = 1
    signed: bool = False
    # For a field that is not a quantity.
    convert: Callable[[int], Any] | None = None

    def read(self, bits: BitReader) -> Any:
        raw = bits.read(self.width)
        if self.convert:
            return self.convert(raw)
        if self.signed and raw >> (self.width - 1):
            raw -= 1 << self.width
        return raw * self.step


class Layout:
    """Fields in order. The one named `_spare` is skipped."""

    def __init__(self, **fields: Field) -> None:
        self.fields = fields

    def __call__(self, bits: BitReader) -> Json:
        values = {name: field.read(bits) for name, field in self.fields.items()}
        values.pop("_spare", None)
        return values


def _flight_id(packed: int) -> str:
    """Eight characters of ISO 5, less their top bit."""
    codes = [(packed >> shift) & 0x3F for shift in range(42, -1, -6)]
    return bytes(code if code & 0x20 else code | 0x40 for code in codes).decode().rstrip()


def _interval_s(byte: int) -> int:
    return (0, 1, 8, 64)[byte >> 6] * ((byte & 0x3F) + 1)


BYTE = Field(8)
FLAG = Field(1, convert=bool)
COORDINATE = Field(21, 180 / 2**20, signed=True)
ALTITUDE_FT = Field(16, 4, signed=True)
# Angles are signed on the air; read unsigned, they come out in 0 to 360.
ANGLE = Field(12, 180 / 2**11)
VERTICAL_SPEED_FPM = Field(12, 16, signed=True)
ETA_S = Field(14)
MACH_STEPS = 2000

CONTRACT = Layout(contract_number=BYTE)
MODULUS = Layout(modulus=BYTE)
BASIC_REPORT = Layout(
    latitude=COORDINATE,
    longitude=COORDINATE,
    altitude_ft=ALTITUDE_FT,
    timestamp_seconds_past_hour=Field(15, 0.125),
    _spare=Field(2),
    tcas_ok=FLAG,
    position_accuracy_code=Field(3),
    nav_redundancy_ok=FLAG,
)
FLIGHT_ID = Layout(id=Field(48, convert=_flight_id))
PREDICTED_ROUTE = Layout(
    next_latitude=COORDINATE,
    next_longitude=COORDINATE,
    next_altitude_ft=ALTITUDE_FT,
    next_eta_seconds=ETA_S,
    next_next_latitude=COORDINATE,
    next_next_longitude=COORDINATE,
    next_next_altitude_ft=ALTITUDE_FT,
    _spare=Field(6),
)


def _reference(speed: Field) -> Layout:
    return Layout(
        heading_invalid=FLAG,
        heading_or_track_degrees=ANGLE,
        speed=speed,
        vertical_speed_ft_per_min=VERTICAL_SPEED_FPM,
        _spare=Field(2),
    )


EARTH_REFERENCE = _reference(Field(13, 0.5))
AIR_REFERENCE = _reference(Field(13, convert=lambda steps: steps / MACH_STEPS))
METEO = Layout(
    wind_speed_kt=Field(9, 0.5),
    wind_direction_invalid=FLAG,
    wind_direction_true_degrees=Field(9, 180 / 2**8),
    temperature_c=Field(12, 0.25, signed=True),
    _spare=Field(1),
)
INTERMEDIATE_PROJECTION = Layout(
    distance_nm=Field(16, 0.125),
    track_invalid=FLAG,
    track_degrees=ANGLE,
    altitude_ft=ALTITUDE_FT,
    eta_seconds=ETA_S,
    _spare=Field(5),
)

# These reasons for a refusal name the tag or the octet at fault in one more byte.
_REASONS_WITH_EXTENSION = (1, 2, 7)


def _refusal(bits: BitReader) -> Json:
    number, reason = bits.read(8), bits.read(8)
    extension = bits.read(8) if reason in _REASONS_WITH_EXTENSION else None
    return {"contract_request_number": number, "reason": reason, "extension": extension}


def _noncompliant_group(bits: BitReader) -> Json:
    tag, unrecognized, unavailable = bits.read(8), bool(bits.read(1)), bool(bits.read(1))
    count = bits.read(6) & 0xF
    parameters = [] if unrecognized or unavailable else [bits.read(4) for _ in range(count)]
    bits.read(bits.left % 8)
    return {
        "noncompliant_tag": tag,
        "is_unrecognized": unrecognized,
        "is_whole_group_unavailable": unavailable,
        "parameters": parameters,
    }


def _noncompliance(bits: BitReader) -> Json:
    return {
        "contract_request_number": bits.read(8),
        "groups": [_noncompliant_group(bits) for _ in range(bits.read(8))],
    }


def _contract_request(bits: BitReader) -> Json:
    """The groups run until a byte that is no group's tag, which starts the next request."""
    number, groups = bits.read(8), []
    while bits.peek_byte() in REQUEST_GROUPS:
        groups.append(_read_tag(bits, REQUEST_GROUPS))
    return {"contract_number": number, "groups": groups}


Table = dict[int, tuple[str, Callable[[BitReader], Json] | None]]

DOWNLINK_TAGS: Table = {
    3: ("acknowledgement", CONTRACT),
    4: ("negative_acknowledgement", _refusal),
    5: ("noncompliance_notification", _noncompliance),
    6: ("cancel_emergency_mode", None),
    7: ("basic_report", BASIC_REPORT),
    9: ("emergency_basic_report", BASIC_REPORT),
    10: ("lateral_deviation_change_event", BASIC_REPORT),
    12: ("flight_id", FLIGHT_ID),
    13: ("predicted_route", PREDICTED_ROUTE),
    14: ("earth_reference_data", EARTH_REFERENCE),
    15: ("air_reference_data", AIR_REFERENCE),
    16: ("meteo_data", METEO),
    17: ("airframe_id", Layout(icao_hex=Field(24, convert=lambda address: list(address.to_bytes(3))))),
    18: ("vertical_rate_change_event", BASIC_REPORT),
    19: ("altitude_range_event", BASIC_REPORT),
    20: ("waypoint_change_event", BASIC_REPORT),
    22: ("intermediate_projection", INTERMEDIATE_PROJECTION),
    23: (
        "fixed_projection",
        Layout(latitude=COORDINATE, longitude=COORDINATE, altitude_ft=ALTITUDE_FT, eta_seconds=ETA_S),
    ),
}
UPLINK_TAGS: Table = {
    1: ("cancel_all_contracts", None),
    2: ("cancel_contract", CONTRACT),
    6: ("cancel_emergency_mode", CONTRACT),
    7: ("periodic_contract_request", _contract_request),
    8: ("event_contract_request", _contract_request),
    9: ("emergency_periodic_contract_request", _contract_request),
}
REQUEST_GROUPS: Table = {
    10: ("lateral_deviation_change", Layout(threshold_nm=Field(8, 0.125))),
    11: ("report_interval", Layout(interval_secs=Field(8, convert=_interval_s))),
    12: ("flight_id", MODULUS),
    13: ("predicted_route", MODULUS),
    14: ("earth_reference_data", MODULUS),
    15: ("air_reference_data", MODULUS),
    16: ("meteo_data", MODULUS),
    17: ("airframe_id", MODULUS),
    18: ("vertical_speed_change", Layout(threshold_ft_per_min=Field(8, 64, signed=True))),
    19: ("altitude_range", Layout(ceiling_ft=ALTITUDE_FT, floor_ft=ALTITUDE_FT)),
    20: ("report_waypoint_changes", None),
    21: ("aircraft_intent_data", Layout(modulus=BYTE, projection_time_mins=BYTE)),
}
# The tags that give the aircraft's present position.
REPORT_KINDS = frozenset(kind for kind, layout in DOWNLINK_TAGS.values() if layout is BASIC_REPORT)

DISCONNECT_REASONS = {
    0: "reason_not_specified",
    1: "congestion",
    2: "application_not_available",
    8: "normal_disconnect",
}


def read_tags(payload: bytes, direction: Direction) -> list[Json]:
    if not payload:
        raise BadPayload("it holds no tag")
    bits, tags = BitReader(payload), []
    table = UPLINK_TAGS if direction == "uplink" else DOWNLINK_TAGS
    while bits.left:
        tags.append(_read_tag(bits, table))
    return tags


def _read_tag(bits: BitReader, table: Table) -> Json:
    tag = bits.read(8)
    if tag not in table:
        raise BadPayload(f"tag {tag} is not defined")
    kind, layout = table[tag]
    if layout and kind == "cancel_emergency_mode":
        # The output format gives this kind no content, so the uplink's number goes under an extra key.
        return {"kind": kind, "arguments": layout(bits)}
    return {"kind": kind, "data": layout(bits)} if layout else {"kind": kind}


def disconnect_reason(payload: bytes) -> str:
    if not payload:
        raise BadPayload("it holds no reason")
    return DISCONNECT_REASONS.get(payload[0] >> 4, "unknown")
