"""The binary applications of ARINC 622, ADS-C and CPDLC: which way a message went, and what it says of the aircraft."""

import contextlib
from typing import Any

from skybus.protocols.acars.apps.result import Decoded, Json, OwnPosition, tagged
from skybus.protocols.arinc622 import adsc, cpdlc
from skybus.protocols.arinc622.cpdlc_direction import likeliest_readings
from skybus.protocols.arinc622.frame import Direction
from skybus.protocols.bits import BadPayload

CONTROLS = {"CR1": "connect_request", "CC1": "connect_confirm", "DR1": "disconnect_request"}
# Only the ground opens a CPDLC connection, and only the aircraft reports that ADS-C has ended.
FIXED_DIRECTIONS: dict[str, Direction] = {"CR1": "uplink", "CC1": "downlink", "DIS": "downlink"}
KNOWN_IMIS = frozenset({"ADS", "DIS", "AT1", "AB1", *CONTROLS})

PRESENT_POSITION, POSITION_REPORT = 33, 48
FEET_PER_METRE = 1 / 0.3048
KNOTS_PER_KMH = 1 / 1.852
# Heights above an airfield or the ellipsoid are no barometric altitudes.
FEET_PER_UNIT = {
    "flight_level": 100,
    "qnh_feet": 1,
    "flight_level_metric": FEET_PER_METRE,
    "qnh_meters": FEET_PER_METRE,
}

# ADS-C fills a field that it has no value for with an end of its range. Nothing that flies comes near these.
MAX_ALTITUDE_FT = 100_000
MAX_SPEED_KT = 2000
MAX_MACH = 4
MAX_RATE_FPM = 30_000
MAX_WIND_KT = 255
MAX_TEMPERATURE_C = 200


def decode_payload(address: str, imi: str, registration: str, payload: bytes, direction: Direction | None) -> Decoded:
    if imi == "ADS":
        return from_adsc_tags(address, registration, *_read_adsc(payload, direction))
    decoded = _envelope(address, imi, registration, FIXED_DIRECTIONS.get(imi, direction))
    if imi == "AT1" or imi in CONTROLS:
        decoded.family, content = "cpdlc", tagged("cpdlc", _read_cpdlc(imi, payload, decoded))
    else:
        content = tagged("aoc" if imi == "AB1" else "unknown", {"payload_hex": payload.hex().upper()})
        if imi == "DIS":
            decoded.family, content["data"]["adsc_disconnect"] = "adsc", adsc.disconnect_reason(payload)
    decoded.app["data"]["payload"] = content
    return decoded


def from_adsc_tags(address: str, registration: str, tags: list[Json], direction: Direction) -> Decoded:
    decoded = _envelope(address, "ADS", registration, direction)
    decoded.family = "adsc"
    decoded.app["data"]["payload"] = tagged(
        "adsc", {"atsu_address": address, "registration": registration, "tags": tags}
    )
    if direction == "downlink":
        _take_adsc_facts(tags, decoded)
    return decoded


def _envelope(address: str, imi: str, registration: str, direction: Direction | None) -> Decoded:
    app = tagged("arinc622", {"atsu_address": address, "imi": imi, "registration": registration})
    return Decoded(app, direction=direction, registration=registration or None)


def _read_adsc(payload: bytes, direction: Direction | None) -> tuple[list[Json], Direction]:
    if direction is None:
        # A request can happen to be as long as a report, but a report all but never spells a valid request.
        with contextlib.suppress(BadPayload):
            return adsc.read_tags(payload, "uplink"), "uplink"
    return adsc.read_tags(payload, direction or "downlink"), direction or "downlink"


def _take_adsc_facts(tags: list[Json], decoded: Decoded) -> None:
    """The last usable report counts, with the groups that follow it."""
    position = None
    for tag in tags:
        kind, data = tag["kind"], tag.get("data", {})
        if kind in adsc.REPORT_KINDS:
            position = _adsc_position(data)
            decoded.position = position or decoded.position
        elif kind == "flight_id":
            decoded.flight_id = data["id"] if data["id"].isalnum() else None
        elif kind == "airframe_id":
            decoded.icao24 = bytes(data["icao_hex"]).hex()
        elif position is not None:
            _add_adsc_group(position, kind, data)


def _adsc_position(report: Json) -> OwnPosition | None:
    latitude, longitude, seconds = report["latitude"], report["longitude"], report["timestamp_seconds_past_hour"]
    navigation_is_lost = report["position_accuracy_code"] == 0
    if navigation_is_lost or abs(latitude) > 90 or latitude == longitude == 0 or seconds >= 3600:
        return None
    return OwnPosition(
        derived_from="adsc_basic",
        latitude=latitude,
        longitude=longitude,
        seconds_past_hour=seconds,
        altitude_ft=_within(report["altitude_ft"], MAX_ALTITUDE_FT),
    )


def _add_adsc_group(position: OwnPosition, kind: str, data: Json) -> None:
    if kind in ("earth_reference_data", "air_reference_data"):
        angle = None if data["heading_invalid"] else data["heading_or_track_degrees"]
        if position.vertical_rate_fpm is None:
            position.vertical_rate_fpm = _within(data["vertical_speed_ft_per_min"], MAX_RATE_FPM)
        if kind == "earth_reference_data":
            position.track_deg, position.ground_speed_kt = angle, _within(data["speed"], MAX_SPEED_KT)
        else:
            position.true_heading_deg, position.mach = angle, _within(data["speed"], MAX_MACH)
    elif kind == "meteo_data":
        position.wind_direction_deg = None if data["wind_direction_invalid"] else data["wind_direction_true_degrees"]
        position.wind_speed_kt = _within(data["wind_speed_kt"], MAX_WIND_KT)
        position.temperature_c = _within(data["temperature_c"], MAX_TEMPERATURE_C)


def _within(value: Any, limit: float) -> Any:
    return value if abs(value) <= limit else None


def _read_cpdlc(imi: str, payload: bytes, decoded: Decoded) -> Json:
    data: Json = {"payload_hex": payload.hex().upper(), "payload_len_bytes": len(payload)}
    message = None
    if payload or imi == "AT1":
        if decoded.direction is not None:
            direction, message, rivals = decoded.direction, cpdlc.read_message(payload, decoded.direction), []
        else:
            (direction, message), *rivals = likeliest_readings(payload)
        data[direction] = message
        if rivals:
            [(other_direction, other)] = rivals
            data["other_reading"] = {"direction": other_direction, "texts": [e["text"] for e in other["elements"]]}
        else:
            decoded.direction, decoded.sentences = direction, cpdlc.sentences_of(message)
        if decoded.direction == "downlink":
            decoded.position = cpdlc_position(message)
    if imi == "DR1":
        data["control"] = {"kind": CONTROLS[imi]}
    elif imi in CONTROLS:
        data["control"] = tagged(CONTROLS[imi], {"message": message} if message else {})
    return data


def cpdlc_position(message: Json) -> OwnPosition | None:
    """Of a downlink, also of the ATN, whose values are under `arguments`."""
    for element in message["elements"]:
        if element["id"] in (POSITION_REPORT, PRESENT_POSITION) and "body" in element:
            [value] = element["arguments"].values() if "arguments" in element else [element["body"]["data"]]
            if element["id"] == POSITION_REPORT:
                return _reported_position(value)
            return _own_position("cpdlc", value, message["header"].get("timestamp"))
    return None


def _own_position(derived_from: str, place: Json, time: Json | None) -> OwnPosition | None:
    if place["kind"] != "latitude_longitude" or len(place["data"]) < 2:
        return None
    latitude, longitude = place["data"]["latitude"], place["data"]["longitude"]
    if abs(latitude) > 90 or abs(longitude) > 180 or latitude == longitude == 0:
        return None
    seconds = None if time is None else 3600 * time["hour"] + 60 * time["minute"] + time.get("second", 0)
    return OwnPosition(derived_from=derived_from, latitude=latitude, longitude=longitude, seconds_past_midnight=seconds)


def _reported_position(report: Json) -> OwnPosition | None:
    position = _own_position("cpdlc_position_report", report["current_position"], report["current_time"])
    if position is None:
        return None
    altitude = report["altitude"]
    if altitude["kind"] in FEET_PER_UNIT:
        position.altitude_ft = round(altitude["data"] * FEET_PER_UNIT[altitude["kind"]])
    if report.get("ground_speed_knots", -1) >= 0:
        position.ground_speed_kt = report["ground_speed_knots"]
    position.track_deg = _true_degrees(report.get("track_angle"))
    position.true_heading_deg = _true_degrees(report.get("true_heading"))
    if (speed := report.get("speed")) and speed["kind"].startswith("mach"):
        position.mach = speed["data"]
    if change := report.get("vertical_change"):
        rate = change["rate"]["data"] * (1 if change["rate"]["kind"] == "feet_per_minute" else FEET_PER_METRE)
        position.vertical_rate_fpm = round(rate if change["direction"] == "Up" else -rate)
    if winds := report.get("winds"):
        position.wind_direction_deg = winds["direction_degrees"] % 360
        position.wind_speed_kt = round(
            winds["speed"]["data"] * (KNOTS_PER_KMH if winds["speed"]["kind"] == "kmh" else 1)
        )
    if temperature := report.get("temperature"):
        degrees = temperature["data"]
        position.temperature_c = degrees if temperature["kind"] == "celsius" else round((degrees - 32) / 1.8, 1)
    return position


def _true_degrees(angle: Json | None) -> int | None:
    return angle["data"] % 360 if angle and angle["kind"] == "true" else None
