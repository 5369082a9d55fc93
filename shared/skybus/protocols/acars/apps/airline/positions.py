"""Reads the position reports of `position_formats.py`."""

from collections.abc import Mapping

from skybus.protocols.acars.apps import coordinates
from skybus.protocols.acars.apps.airline.position_formats import FORMATS
from skybus.protocols.acars.apps.result import Decoded, Json, OwnPosition, Refused, present, tagged

# A value outside these is a filler or a fault, and is left out.
ALTITUDES_FT = range(-2000, 60_001)
TEMPERATURES_C = range(-90, 61)
WIND_DIRECTIONS_DEG = range(361)
WIND_SPEEDS_KT = range(300)
GROUND_SPEEDS_KT = range(900)
DAYS = range(1, 32)
SIGNS = str.maketrans({"M": "-", "N": "-", "P": "+", " ": None})

Values = Mapping[str, str | None]


def decode(label: str, text: str) -> Decoded | None:
    fields, position = read_report(label, text)
    if position is None:
        return None
    return Decoded(tagged("aoc_position", {"format": position.derived_from, **fields, "raw": text}), position=position)


def read_report(label: str, text: str) -> tuple[Json, OwnPosition | None]:
    """The fields to publish, and the position; neither if the text is no report."""
    for pattern, notation in FORMATS[label]:
        if match := pattern.match(text):
            values = match.groupdict()
            latitude, longitude = coordinates.point(notation, *match.group("ns", "lat", "ew", "lon"))
            if latitude == longitude == 0:  # what avionics send until they have a fix
                break
            position = _position(f"label{label}", latitude, longitude, values)
            fields = present(
                latitude=latitude,
                longitude=longitude,
                timestamp=values.get("time"),
                altitude_ft=position.altitude_ft,
                departure=values.get("departure"),
                destination=values.get("destination"),
            )
            return fields, position
    return {}, None


def _position(derived_from: str, latitude: float, longitude: float, values: Values) -> OwnPosition:
    time, level, mach = values.get("time"), values.get("level"), values.get("mach")
    position = OwnPosition(
        derived_from=derived_from,
        latitude=latitude,
        longitude=longitude,
        seconds_past_midnight=seconds_past_midnight(time) if time else None,
        day_of_month=_number(values.get("day"), DAYS),
        altitude_ft=_number(f"{level}00" if level else values.get("altitude"), ALTITUDES_FT),
        ground_speed_kt=_number(values.get("ground_speed"), GROUND_SPEEDS_KT),
        mach=int(mach) / 1000 if mach else None,
        temperature_c=_number(values.get("temperature"), TEMPERATURES_C),
    )
    direction = _number(values.get("wind_direction"), WIND_DIRECTIONS_DEG)
    speed = _number(values.get("wind_speed"), WIND_SPEEDS_KT)
    if direction is not None and speed is not None:
        position.wind_direction_deg, position.wind_speed_kt = direction % 360, speed
    return position


def _number(text: str | None, allowed: range) -> int | None:
    if not text:
        return None
    value = int(text if text.isdigit() else text.translate(SIGNS))
    return value if value in allowed else None


def seconds_past_midnight(time: str) -> int:
    """Of HHMM, HHMMSS or HH:MM:SS."""
    digits = time.replace(":", "")
    hour, minute, second = int(digits[:2]), int(digits[2:4]), int(digits[4:] or 0)
    if hour > 23 or minute > 59 or second > 59:
        raise Refused(f"{time} is no time of day")
    return 3600 * hour + 60 * minute + second
