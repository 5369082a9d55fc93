"""What Skybus's own HFDL receiver puts on the bus: dumphfdl's JSON, with the frame beside it."""

import msgspec

from skybus.formats.datalink.decoders.dumphfdl import read_dumphfdl
from skybus.formats.datalink.receiving import source_of
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.reception import Reception


class _Burst(msgspec.Struct, gc=False):
    raw_frame_hex: str | None = None


_decode = msgspec.json.Decoder(dict[str, _Burst]).decode


def read_own_hfdl(raw: RawMessage) -> Reception:
    reception = read_dumphfdl(raw)
    reception.source = source_of(raw.receiver, "iq", None, raw.site)
    reception.raw_frame_hex = _decode(raw.data)["hfdl"].raw_frame_hex
    if reception.block is not None:
        reception.block.may_be_joined = False
    return reception
