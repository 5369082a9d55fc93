"""Picks the decoder of a text: ARINC 622 by its envelope on any label, and everything else by the label."""

import re
from collections.abc import Callable

from skybus.protocols.acars.apps import network
from skybus.protocols.acars.apps.airline import reading, reports
from skybus.protocols.acars.apps.ats import characters, fans
from skybus.protocols.acars.apps.compressed import miam, ohma
from skybus.protocols.acars.apps.result import Decoded, Direction, Refused, tagged
from skybus.protocols.arinc622.frame import LABEL_DIRECTIONS, BadCrc, Frame, binary_content, find_frame, unwrap
from skybus.protocols.bits import BadPayload

# Sixteen full blocks, the most that ACARS joins, are 3,520 characters.
MAX_TEXT_LENGTH = 16_384
# Only the ground addresses the flight management computer that is in use; a computer signs with its own number.
SUBLABEL_DIRECTIONS: dict[str | None, Direction] = {"MD": "uplink"}

# Takes the label and the text. Gives None for a text that is not of its format, and raises Refused for a broken one.
Decoder = Callable[[str, str], Decoded | None]

# H1 is the label of every computer on board.
_H1_COMPRESSED = re.compile(r"(?P<ohma>(?:/\w{2,7}\.)?(?:OHMA|RYKO))|T[-.0-3][0-3]")


def _decode_h1(label: str, text: str) -> Decoded | None:
    if opening := _H1_COMPRESSED.match(text):
        return ohma.decode(label, text) if opening["ohma"] else miam.decode(label, text)
    return reading.decode(label, text)


DECODERS: dict[str, Decoder] = {
    **dict.fromkeys(reading.LABELS, reading.decode),
    "H1": _decode_h1,
    "37": reports.decode_scrambled,
    "C1": reports.decode_weather,
    "RA": reports.decode_weather,
    "MA": miam.decode,
    "SA": network.decode_media_advisory,
    "SQ": network.decode_squitter,
    "Q0": lambda _label, _text: Decoded({"kind": "link_test"}),
}


def decode_application(
    label: str, sublabel: str | None, text: str, direction: Direction | None, mfi: str | None = None
) -> Decoded:
    """Decode the text of one whole message. Never raises: what fails comes back as `text`, with the reason."""
    if not text:
        return Decoded({"kind": "none"})
    decoded = _decode(label, sublabel, text, direction, mfi)
    return add_carried_message(decoded, direction) if decoded.app["kind"] == "miam" else decoded


def add_carried_message(decoded: Decoded, direction: Direction | None) -> Decoded:
    """Decode the ACARS message inside a MIAM one, as `app`. One level only: MIAM in MIAM is not unpacked."""
    carried = miam.carried_message(decoded.app["data"])
    if carried is None or len(carried[1]) > MAX_TEXT_LENGTH:
        return decoded
    name, text = carried
    inner = _decode(name["label"], name["sublabel"], text, direction, name["mfi"])
    if inner.app["kind"] in ("text", "miam") or inner.part:
        decoded.progress = inner.progress
        return decoded
    decoded.app["data"]["app"] = inner.app
    inner.app, inner.family = decoded.app, decoded.family
    return inner


def _decode(label: str, sublabel: str | None, text: str, direction: Direction | None, mfi: str | None) -> Decoded:
    if len(text) > MAX_TEXT_LENGTH:
        reason = f"the text has {len(text)} characters, and at most {MAX_TEXT_LENGTH} are decoded"
        return Decoded(tagged("text", text), error=reason, fault="too_large")
    content, wrapped_as = unwrap(text)
    direction = LABEL_DIRECTIONS.get(mfi or label) or wrapped_as or direction or SUBLABEL_DIRECTIONS.get(sublabel)
    frame = find_frame(content)
    decoded = None if frame is None else _decode_frame(frame, label, text, direction)
    if decoded is None and content and (decoder := DECODERS.get(label)):
        try:
            # Only H1 stands in for other labels. Elsewhere `/B3 ` is the airline's own.
            decoded = decoder(label, text if text[0] == "/" and label != "H1" else content)
        except (Refused, BadPayload) as error:
            return refusal(text, f"label {label}", error)
    if decoded is None:
        return Decoded({"kind": "text", "data": text})
    if direction == "uplink":  # whatever the ground sends, it is not the aircraft's word on where it is
        decoded.position = decoded.readings = None
    if decoded.app["kind"] == "text":
        decoded.app["data"] = text
    return decoded


def _decode_frame(frame: Frame, label: str, text: str, direction: Direction | None) -> Decoded | None:
    try:
        if decoder := characters.DECODERS.get(frame.imi):
            return decoder(frame, text)
        return fans.decode_payload(frame.address, frame.imi, *binary_content(frame), direction)
    except (Refused, BadPayload) as error:
        # A crew's `CALL.DISPATCH` has the shape of a frame too, and is no broken one.
        known = frame.imi in fans.KNOWN_IMIS or frame.imi in characters.DECODERS
        expected = text[0] == "/" or label in LABEL_DIRECTIONS or label in ("H1", "")
        return refusal(text, f"ARINC 622 {frame.imi}", error) if known and expected else None


def refusal(text: str, subject: str, error: Refused | BadPayload) -> Decoded:
    fault = error.fault if isinstance(error, Refused) else "crc" if isinstance(error, BadCrc) else "malformed"
    return Decoded(tagged("text", text), error=f"{subject}: {error}", fault=fault)
