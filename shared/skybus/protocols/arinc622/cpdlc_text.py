"""CPDLC arguments as a controller would read them, for FANS-1/A and the ATN alike."""

import re
from collections.abc import Callable
from typing import Any

from skybus.protocols.arinc622.cpdlc_types import Json, dotted_procedure

_QUANTITIES = {
    "flight_level": "FL{:03}",
    "flight_level_metric": "{} M STD",
    "qnh_feet": "{} FT",
    "qnh_meters": "{} M",
    "qfe_feet": "{} FT QFE",
    "qfe_meters": "{} M QFE",
    "gnss_feet": "{} FT GNSS",
    "gnss_meters": "{} M GNSS",
    "indicated_knots": "{} KT",
    "indicated_kmh": "{} KM/H",
    "true_knots": "{} KT TAS",
    "true_kmh": "{} KM/H TAS",
    "ground_knots": "{} KT GS",
    "ground_kmh": "{} KM/H GS",
    "knots": "{} KT",
    "kmh": "{} KM/H",
    "mach_large": "M{:.2f}",
    "magnetic": "{:03}",
    "true": "{:03} TRUE",
    "nm": "{} NM",
    "km": "{} KM",
    "nautical_miles": "{:g} NM",
    "kilometers": "{:g} KM",
    "feet": "{} FT",
    "meters": "{} M",
    "minutes": "{:g} MIN",
    "feet_per_minute": "{} FT/MIN",
    "meters_per_minute": "{} M/MIN",
    "celsius": "{} C",
    "fahrenheit": "{} F",
    "hecto_pascals": "{:g} HPA",
    "hf_khz": "{} KHZ",
    "sat_channel": "SATCOM {}",
}
_WORD_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z0-9])|_")


def quantity(value: Json) -> str:
    """Any choice between units, or between forms of a name."""
    kind, data = value["kind"], value["data"]
    if kind in ("vhf_khz", "uhf_khz"):
        return f"{data / 1000:.3f} MHZ"
    if kind == "in_hg_hundredths":
        return f"{data / 100:.2f} INHG"
    if kind == "mach":
        return f"M{data:.3f}".removesuffix("0")
    if kind == "block":
        return f"BLOCK {' TO '.join(map(quantity, data))}"
    if kind == "distance":
        return quantity(data)
    return _QUANTITIES.get(kind, "{}").format(data)


def words(name: str) -> str:
    return _WORD_BOUNDARY.sub(" ", name).upper()


def clock(time: Json) -> str:
    return "{hour:02}{minute:02}Z".format(**time)


def duration(time: Json) -> str:
    return "{hour} H {minute:02} MIN".format(**time)


def _angle(degrees: float, digits: int, hemispheres: str) -> str:
    whole, tenths = divmod(round(abs(degrees) * 600), 600)
    minutes = f"{tenths / 10:04.1f}" if tenths else ""
    return f"{whole:0{digits}}{minutes}{hemispheres[degrees < 0]}"


def _point(point: Json) -> str:
    """The ATN may leave out either half."""
    halves = ("latitude", 2, "NS"), ("longitude", 3, "EW")
    return "".join(_angle(point[name], digits, sides) for name, digits, sides in halves if name in point)


def place(value: Json) -> str:
    """A position or a route item, in any of its forms."""
    data = value.get("arguments") or value["data"]
    if isinstance(data, str):
        return data
    if value["kind"] == "latitude_longitude":
        return _point(data)
    if "points" in data:
        return f"TRACK {data['name']} ({' '.join(map(_point, data['points']))})"
    if "bearings" in data:
        return " X ".join(f"{line['fix']}/{quantity(line['degrees'])}" for line in data["bearings"])
    if "distance" in data:
        return f"{data['fix']}/{quantity(data['degrees'])}/{quantity(data['distance'])}"
    return str(data["fix"])


def unit_name(unit: Json) -> str:
    return f"{unit['facility']['data']} {words(unit['function'])}"


def designated_unit(unit: Json) -> str:
    return " ".join(filter(None, (unit["designation"], unit.get("name"), words(unit["function"]))))


def procedure(name: Json) -> str:
    return f"{dotted_procedure(name)} {words(name['procedure_type'])}"


Say = Callable[[Any], str]


def _listing(*parts: tuple[str, str, Say], separator: str = " ") -> Say:
    """Says the fields of a record that are present, each as (key, pattern, how to say its value)."""

    def say_record(record: Json) -> str:
        return separator.join(
            pattern.format(say(record[key])) for key, pattern, say in parts if record.get(key) is not None
        )

    return say_record


def _each(say: Say, separator: str = " ") -> Say:
    return lambda items: separator.join(map(say, items))


_altitude_limit = _listing(("tolerance", "{}", words), ("altitude", "{}", quantity))
_limited_waypoint = _listing(
    ("position", "{}", place),
    ("offset", "{}", _listing(("tolerance", "{}", words), ("distance", "{}", quantity))),
    ("speed", "AT {}", quantity),
    ("altitudes", "{}", _each(_altitude_limit, " AND ")),
)
hold = _listing(
    ("position", "{}", place),
    ("altitude", "MAINTAIN {}", quantity),
    ("altitude_limit", "{}", _altitude_limit),
    ("speed_low", "MIN {}", quantity),
    ("speed_high", "MAX {}", quantity),
    ("degrees", "INBOUND TRACK {}", quantity),
    ("direction", "{} TURNS", words),
    ("leg_type", "{} LEGS", quantity),
    ("further_clearance_time", "EXPECT FURTHER CLEARANCE AT {}", clock),
)
_time_limit = _listing(("tolerance", "{}", words), ("time", "{}", clock))
_required_arrival = _listing(
    ("position", "{}", place),
    ("arrival", "{}", _time_limit),
    ("tolerance_minutes", "WITHIN {} MIN", str),
)
_reporting_points = _listing(
    ("start", "{}", lambda start: f"{words(start['kind'])} {start['data']:g}"),
    ("degree_increment", "AND EVERY {} DEGREES", str),
)
_route_additions = _listing(
    ("along_track_waypoints", "WAYPOINT {}", _each(_limited_waypoint, ", ")),
    ("reporting_points", "REPORT AT {}", _reporting_points),
    ("intercept_courses", "INTERCEPT {}", _each(_listing(("degrees", "{}", quantity), ("origin", "FROM {}", place)))),
    ("holds", "HOLD AT {}", _each(hold, ", ")),
    ("waypoint_limits", "CROSS {}", _each(_limited_waypoint, ", ")),
    ("required_arrivals", "REACH {}", _each(_required_arrival, ", ")),
    separator="; ",
)
route = _listing(
    ("airport_departure", "FROM {}", str),
    ("runway_departure", "RUNWAY {}", str),
    ("procedure_departure", "{} DEPARTURE", str),
    ("airway_intercept", "INTERCEPT {}", str),
    ("route_information", "{}", _each(place)),
    ("procedure_arrival", "{} ARRIVAL", str),
    ("procedure_approach", "{} APPROACH", str),
    ("airport_destination", "TO {}", str),
    ("runway_arrival", "RUNWAY {}", str),
    ("additional", "({})", _route_additions),
)
predeparture_clearance = _listing(
    ("flight_id", "{}", str),
    ("aircraft_type", "{}", str),
    ("departure_time", "DEPART AT {}", clock),
    ("route_clearance", "CLEARED {}", route),
    ("altitude_restriction", "MAINTAIN {}", quantity),
    ("departure_frequency_khz", "DEPARTURE {} MHZ", lambda khz: f"{khz / 1000:.3f}"),
    ("beacon_code", "SQUAWK {}", str),
    ("revision", "REVISION {}", str),
    separator=", ",
)


def _either_or_both(say: Say) -> Say:
    """Says a choice between one field of a record, its other field, and the record."""
    return lambda chosen: say(chosen["data"] if "_" in chosen["kind"] else {chosen["kind"]: chosen["data"]})


_levels_of_flight = _either_or_both(_listing(("altitude", "MAINTAIN {}", quantity), ("procedure", "{}", procedure)))
_departure_time = _listing(
    ("allocated", "DEPART AT {}", clock),
    ("controlled", "TAKE OFF {}", _time_limit),
    ("clearance_expected", "EXPECT CLEARANCE AT {}", clock),
    ("interval_minutes", "INTERVAL {} MIN", "{:g}".format),
    separator=", ",
)
_further_instructions = _listing(
    ("beacon_code", "SQUAWK {}", str),
    ("contact", "CONTACT {}", _listing(("unit", "{}", designated_unit), ("frequency", "{}", quantity))),
    ("expiry_time", "EXPIRES AT {}", clock),
    ("airport_departure", "FROM {}", str),
    ("airport_destination", "TO {}", str),
    ("departure_time", "{}", _departure_time),
    ("runway_departure", "RUNWAY {}", str),
    ("revision", "REVISION {}", str),
    ("atis_code", "ATIS {}", str),
    separator=", ",
)
departure_clearance = _listing(
    ("flight_id", "{}", str),
    ("limit", "CLEARED TO {}", place),
    ("flight", "{}", _either_or_both(_listing(("route", "VIA {}", place), ("levels", "{}", _levels_of_flight)))),
    ("instructions", "{}", _further_instructions),
    separator=", ",
)
position_report = _listing(
    ("current_position", "{}", place),
    ("current_time", "AT {}", clock),
    ("altitude", "{}", quantity),
    ("next_fix", "NEXT {}", place),
    ("next_fix_eta", "ETA {}", clock),
    ("next_plus_one_fix", "THEN {}", place),
    ("destination_eta", "DESTINATION ETA {}", clock),
    ("remaining_fuel", "FUEL {}", duration),
    ("temperature", "TEMPERATURE {}", quantity),
    ("winds", "WIND {}", lambda wind: f"{wind['direction_degrees']:03}/{quantity(wind['speed'])}"),
    ("turbulence", "{} TURBULENCE", ("LIGHT", "MODERATE", "SEVERE").__getitem__),
    ("icing", "{} ICING", ("TRACE", "LIGHT", "MODERATE", "SEVERE").__getitem__),
    ("speed", "SPEED {}", quantity),
    ("ground_speed_knots", "GROUND SPEED {} KT", str),
    ("vertical_change", "{}", _listing(("direction", "{}", words), ("rate", "{}", quantity))),
    ("track_angle", "TRACK {}", quantity),
    ("true_heading", "HEADING {}", quantity),
    ("distance", "DISTANCE {}", quantity),
    ("humidity_percent", "HUMIDITY {} PERCENT", str),
    ("reported_waypoint_position", "PASSED {}", place),
    ("reported_waypoint_time", "AT {}", clock),
    ("reported_waypoint_altitude", "{}", quantity),
    ("supplementary_information", "REMARKS {}", str),
)
