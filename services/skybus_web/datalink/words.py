"""The phrases that the sentences about datalink messages are made of."""

import re
from typing import Any

from skybus.model.events.datalink import Kinematics, Progress

Json = dict[str, Any]
_WORD_BREAK = re.compile("(?<=[a-z])(?=[A-Z][a-z])|_")


def variant(node: Any) -> tuple[str, Any]:
    """The kind and data of a value that is tagged in either dialect."""
    if not isinstance(node, dict):
        return str(node), None
    return (str(node["kind"]), node.get("data")) if "kind" in node else next(iter(node.items()), ("", None))


def phrase(name: str) -> str:
    """`waypoint_change` or `ReceiveReady` as words."""
    return " ".join(word if word.isupper() else word.lower() for word in _WORD_BREAK.sub(" ", name).split())


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(*parts: object) -> str:
    """Those that are given, between commas."""
    return ", ".join(str(part) for part in parts if part)


def titled(title: str, *parts: object) -> str:
    details = listed(*parts)
    return f"{title}: {details}" if details else title


def given(template: str, *values: object) -> str:
    """Nothing, unless every value is known."""
    return "" if any(value is None for value in values) else template.format(*values)


def place(lat: float | None, lon: float | None) -> str:
    if lat is None or lon is None:
        return ""
    return f"{abs(lat):.3f}° {'S' if lat < 0 else 'N'}, {abs(lon):.3f}° {'W' if lon < 0 else 'E'}"


def time_of_day(digits: str | None) -> str | None:
    """`0042` or `004226` with colons."""
    return digits and f"{':'.join(re.findall('..', digits.replace(':', '')))}Z"


def whereabouts(own: Kinematics) -> list[str]:
    motion = listed(
        own.position and place(own.position.latitude, own.position.longitude),
        given("{:,} ft", own.altitude_ft),
        given("{} kt", own.ground_speed_knots),
        given("track {:03.0f}°", own.track),
        given("heading {:03.0f}°", own.true_heading_deg),
        given("Mach {:.3f}", own.mach),
        given("{:+,} fpm", own.vertical_rate_fpm or None),
    )
    return [motion and f"At {motion}", weather(own.wind_direction_deg, own.wind_speed_kt, own.temperature_c)]


def weather(wind_deg: float | None, wind_kt: float | None, temperature_c: float | None) -> str:
    wind = given("wind {:03.0f}° at {:.0f} kt", wind_deg, wind_kt) or given("wind {:.0f} kt", wind_kt)
    return capital(listed(wind, given("temperature {:g} °C", temperature_c)))


def progress_of(flight: Progress) -> list[str]:
    route = given("from {}", flight.departure), given("to {}", flight.destination)
    times = listed(
        given("off blocks {}Z", flight.out_time),
        given("take-off {}Z", flight.off_time),
        given("landing {}Z", flight.on_time),
        given("on blocks {}Z", flight.in_time),
        given("ETA {}Z", flight.eta),
    )
    rest = listed(
        given("fuel on board {:g}", flight.fuel_on_board),
        given("fuel at destination {:g}", flight.fuel_at_destination),
        given("cruise at {:,} ft", flight.cruise_altitude_ft),
        given("{:g} °C in cruise", flight.cruise_temperature_c),
    )
    return [capital(listed(" ".join(filter(None, route)), times)), capital(rest)]
