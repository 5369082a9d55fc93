"""Messages that no other decoder has seen: ACARS and AVLC frames from a radio or as hex, and bare ARINC 622 text."""

from skybus.formats.datalink.receiving import SourceClass, open_reception, source_of
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.acars.apps import Direction
from skybus.protocols.acars.blocks import make_block, parse_block
from skybus.protocols.errors import Unreadable
from skybus.protocols.reception import Reception
from skybus.protocols.vdl2 import avlc

BEARERS = {"acars": "vhf", "avlc": "vdl2"}


def read_frame(raw: RawMessage, direction: Direction | None = None, source_class: SourceClass = "iq") -> Reception:
    source = source_of(raw.receiver, source_class, None, raw.site)
    reception = open_reception(
        raw, raw.format, BEARERS[raw.format], raw.stamp_s, raw.channel_hz, raw.signal_dbfs, source
    )
    reception.raw_frame_hex = raw.data.hex().upper()
    try:
        if raw.format == "avlc":
            avlc.read_frame(raw.data, reception)
        else:
            reception.block = parse_block(raw.data, direction)
    except Unreadable as error:
        reception.keep_as_text(reception.raw_frame_hex, str(error))
    return reception


def read_text(raw: RawMessage, direction: Direction | None = None) -> Reception:
    """The text of an ACARS message on its own."""
    reception = open_reception(raw, "app", "decoded", None, source=source_of(raw.receiver, "frames", None, raw.site))
    reception.block = make_block(None, None, None, None, None, None, None, raw.data.decode(errors="replace"), direction)
    return reception
