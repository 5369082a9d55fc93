"""From a message on the bus to a reception, whatever made it."""

from collections.abc import Callable
from typing import Any

import msgspec

from skybus.formats.datalink.decoders.acarsdec import read_acarsdec, read_vdlm2dec
from skybus.formats.datalink.decoders.airframes import read_airframes
from skybus.formats.datalink.decoders.dumphfdl import read_dumphfdl
from skybus.formats.datalink.decoders.dumpvdl2 import read_dumpvdl2
from skybus.formats.datalink.decoders.own_hfdl import read_own_hfdl
from skybus.formats.datalink.decoders.satellite import read_iridium, read_jaero, read_satdump
from skybus.formats.datalink.events import read_event
from skybus.formats.datalink.frames import read_frame, read_text
from skybus.formats.datalink.receiving import open_reception
from skybus.model.datalink_raw import RawMessage
from skybus.protocols.errors import Unreadable
from skybus.protocols.reception import Reception

# The names are stored on the bus, and shown as `source.format`.
READERS: dict[str, Callable[[RawMessage], Reception]] = {
    "acars": read_frame,
    "avlc": read_frame,
    "hfdl": read_own_hfdl,
    "arinc622": read_text,
    "acarsdec": read_acarsdec,
    "vdlm2dec": read_vdlm2dec,
    "dumpvdl2": read_dumpvdl2,
    "dumphfdl": read_dumphfdl,
    "jaero": read_jaero,
    "satdump": read_satdump,
    "iridium-toolkit": read_iridium,
    "airframes": read_airframes,
    "decoded-event": read_event,
}
# What plain JSON of the wrong shape raises in a reader. msgspec's errors and Unreadable are ValueErrors.
SHAPE_ERRORS = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)
MAX_KEPT_BYTES = 4096
MAX_REASON_LENGTH = 200


def read_message(raw: RawMessage) -> Reception:
    """What cannot be decoded comes back as text, with the reason. Raises Unreadable for what is not to be published."""
    reader = READERS.get(raw.format)
    if reader is None:
        raise Unreadable(f"the format {raw.format[:32]!r} is of a newer release; upgrade this service", "unrecognised")
    try:
        try:
            reception = reader(raw)
        except (msgspec.DecodeError, UnicodeDecodeError):
            document = _tidied(msgspec.json.decode(raw.data.decode(errors="replace")))
            reception = reader(msgspec.structs.replace(raw, data=msgspec.json.encode(document)))
        block = reception.block
        if block is not None and not (block.label or block.tail or block.text) and reception.kind == "acars":
            raise Unreadable("it has no label, registration or text under any key that is known")
        return reception
    except SHAPE_ERRORS as error:
        if isinstance(error, Unreadable) and error.reason != "malformed":
            raise
        cause = f"it lacks or does not know {error}" if isinstance(error, KeyError) else str(error)
        reception = open_reception(raw, "app", "unknown", None)
        reason = f"unreadable {raw.format} message: {cause}"
        reception.keep_as_text(raw.data[:MAX_KEPT_BYTES].decode(errors="replace"), reason[:MAX_REASON_LENGTH])
        return reception


def _tidied(value: Any) -> Any:
    """A router that rewrites JSON may put null for a missing field, and 3.0 for 3."""
    if isinstance(value, dict):
        return {key: _tidied(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_tidied(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
