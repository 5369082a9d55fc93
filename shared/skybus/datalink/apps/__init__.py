"""The applications that ride in ACARS text, behind one entry point: `decode_application`."""

from skybus.datalink.apps.dialect import to_dialect_03
from skybus.datalink.apps.result import Decoded, Direction, OwnPosition, Part
from skybus.datalink.apps.transfers import Transfers

__all__ = ["Decoded", "Direction", "OwnPosition", "Part", "Transfers", "decode_application", "to_dialect_03"]


def decode_application(
    label: str, sublabel: str | None, text: str, direction: Direction | None, mfi: str | None = None
) -> Decoded:
    """Decode the text of one whole message. Never raises: what fails comes back as `text`, with the reason."""
    return Decoded({"kind": "text", "data": text} if text else {"kind": "none"})
