"""The types of a datalink event's `message` in dialect 0.2. A consumer must expect further keys."""

from typing import Any

from skybus.model.events.payloads.acars import Acars, Application, Json, Part, Variant
from skybus.model.events.payloads.hfdl import Hfdl
from skybus.model.events.payloads.vdl2 import Avlc


class AirframesRow(Part):
    payload: Json  # as airframes.io sent it
    src: dict[str, Any] | None = None
    app: Application | None = None


class Airframes(Variant, tag="airframes"):
    data: AirframesRow


class BareText(Variant, tag="app"):
    """A text that came without its ACARS block, or a decoder's message that could not be read."""

    data: Application


Payload = Acars | Avlc | Hfdl | Airframes | BareText
