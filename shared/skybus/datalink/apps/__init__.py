"""The applications that ride in ACARS text, behind one entry point: `decode_application`."""

from skybus.datalink.apps.adopt import adopt_application
from skybus.datalink.apps.dialect import to_dialect_03
from skybus.datalink.apps.dispatch import decode_application
from skybus.datalink.apps.result import Decoded, Direction, OwnPosition, Part
from skybus.datalink.apps.transfers import Transfers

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
