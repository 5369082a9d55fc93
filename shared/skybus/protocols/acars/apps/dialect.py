"""App values in the dialect of datalink 0.3, which tags variants by key and reshapes ADS-C.

Its readers drop a whole event over one variant that they do not know, so nothing is written outside their sets.
"""

from typing import Any

from skybus.protocols.acars.apps.result import Json, present
from skybus.protocols.arinc622.adsc import REQUEST_GROUPS

# The 0.3 release was built without these.
KINDS_SENT_AS_TEXT = frozenset({"miam", "ohma"})
# In the order of their codes, from 1.
REFUSAL_REASONS = (
    "duplicate_group_tag",
    "duplicate_reporting_interval_tag",
    "event_contract_request_with_no_data",
    "improper_operational_mode_tag",
    "cancel_request_of_nonexistent_contract",
    "requested_contract_already_exists",
    "undefined_contract_request_tag",
    "undefined_error",
    "not_enough_data_in_request",
    "invalid_altitude_range",
    "vertical_speed_threshold_is_zero",
    "aircraft_intent_projection_time_is_zero",
    "lateral_deviation_threshold_is_zero",
)
EVENT_GROUPS = frozenset(
    {"lateral_deviation_change", "vertical_speed_change", "altitude_range", "report_waypoint_changes"}
)
# Each angle of a tag: its name and its flag's in 0.2, then in 0.3.
ANGLES = {
    "earth_reference_data": ("heading_or_track_degrees", "heading_invalid", "true_track_degrees", "track_invalid"),
    "air_reference_data": ("heading_or_track_degrees", "heading_invalid", "true_heading_degrees", "heading_invalid"),
    "meteo_data": ("wind_direction_true_degrees", "wind_direction_invalid") * 2,
    "intermediate_projection": ("track_degrees", "track_invalid") * 2,
}
# Readers take only integers for these CPDLC quantities. They show Mach from hundredths, and the other two as they are.
INTEGER_STEPS = {"mach": 100, "mach_large": 100, "hecto_pascals": 1, "nautical_miles": 1}
SPEED_NAMES = {"earth_reference_data": "ground_speed_kt", "air_reference_data": "mach"}


def to_dialect_03(app: Json, text: str) -> Any:
    """A default-dialect app value in the 0.3 dialect; `text` stands in for kinds that 0.3 lacks."""
    kind = app["kind"]
    if "data" not in app:
        return kind
    if kind in KINDS_SENT_AS_TEXT:
        return {"text": text}
    if kind == "arinc622":
        return {kind: app["data"] | {"payload": _payload(app["data"]["payload"])}}
    return {kind: app["data"]}


def _payload(payload: Json) -> Any:
    kind, data = payload["kind"], payload["data"]
    if kind == "adsc":
        return {kind: [_adsc_tag(tag["kind"], tag.get("data")) for tag in data["tags"]]}
    if "adsc_disconnect" in data:
        return {"adsc_disconnect": data["adsc_disconnect"]}
    return {kind: _retagged(data)}


def _retagged(value: Any) -> Any:
    if type(value) is list:
        return [_retagged(item) for item in value]
    if type(value) is not dict:
        return value
    if value.get("kind") in INTEGER_STEPS:
        return {value["kind"]: round(value["data"] * INTEGER_STEPS[value["kind"]])}
    if "kind" in value:
        return {value["kind"]: _retagged(value["data"])} if "data" in value else value["kind"]
    return {key: _retagged(item) for key, item in value.items()}


def _adsc_tag(kind: str, data: Json | None) -> Any:
    if data is None:
        return kind
    if kind in ANGLES:
        angle, flag, new_angle, new_flag = ANGLES[kind]
        rest = {SPEED_NAMES[kind] if key == "speed" else key: data[key] for key in data if key not in (angle, flag)}
        data = ({new_flag: True} if data[flag] else {new_angle: data[angle]}) | rest
    elif kind == "flight_id":
        data = {"callsign": data["id"]}
    elif kind == "airframe_id":
        data = {"icao24": bytes(data["icao_hex"]).hex()}
    elif kind == "negative_acknowledgement":
        code = data["reason"]
        known = 1 <= code <= len(REFUSAL_REASONS)
        data = data | {"reason": REFUSAL_REASONS[code - 1] if known else {"unknown": {"code": code}}}
    elif kind == "noncompliance_notification":
        data = data | {"groups": [_noncompliant_group(group) for group in data["groups"]]}
    elif kind.endswith("contract_request"):
        data = _contract_request(kind == "event_contract_request", data)
    return {kind: data}


def _noncompliant_group(group: Json) -> Json:
    tag = group["noncompliant_tag"]
    return group | {"noncompliant_tag": REQUEST_GROUPS[tag][0] if tag in REQUEST_GROUPS else {"unknown": {"tag": tag}}}


def _contract_request(for_events: bool, request: Json) -> Json:
    """0.3 has separate sets of groups for the two kinds of contract; one in the wrong kind goes to `other_groups`."""
    own, others, interval_s = [], [], None
    for group in request["groups"]:
        kind = group["kind"]
        if kind == "report_interval" and not for_events and interval_s is None:
            interval_s = group["data"]["interval_secs"]
        elif kind != "report_interval" and (kind in EVENT_GROUPS) == for_events:
            own.append({kind: group["data"]} if "data" in group else "waypoint_change")
        else:
            others.append(_retagged(group))
    # The interval is required. Zero, as on the air, asks for a single report.
    fields = {"events": own} if for_events else {"report_interval_secs": interval_s or 0, "requested_groups": own}
    return present(contract_number=request["contract_number"], **fields, other_groups=others or None)
