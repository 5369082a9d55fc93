"""ADS-C's tags as sentences. They are read in dialect 0.3, whose names say more."""

from typing import Any

from skybus_web.datalink.words import Json, capital, given, listed, phrase, place, titled, variant, weather

REPORTS = {
    "basic_report": "Position",
    "emergency_basic_report": "EMERGENCY position",
    "waypoint_change_event": "Passed a waypoint",
    "lateral_deviation_change_event": "Left its route",
    "vertical_rate_change_event": "Passed its vertical rate limit",
    "altitude_range_event": "Left its altitude range",
}
GROUPS = {
    "flight_id": "callsign",
    "airframe_id": "address",
    "earth_reference_data": "track and speed",
    "air_reference_data": "heading and Mach",
    "meteo_data": "weather",
    "aircraft_intent_data": "intent",
}


def sentence_of(tag: Any) -> str:
    kind, data = variant(tag)
    if not isinstance(data, dict):
        return capital(phrase(kind))
    if kind in REPORTS:
        minutes, seconds = divmod(int(data["timestamp_seconds_past_hour"]), 60)
        faults = (
            data.get("tcas_ok") is False and "TCAS not working",
            data.get("position_accuracy_code") == 0 and "navigation lost",
        )
        return titled(REPORTS[kind], _point(data), f"{minutes} min {seconds} s past the hour", *faults)
    if kind.endswith("contract_request"):
        return _contract(kind, data)
    return _other(kind, data)


def _point(data: Json, prefix: str = "") -> str:
    eta_s = data.get(f"{prefix}eta_seconds")
    return listed(
        place(data.get(f"{prefix}latitude"), data.get(f"{prefix}longitude")),
        given("{:,} ft", data.get(f"{prefix}altitude_ft")),
        eta_s is not None and f"in {eta_s // 60} min {eta_s % 60} s",
    )


def _other(kind: str, data: Json) -> str:
    get = data.get
    climb = given("{:+,} fpm", get("vertical_speed_ft_per_min") or None)
    match kind:
        case "predicted_route":
            return f"Next waypoint: {_point(data, 'next_')}\nThen: {_point(data, 'next_next_')}"
        case "earth_reference_data":
            track = given("track {:03.0f}°", get("true_track_degrees"))
            return titled("Over the ground", given("{:.0f} kt", get("ground_speed_kt")), track, climb)
        case "air_reference_data":
            heading = given("heading {:03.0f}°", get("true_heading_degrees"))
            return titled("Through the air", given("Mach {:.3f}", get("mach")), heading, climb)
        case "meteo_data":
            return weather(get("wind_direction_true_degrees"), get("wind_speed_kt"), get("temperature_c"))
        case "flight_id":
            return f"Callsign {data['callsign']}"
        case "airframe_id":
            return f"Address {data['icao24'].upper()}"
        case "fixed_projection":
            return titled("Expects to be at", _point(data))
        case "intermediate_projection":
            track = given("track {:03.0f}°", get("track_degrees"))
            return titled("Then", given("{:g} NM on", get("distance_nm")), track, _point(data))
        case "acknowledgement":
            return f"Accepts contract {data['contract_number']}"
        case "negative_acknowledgement":
            return f"Refuses contract {data['contract_request_number']}: {phrase(variant(data['reason'])[0])}"
        case "noncompliance_notification":
            groups = [_group(group["noncompliant_tag"]) for group in data["groups"]]
            return titled(f"Cannot give for contract {data['contract_request_number']}", *groups)
    return titled(capital(phrase(kind)), *(f"{phrase(key)} {value}" for key, value in data.items()))


def _contract(kind: str, data: Json) -> str:
    title = f"{capital(phrase(kind.removesuffix('_request')))} {data['contract_number']}"
    interval_s = data.get("report_interval_secs")
    rate = interval_s is not None and (f"report every {interval_s} s" if interval_s else "report once")
    groups = [*data.get("requested_groups", []), *data.get("events", []), *data.get("other_groups", [])]
    return titled(title, rate, *map(_group, groups))


def _group(group: Any) -> str:
    kind, data = variant(group)
    limits = data if isinstance(data, dict) else {}
    return (
        given("over {:g} NM off route", limits.get("threshold_nm"))
        or given("vertical rate past {:+,} fpm", limits.get("threshold_ft_per_min"))
        or given("outside {:,} to {:,} ft", limits.get("floor_ft"), limits.get("ceiling_ft"))
        or GROUPS.get(kind, phrase(kind))
    )
