"""A DecodedEvent as the page shows it: who, when, which way, and a text for a person. Takes either dialect."""

import re
from collections import deque
from typing import Any

import msgspec

from skybus.model.events.datalink import TOPIC_ADSC, TOPIC_CPDLC, Aircraft, DecodedEvent, Kinematics

MAX_TEXT_CHARS = 4000  # ACARS' sixteen blocks hold 3,520
DIRECTIONS = {"UL": "uplink", "DL": "downlink", "uplink": "uplink", "downlink": "downlink"}
LAYER_NAME_KEYS = ("sfunc", "packet_type", "description", "kind_name")  # of AVLC, X.25, XID and HFDL
_decode = msgspec.json.Decoder(DecodedEvent).decode


class Summary(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    topic: str
    id: str  # in the topic's stream
    time: float
    text: str
    receiver: str
    hex: str | None = None
    registration: str | None = None
    flight: str | None = None
    label: str | None = None
    direction: str | None = None
    # For CPDLC: the ground's address, this message's number, and the number of the one that it answers.
    centre: str | None = None
    msg_id: int | None = None
    msg_ref: int | None = None


class _Header(msgspec.Struct):
    msg_id: int | None = None
    msg_ref: int | None = None


class _Element(msgspec.Struct):
    text: str = ""
    catalog_name: str = ""


class _Cpdlc(msgspec.Struct):
    header: _Header
    elements: list[_Element]


def summarise(topic: str, entry_id: str, payload: bytes) -> Summary:
    """Raises ValueError for what is not a DecodedEvent."""
    event = _decode(payload)
    fields, names = _flatten(event.message)
    aircraft, source = event.aircraft or Aircraft(), event.source
    summary = Summary(
        topic=topic,
        id=entry_id,
        time=event.timestamp or int(entry_id.partition("-")[0]) / 1000,
        text=_text(fields, "text") or "",
        receiver=f"{source.site}/{source.name}" if source.site else source.name,
        hex=aircraft.icao24,
        registration=aircraft.registration,
        flight=aircraft.flight,
        label=_text(fields, "label"),
        direction=event.direction or _direction(fields),
    )
    if topic == TOPIC_CPDLC:
        _add_cpdlc(summary, fields)
    elif topic == TOPIC_ADSC and (tags := fields.get("tags") or fields.get("adsc")) and isinstance(tags, list):
        summary.text = _sentence([_kind_of(tag) for tag in tags])
    elif summary.label is None:
        summary.text = summary.text or _link_frame(fields, names)
    lines = summary.text.replace("\r\n", "\n").replace("\r", "\n").strip(), _place(event.kinematics), event.error
    summary.text = "\n".join(filter(None, lines))[:MAX_TEXT_CHARS]
    return summary


def _flatten(message: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Each key's outermost value, wherever its link puts it; and the names of the layers, outermost first."""
    fields: dict[str, Any] = {}
    names = []
    nodes: deque[Any] = deque([message])
    while nodes:
        node = nodes.popleft()
        if isinstance(node, list):
            nodes += node
        elif isinstance(node, dict):
            for key, value in node.items():
                if value is not None:
                    fields.setdefault(key, value)
                # Other lists hold no further layer.
                if isinstance(value, dict) or key in ("lpdus", "aircraft", "cotp") or node.get("kind") == "cotp":
                    nodes.append(value)
            names += [node[key] for key in LAYER_NAME_KEYS if isinstance(node.get(key), str)]
    return fields, names


def _text(fields: dict[str, Any], key: str) -> str | None:
    value = fields.get(key)
    return value if isinstance(value, str) else None


def _direction(fields: dict[str, Any]) -> str | None:
    if stated := DIRECTIONS.get(_text(fields, "direction") or _text(fields, "link_direction") or ""):
        return stated
    if "lcf" in fields and isinstance(sender := fields.get("src"), dict):
        return "downlink" if sender.get("addr_type") == "aircraft" else "uplink"
    return next((key for key in ("uplink", "downlink") if key in fields), None)


def _link_frame(fields: dict[str, Any], names: list[str]) -> str:
    """What a frame with no message in it is."""
    if names:
        return _sentence([re.sub("(?<=[a-z])(?=[A-Z])", " ", names[-1])])
    if "lcf" in fields:
        return f"Link control {_text(fields, 'name') or ''}"
    return "Ground station squitter" if "pdu" in fields else ""


def _kind_of(variant: object) -> str:
    return str(variant.get("kind") or next(iter(variant), "") if isinstance(variant, dict) else variant)


def _sentence(kinds: list[str]) -> str:
    text = ", ".join(kinds).replace("_", " ")
    return text[:1].upper() + text[1:]


def _add_cpdlc(summary: Summary, fields: dict[str, Any]) -> None:
    summary.centre = _text(fields, "atsu_address")
    if "atn_cpdlc" in fields or "atn_cpdlc_abort" in fields:
        summary.centre = "ATN"  # a compressed header does not name the centre
        summary.text = summary.text or "Abort"
    lines = [_sentence([_kind_of(fields["control"])])] if "control" in fields else []
    if "elements" in fields:
        message = msgspec.convert(fields, _Cpdlc)
        summary.msg_id, summary.msg_ref = message.header.msg_id, message.header.msg_ref
        lines += [element.text or element.catalog_name for element in message.elements]
    summary.text = "\n".join(lines) or summary.text


def _place(kinematics: Kinematics | None) -> str:
    if kinematics is None or kinematics.position is None:
        return ""
    lat, lon = kinematics.position.latitude, kinematics.position.longitude
    parts = [f"{abs(lat):.3f}° {'S' if lat < 0 else 'N'}", f"{abs(lon):.3f}° {'W' if lon < 0 else 'E'}"]
    if kinematics.altitude_ft is not None:
        parts.append(f"{kinematics.altitude_ft:,} ft")
    if kinematics.ground_speed_knots is not None:
        parts.append(f"{kinematics.ground_speed_knots} kt")
    return "At " + ", ".join(parts)
