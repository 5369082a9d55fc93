"""What the readers share: the start of a reception, and the parts of JSON that several decoders have in common."""

import functools
from typing import Literal

import msgspec

from skybus.model.datalink_raw import RawMessage
from skybus.model.events.datalink import Channel, EventSource
from skybus.protocols.acars.apps import Direction
from skybus.protocols.acars.blocks import Block, make_block
from skybus.protocols.reception import Reception

LATEST_TIME_S = 2.0**32  # the year 2106; a later stamp is in some other unit
MAX_NAME_LENGTH = 64
MAX_CHANNEL_HZ = 2.0**32
SourceClass = Literal["iq", "events", "frames"]


@functools.lru_cache(maxsize=4096)
def source_of(receiver: str, source_class: SourceClass, format: str | None, site: str) -> EventSource:
    return EventSource(receiver, receiver, source_class, format, site or None)


@functools.lru_cache(maxsize=4096)
def _decoder_at(receiver: str, format: str, site: str) -> tuple[EventSource, str]:
    source = source_of(receiver, "events", format, site)
    return source, _key_of(source)


def _key_of(source: EventSource) -> str:
    return f"{source.site}\0{source.id}"


def open_reception(
    raw: RawMessage,
    kind: str,
    bearer: str,
    time_s: float | None,
    channel_hz: float | None = None,
    signal_dbfs: float | None = None,
    source: EventSource | None = None,
) -> Reception:
    arrival_s = raw.received_ns / 1e9
    if time_s is None or not 0.0 < time_s < LATEST_TIME_S:
        time_s = arrival_s
    channel_hz = round(channel_hz) if channel_hz and 0.0 < channel_hz < MAX_CHANNEL_HZ else None
    source, receiver = _decoder_at(raw.receiver, raw.format, raw.site) if source is None else (source, _key_of(source))
    return Reception(
        time_s=time_s,
        arrival_s=arrival_s or time_s,
        bearer=bearer,
        source=source,
        receiver=receiver,
        place=None if raw.lat is None or raw.lon is None else (raw.lat, raw.lon),
        channel=None if channel_hz is None and signal_dbfs is None else Channel(bearer, channel_hz, signal_dbfs),
        kind=kind,
    )


class Stamp(msgspec.Struct, gc=False):
    sec: float = 0
    usec: int = 0

    @property
    def time_s(self) -> float:
        return self.sec + self.usec / 1e6


class Libacars(msgspec.Struct, gc=False):
    """An ACARS message as dumpvdl2, dumphfdl and JAERO print it."""

    err: bool = False
    crc_ok: bool = True
    more: bool = False
    reg: str | None = None
    mode: str | None = None
    label: str | None = None
    blk_id: str | None = None
    ack: str | bool | None = None
    flight: str | None = None
    msg_num: str | None = None
    msg_num_seq: str | None = None
    sublabel: str | None = None
    mfi: str | None = None
    msg_text: str | None = None

    def block(self, direction: Direction | None) -> Block:
        block = make_block(
            self.mode,
            self.reg,
            self.ack,
            self.label,
            self.blk_id,
            self.msg_num and self.msg_num + (self.msg_num_seq or ""),
            self.flight,
            self.msg_text,
            direction,
            self.sublabel,
            self.mfi,
        )
        block.more, block.may_be_joined, block.damaged = self.more, True, not self.crc_ok
        return block
