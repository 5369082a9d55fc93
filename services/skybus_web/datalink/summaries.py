"""A DecodedEvent as the page shows it: who, when, which way, and a text for a person. Takes either dialect."""

from collections import deque
from typing import Any

import msgspec

from skybus.model.events.datalink import TOPIC_CPDLC, Aircraft, DecodedEvent
from skybus.protocols.acars.labels import name_of
from skybus_web.datalink import applications, links
from skybus_web.datalink.words import Json, capital, progress_of, variant, whereabouts

MAX_TEXT_CHARS = 4000  # ACARS' sixteen blocks hold 3,520
MAX_LINE_CHARS = 300
MAX_LINES = 30
DIRECTIONS = {"UL": "uplink", "DL": "downlink", "uplink": "uplink", "downlink": "downlink"}
LAYER_NAME_KEYS = ("sfunc", "packet_type", "description", "kind_name")  # of AVLC, X.25, XID and HFDL
LAYER_LISTS = ("lpdus", "aircraft", "cotp")  # other lists hold no further layer
LINK_CONTROL_LABELS = ("_d", "Q0")  # an acknowledgement and a link test
_decode = msgspec.json.Decoder(DecodedEvent).decode


class Summary(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    topic: str
    id: str  # in the topic's stream, or in the archive
    time: float
    text: str  # the message's own, and then what was decoded
    decoded_lines: int = 0  # how many of the text's lines are the latter
    receiver: str
    bearer: str | None = None
    frequency_hz: int | None = None
    hex: str | None = None
    registration: str | None = None
    flight: str | None = None
    label: str | None = None
    label_name: str | None = None
    direction: str | None = None
    link_control: bool = False  # it only keeps the link going
    error: str | None = None
    # For CPDLC: the ground's address, this message's number, and the number of the one that it answers.
    centre: str | None = None
    msg_id: int | None = None
    msg_ref: int | None = None
    event: Json | None = None  # of a message from the archive, which the bus cannot give


class _Header(msgspec.Struct):
    msg_id: int | None = None
    msg_ref: int | None = None


class _Element(msgspec.Struct):
    text: str = ""
    catalog_name: str = ""


class _Cpdlc(msgspec.Struct):
    header: _Header
    elements: list[_Element]


def summarise(topic: str, entry_id: str, payload: bytes, time_s: float | None = None) -> Summary:
    """Raises ValueError for what is not a DecodedEvent. The first release's events have no keys at the top."""
    event = _decode(payload)
    fields, names = _flatten(event.message)
    aircraft, source = event.aircraft or Aircraft(), event.source
    label = event.label or _text(fields, "label")
    summary = Summary(
        topic=topic,
        id=entry_id,
        time=time_s or event.timestamp or int(entry_id.partition("-")[0]) / 1000,
        text=_text(fields, "text") or "",
        receiver=f"{source.site}/{source.name}" if source.site else source.name,
        bearer=event.bearer,
        frequency_hz=event.receiver.channel_hz if event.receiver else None,
        hex=aircraft.icao24,
        registration=event.registration or aircraft.registration,
        flight=event.flight or aircraft.flight,
        label=label,
        label_name=event.label_name or (label and name_of(label, _text(fields, "sublabel"), _text(fields, "mfi"))),
        direction=event.direction or _direction(fields),
        error=event.error and event.error[:MAX_LINE_CHARS],
    )
    if topic == TOPIC_CPDLC:
        _add_cpdlc(summary, fields)
    is_adsc = "tags" in fields or "adsc" in fields
    own = "" if is_adsc else summary.text.replace("\r\n", "\n").replace("\r", "\n").strip()[:MAX_TEXT_CHARS]
    decoded = _decoded(event, fields, names, label, is_adsc)
    if not own and not decoded:
        decoded = [summary.label_name if label in LINK_CONTROL_LABELS and summary.label_name else "No text"]
    summary.text, summary.decoded_lines = "\n".join(filter(None, [own, *decoded])), len(decoded)
    is_bare_frame = label is None and topic != TOPIC_CPDLC and ("lcf" in fields or "pdu" in fields)
    summary.link_control = (is_bare_frame or label in LINK_CONTROL_LABELS) and not (own or event.kinematics)
    return summary


def _decoded(event: DecodedEvent, fields: Json, names: list[str], label: str | None, is_adsc: bool) -> list[str]:
    kind, data = variant(event.message)
    app = data if kind == "app" else fields.get("app")
    try:
        sentences = applications.sentences_of(app) if app else []
        if label is None and "elements" not in fields:
            sentences += links.sentences_of(fields, names)
    except (AttributeError, LookupError, TypeError, ValueError, ArithmeticError):
        sentences = ["Decoded in a form that this release cannot put in words; see its JSON"]
    if event.kinematics and not is_adsc:
        sentences += whereabouts(event.kinematics)
    if event.progress:
        sentences += progress_of(event.progress)
    return [capital(line[:MAX_LINE_CHARS]) for line in "\n".join(sentences).splitlines() if line][:MAX_LINES]


def _flatten(message: Json) -> tuple[Json, list[str]]:
    """Each key's outermost value, wherever its link puts it; and the names of the layers, outermost first."""
    fields: Json = {}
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
                if isinstance(value, dict) or key in LAYER_LISTS or node.get("kind") == "cotp":
                    nodes.append(value)
            names += [node[key] for key in LAYER_NAME_KEYS if isinstance(node.get(key), str)]
    return fields, names


def _text(fields: Json, key: str) -> str | None:
    value = fields.get(key)
    return value if isinstance(value, str) else None


def _direction(fields: Json) -> str | None:
    if stated := DIRECTIONS.get(_text(fields, "direction") or _text(fields, "link_direction") or ""):
        return stated
    if "lcf" in fields and isinstance(sender := fields.get("src"), dict):
        return "downlink" if sender.get("addr_type") == "aircraft" else "uplink"
    return next((key for key in ("uplink", "downlink") if key in fields), None)


def _add_cpdlc(summary: Summary, fields: Json) -> None:
    summary.centre = _text(fields, "atsu_address")
    if "atn_cpdlc" in fields or "atn_cpdlc_abort" in fields:
        summary.centre = "ATN"  # a compressed header does not name the centre
        summary.text = summary.text or "Abort"
    if "elements" in fields:
        message = msgspec.convert(fields, _Cpdlc)
        summary.msg_id, summary.msg_ref = message.header.msg_id, message.header.msg_ref
        summary.text = "\n".join(element.text or element.catalog_name for element in message.elements)
    elif "control" in fields:
        summary.text = ""
