"""Which decoder wrote an object, at which receiver, and the key that picks its partition.

All that must meet in one worker has the same key, whichever decoder or radio it came from: the copies and blocks
of a message, and the messages that teach and need an aircraft's address.

    ACARS                      its tail; without one, the start of its text
    any other AVLC frame       its aircraft's address, else the two addresses
    an HFDL report             its flight
    any other HFDL frame       the address in a logon, else the sender's number
"""

import json
import re
import zlib
from typing import Any

import msgspec

from skybus.formats.datalink.decoders.airframes import SOURCE_NAME
from skybus.formats.datalink.events import count_messages
from skybus.formats.datalink.reader import SHAPE_ERRORS, read_message
from skybus.formats.datalink.text_logs.headings import Heading
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.acars.blocks import tail_key
from skybus.protocols.errors import Unreadable, quoted
from skybus.protocols.hfdl import pdus
from skybus.protocols.reception import Json, Reception
from skybus.protocols.vdl2 import avlc

MAX_MESSAGES_IN_FRAME = 64
TEXT_KEY_LENGTH = 8
# Each format by keys that no format above it has, with the path to its receiver's name.
SIGNATURES: list[tuple[str, list[set[str]], tuple[str, ...]]] = [
    ("dumpvdl2", [{"vdl2"}], ("vdl2", "station")),
    ("dumphfdl", [{"hfdl"}], ("hfdl", "station")),
    ("decoded-event", [{"event", "message"}, {"bearer", "message"}], ("source", "id")),
    ("jaero", [{"isu"}, {"AESID"}, {"DCD", "NAME"}], ("station",)),
    ("satdump", [{"plane_reg"}, {"msg_name"}], ("source", "station_id")),
    ("iridium-toolkit", [{"acars", "source"}, {"acars", "app"}], ("source", "station_id")),
    ("airframes", [{key} for key in ("source_type", "sourceType", "airframe", "airframe_id", "from_hex")], ()),
    ("vdlm2dec", [{"icao", key} for key in ("toaddr", "fromaddr", "label")], ("station_id",)),
    ("acarsdec", [{"label"}], ("station_id",)),
]
# What C's printf makes of a level that is not a number.
NOT_A_NUMBER = re.compile(r"(?<=\":) ?-?(?:nan|inf|NaN|Infinity)(?=\s*[,}])")


class Route(msgspec.Struct, gc=False):
    format: str
    data: bytes
    receiver: str | None
    keys: list[str]  # one for each message in `data`
    heading: Heading | None = None  # when and where a frame in a log was heard

    def add_heading(self, raw: RawMessage) -> None:
        if self.heading is not None:
            raw.stamp_s, raw.channel_hz, raw.signal_dbfs = self.heading[1:4]


class _Tail(msgspec.Struct, gc=False):
    reg: str


class _Address(msgspec.Struct, gc=False):
    addr: str
    type: str = ""


class _Avlc(msgspec.Struct, gc=False):
    src: _Address
    dst: _Address
    acars: _Tail | None = None


class _Vdl2(msgspec.Struct, gc=False):
    avlc: _Avlc
    station: str | None = None


class _Party(msgspec.Struct, gc=False):
    id: int


class _Hfnpdu(msgspec.Struct, gc=False):
    flight_id: str = ""
    acars: _Tail | None = None


class _Logon(msgspec.Struct, gc=False):
    icao: str


class _HfdlPdu(msgspec.Struct, gc=False):
    src: _Party
    ac_info: _Logon | None = None
    hfnpdu: _Hfnpdu | None = None


class _Hfdl(msgspec.Struct, gc=False):
    station: str | None = None
    lpdu: _HfdlPdu | None = None
    spdu: _HfdlPdu | None = None


class _Outline(msgspec.Struct, gc=False):
    """Just enough of the three common formats to route them, in a third of the time that reading them takes."""

    vdl2: _Vdl2 | None = None
    hfdl: _Hfdl | None = None
    channel: int | None = None  # acarsdec alone has it beside a numeric time and a receiver's name
    timestamp: float | None = None
    station_id: str | None = None
    label: str | None = None
    tail: str = ""
    text: str = ""
    # Any of these, which are typed to fail, marks another format.
    icao: None = None
    source_type: None = None
    sourceType: None = None
    airframe_id: None = None


_decode_outline = msgspec.json.Decoder(_Outline).decode


def partition_of(key: str, partitions: int) -> int:
    return zlib.crc32(key.encode()) % partitions


def partition_of_message(message: RawMessage, partitions: int) -> int:
    try:
        key = key_of(read_message(message))
    except Unreadable:
        key = ""  # a datalink worker will name its fault
    return partition_of(key, partitions)


def route_json(data: bytes, format: str | None = None) -> Route:
    """Raises Unreadable for an object that is not JSON, or not of a known format."""
    if format is None:
        try:
            if route := _route_outline(_decode_outline(data), data):
                return route
        except (ValueError, RecursionError):
            pass
    data, document = _load(data)
    format, receiver = (format, None) if format else _identify(document, data)
    raw = RawMessage(format=format, data=data, received_ns=0, site="", receiver="")
    keys = [key_of(read_message(msgspec.structs.replace(raw, part=part))) for part in range(_count_messages(raw))]
    return Route(format, data, SOURCE_NAME if format == "airframes" else receiver, keys)


def key_of(reception: Reception) -> str:
    link = reception.link
    if reception.block is not None:
        return _acars_key(reception.block.tail, reception.block.text)
    if reception.kind == "avlc":
        return avlc.aircraft_of(link) or f"{link['src']['icao24']}{link['dst']['icao24']}"
    if reception.kind == "hfdl":
        return reception.callsign or pdus.sender_of(link)
    return ""


def _acars_key(tail: str, text: str) -> str:
    return tail_key(tail) or text[:TEXT_KEY_LENGTH].strip()


def _route_outline(outline: _Outline, data: bytes) -> Route | None:
    """Gives the key that `key_of` gives, or None to leave the object to it."""
    if (vdl2 := outline.vdl2) is not None:
        frame = vdl2.avlc
        if frame.acars is not None:
            key = tail_key(frame.acars.reg)
        elif (end := frame.src if frame.src.type == "Aircraft" else frame.dst).type == "Aircraft":
            key = end.addr.lower()
        else:
            key = f"{frame.src.addr}{frame.dst.addr}".lower()
        return Route("dumpvdl2", data, vdl2.station, [key]) if key else None
    if outline.hfdl is not None and (pdu := outline.hfdl.lpdu or outline.hfdl.spdu) is not None:
        content = pdu.hfnpdu
        if content is not None and content.acars is not None:
            key = tail_key(content.acars.reg)
        else:
            key = (content and content.flight_id.strip()) or (
                pdu.ac_info.icao.upper() if pdu.ac_info else str(pdu.src.id)
            )
        return Route("dumphfdl", data, outline.hfdl.station, [key]) if key else None
    if outline.label is not None and outline.channel is not None:
        return Route("acarsdec", data, outline.station_id, [_acars_key(outline.tail, outline.text)])
    return None


def _load(data: bytes) -> tuple[bytes, Json]:
    """The object, and its text as valid JSON: decoders let through stray bytes, control characters and `nan`."""
    try:
        try:
            return data, msgspec.json.decode(data, type=Json)
        except ValueError:
            document = json.loads(NOT_A_NUMBER.sub("null", data.decode(errors="replace")), strict=False)
            repaired = msgspec.json.encode(document)
            return repaired, msgspec.json.decode(repaired, type=Json)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"this is not valid JSON ({error}): {quoted(data)}") from None


def _identify(document: Json, data: bytes) -> tuple[str, str | None]:
    for format, signatures, path in SIGNATURES:
        if any(keys <= document.keys() for keys in signatures):
            receiver: Any = document
            for step in path:
                receiver = receiver.get(step) if isinstance(receiver, dict) else None
            return format, receiver if isinstance(receiver, str) else None
    raise Unreadable(f"this JSON is from no decoder that Skybus reads: {quoted(data)}", "unrecognised")


def _count_messages(raw: RawMessage) -> int:
    try:
        count = count_messages(raw.data) if raw.format == "decoded-event" else 1
    except SHAPE_ERRORS:
        return 1  # the reader will meet the same fault, and name it
    if count > MAX_MESSAGES_IN_FRAME:
        raise Unreadable(f"an HFDL frame has over {MAX_MESSAGES_IN_FRAME} LPDUs", "too_large")
    return count
