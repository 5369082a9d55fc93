"""The units of the values that a format names, and the ranges outside which they are fillers or faults."""

from collections.abc import Mapping

from skybus.model.events.datalink import Progress
from skybus.protocols.acars.apps.result import OwnPosition, Refused

ALTITUDES_FT = (-2000, 60_000)
TEMPERATURES_C = (-90, 60)
WIND_DIRECTIONS_DEG = (0, 360)
WIND_SPEEDS_KT = (0, 299)
GROUND_SPEEDS_KT = (0, 899)
MACH_NUMBERS = (0.1, 0.99)
DAYS = (1, 31)
SIGNS = str.maketrans({"M": "-", "N": "-", "P": "+", " ": None})
# An autopilot holds a level to within this.
LEVEL_KEEPING_FT = 40
LOWEST_CRUISE_FT = 20_000

CLOCK_NAMES = ("out_time", "off_time", "on_time", "in_time", "eta")
PROGRESS_NAMES = frozenset({"departure", "destination", "fuel", "fuel_at_destination", "cruise_level", *CLOCK_NAMES})

Values = Mapping[str, str]  # by the group's name, of the groups that matched


def position_of(derived_from: str, latitude: float, longitude: float, values: Values) -> OwnPosition:
    position = OwnPosition(
        derived_from=derived_from, latitude=latitude, longitude=longitude, altitude_ft=_altitude_ft(values)
    )
    if "time" in values:
        position.seconds_past_midnight = seconds_past_midnight(values["time"])
    if "day" in values:
        position.day_of_month = _whole(values["day"], DAYS)
    if "ground_speed" in values:
        position.ground_speed_kt = _whole(values["ground_speed"], GROUND_SPEEDS_KT)
    if "mach_hundredths" in values:
        position.mach = _fraction(values["mach_hundredths"], 100, MACH_NUMBERS)
    elif "mach" in values:
        position.mach = _fraction(values["mach"], 1000, MACH_NUMBERS)
    if "temperature" in values:
        position.temperature_c = _fraction(values["temperature"], 1, TEMPERATURES_C)
    elif "temperature_tenths" in values:
        position.temperature_c = _fraction(values["temperature_tenths"], 10, TEMPERATURES_C)
    if "wind_speed" in values:
        direction = _whole(values["wind_direction"], WIND_DIRECTIONS_DEG)
        speed = _whole(values["wind_speed"], WIND_SPEEDS_KT)
        if direction is not None and speed is not None:
            position.wind_direction_deg, position.wind_speed_kt = direction % 360, speed
    return position


def progress_of(values: Values) -> Progress | None:
    if PROGRESS_NAMES.isdisjoint(values):
        return None
    progress = Progress(values.get("departure"), values.get("destination"))
    for name in CLOCK_NAMES:
        if name in values:
            setattr(progress, name, time_of_day(values[name]))
    # Avionics that have no figure send zeros.
    if "fuel" in values:
        progress.fuel_on_board = float(values["fuel"].replace(" ", "")) or None
    if "fuel_at_destination" in values:
        progress.fuel_at_destination = float(values["fuel_at_destination"]) or None
    if "cruise_level" in values:
        progress.cruise_altitude_ft = _whole(values["cruise_level"] + "00", ALTITUDES_FT)
    if "cruise_temperature" in values:
        progress.cruise_temperature_c = _fraction(values["cruise_temperature"], 1, TEMPERATURES_C)
    return None if progress == _NOTHING else progress


_NOTHING = Progress()


def _altitude_ft(values: Values) -> int | None:
    if "level" in values:
        return _whole(values["level"] + "00", ALTITUDES_FT)
    if "altitude" in values:
        return _whole(values["altitude"], ALTITUDES_FT)
    if "altitude_tens" in values:
        return _whole(values["altitude_tens"] + "0", ALTITUDES_FT)
    if "altitude_or_quarters" in values and (feet := _whole(values["altitude_or_quarters"], ALTITUDES_FT)) is not None:
        # A count of quarters always divides by four. One that does is believed only at a cruising level.
        is_cruising = feet >= LOWEST_CRUISE_FT and (feet + LEVEL_KEEPING_FT) % 1000 <= 2 * LEVEL_KEEPING_FT
        return feet if feet % 4 or is_cruising else None
    return None


def _whole(text: str, allowed: tuple[int, int]) -> int | None:
    value = int(text if text.isdigit() else text.translate(SIGNS))
    return value if allowed[0] <= value <= allowed[1] else None


def _fraction(text: str, per: int, allowed: tuple[float, float]) -> float | None:
    text = text.translate(SIGNS)
    value = int(text) if per == 1 and "." not in text else float(text) / per
    return value if allowed[0] <= value <= allowed[1] else None


def seconds_past_midnight(time: str) -> int:
    """Of HHMM, HHMMSS or HH:MM:SS."""
    digits = time.replace(":", "")
    hour, minute, second = int(digits[:2]), int(digits[2:4]), int(digits[4:] or 0)
    if hour > 23 or minute > 59 or second > 59:
        raise Refused(f"{time} is no time of day")
    return 3600 * hour + 60 * minute + second


def time_of_day(time: str) -> str | None:
    """The same as HH:MM or HH:MM:SS; None for a filler such as 9999."""
    digits = time.replace(":", "")
    hour, minute, second = digits[:2], digits[2:4], digits[4:]
    if hour > "23" or minute > "59" or second > "59":
        return None
    return f"{hour}:{minute}:{second}" if second else f"{hour}:{minute}"
