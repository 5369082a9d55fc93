"""One copy of a message as one receiver heard it: what every input format is read into."""

from typing import Any

import msgspec

from skybus.model.events.datalink import TOPIC_UNKNOWN, Channel, EventSource, Kinematics, Progress
from skybus.protocols.acars.apps import Decoded, Direction, OwnPosition
from skybus.protocols.acars.blocks import Block

Json = dict[str, Any]


class Reception(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    time_s: float  # the receiver's own stamp, else the arrival; 0 if neither is known
    arrival_s: float
    bearer: str
    source: EventSource
    receiver: str  # the source's site and id as one key
    place: tuple[float, float] | None = None  # the receiver's latitude and longitude
    channel: Channel | None = None
    raw_frame_hex: str | None = None
    kind: str  # of the envelope's message: acars, avlc, hfdl, airframes or app
    # The message's data in dialect 0.2, less the ACARS message, which is added once it is whole.
    link: Json = {}
    icao24: str | None = None
    aircraft_id: int | None = None
    error: str | None = None
    known_flight: str | None = None  # what another Skybus remembered of the aircraft

    block: Block | None = None
    decoded: Decoded | None = None  # an application that arrived decoded, without its text
    x25_data: bytes | None = None  # the user data of a raw X.25 data packet, which may be a fragment

    # For a message without ACARS:
    topic: str = TOPIC_UNKNOWN
    fingerprint: str = ""  # equal for all copies of it, whichever decoder made them
    direction: Direction | None = None
    callsign: str | None = None
    position: OwnPosition | None = None
    sentences: str | None = None  # of ATN CPDLC
    progress: Progress | None = None

    # For the envelope alone: too coarse for the tracker, or not reported by the aircraft itself.
    kinematics: Kinematics | None = None

    def keep_as_text(self, text: str, reason: str) -> None:
        """Make this a message that cannot be decoded, and is still to be published."""
        self.kind, self.link, self.block = "app", {"kind": "text", "data": text}, None
        self.topic, self.fingerprint, self.error = TOPIC_UNKNOWN, text, reason
