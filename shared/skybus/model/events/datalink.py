"""What the `datalink-*` topics carry: one DecodedEvent per message, whichever decoder or radio it came from."""

from typing import TYPE_CHECKING, Any, Literal

import msgspec

if TYPE_CHECKING:
    from skybus.model.events.payloads import Payload

Dialect = Literal["0.2", "0.3"]

TOPIC_ACARS = "datalink-acars"
TOPIC_ADSC = "datalink-adsc"
TOPIC_CPDLC = "datalink-cpdlc"
TOPIC_HFDL = "datalink-hfdl"
TOPIC_SQ = "datalink-sq"
TOPIC_VDL2 = "datalink-vdl2"
TOPIC_X25 = "datalink-x25"
TOPIC_XID = "datalink-xid"
TOPIC_UNKNOWN = "datalink-unknown"
TOPICS = (TOPIC_ACARS, TOPIC_ADSC, TOPIC_CPDLC, TOPIC_HFDL, TOPIC_SQ, TOPIC_VDL2, TOPIC_X25, TOPIC_XID, TOPIC_UNKNOWN)


class EventSource(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """Who heard the message first."""

    id: str
    name: str
    source_class: Literal["iq", "events", "frames"] = msgspec.field(name="class")
    format: str | None = None
    site: str | None = None


class Channel(msgspec.Struct, omit_defaults=True, gc=False):
    bearer: str
    channel_hz: int | None = None
    signal_dbfs: float | None = None


class Aircraft(msgspec.Struct, omit_defaults=True, gc=False):
    icao24: str | None = None
    aircraft_id: int | None = None  # HFDL's logon number, or the airframe's number at airframes.io
    registration: str | None = None
    flight: str | None = None  # as sent: ACARS has the IATA form, ADS-C and HFDL mostly the callsign


class Position(msgspec.Struct, gc=False):
    latitude: float
    longitude: float


class Kinematics(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """Where the aircraft is. Never a cleared or predicted position, nor a ground station's."""

    position: Position | None = None
    altitude_ft: int | None = None
    track: float | None = None
    ground_speed_knots: int | None = None
    derived_from: str | None = None
    timestamp: float | None = None  # when it was true, if the report says
    true_heading_deg: float | None = None
    mach: float | None = None
    vertical_rate_fpm: int | None = None
    wind_direction_deg: float | None = None
    wind_speed_kt: float | None = None
    temperature_c: float | None = None


class Progress(msgspec.Struct, omit_defaults=True, gc=False):
    """What a message says of the flight. Times are UTC, as `HH:MM` or `HH:MM:SS`."""

    departure: str | None = None  # an airport as sent: ICAO's four characters, or IATA's three
    destination: str | None = None
    out_time: str | None = None
    off_time: str | None = None
    on_time: str | None = None
    in_time: str | None = None
    eta: str | None = None
    # As sent. The unit is the airline's own, most often 100 lb or 100 kg, and no message names it.
    fuel_on_board: float | None = None
    fuel_at_destination: float | None = None
    # As planned in the flight management computer.
    cruise_altitude_ft: int | None = None
    cruise_temperature_c: float | None = None


class DecodedEvent(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """The envelope. `msgspec.json.decode(payload, type=DecodedEvent)` reads either dialect."""

    event: str
    timestamp: float | None = None
    bearer: str  # vhf, vdl2, hfdl, satcom, decoded or unknown
    source: EventSource
    receiver: Channel | None = None
    aircraft: Aircraft | None = None
    kinematics: Kinematics | None = None
    raw_frame_hex: str | None = None
    # {"kind": "acars", "data": {...}} in dialect 0.2, {"acars": {...}} in 0.3.
    message: dict[str, Any]
    error: str | None = None  # why some layer of the message could not be decoded

    # The same for every bearer and dialect:
    direction: Literal["uplink", "downlink"] | None = None
    registration: str | None = None
    flight: str | None = None  # a message that names none has the one last heard from its aircraft
    label: str | None = None
    label_name: str | None = None
    text: str | None = None  # the ACARS text; for CPDLC its sentences, one a line
    progress: Progress | None = None

    @property
    def payload(self) -> "Payload":
        """`message` with its types. Raises ValueError for dialect 0.3."""
        from skybus.model.events.payloads import Payload

        payload: Payload = msgspec.convert(self.message, Payload)
        return payload
