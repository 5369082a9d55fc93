"""The applications that ride in ACARS text, behind one entry point: `decode_application`."""

from skybus.protocols.acars.apps.adopt import adopt_application
from skybus.protocols.acars.apps.compressed.transfers import Transfers
from skybus.protocols.acars.apps.dialect import to_dialect_03
from skybus.protocols.acars.apps.dispatch import decode_application
from skybus.protocols.acars.apps.result import Decoded, Direction, OwnPosition, Part

__all__ = [
    "Decoded",
    "Direction",
    "OwnPosition",
    "Part",
    "Transfers",
    "adopt_application",
    "decode_application",
    "to_dialect_03",
]
