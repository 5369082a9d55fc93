"""The two ways of writing a variant. Skybus works in 0.2 and converts at the edges.

    0.2   {"kind": "acars", "data": {...}}    {"kind": "none"}
    0.3   {"acars": {...}}                    "none"

Only the link layers are converted here; an application's value is left to `skybus.protocols.acars.apps`.
"""

from typing import Any

import msgspec

from skybus.protocols.acars.apps import to_dialect_03
from skybus.protocols.acars.blocks import BlockFields
from skybus.protocols.reception import Json

# The keys of the link layers that hold a variant, or a list of them.
VARIANT_KEYS = frozenset({"payload", "inner", "pdu", "data", "value", "fragments", "body"})
# These are the same in both dialects: another decoder's JSON, and the values of an ATN CPDLC element.
UNTAGGED_KEYS = ("decoded", "arguments")


def write_03(message: Json, text: str) -> Json:
    """`text` is that of the ACARS message inside, if there is one."""
    kind, data = message["kind"], message["data"]
    if kind == "app":
        return {kind: to_dialect_03(data, text)}
    data = _fields_to_03(data, text)
    if kind == "airframes":
        # 0.3 takes these two when they are missing, but not when they are null.
        row = data["payload"]
        data["payload"] = {
            key: row[key] for key in row if row[key] is not None or key not in ("timestamp", "created_at")
        }
    return {kind: data}


def _fields_to_03(value: Any, text: str) -> Any:
    if type(value) is list:
        return [_fields_to_03(item, text) for item in value]
    if type(value) is BlockFields:
        value = {name: item for name, item in msgspec.structs.asdict(value).items() if item is not None}
    if type(value) is not dict:
        return value
    if len(value) <= 2:
        tag = value.get("kind") or (value.get("direction") if "data" in value else None)
        if isinstance(tag, str):
            return {tag: _fields_to_03(value["data"], text)} if "data" in value else tag
    return {key: _field_to_03(key, item, text) for key, item in value.items()}


def _field_to_03(key: str, value: Any, text: str) -> Any:
    if key == "app":
        return to_dialect_03(value, text)
    return value if key in UNTAGGED_KEYS else _fields_to_03(value, text)


def untag(variant: Any) -> tuple[str, Any]:
    """The name and the content, None if there is none, of a variant in either dialect."""
    if isinstance(variant, str):
        return variant, None
    if "kind" in variant:
        return variant["kind"], variant.get("data")
    if "direction" in variant and "data" in variant:
        return variant["direction"], variant["data"]
    [(name, content)] = variant.items()
    return name, content


def read_variant(variant: Any) -> Json:
    """A link-layer variant of either dialect, in 0.2. An `app` inside it stays as it came."""
    name, content = untag(variant)
    if content is None:
        return {"kind": name}
    if name == "mpdu":  # a variant inside a variant, whose tag 0.2 calls "direction"
        direction, fields = untag(content)
        return {"kind": name, "data": {"direction": direction, "data": _read_fields(fields)}}
    return {"kind": name, "data": content if name == "airframes" else _read_fields(content)}


def _read_fields(value: Any) -> Any:
    if isinstance(value, list):
        return [_read_fields(item) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {}
    for key, item in value.items():
        # An XID parameter's "data" is plain bytes; the "data" of an LPDU or HFNPDU is a variant.
        if key in VARIANT_KEYS and item is not None and (key != "data" or "kind_code" in value):
            fields[key] = [read_variant(each) for each in item] if key == "fragments" else read_variant(item)
        elif item is not None:
            fields[key] = item if key == "app" or key in UNTAGGED_KEYS else _read_fields(item)
    return fields
