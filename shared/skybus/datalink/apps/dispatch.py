"""Picks the decoder of a text."""

from skybus.datalink.apps import fans
from skybus.datalink.apps.result import Decoded, Direction
from skybus.datalink.arinc622.bits import BadPayload
from skybus.datalink.arinc622.frame import BadCrc, direction_of_label, find_frame


def decode_application(
    label: str, sublabel: str | None, text: str, direction: Direction | None, mfi: str | None = None
) -> Decoded:
    """Decode the text of one whole message. Never raises: what fails comes back as `text`, with the reason."""
    if not text:
        return Decoded({"kind": "none"})
    frame = find_frame(text)
    if frame and frame.imi in fans.KNOWN_IMIS:
        try:
            return fans.decode_binary(frame, direction_of_label(mfi or label) or frame.direction or direction)
        except BadPayload as error:
            fault = "crc" if isinstance(error, BadCrc) else "malformed"
            return Decoded({"kind": "text", "data": text}, error=f"ARINC 622 {frame.imi}: {error}", fault=fault)
    return Decoded({"kind": "text", "data": text})
