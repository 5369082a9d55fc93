"""OHMA, the health reports of the Boeing 737 MAX: `OHMA`, then JSON that is compressed with zlib, in base 64.

That JSON is an envelope. Its `message` is a string: the report, as JSON again, or one part of it.
"""

import base64
import re

import msgspec

from skybus.protocols.acars.apps.compressed.inflate import inflate
from skybus.protocols.acars.apps.result import Decoded, Json, Part, Refused, tagged

_START = re.compile(r"(?:/(?:[A-Z0-9]{7}|[A-Z0-9]{2})\.)?(?:OHMA|RYKO)(?=e[A-Za-z0-9+/])")


class Envelope(msgspec.Struct):
    version: str
    message: str
    convo_id: str | None = None
    msg_seq: int | None = None
    msg_total: int | None = None


class Instance(msgspec.Struct):
    name: str = ""
    values: list[str | int | float | bool | None] = []


class Event(msgspec.Struct, rename="camel"):
    event_class_id: str = ""
    event_time: str = ""
    event_type: str = ""
    instances: list[Instance] = []


class Flight(msgspec.Struct, rename="camel"):
    departure_airport_code: str = ""
    arrival_airport_code: str = ""
    flight_number: str = ""
    flight_leg_start_time: str = ""
    events: list[Event] = []


class Airplane(msgspec.Struct, rename="camel"):
    tail_number: str = ""
    model: str = ""
    flights: list[Flight] = []


class Fleet(msgspec.Struct):
    airplanes: list[Airplane]


class Report(msgspec.Struct, rename="camel"):
    data: Fleet
    client_id: str = ""
    message_date: str = ""


def decode(_label: str, text: str) -> Decoded | None:
    start = _START.match(text)
    if start is None:
        return None
    # Some ground systems send the first block twice, under two sequence letters.
    encoded = text.rpartition(start[0])[2] if start[0].startswith("/") else text[start.end() :]
    try:
        compressed = base64.b64decode(encoded.rstrip(), validate=True)
    except ValueError:
        raise Refused("its base 64 is damaged or cut short") from None
    content = inflate(compressed, zlib_header=True)
    try:
        envelope = msgspec.json.decode(content, type=Envelope)
    except (msgspec.MsgspecError, UnicodeError, RecursionError):
        raise Refused("it does not hold an OHMA envelope in JSON") from None
    decoded = Decoded(app_of(envelope))
    if envelope.convo_id and envelope.msg_seq and envelope.msg_seq > 0:
        decoded.part = Part(
            protocol="ohma",
            transfer_id=envelope.convo_id,
            number=envelope.msg_seq,
            text=envelope.message,
            total_parts=envelope.msg_total or None,
            version=envelope.version,
        )
    return decoded


def app_of(envelope: Envelope) -> Json:
    """A message that is no report (a part of one, an uplink, an encrypted one) is kept as it is, under `message`."""
    data: Json = {"version": envelope.version, "client_id": "", "message_date": "", "airplanes": []}
    try:
        report = msgspec.json.decode(envelope.message, type=Report)
    except (msgspec.MsgspecError, RecursionError):
        data["message"] = envelope.message
    else:
        data["client_id"], data["message_date"] = report.client_id, report.message_date
        data["airplanes"] = [
            {"tail_number": plane.tail_number, "model": plane.model, "flights": list(map(_flight, plane.flights))}
            for plane in report.data.airplanes
        ]
    return tagged(
        "ohma", data | {"convo_id": envelope.convo_id, "msg_seq": envelope.msg_seq, "msg_total": envelope.msg_total}
    )


def _flight(flight: Flight) -> Json:
    return {
        "departure_airport": flight.departure_airport_code,
        "arrival_airport": flight.arrival_airport_code,
        "flight_number": flight.flight_number,
        "leg_start_time": flight.flight_leg_start_time,
        "events": [
            msgspec.structs.asdict(event) | {"instances": list(map(msgspec.structs.asdict, event.instances))}
            for event in flight.events
        ],
    }
