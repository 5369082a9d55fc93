"""A row of the airframes.io feed: one message, with what that service knows of the aircraft and its flight."""

import datetime
import re
from typing import Any

import msgspec

from skybus.formats.datalink.decoders.acarsdec import DIRECTIONS
from skybus.formats.datalink.receiving import open_reception
from skybus.model.datalink_raw import RawMessage
from skybus.model.events.datalink import EventSource, Kinematics, Position
from skybus.protocols.acars.apps import Direction
from skybus.protocols.acars.blocks import make_block
from skybus.protocols.reception import Json, Reception
from skybus.protocols.vdl2 import avlc

SOURCE_ID, SOURCE_NAME = "airframes", "airframes.io"
BEARERS = {
    **{name: name for name in ("vhf", "vdl2", "hfdl", "satcom", "decoded")},
    "acars": "vhf",
    "vdl": "vdl2",
    "hf": "hfdl",
    "aero-acars": "satcom",
    "iridium-acars": "satcom",
}
# These labels exist in one direction only, and the feed's own `link_direction` is at times wrong.
LABEL_DIRECTIONS: dict[str | None, Direction] = {"AA": "uplink", "BA": "downlink", "SQ": "uplink"}
ADDRESS = re.compile("[0-9a-fA-F]{6}")
CAPITAL = re.compile("[A-Z]")
PLACE_KEYS = ("latitude", "longitude", "altitude", "track")
HIGHEST_FT = 200_000


def read_airframes(raw: RawMessage) -> Reception:
    row = msgspec.json.decode(raw.data, type=Json)
    source = EventSource(SOURCE_ID, raw.receiver, "events", SOURCE_NAME, raw.site or None)
    return read_row({CAPITAL.sub(_underscored, key): value for key, value in row.items()}, raw, source)


def read_row(row: Json, raw: RawMessage, source: EventSource, time_s: float | None = None) -> Reception:
    payload = _payload(row)
    time_s = payload["timestamp"] or payload["created_at"] or time_s
    reception = open_reception(raw, "airframes", payload["source_type"], time_s, source=source)
    reception.place = None  # it was heard elsewhere
    airframe = payload["airframe"] or {}
    direction = LABEL_DIRECTIONS.get(payload["label"]) or DIRECTIONS.get(payload["link_direction"])
    ends = _ends(payload, direction)
    reception.link = {"payload": payload, **ends}

    aircraft = next((name for name, end in ends.items() if end["addr_type"] == avlc.AIRCRAFT), None)
    reception.icao24 = airframe.get("icao") or (ends[aircraft]["icao24"] if aircraft else None)
    reception.aircraft_id = payload["airframe_id"] or None
    reception.kinematics = _kinematics(payload, "airframes_payload") or _kinematics(
        payload["flight"], "airframes_flight"
    )
    reception.block = make_block(
        _text(row.get("mode")),
        (payload["tail"] or "").strip() or airframe.get("tail"),
        _text(row.get("ack")),
        payload["label"],
        _text(row.get("block_id")),
        _text(row.get("message_number")),
        _text(row.get("flight_number")),
        payload["text"],
        direction or (None if aircraft is None else "downlink" if aircraft == "src" else "uplink"),
    )
    if not reception.block.tail and payload["label"] != "SQ":
        reception.fingerprint = f"{payload['from_hex']}{payload['to_hex']}"
    return reception


def _underscored(capital: re.Match[str]) -> str:
    return f"_{capital[0].lower()}"


def _payload(row: Json) -> Json:
    """The envelope's nineteen keys. A value of an unexpected type costs that value, never the row."""
    airframe, flight = row.get("airframe"), row.get("flight")
    return {
        **{key: _text(row.get(key)) for key in ("label", "text", "from_hex", "to_hex")},
        **_place(row),
        "source_type": BEARERS.get(str(row.get("source_type")), "unknown"),
        "timestamp": _seconds(row.get("timestamp")),
        "created_at": _seconds(row.get("created_at")),
        "frequency": _number(row.get("frequency"), float),
        "id": _text(_number(row.get("id"), int) or row.get("id")),
        "airframe_id": _number(row.get("airframe_id"), int),
        "flight_id": _number(row.get("flight_id"), int),
        "tail": _text(row.get("tail")),
        "link_direction": DIRECTIONS.get(str(row.get("link_direction"))),
        "airframe": {key: _text(airframe.get(key)) for key in ("icao", "tail")} if isinstance(airframe, dict) else None,
        "flight": _place(flight) if isinstance(flight, dict) else None,
    }


def _place(fields: Json) -> Json:
    return {key: _number(fields.get(key), float) for key in PLACE_KEYS}


def _text(value: Any) -> str | None:
    return str(value) if type(value) in (str, int) else None


def _number(value: Any, kind: type[float]) -> float | None:
    try:
        number = None if value is None else msgspec.convert(value, kind, strict=False)
    except msgspec.ValidationError:
        return None
    return number if number is not None and abs(number) < 2**63 else None


def _seconds(value: Any) -> float | None:
    if not isinstance(value, str):
        return _number(value, float)
    try:
        moment = datetime.datetime.fromisoformat(value)
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    except ValueError:
        return _number(value, float)


def _ends(payload: Json, direction: Direction | None) -> Json:
    """`src` and `dst`, of those that have a whole address."""
    known = ((payload["airframe"] or {}).get("icao") or "").lower()
    addresses = {"src": (payload["from_hex"] or "").lower(), "dst": (payload["to_hex"] or "").lower()}
    if payload["label"] == "SQ":
        kinds = {"src": avlc.GROUND_STATION}
    elif known and known in addresses.values():
        kinds = {end: avlc.AIRCRAFT if addresses[end] == known else avlc.GROUND_STATION for end in addresses}
    elif direction is not None:
        aircraft, ground = ("src", "dst") if direction == "downlink" else ("dst", "src")
        kinds = {aircraft: avlc.AIRCRAFT, ground: avlc.GROUND_STATION}
    else:
        kinds = {}
    return {
        end: {"icao24": address, "addr_type": kinds.get(end, "unknown")}
        for end, address in addresses.items()
        if ADDRESS.fullmatch(address)
    }


def _kinematics(place: Json | None, derived_from: str) -> Kinematics | None:
    if place is None:
        return None
    latitude, longitude, altitude, track = (place[key] for key in PLACE_KEYS)
    if (
        latitude is None
        or longitude is None
        or abs(latitude) > 90
        or abs(longitude) > 180
        or not (latitude or longitude)
    ):
        return None
    altitude_ft = round(altitude) if altitude is not None and abs(altitude) < HIGHEST_FT else None
    return Kinematics(
        position=Position(latitude, longitude), altitude_ft=altitude_ft, track=track, derived_from=derived_from
    )
