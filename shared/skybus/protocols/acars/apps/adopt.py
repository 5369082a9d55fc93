"""App values that `datalink` or another Skybus has decoded, for events that no longer carry their text.

What can be decoded again from the value is, so that the other decoder's mistakes do not carry over.
"""

from typing import Any

from skybus.protocols.acars.apps.ats import fans
from skybus.protocols.acars.apps.dialect import ANGLES, REFUSAL_REASONS, SPEED_NAMES
from skybus.protocols.acars.apps.dispatch import MAX_TEXT_LENGTH, decode_application
from skybus.protocols.acars.apps.result import Decoded, Direction, Json, tagged
from skybus.protocols.arinc622 import adsc

# The label on which each kind's `raw` text is decoded again. An `aoc_position` names its own.
RAW_LABELS = {
    "squitter": "SQ",
    "afn": "",
    "oceanic_clearance": "",
    "weather": "RA",
    "label_16": "16",
    "label_32": "32",
    "label_37": "37",
    "label_5z": "5Z",
}
KINDS_KEPT = frozenset(
    {"aoc_position", "aoc_report", "atis_delivery", "atis_request", "media_advisory", "miam", "ohma"}
    | {"oooi_off_destination", "oooi_off_report", *RAW_LABELS}
)
DOWNLINK_LAYOUTS, UPLINK_LAYOUTS, GROUP_LAYOUTS = (
    dict(table.values()) for table in (adsc.DOWNLINK_TAGS, adsc.UPLINK_TAGS, adsc.REQUEST_GROUPS)
)
GROUP_TAGS = {kind: tag for tag, (kind, _) in adsc.REQUEST_GROUPS.items()}
DISCONNECT_CODES = {reason: code for code, reason in adsc.DISCONNECT_REASONS.items()}
UNKNOWN_DISCONNECT_CODE = 15
# datalink 0.2 gives Mach in thousandths, and both versions give an altitude range as steps x 25 - 200 for steps x 4.
# Only a value that nothing could fly at shows that it was so made.
MAX_TRUE_MACH, MAX_TRUE_CEILING_FT = 5, 60_000


def adopt_application(app: Any) -> Decoded:
    """An app value of either dialect as our own. Never raises: what fails comes back as empty text, with the reason."""
    try:
        return _adopt(*_untag(app))
    except KeyError as error:
        reason = f"{str(error)[:40]} is missing or unknown"
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        reason = str(error)[:200]
    return Decoded(tagged("text", ""), error=f"the event's app value is broken: {reason}", fault="malformed")


def _untag(variant: Any) -> tuple[str, Any]:
    if isinstance(variant, str):
        return variant, None
    if "kind" in variant:
        return variant["kind"], variant.get("data", variant.get("arguments"))
    [(kind, data)] = variant.items()
    return kind, data


def _typed(value: Any, *types: type) -> Any:
    if type(value) not in types:
        raise TypeError(f"it has {type(value).__name__} where {types[0].__name__} belongs")
    return value


def _adopt(kind: str, data: Any) -> Decoded:
    if kind in ("none", "link_test"):
        return Decoded({"kind": kind})
    if kind == "text":
        return decode_application("", None, _typed(data, str), None)
    if kind == "arinc622":
        return _arinc622(data)
    if kind not in KINDS_KEPT:
        raise KeyError(kind)
    label = str(data.get("format")).removeprefix("label") if kind == "aoc_position" else RAW_LABELS.get(kind)
    if kind == "aoc_report":
        label = "H1" if data.get("msg_type") == "FPN" else "80"
    if label is not None and isinstance(_typed(data, dict).get("raw"), str):
        again = decode_application(label, None, data["raw"], None)
        if again.app["kind"] == kind:
            return again
    return Decoded(tagged(kind, _typed(data, dict)), "sq" if kind == "squitter" else "other")


def _arinc622(data: Json) -> Decoded:
    # datalink leaves a downlink's header on the address, and the padding on a short registration.
    address, registration = data["atsu_address"].rpartition("/")[2], data["registration"].strip(". ")
    imi, (kind, content) = _typed(data["imi"], str), _untag(data["payload"])
    if kind == "adsc":
        tags = [_untag(tag) for tag in (content if isinstance(content, list) else content["tags"])]
        # Only `cancel_emergency_mode` goes both ways, and only the uplink's has a number.
        is_uplink = all(name in UPLINK_LAYOUTS for name, _ in tags) and tags != [("cancel_emergency_mode", None)]
        layouts = UPLINK_LAYOUTS if is_uplink else DOWNLINK_LAYOUTS
        adopted = [_tag(name, fields, layouts[name]) for name, fields in tags]
        return fans.from_adsc_tags(address, registration, adopted, "uplink" if is_uplink else "downlink")
    if kind == "adsc_disconnect":
        payload = bytes([DISCONNECT_CODES.get(content, UNKNOWN_DISCONNECT_CODE) << 4])
        return fans.decode_payload(address, "DIS", registration, payload, None)
    if len(content["payload_hex"]) > MAX_TEXT_LENGTH:
        raise ValueError(f"its payload is longer than {MAX_TEXT_LENGTH} digits")
    sides: list[Direction] = [side for side in ("uplink", "downlink") if content.get(side)]
    direction = sides[0] if len(sides) == 1 and "other_reading" not in content else None
    return fans.decode_payload(address, imi, registration, bytes.fromhex(content["payload_hex"]), direction)


def _tag(kind: str, fields: Any, layout: object) -> Json:
    if kind == "cancel_emergency_mode" and fields:
        return {"kind": kind, "arguments": _checked(adsc.CONTRACT, fields)}
    if layout is None or kind == "cancel_emergency_mode":
        return {"kind": kind}
    if isinstance(layout, adsc.Layout):
        return tagged(kind, _checked(layout, _in_our_terms(kind, fields)))
    if kind == "negative_acknowledgement":
        return tagged(kind, _refusal(fields))
    if kind == "noncompliance_notification":
        groups = [_noncompliant_group(group) for group in fields["groups"]]
        return tagged(kind, {"contract_request_number": _byte(fields["contract_request_number"]), "groups": groups})
    return tagged(kind, _contract_request(fields))


def _in_our_terms(kind: str, fields: Json) -> Json:
    """Undoes the names of 0.3, and datalink's two wrong scales."""
    fields = dict(fields)
    if kind in ANGLES and "modulus" not in fields:
        angle, flag, angle_03, flag_03 = ANGLES[kind]
        fields.setdefault(angle, fields.get(angle_03, 0.0))
        fields.setdefault(flag, fields.get(flag_03, False))
    if SPEED_NAMES.get(kind) in fields:
        fields["speed"] = fields[SPEED_NAMES[kind]]
    if kind == "air_reference_data" and fields.get("speed", 0) > MAX_TRUE_MACH:
        fields["speed"] /= 1000
    if kind == "altitude_range" and fields["ceiling_ft"] > MAX_TRUE_CEILING_FT:
        steps = {name: divmod(fields[name] + 200, 25) for name in ("ceiling_ft", "floor_ft")}
        if not any(rest for _, rest in steps.values()):
            fields = {name: 4 * count for name, (count, _) in steps.items()}
    if "callsign" in fields:
        fields["id"] = fields["callsign"]
    if "icao24" in fields:
        fields["icao_hex"] = list(bytes.fromhex(fields["icao24"]))
    return fields


def _checked(layout: adsc.Layout, fields: Json) -> Json:
    return {name: _value(name, field, fields[name]) for name, field in layout.fields.items() if name != "_spare"}


def _value(name: str, field: adsc.Field, value: Any) -> Any:
    if field is adsc.FLAG:
        return _typed(value, bool)
    if name == "id":
        return _typed(value, str)[:8]
    if name == "icao_hex":
        high, middle, low = map(_byte, value)
        return [high, middle, low]
    is_integer = name == "interval_secs" or (isinstance(field.step, int) and field.convert is None)
    number = _typed(value, int) if is_integer else float(_typed(value, float, int))
    span = 2**field.width * field.step
    low, high = (-span / 2, span / 2) if field.signed else (0, span if field.convert is None else 2**16)
    if not low <= number < high:
        raise ValueError(f"{name} cannot be {number}")
    return number


def _byte(value: Any) -> Any:
    return _value("a byte", adsc.BYTE, value)


def _refusal(fields: Json) -> Json:
    reason, extension = fields["reason"], fields.get("extension")
    if not isinstance(reason, int):
        reason = REFUSAL_REASONS.index(reason) + 1 if isinstance(reason, str) else reason["unknown"]["code"]
    return {
        "contract_request_number": _byte(fields["contract_request_number"]),
        "reason": _byte(reason),
        "extension": None if extension is None else _byte(extension),
    }


def _noncompliant_group(group: Json) -> Json:
    tag = group["noncompliant_tag"]
    if not isinstance(tag, int):
        tag = GROUP_TAGS[tag] if isinstance(tag, str) else tag["unknown"]["tag"]
    return {
        "noncompliant_tag": _byte(tag),
        "is_unrecognized": _typed(group["is_unrecognized"], bool),
        "is_whole_group_unavailable": _typed(group["is_whole_group_unavailable"], bool),
        "parameters": [_byte(parameter) for parameter in group["parameters"]],
    }


def _contract_request(fields: Json) -> Json:
    groups = []
    if "report_interval_secs" in fields:
        groups.append(("report_interval", {"interval_secs": fields["report_interval_secs"]}))
    for key in ("groups", "requested_groups", "events", "other_groups"):
        groups += [
            _untag("report_waypoint_changes" if each == "waypoint_change" else each) for each in fields.get(key, [])
        ]
    return {
        "contract_number": _byte(fields["contract_number"]),
        "groups": [_tag(kind, content, GROUP_LAYOUTS[kind]) for kind, content in groups],
    }
