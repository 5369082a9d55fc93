"""The X.25 part of dumpvdl2's JSON, down to the text of ATN CPDLC.

Layers that the envelope has no shape for (ES-IS, context management, ADS-C version 2) stay as dumpvdl2 printed
them, under `decoded`.
"""

import re
from collections.abc import Iterator
from typing import Any

from skybus.protocols.atn import headers, x25
from skybus.protocols.reception import Json

X25_FIELDS = ("sseq", "rseq", "more", "calling_addr", "called_addr", "clear_cause", "diag_code")
X25_LAYERS = ("esis", "sndcf_error_report")
CLNP_FIELDS = ("pdu_id", "offset", "pdu_total_len")
IDRP_FIELDS = ("seq", "ack", "credit_offered", "credit_avail")
TPDU_FIELDS = ("src_ref", "sseq", "rseq", "credit", "proto_class", "options")
CPDLC_DIRECTIONS = {"atc_uplink_message": "uplink", "atc_downlink_message": "downlink"}
SLOT = re.compile(r"\[(\w+)\]")
ELEMENT_NUMBER = re.compile(r"[ud]M(\d{1,3})")


def read_x25(packet: Json) -> Json:
    fields: Json = {
        "packet_type": x25.type_name(packet["pkt_type"]),
        "chan_group": packet["chan_group"],
        "chan_num": packet["chan_num"],
        "reasm_status": packet.get("reasm_status") or "skipped",
        **_picked(packet, X25_FIELDS),
    }
    clnp = packet.get("clnp")
    if clnp and not clnp.get("err"):
        fields["inner"] = {"kind": "clnp_compressed", "data": _clnp(clnp)}
    else:
        _keep_the_rest(fields, packet, X25_LAYERS)
    return fields


def _picked(source: Json, names: tuple[str, ...]) -> Json:
    return {name: source[name] for name in names if source.get(name) is not None}


def _keep_the_rest(fields: Json, layer: Json, names: tuple[str, ...]) -> None:
    if unknown := layer.get("unknown_proto"):
        fields["inner"] = {"kind": "unknown", "data": bytes(unknown["data"]).hex()}
    if decoded := _picked(layer, names):
        fields["decoded"] = decoded


def _clnp(clnp: Json) -> Json:
    """The envelope knows only the compressed header, so a full one is given in that shape and marked."""
    compressed = clnp.get("compressed", True)
    fields: Json = {
        "lref": clnp.get("local_ref_a", 0),
        "priority": clnp.get("priority", 0),
        "flags": clnp.get("flags", 0) if compressed else 0,
        "lifetime_sec": float(clnp.get("lifetime", 0)),
        **_picked(clnp, CLNP_FIELDS),
    }
    if not compressed:
        fields["compressed"] = False
        fields |= {name: bytes(value).hex() for name, value in _picked(clnp, ("src_nsap", "dst_nsap")).items()}
    idrp, cotp = clnp.get("idrp"), clnp.get("cotp")
    if idrp and not idrp.get("err"):
        name = headers.BISPDU_TYPES.get(idrp["pdu_type"], "Unknown")
        fields["inner"] = {"kind": "idrp", "data": {"bispdu_type": name, **_picked(idrp, IDRP_FIELDS)}}
    elif cotp and (tpdus := _tpdus(cotp)):
        fields["inner"] = {"kind": "cotp", "data": tpdus}
    else:
        _keep_the_rest(fields, clnp, ("esis", "clnp"))
    return fields


def _tpdus(cotp: Json) -> list[Json]:
    tpdus = [_tpdu(tpdu) for tpdu in cotp.get("pdu_list", ()) if not tpdu.get("err")]
    above = {name: layer for name, layer in cotp.items() if name != "pdu_list" and layer is not None}
    if tpdus and above:
        last = tpdus[-1]  # only the last of a chain has user data
        if unknown := above.pop("unknown_proto", None):
            last["user_data"] = bytes(unknown["data"]).hex()
        if message := next(_cpdlc_messages(above), None):
            last["atn_cpdlc"] = message
        if above:
            last["decoded"] = above
    return tpdus


def _tpdu(tpdu: Json) -> Json:
    name = headers.TPDU_TYPES.get(tpdu["tpdu_code"] & 0xF0, "Unknown")
    fields: Json = {"tpdu_type": name, "dst_ref": tpdu["dst_ref"], **_picked(tpdu, TPDU_FIELDS)}
    if tpdu.get("eot") is not None:
        fields.update(eot=bool(tpdu["eot"]), roa=int(tpdu.get("req_of_ack") or 0))
    if tpdu.get("disc_reason_code") is not None:
        fields["disc_reason"] = tpdu["disc_reason_code"]
    return fields


def _cpdlc_messages(layer: Json) -> Iterator[Json]:
    """At whatever depth: a connection's first and last messages sit inside session and association PDUs."""
    for name, value in layer.items():
        if name in CPDLC_DIRECTIONS:
            yield _cpdlc(value, CPDLC_DIRECTIONS[name])
        elif isinstance(value, dict):
            yield from _cpdlc_messages(value)


def _cpdlc(message: Json, direction: str) -> Json:
    header = _picked(message["header"], ("msg_id", "msg_ref"))
    if stamp := message["header"].get("timestamp"):
        time = stamp["time"]
        header["timestamp"] = {"hour": time["hour"], "minute": time["min"], "second": time["sec"]}
    items = message["msg_data"]["msg_elements"]
    elements = [_element(item["msg_element"], index > 0) for index, item in enumerate(items)]
    text = "\n".join(element["text"] for element in elements)
    return {
        "header": header,
        "elements": elements,
        "remaining_bits_after_element": 0,
        "direction": direction,
        "text": text,
    }


def _element(element: Json, is_additional: bool) -> Json:
    number = ELEMENT_NUMBER.match(element["choice"])
    text = _fill(element.get("choice_label") or element["choice"], element.get("data") or {})
    return {
        "id": int(number[1]) if number else 0,
        "catalog_name": element["choice"],
        "fragments": [{"kind": "text", "data": text}],
        "is_additional": is_additional,
        "text": text,
    }


def _fill(phrase: str, data: Json) -> str:
    """Each slot takes the argument of its name, or else the next one. Arguments without a slot follow."""
    if phrase == "FREE TEXT":
        return _spell(data)
    arguments = list(_arguments(data, {slot.lower() for slot in SLOT.findall(phrase)}))

    def take(slot: re.Match[str]) -> str:
        index = next((index for index, (name, _) in enumerate(arguments) if name == slot[1].lower()), 0)
        return arguments.pop(index)[1] if arguments else slot[0]

    phrase = SLOT.sub(take, phrase)
    return " ".join([phrase, *(text for _, text in arguments)])


def _arguments(data: Json, slots: set[str]) -> Iterator[tuple[str, str]]:
    for key, value in data.items():
        name = key.replace("_", "")
        if name in slots or not isinstance(value, dict | list) or "choice" in value or "val" in value:
            yield name, _spell({key: value})
        else:
            for item in value if isinstance(value, list) else [value]:
                yield from _arguments(item, slots) if isinstance(item, dict) else [(name, _spell(item))]


def _spell(value: Any) -> str:
    match value:
        case {"choice": _, "data": content}:
            return _spell(content)
        case {"flight_level": int(level)}:
            return f"FL{level:03}"
        case {"code": int(code)}:
            return f"{code:04}"
        case {"val": number, "unit": "MHz"}:
            return f"{number:.3f} MHZ"
        case {"val": number, "unit": str(unit)}:
            return f"{number:g} {unit.upper()}" if unit else f"M{number:g}"
        case {"hour": int(hour), "min": int(minute)}:
            return f"{hour:02}:{minute:02}"
        case {"deg": degrees, "dir": str(side)}:
            return f"{degrees + value.get('min', 0) / 60 + value.get('sec', 0) / 3600:.4f}{side[:1].upper()}"
        case {"facility_function": str(function)}:
            return _spell({**value, "facility_function": None}) + f" {function.upper()}"
        case dict() | list():
            return " ".join(filter(None, map(_spell, value.values() if isinstance(value, dict) else value)))
    return "" if value is None else str(value)
