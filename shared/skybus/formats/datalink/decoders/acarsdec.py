"""The flat JSON of acarsdec, and of vdlm2dec, which adds the link's addresses to it."""

import msgspec

from skybus.formats.datalink.receiving import open_reception
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.acars.apps import Direction
from skybus.protocols.acars.blocks import FULL_DOWNLINK_TEXT_LENGTH, Block, make_block
from skybus.protocols.reception import Json, Reception
from skybus.protocols.vdl2 import avlc

# libacars says this of a block that it did not join, whether or not the block was the last.
UNPLACED = ("duplicate", "out of sequence")
DIRECTIONS: dict[str | None, Direction] = {"uplink": "uplink", "downlink": "downlink"}
LOWEST_HZ = 100_000  # a smaller frequency is in MHz


class Line(msgspec.Struct, gc=False):
    timestamp: float | None = None
    freq: float | None = None
    level: float | None = None
    mode: str | None = None
    label: str | None = None
    block_id: str | int | None = None
    ack: str | bool | None = None
    tail: str | None = None
    flight: str | None = None
    msgno: str | None = None
    sublabel: str | None = None
    mfi: str | None = None
    text: str | None = None
    end: bool | None = None  # despite its name: the block ends in ETB, so another follows
    assstat: str | None = None
    direction: str | None = None

    # vdlm2dec's own:
    icao: int | str | None = None
    toaddr: int | None = None
    fromaddr: int | None = None
    is_response: int | None = None
    is_onground: int | None = None
    dsta: str | None = None
    lat: float | None = None
    lon: float | None = None
    alt: int | None = None
    data: str | None = None

    @property
    def channel_hz(self) -> float | None:
        return self.freq * 1e6 if self.freq and self.freq < LOWEST_HZ else self.freq


_decode = msgspec.json.Decoder(Line, strict=False).decode


def read_acarsdec(raw: RawMessage) -> Reception:
    line = _decode(raw.data)
    reception = open_reception(raw, "acars", "vhf", line.timestamp, line.channel_hz, line.level)
    reception.block = _block(line, DIRECTIONS.get(line.direction))
    return reception


def read_vdlm2dec(raw: RawMessage) -> Reception:
    """vdlm2dec prints no control field, so its ACARS is an `acars` message and not an `avlc` one."""
    line = _decode(raw.data)
    reception = open_reception(raw, "acars", "vdl2", line.timestamp, line.channel_hz, line.level)
    reception.icao24 = line.icao.lower() if isinstance(line.icao, str) else _address(line.icao)
    if line.label is not None:
        direction = "uplink" if line.fromaddr is not None else "downlink" if line.toaddr is not None else None
        reception.block = _block(line, DIRECTIONS.get(direction))
    else:
        reception.kind, reception.link = "avlc", _link(line, reception.icao24)
        avlc.classify(reception)
    return reception


def _address(number: int | None) -> str:
    return f"{(number or 0) & 0xFFFFFF:06x}"


def _block(line: Line, direction: Direction | None) -> Block:
    block_id = None if line.block_id is None else str(line.block_id)
    block = make_block(
        line.mode,
        line.tail,
        line.ack,
        line.label,
        block_id,
        line.msgno,
        line.flight,
        line.text,
        direction,
        line.sublabel,
        line.mfi,
    )
    status = line.assstat
    if line.end is not None:
        block.more = line.end
    elif status is not None:
        block.more = status == "in progress" or (status in UNPLACED and len(block.text) >= FULL_DOWNLINK_TEXT_LENGTH)
    block.whole = block.may_be_joined = status == "complete"
    return block


def _link(line: Line, icao24: str) -> Json:
    aircraft = {"icao24": icao24, "addr_type": avlc.AIRCRAFT}
    ground = {"icao24": _address(line.toaddr or line.fromaddr), "addr_type": avlc.GROUND_STATION}
    source, destination = (aircraft, ground) if line.fromaddr is None else (ground, aircraft)
    parameters: Json = {"dst_airport": line.dsta} if line.dsta else {}
    if line.lat is not None and line.lon is not None:
        parameters["ac_location"] = {"lat": line.lat, "lon": line.lon, "altitude_ft": line.alt}
    control = avlc.unnumbered("XID" if parameters else avlc.NOT_REPORTED, False)
    link = avlc.link_fields(source, destination, bool(line.is_response), bool(line.is_onground), control)
    if parameters:
        link["payload"] = {"kind": "xid", "data": {"xid_type": "", "description": "", "vdl_params": parameters}}
    elif line.data:
        link["payload"] = {"kind": "unknown", "data": bytes.fromhex(line.data).hex()}
    return link
