"""ACARS over satellite: JAERO's two JSON formats and SatDump's for Inmarsat, and iridium-toolkit's."""

import datetime
import re

import msgspec

from skybus.formats.datalink.decoders.acarsdec import DIRECTIONS
from skybus.formats.datalink.receiving import Libacars, Stamp, open_reception
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.acars.apps import Direction
from skybus.protocols.acars.blocks import DIGITS
from skybus.protocols.errors import Unreadable
from skybus.protocols.reception import Reception

BEARER = "satcom"
# These decoders leave a downlink's message number and flight at the head of its text.
DOWNLINK_HEADER = re.compile(r"([A-Z][0-9A-Z]{2})([A-Z])([0-9A-Z ]{6})")
# iridium-toolkit names the hop to or from the satellite, so its uplink is what an aircraft sends.
IRIDIUM_DIRECTIONS: dict[str | None, Direction] = {"uplink": "downlink", "downlink": "uplink"}
NO_ACARS = "a status report or a signalling unit holds no ACARS message"


class EarthStation(msgspec.Struct, frozen=True):
    addr: str = ""
    type: str = ""


class SignalUnit(msgspec.Struct, frozen=True):
    src: EarthStation = EarthStation()
    dst: EarthStation = EarthStation()
    acars: Libacars | None = None


class Jaero(msgspec.Struct):
    """The setting "JSONdump" fills in the first two fields, and the older "JSON" the rest."""

    isu: SignalUnit | None = None
    t: Stamp | None = None
    freq: float | None = None
    TIME: float | None = None
    AESID: str | None = None
    REG: str | None = None
    MODE: str | None = None
    TAK: str | None = None
    LABEL: str | None = None
    BI: str | None = None
    MESSAGE: str | None = None


class SatDumpUnit(msgspec.Struct):
    aes_id: int = 0


class SatDump(msgspec.Struct):
    """Single characters come as their codes."""

    timestamp: float | None = None
    freq: float | None = None
    level: float | None = None
    signal_unit: SatDumpUnit | None = None
    plane_reg: str | None = None
    mode: int = ord("?")
    tak: int = ord("!")
    label: str | None = None
    bi: int = 0
    message: str | None = None
    more_to_come: bool = False


class IridiumAcars(Libacars):
    """The toolkit's own parser has these fields, and its libacars mode those of libacars."""

    timestamp: datetime.datetime | None = None
    block_end: bool = True
    link_direction: str | None = None
    tail: str | None = None
    block_id: str | None = None
    message_number: str | None = None
    text: str | None = None


class Iridium(msgspec.Struct):
    acars: IridiumAcars
    timestamp: datetime.datetime | None = None
    link_direction: str | None = None
    freq: float | None = None
    level: float | None = None


def read_jaero(raw: RawMessage) -> Reception:
    line = msgspec.json.decode(raw.data, type=Jaero, strict=False)
    time_s = line.t.time_s if line.t else line.TIME
    reception = open_reception(raw, "acars", BEARER, time_s, line.freq and line.freq * 1e6)
    direction = None
    if (unit := line.isu) is not None:
        acars, downlink = unit.acars, unit.src.type.startswith("Aircraft")
        reception.icao24 = (unit.src if downlink else unit.dst).addr
        direction = "downlink" if downlink else "uplink" if unit.src.type or unit.dst.type else None
    else:
        acars = Libacars(reg=line.REG, mode=line.MODE, label=line.LABEL, blk_id=line.BI, ack=line.TAK)
        acars.msg_text, reception.icao24 = line.MESSAGE, line.AESID
    if acars is None or acars.label is None:
        raise Unreadable(NO_ACARS, "no_message")
    # JAERO indents the lines of a text for its own window.
    acars.msg_text = (acars.msg_text or "").replace("\n\t", "\r\n")
    _set_block(reception, acars, DIRECTIONS.get(direction))
    assert reception.block is not None
    reception.block.whole = True  # JAERO joins blocks
    return reception


def read_satdump(raw: RawMessage) -> Reception:
    line = msgspec.json.decode(raw.data, type=SatDump, strict=False)
    if line.label is None:
        raise Unreadable(NO_ACARS, "no_message")
    reception = open_reception(raw, "acars", BEARER, line.timestamp, line.freq and line.freq * 1e6, line.level)
    reception.icao24 = f"{line.signal_unit.aes_id:06x}" if line.signal_unit else None
    mode, ack, block_id = (chr(code & 0x7F) for code in (line.mode, line.tak, line.bi))
    acars = Libacars(reg=line.plane_reg, mode=mode, label=line.label, blk_id=block_id, ack=ack, msg_text=line.message)
    acars.more = line.more_to_come
    _set_block(reception, acars, None)
    return reception


def read_iridium(raw: RawMessage) -> Reception:
    line = msgspec.json.decode(raw.data, type=Iridium, strict=False)
    acars, stamp = line.acars, line.acars.timestamp or line.timestamp
    time_s = stamp.replace(tzinfo=stamp.tzinfo or datetime.UTC).timestamp() if stamp else None
    reception = open_reception(raw, "acars", BEARER, time_s, line.freq, line.level)
    acars.reg, acars.blk_id = acars.reg or acars.tail, acars.blk_id or acars.block_id
    acars.msg_text, acars.more = acars.msg_text or acars.text, acars.more or not acars.block_end
    if acars.message_number:
        acars.msg_num, acars.msg_num_seq = acars.message_number, ""
    if acars.err:
        raise Unreadable("iridium-toolkit could not read the ACARS message")
    reception.block = acars.block(IRIDIUM_DIRECTIONS.get(acars.link_direction or line.link_direction))
    return reception


def _set_block(reception: Reception, acars: Libacars, direction: Direction | None) -> None:
    downlink = direction == "downlink" or (direction is None and acars.blk_id in DIGITS)
    text = acars.msg_text or ""
    if downlink and acars.msg_num is None and (header := DOWNLINK_HEADER.match(text)):
        acars.msg_num, acars.msg_num_seq, acars.flight = header.groups()
        acars.msg_text = text[header.end() :]
    reception.block = acars.block(direction)
