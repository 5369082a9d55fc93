"""DecodedEvent lines in either dialect, from datalink or from another Skybus.

Link layers are taken as they come. Applications are decoded again from the text wherever there is one.
"""

import contextlib
from typing import Any

import msgspec

from skybus.formats.datalink.decoders.airframes import BEARERS, read_row
from skybus.formats.datalink.receiving import MAX_NAME_LENGTH, open_reception
from skybus.model.datalink_raw import RawMessage
from skybus.model.events.datalink import DecodedEvent
from skybus.protocols.acars.apps import Direction, adopt_application
from skybus.protocols.acars.blocks import DAMAGED, make_block, parse_block
from skybus.protocols.dialects import read_variant, untag
from skybus.protocols.errors import Unreadable
from skybus.protocols.hfdl import pdus
from skybus.protocols.reception import Json, Reception
from skybus.protocols.vdl2 import avlc

DIRECTIONS: dict[str, Direction] = {"UL": "uplink", "DL": "downlink"}


class AcarsFields(msgspec.Struct):
    mode: str | None = None
    tail: str | None = None
    ack: str | dict[str, str] = "NAK"
    label: str | None = None
    block_id: dict[str, int | str] = {}
    msg_nb: str | None = None
    sequence: str | None = None
    flight_id: str | None = None
    sublabel: str | None = None
    mfi: str | None = None
    text: str | None = None
    direction: str = ""
    block_end: bool = True
    blocks: int = 1
    app: Any = None


_decode = msgspec.json.Decoder(DecodedEvent, strict=False).decode


def count_messages(data: bytes) -> int:
    """One, but for an HFDL frame with several LPDUs."""
    kind, content = untag(_decode(data).message)
    return len(pdus.split_link(read_variant({kind: content})["data"])) if kind == "hfdl" else 1


def read_event(raw: RawMessage) -> Reception:
    event = _decode(raw.data)
    kind, content = untag(event.message)
    site = event.source.site or raw.site or None
    source = msgspec.structs.replace(
        event.source, id=event.source.id[:MAX_NAME_LENGTH], site=site and site[:MAX_NAME_LENGTH]
    )
    if kind == "airframes":
        reception = read_row(content["payload"], raw, source, event.timestamp)
        reception.known_flight = event.flight
        return reception

    reception = open_reception(raw, kind, BEARERS.get(event.bearer, "unknown"), event.timestamp, source=source)
    reception.place = None  # it was heard elsewhere
    reception.channel, reception.raw_frame_hex = event.receiver, event.raw_frame_hex
    reception.icao24 = event.aircraft.icao24 if event.aircraft else None
    reception.known_flight = event.flight
    if kind == "acars":
        _read_acars(content, reception)
    elif kind == "avlc":
        _read_avlc(content, reception)
    elif kind == "hfdl":
        _read_hfdl(content, reception, raw.part)
    elif kind == "app":
        _read_app(content, reception, event.error)
    else:
        raise Unreadable(f"a DecodedEvent has the unknown kind {kind[:MAX_NAME_LENGTH]!r}")
    if reception.block is not None:
        reception.block.damaged = event.error == DAMAGED
    else:
        reception.error = reception.error or event.error
    return reception


def _read_app(app: Any, reception: Reception, error: str | None) -> None:
    name, content = untag(app)
    if name == "text" and error and reception.bearer != "decoded":
        reception.keep_as_text(str(content), error)
        return
    reception.block = make_block(None, None, None, None, None, None, None, str(content) if name == "text" else "")
    if name != "text":
        _adopt(app, reception)


def _adopt(app: Any, reception: Reception) -> None:
    reception.decoded = adopt_application(app)
    reception.fingerprint = msgspec.json.encode(reception.decoded.app).decode()


def _read_acars(content: Json, reception: Reception) -> None:
    fields = msgspec.convert(content, AcarsFields, strict=False)
    ack = fields.ack["Other"] if isinstance(fields.ack, dict) else fields.ack
    block = reception.block = make_block(
        fields.mode,
        fields.tail,
        ack.upper() if ack in ("Ack", "Nak") else ack,
        fields.label,
        "".join(map(str, fields.block_id.values())),
        fields.msg_nb and fields.msg_nb + (fields.sequence or ""),
        fields.flight_id,
        fields.text,
        DIRECTIONS.get(fields.direction),
        fields.sublabel,
        fields.mfi,
    )
    block.more, block.count = not fields.block_end, fields.blocks
    block.whole = block.may_be_joined = fields.blocks > 1
    # datalink blanks a text that it has decoded as ARINC 622.
    if not block.text and untag(fields.app or "none")[0] != "none":
        block.text = _text_in_frame(reception, block.direction)
        if not block.text:
            _adopt(fields.app, reception)


def _text_in_frame(reception: Reception, direction: Direction | None) -> str:
    with contextlib.suppress(ValueError):
        frame = bytes.fromhex(reception.raw_frame_hex or "")
        if reception.kind == "avlc":
            frame = frame[avlc.HEADER_LENGTH + len(avlc.ACARS_MARK) : -avlc.CHECK_LENGTH]
        if not (block := parse_block(frame, direction)).damaged:
            return block.text
    return ""


def _read_avlc(content: Json, reception: Reception) -> None:
    link = reception.link = read_variant({"avlc": content})["data"]
    for end in (link["src"], link["dst"]):
        end["icao24"] = end["icao24"].lower()
    if isinstance(link["lcf"], str):
        link["lcf"] = _whole_control(link, reception.raw_frame_hex or "")
    if link.get("payload", {}).get("kind") == "acars":
        _read_acars(link.pop("payload")["data"], reception)
    avlc.classify(reception)


def _whole_control(link: Json, raw_frame_hex: str) -> Json:
    """datalink 0.2 writes only the frame's type, which its own consumers refuse."""
    frame = bytes.fromhex(raw_frame_hex)
    if len(frame) >= avlc.HEADER_LENGTH:
        return avlc.control_of(frame[avlc.HEADER_LENGTH - 1])
    if link["lcf"] == "U":
        return avlc.unnumbered("XID" if link.get("payload", {}).get("kind") == "xid" else avlc.NOT_REPORTED, False)
    return avlc.control_of({"I": 0, "S": 1}[link["lcf"]])


def _read_hfdl(content: Json, reception: Reception, part: int) -> None:
    links = pdus.split_link(read_variant({"hfdl": content})["data"])
    reception.link = links[part]
    if len(links) > 1:
        reception.icao24 = None  # it cannot be known whose it was
    if reception.link["pdu"]["kind"] == "mpdu":
        hfnpdu = pdus.hfnpdu_of(pdus.lpdu_of(reception.link))
        if hfnpdu is not None and hfnpdu["data"]["kind"] == "acars":
            _read_acars(hfnpdu["data"]["data"]["acars"], reception)
    pdus.classify(reception)
