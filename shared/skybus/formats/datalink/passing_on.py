"""Datalink messages for other programs: a decoder's JSON as it came, and our own frames in that decoder's shape."""

from typing import NamedTuple

import msgspec

from skybus.formats.datalink.lookalikes import as_acarsdec, as_dumpvdl2
from skybus.formats.datalink.reader import read_message
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.acars import blocks
from skybus.protocols.reception import Json, Reception

BEARERS = ("vhf", "vdl2", "hfdl", "satcom", "inmarsat", "iridium")
# By the format on the bus. airframes.io's rows and other Skybuses' events are missing: they are no decoder's JSON.
_BEARERS_OF = {
    **dict.fromkeys(("acars", "acarsdec"), ("vhf",)),
    **dict.fromkeys(("avlc", "dumpvdl2", "vdlm2dec"), ("vdl2",)),
    **dict.fromkeys(("hfdl", "dumphfdl"), ("hfdl",)),
    **dict.fromkeys(("jaero", "satdump"), ("satcom", "inmarsat")),
    "iridium-toolkit": ("satcom", "iridium"),
}
OWN_FORMATS = ("acars", "avlc", "hfdl")  # of Skybus's demodulators


class Passable(NamedTuple):
    raw: RawMessage
    reception: Reception
    bearers: tuple[str, ...]
    fingerprint: str  # equal for all receivers' copies of a transmission


def passable(raw: RawMessage) -> Passable | None:
    """None for what is not to be passed on. Raises Unreadable as `read_message` does."""
    if raw.part or (bearers := _BEARERS_OF.get(raw.format)) is None:
        return None
    reception = read_message(raw)
    block = reception.block
    if raw.format == "acars" and (block is None or block.damaged):
        return None
    if raw.format == "avlc" and "src" not in reception.link:
        return None
    content = reception.fingerprint + ("" if block is None else blocks.fingerprint(block) + block.block_id)
    return Passable(raw, reception, bearers, bearers[-1] + (content or raw.data.hex()))


def decoder_json(message: Passable, station_id: str | None, version: str) -> bytes:
    """One line. `station_id` and Skybus's `version` sign the messages of our own demodulators."""
    raw = message.raw
    if raw.format not in OWN_FORMATS:
        return raw.data.translate(None, b"\r\n") + b"\n"  # white space only: JSON escapes a line break in a string
    name, app = station_id or f"{raw.site}-{raw.receiver}", {"name": "skybus", "ver": version}
    if raw.format == "hfdl":
        document: Json = msgspec.json.decode(raw.data)
        document["hfdl"].update(app=app, station=name)
    else:
        document = (as_acarsdec if raw.format == "acars" else as_dumpvdl2)(raw, message.reception, name, app)
    return msgspec.json.encode(document) + b"\n"
