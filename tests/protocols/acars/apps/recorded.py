"""The ACARS messages in the recordings, as `decode_application` takes them."""

import json
from typing import NamedTuple

from skybus.protocols.acars.apps import decode_application


class Message(NamedTuple):
    label: str
    sublabel: str | None
    text: str
    direction: str
    mfi: str | None
    tail: str
    time_s: float

    def decode(self):
        return decode_application(*self[:5])


def json_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines() if line.strip()]


def logged_messages(captures):
    """Those of the three decoder logs, block by block."""
    messages = []
    for row in json_lines(captures / "datalink" / "acarsdec.jsonl"):
        direction = _direction(row.get("block_id", ""))
        fields = (row["label"], None, row.get("text", ""), direction, None, row.get("tail", ""), row["timestamp"])
        messages.append(Message(*fields))
    for name in ("dumpvdl2.jsonl", "dumphfdl.jsonl"):
        for row in json_lines(captures / "datalink" / name):
            [frame] = row.values()
            if block := _acars_in(frame):
                text, direction, tail = block.get("msg_text", ""), _direction(block["blk_id"]), block["reg"].lstrip(".")
                fields = (block["label"], block.get("sublabel"), text, direction, block.get("mfi"), tail)
                messages.append(Message(*fields, frame["t"]["sec"]))
    return messages


def _direction(block_id):
    return "downlink" if block_id.isdigit() else "uplink"


def _acars_in(value):
    if not isinstance(value, dict):
        return None
    return value.get("acars") or next(filter(None, map(_acars_in, value.values())), None)
